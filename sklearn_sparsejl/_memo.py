"""Memoises pure functions by the values of their arguments."""

from collections.abc import Callable, Hashable
from functools import lru_cache, wraps
from typing import ParamSpec, TypeVar

from ._kernels.snapshots import snapshot

MAX_RESULTS = 128  # enough for a server with a hundred models

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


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
        key = snapshot([args, kwargs] if kwargs else args)
        results = [] if key is None else results_for(key)
        if not results:
            results.append(function(*args, **kwargs))
        return results[0]

    return remembering
