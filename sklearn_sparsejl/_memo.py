"""Memoises pure functions by the values of their arguments."""

from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, TypeVar

from ._kernels.snapshots import snapshot

MAX_RESULTS = 128  # enough for a server with a hundred models

Value = TypeVar("Value")


def memoised(
    function: Callable[..., Value], key_of: Callable[..., Any] | None = None
) -> Callable[..., Value]:
    """Decorate a pure function, so that equal arguments get the same result again.

    Lists, tuples, sets and dicts are compared by their content, so an edit in place is
    noticed. 1, 1.0 and True are three different values. If an argument holds anything
    else, such as a subclass, an array or a function, `function` is simply called. If
    `key_of` is given, what it makes of the arguments is compared in their place.

    Errors are not remembered, so they are raised every time. `function` must not warn,
    and its result must not share a mutable object with its arguments. Callers share
    the result, so they must not change it.
    """
    results: dict[Hashable, Value] = {}

    @wraps(function)
    def remembering(*args: Any) -> Value:
        key = snapshot(key_of(*args) if key_of else args)
        if (result := results.get(key)) is None:
            result = function(*args)
            if len(results) >= MAX_RESULTS:
                results.clear()
            if key is not None:
                results[key] = result
        return result

    return remembering
