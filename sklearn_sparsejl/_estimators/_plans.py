"""The functions through which Dask, ONNX and the diagnostics use an estimator.

A plan is an immutable value that describes what `transform` will do. Each estimator's
`_plan` method builds one from its parameters and fitted state. Other code reads the
plan instead of the estimator's attributes.
"""

from collections.abc import Callable
from typing import Any


def plan_of(estimator: Any) -> Any:
    """Check the estimator's parameters and fitted state, and return its plan."""
    return estimator._plan()


def fit_in_parts(estimator: Any, total: Callable[..., Any], *template: Any) -> None:
    """Fit on partitioned data, such as a Dask collection, that the caller holds.

    The caller supplies ``total(summarise, add, is_large)``. It must call `summarise` on
    every partition, combine the results with `add`, and return the combined result.
    `add` takes a list of any length. `is_large` is true if `summarise` holds too much
    data to be sent with each partition. For numeric data, also pass a `template`: a
    matrix with the data's columns and no rows.
    """
    estimator._fit_in_parts(total, *template)
