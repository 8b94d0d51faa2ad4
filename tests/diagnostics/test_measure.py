"""measure_distortion and its report, against SciPy's distances and exact laws."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import pdist, squareform
from scipy.stats import chi2, chisquare, kstest
from sklearn.random_projection import GaussianRandomProjection

from sklearn_sparsejl import measure_distortion

BOTH_LAYOUTS = pytest.mark.parametrize("layout", [np.asarray, sp.csr_matrix])
FORMATS = ["csr", "csc", "coo", "lil", "dok", "bsr", "dia"]
CONTAINERS = {
    "list": np.ndarray.tolist,
    "fortran": np.asfortranarray,
    "float32": lambda X: X.astype(np.float32),
    "uint8": lambda X: X.astype(np.uint8),
    "sparse uint8": lambda X: sp.csr_matrix(X.astype(np.uint8)),
    "pandas": pd.DataFrame,
    "nullable pandas": lambda X: pd.DataFrame(X).astype("Int64"),
    "polars": pl.DataFrame,
    **{f"{name}_matrix": getattr(sp, f"{name}_matrix") for name in FORMATS},
    **{f"{name}_array": getattr(sp, f"{name}_array") for name in FORMATS},
}


def counts(n_rows, n_columns, seed=0):
    rng = np.random.default_rng(seed)
    shape = n_rows, n_columns
    return rng.integers(1, 200, shape) * (rng.random(shape) < 0.6).astype(float)


@pytest.mark.parametrize("container", CONTAINERS.values(), ids=CONTAINERS)
def test_every_container_gives_scipys_ratios(container):
    X, Y = counts(13, 20), counts(13, 9, seed=1)
    pairs = measure_distortion(container(X), container(Y))
    expected = squareform(pdist(Y, "sqeuclidean") / pdist(X, "sqeuclidean"))
    assert_allclose(pairs.ratios, expected[tuple(pairs.indices.T)], rtol=1e-13)
    norms = measure_distortion(container(X), Y, kind="norms", squared=False)
    expected = np.linalg.norm(Y, axis=1) / np.linalg.norm(X, axis=1)
    assert_allclose(norms.ratios, expected, rtol=1e-13)


@pytest.mark.parametrize("n_rows", [2, 3, 8, 9])
@pytest.mark.parametrize("n_pairs", [None, 36])
def test_small_data_has_each_pair_measured_once(n_rows, n_pairs):
    X = np.eye(n_rows)
    pairs = measure_distortion(X, X, n_pairs=n_pairs).indices
    assert sorted(pairs.tolist()) == np.argwhere(np.triu(1 - X)).tolist()


def test_sampled_pairs_are_distinct_and_uniform():
    X = np.arange(2000.0)[:, np.newaxis]
    pairs = measure_distortion(X, X, n_pairs=50_000, random_state=0).indices
    assert len(np.unique(pairs, axis=0)) == 50_000
    group = np.arange(2000) // 200
    every = np.bincount((10 * group[:, None] + group)[np.triu_indices(2000, 1)])
    seen = np.bincount(group[pairs] @ [10, 1])[every > 0]
    assert chisquare(seen, every[every > 0] * 50_000 / every.sum()).pvalue > 1e-3


@pytest.mark.parametrize("source", [int, np.random.RandomState, np.random.default_rng])
def test_random_state_fixes_the_sample(source):
    X = counts(50, 20)
    first, again, other = (
        measure_distortion(X, X, n_pairs=20, random_state=source(seed)).indices
        for seed in (0, 0, 1)
    )
    assert_array_equal(first, again)
    assert not np.array_equal(first, other)


def test_gaussian_ratios_follow_the_chi_squared_law():
    X = 3 * sp.identity(20_000, format="csr")
    Y = GaussianRandomProjection(30, random_state=0).fit_transform(X)
    report = measure_distortion(X, Y, kind="norms")
    assert kstest(30 * report.ratios, chi2(30).cdf).pvalue > 1e-3


@BOTH_LAYOUTS
def test_zero_and_duplicate_rows_are_counted_and_left_out(layout):
    X = layout(np.array([[0.0, 0], [3, 4], [0, 0], [3, 4], [3, 4], [0, 0]]))
    norms = measure_distortion(X, 2 * X, kind="norms")
    assert (norms.n_skipped, norms.indices.tolist()) == (3, [1, 3, 4])
    pairs = measure_distortion(X, 2 * X)
    assert (pairs.n_skipped, pairs.n_total) == (6, 15)
    assert_array_equal(pairs.ratios, np.full(9, 4.0))
    assert "9 of 15 pairs measured, 6 left out as duplicates" in str(pairs)


@BOTH_LAYOUTS
def test_rows_projected_to_zero_are_failures(layout):
    report = measure_distortion(np.eye(3), layout(np.zeros((3, 2))))
    assert_array_equal(report.ratios, np.zeros(3))


@BOTH_LAYOUTS
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_rows_that_differ_in_one_last_bit_are_told_apart(layout, dtype):
    X = np.full((2, 500), 1000, dtype=dtype)
    X[1, 7] = np.nextafter(X[1, 7], dtype(2000))
    report = measure_distortion(layout(X), layout(4 * X))
    assert report.ratios.tolist() == [16.0]


@BOTH_LAYOUTS
@pytest.mark.parametrize("kind", ["pairs", "norms"])
def test_squares_neither_overflow_nor_underflow(layout, kind):
    scales = np.array([1e-300, 1e-170, 1, 1e170, 1e300, 1e-300])[:, np.newaxis]
    X = layout(-scales * counts(6, 10))
    report = measure_distortion(X, 3 * X, kind=kind)
    assert_allclose(report.ratios, np.full(report.n_total, 9.0))


@pytest.mark.parametrize("n_padding", [0, 2**22], ids=["small", "too big to copy"])
def test_wide_unsorted_repeated_entries_add_up_and_stay_as_given(n_padding):
    last = 2**40 - 1
    values = np.r_[1.0, 4, 2, 0, 5, -5, np.zeros(n_padding)]
    columns = np.r_[last, 3, last, 9, 1, 1, np.ones(n_padding, dtype=np.int64)]
    X = sp.csr_matrix((values, columns, [0, 3, 4, len(values)]), (3, 2**40), copy=True)
    Y = np.array([[10.0], [0], [0]])
    for kind, n_skipped in ("norms", 2), ("pairs", 1):
        report = measure_distortion(X, Y, kind=kind)
        assert (set(report.ratios), report.n_skipped) == ({4.0}, n_skipped)
    assert np.array_equal(X.data, values)
    assert np.array_equal(X.indices, columns)


@pytest.mark.parametrize("kind", ["pairs", "norms"])
def test_a_million_rows_are_never_copied_whole(kind):
    n_rows = 1_000_000
    values = np.arange(1, n_rows + 64, dtype=np.float32)
    X = np.lib.stride_tricks.sliding_window_view(values, 64)  # 256 MB if copied
    Y = 8 * X[:, 32:33]
    tracemalloc.start()
    try:
        report = measure_distortion(X, Y, kind=kind, random_state=0)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 80e6
    assert len(report.ratios) == (n_rows if kind == "norms" else 100_000)
    assert report.quantile(0.9) < 1e-4


def test_summaries_count_both_tails_and_not_the_boundary():
    Y = [[0.4], [0.9], [1.0], [1.1], [1.3]]
    report = measure_distortion(np.ones((5, 1)), Y, kind="norms", squared=False)
    report = pickle.loads(pickle.dumps(report))
    assert report.worst == pytest.approx(0.6)
    assert [report.failure_rate(eps) for eps in (0.05, 0.1, 0.5, 2)] == [
        0.8,
        0.4,
        0.2,
        0,
    ]
    assert report.quantile(0.75) == pytest.approx(0.3)
    assert_allclose(report.quantile([0, 0.5, 1]), [0, 0.1, 0.6])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"kind": "rows"}, "kind must be one of 'pairs', 'norms'; got kind='rows'"),
        ({"squared": "no"}, "squared must be True or False"),
        ({"n_pairs": 0}, "at least 1 or None for all pairs; got n_pairs=0"),
        ({"random_state": "a"}, "random_state must be"),
        ({"X": np.eye(4)}, "X has 4 rows but X_projected has 3"),
        ({"X": np.ones((3, 2))}, "all 3 examined pairs are of duplicate rows"),
        ({"X": sp.csr_matrix((3, 2)), "kind": "norms"}, "all 3 examined rows are zero"),
        ({"X": [[1]], "X_projected": [[1]]}, "at least 2 rows; got 1"),
        ({"X": ["a", "b", "c"]}, "Vectorise text"),
        ({"X": [1, 2, 3]}, "one row per sample"),
        ({"X": [[1e308], [-1e308], [0]]}, "Scale the data down"),
        ({"X_projected": np.full((3, 1), np.nan)}, "X_projected contains NaN"),
        ({"X": sp.lil_matrix(np.full((3, 1), np.inf))}, "X contains infinity"),
    ],
)
def test_bad_input_is_explained(change, message):
    with pytest.raises(ValueError, match=message):
        measure_distortion(**{"X": np.eye(3), "X_projected": np.eye(3), **change})


def test_corrupt_sparse_matrix_is_refused():
    X = sp.identity(3, format="csr")
    X.indices[1] = 7
    with pytest.raises(ValueError, match="ind"):
        measure_distortion(X, np.eye(3))


@pytest.mark.parametrize(
    ("method", "value"),
    [
        ("failure_rate", 0),
        ("failure_rate", np.nan),
        ("quantile", 99),
        ("quantile", "a"),
    ],
)
def test_bad_summary_arguments_are_explained(method, value):
    report = measure_distortion(np.eye(3), np.eye(3))
    with pytest.raises(ValueError, match=f"must be .*; got .*{value}"):
        getattr(report, method)(value)
