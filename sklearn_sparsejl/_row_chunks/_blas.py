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

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from ._forking import no_fork
from ._mapping import map_in_process
from ._threads import try_thread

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
        self.calls: set[object] = set()
        self.restore: Callable[[], None] | None = None

    def enter(self, call: object) -> None:
        with no_fork:
            self.calls.add(call)
            self._update()

    def leave(self, call: object) -> None:
        with no_fork:
            self.calls.discard(call)
            self._update()

    def reset_in_child(self) -> None:
        """Forget the calls of the threads that a fork has left behind."""
        self.calls.clear()
        self._update()

    def _update(self) -> None:
        if bool(self.calls) != bool(self.restore):
            if thread := try_thread(self._switch):
                thread.join()
            else:
                self._switch()

    def _switch(self) -> None:
        if self.restore and not self.calls:
            self.restore()
            self.restore = None
        elif self.calls and not self.restore:
            self.restore = _libraries().limit(limits=1).restore_original_limits


_process_limit = _ProcessLimit()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_process_limit.reset_in_child)


def _thread_limit() -> AbstractContextManager[object]:
    libraries = _libraries()
    paths = [x["filepath"] for x in libraries.info() if x["num_threads"] > 1]
    return libraries.select(filepath=paths).limit(limits=1) if paths else nullcontext()


@contextmanager
def one_blas_thread_each(n_threads: int) -> Iterator[None]:
    """Limit BLAS to one thread if `n_threads` is above 1. Otherwise do nothing."""
    with ExitStack() as stack:
        if n_threads > 1:
            stack.callback(_process_limit.leave, stack)
            _process_limit.enter(stack)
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
