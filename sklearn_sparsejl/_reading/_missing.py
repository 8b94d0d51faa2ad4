"""Defines missing values: None, NaN, NaT, pandas' NA, nulls and masked entries."""

from decimal import Decimal

import numpy as np

MARKERS = frozenset({"NoneType", "NAType", "NaTType", "MaskedConstant"})


def is_missing(value: object) -> bool:
    """Whether a single value is missing."""
    if isinstance(value, (float, np.floating, np.datetime64, np.timedelta64)):
        return bool(value != value)
    if isinstance(value, Decimal):
        return value.is_nan()
    return is_missing_type(type(value))


def is_missing_type(cls: type) -> bool:
    """Whether every value of a type is missing, as for the types of None and NA."""
    return cls.__name__ in MARKERS


def refuse_masked(X: object, name: str) -> None:
    """Refuse an array that has masked entries, or a list with such an array in it."""
    parts = [X]
    if isinstance(X, (list, tuple)):
        kinds = set(map(type, X))
        parts = list(X) if any(issubclass(k, np.ma.MaskedArray) for k in kinds) else []
    if any(isinstance(part, np.ndarray) and np.ma.is_masked(part) for part in parts):
        raise ValueError(
            f"{name} has masked entries, which are missing values. Drop them, or fill "
            f"them first, for example with numpy.ma.filled({name}, 0)."
        )


def missing_as_nan(array: np.ndarray) -> np.ndarray:
    """Replace the missing values in an array of objects by NaN.

    An array of dates or durations is converted to floats, in its own unit, and NaT
    becomes NaN.
    """
    if array.dtype.kind in "mM":
        return np.where(np.isnat(array), np.nan, array.astype(np.int64))
    if array.dtype == object and not set(map(type, array.flat)) <= {int, float}:
        missing = np.fromiter(map(is_missing, array.flat), bool, array.size)
        return np.where(missing.reshape(array.shape), np.nan, array)
    return array
