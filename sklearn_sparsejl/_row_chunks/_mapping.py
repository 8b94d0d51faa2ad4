"""Chooses the workers that chunks of rows go to.

We ask joblib how many workers to use, and whether they are threads or processes. But we
start our own pool, because joblib shares its pool between calls. If the input is a
generator that itself uses joblib, we might otherwise shut down or resize joblib's pool
while the generator is using it.
"""

import multiprocessing
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import NamedTuple

from joblib.parallel import (
    LokyBackend,
    MultiprocessingBackend,
    ParallelBackendBase,
    ThreadingBackend,
    get_active_backend,
)

from ._processes import map_on_cluster, map_on_processes
from ._threads import Chunk, Result, map_on_threads


class Workers(NamedTuple):
    """The number of workers, and their joblib backend, which is None for threads."""

    n_jobs: int = 1
    backend: ParallelBackendBase | None = None

    @property
    def share_memory(self) -> bool:
        return self.backend is None


ALONE = Workers()


def find_workers(n_jobs: int | None) -> Workers:
    """Resolve `n_jobs` under the current ``joblib.parallel_config``."""
    if n_jobs is None:
        n_jobs = get_active_backend()[1]
    if n_jobs is None or n_jobs == 1:
        return ALONE
    backend, _ = get_active_backend(prefer="threads")
    if _is_local(backend) and multiprocessing.current_process().daemon:
        # A daemon process is not allowed to start child processes.
        backend = ThreadingBackend(nesting_level=0)
    n_jobs = backend.effective_n_jobs(n_jobs)
    on_threads = n_jobs == 1 or getattr(backend, "supports_sharedmem", False)
    return Workers(n_jobs, None if on_threads else backend)


def _is_local(backend: ParallelBackendBase) -> bool:
    """Whether a backend is one of joblib's two pools of local processes."""
    return type(backend) in (LokyBackend, MultiprocessingBackend)


def map_chunks(
    work: Callable[[Chunk], Result], chunks: Iterable[Chunk], n_jobs: int | None
) -> Iterator[Result]:
    """Yield ``work(chunk)`` for each chunk, in order. Threads start them in order too.

    Only the calling thread reads `chunks`, and it stays only a few chunks ahead of the
    results. So `chunks` may be endless, or tied to one thread like a database cursor.
    """
    return _map(work, chunks, find_workers(n_jobs))


def map_in_process(
    work: Callable[[Chunk], Result], chunks: Iterable[Chunk], n_threads: int
) -> Iterator[Result]:
    """Like `map_chunks`, but always on threads, for work that shares large arrays."""
    return _map(work, chunks, Workers(n_threads))


def _map(
    work: Callable[[Chunk], Result], chunks: Iterable[Chunk], workers: Workers
) -> Iterator[Result]:
    chunks = iter(chunks)
    opening = list(islice(chunks, 2 if workers.n_jobs > 1 else 0))
    chunks = chain(opening, chunks)
    if len(opening) < 2:
        return map(work, chunks)
    if workers.share_memory:
        return map_on_threads(work, chunks, workers.n_jobs)
    if _is_local(workers.backend):
        return map_on_processes(work, chunks, workers.n_jobs)
    return map_on_cluster(work, chunks, workers.n_jobs, workers.backend)
