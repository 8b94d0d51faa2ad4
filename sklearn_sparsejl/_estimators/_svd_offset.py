"""Caches the offset ``mean_ @ components_.T``, which centres the output of sparse rows.

For one wide row, computing the offset takes hundreds of times as long as the rest of
`transform`, so it must be cached. But users may edit `mean_` or `components_` in place,
which makes the cache stale, and comparing the arrays on each call would be just as
slow.

So users never get the arrays themselves, only views, which we track by weak references.
Handing out a view clears the cache, and nothing is cached while any view is alive.
"""

from typing import Any
from weakref import WeakSet

import numpy as np
from sklearn.base import BaseEstimator

from .._reading import REAL_KINDS


class _Loan:
    """Tracks a view that was handed to a user.

    NumPy keeps this object alive, as the view's ``base``, until that view and all views
    derived from it are gone.
    """

    def __init__(self, array: np.ndarray) -> None:
        self.array, self.__array_interface__ = array, array.__array_interface__


class CachedOffset:
    """Caches ``mean @ components.T``. Users reach both arrays only through `lend`."""

    def __init__(self, mean: np.ndarray, components: np.ndarray) -> None:
        self._mean, self._components = mean, components
        self._loans: WeakSet[_Loan] = WeakSet()
        self._cache: list[np.ndarray] = []

    def lend(self, array: np.ndarray) -> np.ndarray:
        """Return a view of the array, which the caller may edit."""
        if array is not self._mean and array is not self._components:
            return array
        self._loans.add(loan := _Loan(array))
        # Clear the cache by replacing the list. Another thread may be computing the
        # offset right now, and its stale result will then go into the old list.
        self._cache = []
        return np.asarray(loan)

    def of(self, state: dict[str, Any]) -> np.ndarray:
        """Return the offset. It is not cached if a user has replaced either array."""
        cache = self._cache
        mean, components = state["mean_"], state["components_"]
        is_ours = mean is self._mean and components is self._components
        if is_ours and cache:
            return cache[0]
        may_keep = is_ours and not self._loans
        offset = compute_offset(state)
        if may_keep:
            cache.append(offset)
        return offset


def compute_offset(state: dict[str, Any]) -> np.ndarray:
    """Return the offset, in float64 if subtracting it in float32 would lose digits."""
    mean, weights = np.asarray(state["mean_"]), np.asarray(state["components_"]).T
    deviation = np.sqrt(np.min(state.get("explained_variance_", np.inf)))
    if weights.dtype != np.float32 or abs(mean).max() / 100 <= deviation:
        return mean @ weights
    used = np.flatnonzero(mean)
    return mean[used].astype(np.float64) @ weights[used]


class Lent:
    """The descriptor behind `mean_` and `components_`. It hands out tracked views."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, estimator: BaseEstimator, owner: type | None = None) -> Any:
        if estimator is None:
            return self
        state = vars(estimator)
        if self.name in state:
            array = state[self.name]
        else:
            array = estimator.__getattr__(self.name)
        return state["_offset"].lend(array) if "_offset" in state else array

    def __set__(self, estimator: BaseEstimator, array: np.ndarray) -> None:
        state = vars(estimator)
        if array is not None:  # which a subclass's constructor may assign
            _check_assigned(array, self.name, state)
        state[self.name] = array
        if self.name == "components_" and "n_components_" in state:
            state["n_components_"] = len(array)

    def __delete__(self, estimator: BaseEstimator) -> None:
        if vars(estimator).pop(self.name, self) is self:
            raise AttributeError(self.name)


def _check_assigned(given: object, name: str, state: dict[str, Any]) -> None:
    """Refuse a value for `mean_` or `components_` that can never be right.

    Another width is refused only by `transform`, because a user who drops some features
    assigns `n_features_in_` next.
    """
    array = np.asarray(given)
    if array.dtype.kind not in REAL_KINDS or not array.size:
        raise ValueError(
            f"{name} must be a dense array of real numbers, and not empty; got "
            f"{type(given).__name__} of shape {array.shape} and dtype {array.dtype}."
        )
    if name == "components_":
        k, n_features = state.get("n_components_"), state.get("n_features_in_")
        if array.ndim != 2 or len(array) == n_features not in (k, array.shape[1]):
            raise wrong_shape(array.shape, n_features)
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must not have NaN or infinity. Replace those values.")


def wrong_shape(shape: tuple[int, ...], n_features: int | None) -> ValueError:
    return ValueError(
        f"components_ has the shape {shape}, but it must have a row for each output, "
        f"and a column for each of the {n_features or 'input'} features. Reshape or "
        "transpose it, or assign it to a clone."
    )
