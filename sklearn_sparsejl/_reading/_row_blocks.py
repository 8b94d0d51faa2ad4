"""Reads frames and tables of numbers as blocks of rows."""

from bisect import bisect_right
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from .._operator import RowBlocks, real_dtype
from ._arrow import uneven_vectors
from ._columns import REAL_KINDS, Column
from ._containers import Table, is_polars, recognise, split_rows

BLOCK_BYTES = 4 << 20
# Read at least this many rows of a column at once, because each read has a fixed cost.
MIN_COLUMN_ROWS = 512


def read_frame(X: Any, name: str) -> Any:
    """Convert a pandas frame to an array or `RowBlocks`, unless empty or sparse."""
    dtypes = set(X.dtypes.tolist())
    if 0 in X.shape or any(hasattr(dtype, "fill_value") for dtype in dtypes):
        return X  # check_array handles empty and sparse frames
    if all(
        isinstance(dtype, np.dtype) and dtype.kind in REAL_KINDS for dtype in dtypes
    ):
        common = np.result_type(*dtypes)
        if _is_one_block(X.shape, common.itemsize):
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


def _is_one_block(shape: tuple[int, ...], item_size: int) -> bool:
    """Whether a table would be read all at once, which its own library does sooner."""
    return shape[0] <= MIN_COLUMN_ROWS or shape[0] * shape[1] * item_size <= BLOCK_BYTES


def view_columns(X: Any) -> np.ndarray | None:
    """Return a polars frame of numbers as an array if it is small or needs no copy."""
    if not is_polars(X) or 0 in X.shape:
        return None
    if _is_one_block(X.shape, 8):
        # Unlike NumPy, polars takes float32 to be enough for some integers beside it.
        names = set(map(str, set(X.dtypes)))
        is_plain = names <= {"Float32", "Float64"} or names <= {
            "Float64",
            "Int64",
            "Int32",
        }
        if is_plain:
            return X.to_numpy()
    if not X.to_series().dtype.is_float():
        return None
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
