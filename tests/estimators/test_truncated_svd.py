"""SparseJLTruncatedSVD as a replacement for TruncatedSVD and PCA."""

import copy
import pickle
import tracemalloc

import joblib
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from matrices import assert_identical, random_csr
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.decomposition import PCA, TruncatedSVD
from spectra import with_spectrum
from threadpoolctl import threadpool_info, threadpool_limits

from sklearn_sparsejl import SparseJLTruncatedSVD
from sklearn_sparsejl._low_rank import _iteration

X = with_spectrum(90, 120, 0.7 ** np.arange(60)) + 0.05
NAMES = [f"x{i}" for i in range(120)]
ATTRIBUTES = [
    "components_",
    "singular_values_",
    "explained_variance_",
    "explained_variance_ratio_",
]


def svd(k=4, **options):
    return SparseJLTruncatedSVD(k, random_state=0, **options)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix])
@pytest.mark.parametrize("algorithm", ["randomized", "arpack"])
@pytest.mark.parametrize("rows", [X, X.T], ids=["wide", "tall"])
@pytest.mark.parametrize(
    ("center", "whiten"), [(False, False), (True, False), (True, True)]
)
def test_attributes_and_outputs_are_scikit_learns(
    center, whiten, rows, algorithm, form
):
    theirs = PCA(4, whiten=whiten) if center else TruncatedSVD(4, algorithm="arpack")
    ours = svd(center=center, whiten=whiten, algorithm=algorithm)
    expected = theirs.fit_transform(rows)
    assert_allclose(ours.fit_transform(form(rows)), expected, atol=1e-7)
    assert_allclose(ours.fit(form(rows)).transform(form(rows)), expected, atol=1e-7)
    for name in ATTRIBUTES + ["mean_", "n_components_"] * center:
        assert_allclose(getattr(ours, name), getattr(theirs, name), atol=1e-7)
    assert hasattr(ours, "mean_") == center
    assert_allclose(
        ours.inverse_transform(expected), theirs.inverse_transform(expected), atol=1e-7
    )


@pytest.mark.parametrize(
    "container",
    [
        np.ndarray.tolist,
        np.asfortranarray,
        sparse.csc_array,
        sparse.coo_matrix,
        lambda rows: pd.DataFrame(rows, columns=NAMES),
        lambda rows: pl.DataFrame(rows, schema=NAMES, orient="row"),
        lambda rows: pa.table(dict(zip(NAMES, rows.T, strict=True))),
        lambda rows: pytest.importorskip("zarr").array(rows, chunks=(32, 120)),
    ],
)
@pytest.mark.parametrize("method", ["fit", "partial_fit"])
def test_every_container_gives_the_same(container, method):
    found = getattr(svd(), method)(container(X)).transform(container(X))
    assert_allclose(found, getattr(svd(), method)(X).transform(X), atol=1e-8)


class OnDisk:
    """Rows that are made as they are read, and counted."""

    shape, dtype = (60_000, 120), np.dtype(float)
    n_read = 0

    def __getitem__(self, rows):
        numbers = np.arange(self.shape[0])[rows]
        self.n_read += len(numbers)
        return X[numbers % len(X)]


def test_data_on_disk_is_read_in_bounded_batches_once_a_round():
    data = OnDisk()
    tracemalloc.start()
    try:
        found = svd(n_iter=2).fit(data)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 25e6  # of 58 MB
    assert data.n_read // 60_000 == 2 + 3 + 1  # moments and sketch, rounds, variances
    assert_allclose(found.components_, svd().fit(data[:]).components_, atol=1e-7)


@pytest.mark.parametrize(
    ("fitted", "given", "result"), ["fff", "fdd", "dfd", "idd", "fid"]
)
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix])
def test_types_follow_scikit_learn(form, fitted, given, result):
    rows = 100 * X
    assert (
        svd().fit(form(rows.astype(fitted))).transform(form(rows.astype(given))).dtype
        == result
    )


def test_frames_have_named_outputs():
    frame = pd.DataFrame(X, columns=NAMES, index=range(5, 95))
    estimator = svd(2).set_output(transform="pandas")
    for result in (
        estimator.fit_transform(frame),
        estimator.partial_fit(frame).transform(frame),
    ):
        assert list(result.columns) == [
            "sparsejltruncatedsvd0",
            "sparsejltruncatedsvd1",
        ]
        assert result.index.equals(frame.index)
    with pytest.raises(ValueError, match="feature names should match"):
        estimator.transform(frame[NAMES[::-1]])


def test_components_may_be_edited_or_assigned():
    rows, fitted, fresh = sparse.csr_matrix(X), svd(center=True).fit(X), svd()
    expected = fitted.transform(rows) * [-1, 1, 1, 1]
    fitted.components_[0] *= -1
    assert_allclose(fitted.transform(rows), expected)
    fresh.components_ = np.eye(4, 120)
    assert_identical(fresh.transform(rows), X[:, :4])


