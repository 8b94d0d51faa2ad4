"""Lazy results equal local ones, on threads and on a cluster of two processes."""

import importlib
import os
import pickle
import sys
import time
import warnings
from collections import Counter
from datetime import date
from decimal import Decimal

import cloudpickle
import dask
import dask.array as da
import dask.bag as db
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, Event, LocalCluster, as_completed, futures_of
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import config_context
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.random_projection import GaussianRandomProjection

import sklearn_sparsejl
from sklearn_sparsejl import (
    CountSketchProjection,
    FastJLProjection,
    SignConsistentProjection,
    SparseJLHasher,
    SparseJLProjection,
    SparseJLTfidfVectorizer,
    SparseJLVectorizer,
)
from sklearn_sparsejl.dask import fit, sketch_rows, transform

RNG = np.random.default_rng(0)
X = RNG.normal(size=(60, 100)) * (RNG.random((60, 100)) < 0.3)
DOCUMENTS = [f"note {i} on café number {i * i} and tea" for i in range(30)]
CHUNKINGS = {"rows": (25, 100), "both": (25, 9), "empty": ((20, 0, 40), (0, 70, 0, 30))}
PROJECTIONS = [
    SparseJLProjection(16, s=4, random_state=0),
    SparseJLProjection(16, s=3, construction="uniform", dense_output=True),
    SignConsistentProjection(16, s=2, independence=4, random_state=2),
    CountSketchProjection(16, random_state=3),
    FastJLProjection(16, random_state=4),
]
PATIENCE = 120


@pytest.fixture(autouse=True)
def local_scheduler():
    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.fixture(scope="module")
def client():
    with (
        # A stolen task is sent twice, and one test counts what is sent.
        dask.config.set({"distributed.scheduler.work-stealing": False}),
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address=None,
            # Without this the scheduler's own HTTP routes would take port 8787.
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def lazy(values, chunks, block_type=np.asarray):
    meta = block_type(values[:0, :0])
    return da.from_array(values, chunks=chunks).map_blocks(block_type, meta=meta)


def dense(matrix):
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def assert_matches(result, expected, scheduler=None):
    computed = result.compute(scheduler=scheduler)
    assert type(computed) is type(expected)
    assert result.dtype == computed.dtype == expected.dtype
    assert result.shape[1:] == expected.shape[1:]
    tolerance = 1e-5 if expected.dtype == np.float32 else 1e-12
    assert_allclose(dense(computed), dense(expected), atol=tolerance)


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


def document_collections():
    series = dd.from_pandas(pd.Series(DOCUMENTS, name="text"), npartitions=3)
    padded = db.from_sequence([None] * 20 + DOCUMENTS, partition_size=10)
    gaps = dd.from_pandas(pd.Series([""] * 30 + DOCUMENTS), npartitions=4)
    return {
        "bag with empty partitions": padded.filter(bool),
        "series": series,
        "frame": series.to_frame(),
        "series with empty partitions": gaps[gaps != ""],
        "column": da.from_array(np.array(DOCUMENTS, object)[:, None], ((9, 0, 21), 1)),
        "array": da.from_array(np.array(DOCUMENTS), chunks=7),
    }


@pytest.mark.parametrize("kind", document_collections())
@pytest.mark.parametrize(
    "options", [{"s": 4}, {"dense_output": True}, {"dtype": np.int32}], ids=str
)
def test_documents_are_vectorized_in_order(kind, options):
    vectorizer = SparseJLVectorizer(n_features=64, **options)
    result = transform(vectorizer, document_collections()[kind])
    assert_matches(result, vectorizer.transform(DOCUMENTS))


def test_records_are_hashed_from_a_bag_or_a_frame():
    records = [{"city": f"c{i % 4}", "rooms": i} for i in range(20)]
    hasher = SparseJLHasher(32, s=2)
    for collection in (
        db.from_sequence(records, npartitions=3),
        dd.from_pandas(pd.DataFrame(records), npartitions=3),
    ):
        assert_matches(transform(hasher, collection), hasher.transform(records))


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


@pytest.mark.parametrize("kind", document_collections())
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"min_df": 2, "max_df": 0.9, "dtype": np.float32},
        {"max_features": 11, "ngram_range": (1, 2)},
        {"vocabulary": ["tea", "absent", "25"]},
    ],
    ids=str,
)
def test_tfidf_is_scikit_learns_on_all_the_documents(kind, options):
    collection, ours = document_collections()[kind], SparseJLTfidfVectorizer(**options)
    theirs = TfidfVectorizer(**options).fit(DOCUMENTS)
    assert fit(ours, collection, split_every=2) is ours
    assert ours.vocabulary_ == theirs.vocabulary_
    assert_array_equal(ours.idf_, clone(ours).fit(DOCUMENTS).idf_)
    assert_matches(transform(ours, collection), theirs.transform(DOCUMENTS))


