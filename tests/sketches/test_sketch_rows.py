"""sketch_rows as a product and as a subspace embedding."""

import tracemalloc

import numpy as np
import pytest
from matrices import dense, random_csr
from scipy import linalg, stats

from sklearn_sparsejl import SparseJLProjection, sketch_rows


@pytest.mark.parametrize("construction", ["block", "uniform", "independent"])
def test_the_sketch_is_the_projection_of_the_columns(construction):
    A, options = (
        random_csr(500, 30, 5),
        {"s": 3, "construction": construction, "random_state": 4},
    )
    S = SparseJLProjection(40, **options).fit(A.T).components_
    for data in (A, A.toarray(), A.toarray()[:, 0]):
        np.testing.assert_allclose(
            dense(sketch_rows(data, 40, **options)), dense(S @ data), atol=1e-12
        )


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("dtype", [np.float64, np.int32])
def test_no_copy_of_a_tall_matrix_is_made(order, dtype):
    A = np.ones((200_000, 40), dtype, order)
    tracemalloc.start()
    sketch_rows(A, 100, random_state=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < A.nbytes / 3


def singular_values(Q, m, s, seed):
    return linalg.svdvals(sketch_rows(Q, m, s=s, random_state=seed))


@pytest.mark.parametrize("s", [1, 8])
def test_a_spread_subspace_is_embedded_as_by_a_gaussian(s):
    k, m = 20, 500
    Q = linalg.qr(np.random.default_rng(0).normal(size=(20_000, k)), mode="economic")[0]
    # A Gaussian sketch exceeds this with probability 2 exp(-t^2 / 2), under 1e-3.
    bound = (np.sqrt(k) + 4) / np.sqrt(m)
    errors = [np.abs(singular_values(Q, m, s, seed) - 1).max() for seed in range(10)]
    assert np.sqrt(k / m) / 2 < min(errors) <= max(errors) < bound


def test_a_coherent_subspace_breaks_s_1_and_not_s_8():
    k, m, n_seeds = 40, 800, 200
    Q = np.eye(1000, k)
    lost = sum(singular_values(Q, m, 1, seed).min() < 1e-9 for seed in range(n_seeds))
    birthday = 1 - np.prod(1 - np.arange(k) / m)
    assert stats.binomtest(int(lost), n_seeds, birthday).pvalue > 1e-4
    errors = [
        np.abs(singular_values(Q, m, 8, seed) - 1).max() for seed in range(n_seeds)
    ]
    assert max(errors) < (np.sqrt(k) + 4) / np.sqrt(m)


def test_bad_parameters_are_named():
    with pytest.raises(ValueError, match="s=9 exceeds n_components=8"):
        sketch_rows(np.eye(20), 8, s=9)


@pytest.mark.parametrize("s", [1, 4])
@pytest.mark.parametrize(
    "form", [lambda A: A, dense, lambda A: dense(A)[:, 0], lambda A: A.toarray("F")]
)
def test_sketches_of_batches_add_up(form, s):
    A, options = form(random_csr(900, 600, 5)), {"s": s, "random_state": 0}
    parts = [
        sketch_rows(A[first : first + 400], 40, first_row=first, **options)
        for first in (0, 400, 800)
    ]
    whole = sketch_rows(A, 40, **options)
    np.testing.assert_allclose(dense(sum(parts)), dense(whole), atol=1e-12)


def test_first_row_is_checked_and_needs_a_seed():
    A = np.ones((5, 2))
    for bad in (-1, 1.0, 2**63):
        with pytest.raises(ValueError, match="first_row must be an integer"):
            sketch_rows(A, 4, first_row=bad, random_state=0)
    with pytest.warns(UserWarning, match="same integer as random_state"):
        sketch_rows(A, 4, first_row=5)
