"""Samples of each construction against its exact law.

Each test rejects at a level of 1e-4, or four standard errors, on a fixed seed.
"""

from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from sklearn_sparsejl._operator import Csr, HadamardOperator, Operator, string_keys

pytestmark = pytest.mark.newest_only

LEVEL = 1e-4
N_PAIRS = 40_000


def goodness_of_fit(counts, probabilities):
    """The p-value of Pearson's test, with the rare outcomes pooled."""
    expected = np.asarray(probabilities) * np.sum(counts)
    rare = expected < 10
    counts = np.r_[counts[~rare], counts[rare].sum()]
    expected = np.r_[expected[~rare], max(expected[rare].sum(), 1e-9)]
    statistic = np.sum((counts - expected) ** 2 / expected)
    return stats.chi2.sf(statistic, len(counts) - 1 - (not rare.any()))


def overlap_fit(first_rows, second_rows, law):
    s = first_rows.shape[1]
    overlaps = (first_rows[:, :, None] == second_rows[:, None, :]).sum(axis=(1, 2))
    return goodness_of_fit(
        np.bincount(overlaps, minlength=s + 1), law.pmf(range(s + 1))
    )


@pytest.mark.parametrize(
    ("construction", "independence", "law"),
    [
        ("block", None, stats.binom(8, 8 / 32)),
        ("block", 4, stats.binom(8, 8 / 32)),
        ("uniform", None, stats.hypergeom(32, 8, 8)),
    ],
)
def test_columns_overlap_by_the_law_of_their_construction(
    construction, independence, law
):
    operator = Operator(32, 8, 0, construction, independence=independence)
    rows, _ = operator.entries(np.arange(2 * N_PAIRS))
    assert overlap_fit(rows[::2], rows[1::2], law) > LEVEL


def test_the_overlap_test_tells_block_from_uniform():
    rows, _ = Operator(32, 8, 0, "uniform").entries(np.arange(2 * N_PAIRS))
    assert overlap_fit(rows[::2], rows[1::2], stats.binom(8, 8 / 32)) < 1e-20


@pytest.mark.parametrize("stride", [1, 2, 1024, 101_631, 2**20, 2**32, 2**46])
def test_strided_keys_collide_no_more_than_chance(stride):
    rows, _ = Operator(64, 8, 0).entries(np.arange(2 * N_PAIRS) * stride)
    assert overlap_fit(rows[::2], rows[1::2], stats.binom(8, 8 / 64)) > LEVEL
    assert goodness_of_fit(np.bincount(rows.ravel()), np.full(64, 1 / 64)) > LEVEL


@pytest.mark.parametrize("shift", [-1, 0, 1])
@pytest.mark.parametrize(
    ("seed", "other"), [(0, 1), (1, 2), (7, 7 + 2**32), (0, 2**63)]
)
def test_neighbouring_seeds_are_unrelated(seed, other, shift):
    keys = np.arange(1, N_PAIRS + 1)
    rows, negative = Operator(64, 8, seed).entries(keys)
    other_rows, other_negative = Operator(64, 8, other).entries(keys + shift)
    assert overlap_fit(rows, other_rows, stats.binom(8, 8 / 64)) > LEVEL
    assert stats.binomtest((negative == other_negative).sum(), rows.size).pvalue > LEVEL


def test_similar_strings_get_unrelated_columns():
    words = [
        f"{prefix}{i}" for i in range(N_PAIRS) for prefix in ("user_id=", "user_id>")
    ]
    keys = string_keys([*words, "", "\0", "\0\0"], seed=0)
    assert len(np.unique(keys)) == len(keys)
    rows, _ = Operator(64, 8, 0).entries(keys[:-3])
    assert overlap_fit(rows[::2], rows[1::2], stats.binom(8, 8 / 64)) > LEVEL


