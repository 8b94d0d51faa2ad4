"""Lazy projection and hashing equal the local ones, and load nothing early."""

import importlib
import pickle
import sys

import cloudpickle
import dask
import dask.array as da
import dask.bag as db
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from lazy_collections import (
    CHUNKINGS,
    DOCUMENTS,
    PROJECTIONS,
    X,
    assert_matches,
    dense,
    document_collections,
    lazy,
)
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn import config_context
from sklearn.exceptions import NotFittedError
from sklearn.random_projection import GaussianRandomProjection

import sklearn_sparsejl
from sklearn_sparsejl import (
    CountSketchProjection,
    SparseJLHasher,
    SparseJLProjection,
    SparseJLVectorizer,
)
from sklearn_sparsejl.dask import sketch_rows, transform


def unloadable(shape, chunks):
    def refuse(block):
        raise AssertionError("The array was computed.")

    return da.empty(shape, chunks=chunks).map_blocks(refuse, meta=np.empty((0, 0)))


@pytest.mark.parametrize("chunking", CHUNKINGS)
@pytest.mark.parametrize("block_type", [np.asarray, sparse.csr_matrix])
@pytest.mark.parametrize("projection", PROJECTIONS, ids=lambda p: type(p).__name__)
def test_projection_does_not_depend_on_chunks(projection, block_type, chunking):
    array = lazy(X, CHUNKINGS[chunking], block_type)
    result = transform(projection.fit(array), array)
    assert result.chunks == (array.chunks[0], (16,))
    assert_matches(result, projection.transform(block_type(X)))


@pytest.mark.parametrize("dtype", [np.float32, np.int16, bool])
@pytest.mark.parametrize("block_type", [np.asarray, sparse.csc_matrix])
def test_dtypes_follow_the_local_rules(dtype, block_type):
    values = X.astype(dtype)
    array, local = lazy(values, 40, block_type), block_type(values)
    projection = SparseJLProjection(16, random_state=0).fit(array)
    assert_matches(transform(projection, array), projection.transform(local))
    expected = sklearn_sparsejl.sketch_rows(local, 8, random_state=0)
    assert_matches(sketch_rows(array, 8, random_state=0), expected)


def test_row_chunks_give_identical_bits_even_when_their_sizes_are_unknown():
    array, keep = da.from_array(X, chunks=(7, 100)), X[:, 0] != 0
    filtered = array[array[:, 0] != 0]
    projection = SparseJLProjection(16, random_state=0).fit(filtered)
    computed = transform(projection, filtered).compute()
    assert_array_equal(computed, projection.transform(X[keep]))


def test_a_frame_is_projected_and_its_column_names_are_checked():
    frame = pd.DataFrame(X).add_prefix("x")
    projection = SparseJLProjection(16, random_state=0).fit(frame)
    partitioned = dd.from_pandas(frame, npartitions=3)
    assert_matches(transform(projection, partitioned), projection.transform(frame))
    with pytest.raises(ValueError, match="feature names should match"):
        transform(projection, partitioned[list(frame.columns[::-1])])


@pytest.mark.parametrize("projection", PROJECTIONS, ids=lambda p: type(p).__name__)
def test_nothing_is_loaded_before_compute(projection):
    array = unloadable((10**9, 10**6), (10**8, 10**5))
    assert transform(projection.fit(array), array).shape == (10**9, 16)
    assert sketch_rows(array, 32).shape == (32, 10**6)


def test_the_graph_holds_no_matrix():
    array = da.ones((4, 20_000), chunks=(2, 10_000))
    projection = SparseJLProjection(
        32, compute_inverse_components=True, random_state=np.random.RandomState(0)
    ).fit(array)
    graph = dict(transform(projection, array).dask)
    assert len(cloudpickle.dumps(graph)) < 10_000
    assert len(pickle.dumps(projection)) > 1_000_000


def test_later_changes_to_an_estimator_do_not_reach_the_graph():
    projection = SparseJLProjection(16, random_state=0).fit(X)
    vectorizer = SparseJLVectorizer(n_features=64, stop_words=["tea"])
    expected = projection.transform(X), vectorizer.transform(DOCUMENTS)
    projected = transform(projection, da.from_array(X, chunks=30))
    hashed = transform(vectorizer, db.from_sequence(DOCUMENTS, npartitions=2))
    projection.set_params(random_state=1).fit(X)
    vectorizer.set_params(seed=1).stop_words.append("note")
    assert_matches(projected, expected[0])
    assert_matches(hashed, expected[1])


