"""Runs chunks in other processes: a pool of our own, or the user's cluster."""

import copy
import os
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor
from contextlib import suppress
from functools import partial
from itertools import islice
from multiprocessing.util import Finalize

from joblib import Parallel, delayed, wrap_non_picklable_objects
from joblib.externals.loky import ProcessPoolExecutor
from joblib.parallel import ParallelBackendBase

from ._threads import Chunk, Result, results_in_order

IDLE_PROCESS_SECONDS = 300
# The priority of our exit handler. It must be above 10, the priority at which
# multiprocessing closes its queues, so that our handler runs first.
BEFORE_QUEUES_CLOSE = 20

# Processes take seconds to start, so a call leaves its pool here for the next call.
# Pools are taken with `pop` and returned with `setdefault`. Both are atomic, even
# without the GIL, so two threads never get the same pool.
_idle_pools: dict[tuple[int, int], ProcessPoolExecutor] = {}


def map_on_processes(
    work: Callable[[Chunk], Result], chunks: Iterator[Chunk], n_workers: int
) -> Iterator[Result]:
    key = os.getpid(), n_workers  # a forked child must not take its parent's pool
    pool = _idle_pools.pop(key, None)
    if pool is None or not _is_alive(pool):
        pool = ProcessPoolExecutor(n_workers, timeout=IDLE_PROCESS_SECONDS)
        # Shut the pool down at exit. We cannot use atexit for that. If this process was
        # started by multiprocessing, it waits for its children before it runs atexit
        # handlers, and so would hang on the pool's idle workers.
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
    # The pool may be broken, because Ctrl-C in a terminal also kills idle workers.
    with suppress(BrokenExecutor):
        return pool.submit(bool, 1).result()
    return False


def map_on_cluster(
    work: Callable[[Chunk], Result],
    chunks: Iterator[Chunk],
    n_workers: int,
    backend: ParallelBackendBase,
) -> Iterator[Result]:
    # Copy the backend, because it holds the state of any Parallel call that is using
    # it.
    #
    # Wrap each task, so that its arrays are pickled by value. Otherwise joblib sends a
    # memory-mapped array as a file name, which gives wrong data for some views of the
    # array.
    with Parallel(n_workers, backend=copy.copy(backend)) as parallel:
        while group := list(islice(chunks, 8 * n_workers)):
            yield from parallel(
                delayed(wrap_non_picklable_objects(partial(work, chunk), False))()
                for chunk in group
            )
