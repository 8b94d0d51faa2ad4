"""Work on several threads survives the end of the main thread, and a fork."""

import os
import subprocess
import sys

import pytest

PREAMBLE = """
import atexit, os, pickle, signal, threading
import numpy as np, sklearn, threadpoolctl
from sklearn_sparsejl import SparseJLProjection, SparseJLTruncatedSVD

rows = np.random.default_rng(0).random((30_000, 40))

def work(rows=rows):
    stream = SparseJLTruncatedSVD(n_jobs=2).partial_fit(rows)
    restored = pickle.loads(pickle.dumps(stream))
    fitted = SparseJLTruncatedSVD(n_jobs=2).fit(rows)
    assert np.allclose(restored.components_, fitted.components_)
    SparseJLProjection(8, n_jobs=2).fit_transform(rows)
"""

AT_THE_END = """
def after_the_main_thread():
    threading.main_thread().join()
    work()
    print("late")

threading.Thread(target=after_the_main_thread).start()
atexit.register(lambda: work() or print("exit"))

can_dispatch = not sklearn.__version__.startswith("1.6")
with sklearn.config_context(array_api_dispatch=can_dispatch):
    SparseJLTruncatedSVD(center=True, algorithm="arpack").fit(rows[:50])
"""

RESTORED = """
stream = SparseJLTruncatedSVD(n_jobs=2).partial_fit(rows)
restored, eigh, seen = pickle.loads(pickle.dumps(stream)), np.linalg.eigh, set()

def spy(matrix):
    blas = [x for x in threadpoolctl.threadpool_info() if x["user_api"] == "blas"]
    seen.add(max((x["num_threads"] for x in blas), default=1))
    return eigh(matrix)

np.linalg.eigh = spy
restored.components_
print(seen)
"""

FORKS = """
def blas_threads():
    libraries = threadpoolctl.threadpool_info()
    return [x["num_threads"] for x in libraries if x["user_api"] == "blas"]

before, is_done = blas_threads(), threading.Event()

def keep_busy():
    while not is_done.is_set():
        work(rows[:50])

(busy := threading.Thread(target=keep_busy)).start()
statuses = set()
for _ in range(40):
    if not (child := os.fork()):
        signal.alarm(30)
        work(rows[:50])
        os._exit(blas_threads() != before)
    statuses.add(os.waitpid(child, 0)[1])
    if statuses != {0}:
        break
is_done.set()
busy.join()
print(statuses, blas_threads() == before)
"""


def output_of(script):
    result = subprocess.run(
        [sys.executable, "-c", PREAMBLE + script],
        capture_output=True,
        text=True,
        timeout=120,
        env=os.environ | {"SCIPY_ARRAY_API": "1", "OPENBLAS_NUM_THREADS": "2"},
    )
    return result.stdout.split() or result.stderr


def test_threads_work_after_the_main_thread_and_at_exit():
    assert output_of(AT_THE_END) == ["late", "exit"]


def test_an_unpickled_stream_holds_blas_to_one_thread():
    """A fork can hang OpenBLAS's own threads, which the next test only sees by luck."""
    assert output_of(RESTORED) == ["{1}"]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="Windows cannot fork.")
def test_a_child_forked_during_another_threads_call_can_fit():
    assert output_of(FORKS) == ["{0}", "True"]
