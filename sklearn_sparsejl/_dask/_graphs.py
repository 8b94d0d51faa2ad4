"""Builds Dask graphs: maps over blocks and partitions, and trees that merge them."""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from itertools import accumulate
from operator import add
from typing import Any
from uuid import uuid4

import dask.array as da
import numpy as np
from dask import config
from dask.base import tokenize
from dask.delayed import delayed
from dask.highlevelgraph import HighLevelGraph


def split_rows(collection: Any) -> tuple[Sequence[Any], Sequence[float]]:
    """Delayed partitions of whole rows, and their lengths: NaN where unknown."""
    if isinstance(collection, da.Array):
        whole_rows = collection.rechunk(dict.fromkeys(range(1, collection.ndim), -1))
        return whole_rows.to_delayed().ravel(), whole_rows.chunks[0]
    # Dask 2024 would turn objects into text here, however the frame was built.
    with config.set({"dataframe.convert-string": False}):
        partitions = collection.to_delayed()
    return partitions, [np.nan] * len(partitions)


def in_each_task(work: Callable[[Any], Any], label: str) -> Any:
    """A delayed function, for work that is small enough to travel with every task."""
    return delayed(work, name=f"{label}-{tokenize(work)}")


def once_per_worker(work: Callable[[Any], Any], label: str) -> Any:
    """A delayed function that is one node of the graph, which workers fetch and keep.

    Its name is random, as a token would cost several pickles of all that it holds.
    """
    node = delayed(_Held(work), name=f"{label}-{uuid4().hex}", traverse=False)
    return lambda partition: delayed(_call_held, name=label)(node, partition)


class _Held:
    """Hides a function from Dask, which would copy it into the tasks that call it."""

    def __init__(self, work: Callable[[Any], Any]) -> None:
        self.work = work


def _call_held(held: _Held, partition: Any) -> Any:
    return held.work(partition)


def stack_rows(
    blocks: Sequence[Any], lengths: Sequence[float], width: int, meta: Any
) -> Any:
    """An array of delayed blocks, one below the other."""
    return da.concatenate(
        [
            da.from_delayed(block, (length, width), meta=meta)
            for block, length in zip(blocks, lengths, strict=True)
        ]
    )


def total_in_tree(
    partitions: Sequence[Any],
    group: int,
    summarise: Callable[[Any], Any],
    add: Callable[[list], Any],
    is_large: bool,
) -> Any:
    """Compute the sum of the partitions' summaries, `group` neighbours at a time."""
    send = once_per_worker if is_large else in_each_task
    parts = list(map(send(summarise, "summarise"), partitions))
    while len(parts) > 1:
        starts = range(0, len(parts), group)
        parts = [delayed(add)(parts[start : start + group]) for start in starts]
    return parts[0].compute()


def sum_shares(
    share: Callable[..., Any],
    array: Any,
    axis: int,
    size: int,
    meta: Any,
    split_every: int,
) -> Any:
    """Sum ``share(block, offset)`` along `axis`, along which a share has `size`."""
    # Offsets go inside the tasks. As tasks of their own they would wait in the
    # scheduler's queue, while the blocks that need them fill the workers' memory.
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
    combine: Callable[[list], Any], array: Any, axis: int, group: int, size: int
) -> Any:
    """Merge `group` neighbours at a time, until one block of `size` spans `axis`.

    Dask's own reductions would stack and reshape blocks, which SciPy's do not allow.
    """
    while array.numblocks[axis] > 1:
        name = f"{combine.__name__.strip('_')}-{tokenize(array, axis, group)}"
        groups: dict[tuple, list] = {}
        for index in np.ndindex(array.numblocks):
            merged = (*index[:axis], index[axis] // group, *index[axis + 1 :])
            groups.setdefault((name, *merged), []).append((array.name, *index))
        layer = {key: (combine, members) for key, members in groups.items()}
        array = _as_array(name, layer, array, axis, size, array._meta)
    return array


def _as_array(
    name: str, layer: dict, source: Any, axis: int, size: int, meta: Any
) -> Any:
    """Wrap tasks on `source`, whose chunks they keep but for `size` along `axis`."""
    chunks = list(source.chunks)
    chunks[axis] = (size,) * len({key[1 + axis] for key in layer})
    graph = HighLevelGraph.from_collections(name, layer, [source])
    return da.Array(graph, name, tuple(chunks), meta=meta)


def _add_blocks(blocks: list) -> Any:
    return reduce(add, blocks)