@pytest.mark.parametrize("m", [6, 3 * 2**29])
def test_rows_and_signs_of_all_slots_are_jointly_uniform(m):
    rows, negative = Operator(m, 3, 0, "independent").entries(np.arange(200_000))
    cells = (2 * (rows % 3) + negative) @ [1, 6, 36]
    assert goodness_of_fit(np.bincount(cells), np.full(216, 1 / 216)) > LEVEL


def test_uniform_columns_are_any_subset_equally_often():
    rows, _ = Operator(7, 3, 0, "uniform").entries(np.arange(70_000))
    subsets, counts = np.unique(np.sort(rows), axis=0, return_counts=True)
    assert subsets.tolist() == [list(subset) for subset in combinations(range(7), 3)]
    assert goodness_of_fit(counts, np.full(35, 1 / 35)) > LEVEL


def test_uneven_blocks_use_every_output():
    rows, _ = Operator(11, 3, 0).entries(np.arange(30_000))
    expected = np.repeat([1 / 4, 1 / 4, 1 / 3], [4, 4, 3]) / 3
    assert goodness_of_fit(np.bincount(rows.ravel()), expected) > LEVEL


def test_s_equal_to_m_is_the_dense_sign_matrix():
    matrix = Operator(16, 16, 0).columns(0, 5000, np.dtype(float)).toarray()
    assert set(np.unique(matrix)) == {-0.25, 0.25}
    assert stats.binomtest((matrix > 0).sum(), matrix.size).pvalue > LEVEL


M, S = 24, 4
X = np.array([0.8, 0.4, 0.4, 0.2])
Q = np.sum(X**4)


@pytest.mark.parametrize(
    ("construction", "signs", "independence", "variance"),
    [
        ("block", "entry", None, 2 / M * (1 - Q)),
        ("block", "entry", 8, 2 / M * (1 - Q)),
        ("uniform", "entry", None, 2 / M * (1 - Q)),
        ("independent", "entry", None, 2 / M * (1 - Q / S)),
        ("block", "column", None, 2 * (1 / M + (S * S - S) / M**2) * (1 - Q)),
    ],
)
def test_squared_norms_have_the_exact_mean_and_variance(
    construction, signs, independence, variance
):
    n = 200_000  # disjoint groups of columns are independent draws
    copies = Csr(np.tile(X, n), np.arange(4 * n), np.arange(n + 1) * 4, (n, 4 * n))
    operator = Operator(M, S, 0, construction, signs, independence)
    errors = np.sum(operator.apply(copies, dense_output=True) ** 2, axis=1) - 1
    assert abs(errors.mean()) < 4 * np.sqrt(variance / n)
    margin = 4 * stats.sem(errors**2)
    assert abs(np.mean(errors**2) - variance) < margin < 0.03 * variance


def test_polynomials_are_k_wise_independent_over_seeds():
    keys = np.array([0, 1, 2, 3])

    def joint_fit(k):
        draws = [
            Operator(2, 1, seed, independence=k).entries(keys) for seed in range(10_000)
        ]
        rows, negative = np.array(draws, dtype=int)[..., 0].transpose(1, 0, 2)
        cells = (2 * rows + negative) @ 4 ** np.arange(4)
        return goodness_of_fit(np.bincount(cells, minlength=256), np.full(256, 1 / 256))

    assert joint_fit(4) > LEVEL
    assert joint_fit(2) < 1e-20


def test_fast_jl_spreads_a_hadamard_row_as_a_random_vector_would():
    """Without the random signs this row would become a single spike."""
    size, m, n_seeds = 256, 32, 3000
    row = np.where([(5 & j).bit_count() % 2 for j in range(size)], -1, 1) / 16
    norms = np.array(
        [
            np.sum(HadamardOperator(m, size, seed).apply(row[None]) ** 2)
            for seed in range(n_seeds)
        ]
    )
    variance = 2 * (1 - 1 / size) / m * (size - m) / (size - 1)  # without replacement
    assert abs(norms.mean() - 1) < 4 * np.sqrt(variance / n_seeds)
    squares = (norms - 1) ** 2
    assert abs(squares.mean() - variance) < 4 * stats.sem(squares) < 0.2 * variance
