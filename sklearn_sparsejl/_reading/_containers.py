"""Tells containers apart, and presents tables and columns in one form."""

import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from .._kernels.arrow import read_arrow
from .._kernels.tables import first_of_each_type
from .._row_chunks import split_evenly
from ._arrow import ArrowColumn, is_readable
from ._columns import ArrayColumn, ChunkedColumn, Column, ExtensionColumn
from ._missing import is_missing

# How pandas names an index that has no name, in Arrow and Parquet
UNNAMED_INDEX = re.compile(r"__index_level_\d+__")


class Table(NamedTuple):
    """Named columns. A stream has many parts, and they can be read only once."""

    names: list[Any]
    schema: Sequence[Column]  # perhaps with no rows
    parts: Iterable[tuple[int, Sequence[Column]]]  # each with its number of rows

    @classmethod
    def of(
        cls, names: Iterable[Any], columns: Sequence[Column], n_rows: int
    ) -> "Table":
        return cls(list(names), columns, [(n_rows, columns)])


def without_row_numbers(table: Table) -> Table:
    """The columns that pandas shows, where it has stored its index as one more."""
    kept = [i for i, x in enumerate(table.names) if not UNNAMED_INDEX.fullmatch(str(x))]
    if len(kept) == len(table.names):
        return table
    return Table(
        [table.names[i] for i in kept],
        [table.schema[i] for i in kept],
        ((n_rows, [columns[i] for i in kept]) for n_rows, columns in table.parts),
    )


def split_rows(n_rows: int, columns: Sequence[Column], step: int) -> Iterator[slice]:
    """Ranges of at most `step` rows that lie within one chunk of every column."""
    bounds = {0, n_rows}.union(*(getattr(column, "bounds", ()) for column in columns))
    for start, stop in pairwise(sorted(bounds)):
        for rows in split_evenly(stop - start, step):
            yield slice(start + rows.start, start + rows.stop)


def count_rows(X: Any) -> int | None:
    """The length of X, if it is in memory and so knows it."""
    cls = type(X)
    if cls is list:
        return len(X)
    knows = hasattr(cls, "__array__") and hasattr(cls, "__len__") and not is_dask(X)
    with suppress(TypeError):  # as a scalar array has none
        return len(X) if knows else None
    return None


def is_dask(X: Any) -> bool:
    """Whether X is computed by Dask. xarray has the method whether it is or not."""
    return hasattr(type(X), "__dask_graph__") and X.__dask_graph__() is not None


def is_dask_array(X: Any) -> bool:
    """Whether X is a Dask collection of array blocks."""
    return is_dask(X) and hasattr(type(X), "chunks")


def is_frame(X: Any) -> bool:
    """Whether X has the interface of a pandas DataFrame, and is in memory."""
    return hasattr(type(X), "iloc") and hasattr(type(X), "columns") and not is_dask(X)


def is_polars(X: Any) -> bool:
    """Whether X has the interface of a polars DataFrame."""
    return hasattr(type(X), "get_columns")


def is_stream(X: Any) -> bool:
    """Whether X is an Arrow stream, which opening may run a query for, or use up."""
    return hasattr(type(X), "__arrow_c_stream__") and count_rows(X) is None


def opened(X: Any) -> Any:
    """A stream as a table or column, whose schema can be read before its rows; or X."""
    return recognise(X) if is_stream(X) else X


def stand_in_for(X: Any) -> Any:
    """Something with the columns and types of X, found without using X up."""
    cls = type(X)
    if is_dask(X) and getattr(X, "ndim", None) == 2 and hasattr(cls, "columns"):
        if (X.dtypes == np.dtype(object)).any():  # only the cells tell what those hold
            return X.map_partitions(
                _row_of_each_type, meta=X._meta, enforce_metadata=False
            ).compute()
        return X._meta
    if hasattr(cls, "collect_schema") and hasattr(cls, "sink_parquet"):
        return X.clear().collect()
    if not is_stream(X):
        return X
    if hasattr(schema := getattr(X, "schema", None), "__arrow_c_schema__"):
        return _arrow_table_or_column(schema)
    if hasattr(cls, "limit"):  # a query, such as DuckDB's
        return X.limit(0)
    if not hasattr(cls, "__len__"):
        warnings.warn(
            f"fit opens this {cls.__name__} to learn its columns, which uses it up if "
            "it can be read only once. For such a stream, call fit_transform.",
            stacklevel=4,
        )
    return X


def _row_of_each_type(frame: Any) -> Any:
    objects = (cells.tolist() for _, cells in frame.items() if cells.dtype == object)
    rows = {i for cells in objects for i in first_of_each_type(cells, is_missing)}
    return frame.iloc[sorted(rows)]


