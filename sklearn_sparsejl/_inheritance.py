"""What it takes for users' subclasses to work as those of scikit-learn's classes."""

from typing import Any, TypeVar

Estimator = TypeVar("Estimator")


def overrides(estimator: Any, stock_class: type, *names: str) -> list[str]:
    """Those of these methods that a subclass, or the instance, replaces."""
    cls, own = type(estimator), vars(estimator)
    if cls is stock_class and own.keys().isdisjoint(names):
        return []
    return [
        n for n in names if n in own or getattr(cls, n) is not getattr(stock_class, n)
    ]


def has_own_transform(estimator: Any) -> bool:
    """Whether `transform` is a user's, and so may do more than the plan says."""
    module = getattr(estimator.transform, "__module__", None) or ""
    return module.partition(".")[0] != __package__


def shallow_copy(estimator: Estimator) -> Estimator:
    """A copy that, unlike ``copy.copy``, leaves ``__getstate__`` for pickling."""
    copy = object.__new__(type(estimator))
    vars(copy).update(vars(estimator))
    return copy


def with_defaults(state: dict[str, Any], **defaults: Any) -> dict[str, Any]:
    """A pickled state, with the parameters that its release did not have yet."""
    return {**defaults, **state}


def listed_attributes(estimator: Any, costly: str) -> list[str]:
    """``dir``, less an attribute that is built on access: notebooks read them all."""
    names = (name for name in object.__dir__(estimator) if name != costly)
    return [name for name in names if hasattr(estimator, name)]
