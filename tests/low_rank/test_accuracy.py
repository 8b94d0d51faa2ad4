"""The SVD against LAPACK, on the spectra and shapes that break randomised methods."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from matrices import OnDisk
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.decomposition import PCA, TruncatedSVD
from sklearn.feature_extraction.text import TfidfVectorizer
from spectra import (
    assert_exact,
    assert_orthonormal,
    lapack_values,
    residual,
    with_spectrum,
)

from sklearn_sparsejl import SparseJLTruncatedSVD
from sklearn_sparsejl._low_rank import _fitting, _solvers

for_each_form = pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix])
for_each_shape = pytest.mark.parametrize("shape", [(900, 200), (200, 500)], ids=str)
for_each_center = pytest.mark.parametrize("center", [False, True])
RANKS = np.arange(1.0, 201)
SPECTRA = {
    "flat": np.linspace(1, 0.5, 200),
    "slow": RANKS**-0.5,
    "steep": RANKS**-2,
    "graded": 0.9**RANKS,
    "plateau and gap": np.where(RANKS <= 60, 1, 0.3),
    "one giant": np.append(1e3, RANKS[:-1] ** -0.5),
}


@pytest.fixture
def randomized(monkeypatch):
    """These matrices are so small that the exact solver would take most of them."""
    monkeypatch.setattr(_fitting, "_suits_exact_solver", lambda *_: False)


@pytest.fixture(params=["chosen", "randomized"])
def each_solver(request):
    if request.param == "randomized":
        request.getfixturevalue("randomized")


def fitted(X, k, **options):
    return SparseJLTruncatedSVD(k, **{"random_state": 0, **options}).fit(X)


@for_each_form
@for_each_shape
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("spectrum", SPECTRA)
@pytest.mark.usefixtures("randomized")
def test_the_default_is_as_good_as_scikit_learns(spectrum, dtype, shape, form):
    X = with_spectrum(*shape, SPECTRA[spectrum])
    ours, theirs = (
        fitted(form(X.astype(dtype)), 20),
        TruncatedSVD(20, random_state=0).fit(X),
    )
    assert ours.components_.dtype == dtype
    assert_orthonormal(ours)
    assert residual(X, ours.components_) < 1.005 * residual(X, theirs.components_)
    assert np.all(ours.singular_values_ < 1.001 * SPECTRA[spectrum][:20])


@pytest.mark.newest_only
@pytest.mark.parametrize("k", [5, 100])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_on_text_it_captures_what_scikit_learn_captures(news_text, dtype, k):
    X = TfidfVectorizer(min_df=2, sublinear_tf=True, dtype=dtype).fit_transform(
        news_text[:2000]
    )
    ours, theirs = (
        np.square(cls(k, random_state=0).fit(X).transform(X), dtype=float).sum()
        for cls in (SparseJLTruncatedSVD, TruncatedSVD)
    )
    assert ours > 0.999 * theirs


@for_each_form
@for_each_shape
@pytest.mark.usefixtures("each_solver")
def test_values_over_nine_decades_are_found_to_working_precision(shape, form):
    values = np.logspace(0, -9 * 59 / 29, 60)
    X = with_spectrum(*shape, values)
    svd = fitted(form(X), 30)
    # Sums of 900 terms may be off by 2e-13. Squaring X would cost about 1e-9.
    assert_exact(svd, X, 1e-13)
    assert_allclose(svd.singular_values_, values[:30], rtol=1e-7)


@for_each_form
@for_each_shape
@for_each_center
@pytest.mark.parametrize("normalizer", ["auto", "QR"])
def test_more_rounds_reach_float64_accuracy(shape, form, center, normalizer):
    X = with_spectrum(*shape, SPECTRA["slow"]) + 0.01
    svd = fitted(
        form(X), 5, n_iter=20, center=center, power_iteration_normalizer=normalizer
    )
    assert svd.n_iter_ == 20
    assert_exact(svd, X, 1e-13)


@pytest.mark.usefixtures("randomized")
def test_auto_stops_sooner_where_less_is_left_to_gain():
    rounds = [
        fitted(with_spectrum(4000, 200, SPECTRA[name]), 10).n_iter_
        for name in ("slow", "flat")
    ]
    assert rounds[0] <= 1 < 3 <= rounds[1]


@for_each_form
@for_each_shape
@pytest.mark.parametrize("rank", [0, 1, 7, 25])
@pytest.mark.parametrize(
    ("dtype", "rounding"), [(np.float64, 1e-12), (np.float32, 1e-5)]
)
@pytest.mark.usefixtures("randomized")
def test_a_rank_below_the_sketch_or_below_k(dtype, rounding, rank, shape, form):
    X = with_spectrum(*shape, np.arange(1.0, rank + 1)).astype(dtype)
    assert_exact(fitted(form(X), 12), X, rounding)


@pytest.mark.parametrize(("k", "n_seeds"), [(3, 150), (22, 150), (54, 30), (250, 3)])
@pytest.mark.usefixtures("randomized")
def test_no_entry_of_a_diagonal_is_missed(k, n_seeds):
    values = np.append(np.linspace(2, 1, k), np.full(60, 1e-3))
    X = sparse.diags(values).tocsr()
    for seed in range(n_seeds):
        svd = fitted(X, k, random_state=seed)
        assert_allclose(svd.singular_values_, values[:k], rtol=1e-2)


@for_each_form
@pytest.mark.parametrize("s", ["auto", 2])
@pytest.mark.usefixtures("randomized")
def test_no_one_hot_column_is_missed(form, s):
    counts = np.append(np.arange(40, 24, -1), np.ones(100, int))
    X = form(np.eye(len(counts)).repeat(counts, axis=0))
    for seed in range(40):
        found = fitted(X, 16, s=s, random_state=seed).singular_values_
        assert_allclose(found**2, counts[:16], rtol=1e-3)


@for_each_form
@for_each_center
@pytest.mark.parametrize(
    ("shape", "k"),
    [
        ((1, 1), 1),
        ((1, 9), 4),
        ((9, 1), 1),
        ((50, 40), 40),
        ((12, 70), 70),
        ((3, 500), 5),
    ],
)
def test_iterating_on_tiny_shapes_and_the_largest_k(shape, k, center, form):
    X = np.random.default_rng(0).normal(size=shape)
    X[2:3], X[:, 5:9] = 0, 0
    svd = fitted(form(X), k, center=center, n_iter=2)
    assert_exact(svd, X)
    assert np.isfinite(svd.explained_variance_ratio_).all()


@for_each_form
@for_each_shape
@pytest.mark.parametrize("method", ["fit", "partial_fit"])
@pytest.mark.parametrize(("dtype", "mean"), [(np.float64, 1e8), (np.float32, 1e4)])
@pytest.mark.usefixtures("each_solver")
def test_a_huge_mean_does_not_hide_the_spread(dtype, mean, method, shape, form):
    X = (with_spectrum(*shape, [900, 700, 500, 300]) + mean).astype(dtype)
    svd = getattr(SparseJLTruncatedSVD(4, center=True, random_state=0), method)(form(X))
    assert_allclose(svd.singular_values_, lapack_values(X, 4, center=True), rtol=1e-5)
    assert_allclose(svd.explained_variance_ratio_.sum(), 1, rtol=1e-3)


@for_each_form
@pytest.mark.parametrize("method", ["fit", "partial_fit"])
@pytest.mark.parametrize(
    ("dtype", "scale"),
    [
        (np.float32, 1e-30),
        (np.float32, 1e30),
        (np.float64, 1e-120),
        (np.float64, 1e150),
    ],
)
@pytest.mark.usefixtures("each_solver")
def test_scale_does_not_matter(dtype, scale, method, form):
    X = (with_spectrum(80, 60, [3, 2, 1]) * scale).astype(dtype)
    svd = getattr(SparseJLTruncatedSVD(3, random_state=0), method)(form(X))
    assert_allclose(svd.singular_values_ / scale, [3, 2, 1], rtol=1e-5)


def test_entries_stored_in_parts_count_as_their_sum():
    X = sparse.csr_matrix(([1.0, 2, 3, 4, 5], [1, 0, 1, 2, 2], [0, 3, 5, 5]), (3, 3))
    svd, expected = fitted(X, 2), TruncatedSVD(2).fit(X.toarray())
    assert_allclose(svd.explained_variance_ratio_, expected.explained_variance_ratio_)
    assert X.nnz == 5


@pytest.mark.parametrize(
    ("form", "share"), [(sparse.csr_matrix, 0.995), (np.asarray, 0.97)]
)
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("giant", [30, 300, 3000])
@pytest.mark.usefixtures("randomized")
def test_one_unscaled_column_does_not_end_the_search_for_the_rest(
    giant, dtype, form, share
):
    rest = with_spectrum(900, 600, np.arange(1.0, 601) ** -0.25)
    X = np.column_stack([rest, np.full(900, giant / 30)])
    found = fitted(form(X.astype(dtype)), 10)
    ours, theirs = (
        np.linalg.svd(X @ svd.components_.T, compute_uv=False)[1:]
        for svd in (found, TruncatedSVD(10, random_state=0).fit(X))
    )
    assert np.square(ours).sum() > share * np.square(theirs).sum()
    assert_allclose(found.singular_values_[1:], ours, rtol=0.04)


@for_each_form
@pytest.mark.usefixtures("each_solver")
def test_rows_that_have_decayed_to_almost_nothing_are_no_error(form):
    rng = np.random.default_rng(0)
    X = rng.random((60_000, 50)) * np.exp(-np.arange(60_000) / 100)[::-1, None]
    expected = np.linalg.svd(X, compute_uv=False)[:1]
    assert_allclose(fitted(form(X), 1).singular_values_, expected)
    streamed = SparseJLTruncatedSVD(1, n_oversamples=99).partial_fit(form(X))
    assert_allclose(streamed.singular_values_, expected)


@pytest.mark.parametrize(
    ("shape", "k"),
    [
        ((6000, 600), 2),
        ((500, 500), 2),
        ((300, 500), 9),
        ((60, 1500), 48),
        ((700, 600), 0.1),
    ],
)
@pytest.mark.parametrize("container", [np.asarray, OnDisk])
def test_a_centred_fit_is_exact_wherever_default_pca_is(shape, k, container):
    X = np.random.default_rng(0).normal(size=shape) + 3  # iteration is slow on noise
    ours, theirs = fitted(container(X), k, center=True), PCA(k).fit(X)
    assert ours.n_components_ == theirs.n_components_
    for name in ("components_", "singular_values_", "explained_variance_ratio_"):
        assert_allclose(getattr(ours, name), getattr(theirs, name), atol=1e-9)


@pytest.mark.parametrize("n_rows", [2, 4, 20])
def test_a_singular_sketch_loses_no_component(n_rows):
    X = np.random.default_rng(0).poisson(0.05, (n_rows, 1000))
    for seed in range(20):
        svd = fitted(OnDisk(X), n_rows, center=True, n_iter=1, random_state=seed)
        assert_exact(svd, X, 1e-9)


@pytest.mark.parametrize("method", ["fit", "partial_fit"])
@pytest.mark.parametrize("n_categories", [256, 300, 365])
def test_hundreds_of_tied_values(n_categories, method):
    X = np.tile(np.eye(n_categories), (10, 1))
    for k in (1, 2, 5):
        svd = getattr(SparseJLTruncatedSVD(k, center=True), method)(X)
        assert_allclose(svd.singular_values_, np.full(k, 10**0.5))


def test_a_solver_that_returns_too_little_is_not_padded(monkeypatch):
    solve = _solvers.gram_svd
    monkeypatch.setattr(_solvers, "gram_svd", lambda x, k, *rest: solve(x, 2, *rest))
    with pytest.raises(np.linalg.LinAlgError, match="only 2 of 3 components"):
        fitted(with_spectrum(50, 9, [4, 3, 2, 1]), 3)


@pytest.mark.parametrize("container", [np.asarray, pd.DataFrame])
def test_wide_integers_in_memory_give_what_floats_give(container):
    X = np.random.default_rng(0).poisson(1, (600, 700))
    ours, floats = fitted(container(X), 3), fitted(X.astype(float), 3)
    assert floats.n_iter_ > 0
    assert_allclose(ours.components_, floats.components_, atol=1e-12)


@pytest.mark.parametrize(
    ("shape", "k", "options"),
    [
        ((100_000, 200), None, {}),
        ((100_000, 200), 3, {"n_iter": 1}),
        ((200, 100_000), 8, {}),
    ],
)
@pytest.mark.parametrize("with_years", [False, True])
def test_sparse_rows_of_low_rank_are_never_dense(shape, k, options, with_years):
    row = np.arange(max(shape))
    X = sparse.csr_array((np.ones(len(row)), (row, row % 200)))
    if k == 8:  # five rows twice, and empty ones
        X = sparse.vstack([sparse.csr_array((1.0 + 0 * row, (row % 5, row)))] * 2)
        X.resize(shape)
    if with_years:
        X = sparse.hstack([X, 2020 + row[: shape[0], None] % 7], "csr")
    tracemalloc.start()
    try:
        fitted(X, k, center=True, **options)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * shape[0] * shape[1] * 0.35


def test_a_large_matrix_or_a_given_n_iter_is_iterated():
    X = np.random.default_rng(0).normal(size=(1200, 1100))
    assert fitted(X, 2, center=True).n_iter_ > 0
    assert fitted(X[:, :60], 2, center=True, n_iter=2).n_iter_ == 2


@for_each_form
@for_each_shape
@for_each_center
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("axis", ["column", "row"])
@pytest.mark.usefixtures("each_solver")
def test_one_huge_column_or_row_does_not_hide_the_rest(
    axis, dtype, center, shape, form
):
    X = with_spectrum(*shape, SPECTRA["graded"])
    if axis == "column":
        X[:, 17] = 1.6e9 + 3e7 * np.random.default_rng(1).normal(size=len(X))
    else:
        X[17] *= 1e7
    X = X.astype(dtype)
    found = fitted(form(X), 8, center=center).singular_values_
    assert_allclose(found, lapack_values(X, 8, center), rtol=1e-3)


@for_each_center
@pytest.mark.parametrize("share", [0.05, 0.3])
def test_a_share_of_wide_sparse_rows_takes_the_fewest_components(share, center):
    X = sparse.random(1500, 4000, 0.003, "csr", random_state=0)
    X = sparse.diags(np.arange(1.0, 1501) ** -0.2) @ X
    svd = fitted(X, share, center=center)
    explained = svd.transform(X).var(axis=0).cumsum() / X.toarray().var(axis=0).sum()
    assert svd.n_iter_ > 0 or share > 0.1
    assert explained[-2] <= share < explained[-1]


def test_only_the_columns_in_use_count_towards_the_limit():
    values, columns = np.arange(1, 31, dtype=np.float32), np.arange(30) << 20
    X = sparse.csr_array((values, (range(30), columns)), (30, 2**25 + 1))
    for method in ("fit", "partial_fit"):
        svd = getattr(SparseJLTruncatedSVD(1), method)(X)
        assert_allclose(svd.singular_values_, [30], rtol=1e-5)
        with pytest.raises(ValueError, match="limit is 2,147,483,648 entries"):
            getattr(SparseJLTruncatedSVD(100), method)(X)


@for_each_form
@pytest.mark.parametrize("shape", [(7, 60), (40, 1100), (300, 20)])
@pytest.mark.usefixtures("each_solver")
def test_identical_rows_have_no_variance_and_orthonormal_components(shape, form):
    svd = fitted(form(np.full(shape, 0.1)), 2, center=True)
    assert_orthonormal(svd)
    assert not svd.explained_variance_ratio_.any()