@pytest.mark.parametrize("backend", ["threading", "loky"])
@pytest.mark.parametrize("form", [sparse.csr_matrix, sparse.csr_matrix.toarray])
def test_workers_change_only_rounding(backend, form):
    rows = form(random_csr(3000, 800, 200))
    expected = svd(40, n_iter=1).fit_transform(rows)
    with joblib.parallel_config(backend, n_jobs=2):
        assert_allclose(svd(40, n_iter=1).fit_transform(rows), expected, atol=1e-7)


def blas_threads():
    return {x["num_threads"] for x in threadpool_info() if x["user_api"] == "blas"}


def test_blas_gets_one_thread_only_beside_several_of_ours(monkeypatch):
    seen, inner_products = [], _iteration.inner_products

    def spy(*arguments):
        seen.append(blas_threads())
        return inner_products(*arguments)

    monkeypatch.setattr(_iteration, "inner_products", spy)
    with threadpool_limits(2, "blas"):
        outside = blas_threads()
        for n_jobs, expected in [(None, outside), (2, {1} if outside else set())]:
            svd(n_iter=0, n_jobs=n_jobs).fit(X)
            assert (seen.pop(), blas_threads()) == (expected, outside)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix])
@pytest.mark.parametrize("method", ["fit", "fit_transform", "partial_fit", "transform"])
@pytest.mark.parametrize(("value", "words"), [(np.nan, "NaN"), (-np.inf, "infinity")])
def test_a_bad_value_is_named_and_changes_nothing(value, words, method, form):
    spoilt, estimator = X.copy(), svd().fit(X)
    spoilt[70, 3], before = value, pickle.dumps(estimator)
    with pytest.raises(ValueError, match=f"{words} at row 70, column 3"):
        getattr(estimator, method)(form(spoilt))
    assert pickle.dumps(estimator) == before


@pytest.mark.parametrize("method", ["fit", "partial_fit", "transform"])
@pytest.mark.parametrize("index", [-1, 120, 2**32])
def test_a_corrupt_sparse_matrix_is_refused(method, index):
    rows = sparse.csr_matrix(X)
    rows.indices, rows.indptr = (
        rows.indices.astype(np.int64),
        rows.indptr.astype(np.int64),
    )
    rows.indices[500] = index
    with pytest.raises(ValueError, match="corrupt sparse matrix"):
        getattr(svd().fit(X), method)(rows)


@pytest.mark.parametrize("method", ["fit", "partial_fit"])
def test_sizes_and_parameters_are_checked(method):
    with pytest.raises(ValueError, match=r"n_components\(121\) must be <= n_features"):
        getattr(svd(121), method)(X)
    with pytest.raises(ValueError, match="too small"):
        getattr(svd(), method)(X * 1e-200).transform(X)
    for name in svd().get_params():
        with pytest.raises(ValueError, match=name):
            getattr(svd().set_params(**{name: "bad"}), method)(X)


@pytest.mark.parametrize("k", [None, 0.5, 0.99])
def test_a_share_or_none_gives_pcas_number_of_components(k):
    ours, theirs = svd(k, center=True).fit(X), PCA(k).fit(X)
    assert (
        ours.n_components_ == len(ours.get_feature_names_out()) == theirs.n_components_
    )
    assert_allclose(ours.explained_variance_, theirs.explained_variance_, atol=1e-14)


@pytest.mark.parametrize("k", [0, 1.0, 2.0, -0.5, np.nan, True, "mle"])
def test_any_other_n_components_is_refused(k):
    with pytest.raises(ValueError, match=r"n_components must be an integer .* share"):
        svd(k).fit(X)


def test_arpack_takes_none_but_no_share():
    assert svd(None, algorithm="arpack").fit(X[:9]).n_components_ == 8
    with pytest.raises(ValueError, match="needs a number of components"):
        svd(0.5, algorithm="arpack").fit(X)


@pytest.mark.parametrize("batches", [iter([X, X]), (x for x in [X]), [X, X[:5]]])
def test_batches_given_to_fit_are_sent_to_partial_fit(batches):
    with pytest.raises(TypeError, match="call partial_fit on each batch"):
        svd().fit(batches)


def assert_sparse_rows_follow_the_attributes(fitted):
    for _ in range(2):  # the second call may use a stored offset
        found = fitted.transform(sparse.csr_matrix(X))
    assert_allclose(found, fitted.transform(X), atol=1e-12)