def test_a_fit_replaces_the_last_and_can_be_continued_locally():
    vectorizer = SparseJLTfidfVectorizer(n_components=16).fit(["forgotten words"])
    fit(vectorizer, db.from_sequence(DOCUMENTS[:20], npartitions=3))
    vectorizer.partial_fit(DOCUMENTS[20:])
    expected = clone(vectorizer).fit_transform(DOCUMENTS)
    result = transform(vectorizer, db.from_sequence(DOCUMENTS, npartitions=2))
    vectorizer.idf_[:] = 0
    assert_matches(result, expected)


def test_counts_are_merged_a_few_at_a_time(monkeypatch):
    sizes, add_counts = [], sklearn_sparsejl.dask.add_counts

    def add_and_note(parts):
        sizes.append(len(parts))
        return add_counts(parts)

    monkeypatch.setattr("sklearn_sparsejl.dask.add_counts", add_and_note)
    bag = db.from_sequence(DOCUMENTS[:9], partition_size=1)
    fit(SparseJLTfidfVectorizer(), bag, split_every=3)
    assert sizes == [3, 3, 3, 3]


def test_a_failed_fit_says_why_and_changes_nothing():
    vectorizer, bag = SparseJLTfidfVectorizer().fit(["kept"]), db.from_sequence(["aa"])
    with pytest.raises(ValueError, match="empty vocabulary"):
        fit(vectorizer, bag.filter(str.isdigit))
    with pytest.raises(ValueError, match="Document 0 is missing"):
        fit(vectorizer, db.from_sequence(["aa", None]))
    with pytest.raises(TypeError, match=r"got list.*vectorizer\.fit"):
        fit(vectorizer, DOCUMENTS)
    with pytest.raises(ValueError, match="split_every=1"):
        fit(vectorizer, bag, split_every=1)
    assert vectorizer.vocabulary_ == {"kept": 0}
    with pytest.raises(TypeError, match="got SparseJLVectorizer"):
        fit(SparseJLVectorizer(), bag)
    with pytest.raises(NotFittedError):
        transform(SparseJLTfidfVectorizer(), bag)


OBJECTS = {
    "lists": [["a"], ["b", "c"], [], ["d"]],
    "dicts": [{"a": 1}, {"b": 2}, {"a": 3}, {}],
    "bytes": [b"a", b"b", b"c", b"d"],
    "bools": [True, None, False, True],
    "decimals": [Decimal("1.5")] * 4,
    "mixed": ["a", "b", "c", 4],
}
SOURCES = {
    "pandas": lambda frame: dd.from_pandas(frame, npartitions=2),
    "delayed": lambda frame: dd.from_delayed(
        [dask.delayed(frame[:2]), dask.delayed(frame[2:])]
    ),
    "map": lambda frame: dd.from_map(lambda i: frame[i : i + 2], [0, 2]),
}
for_each_source = pytest.mark.parametrize("source", SOURCES.values(), ids=SOURCES)


def object_frame(cells):
    return pd.DataFrame({"cell": pd.Series(cells, dtype=object)})


def skip_if_objects_are_kept(source):
    if isinstance(source(object_frame(OBJECTS["lists"])).compute().iloc[0, 0], list):
        pytest.skip("This release of Dask does not convert such a source.")


@for_each_source
@pytest.mark.parametrize("kind", OBJECTS)
def test_objects_that_become_text_are_reported_and_the_remedy_works(kind, source):
    frame, hasher = object_frame(OBJECTS[kind]), SparseJLHasher(64)
    with dask.config.set({"dataframe.convert-string": False}):
        collection = source(frame)
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        assert_matches(transform(hasher, collection), hasher.transform(frame))
    skip_if_objects_are_kept(source)
    with pytest.warns(UserWarning, match=r"'cell'.*dataframe\.convert-string"):
        transform(hasher, source(frame)).compute()


@for_each_source
@pytest.mark.parametrize(
    "derive",
    [
        lambda x: x["cell"],
        lambda x: x.rename(columns={"cell": "new"}),
        lambda x: x.persist(),
    ],
    ids=["series", "renamed", "persisted"],
)
def test_lists_are_reported_after_further_steps(source, derive):
    skip_if_objects_are_kept(source)
    with pytest.warns(UserWarning, match=r"dataframe\.convert-string"):
        fit(SparseJLTfidfVectorizer(), derive(source(object_frame([["aa", "bb"]] * 4))))


