"""Computed failure probabilities, against enumeration and closed laws."""

import itertools

import numpy as np
import pytest
from scipy import integrate, stats

from sklearn_sparsejl._planning._failure import flat_failure, k_hot_failure
from sklearn_sparsejl._planning._laws import MAX_EXACT_K, Shape, sum_over_rows
from sklearn_sparsejl._planning._tails import IndependentSum, two_sided_tail


def every_column(construction, sign_consistent, m, s):
    """List the equally likely columns, unscaled."""
    row_choices = {
        "block": itertools.product(*np.array_split(range(m), s)),
        "uniform": itertools.combinations(range(m), s),
        "independent": itertools.product(range(m), repeat=s),
    }[construction]
    signs = list(itertools.product([1, -1], repeat=s))
    if sign_consistent:
        signs = [signs[0], signs[-1]]
    return np.array(
        [np.bincount(rows, sign, m) for rows in row_choices for sign in signs],
        dtype=np.int8,
    )


@pytest.mark.parametrize(
    ("shape", "k"),
    [
        (Shape("block", False, 5, 1), 5),
        (Shape("block", False, 5, 2), 3),
        (Shape("block", False, 3, 2), 5),
        (Shape("block", False, 3, 3), 4),
        (Shape("block", False, 11, 3), 2),
        (Shape("block", True, 5, 2), 4),
        (Shape("block", True, 5, 3), 5),
        (Shape("block", True, 11, 3), 2),
        (Shape("uniform", False, 7, 3), 2),
        (Shape("uniform", False, 5, 4), 2),
        (Shape("uniform", True, 7, 3), 2),
        (Shape("independent", False, 4, 3), 1),
        (Shape("independent", False, 4, 2), 2),
    ],
    ids=str,
)
def test_exact_laws_match_enumeration_of_every_matrix(shape, k):
    columns = images = every_column(*shape)
    for _ in range(k - 1):
        images = (images[:, None] + columns).reshape(-1, shape.n_components)
    errors = np.abs((images**2).sum(axis=1) / (k * shape.s) - 1)
    for eps in [0.1, 0.4, 0.5, 0.9]:  # 0.4 and 0.5 are met exactly, and must fail
        expected = np.mean(errors >= eps - 1e-12)
        assert k_hot_failure(shape, k, eps, 1e-6) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("count", "chance", "threshold"),
    [(50, 0.3, 20), (2 * 10**9, 1e-9, 60), (10**6, 0.01, 11_500)],
)
def test_tails_keep_their_digits_far_below_rounding(count, chance, threshold):
    total = IndependentSum(np.array([1]), np.array([[[chance]]]), np.array([count]))
    expected = stats.binom.sf(threshold - 1, count, chance)
    computed = two_sided_tail(total, threshold, np.zeros(1))
    np.testing.assert_allclose(computed, expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("shape", "eps"),
    [
        (Shape("block", False, 406, 5), 0.25),
        (Shape("block", False, 8000, 61), 0.1),
        (Shape("block", True, 17670, 51), 0.1),
    ],
    ids=str,
)
def test_independent_rows_are_cautious_where_the_exact_law_ends(shape, eps):
    exact = k_hot_failure(shape, MAX_EXACT_K, eps, 1e-12)
    weights, sums = sum_over_rows(shape, MAX_EXACT_K, 1e-16)
    threshold = int(np.ceil(eps * MAX_EXACT_K * shape.s / 2 - 1e-9))
    approximate = weights @ two_sided_tail(sums, threshold, 1e-16 / weights)
    assert exact < approximate < 3 * exact


@pytest.mark.parametrize("sign_consistent", [False, True])
def test_failure_tends_to_the_flat_limit(sign_consistent):
    shape = Shape("uniform", sign_consistent, 8000, 60)
    limit = flat_failure(shape, 0.05, 1e-3)
    assert k_hot_failure(shape, 2000, 0.05, 1e-3) == pytest.approx(limit, rel=0.06)


@pytest.mark.parametrize(("m", "s"), [(8000, 50), (20_000, 50), (300_000, 1000)])
def test_sign_consistent_limit_is_a_weighted_chi_square(m, s):
    # Conditions on the chi-square, where the code conditions on the normal.
    rest = stats.chi2(m - s)

    def integrand(x):
        inside = stats.chi2.sf([(0.9 * m - x) / s, (1.1 * m - x) / s], 1)
        return rest.pdf(x) * ((1 - inside[0]) + inside[1])

    grid = np.linspace(*rest.ppf([1e-15, 1 - 1e-15]), 20_001)
    expected = integrate.trapezoid(integrand(grid), grid)
    computed = flat_failure(Shape("block", True, m, s), 0.1, 1e-9)
    assert computed == pytest.approx(expected, rel=1e-3)
