"""Runs work on chunks of rows, in order. The one place that calls joblib.

joblib says how many workers to use, and of which kind. The pools are our own: the
calls under one ``parallel_config`` share joblib's, so using it could end or resize a
pool that the caller's code, such as the generator being read, is waiting on.
"""

import copy
import multiprocessing
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, wait
from contextlib import suppress
from functools import partial
from itertools import chain, islice, pairwise
from multiprocessing.util import Finalize
from queue import Empty, SimpleQueue
from threading import Event, Lock, Thread, local
from typing import Any, NamedTuple, TypeVar

import numpy as np
from joblib import Parallel, delayed, wrap_non_picklable_objects
from joblib.externals.loky import ProcessPoolExecutor
from joblib.parallel import (
    LokyBackend,
    MultiprocessingBackend,
    ThreadingBackend,
    get_active_backend,
)

Chunk = TypeVar("Chunk")
Then = Callable[[Any, Callable[[], None]], Any]

# Enough to ride out uneven chunks, and few enough to bound memory.
CHUNKS_IN_FLIGHT_PER_WORKER = 3
# Waits are cut into steps this long, as on Windows none sees Ctrl-C.
POLL_SECONDS = 0.2
IDLE_PROCESS_SECONDS = 300
BEFORE_QUEUES_CLOSE = 20  # multiprocessing closes them at priority 10

_this_thread = local()
# Processes take seconds to start, so a call leaves its pool for the next one.
_idle_pools: dict[tuple[int, int], ProcessPoolExecutor] = {}


class Workers(NamedTuple):
    """How many workers there are, and their joblib backend unless they are threads."""

    n_jobs: int = 1
    backend: Any = None

    @property
    def share_memory(self) -> bool:
        return self.backend is None


def find_workers(n_jobs: int | None) -> Workers:
    """Resolve `n_jobs` under the current ``joblib.parallel_config``."""
    if n_jobs is None:
        n_jobs = get_active_backend()[1]
    if n_jobs is None or n_jobs == 1:
        return Workers()
    backend, _ = get_active_backend(prefer="threads")
    if _is_local(backend) and multiprocessing.current_process().daemon:
        backend = ThreadingBackend(nesting_level=0)  # a daemon may have no children
    n_jobs = backend.effective_n_jobs(n_jobs)
    on_threads = n_jobs == 1 or getattr(backend, "supports_sharedmem", False)
    return Workers(n_jobs, None if on_threads else backend)


def _is_local(backend: Any) -> bool:
    """Whether a backend is one of joblib's two pools of local processes."""
    return type(backend) in (LokyBackend, MultiprocessingBackend)


def split_evenly(n_rows: int, rows_per_chunk: int) -> list[slice]:
    """Cut rows into chunks of one size, but for the last."""
    starts = range(0, n_rows, rows_per_chunk)
    return [slice(start, min(start + rows_per_chunk, n_rows)) for start in starts]


def split_by_cost(cumulative_cost: np.ndarray, cost_per_chunk: float) -> list[slice]:
    """Cut rows into chunks of about equal cost; `cumulative_cost` is like an indptr."""
    n_rows, total = len(cumulative_cost) - 1, cumulative_cost[-1]
    n_chunks = min(n_rows, int(total / cost_per_chunk) + 1)
    cuts = np.searchsorted(cumulative_cost, np.arange(1, n_chunks) * (total / n_chunks))
    bounds = sorted({0, *cuts.tolist(), n_rows})
    return [slice(start, stop) for start, stop in pairwise(bounds)]


def map_chunks(
    work: Callable[[Chunk], Any],
    chunks: Iterable[Chunk],
    n_jobs: int | None,
    then: Then | None = None,
    in_turn: Callable[[Chunk], Any] | None = None,
) -> Iterator[Any]:
    """Yield ``work(chunk)``, or ``then(work(chunk), end_turn)``, for each in order.

    `then` runs in this process, for one chunk at a time and in order until it calls
    ``end_turn()``. A thread runs it on its own result, which is still in its cache. If
    its turn has come before it starts, it may run ``in_turn(chunk)`` in place of both.

    Only the calling thread reads `chunks`, and only a few ahead of the results, so it
    may be an unbounded generator, or one tied to its thread like a database cursor.
    """
    workers = find_workers(n_jobs)
    chunks = iter(chunks)
    opening = list(islice(chunks, 2 if workers.n_jobs > 1 else 0))
    chunks = chain(opening, chunks)
    if len(opening) < 2:
        results: Iterator[Any] = map(work, chunks)
    elif workers.share_memory:
        return _map_on_threads(work, chunks, workers.n_jobs, then, in_turn)
    elif _is_local(workers.backend):
        results = _map_on_processes(work, chunks, workers.n_jobs)
    else:
        results = _map_on_cluster(work, chunks, workers)
    return (then(result, lambda: None) for result in results) if then else results


class _AbandonedError(Exception):
    """Ends a helper thread's work. Nobody is left to receive it."""


