"""Reads the keys and values that are passed to a StreamSketch."""

import warnings
from collections.abc import Mapping, ValuesView
from datetime import date, datetime, timedelta, timezone
from itertools import groupby
from numbers import Integral, Real
from operator import attrgetter
from typing import Any

import numpy as np

from .._errors import UnreadableError
from .._operator import Operator, RowBlocks, string_keys
from .._operator_parameters import check_key_range
from .._row_chunks import split_evenly
from ._arrow import TIMES, ArrowColumn
from ._columns import REAL_KINDS, ArrayColumn, Column
from ._containers import Table, as_tensor, is_frame, recognise
from ._missing import is_missing, is_missing_type, refuse_masked
from ._row_blocks import read_cells, read_frame, read_table

KEYS_PER_BATCH = 1 << 16
NO_KEYS = np.empty(0, np.uint64)
DATES, DURATIONS = (date, np.datetime64), (timedelta, np.timedelta64)


def check_keys(keys: Any, operator: Operator) -> np.ndarray:
    """Convert integers, strings or times to the operator's uint64 keys."""
    _warn_of_counts(keys)
    refuse_masked(keys if isinstance(keys, np.ndarray) else None, "keys")
    container = keys if isinstance(keys, list) else recognise(keys)
    if container is None:
        container = _as_list_or_column(keys)
    if isinstance(container, Table):
        raise ValueError("keys must be a vector; got a table. Select one column.")
    if isinstance(container, list):
        found = _keys_from_list(container, operator)
    else:
        found = _column_keys(container, operator)
    if operator.independence and len(found):
        check_key_range(operator, int(found.max()))
    return found


def _warn_of_counts(keys: Any) -> None:
    """Warn if `keys` seems to come from ``value_counts`` or ``groupby().size()``.

    In such a Series the keys are in the index, and the values are their counts.
    """
    is_series = hasattr(type(keys), "iloc") and not hasattr(type(keys), "columns")
    if not is_series or keys.dtype.kind not in "iu":
        return
    index = keys.index
    is_labelled = index.dtype.kind == "O" or any(n is not None for n in index.names)
    if keys.name == "count" or (keys.name is None and is_labelled):
        warnings.warn(
            "keys looks like a Series of counts, and the counts are being taken for "
            "keys. Pass its index, as in update(counts.index, counts); or, if these "
            "are the keys, keys.to_numpy().",
            stacklevel=4,
        )


def _as_list_or_column(keys: Any) -> list[Any] | Column:
    keys = as_tensor(keys, "keys")
    if isinstance(keys, str | bytes) or not np.iterable(keys):
        raise ValueError(
            f"keys must be a batch of integers or strings; got {keys!r:.80}. Put a "
            "lone key in a list."
        )
    if isinstance(keys, Mapping):
        raise TypeError(
            "keys is a mapping, and its values would be ignored. Pass its keys() and, "
            "to update, its values()."
        )
    if not isinstance(keys, np.ndarray):
        return list(keys)
    if keys.ndim != 1:
        raise ValueError(f"keys must be a vector; got shape {keys.shape}. Flatten it.")
    return ArrayColumn(keys)


def _column_keys(column: Column, operator: Operator) -> np.ndarray:
    parts, first = [], 0
    for part in column.parts():
        keys = _keys_from_buffers(part, first, operator)
        if keys is None:
            return _keys_from_list(list(column), operator)
        parts.append(keys)
        first += len(part)
    return parts[0] if len(parts) == 1 else np.concatenate([NO_KEYS, *parts])


def _keys_from_buffers(
    column: Column, first: int, operator: Operator
) -> np.ndarray | None:
    """Read keys straight from a column's arrays, or return None if that cannot be done.

    On None, the caller falls back on reading the cells as Python objects. `first` is
    the position of the column's first key in the whole batch, for error messages.
    """
    everything = slice(0, len(column))
    if column.number_type is not None:
        numbers = column.numbers(everything)
        if numbers.dtype.kind not in "iu":
            if (missing := np.isnan(numbers)).any():
                raise _bad_key(first + int(missing.argmax()), np.nan)
            return None
        wide_type = np.int64 if numbers.dtype.kind == "i" else np.uint64
        return np.require(numbers, wide_type, ["C", "A"]).view(np.uint64)
    if isinstance(column, ArrayColumn) and column.array.dtype.kind in "mM":
        return _time_keys(np.asarray(column.array[everything]), first)
    if not isinstance(column, ArrowColumn):
        return None
    if TIMES.fullmatch((column.kind.dictionary or column.kind).format[:3]):
        return _time_keys(_arrow_times(column), first)
    # Refuse Arrow intervals ("tin") here. As Python objects they are text, and would be
    # taken for string keys.
    if column.layout == "tin":
        raise _bad_key(first, "an interval of months and days")
    if not column.is_text or column.valid(everything) is not None:
        return None
    _check_strings_allowed(operator)
    batches = split_evenly(len(column), KEYS_PER_BATCH)
    return np.concatenate(
        [string_keys(column.strings(rows, None), operator.seed) for rows in batches]
    )


def _arrow_times(column: ArrowColumn) -> np.ndarray:
    """Return an Arrow column of dates or durations as a NumPy array.

    `to_list` would return them as text, which would be taken for string keys.
    """
    everything = slice(0, len(column))
    if column.kind.dictionary:
        times = _arrow_times(column.items)
        return np.append(times, np.array("NaT", times.dtype))[column.codes(everything)]
    if column.layout[1] == "t":
        raise UnreadableError(
            "Times of day are not keys. Convert them to durations or strings."
        )
    return column.times(everything) if len(column) else np.empty(0, "M8[ns]")


