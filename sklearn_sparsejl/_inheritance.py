"""Helpers that let users subclass our estimators as they do scikit-learn's."""

from typing import Any, TypeVar

Estimator = TypeVar("Estimator")


def overrides(estimator: object, stock_class: type, *names: str) -> list[str]:
    """Return the methods in `names` that a subclass or the instance overrides."""
    cls, own = type(estimator), vars(estimator)
    if cls is stock_class and own.keys().isdisjoint(names):
        return []
    return [
        n for n in names if n in own or getattr(cls, n) is not getattr(stock_class, n)
    ]


def has_own_transform(estimator: Any) -> bool:
    """Return whether a user has overridden the estimator's `transform` method."""
    module = getattr(estimator.transform, "__module__", None) or ""
    return module.partition(".")[0] != __package__


def shallow_copy(estimator: Estimator) -> Estimator:
    """Return a shallow copy. Unlike ``copy.copy``, do not call ``__getstate__``."""
    copy = object.__new__(type(estimator))
    vars(copy).update(vars(estimator))
    return copy


def listed_attributes(estimator: object, costly: str) -> list[str]:
    """Return the names for ``__dir__``, leaving out the attribute named by `costly`.

    That attribute is built on first access, and notebooks read every listed attribute.
    """
    names = (name for name in object.__dir__(estimator) if name != costly)
    return [name for name in names if hasattr(estimator, name)]