def stop_if_abandoned() -> None:
    """Raise if this thread's result is no longer awaited, as after Ctrl-C.

    Only the main thread sees Ctrl-C, so work on a long chunk calls this now and then.
    """
    stopped = getattr(_this_thread, "stopped", None)
    if stopped and stopped.is_set():
        raise _AbandonedError


def _results_in_order(
    futures: Iterator[Future[Any]], n_workers: int, lend_a_hand: Callable[[], bool]
) -> Iterator[Any]:
    in_flight = deque(islice(futures, CHUNKS_IN_FLIGHT_PER_WORKER * n_workers))
    while in_flight:
        if in_flight[0].done():
            yield in_flight.popleft().result()
            in_flight.extend(islice(futures, 1))
        elif not lend_a_hand():
            wait([in_flight[0]], POLL_SECONDS)


class _Turns:
    """Runs `then` on results in order. Nobody waits: a result that comes early is left
    for the thread that ends the turn before it. After an error, no turn comes again.
    """

    def __init__(self, then: Then) -> None:
        self.then, self.current = then, 0
        self.early: dict[int, Any] = {}
        self.lock = Lock()

    def arrive(self, task: Any) -> Any:
        """Return a (number, result, future) if its turn has come; or else keep it."""
        with self.lock:
            if task[0] == self.current:
                return task
            self.early[task[0]] = task
            return None

    def end(self, number: int) -> Any:
        """End a turn, and return the next task if it came early."""
        with self.lock:
            if self.current != number:
                return None
            self.current += 1
            return self.early.pop(self.current, None)

    def finish(self, task: Any, caught: type[BaseException]) -> None:
        ready = [task]
        while task := next(filter(None, ready), None):
            (number, result, future), ready = task, []

            def end_turn(number: int = number, ready: list[Any] = ready) -> None:
                ready.append(self.end(number))

            try:
                future.set_result(self.then(result, end_turn))
            except caught as error:
                future.set_exception(error)
                return
            end_turn()


def _map_on_threads(
    work: Callable[[Any], Any],
    chunks: Iterator[Any],
    n_workers: int,
    then: Then | None,
    in_turn: Callable[[Any], Any] | None,
) -> Iterator[Any]:
    """The caller is one of the workers: waking it for each result costs a tenth."""
    waiting: SimpleQueue[Any] = SimpleQueue()
    stopped = Event()
    turns = _Turns(then) if then else None

    def submit() -> Iterator[Future[Any]]:
        for number, chunk in enumerate(chunks):
            future: Future[Any] = Future()
            waiting.put((number, chunk, future))
            yield future

    def run(task: Any, caught: type[BaseException]) -> None:
        number, chunk, future = task
        try:
            if turns is None:
                future.set_result(work(chunk))
            elif in_turn and turns.current == number:
                future.set_result(in_turn(chunk))
                turns.finish(turns.end(number), caught)
            else:
                turns.finish(turns.arrive((number, work(chunk), future)), caught)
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
        run(task, Exception)  # Ctrl-C does not wait its turn
        return True

    helpers, patience = [], None
    try:
        for _ in range(n_workers - 1):
            helper = Thread(target=serve, name="sklearn_sparsejl", daemon=True)
            helper.start()
            helpers.append(helper)
        yield from _results_in_order(submit(), n_workers, lend_a_hand)
    except KeyboardInterrupt:
        patience = POLL_SECONDS / n_workers  # a helper may be in a slow analyzer
        raise
    finally:
        stopped.set()
        for _ in helpers:
            waiting.put(None)
        for helper in helpers:
            helper.join(patience)


def _map_on_processes(
    work: Callable[[Any], Any], chunks: Iterator[Any], n_workers: int
) -> Iterator[Any]:
    key = os.getpid(), n_workers  # a forked child must not take its parent's pool
    pool = _idle_pools.pop(key, None)
    if pool is None or not _is_alive(pool):
        pool = ProcessPoolExecutor(n_workers, timeout=IDLE_PROCESS_SECONDS)
        # A child of multiprocessing waits for its own children before atexit runs.
        Finalize(None, pool.shutdown, exitpriority=BEFORE_QUEUES_CLOSE)
    try:
        futures = (pool.submit(work, chunk) for chunk in chunks)
        yield from _results_in_order(futures, n_workers, lambda: False)
    except BaseException:
        pool.shutdown(kill_workers=True)
        raise
    if _idle_pools.setdefault(key, pool) is not pool:
        pool.shutdown(wait=False)


def _is_alive(pool: Executor) -> bool:
    with suppress(BrokenExecutor):  # a terminal's Ctrl-C reaches idle workers too
        return pool.submit(bool, 1).result()
    return False


def _map_on_cluster(
    work: Callable[[Any], Any], chunks: Iterator[Any], workers: Workers
) -> Iterator[Any]:
    # A backend holds the state of one call, so ours gets a copy. Pickling the tasks
    # keeps joblib from reopening a memory map's file, which misreads some views.
    with Parallel(workers.n_jobs, backend=copy.copy(workers.backend)) as parallel:
        while group := list(islice(chunks, 8 * workers.n_jobs)):
            yield from parallel(
                delayed(wrap_non_picklable_objects(partial(work, chunk), False))()
                for chunk in group
            )
