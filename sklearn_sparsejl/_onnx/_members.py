"""Finds the estimators inside a fitted model that become part of its export."""

from collections.abc import Callable, Iterator
from operator import attrgetter
from typing import Any

from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.pipeline import Pipeline

# The meta-estimators whose converters call the converters of their members. We call
# them all ensembles. Each name has the function that returns the fitted members.
ENSEMBLES: dict[str, Callable[[Any], list[BaseEstimator]]] = {
    "AdaBoostClassifier": attrgetter("estimators_"),
    "AdaBoostRegressor": attrgetter("estimators_"),
    "BaggingClassifier": attrgetter("estimators_"),
    "BaggingRegressor": attrgetter("estimators_"),
    "CalibratedClassifierCV": lambda model: [
        fold.estimator for fold in model.calibrated_classifiers_
    ],
    "CastRegressor": lambda model: [model.estimator],
    "MultiOutputClassifier": attrgetter("estimators_"),
    "MultiOutputRegressor": attrgetter("estimators_"),
    "OneVsOneClassifier": attrgetter("estimators_"),
    "OneVsRestClassifier": attrgetter("estimators_"),
    "RANSACRegressor": lambda model: [model.estimator_],
    "StackingClassifier": lambda model: [*model.estimators_, model.final_estimator_],
    "StackingRegressor": lambda model: [*model.estimators_, model.final_estimator_],
    "TunedThresholdClassifierCV": lambda model: [model.estimator_],
    "VotingClassifier": attrgetter("estimators_"),
    "VotingRegressor": attrgetter("estimators_"),
}


def is_ours(estimator: object) -> bool:
    """Return whether an estimator's class is one of ours, or a subclass of one."""
    classes = type(estimator).__mro__
    return any(cls.__module__.startswith("sklearn_sparsejl.") for cls in classes)


def is_ensemble(estimator: object) -> bool:
    """Return whether an estimator, or the best one of a search, is an ensemble."""
    cls = type(best_of(estimator))
    # A class with the same name from another library has a converter of its own.
    is_stock = cls.__module__.startswith(("sklearn.", "skl2onnx."))
    return is_stock and cls.__name__ in ENSEMBLES


def best_of(estimator: Any) -> Any:
    """Return the estimator that a parameter search chose, or any other as it is."""
    while hasattr(estimator, "best_estimator_"):
        estimator = estimator.best_estimator_
    return estimator


def last_step_of(estimator: Any) -> Any:
    """Return the estimator that predicts, inside any pipelines and searches."""
    estimator = best_of(estimator)
    return last_step_of(estimator[-1]) if isinstance(estimator, Pipeline) else estimator


def members_of(estimator: Any) -> list[Any]:
    """Return the estimators directly inside another that are exported with it."""
    if hasattr(estimator, "best_estimator_"):
        return [estimator.best_estimator_]
    if is_ensemble(estimator):
        return list(ENSEMBLES[type(estimator).__name__](estimator))
    # A selector exports only the numbers of the columns that it keeps.
    if isinstance(estimator, SelectorMixin) or not hasattr(estimator, "get_params"):
        return []
    for name in ("steps", "transformers_", "transformer_list"):
        if hasattr(estimator, name):
            parts = [named[1] for named in getattr(estimator, name)]
            break
    else:
        parts = [v for k, v in estimator.get_params().items() if "__" not in k]
    return [part for part in parts if hasattr(part, "fit")]


def estimators_in(estimator: Any) -> Iterator[Any]:
    """Yield an estimator, and those at any depth inside it that are exported."""
    yield estimator
    for member in members_of(estimator):
        yield from estimators_in(member)


def contains_our_step(estimator: Any) -> bool:
    """Return whether an estimator is ours, or exports one of ours inside it."""
    return any(map(is_ours, estimators_in(estimator)))
