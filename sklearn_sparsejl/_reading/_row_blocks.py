"""Reads files, frames and tables of numbers as blocks of rows."""

from bisect import bisect_right
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from .._operator import Csr, RowBlocks, real_dtype
from .._row_chunks import split_by_cost, split_evenly
from ._arrow import uneven_vectors
from ._columns import REAL_KINDS, Column
from ._containers import Table, is_polars, recognise, split_rows
from ._missing import refuse_masked
from ._sparse import as_scipy, check_indices, check_sparse, is_sparse

BLOCK_BYTES = 4 << 20
# HDF5 and zarr decompress a whole chunk to read any part of it. So we read whole chunks
# at a time, provided that they are no larger than this.
MAX_CHUNK_BYTES = 64 << 20
# Read at least this many rows of a column at once, because each read has a fixed cost.
MIN_COLUMN_ROWS = 512


def read_sliceable(X: Any, name: str) -> np.ndarray | RowBlocks:
    """Read an HDF5 dataset, a zarr or xarray array, or the like."""
    if not hasattr(type(X), "__array__") and _has_sparse_rows(X, name):
        return _read_sparse_sliceable(X, name)
    if X.dtype.kind not in REAL_KINDS or 0 in X.shape:
        return np.asarray(X)
    row_bytes = X.shape[1] * X.dtype.itemsize
    step = max(1, BLOCK_BYTES // row_bytes)
    chunks = getattr(X, "chunks", None)
    if (
        chunks
        and isinstance(chunks[0], int)
        and chunks[0] * row_bytes <= MAX_CHUNK_BYTES
    ):
        step = max(chunks[0], step - step % chunks[0])

    def read(rows: slice | np.ndarray) -> np.ndarray:
        block = X[rows]
        refuse_masked(block, name)
        return np.asarray(block)

    return RowBlocks(X.shape, X.dtype, split_evenly(X.shape[0], step), read, take=read)


def _has_sparse_rows(X: Any, name: str) -> bool:
    if getattr(X, "format", None) == "csc":
        raise ValueError(
            f"{name} is stored by columns (CSC), so each slice of its rows would read "
            f"the whole file. Store it as CSR, or load it, as with {name}.to_memory()."
        )
    return 0 not in X.shape and is_sparse(X[0:1])


def _read_sparse_sliceable(X: Any, name: str) -> RowBlocks:
    """Read a matrix whose slices are sparse, such as one that anndata keeps on disk."""
    n_rows, values_per_block = X.shape[0], BLOCK_BYTES // 8

    def read(rows: slice) -> Csr:
        block = check_sparse(as_scipy(X[rows]), name)
        check_indices(block, name)
        return block

    group = getattr(X, "group", None)  # where anndata keeps the arrays of the matrix
    if group is not None and "indptr" in group:
        slices = split_by_cost(
            group["indptr"][:] + np.arange(n_rows + 1), values_per_block
        )
    else:  # estimate the size of a block from the fullest of a few rows
        probes = np.unique(np.linspace(0, n_rows - 1, 16).astype(int)).tolist()
        most = max(read(slice(row, row + 1)).nnz for row in probes)
        slices = split_evenly(n_rows, max(1, values_per_block // (most + 64)))
    return RowBlocks(X.shape, X.dtype, slices, read, is_sparse=True)


def read_frame(X: Any, name: str) -> Any:
    """Convert a pandas frame to an array or `RowBlocks`, unless empty or sparse."""
    dtypes = set(X.dtypes.tolist())
    if 0 in X.shape or any(hasattr(dtype, "fill_value") for dtype in dtypes):
        return X  # check_array handles empty and sparse frames
    if all(
        isinstance(dtype, np.dtype) and dtype.kind in REAL_KINDS for dtype in dtypes
    ):
        common = np.result_type(*dtypes)
        if X.size * common.itemsize <= BLOCK_BYTES:
            return X.to_numpy(common)
        if len(dtypes) == 1 and np.may_share_memory(
            X.iloc[:1].to_numpy(), X.iloc[:1].to_numpy()
        ):
            return X.to_numpy()  # a view, because the columns share one array
    if len(dtypes) == 1 and hasattr(zoned := X.dtypes.iloc[0], "tz"):
        return X.to_numpy(zoned.base)
    table: Any = recognise(X)
    blocks = read_table(table, name)
    return X.to_numpy() if blocks is None else blocks


def view_columns(X: Any) -> np.ndarray | None:
    """Return a polars frame of floats as an array if it is small or needs no copy."""
    if not is_polars(X) or 0 in X.shape or not X.to_series().dtype.is_float():
        return None
    if 8 * X.shape[0] * X.shape[1] <= BLOCK_BYTES:
        return X.to_numpy() if all(t.is_float() for t in set(X.dtypes)) else None
    with suppress(RuntimeError):
        return X.to_numpy(allow_copy=False)
    return None


def _width_of(column: Column) -> int:
    """Return 1 for a column of numbers, or the lists' length for a column of lists."""
    return 1 if column.item_type is None else column.numbers(slice(0, 1)).shape[1]


def read_cells(X: Any, table: Table | Column) -> np.ndarray | list[object]:
    """Return the cells of partly non-numeric data, for `check_array` to convert."""
    columns = [table] if isinstance(table, Column) else table.schema
    # Avoid __array__ if a column is dictionary-encoded, because pyarrow can then put a
    # category in the place of a null.
    is_coded = any(column.has_dictionary for column in columns)
    if hasattr(type(X), "__array__") and not is_coded:
        array = np.asanyarray(X)
        # A 1D array of objects may hold a whole row in each cell.
        return list(array) if array.dtype == object and array.ndim == 1 else array
    if isinstance(table, Column):
        return list(table)
    rows = [row for _, part in table.parts for row in zip(*part, strict=True)]
    return np.array(rows, dtype=object)


def read_table(table: Table | Column, name: str) -> RowBlocks | None:
    """Return the table as row blocks, or None if a column is not numeric."""
    is_column = isinstance(table, Column)
    if isinstance(table, Column):
        table = Table.of([name], [table], len(table))
    dtypes: list[Any] = [
        column.number_type if column.item_type is None else column.item_type
        for column in table.schema
    ]
    if any(dtype is None for dtype in dtypes):
        return None
    parts = [part for part in table.parts if part[0]]
    n_rows = sum(n for n, _ in parts)
    n_columns = sum(map(_width_of, parts[0][1])) if parts else len(dtypes)
    if not n_rows or not n_columns:
        raise ValueError(
            f"{name} is empty, with {n_rows} sample(s) and {n_columns} feature(s). If "
            "it is a stream, which can be read only once, collect it into a table."
        )
    dtype = np.result_type(*set(dtypes))

    step = max(
        BLOCK_BYTES // (n_columns * dtype.itemsize),
        MIN_COLUMN_ROWS * len(dtypes) // n_columns,
        1,
    )
    slices: list[slice] = []
    sources = []
    for size, columns in parts:
        views = (
            [column.view() for column in columns]
            if size > step
            else [None] * len(columns)
        )
        for rows in split_rows(size, columns, step):
            start = slices[-1].stop if slices else 0
            slices.append(slice(start, start + rows.stop - rows.start))
            sources.append((columns, views, rows))
    starts = [rows.start for rows in slices]

    def read(rows: slice) -> np.ndarray:
        block = _read_columns(dtype, *sources[bisect_right(starts, rows.start) - 1])
        if block.shape[1] != n_columns:
            raise uneven_vectors()
        return block

    is_flat = all(column.number_type is not None for column in table.schema)
    names = table.names if is_flat and not is_column else None
    return RowBlocks(
        (n_rows, n_columns),
        dtype,
        slices,
        read,
        names=names,
        is_vector=is_column and is_flat,
    )


def _read_columns(
    dtype: np.dtype,
    columns: Sequence[Column],
    views: Sequence[np.ndarray | None],
    rows: slice,
) -> np.ndarray:
    pieces = [
        column.numbers(rows) if view is None else view[rows]
        for column, view in zip(columns, views, strict=True)
    ]
    if dtype.kind != "f" and any(piece.dtype.kind == "f" for piece in pieces):
        # A null in an integer or boolean column was read as NaN, which needs floats.
        dtype = real_dtype(dtype)
    if len(pieces) == 1 and pieces[0].ndim == 2:
        return pieces[0].astype(dtype, copy=False)
    if all(piece.ndim == 1 for piece in pieces):
        return np.array(pieces, dtype).T
    return np.column_stack(pieces).astype(dtype, copy=False)
