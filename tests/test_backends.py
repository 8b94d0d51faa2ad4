"""Every parallel entry point on every joblib backend, under a time limit."""

import _thread
import itertools
import multiprocessing
import os
import sys
import threading
import time
import warnings
from functools import cache

import numpy as np
import pandas as pd
import polars as pl
import pytest
from joblib import Parallel, delayed, parallel_config
from matrices import assert_identical, random_csr
from sklearn.base import clone

from sklearn_sparsejl import (
    FastJLProjection,
    SparseJLHasher,
    SparseJLProjection,
    SparseJLTfidfVectorizer,
    SparseJLVectorizer,
    _row_chunks,
    calibrate,
    sketch_rows,
)

pytestmark = [
    pytest.mark.timeout(120),
    pytest.mark.filterwarnings("ignore:.*use of fork", "ignore:Sending large graph"),
]

# Each is just large enough to be shared out.
SPARSE = random_csr(3000, 5000, 160)
DENSE = np.random.default_rng(0).standard_normal((3000, 1024), np.float32)
TEXTS = [f"größe{i} word{i % 7}" + " " * 9000 for i in range(300)]
FRAME = pd.DataFrame(
    {f"c{j}": np.arange(20_000) % (j + 2) for j in range(15)}
    | {"city": ["Oslo", "Zürich", None, "Lima"] * 5000}
)
SEARCH = {"s": 2, "n_components": [16, 256], "n_draws": 2000, "random_state": 0}


def project(X, n_jobs=None, **options):
    projection = SparseJLProjection(64, s=8, random_state=0, n_jobs=n_jobs, **options)
    return projection.fit_transform(X)


def mix(X, n_jobs=None):
    projection = FastJLProjection(64, n_intermediate=256, random_state=0, n_jobs=n_jobs)
    return projection.fit_transform(X)


def sketch(X, n_jobs=None):
    return sketch_rows(X, 64, s=16, random_state=0, n_jobs=n_jobs)


def vectorize(texts, n_jobs=None, **options):
    return SparseJLVectorizer(s=2, n_jobs=n_jobs, **options).transform(texts)


def weigh(texts, n_jobs=None):
    return SparseJLTfidfVectorizer(n_jobs=n_jobs).fit_transform(texts)


def weigh_in_two_steps(texts, n_jobs):
    vectorizer = SparseJLTfidfVectorizer(n_components=32, n_jobs=n_jobs)
    return vectorizer.fit(texts).transform(texts)


def hash_samples(X, n_jobs=None, **options):
    return SparseJLHasher(2**12, s=2, n_jobs=n_jobs, **options).transform(X)


def find_size(n_jobs):
    found = calibrate(SPARSE[:200], 0.3, 0.05, n_jobs=n_jobs, **SEARCH)
    return found.results["failure_rate"]


JOBS = {
    "sparse": lambda n: project(SPARSE, n),
    "sparse_to_dense": lambda n: project(SPARSE, n, dense_output=True),
    "dense": lambda n: project(DENSE, n),
    "row_blocks": lambda n: project(pl.DataFrame({"embedding": DENSE}), n),
    "fast_jl": lambda n: mix(DENSE, n),
    "sketch_rows": lambda n: sketch(DENSE, n),
    "vectorizer": lambda n: vectorize(TEXTS, n),
    "vectorizer_on_arrow": lambda n: vectorize(pl.Series(TEXTS), n),
    "analyzer": lambda n: vectorize(TEXTS, n, analyzer=lambda text: text.split(" ")),
    "tfidf": lambda n: weigh(TEXTS, n),
    "tfidf_on_arrow": lambda n: weigh_in_two_steps(pl.Series(TEXTS), n),
    "tokens": lambda n: hash_samples([["ab"] * 999] * 600, n, input_type="string"),
    "pandas": lambda n: hash_samples(FRAME, n),
    "crosses": lambda n: hash_samples(FRAME[:5000], n, interactions="pairs"),
    "polars": lambda n: hash_samples(
        pl.DataFrame(FRAME.to_dict("list"), strict=False), n
    ),
    "calibrate": find_size,
}


@cache
def alone(name):
    return JOBS[name](1)


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    with distributed.Client(
        host="127.0.0.1",
        protocol="tcp://",
        dashboard_address=None,
        processes=False,
        n_workers=1,
        threads_per_worker=2,
    ) as client:
        yield client


@pytest.fixture(params=["sequential", "threading", "loky", "multiprocessing", "dask"])
def backend(request):
    if request.param == "dask":
        request.getfixturevalue("cluster")
    with parallel_config(request.param, n_jobs=2):
        yield request.param


@pytest.fixture
def pools_used(monkeypatch):
    """The kinds of pool that were given work."""
    used = set()

    def watch(kind):
        original = getattr(_row_chunks._mapping, f"map_on_{kind}")

        def spy(*arguments):
            used.add(kind)
            return original(*arguments)

        monkeypatch.setattr(_row_chunks._mapping, f"map_on_{kind}", spy)

    for kind in ("threads", "processes", "cluster"):
        watch(kind)
    return used


POOLS = {
    "sequential": set(),
    "threading": {"threads"},
    "loky": {"processes"},
    "multiprocessing": {"processes"},
    "dask": {"cluster"},
}


@pytest.mark.parametrize("name", JOBS)
def test_no_backend_changes_a_bit(name, backend, pools_used):
    assert_identical(JOBS[name](None), alone(name))
    assert pools_used == POOLS[backend]


NESTED = {
    "projection": (SparseJLProjection(64, s=8, random_state=0), SPARSE),
    "fast_jl": (FastJLProjection(64, n_intermediate=256, random_state=0), DENSE),
    "vectorizer": (SparseJLVectorizer(), TEXTS),
    "tfidf": (SparseJLTfidfVectorizer(), TEXTS),
    "hasher": (SparseJLHasher(), FRAME),
}


