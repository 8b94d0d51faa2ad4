"""What it takes for users' subclasses to work as those of scikit-learn's classes."""

from typing import Any, TypeVar

Estimator = TypeVar("Estimator")


def overrides(estimator: Any, stock_class: type, *names: str) -> bool:
    """Whether a subclass, or the instance, replaces one of these methods."""
    cls, own = type(estimator), vars(estimator)
    if not own.keys().isdisjoint(names):
        return True
    return cls is not stock_class and any(
        getattr(cls, name, None) is not getattr(stock_class, name, None)
        for name in names
    )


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
