"""Checks of scalar parameters, shared so that their error messages are consistent."""

from collections.abc import Sequence
from contextlib import suppress
from numbers import Integral, Real
from typing import Any

import numpy as np

from ._errors import ParameterError

MAX_COMPONENTS = 2**31 - 1
MAX_S = 2**16


def check_integer(
    value: Any, name: str, low: int, high: int | None = None, *, also: str = ""
) -> int:
    """Return `value` as an int, after checking that it lies in [low, high].

    `also` describes any other legal values, such as "None", for the error message.
    """
    is_plain = type(value) is int  # much faster than isinstance(value, Integral)
    if is_plain or (isinstance(value, Integral) and not isinstance(value, bool)):
        number = value if is_plain else int(value)
        if low <= number and (high is None or number <= high):
            return number
    bounds = f"of at least {low}" if high is None else f"from {low} to {high}"
    alternative = f" or {also}" if also else ""
    raise ParameterError(
        f"{name} must be an integer {bounds}{alternative}; got {name}={value!r}."
    )


def check_fraction(value: object, name: str) -> float:
    """Return `value` as a float strictly between 0 and 1."""
    if isinstance(value, Real) and 0 < float(value) < 1:
        return float(value)
    raise ParameterError(
        f"{name} must be a number strictly between 0 and 1; got {name}={value!r}."
    )


def check_choice(value: object, name: str, choices: Sequence[str | None]) -> None:
    """Refuse a value that is not one of `choices`."""
    if not (isinstance(value, str) or value is None) or value not in choices:
        allowed = ", ".join(map(repr, choices))
        raise ParameterError(f"{name} must be one of {allowed}; got {name}={value!r}.")


def check_flag(value: object, name: str) -> bool:
    """Return `value` as a bool. Only Python's and NumPy's booleans are accepted."""
    if value is True or value is False or isinstance(value, np.bool_):
        return bool(value)
    raise ParameterError(f"{name} must be True or False; got {name}={value!r}.")


def check_float_dtype(value: Any) -> np.dtype:
    """Return a projection's `dtype` as a NumPy dtype, either float32 or float64."""
    if value is np.float32 or value is np.float64:
        return np.dtype(value)
    with suppress(TypeError, ValueError):
        if (dtype := np.dtype(value)) in (np.float32, np.float64):
            return dtype
    raise ParameterError(
        f"dtype must be numpy.float32, numpy.float64 or None; got dtype={value!r}."
    )


def check_sparse_dtype(value: Any) -> np.dtype:
    """Return `value` as a NumPy dtype that SciPy's sparse matrices support."""
    try:
        dtype = np.dtype(value)
    except TypeError:
        dtype = np.dtype(object)
    if dtype.kind in "biufc" and dtype.char != "e":
        return dtype
    raise ParameterError(
        "dtype must be a numeric type that SciPy's sparse matrices support, such as "
        f"numpy.float64 or numpy.int64; got dtype={value!r}."
    )


def check_n_jobs(n_jobs: object) -> None:
    """Raise an error unless `n_jobs` is None or a nonzero integer."""
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ParameterError(
            "n_jobs must be None, a positive integer, or -1 for all cores; "
            f"got n_jobs={n_jobs!r}."
        )
