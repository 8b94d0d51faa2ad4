"""Runs work on chunks of rows, in order. The one place that calls joblib."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from itertools import chain, islice, pairwise
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple, TypeVar

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import get_active_backend

Chunk = TypeVar("Chunk")
Result = TypeVar("Result")

# Enough to ride out uneven chunks, and few enough to bound memory.
CHUNKS_IN_FLIGHT_PER_WORKER = 3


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
    work: Callable[[Chunk], Result], chunks: Iterable[Chunk], n_jobs: int | None
) -> Iterator[Result]:
    """Yield ``work(chunk)`` for each chunk, in order.

    Only the calling thread reads `chunks`, and only a few ahead of the results, so it
    may be an unbounded generator, or one tied to its thread like a database cursor.
    """
    workers = find_workers(n_jobs)
    chunks = iter(chunks)
    opening = list(islice(chunks, 2 if workers.n_jobs > 1 else 0))
    chunks = chain(opening, chunks)
    if len(opening) < 2:
        return map(work, chunks)
    if workers.share_memory:
        return _map_on_threads(work, chunks, workers.n_jobs)
    return _map_on_processes(work, chunks, workers.n_jobs)


def _map_on_processes(
    work: Callable[[Chunk], Result], chunks: Iterator[Chunk], n_workers: int
) -> Iterator[Result]:
    # Memory-mapping pays for arrays that are sent twice, and no chunk is.
    with Parallel(n_workers, max_nbytes=None) as parallel:
        while group := list(islice(chunks, 8 * n_workers)):
            yield from parallel(delayed(work)(chunk) for chunk in group)


def _map_on_threads(
    work: Callable[[Chunk], Result], chunks: Iterator[Chunk], n_workers: int
) -> Iterator[Result]:
    """Share a queue with n_workers - 1 of joblib's threads.

    A joblib task per chunk would cost more than many chunks do, and joblib polls for
    results every 10 ms. So each thread is one long task, and the caller works too.
    """
    waiting: SimpleQueue[tuple[Chunk, Future[Result]] | None] = SimpleQueue()
    in_flight: deque[Future[Result]] = deque()

    def run(chunk: Chunk, future: Future[Result]) -> None:
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(work(chunk))
            except BaseException as error:
                future.set_exception(error)
                if not isinstance(error, Exception):  # Ctrl-C does not wait its turn
                    raise

    def serve() -> None:
        while task := waiting.get():
            run(*task)

    def collect() -> Result:
        future = in_flight.popleft()
        try:
            while not future.done() and (task := waiting.get_nowait()):
                run(*task)
        except Empty:
            pass
        return future.result()

    parallel = Parallel(
        n_workers, prefer="threads", batch_size=1, return_as="generator"
    )
    try:
        threads: Any = parallel(delayed(serve)() for _ in range(n_workers - 1))
        for chunk in chunks:
            in_flight.append(Future())
            waiting.put((chunk, in_flight[-1]))
            if len(in_flight) >= CHUNKS_IN_FLIGHT_PER_WORKER * n_workers:
                yield collect()
        while in_flight:
            yield collect()
    finally:
        for future in in_flight:
            future.cancel()
        for _ in range(n_workers - 1):
            waiting.put(None)
        list(threads)
