"""An SVD fitted on blocks is as good as a local one, and gathers no rows."""

import pickle

import cloudpickle
import dask
import dask.array as da
import dask.bag as db
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.decomposition import PCA, TruncatedSVD
from spectra import assert_exact, residual, with_spectrum

from sklearn_sparsejl import (
    SparseJLProjection,
    SparseJLTfidfVectorizer,
    SparseJLTruncatedSVD,
    SparseJLVectorizer,
)
from sklearn_sparsejl._dask import _tasks
from sklearn_sparsejl.dask import fit, transform

X = with_spectrum(600, 150, np.arange(1, 151) ** -0.5) + 0.01
X[:, 100:110] = 0
FRAME = pd.DataFrame(X).add_prefix("x")
COLLECTIONS = {
    "dense": lambda: da.from_array(X, ((250, 0, 1, 349), (100, 50))),
    "sparse": lambda: da.from_array(X, (130, 60)).map_blocks(sparse.csr_matrix),
    "frame": lambda: dd.from_pandas(FRAME, npartitions=4),
}


@pytest.mark.parametrize("kind", COLLECTIONS)
@pytest.mark.parametrize("center", [False, True])
@pytest.mark.parametrize("n_iter", ["auto", 3])
def test_a_fit_on_blocks_is_as_good_as_a_local_one(kind, center, n_iter):
    collection, rows = COLLECTIONS[kind](), FRAME if kind == "frame" else X
    svd, local = (
        SparseJLTruncatedSVD(20, center=center, n_iter=n_iter, random_state=0)
        for _ in "ab"
    )
    assert fit(svd, collection, split_every=2) is svd
    best = residual(X, local.fit(rows).components_, center)
    assert residual(X, svd.components_, center) < 1.001 * best
    expected = svd.transform(rows)
    assert_allclose(transform(svd, collection).compute(), expected, atol=1e-12)
    assert_allclose(svd.explained_variance_, expected.var(axis=0, ddof=center))
    assert svd.n_samples_seen_ == 600


def test_hashed_text_reaches_components_with_no_known_row_counts():
    texts = [f"w{i % 7} w{i % 3} the" for i in range(40)]
    hasher = SparseJLVectorizer(n_features=512, dtype=np.float32)
    rows = transform(hasher, db.from_sequence(texts, npartitions=5))
    svd = fit(SparseJLTruncatedSVD(12, random_state=0), rows)
    assert_exact(svd, hasher.transform(texts), 1e-5)
    assert transform(svd, rows).compute().dtype == np.float32


def test_summaries_are_added_a_few_at_a_time_and_are_never_rows(monkeypatch):
    sizes, add_present = [], _tasks.add_present

    def add_and_note(add, summaries):
        sizes.append((len(summaries), max(len(pickle.dumps(x)) for x in summaries)))
        return add_present(add, summaries)

    monkeypatch.setattr("sklearn_sparsejl.dask.add_present", add_and_note)
    rows = da.from_array(np.tile(X, (9, 1)), (600, 150))
    fit(SparseJLTruncatedSVD(n_iter=1), rows, split_every=3)
    assert [n for n, _ in sizes] == [3] * 4 * 5
    assert max(size for _, size in sizes) < X.nbytes / 10


def test_the_graph_holds_the_components_once():
    svd = SparseJLTruncatedSVD(100).fit(X)
    graph = transform(svd, da.ones((1000, 150), chunks=(100, 150))).dask
    sizes = sorted(len(cloudpickle.dumps(task)) for task in dict(graph).values())
    assert sizes[-2] < 5000 < svd.components_.nbytes < sizes[-1]


def test_a_failed_fit_says_why_and_changes_nothing():
    svd, rows = SparseJLTruncatedSVD().fit(X), da.from_array(X, (100, 150))
    before = pickle.dumps(svd)
    with pytest.raises(ValueError, match="contains NaN"):
        fit(svd, rows * np.nan)
    with dask.config.set(scheduler="sync"), pytest.raises(ValueError, match="no rows"):
        fit(svd, rows[rows[:, 0] > 9])
    with pytest.raises(ValueError, match="has 9 features"):
        transform(svd, rows[:, :9])
    assert pickle.dumps(svd) == before
    with pytest.raises(ValueError, match="arpack"):
        fit(SparseJLTruncatedSVD(algorithm="arpack"), rows)


def test_fit_still_takes_a_vectorizer_by_that_name():
    fitted = fit(
        vectorizer=SparseJLTfidfVectorizer(), collection=db.from_sequence(["tea"])
    )
    assert fitted.vocabulary_ == {"tea": 0}


@pytest.mark.parametrize("kind", COLLECTIONS)
@pytest.mark.parametrize("base", [SparseJLTruncatedSVD, SparseJLProjection])
def test_a_subclass_of_the_svd_or_a_projection_keeps_its_own_transform(kind, base):
    class Unsigned(base):
        def transform(self, X):
            return abs(super().transform(X))

    rows = FRAME if kind == "frame" else X
    estimator = Unsigned(5, random_state=0).fit(rows)
    found = transform(estimator, COLLECTIONS[kind]()).compute()
    found = found.toarray() if sparse.issparse(found) else found
    assert_allclose(found, estimator.transform(rows), atol=1e-12)


@pytest.mark.parametrize(
    ("rows", "k"), [(X, 0.6), (X[:90], None), (np.tile(X[:30], 9), 0.9)]
)
def test_shares_and_whitening_are_those_of_pca(rows, k):
    collection, theirs = da.from_array(rows, (40, -1)), PCA(k, whiten=True).fit(rows)
    svd = fit(SparseJLTruncatedSVD(k, center=True, whiten=True), collection)
    assert svd.n_components_ == theirs.n_components_
    found, expected = transform(svd, collection).compute(), theirs.transform(rows)
    assert_allclose(found[:, :89], expected[:, :89], atol=1e-7)


def test_parts_whose_sum_overflows_get_a_plain_error():
    rows = da.full((3000, 2), 1e151, chunks=(10, 2))
    with pytest.raises(ValueError, match="too large"):
        fit(SparseJLTruncatedSVD(1), rows)


def test_one_large_direction_does_not_end_the_search_for_the_rest():
    rows = np.random.RandomState(0).rand(900, 900)
    svd = fit(SparseJLTruncatedSVD(3, random_state=0), da.from_array(rows, (450, -1)))
    theirs = TruncatedSVD(3, random_state=0).fit(rows)
    assert svd.n_iter_ > 0
    assert np.all(svd.singular_values_ > 0.995 * theirs.singular_values_)
