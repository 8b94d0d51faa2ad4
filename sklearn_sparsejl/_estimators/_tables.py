"""Reads pandas and polars objects as samples, without importing either library."""

from collections.abc import Iterator
from datetime import timedelta
from numbers import Real
from typing import Any

import numpy as np

from .._row_chunks import split_evenly

CELLS_PER_BATCH = 1 << 16
MIN_BATCH_ROWS = 256  # taking a column from a frame costs as much as this many cells


def is_frame(X: Any) -> bool:
    """Whether X is a pandas or polars DataFrame."""
    return _library(X) in ("pandas", "polars") and len(getattr(X, "shape", ())) == 2


def _library(X: Any) -> str | None:
    packages = (cls.__module__.partition(".")[0] for cls in type(X).__mro__)
    return next((name for name in packages if name in ("pandas", "polars")), None)


def refuse_foreign_table(X: Any) -> None:
    """Refuse a table of another kind, whose iteration would give its column names."""
    if not is_frame(X) and hasattr(type(X), "columns"):
        raise TypeError(
            f"X is a {type(X).__name__}, which cannot be read by rows. Convert it to a "
            "pandas or polars DataFrame; for Dask, use sklearn_sparsejl.dask.transform."
        )


def frame_column(frame: Any, position: int) -> Any:
    """A column of a frame, as a Series."""
    if _library(frame) == "pandas":
        return frame.iloc[:, position]
    return frame.to_series(position)


def is_missing(value: Any) -> bool:
    """Whether a cell is None, NaN, NaT, ``pd.NA`` or masked."""
    if isinstance(value, float | np.floating):
        return bool(np.isnan(value))
    markers = ("NoneType", "NAType", "NaTType", "MaskedConstant")
    return type(value).__name__ in markers


def holds_samples(column: Any) -> bool:
    """Whether the cells of a column are whole samples, such as dicts or token lists."""
    present = (cell for cell in column if not is_missing(cell))
    return _is_collection(next(present, None))


def _is_collection(cell: Any) -> bool:
    return hasattr(cell, "__iter__") and not isinstance(cell, str | bytes)


def frame_records(frame: Any) -> Iterator[list[tuple[str, Any]]]:
    """Each row as (column, value) pairs, without its missing cells."""
    n_rows, n_columns = frame.shape
    names = [str(name) for name in frame.columns]
    in_pandas = _library(frame) == "pandas"
    for rows in split_evenly(
        n_rows, max(MIN_BATCH_ROWS, CELLS_PER_BATCH // max(n_columns, 1))
    ):
        part = frame.iloc[rows] if in_pandas else frame[rows]
        all_columns = (c for _, c in part.items()) if in_pandas else part.get_columns()
        columns = [_cell_values(column) for column in all_columns]
        for i in range(rows.stop - rows.start):
            yield [
                (name, column[i])
                for name, column in zip(names, columns, strict=True)
                if column[i] is not None
            ]


def _cell_values(column: Any) -> list[Any]:
    """Numbers as they are, None where missing, and labels as strings."""
    categorical = type(column.dtype).__name__ == "CategoricalDtype" or (
        hasattr(getattr(column.dtype, "pyarrow_dtype", None), "index_type")
    )
    values = column.to_list()
    for i, value in enumerate(values):
        kind = type(value)
        if kind is str or (kind in (int, float) and value == value and not categorical):
            continue
        if is_missing(value):
            values[i] = None
        elif categorical or not (_is_number(value) or _is_collection(value)):
            values[i] = _label(value)
    return values


def _label(value: Any) -> str:
    """A name that depends neither on the library nor on the rest of the column."""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))  # one missing cell turns a column's integers into floats
    if isinstance(value, bytes):
        return value.decode("utf-8", "backslashreplace")
    return timedelta.__str__(value) if isinstance(value, timedelta) else str(value)


def _is_number(value: Any) -> bool:
    is_decimal = type(value).__name__ == "Decimal"
    return isinstance(value, float | int | np.bool_ | Real) or is_decimal