def _keys_from_list(keys: list[Any], operator: Operator) -> np.ndarray:
    if not keys:
        return NO_KEYS
    kind = _common_kind(keys)
    if kind is Integral:
        return _wrap_integers(keys).view(np.uint64)
    if kind in (DATES, DURATIONS):
        # The times may have different units, so convert each run of equal units
        # separately. In one array, NumPy would convert them all to the finest unit, and
        # could overflow silently.
        runs = groupby(map(_as_numpy_time, keys), attrgetter("dtype"))
        parts, first = [], 0
        for dtype, times in runs:
            parts.append(_time_keys(np.array(list(times), dtype), first))
            first += len(parts[-1])
        return np.concatenate(parts)
    _check_strings_allowed(operator)
    try:
        return string_keys(keys, operator.seed)
    except UnicodeEncodeError as error:
        raise ValueError(
            f"A key is {error.object!r:.80}, with a lone surrogate that UTF-8 cannot "
            "encode. Repair it with text.encode('utf-8', 'replace')."
        ) from None


def _check_strings_allowed(operator: Operator) -> None:
    if operator.independence:
        raise ValueError(
            f"independence={operator.independence} cannot hold for string keys, "
            "because two strings may have the same 64-bit hash. Map the strings to "
            "integers yourself, or set independence=None."
        )


def _as_numpy_time(key: Any) -> np.datetime64 | np.timedelta64:
    if hasattr(key, "to_numpy"):  # this keeps the nanoseconds of pandas' times
        return key.to_numpy()
    if isinstance(key, datetime) and key.tzinfo:
        key = key.astimezone(timezone.utc).replace(tzinfo=None)
    return np.datetime64(key) if isinstance(key, DATES) else np.timedelta64(key)


def _time_keys(times: np.ndarray, first: int) -> np.ndarray:
    """Return each time's number of nanoseconds as its key, whatever its unit."""
    if (missing := np.isnat(times)).any():
        raise _bad_key(first + int(missing.argmax()), times[missing][0])
    try:
        counts = times.astype(f"{times.dtype.kind}8[ns]")
        is_exact = np.array_equal(counts.astype(times.dtype), times)
    except OverflowError:
        is_exact = False
    if not is_exact:
        raise ValueError(
            "The key of a date or duration is its number of nanoseconds, which must be "
            "whole and fit in 64 bits: the years 1678 to 2261. Pass others as strings."
        )
    return counts.view(np.uint64)


def _common_kind(keys: list[Any]) -> Any:
    """Return the type, or tuple of types, that all the keys belong to.

    The keys must be all strings, all dates, all durations or all integers.
    """
    kinds = (str, bytes), DATES, DURATIONS, Integral

    def kind_of(cls: type) -> Any:
        if cls is bool or is_missing_type(cls):
            return None
        return next((kind for kind in kinds if issubclass(cls, kind)), None)

    kind = kind_of(type(keys[0])) or Integral
    wrong = {cls for cls in set(map(type, keys)) if kind_of(cls) != kind}
    if wrong:
        # If a key is missing, report that one. A single NaN turns a column of integers
        # into floats, so it is probably why the other keys have the wrong type.
        blamed = (i for i, key in enumerate(keys) if type(key) in wrong)
        position = min(blamed, key=lambda i: not is_missing(keys[i]))
        raise _bad_key(position, keys[position])
    return kind


def _bad_key(position: int, key: object) -> UnreadableError:
    return UnreadableError(
        "The keys of a batch must be all integers, all strings, all dates or all "
        f"durations, but key {position} is {key!r:.80}. Convert it, or drop it if "
        "missing."
    )


def _wrap_integers(keys: list[Any]) -> np.ndarray:
    """Convert integers to an int64 or uint64 array, wrapping them modulo 2**64.

    NumPy would use floats for a list with both negative and very large integers.
    """
    low, high = int(min(keys)), int(max(keys))
    if low < -(2**63) or high >= 2**64:
        raise ValueError(
            f"Integer keys must fit in 64 bits; got keys from {low} to {high}. Pass "
            "them as strings."
        )
    if high < 2**63:
        return np.array(keys, np.int64)
    return np.array([int(key) % 2**64 for key in keys], np.uint64)


def _load_values(values: Any) -> np.ndarray:
    if is_frame(values):
        rows = read_frame(values, "values")
    elif (container := recognise(values)) is None:
        rows = as_tensor(values, "values")
    elif (rows := read_table(container, "values")) is None:
        rows = read_cells(values, container)
    if isinstance(rows, RowBlocks):
        loaded = np.asarray(rows.load())
        return loaded[:, 0] if rows.is_vector else loaded
    refuse_masked(rows, "values")
    return np.asarray(rows)


def check_values(values: Any, n_keys: int) -> np.ndarray:
    """Return an array with one number, or one row of numbers, for each key.

    NaN and infinity are not checked for here.
    """
    refuse_masked(values, "values")
    if isinstance(values, ValuesView):
        values = list(values)
    is_plain = isinstance(values, (float, int, list, tuple, np.ndarray)) or not n_keys
    array = np.asarray(values) if is_plain else _load_values(values)
    if array.dtype == object and all(isinstance(x, Real) for x in array.flat):
        array = array.astype(np.float64)
    if array.dtype.kind not in REAL_KINDS:
        raise UnreadableError(
            f"values must be a dense array of real numbers; got {values!r:.80}. "
            "Convert them to float, without missing values."
        )
    if array.ndim == 0:
        return np.broadcast_to(array, n_keys)
    if array.ndim > 2 or len(array) != n_keys or 0 in array.shape[1:]:
        raise ValueError(
            f"values has shape {array.shape}, but there are {n_keys} keys. Pass one "
            "number for all, a number for each, or a row of numbers for each."
        )
    return array
