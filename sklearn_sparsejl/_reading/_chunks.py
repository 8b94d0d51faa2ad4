"""Finds how a file is cut into chunks, and which rows are best read together.

HDF5 and zarr decompress a whole chunk to read any part of it. So a file is read by
*bands*. A band is a range of rows, with all their columns, that ends where chunks end.
"""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import accumulate
from numbers import Integral
from typing import Any

from .._row_chunks import split_evenly

# The number of rows in every chunk or, if the chunks are uneven, in each one in turn
Heights = int | tuple[int, ...]


def chunk_heights(X: Any) -> Heights | None:
    """Return the lengths of X's chunks along its first axis, or None if it has none."""
    if hasattr(type(X), "dims") and hasattr(type(X), "encoding"):
        return _xarray_heights(X)
    if hasattr(type(X), "chunking"):  # netCDF4
        chunks = X.chunking()
    else:
        try:  # PyTables has `chunkshape`, and h5py and zarr have `chunks`
            chunks = getattr(X, "chunkshape", None) or getattr(X, "chunks", None)
        except NotImplementedError:  # zarr's chunks are uneven
            chunks = X.read_chunk_sizes
    if not isinstance(chunks, (tuple, list)) or not chunks:
        return None
    return _as_heights(chunks[0], X.shape[0])


def _xarray_heights(X: Any) -> Heights | None:
    """Read the `encoding`, which describes the file and not what X shows of it.

    X may be transposed, so the axis of the rows is found by its name. If X is a slice,
    its offset in the file is unknown, and a chunk may then lie in two bands.
    """
    stored = X.encoding.get("preferred_chunks", {})
    # In a zarr array with shards, `preferred_chunks` has the sizes of the shards.
    inner = X.encoding.get("chunks")
    if isinstance(inner, tuple) and len(inner) == len(stored):
        stored = dict(zip(stored, inner, strict=True))
    if X.dims[0] in stored:
        return _as_heights(stored[X.dims[0]], X.shape[0])
    # The axis was renamed, so it may be any of those whose names are gone.
    found = (_as_heights(stored[axis], X.shape[0]) for axis in stored.keys() - X.dims)
    return max((tallest(heights) for heights in found if heights), default=None)


def _as_heights(sizes: object, n_rows: int) -> Heights | None:
    if isinstance(sizes, Integral):
        return max(1, int(sizes))
    if not isinstance(sizes, tuple) or not sizes:
        return None
    heights = tuple(map(int, sizes))
    # Uneven chunks that do not add up are those of an array from which this was sliced.
    return heights if sum(heights) == n_rows else max(heights)


def tallest(heights: Heights) -> int:
    """Return the number of rows in the tallest chunk."""
    return heights if isinstance(heights, int) else max(heights)


def split_into_bands(
    n_rows: int, heights: Heights, wanted: int, most: int
) -> Iterator[slice]:
    """Yield bands of as many whole chunks as fit in `wanted` rows, and at least one.

    A chunk of more than `most` rows is shared among as few equal bands as possible.
    """
    ends: Sequence[int]
    if isinstance(heights, int):
        ends = range(heights, n_rows + heights, heights)
    else:
        ends = list(accumulate(heights))
    start = 0
    while start < n_rows:
        last = max(bisect_right(ends, start + wanted) - 1, bisect_right(ends, start))
        height = min(ends[last], n_rows) - start
        n_bands = -(-height // most)
        yield from split_range(slice(start, start + height), -(-height // n_bands))
        start += height


def split_range(rows: slice, step: int) -> list[slice]:
    """Cut a range of rows into ranges of `step` rows. The last may be shorter."""
    parts = split_evenly(rows.stop - rows.start, step)
    return [slice(rows.start + part.start, rows.start + part.stop) for part in parts]
