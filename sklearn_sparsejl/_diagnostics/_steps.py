"""Finds the projection in a fitted estimator, and computes its input and output."""

import copy
from collections.abc import Iterator
from typing import Any

from sklearn.pipeline import Pipeline
from sklearn.random_projection import BaseRandomProjection

from .._estimators import before_projection
from .._parameters import ParameterError
from .._reading import read_twice


def project(estimator: Any, X: Any, step: str | None) -> tuple[Any, Any, Any]:
    """Return the projection within `estimator`, its input and its output."""
    steps = dict(_flatten(estimator, ""))
    chosen = _choose_step(steps, step)
    for name, transformer in steps.items():
        if name == chosen:
            break
        X = _transform(transformer, X)
    projection = steps[chosen]
    if (full_width := before_projection(projection)) is None:
        return projection, X, _transform(projection, X)
    # A vectorizer's input is text, which has no distances. So compare its output with
    # the full-width rows that it computes before projecting.
    first, second = read_twice(X, full_width.input, type(projection).__name__)
    return projection, full_width.transform(first), projection.transform(second)


def _flatten(estimator: Any, path: str) -> Iterator[tuple[str, Any]]:
    if not isinstance(estimator, Pipeline):
        yield path, estimator
        return
    for name, inner in estimator.steps:
        yield from _flatten(inner, f"{path}__{name}" if path else name)


def _choose_step(steps: dict[str, Any], step: str | None) -> str:
    if step is None:
        projections = [
            name
            for name, inner in steps.items()
            if isinstance(inner, BaseRandomProjection)
            or before_projection(inner) is not None
        ]
        transformers = [n for n in steps if hasattr(steps[n], "transform")]
        return (projections or transformers or list(steps))[-1]
    if not step or step not in list(steps):
        allowed = ", ".join(repr(name or None) for name in steps)
        raise ParameterError(
            f"step must name a step of a Pipeline, or be None; got step={step!r}. "
            f"This estimator allows {allowed}."
        )
    return step


def _transform(transformer: Any, X: Any) -> Any:
    if transformer is None or transformer == "passthrough":
        return X
    if not hasattr(transformer, "transform"):
        raise TypeError(
            f"{type(transformer).__name__} has no transform method, so it has no "
            "distortion. Pass a fitted transformer, or a Pipeline that holds one."
        )
    # A transformer with copy=False would overwrite the data it is compared with.
    if getattr(transformer, "copy", True) is False:
        X = copy.deepcopy(X)
    return transformer.transform(X)
