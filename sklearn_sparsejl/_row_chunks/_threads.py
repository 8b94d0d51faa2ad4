"""Runs chunks on threads that last for one call."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import AbstractContextManager, nullcontext
from itertools import islice
from queue import Empty, SimpleQueue
from threading import Event, Thread, local
from typing import Any

from threadpoolctl import threadpool_limits

# More keep workers busy when chunks are uneven; fewer take less memory.
CHUNKS_IN_FLIGHT_PER_WORKER = 3
# Waits are cut into steps this long, as on Windows none sees Ctrl-C.
POLL_SECONDS = 0.2

_this_thread = local()


class _AbandonedError(Exception):
    """Ends a helper thread's work. Nobody is left to receive it."""


def stop_if_abandoned() -> None:
    """Raise if this thread's result is no longer awaited, as after Ctrl-C.

    Only the main thread sees Ctrl-C, so work on a long chunk calls this now and then.
    """
    stopped = getattr(_this_thread, "stopped", None)
    if stopped and stopped.is_set():
        raise _AbandonedError


def one_blas_thread_each(n_threads: int) -> AbstractContextManager[Any]:
    """Keep BLAS from adding its threads to ours. With one of ours, it keeps its own."""
    return threadpool_limits(1, "blas") if n_threads > 1 else nullcontext()


def results_in_order(
    futures: Iterator[Future[Any]], n_workers: int, lend_a_hand: Callable[[], bool]
) -> Iterator[Any]:
    """Keep a few futures in flight. `lend_a_hand` says whether it found work to do."""
    in_flight = deque(islice(futures, CHUNKS_IN_FLIGHT_PER_WORKER * n_workers))
    while in_flight:
        if in_flight[0].done():
            yield in_flight.popleft().result()
            in_flight.extend(islice(futures, 1))
        elif not lend_a_hand():
            wait([in_flight[0]], POLL_SECONDS)


def map_on_threads(
    work: Callable[[Any], Any], chunks: Iterator[Any], n_workers: int
) -> Iterator[Any]:
    """The calling thread is one of the workers.

    If it only waited, waking it for each result would add a tenth to the total time.
    """
    waiting: SimpleQueue[Any] = SimpleQueue()
    stopped = Event()

    def submit(chunk: Any) -> Future[Any]:
        future: Future[Any] = Future()
        waiting.put((chunk, future))
        return future

    def run(task: Any, caught: type[BaseException]) -> None:
        chunk, future = task
        try:
            future.set_result(work(chunk))
        except caught as error:
            future.set_exception(error)

    def serve() -> None:
        _this_thread.stopped = stopped
        while (task := waiting.get()) and not stopped.is_set():
            run(task, BaseException)

    def lend_a_hand() -> bool:
        try:
            task = waiting.get_nowait()
        except Empty:
            return False
        run(task, Exception)  # Ctrl-C does not wait for the chunks before it
        return True

    helpers, patience = [], None
    try:
        for _ in range(n_workers - 1):
            helper = Thread(target=serve, name="sklearn_sparsejl", daemon=True)
            helper.start()
            helpers.append(helper)
        yield from results_in_order(map(submit, chunks), n_workers, lend_a_hand)
    except KeyboardInterrupt:
        patience = POLL_SECONDS / n_workers  # a helper may be in a slow analyzer
        raise
    finally:
        stopped.set()
        for _ in helpers:
            waiting.put(None)
        for helper in helpers:
            helper.join(patience)
