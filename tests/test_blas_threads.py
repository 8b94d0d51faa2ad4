"""BLAS is held to one thread beside ours, and gets its threads back in any order."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from sklearn_sparsejl._row_chunks import _blas, map_with_blas, one_blas_thread_each


class Library:
    """Stands in for threadpoolctl's controller of a library that has 4 threads."""

    def __init__(self, settings):
        self.settings = settings

    def threads(self):
        return getattr(self.settings, "n", 4)

    def info(self):
        return [{"filepath": "blas", "num_threads": self.threads()}]

    def select(self, filepath):
        return self

    def limit(self, limits):
        limiter = ExitStack()
        limiter.callback(setattr, self.settings, "n", self.threads())
        limiter.restore_original_limits, self.settings.n = limiter.close, limits
        return limiter


@pytest.fixture(params=["pthreads", "OpenMP", "installed"])
def threads(request, monkeypatch):
    """A function that gives the limit which the calling thread sees."""
    if request.param == "installed":
        limit = threadpool_limits(2, "blas")  # `with` would lock other threads out
        yield lambda: max(
            (x["num_threads"] for x in threadpool_info() if x["user_api"] == "blas"),
            default=1,
        )
        limit.restore_original_limits()
    else:
        is_per_thread = request.param == "OpenMP"
        library = Library(threading.local() if is_per_thread else SimpleNamespace())
        monkeypatch.setattr(_blas, "_libraries", lambda: library)
        yield library.threads


def test_each_of_our_threads_gets_one(threads):
    before, both_work = threads(), threading.Barrier(2, timeout=30)

    def work(_):
        both_work.wait()
        return threads()

    with one_blas_thread_each(2):
        assert list(map_with_blas(work, range(2), 2)) == [1, 1]
    assert threads() == before


def test_overlapping_calls_give_the_threads_back(threads):
    first, second = one_blas_thread_each(2), one_blas_thread_each(2)
    with ThreadPoolExecutor(1) as other:
        before = threads(), other.submit(threads).result()
        other.submit(first.__enter__).result()
        with second:
            other.submit(first.__exit__, None, None, None).result()
            assert threads() == 1
        assert (threads(), other.submit(threads).result()) == before