def test_results_that_differ_only_in_seed_do_not_share_tasks():
    array, bag = da.from_array(X, chunks=30), db.from_sequence(DOCUMENTS, npartitions=2)
    for build in (
        lambda seed: sketch_rows(array, 8, random_state=seed),
        lambda seed: transform(
            CountSketchProjection(8, random_state=seed).fit(X), array
        ),
        lambda seed: transform(SparseJLVectorizer(n_features=8, seed=seed), bag),
    ):
        first, second = dask.compute(build(0), build(1))
        assert not np.allclose(dense(first), dense(second))


@pytest.mark.parametrize("kind", document_collections())
@pytest.mark.parametrize(
    "options", [{"s": 4}, {"dense_output": True}, {"dtype": np.int32}], ids=str
)
def test_documents_are_vectorized_in_order(kind, options):
    vectorizer = SparseJLVectorizer(n_features=64, **options)
    result = transform(vectorizer, document_collections()[kind])
    assert_matches(result, vectorizer.transform(DOCUMENTS))


@pytest.mark.parametrize(
    "options",
    [{}, {"categorical": ["rooms"]}, {"interactions": "pairs", "s": 2}],
    ids=str,
)
def test_a_hashers_schema_and_crosses_reach_every_partition(options):
    frame = pd.DataFrame(
        {"city": ["Oslo", None, "Lima"] * 4, "zip": [101, 202] * 6, "rooms": range(12)}
    )
    fitted_on = frame.astype({"zip": "category"})
    hasher = SparseJLHasher(256, **options).fit(fitted_on)
    for collection in (
        dd.from_pandas(frame, npartitions=3),
        db.from_sequence(frame.to_dict("records"), npartitions=3),
        da.from_array(frame.to_numpy(), chunks=(5, 2)),
    ):
        assert_matches(transform(hasher, collection), hasher.transform(fitted_on))


def test_blocks_stay_arrays_when_frames_are_asked_for():
    vectorizer = SparseJLVectorizer(n_features=8, dense_output=True)
    expected = vectorizer.transform(DOCUMENTS)
    bag = db.from_sequence(DOCUMENTS, npartitions=1)
    with config_context(transform_output="pandas"):
        assert_matches(transform(vectorizer, bag), expected)
    assert_matches(transform(vectorizer.set_output(transform="pandas"), bag), expected)
    assert isinstance(vectorizer.transform(DOCUMENTS), pd.DataFrame)


def test_mistakes_are_refused_before_anything_is_computed():
    array = unloadable((60, 100), 30)
    projection = SparseJLProjection(16).fit(array)
    with pytest.raises(NotFittedError):
        transform(SparseJLProjection(16), array)
    with pytest.raises(TypeError, match="got GaussianRandomProjection"):
        transform(GaussianRandomProjection(16), array)
    with pytest.raises(TypeError, match="got ndarray"):
        transform(projection, X)
    with pytest.raises(TypeError, match=r"got Bag.*vectorize it first"):
        transform(projection, db.from_sequence(DOCUMENTS))
    with pytest.raises(ValueError, match=r"99 features.*100 features"):
        transform(projection, array[:, 1:])
    with pytest.raises(ValueError, match="dtype complex128"):
        transform(projection, array.astype(complex))
    with pytest.raises(ValueError, match="s=9 exceeds n_features=8"):
        transform(SparseJLVectorizer(n_features=8, s=9), db.from_sequence(DOCUMENTS))
    with pytest.raises(ValueError, match="compute_chunk_sizes"):
        sketch_rows(array[array[:, 0] > 0], 8)
    with pytest.raises(ValueError, match="non-empty"):
        sketch_rows(array[:0], 8)
    with pytest.raises(ValueError, match="split_every=1"):
        sketch_rows(array, 8, split_every=1)


def test_a_missing_dask_is_explained(monkeypatch):
    monkeypatch.setitem(sys.modules, "dask.array", None)
    monkeypatch.delitem(sys.modules, "sklearn_sparsejl.dask")
    with pytest.raises(ImportError, match=r"pip install 'sklearn-sparsejl\[dask\]'"):
        importlib.import_module("sklearn_sparsejl.dask")


def test_local_methods_refuse_to_load_a_dask_array():
    with pytest.raises(TypeError, match="would load all of it"):
        SparseJLProjection(4).fit_transform(da.ones((6, 9)))
