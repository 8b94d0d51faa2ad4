"""Builds Dask graphs that apply a function to each block, and merge the results.

All arrays here are Dask's classic ones. `_query_planning.py` converts the others.
"""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from itertools import accumulate
from operator import add
from typing import Any
from uuid import uuid4

import numpy as np
from dask import config
from dask.array.core import Array, concatenate, from_delayed
from dask.array.utils import meta_from_array
from dask.base import tokenize
from dask.delayed import Delayed, delayed
from dask.highlevelgraph import HighLevelGraph

from ._tasks import Block


def split_rows(collection: Any) -> tuple[Sequence[Delayed], Sequence[float]]:
    """Split a collection into delayed partitions that each have all the columns.

    Also return the partitions' numbers of rows, with NaN for an unknown number.
    """
    if isinstance(collection, Array):
        whole_rows = collection.rechunk(dict.fromkeys(range(1, collection.ndim), -1))
        return whole_rows.to_delayed().ravel(), whole_rows.chunks[0]
    # Dask 2024 would turn objects into text here, even if the frame was built with
    # that conversion switched off.
    with config.set({"dataframe.convert-string": False}):
        partitions = collection.to_delayed()
    return partitions, [np.nan] * len(partitions)


def in_each_task(
    work: Callable[[Any], Any], label: str
) -> Callable[[Delayed], Delayed]:
    """Return a delayed version of `work`, which Dask copies into every task.

    Use this only if `work` holds little data.
    """
    return delayed(work, name=f"{label}-{tokenize(work)}")


def once_per_worker(
    work: Callable[[Any], Any], label: str
) -> Callable[[Delayed], Delayed]:
    """Return a delayed version of `work`, which each worker fetches only once.

    `work` becomes one node of the graph, on which all its tasks depend. That node gets
    a random name. To compute a deterministic name, Dask would pickle all the data in
    `work` several times.
    """
    node = delayed(_OpaqueFunction(work), name=f"{label}-{uuid4().hex}", traverse=False)
    return lambda partition: delayed(_call_opaque, name=label)(node, partition)


class _OpaqueFunction:
    """Wraps a function, so that Dask does not copy it into every task that calls it."""

    def __init__(self, work: Callable[[Any], Any]) -> None:
        self.work = work


def _call_opaque(function: _OpaqueFunction, partition: Any) -> Any:
    return function.work(partition)


def stack_rows(
    blocks: Sequence[Delayed], lengths: Sequence[float], width: int, meta: Block
) -> Array:
    """Stack delayed blocks vertically into one Dask array."""
    return concatenate(
        [
            from_delayed(block, (length, width), meta=meta)
            for block, length in zip(blocks, lengths, strict=True)
        ]
    )


def total_in_tree(
    partitions: Sequence[Delayed],
    group: int,
    summarise: Callable[[Any], Any],
    add: Callable[[list], Any],
    is_large: bool,
) -> Any:
    """Summarise each partition, add the summaries in a tree, and compute the total.

    Each task adds up to `group` neighbouring summaries. Set `is_large` if `summarise`
    holds so much data that it should be sent to each worker only once.
    """
    send = once_per_worker if is_large else in_each_task
    parts = list(map(send(summarise, "summarise"), partitions))
    while len(parts) > 1:
        starts = range(0, len(parts), group)
        parts = [delayed(add)(parts[start : start + group]) for start in starts]
    return parts[0].compute()


def sum_shares(
    share: Callable[..., Block],
    array: Array,
    axis: int,
    size: int,
    meta: Block,
    split_every: int,
) -> Array:
    """Call ``share(block, offset)`` on every block, and sum the results along `axis`.

    `offset` is the position along `axis` at which the block starts. `size` is the
    length of each result along that axis.
    """
    # Store each offset inside the task that uses it. Passing the offsets as a Dask
    # array would make them separate tasks. The scheduler would then load many blocks
    # before it reached their offsets, and those blocks would fill the workers' memory.
    offsets = [0, *accumulate(map(int, array.chunks[axis]))]
    name = f"share-{tokenize(share, array)}"
    layer = {
        (name, *index): (
            partial(share, offset=offsets[index[axis]]),
            (array.name, *index),
        )
        for index in np.ndindex(array.numblocks)
    }
    shares = _as_array(name, layer, array, axis, size, meta)
    return combine_blocks(_add_blocks, shares, axis, split_every, size)


def combine_blocks(
    combine: Callable[[list[Block]], Block],
    array: Array,
    axis: int,
    group: int,
    size: int,
) -> Array:
    """Merge `group` neighbouring blocks at a time, until `axis` has only one block.

    A merged block has the length `size` along `axis`. Dask's own reductions cannot be
    used, because they stack and reshape blocks in ways that SciPy's matrices refuse.
    """
    while array.numblocks[axis] > 1:
        name = f"{combine.__name__.strip('_')}-{tokenize(array, axis, group)}"
        groups: dict[tuple, list] = {}
        for index in np.ndindex(array.numblocks):
            merged = (*index[:axis], index[axis] // group, *index[axis + 1 :])
            groups.setdefault((name, *merged), []).append((array.name, *index))
        layer = {key: (combine, members) for key, members in groups.items()}
        array = _as_array(name, layer, array, axis, size, meta_from_array(array))
    return array


def _as_array(
    name: str, layer: dict, source: Array, axis: int, size: int, meta: Block
) -> Array:
    """Make a Dask array from `layer`, a dict of tasks that read blocks of `source`.

    Along `axis`, every block of the new array has the length `size`. Along the other
    axes, it is chunked like `source`.
    """
    chunks = list(source.chunks)
    chunks[axis] = (size,) * len({key[1 + axis] for key in layer})
    graph = HighLevelGraph.from_collections(name, layer, [source])
    return Array(graph, name, tuple(chunks), meta=meta)


def _add_blocks(blocks: list[Block]) -> Block:
    return reduce(add, blocks)
