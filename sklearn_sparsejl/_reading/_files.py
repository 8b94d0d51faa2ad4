"""Reads matrices that may be on disk, as in HDF5, zarr and xarray, as `RowBlocks`."""

from bisect import bisect_right
from collections.abc import Callable
from typing import Any

import numpy as np

from .._operator import Csr, Loaded, RowBlocks
from .._row_chunks import split_by_cost, split_evenly
from . import _row_blocks
from ._chunks import chunk_heights, split_into_bands, split_range, tallest
from ._columns import REAL_KINDS
from ._missing import refuse_masked
from ._sparse import as_scipy, check_indices, check_sparse, is_sparse

# The most that is read at once. The user guide states this bound.
MAX_BAND_BYTES = 512 << 20
# Two rows that are nearer than this are read in one call, with the rows between them.
# A call to zarr or xarray costs about as much as copying this many bytes.
NEARBY_BYTES = 256 << 10
# Sparse rows do not end where chunks end, so the chunk between two bands is read twice.
# Bands of this many chunks make that an eighth of the work.
CHUNKS_PER_SPARSE_BAND = 8


class BandReader:
    """Reads a band of rows at once, and hands it out in blocks.

    A block must lie within one band. Blocks may be asked for in any order, but only
    ascending order reads each band once.
    """

    def __init__(self, read: Callable[[slice], Loaded], bands: list[slice]) -> None:
        self.read, self.bands = read, bands
        self.starts = [band.start for band in bands]
        self.held: dict[int, Loaded] = {}  # at most one band, by its first row

    def __call__(self, rows: slice) -> Loaded:
        band = self.bands[bisect_right(self.starts, rows.start) - 1]
        if rows == band:
            return self.read(rows)
        values = self.held.get(band.start)
        if values is None:
            self.held = {}  # free any other band before this one is read
            values = self.read(band)
        self.held = {band.start: values} if rows.stop < band.stop else {}
        # Return a copy. A view that waits for a worker would keep its whole band in
        # memory, beside the next one.
        within = slice(rows.start - band.start, rows.stop - band.start)
        if isinstance(values, Csr):
            block = values.rows(within)
            return block._replace(data=block.data.copy(), indices=block.indices.copy())
        return values[within].copy("K")


def read_sliceable(X: Any, name: str) -> np.ndarray | RowBlocks:
    """Read an array of two dimensions, or one of one dimension as a single column."""
    # PyTables gives its shape as NumPy integers.
    n_rows, n_columns = map(int, (*X.shape, 1)[:2])
    is_vector, heights = len(X.shape) == 1, chunk_heights(X)
    is_array = hasattr(type(X), "__array__") or hasattr(X, "chunkshape")
    if not is_array and _has_sparse_rows(X, name):
        return _read_sparse(X, (n_rows, n_columns), name)
    if 0 in X.shape:
        return np.empty(X.shape, X.dtype)
    if X.dtype.kind not in REAL_KINDS:
        return np.asarray(X)
    row_bytes = n_columns * X.dtype.itemsize
    step = max(1, _row_blocks.BLOCK_BYTES // row_bytes)
    most = max(1, MAX_BAND_BYTES // row_bytes)
    bands = list(split_into_bands(n_rows, heights or 1, step, most))

    def read(rows: slice) -> np.ndarray:
        values = X[rows]
        refuse_masked(values, name)
        return np.asarray(values)[:, None] if is_vector else np.asarray(values)

    def take(rows: np.ndarray) -> np.ndarray:
        # Read slices only. Given an array of rows, PyTables takes it for coordinates,
        # and netCDF4 decompresses a chunk again for each row.
        nearby = max(tallest(heights or 1), NEARBY_BYTES // row_bytes)
        new_band = np.searchsorted(rows, [band.start for band in bands])
        cuts = np.union1d(new_band, np.flatnonzero(np.diff(rows) > nearby) + 1)
        runs = (run for run in np.split(rows, cuts) if len(run))
        return np.concatenate(
            [read(slice(int(run[0]), int(run[-1]) + 1))[run - run[0]] for run in runs]
        )

    return RowBlocks(
        (n_rows, n_columns),
        X.dtype,
        [rows for band in bands for rows in split_range(band, step)],
        BandReader(read, bands),
        take=take,
        is_vector=is_vector,
    )


def _has_sparse_rows(X: Any, name: str) -> bool:
    if getattr(X, "format", None) == "csc":
        raise ValueError(
            f"{name} is stored by columns (CSC), so each slice of its rows would read "
            f"the whole file. Store it as CSR, or load it, as with {name}.to_memory()."
        )
    return 0 not in X.shape and is_sparse(X[0:1])


def _read_sparse(X: Any, shape: tuple[int, int], name: str) -> RowBlocks:
    """Read a matrix whose slices are sparse, such as one that anndata keeps on disk."""
    n_rows, values_per_block = shape[0], _row_blocks.BLOCK_BYTES // 8

    def read(rows: slice) -> Csr:
        block = check_sparse(as_scipy(X[rows]), name)
        check_indices(block, name)
        return block

    group = getattr(X, "group", None)  # where anndata keeps the arrays of the matrix
    if group is not None and "indptr" in group:
        costs = group["indptr"][:] + np.arange(n_rows + 1)
        slices = split_by_cost(costs, values_per_block)
        bands = _sparse_bands(slices, costs, [group["data"], group["indices"]])
    else:  # estimate the size of a block from the fullest of a few rows
        probes = np.unique(np.linspace(0, n_rows - 1, 16).astype(int)).tolist()
        most = max(read(slice(row, row + 1)).nnz for row in probes)
        bands = slices = split_evenly(n_rows, max(1, values_per_block // (most + 64)))
    return RowBlocks(shape, X.dtype, slices, BandReader(read, bands), is_sparse=True)


def _sparse_bands(
    blocks: list[slice], costs: np.ndarray, arrays: list[Any]
) -> list[slice]:
    """Join blocks into bands that each span several chunks of the stored `arrays`.

    ``costs[i]`` is the number of rows and stored values before row i.
    """
    longest = max(tallest(chunk_heights(array) or 1) for array in arrays)
    most = MAX_BAND_BYTES // sum(array.dtype.itemsize for array in arrays)
    wanted = min(CHUNKS_PER_SPARSE_BAND * longest, most)
    bands = blocks[:1]
    for block in blocks[1:]:
        if costs[block.stop] - costs[bands[-1].start] <= wanted:
            bands[-1] = slice(bands[-1].start, block.stop)
        else:
            bands.append(block)
    return bands
