"""Runs work on chunks of rows, in order. The one place that calls joblib."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain, islice, pairwise
from queue import Empty, SimpleQueue
from threading import Event, Lock, local
from typing import Any, NamedTuple, TypeVar

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import get_active_backend

Chunk = TypeVar("Chunk")

# Enough to ride out uneven chunks, and few enough to bound memory.
CHUNKS_IN_FLIGHT_PER_WORKER = 3

_this_thread = local()


class Workers(NamedTuple):
    """How many workers there are, and whether they can write into our arrays."""

    n_jobs: int = 1
    share_memory: bool = True


def find_workers(n_jobs: int | None) -> Workers:
    """Resolve `n_jobs` under the current ``joblib.parallel_config``."""
    n_workers = effective_n_jobs(n_jobs)
    if n_workers == 1:
        return Workers()
    backend, _ = get_active_backend(prefer="threads")
    return Workers(n_workers, getattr(backend, "supports_sharedmem", False))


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
    then: Callable[[Any], Any] | None = None,
) -> Iterator[Any]:
    """Yield ``work(chunk)``, or ``then(work(chunk))``, for each chunk in order.

    `then` runs in this process, for one chunk at a time and in order. Threads run it
    as soon as they can, while the result is still in cache.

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
        return _ThreadTeam(work, then, workers.n_jobs).map(chunks)
    else:
        results = _map_on_processes(work, chunks, workers.n_jobs)
    return map(then, results) if then else results


def is_abandoned() -> bool:
    """Whether this thread's result is no longer awaited, as after Ctrl-C.

    Only the main thread sees Ctrl-C, so work on a long chunk asks this now and then.
    """
    team = getattr(_this_thread, "team", None)
    return team is not None and team.stopped


def _map_on_processes(
    work: Callable[[Chunk], Any], chunks: Iterator[Chunk], n_workers: int
) -> Iterator[Any]:
    # Memory-mapping pays for arrays that are sent twice, and no chunk is.
    with Parallel(n_workers, max_nbytes=None) as parallel:
        while group := list(islice(chunks, 8 * n_workers)):
            yield from parallel(delayed(work)(chunk) for chunk in group)


@dataclass
class _Task:
    value: Any  # the chunk, and later its result
    error: BaseException | None = None
    worked: bool = False
    done: Event = field(default_factory=Event)

    def advance(self, step: Callable[[Any], Any], caught: type[BaseException]) -> None:
        try:
            self.value = None if self.error else step(self.value)
        except caught as error:
            self.error = error


class _ThreadTeam:
    """The calling thread and n_workers - 1 of joblib's, sharing a queue of tasks.

    A joblib task per chunk would cost more than many chunks do, and joblib polls for
    results every 10 ms. So each thread is one long task, and the caller works too.
    """

    def __init__(
        self,
        work: Callable[[Any], Any],
        then: Callable[[Any], Any] | None,
        n_workers: int,
    ) -> None:
        self._work, self._then, self._n_workers = work, then, n_workers
        self._waiting: SimpleQueue[_Task | None] = SimpleQueue()
        self._in_flight: deque[_Task] = deque()
        self._unfinished: deque[_Task] = deque()
        self._finishing = Lock()
        self.stopped = False

    def map(self, chunks: Iterator[Any]) -> Iterator[Any]:
        n_helpers = self._n_workers - 1
        parallel = Parallel(
            self._n_workers, prefer="threads", batch_size=1, return_as="generator"
        )
        helpers: Iterable[None] = ()
        try:
            helpers = parallel(delayed(self._serve)() for _ in range(n_helpers))
            for chunk in chunks:
                task = _Task(chunk)
                self._unfinished.append(task)
                self._in_flight.append(task)
                self._waiting.put(task)
                if (
                    len(self._in_flight)
                    >= CHUNKS_IN_FLIGHT_PER_WORKER * self._n_workers
                ):
                    yield self._collect()
            while self._in_flight:
                yield self._collect()
        finally:
            self.stopped = True
            for _ in range(n_helpers):
                self._waiting.put(None)
            list(helpers)

    def _serve(self) -> None:
        _this_thread.team = self
        while (task := self._waiting.get()) and not self.stopped:
            self._run(task, caught=BaseException)
        _this_thread.team = None

    def _collect(self) -> Any:
        oldest = self._in_flight.popleft()
        with suppress(Empty):
            while not oldest.done.is_set() and (task := self._waiting.get_nowait()):
                self._run(task, caught=Exception)  # Ctrl-C does not wait its turn
        oldest.done.wait()
        if oldest.error:
            raise oldest.error
        return oldest.value

    def _run(self, task: _Task, caught: type[BaseException]) -> None:
        """Do the work, then finish all that is ready, unless another thread does."""
        task.advance(self._work, caught)
        task.worked = True
        while self._next_is_ready() and self._finishing.acquire(blocking=False):
            try:
                while self._next_is_ready():
                    ready = self._unfinished.popleft()
                    if self._then:
                        ready.advance(self._then, caught)
                    ready.done.set()
            finally:
                self._finishing.release()

    def _next_is_ready(self) -> bool:
        try:
            return self._unfinished[0].worked and not self.stopped
        except IndexError:
            return False