def is_sliceable(X: Any) -> bool:
    """Whether X is like an array that may be on disk, as in HDF5, zarr and xarray."""
    return (
        hasattr(type(X), "__getitem__")
        and not hasattr(type(X), "__dlpack__")
        and not hasattr(type(X), "columns")
        and isinstance(getattr(X, "dtype", None), np.dtype)
        and isinstance(getattr(X, "shape", None), tuple)
    )


def as_tensor(X: Any, name: str) -> Any:
    """View a tensor as a NumPy array. Return anything else as it is."""
    converters: dict = {"__array__": np.asanyarray, "__dlpack__": np.from_dlpack}
    errors = []
    for method, convert in converters.items():
        try:
            if hasattr(type(X), method):
                return convert(X)
        except (BufferError, RuntimeError, TypeError) as error:
            errors.append(error)
    if errors:
        raise TypeError(
            f"{name} is a {type(X).__name__} that NumPy cannot read: {errors[0]} A "
            "tensor must be dense, on the CPU, detached from gradients, and of a type "
            "that NumPy has."
        ) from errors[0]
    return X


def recognise(X: Any) -> Table | Column | None:
    """X as a table or a column, or None if it is neither. No cell is read."""
    cls = type(X)
    if cls in (list, tuple):
        return None
    if isinstance(X, (Table, Column)):
        return X
    if isinstance(X, np.ndarray):
        return ArrayColumn(X) if X.ndim == 1 and not X.dtype.names else None
    if is_frame(X):
        return Table.of(X.columns, [_pandas_column(c) for _, c in X.items()], len(X))
    if is_dask(X):
        if getattr(X, "ndim", None) == 1:  # a Series has `columns` too
            return None
    else:
        is_pandas = hasattr(cls, "factorize") and hasattr(cls, "isna")
        if is_pandas and not hasattr(X, "levels"):
            return _pandas_column(X)
        if is_sliceable(X):
            return ArrayColumn(X) if len(X.shape) == 1 else None
        if is_polars(X):  # its columns need not all be Arrow's
            return Table.of(X.columns, [*map(_arrow_column, X.get_columns())], len(X))
        if hasattr(cls, "__arrow_c_stream__") or hasattr(cls, "__arrow_c_array__"):
            return _arrow_table_or_column(X)
    if hasattr(cls, "columns"):  # iterating it would give the names of its columns
        raise TypeError(
            f"X is a {cls.__name__}, which cannot be read by rows. Collect it into a "
            "pandas, polars or Arrow table; for Dask, use sklearn_sparsejl.dask."
        )
    return None


def _pandas_column(X: Any) -> Column:
    array = getattr(X, "array", X)
    if isinstance(X.dtype, np.dtype):
        return ArrayColumn(np.asarray(array))
    if str(getattr(X.dtype, "storage", "")).startswith("pyarrow"):
        kind, chunks = _read_pyarrow(array.__arrow_array__())
        if is_readable(kind):
            return ChunkedColumn(
                ArrowColumn(kind), [ArrowColumn(kind, c) for c in chunks]
            )
    return ExtensionColumn(array)


def _read_pyarrow(chunked: Any) -> tuple[Any, Iterable[Any]]:
    if hasattr(chunked, "__arrow_c_stream__"):
        return read_arrow(chunked)
    return read_arrow(chunked.combine_chunks())  # before pyarrow 16


def _arrow_table_or_column(X: Any) -> Table | Column:
    if hasattr(type(X), "to_list"):
        return _arrow_column(X)
    kind, chunks = read_arrow(X)
    if kind.format == "+r" and hasattr(type(X), "__array__"):  # run-end encoded
        return ArrayColumn(np.asarray(X))
    if kind.format != "+s":
        return ChunkedColumn(ArrowColumn(kind), [ArrowColumn(kind, c) for c in chunks])
    parts = ((chunk.length, ArrowColumn(kind, chunk).fields()) for chunk in chunks)
    return Table([f.name for f in kind.children], ArrowColumn(kind).fields(), parts)


def _arrow_column(series: Any) -> Column:
    """A column that can also list its cells, where Arrow has no type for them."""
    kind, chunks = read_arrow(series)
    # polars exports Python objects as binary that holds their addresses.
    if is_readable(kind) and not kind.format.startswith("w:"):
        return ChunkedColumn(ArrowColumn(kind), [ArrowColumn(kind, c) for c in chunks])
    return ArrayColumn(np.fromiter(series.to_list(), object, len(series)))