def test_a_series_of_lists_is_reported_at_the_call():
    series = dd.from_pandas(pd.Series(OBJECTS["lists"]), npartitions=2)
    with pytest.warns(UserWarning, match=r"type list.*dataframe\.convert-string"):
        transform(SparseJLHasher(input_type="string"), series)


@pytest.mark.filterwarnings("error::UserWarning")
@for_each_source
def test_real_text_and_unused_objects_raise_no_alarm(source):
    texts = {
        "printed": ["['a']", "[]", "{'a': 1}", "(1, 2)"],
        "flags": ["True", "False", None, "True"],
        "codes": ["1.5", "007", "b'a'", "4"],
        "days": [date(2020, 1, 1)] * 4,
    }
    frame, hasher = pd.DataFrame(texts, dtype=object), SparseJLHasher(64)
    collection = source(frame.assign(unused=OBJECTS["lists"]))[list(texts)]
    assert_matches(transform(hasher, collection), hasher.transform(frame))
    frame = frame.assign(printed=["[sic]", "[1] note", "(a)", "{b}"])
    assert_matches(transform(hasher, source(frame).persist()), hasher.transform(frame))


def test_a_projection_names_the_setting_that_made_text_of_its_numbers():
    frame = object_frame(OBJECTS["decimals"])
    projection = SparseJLProjection(1).fit(frame.astype(float))
    with pytest.raises(ValueError, match=r"\['cell'\].*dataframe\.convert-string"):
        transform(projection, dd.from_pandas(frame, npartitions=2))


def test_blocks_stay_arrays_when_frames_are_asked_for():
    vectorizer = SparseJLVectorizer(n_features=8, dense_output=True)
    expected = vectorizer.transform(DOCUMENTS)
    bag = db.from_sequence(DOCUMENTS, npartitions=1)
    with config_context(transform_output="pandas"):
        assert_matches(transform(vectorizer, bag), expected)
    assert_matches(transform(vectorizer.set_output(transform="pandas"), bag), expected)
    assert isinstance(vectorizer.transform(DOCUMENTS), pd.DataFrame)


@pytest.mark.parametrize("chunks", [(3, 100), *CHUNKINGS.values()], ids=str)
@pytest.mark.parametrize("block_type", [np.asarray, sparse.csr_matrix])
def test_sketch_is_the_product_with_the_seeded_matrix(block_type, chunks):
    options = {"s": 3, "construction": "uniform", "random_state": 5}
    S = SparseJLProjection(12, **options).fit(X.T).components_
    sketch = sketch_rows(lazy(X, chunks, block_type), 12, split_every=3, **options)
    assert_matches(sketch, S @ block_type(X))
    vector = da.from_array(X[:, 0], chunks=(chunks[0],))
    assert_matches(sketch_rows(vector, 12, **options), S @ X[:, 0])


def test_no_task_adds_more_than_split_every_sketches():
    sketch = sketch_rows(da.ones((50, 2), chunks=(1, 2)), 4, split_every=3)
    assert max(map(len, sketch.dask.get_all_dependencies().values())) == 3


def test_the_only_tasks_without_inputs_are_the_blocks():
    """Any others are queued apart from the blocks, which then pile up in memory."""
    array = da.ones((50, 2), chunks=(10, 2))
    inputs = sketch_rows(array, 4).dask.get_all_dependencies()
    assert {key[0] for key in inputs if not inputs[key]} == {array.name}


def test_an_unseeded_sketch_uses_one_matrix_for_all_columns_and_every_compute():
    sketch = sketch_rows(da.ones((50, 2), chunks=(10, 1)), 8)
    assert_array_equal(sketch.compute()[:, 0], sketch.compute()[:, 1])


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


@pytest.mark.parametrize("block_type", [np.asarray, sparse.csr_matrix])
def test_a_cluster_matches_the_local_result(client, block_type):
    array, local = lazy(X, (25, 30), block_type), block_type(X)
    for projection in PROJECTIONS:
        result = transform(projection.fit(array), array)
        assert_matches(result, projection.transform(local), client)
    expected = sklearn_sparsejl.sketch_rows(local, 8, s=2, random_state=0)
    assert_matches(sketch_rows(array, 8, s=2, random_state=0), expected, client)


