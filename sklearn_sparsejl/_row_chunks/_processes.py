"""Runs chunks in other processes: a pool of our own, or the user's cluster."""

import copy
import os
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor
from contextlib import suppress
from functools import partial
from itertools import islice
from multiprocessing.util import Finalize
from typing import Any

from joblib import Parallel, delayed, wrap_non_picklable_objects
from joblib.externals.loky import ProcessPoolExecutor

from ._threads import results_in_order

IDLE_PROCESS_SECONDS = 300
BEFORE_QUEUES_CLOSE = 20  # multiprocessing closes them at priority 10

# Processes take seconds to start, so a call leaves its pool for the next one.
_idle_pools: dict[tuple[int, int], ProcessPoolExecutor] = {}


def map_on_processes(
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
        yield from results_in_order(futures, n_workers, lambda: False)
    except BaseException:
        pool.shutdown(kill_workers=True)
        raise
    if _idle_pools.setdefault(key, pool) is not pool:
        pool.shutdown(wait=False)


def _is_alive(pool: Executor) -> bool:
    with suppress(BrokenExecutor):  # a terminal's Ctrl-C reaches idle workers too
        return pool.submit(bool, 1).result()
    return False


def map_on_cluster(
    work: Callable[[Any], Any], chunks: Iterator[Any], n_workers: int, backend: Any
) -> Iterator[Any]:
    # A backend holds the state of one call, so ours gets a copy. Pickling the tasks
    # keeps joblib from reopening a memory map's file, which misreads some views.
    with Parallel(n_workers, backend=copy.copy(backend)) as parallel:
        while group := list(islice(chunks, 8 * n_workers)):
            yield from parallel(
                delayed(wrap_non_picklable_objects(partial(work, chunk), False))()
                for chunk in group
            )