@pytest.mark.parametrize("name", ["components_", "mean_"])
@pytest.mark.parametrize("method", ["fit", "partial_fit"])
def test_every_way_to_edit_reaches_the_outputs_of_sparse_rows(name, method):
    fitted = getattr(svd(center=True), method)(X)
    held, twin = getattr(fitted, name).T[5:], copy.copy(fitted)
    assert_sparse_rows_follow_the_attributes(fitted)
    held[0] += 1
    assert_sparse_rows_follow_the_attributes(fitted)
    del held
    for edited in (fitted, twin):
        assert_sparse_rows_follow_the_attributes(fitted)
        getattr(edited, name)[..., 7] += 1
    assert_sparse_rows_follow_the_attributes(fitted)
    setattr(fitted, name, own := getattr(fitted, name).copy())
    assert_sparse_rows_follow_the_attributes(fitted)
    own += 1
    assert_sparse_rows_follow_the_attributes(fitted)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_one_sparse_row_reads_only_its_own_columns(dtype):
    rows = random_csr(30, 2**18, 20, dtype=np.float32)
    fitted = pickle.loads(pickle.dumps(svd(center=True).fit(rows)))
    row = rows[3:4].astype(dtype)
    expected = (row.toarray() - fitted.mean_) @ fitted.components_.T
    offset = fitted._feature_map().offset
    tracemalloc.start()
    try:
        found = fitted.transform(row)
        assert tracemalloc.get_traced_memory()[1] < 50_000
    finally:
        tracemalloc.stop()
    assert fitted._feature_map().offset is offset
    assert_allclose(found, expected, atol=1e-5)


def test_attributes_from_another_fit_or_through_a_copy_reach_sparse_rows():
    fitted, other = svd(center=True).fit(X), svd(center=True).fit(X + 5)
    assert_sparse_rows_follow_the_attributes(fitted)
    twin = copy.copy(fitted)
    twin.mean_ = np.zeros(120)
    twin.components_ *= 2
    assert_sparse_rows_follow_the_attributes(fitted)
    vars(fitted).update({k: x for k, x in vars(other).items() if k.endswith("_")})
    assert_sparse_rows_follow_the_attributes(fitted)


@pytest.mark.parametrize("spread", [0, 1e3])
def test_a_large_float32_mean_does_not_cancel_the_outputs_of_sparse_rows(spread):
    rows = np.column_stack([X, 1.6e9 + spread * X[:, 0]]).astype(np.float32)
    fitted = svd(center=True).fit(sparse.csr_matrix(rows))
    found = fitted.transform(sparse.csr_matrix(rows))
    assert found.dtype == np.float32
    assert_allclose(found, fitted.transform(rows), atol=1e-5)


@pytest.mark.parametrize(
    ("name", "spoil", "words"),
    [
        ("components_", np.transpose, "transpose it"),
        ("components_", np.ravel, "a row for each output"),
        ("components_", sparse.csr_matrix, "dense array"),
        ("components_", lambda x: x[:0], "not empty"),
        ("components_", lambda x: x * 1j, "real numbers"),
        ("components_", lambda x: x * np.nan, "NaN or infinity"),
        ("mean_", lambda x: x + np.inf, "NaN or infinity"),
    ],
)
def test_a_bad_assignment_is_refused_and_changes_nothing(name, spoil, words):
    fitted = svd(center=True).fit(X)
    before = pickle.dumps(fitted)
    with pytest.raises(ValueError, match=f"{name}.*{words}"):
        setattr(fitted, name, spoil(getattr(fitted, name)))
    assert pickle.dumps(fitted) == before


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix])
@pytest.mark.parametrize("k", [4, 120])
def test_components_that_were_edited_wrongly_are_named(k, form):
    fitted = svd(k).fit(X)
    fitted.components_ = fitted.components_[:, :50]
    with pytest.raises(ValueError, match=rf"components_ has the shape \({k}, 50\)"):
        fitted.transform(form(X))
    fitted.n_features_in_ = 50
    assert_allclose(fitted.transform(form(X[:, :50])), X[:, :50] @ fitted.components_.T)
    fitted.components_[2, 3] = np.nan
    with pytest.raises(ValueError, match="components_ has been edited"):
        fitted.transform(form(X[:, :50]))


@pytest.mark.parametrize("method", ["fit", "partial_fit"])
@pytest.mark.parametrize("algorithm", ["randomized", "arpack"])
def test_a_width_past_the_limit_is_refused_before_anything_is_allocated(
    algorithm, method
):
    rows = sparse.csr_array(([1.0, 2.0], [0, 5], [0, 1, 2]), shape=(2, 2**62))
    estimator = svd(1, algorithm=algorithm)
    with pytest.raises(ValueError, match="the limit is"):
        getattr(estimator, method)(rows)
    assert not hasattr(estimator, "n_features_in_")
