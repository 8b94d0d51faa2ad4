"""Memoises pure functions by the values of their arguments."""

from collections.abc import Callable, Hashable
from functools import lru_cache, wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np

# These bound the memory that a function's results and keys can hold. They allow for a
# server with a hundred models, and for the longest lists of stop words or columns.
MAX_RESULTS = 128
MAX_ITEMS = 2**15

# Two equal values of one of these types cannot be told apart, and never change.
SCALARS = frozenset(
    [type(None), bool, int, str, bytes, type, np.bool_, np.int32, np.int64]
    + [type(np.dtype(code)) for code in "?bBhHiIlLqQfd"]
)

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


class _NoKeyError(Exception):
    """A value could change, or behave differently, without its key changing."""


def memoised(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """Decorate a pure function, so that equal arguments get the same result again.

    Lists, tuples, sets and dicts are compared by their content, so an edit in place is
    noticed. 1, 1.0 and True are three different values. If an argument holds anything
    else, such as a subclass, an array or a function, `function` is simply called.

    Errors are not remembered, so they are raised every time. `function` must not warn,
    and its result must not share a mutable object with its arguments. Callers share
    the result, so they must not change it.
    """

    @lru_cache(MAX_RESULTS)
    def results_for(key: Hashable) -> list[Value]:
        return []

    @wraps(function)
    def remembering(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Value:
        try:
            results = results_for((_key_of(args), _key_of(kwargs) if kwargs else None))
        except (_NoKeyError, RecursionError):  # a list may hold itself
            results = []
        if not results:
            results.append(function(*args, **kwargs))
        return results[0]

    return remembering


def _key_of(value: Any) -> tuple[Any, ...]:
    """Return a snapshot of the value, which includes the types of all its parts."""
    kind = type(value)
    if kind is float:
        return kind, value.hex()  # 0.0 equals -0.0, and NaN does not equal itself
    if kind not in (tuple, list, dict, set, frozenset) or len(value) > MAX_ITEMS:
        raise _NoKeyError
    items = (*value, *value.values()) if kind is dict else tuple(value)
    kinds = tuple(map(type, items))
    if not SCALARS.issuperset(kinds):
        items = tuple([x if type(x) in SCALARS else _key_of(x) for x in items])
    return kind, kinds, items