def test_a_cluster_hashes_then_projects_then_sketches_documents(client):
    vectorizer = SparseJLVectorizer(tokenizer=lambda text: text.split())
    hashed = transform(vectorizer, db.from_sequence(DOCUMENTS, npartitions=4))
    projection = SparseJLProjection(16, random_state=0).fit(hashed)
    expected = projection.transform(vectorizer.transform(DOCUMENTS))
    projected = transform(projection, hashed)
    assert_matches(projected, expected, client)
    sketch = sketch_rows(projected.compute_chunk_sizes(), 4, random_state=0)
    expected = sklearn_sparsejl.sketch_rows(expected, 4, random_state=0)
    assert_matches(sketch, expected, client)


def test_a_cluster_fits_tfidf_and_each_worker_gets_its_terms_once(client, tmp_path):
    class Noted(SparseJLTfidfVectorizer):
        def __setstate__(self, state):
            super().__setstate__(state)
            if hasattr(self, "idf_"):
                (tmp_path / f"loaded {os.getpid()} {os.urandom(8).hex()}").touch()

        def transform(self, documents):
            (tmp_path / f"used {os.getpid()} {os.urandom(8).hex()}").touch()
            return super().transform(documents)

    def count(event):
        return Counter(int(p.name.split()[1]) for p in tmp_path.glob(f"{event} *"))

    bag = db.from_sequence(DOCUMENTS, partition_size=1)
    with dask.config.set(scheduler=client):
        vectorizer = fit(Noted(min_df=2), bag)
    expected = TfidfVectorizer(min_df=2).fit_transform(DOCUMENTS)
    assert_matches(transform(vectorizer, bag), expected, client)
    assert count("used").total() == 30
    assert {count("loaded")[worker] for worker in count("used")} == {1}


def test_the_graph_holds_the_terms_once_and_no_counts():
    vectorizer = SparseJLTfidfVectorizer().fit(map("word{}".format, range(20_000)))
    graph = transform(vectorizer, db.from_sequence(DOCUMENTS, npartitions=10)).dask
    sizes = sorted(len(cloudpickle.dumps(task)) for task in dict(graph).values())
    assert sizes[-2] < 5000 < 200_000 < sizes[-1] < len(pickle.dumps(vectorizer))


def test_a_workers_warning_of_converted_objects_reaches_the_client(client):
    frame = object_frame(OBJECTS["lists"])
    collection = dd.from_map(lambda _: frame, [0], meta=frame[:0])
    result = transform(SparseJLHasher(8), collection)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        result.compute(scheduler=client)
        deadline = time.monotonic() + PATIENCE  # it travels apart from the result
        while not any("convert-string" in str(w.message) for w in caught):
            assert time.monotonic() < deadline
            time.sleep(0.01)


def test_errors_and_settings_cross_between_client_and_workers(client):
    array = da.full((4, 100), np.nan, chunks=(4, 50))
    projection = SparseJLProjection(16).fit(array)
    with pytest.raises(ValueError, match="contains NaN"):
        transform(projection, array).compute(scheduler=client)
    with config_context(assume_finite=True):
        unchecked = transform(projection, array)
    assert np.isnan(unchecked.compute(scheduler=client)).any()


def test_a_worker_lost_midway_changes_nothing(client):
    def hold_last_block(block, block_id=None):
        if block_id == (5, 0):
            Event("reached").set()
            Event("resume").wait(PATIENCE)
        return block

    array = da.from_array(X, chunks=(10, 100))
    array = array.map_blocks(hold_last_block, meta=array._meta)
    projection = SparseJLProjection(16).fit(array)
    projected, sketch = client.persist(
        [transform(projection, array), sketch_rows(array, 8, s=2, random_state=0)]
    )
    assert Event("reached", client).wait(PATIENCE)
    finished = next(as_completed(futures_of(projected), loop=client.loop))
    victim = client.who_has([finished])[finished.key][0]
    assert futures_of(sketch)[0].status == "pending"

    (nanny,) = (
        n for n in client.cluster.workers.values() if n.worker_address == victim
    )
    client.sync(nanny.process.process.kill)
    Event("resume", client).set()

    assert_matches(projected, projection.transform(X), client)
    expected = sklearn_sparsejl.sketch_rows(X, 8, s=2, random_state=0)
    assert_matches(sketch, expected, client)
    assert victim not in client.nthreads()


def test_local_methods_refuse_to_load_a_dask_array():
    with pytest.raises(TypeError, match="would load all of it"):
        SparseJLProjection(4).fit_transform(da.ones((6, 9)))