def test_calls_nest_inside_the_users_tasks(backend):
    def tasks(n_jobs):
        for estimator, X in NESTED.values():
            yield delayed(clone(estimator).set_params(n_jobs=n_jobs).fit_transform)(X)
        yield delayed(sketch_rows)(DENSE, 64, s=16, n_jobs=n_jobs, random_state=0)
        yield delayed(calibrate)(SPARSE[:200], 0.3, 0.05, n_jobs=n_jobs, **SEARCH)

    *matrices, found = Parallel()(tasks(2))
    *expected, expected_found = (call(*args, **kw) for call, args, kw in tasks(1))
    for matrix, wanted in zip(matrices, expected, strict=True):
        assert_identical(matrix, wanted)
    assert_identical(*(c.results["failure_rate"] for c in (found, expected_found)))


@pytest.fixture(scope="module")
def memory_maps(tmp_path_factory):
    """Views of files that hold DENSE, which joblib would reopen and misread."""
    folder = tmp_path_factory.mktemp("maps")

    def mapped(name, array, mode="r"):
        np.save(folder / name, array)
        return np.load(folder / name, mmap_mode=mode)

    edited = mapped("zeros.npy", np.zeros_like(DENSE), "c")
    edited[:] = DENSE
    return {
        "column_major": mapped("columns.npy", np.asfortranarray(DENSE)),
        "reversed": mapped("reversed.npy", DENSE[::-1, ::-1].copy())[::-1, ::-1],
        "copy_on_write": edited,
    }


@pytest.mark.parametrize("layout", ["column_major", "reversed", "copy_on_write"])
def test_workers_see_a_memory_map_as_the_caller_does(
    layout, memory_maps, backend, pools_used
):
    X = memory_maps[layout]
    for compute, name in ((project, "dense"), (sketch, "sketch_rows")):
        np.testing.assert_allclose(compute(X), alone(name), atol=1e-3)
    assert pools_used == POOLS[backend]


@pytest.mark.parametrize("backend", ["sequential", "threading", "loky"], indirect=True)
def test_samples_may_come_from_a_joblib_generator(backend):
    def generate(convert, items):
        return Parallel(return_as="generator")(map(delayed(convert), items))

    assert_identical(vectorize(generate(str, TEXTS)), alone("vectorizer"))
    assert_identical(weigh(generate(str, TEXTS)), alone("tfidf"))
    tokens = generate(list, [["ab"] * 999] * 600)
    assert_identical(hash_samples(tokens, input_type="string"), alone("tokens"))


@pytest.mark.parametrize("n_jobs", [2, 3])
def test_the_users_workers_survive(n_jobs):
    with parallel_config("loky", n_jobs=2):
        Parallel()(delayed(os.getpid)() for _ in range(4))
        before = set(multiprocessing.active_children())
        assert list(_row_chunks.map_chunks(abs, [-1, -2], n_jobs)) == [1, 2]
        after = Parallel()(delayed(os.getpid)() for _ in range(20))
    assert set(after) <= {worker.pid for worker in before if worker.is_alive()}


def test_the_users_open_pool_keeps_working(backend):
    with Parallel() as parallel:
        assert parallel(map(delayed(abs), [-1, -2])) == [1, 2]
        assert_identical(vectorize(TEXTS), alone("vectorizer"))
        assert parallel(map(delayed(abs), [-3, -4])) == [3, 4]


@pytest.mark.parametrize("backend", ["threading", "loky", "dask"], indirect=True)
def test_an_error_in_a_worker_reaches_the_caller(backend):
    with pytest.raises(UnicodeDecodeError, match="in document 300"):
        vectorize([*TEXTS, b"\xff"])


def run_forked(function, daemon):
    """The exit code of a process that runs `function`, or None if it lingers."""
    child = multiprocessing.get_context("fork").Process(target=function, daemon=daemon)
    child.start()
    child.join(45)
    code = child.exitcode
    child.kill()
    return code


needs_fork = pytest.mark.skipif(sys.platform != "linux", reason="forks")


@needs_fork
@pytest.mark.parametrize("name", ["threading", "loky", "multiprocessing"])
def test_a_daemon_process_works_on_threads(name):
    def meet():
        warnings.simplefilter("error")
        barrier = threading.Barrier(2, timeout=30)  # passes only if two run at once
        with parallel_config(name):
            arrivals = _row_chunks.map_chunks(lambda _: barrier.wait(), range(2), 2)
            assert sorted(arrivals) == [0, 1]
            assert_identical(vectorize(TEXTS, 2), vectorize(TEXTS, 1))

    assert run_forked(meet, daemon=True) == 0


@needs_fork
def test_a_child_process_that_used_processes_can_exit():
    def work():
        with parallel_config("loky"):
            assert list(_row_chunks.map_chunks(abs, [-1, -2], 2)) == [1, 2]

    assert run_forked(work, daemon=False) == 0


@pytest.mark.parametrize("cls", [SparseJLVectorizer, SparseJLTfidfVectorizer])
@pytest.mark.usefixtures("ctrl_c")
def test_ctrl_c_does_not_wait_for_a_slow_analyzer(cls):
    calls, pressed = itertools.count(), []

    def analyzer(text):
        if next(calls) == 20:
            pressed.append(time.monotonic())
            _thread.interrupt_main()
        time.sleep(0.002)
        return text.split()

    before = set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt):
        cls(analyzer=analyzer, n_jobs=2).fit_transform(["a few short words"] * 200_000)
    for thread in set(threading.enumerate()) - before:
        thread.join(10)
    assert time.monotonic() - pressed[0] < 2
