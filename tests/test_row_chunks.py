"""Chunks, threads and processes: the same bits, in order, in bounded memory."""

import os
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from joblib import parallel_config
from matrices import assert_identical, random_csr
from scipy import sparse

from sklearn_sparsejl import (
    FastJLProjection,
    OrthogonalProjection,
    SparseJLHasher,
    SparseJLProjection,
    SparseJLVectorizer,
    sketch_rows,
)
from sklearn_sparsejl._operator import _stacking
from sklearn_sparsejl._row_chunks import map_chunks, split_by_cost

SPARSE = random_csr(8000, 50_000, 150)
DENSE = np.random.default_rng(0).normal(size=(700, 8192)).astype(np.float32)
TEXTS = [f"document {i} größe " + "many more words " * (i % 90) for i in range(3000)]
TOKENS = [text.split() for text in TEXTS]


def project(cls, X, **options):
    return lambda n_jobs: cls(
        200, random_state=0, n_jobs=n_jobs, **options
    ).fit_transform(X)


JOBS = {
    "sparse": project(SparseJLProjection, SPARSE),
    "sparse_integers": project(SparseJLProjection, (SPARSE * 9).astype(int)),
    "dense_output": project(SparseJLProjection, SPARSE, dense_output=True),
    "dense": project(SparseJLProjection, DENSE, construction="uniform"),
    "fortran": project(SparseJLProjection, np.asfortranarray(DENSE)),
    "fast_jl": project(FastJLProjection, DENSE, n_intermediate=300),
    "orthogonal": project(OrthogonalProjection, DENSE),
    "fortran, s=1": project(
        SparseJLProjection, np.tile(DENSE, 2).reshape(4096, -1).T, s=1
    ),
    "sketch": lambda n: sketch_rows(DENSE, 50, s=4, n_jobs=n, random_state=0),
    "text": lambda n: SparseJLVectorizer(s=2, n_jobs=n).transform(iter(TEXTS)),
    "custom": lambda n: SparseJLVectorizer(
        analyzer=lambda x: x.split(), n_jobs=n
    ).transform(TEXTS),
    "tokens": lambda n: SparseJLHasher(input_type="string", n_jobs=n).transform(TOKENS),
}


@pytest.mark.parametrize("backend", ["threading", "loky"])
@pytest.mark.parametrize("job", JOBS.values(), ids=JOBS)
def test_workers_change_no_bit(job, backend, monkeypatch):
    expected, used = job(1), []

    def spy(work, chunks, n_jobs):
        chunks = list(chunks)
        used.append((n_jobs, len(chunks) > 1))
        return map_chunks(work, chunks, n_jobs)

    monkeypatch.setattr(_stacking, "map_chunks", spy)
    with parallel_config(backend, n_jobs=2):
        assert_identical(job(None), expected)
    assert (2, True) in used


@pytest.mark.parametrize(
    ("array", "value", "message"),
    [("indices", 50_000, "out of range"), ("data", np.nan, "contains NaN")],
)
def test_bad_input_stops_every_thread(array, value, message):
    X = SPARSE.copy()
    getattr(X, array)[X.nnz // 2] = value
    with pytest.raises(ValueError, match=message):
        SparseJLProjection(200, n_jobs=4).fit(SPARSE).transform(X)


@pytest.mark.filterwarnings("ignore:.*use of fork")
def test_the_multiprocessing_backend_can_pickle_the_work():
    with parallel_config("multiprocessing"):
        assert_identical(JOBS["text"](2), JOBS["text"](1))


def test_a_sparse_sketch_is_the_same_on_any_backend():
    expected = sketch_rows(SPARSE, 500, random_state=0)
    for backend in ("threading", "loky"):
        with parallel_config(backend):
            assert_identical(
                sketch_rows(SPARSE, 500, n_jobs=2, random_state=0), expected
            )


@pytest.mark.parametrize(
    ("cls", "X"),
    [
        (SparseJLProjection, SPARSE),
        (SparseJLProjection, DENSE),
        (FastJLProjection, DENSE),
        (OrthogonalProjection, DENSE),
    ],
)
def test_one_estimator_serves_many_threads_in_batches_of_any_size(cls, X):
    projection = cls(200, random_state=0, n_jobs=3).fit(X)
    cuts = [0, 1, 3, 20, 85, 400, X.shape[0]]
    with ThreadPoolExecutor(4) as pool:
        parts = list(
            pool.map(lambda a, b: projection.transform(X[a:b]), cuts, cuts[1:])
        )
    stack = sparse.vstack if sparse.issparse(X) else np.vstack
    assert_identical(stack(parts), projection.transform(X))


def test_threads_by_default_and_processes_on_request():
    barrier = threading.Barrier(3, timeout=30)  # passes only if three run at once
    assert sorted(map_chunks(lambda _: barrier.wait(), range(3), 3)) == [0, 1, 2]
    with parallel_config("loky"):
        assert os.getpid() not in set(map_chunks(lambda _: os.getpid(), range(4), 2))


def test_chunks_are_read_by_the_caller_and_only_a_little_ahead():
    readers = []

    def chunks():
        for i in range(200):
            readers.append(threading.current_thread())
            yield i

    for i, result in enumerate(map_chunks(lambda x: -x, chunks(), 2)):
        assert result == -i
        assert len(readers) <= i + 6
    assert set(readers) == {threading.current_thread()}


def test_the_first_error_is_raised_and_leaves_no_thread_waiting():
    def work(i):
        if i >= 5:
            raise KeyError(i)

    before = set(threading.enumerate())
    with pytest.raises(KeyError, match="5"):
        list(map_chunks(work, range(100), 3))
    for thread in set(threading.enumerate()) - before:
        thread.join(30)
        assert not thread.is_alive()


def test_chunks_are_balanced_by_cost_not_by_rows():
    indptr = np.r_[0, np.cumsum([100] * 10 + [1] * 1000)]
    chunks = split_by_cost(indptr, 501)
    assert [indptr[rows.stop] - indptr[rows.start] for rows in chunks] == [500] * 4
    assert (chunks[0].start, chunks[-1].stop) == (0, 1010)
