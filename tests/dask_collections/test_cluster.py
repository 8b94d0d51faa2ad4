"""Results on a cluster of two processes equal local ones."""

import os
import time
import warnings
from collections import Counter

import dask
import dask.array as da
import dask.bag as db
import dask.dataframe as dd
import numpy as np
import pytest
from distributed import Client, Event, LocalCluster, as_completed, futures_of
from lazy_collections import (
    DOCUMENTS,
    OBJECTS,
    PROJECTIONS,
    X,
    assert_matches,
    lazy,
    object_frame,
)
from scipy import sparse
from sklearn import config_context
from sklearn.feature_extraction.text import TfidfVectorizer

import sklearn_sparsejl
from sklearn_sparsejl import (
    SparseJLHasher,
    SparseJLProjection,
    SparseJLTfidfVectorizer,
    SparseJLVectorizer,
)
from sklearn_sparsejl.dask import fit, sketch_rows, transform

PATIENCE = 120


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


def test_a_workers_warning_of_converted_objects_reaches_the_client(client, monkeypatch):
    frame = object_frame(OBJECTS["lists"])
    collection = dd.from_map(lambda _: frame, [0], meta=frame[:0])
    result = transform(SparseJLHasher(8), collection)
    # The client warns on another thread, which free-threaded Python's catch_warnings
    # does not record.
    shown = []
    monkeypatch.setattr(warnings, "showwarning", lambda text, *_: shown.append(text))
    warnings.simplefilter("always", UserWarning)
    result.compute(scheduler=client)
    deadline = time.monotonic() + PATIENCE  # it travels apart from the result
    while not any("convert-string" in str(text) for text in shown):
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
