"""Recognises a user's container, and presents it as a `Table` or a `Column`."""

import re
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from .._kernels.arrow import ArrowData, ArrowType, read_arrow
from .._kernels.tables import first_of_each_type
from .._row_chunks import split_evenly
from ._arrow import ArrowColumn, is_readable
from ._columns import REAL_KINDS, ArrayColumn, ChunkedColumn, Column, ExtensionColumn
from ._missing import is_missing

# pandas stores an unnamed index in Arrow and Parquet as a column with such a name.
UNNAMED_INDEX = re.compile(r"__index_level_\d+__")
# In profiles of Flights, opening a column of a pandas frame cost as much as reading
# about fifteen of its cells one by one. So up to this many rows are read as rows.
MAX_SHORT_ROWS = 8
PLAIN_POLARS = {"String", "Boolean", "Float32", "Float64"}
PLAIN_POLARS |= {f"{sign}Int{bits}" for sign in ("", "U") for bits in (8, 16, 32, 64)}


class Table(NamedTuple):
    """A table of named columns, whose rows are split into one or more parts.

    A table in memory usually has one part. The parts of a stream can be read only once.
    """

    names: list[Any]
    schema: Sequence[Column]  # columns that show the types, and may have no rows
    parts: Iterable[tuple[int, Sequence[Column]]]  # (number of rows, columns)

    @classmethod
    def of(
        cls, names: Iterable[Any], columns: Sequence[Column], n_rows: int
    ) -> "Table":
        return cls(list(names), columns, [(n_rows, columns)])


def without_row_numbers(table: Table) -> Table:
    """Drop the columns in which pandas has stored an unnamed index."""
    kept = [i for i, x in enumerate(table.names) if not UNNAMED_INDEX.fullmatch(str(x))]
    if len(kept) == len(table.names):
        return table
    return Table(
        [table.names[i] for i in kept],
        [table.schema[i] for i in kept],
        ((n_rows, [columns[i] for i in kept]) for n_rows, columns in table.parts),
    )


def split_rows(n_rows: int, columns: Sequence[Column], step: int) -> Iterator[slice]:
    """Yield slices of at most `step` rows. No slice spans two chunks of a column."""
    bounds = {0, n_rows}.union(*(getattr(column, "bounds", ()) for column in columns))
    for start, stop in pairwise(sorted(bounds)):
        for rows in split_evenly(stop - start, step):
            yield slice(start + rows.start, start + rows.stop)


def count_rows(X: Any) -> int | None:
    """Return the length of a list or an array-like, or None for anything else.

    A Dask collection gives None, because its length may have to be computed.
    """
    cls = type(X)
    if cls is list:
        return len(X)
    has_length = (
        hasattr(cls, "__array__") and hasattr(cls, "__len__") and not is_dask(X)
    )
    with suppress(TypeError):  # an array of zero dimensions has no length
        return len(X) if has_length else None
    return None


def is_dask(X: Any) -> bool:
    """Whether X is a lazy Dask collection.

    Every xarray object has `__dask_graph__`, but it returns None for data in memory.
    """
    return hasattr(type(X), "__dask_graph__") and X.__dask_graph__() is not None


def is_frame(X: Any) -> bool:
    """Whether X has the interface of a pandas DataFrame, and is in memory."""
    return hasattr(type(X), "iloc") and hasattr(type(X), "columns") and not is_dask(X)


def is_polars(X: Any) -> bool:
    """Whether X has the interface of a polars DataFrame."""
    return hasattr(type(X), "get_columns")


def short_frame_rows(X: Any) -> list[Sequence[Any]] | None:
    """Return the rows of a short frame, if its cells mean the same as Python objects.

    A single column is left out, because it may hold whole samples.
    """
    if not (is_polars(X) or is_frame(X)):
        return None
    if not 0 < X.shape[0] <= MAX_SHORT_ROWS or X.shape[1] < 2:
        return None
    if is_polars(X):
        return X.rows() if PLAIN_POLARS.issuperset(map(str, set(X.dtypes))) else None
    if not X.columns.is_unique:
        return None
    for dtype in X.dtypes.tolist():
        is_numpy = isinstance(dtype, np.dtype)
        if not (dtype.kind in REAL_KINDS + "O" if is_numpy else dtype.type is str):
            return None
    cells, (n_rows, n_columns) = X.iat, X.shape
    return [[cells[i, j] for j in range(n_columns)] for i in range(n_rows)]


def is_stream(X: Any) -> bool:
    """Whether X is an Arrow stream. Opening a stream may run a query, or consume it."""
    return hasattr(type(X), "__arrow_c_stream__") and count_rows(X) is None


def opened(X: Any) -> Any:
    """Open an Arrow stream as a table or a column. Return any other X unchanged.

    The caller can then read the stream's schema and its rows without opening it twice.
    """
    return recognise(X) if is_stream(X) else X


