"""Checks the keys and values of a batch of stream updates."""

from collections.abc import Mapping, ValuesView
from numbers import Integral, Real
from typing import Any

import numpy as np

from .._operator import Operator, string_keys
from .._operator_parameters import check_key_range


def check_keys(keys: Any, operator: Operator) -> np.ndarray:
    """Return integer or string keys as the uint64 keys of the operator's columns."""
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
    if np.ma.is_masked(keys) and isinstance(keys, np.ndarray):
        raise ValueError("keys has masked entries. Drop them first.")
    keys = np.asarray(keys) if hasattr(keys, "__array__") else list(keys)
    if isinstance(keys, np.ndarray) and keys.ndim != 1:
        raise ValueError(f"keys must be a vector; got shape {keys.shape}. Flatten it.")
    if not len(keys):
        return np.empty(0, np.uint64)
    if not isinstance(keys, np.ndarray) or keys.dtype.kind not in "iu":
        listed = keys if isinstance(keys, list) else keys.tolist()
        if _common_kind(listed) is Integral:
            keys = _wrap_integers(listed)
        elif operator.independence:
            raise ValueError(
                f"independence={operator.independence} cannot hold for string keys, "
                "which a 64-bit hash may confuse. Number them, or set "
                "independence=None."
            )
        else:
            try:
                return string_keys(listed, operator.seed)
            except ValueError as error:  # it speaks of samples, and there are none here
                raise ValueError(
                    str(error).replace("Sample 0 has the feature", "A key is")
                ) from None
    signed = np.int64 if keys.dtype.kind == "i" else np.uint64
    keys = np.require(keys, signed, ["C", "A"]).view(np.uint64)
    if operator.independence:
        check_key_range(operator, int(keys.max()))
    return keys


def _common_kind(keys: list[Any]) -> Any:
    """Integral or str, if all keys are of that kind."""
    types = set(map(type, keys))
    kind = str | bytes if isinstance(keys[0], str | bytes) else Integral
    wrong = {cls for cls in types if cls is bool or not issubclass(cls, kind)}
    if wrong:
        # A NaN turns its whole column into floats, so it is the one to blame.
        blamed = (i for i, key in enumerate(keys) if type(key) in wrong)
        position = min(blamed, key=lambda i: not _is_nan(keys[i]))
        raise TypeError(
            "The keys of a batch must be all integers or all strings, but key "
            f"{position} is {keys[position]!r:.80}. Convert it, or drop it if missing."
        )
    return kind


def _is_nan(key: Any) -> bool:
    return isinstance(key, float) and key != key


def _wrap_integers(keys: list[Any]) -> np.ndarray:
    """NumPy would make floats of a list that needs both int64 and uint64."""
    low, high = int(min(keys)), int(max(keys))
    if low < -(2**63) or high >= 2**64:
        raise ValueError(
            f"Integer keys must fit in 64 bits; got keys from {low} to {high}. Pass "
            "them as strings."
        )
    if high < 2**63:
        return np.array(keys, np.int64)
    return np.array([int(key) % 2**64 for key in keys], np.uint64)


def check_values(values: Any, n_keys: int) -> np.ndarray:
    """Return a real number, or a row of them, for each key. They may not be finite."""
    if np.ma.is_masked(values) and isinstance(values, np.ndarray):
        raise ValueError("values has masked entries. Fill them, with values.filled(0).")
    array = np.asarray(list(values) if isinstance(values, ValuesView) else values)
    if array.dtype == object and all(isinstance(x, Real) for x in array.flat):
        array = array.astype(np.float64)
    if array.dtype.kind not in "biuf":
        raise TypeError(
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
