"""Runs chunks on threads that last for one call."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from itertools import islice
from queue import Empty, SimpleQueue
from threading import Event, Thread, local
from typing import TypeVar

Chunk = TypeVar("Chunk")
Result = TypeVar("Result")

# A larger number keeps workers busy when chunks are uneven, but takes more memory.
CHUNKS_IN_FLIGHT_PER_WORKER = 3
# On Windows, Ctrl-C cannot interrupt a wait, so long waits are cut into short ones.
POLL_SECONDS = 0.2

_this_thread = local()


class _AbandonedError(Exception):
    """Stops a helper thread whose caller has given up. Users never see this error."""


def stop_if_abandoned() -> None:
    """Raise if this thread's result is no longer awaited, as after Ctrl-C.

    Only the main thread sees Ctrl-C, so work on a long chunk calls this now and then.
    """
    stopped = getattr(_this_thread, "stopped", None)
    if stopped and stopped.is_set():
        raise _AbandonedError


def try_thread(work: Callable[[], object]) -> Thread | None:
    """Start `work` on a new thread. Return None if no thread can be started.

    Python 3.12 starts none once the main thread has ended, as in ``atexit``.
    """
    thread = Thread(target=work, name="sklearn_sparsejl", daemon=True)
    try:
        thread.start()
    except RuntimeError:
        return None
    return thread


def results_in_order(
    futures: Iterator[Future[Result]],
    n_workers: int,
    run_queued_task: Callable[[], bool],
) -> Iterator[Result]:
    """Yield the results of `futures` in order, with only a few submitted at a time.

    While the next result is not ready, this calls `run_queued_task`, which runs a task
    on the calling thread and returns True, or returns False if no task is queued.
    """
    in_flight = deque(islice(futures, CHUNKS_IN_FLIGHT_PER_WORKER * n_workers))
    while in_flight:
        if in_flight[0].done():
            yield in_flight.popleft().result()
            in_flight.extend(islice(futures, 1))
        elif not run_queued_task():
            wait([in_flight[0]], POLL_SECONDS)


def map_on_threads(
    work: Callable[[Chunk], Result], chunks: Iterator[Chunk], n_workers: int
) -> Iterator[Result]:
    """Yield ``work(chunk)`` for each chunk, in order, computed on n_workers threads.

    The calling thread is one of the workers. If it only waited for the others, waking
    it for each result would add a tenth to the total time.
    """
    waiting: SimpleQueue[tuple[Chunk, Future[Result]] | None] = SimpleQueue()
    stopped = Event()

    def submit(chunk: Chunk) -> Future[Result]:
        future: Future[Result] = Future()
        waiting.put((chunk, future))
        return future

    def run(task: tuple[Chunk, Future[Result]], caught: type[BaseException]) -> None:
        chunk, future = task
        try:
            future.set_result(work(chunk))
        except caught as error:
            future.set_exception(error)

    def serve() -> None:
        _this_thread.stopped = stopped
        while (task := waiting.get()) and not stopped.is_set():
            run(task, BaseException)

    def run_queued_task() -> bool:
        try:
            task = waiting.get_nowait()
        except Empty:
            return False
        assert task is not None  # None is queued only after the last result
        # KeyboardInterrupt is not stored in the future, so that it is raised at once.
        run(task, Exception)
        return True

    helpers: list[Thread] = []
    join_timeout = None
    try:
        while len(helpers) < n_workers - 1 and (helper := try_thread(serve)):
            helpers.append(helper)
        yield from results_in_order(map(submit, chunks), n_workers, run_queued_task)
    except KeyboardInterrupt:
        # Wait only briefly for the helpers, which may be running a user's slow code.
        join_timeout = POLL_SECONDS / n_workers
        raise
    finally:
        stopped.set()
        for _ in helpers:
            waiting.put(None)
        for helper in helpers:
            helper.join(join_timeout)
