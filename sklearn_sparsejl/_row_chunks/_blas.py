"""Limits BLAS to one thread while our own threads are running.

A BLAS library built on pthreads has one limit for the whole process, whereas one built
on OpenMP has a limit for each thread. Users may call us from several threads at once,
and those calls may end in any order. So we handle the two kinds separately:

- The first call to start lowers the process-wide limits, and the last call to end
  restores them. This is done on a temporary thread, so that the calling thread's own
  OpenMP limit is not changed.
- Each thread that does our work also lowers its own OpenMP limit, and restores it when
  that work is done.
"""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from functools import cache
from threading import Lock
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from ._mapping import map_in_process

Chunk = TypeVar("Chunk")
Result = TypeVar("Result")


@cache
def _libraries() -> ThreadpoolController:
    """Return the loaded BLAS libraries.

    Finding them takes milliseconds, so the result is cached. That is safe, because
    NumPy and SciPy load their libraries before this is first called.
    """
    return ThreadpoolController().select(user_api="blas")


class _ProcessLimit:
    """Holds the process-wide limits at one thread while any of our calls is running."""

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


def _thread_limit() -> AbstractContextManager[object]:
    libraries = _libraries()
    paths = [x["filepath"] for x in libraries.info() if x["num_threads"] > 1]
    return libraries.select(filepath=paths).limit(limits=1) if paths else nullcontext()


@contextmanager
def one_blas_thread_each(n_threads: int) -> Iterator[None]:
    """Limit BLAS to one thread if `n_threads` is above 1. Otherwise do nothing."""
    with ExitStack() as stack:
        if n_threads > 1:
            stack.callback(_process_limit.count, -1)
            _process_limit.count(+1)
            stack.enter_context(_thread_limit())
        yield


def map_with_blas(
    work: Callable[[Chunk], Result], chunks: Iterable[Chunk], n_threads: int
) -> Iterator[Result]:
    """Like `map_in_process`, but also limit BLAS to one thread in each worker.

    Call this inside a `one_blas_thread_each` block.
    """
    if n_threads == 1:
        return map(work, chunks)

    def limited(chunk: Chunk) -> Result:
        with _thread_limit():
            return work(chunk)

    return map_in_process(limited, chunks, n_threads)
