"""Keeps BLAS from adding threads of its own to ours.

A BLAS library has one limit for the whole process under pthreads, and one for each
thread under OpenMP. Calls may overlap and end in any order, so the two kinds are set
apart. The first call sets the limits of the process, and the last one restores them.
Both do so from a short-lived thread, whose own limit does not matter. Within that time,
each of our threads sets whatever limit it still sees.
"""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from functools import cache
from threading import Lock
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from ._mapping import map_in_process

Chunk = TypeVar("Chunk")


@cache
def _libraries() -> ThreadpoolController:
    """Finding them takes milliseconds. Those of NumPy and SciPy are loaded by now."""
    return ThreadpoolController().select(user_api="blas")


class _ProcessLimit:
    """Holds the limits of the process at one thread while any call needs that."""

    def __init__(self) -> None:
        self.lock, self.n_calls = Lock(), 0
        self.restore: Callable[[], None] | None = None

    def count(self, change: int) -> None:
        with self.lock:
            self.n_calls += change
            if bool(self.n_calls) != bool(self.restore):
                with ThreadPoolExecutor(1) as elsewhere:
                    elsewhere.submit(self._switch).result()

    def _switch(self) -> None:
        if self.restore:
            self.restore()
            self.restore = None
        else:
            self.restore = _libraries().limit(limits=1).restore_original_limits


_process_limit = _ProcessLimit()


def _thread_limit() -> AbstractContextManager[Any]:
    libraries = _libraries()
    paths = [x["filepath"] for x in libraries.info() if x["num_threads"] > 1]
    return libraries.select(filepath=paths).limit(limits=1) if paths else nullcontext()


@contextmanager
def one_blas_thread_each(n_threads: int) -> Iterator[None]:
    """Hold BLAS to one thread if there are several of ours. Otherwise it keeps its own."""
    with ExitStack() as stack:
        if n_threads > 1:
            stack.callback(_process_limit.count, -1)
            _process_limit.count(+1)
            stack.enter_context(_thread_limit())
        yield


def map_with_blas(
    work: Callable[[Chunk], Any], chunks: Iterable[Chunk], n_threads: int
) -> Iterator[Any]:
    """Like `map_in_process`, for work that calls BLAS within `one_blas_thread_each`."""
    if n_threads == 1:
        return map(work, chunks)

    def limited(chunk: Chunk) -> Any:
        with _thread_limit():
            return work(chunk)

    return map_in_process(limited, chunks, n_threads)
