"""How Dask, ONNX and the diagnostics use an estimator without reaching into it.

A plan is an immutable value that says what `transform` will do. Each estimator resolves
its parameters and fitted state into one, in `_plan`, and all else reads only that.
"""

from collections.abc import Callable
from typing import Any


def plan_of(estimator: Any) -> Any:
    """Check the parameters and the fit, and return the plan."""
    return estimator._plan()


def fit_in_parts(estimator: Any, total: Callable[..., Any], *template: Any) -> None:
    """Fit on data that lies in parts, which only the caller can reach.

    ``total(summarise, add, is_large)`` must call `summarise` on every part, and return
    what `add` makes of the results, which it takes in lists of any length. `is_large`
    says that `summarise` holds too much data to be sent along with each part. Parts
    of numbers also need a `template`, which has their columns and no rows.
    """
    estimator._fit_in_parts(total, *template)