def stand_in_for(X: Any) -> Any:
    """Return a table with X's column names and types, from which to learn them.

    If X is lazy or a stream, this avoids computing or consuming it where possible.
    """
    cls = type(X)
    if is_dask(X) and getattr(X, "ndim", None) == 2 and hasattr(cls, "columns"):
        from dask.dataframe.utils import make_meta

        empty = make_meta(X)
        # The dtype `object` does not say what a column holds. So scan every partition,
        # and keep a row for each Python type found in such a column.
        if (X.dtypes == np.dtype(object)).any():
            return X.map_partitions(
                _row_of_each_type, meta=empty, enforce_metadata=False
            ).compute()
        return empty
    if hasattr(cls, "collect_schema") and hasattr(cls, "sink_parquet"):
        return X.clear().collect()
    if not is_stream(X):
        return X
    if hasattr(schema := getattr(X, "schema", None), "__arrow_c_schema__"):
        return _arrow_table_or_column(schema)
    if hasattr(cls, "limit"):  # X is a query, such as a DuckDB relation
        return X.limit(0)
    if not hasattr(cls, "__len__"):
        warnings.warn(
            f"fit opens this {cls.__name__} to learn its columns, which uses it up if "
            "it can be read only once. For such a stream, call fit_transform.",
            stacklevel=5,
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
    """Return X as a table or a column, or None if it is neither.

    The cells are normally not read yet. But a column that ArrowColumn cannot read may
    be converted to NumPy now.
    """
    cls = type(X)
    if cls in (list, tuple):
        return None
    if isinstance(X, (Table, Column)):
        return X
    if isinstance(X, np.ndarray):
        return ArrayColumn(X) if X.ndim == 1 and not X.dtype.names else None
    if is_frame(X):
        return Table.of(X.columns, _pandas_columns(X), len(X))
    if is_dask(X):
        # A Dask Series has a `columns` attribute, but it is not a table.
        if getattr(X, "ndim", None) == 1:
            return None
    else:
        is_pandas = hasattr(cls, "factorize") and hasattr(cls, "isna")
        if is_pandas and not hasattr(X, "levels"):
            return _pandas_column(X)
        if is_sliceable(X):
            return ArrayColumn(X) if len(X.shape) == 1 else None
        # Read polars by column, because some of its types have no Arrow equivalent.
        if is_polars(X):
            return Table.of(X.columns, [*map(_arrow_column, X.get_columns())], len(X))
        if hasattr(cls, "__arrow_c_stream__") or hasattr(cls, "__arrow_c_array__"):
            return _arrow_table_or_column(X)
    if hasattr(cls, "columns"):  # iterating over X would give column names, not rows
        raise TypeError(
            f"X is a {cls.__name__}, which cannot be read by rows. Collect it into a "
            "pandas, polars or Arrow table; for Dask, use sklearn_sparsejl.dask."
        )
    return None


def _pandas_columns(X: Any) -> list[Column]:
    columns: dict[int, Column] = {}
    # Taking a Series from a frame costs as much as copying thousands of numbers. So if
    # a frame is short, its many numeric columns of one type are taken in one step.
    if X.shape[1] > 32 and len(X) <= 2048:
        groups = defaultdict(list)
        for j, dtype in enumerate(X.dtypes):
            if isinstance(dtype, np.dtype) and dtype.kind in REAL_KINDS:
                groups[dtype].append(j)
        for places in groups.values():
            block = X.iloc[:, places].to_numpy()
            columns.update(zip(places, map(ArrayColumn, block.T), strict=True))
    if not columns:
        return [_pandas_column(series) for _, series in X.items()]
    return [
        columns[j] if j in columns else _pandas_column(X.iloc[:, j])
        for j in range(X.shape[1])
    ]


def _pandas_column(X: Any) -> Column:
    if isinstance(dtype := X.dtype, np.dtype):
        return ArrayColumn(np.asarray(getattr(X, "values", X)))
    array = getattr(X, "array", X)
    if str(getattr(dtype, "storage", "")).startswith("pyarrow"):
        kind, chunks = _read_pyarrow(array.__arrow_array__())
        if is_readable(kind):
            return _chunked(kind, chunks)
    return ExtensionColumn(array)


def _chunked(kind: ArrowType, chunks: Iterable[ArrowData]) -> Column:
    columns = [ArrowColumn(kind, chunk) for chunk in chunks]
    return ChunkedColumn(columns[0] if columns else ArrowColumn(kind), columns)


def _read_pyarrow(chunked: Any) -> tuple[ArrowType, Iterable[ArrowData]]:
    if hasattr(chunked, "__arrow_c_stream__"):
        return read_arrow(chunked)
    # Before pyarrow 16, a chunked array cannot be exported as a stream.
    return read_arrow(chunked.combine_chunks())


def _arrow_table_or_column(X: Any) -> Table | Column:
    if hasattr(type(X), "to_list"):
        return _arrow_column(X)
    kind, chunks = read_arrow(X)
    # ArrowColumn cannot read run-end encoded arrays ("+r"), so convert them to NumPy.
    if kind.format == "+r" and hasattr(type(X), "__array__"):
        return ArrayColumn(np.asarray(X))
    if kind.format != "+s":
        return _chunked(kind, chunks)
    parts = ((chunk.length, ArrowColumn(kind, chunk).fields()) for chunk in chunks)
    return Table([f.name for f in kind.children], ArrowColumn(kind).fields(), parts)


def _arrow_column(series: Any) -> Column:
    """Read a series through Arrow, or through `to_list` if Arrow cannot describe it."""
    kind, chunks = read_arrow(series)
    # polars exports Python objects as fixed-width binary, which holds only addresses.
    if is_readable(kind) and not kind.format.startswith("w:"):
        return _chunked(kind, chunks)
    return ArrayColumn(np.fromiter(series.to_list(), object, len(series)))
