"""Remembers ``mean_ @ components_.T``, although users may edit both arrays in place.

A centred SVD subtracts that offset from the outputs of sparse rows. Computing it takes
hundreds of times as long as the rest of a call on one wide row, and so would checking
the arrays for edits. Instead, users get views that can be traced: the offset is
forgotten whenever a view is handed out, and is not kept while any view is alive.
"""

from typing import Any
from weakref import WeakSet

import numpy as np

ATTRIBUTE = "_offset"


class _Loan:
    """The base of an array that was handed out, and so of every view of that array."""

    def __init__(self, array: np.ndarray) -> None:
        self.array, self.__array_interface__ = array, array.__array_interface__


class CachedOffset:
    """The offset for arrays that only the estimator, and its loans, refer to."""

    def __init__(self) -> None:
        self._loans: WeakSet[_Loan] = WeakSet()
        self._cache: list[np.ndarray] = []

    def lend(self, array: np.ndarray) -> np.ndarray:
        """Return a view of the array, which the caller may edit."""
        self._loans.add(loan := _Loan(array))
        self._cache = []  # a thread that is computing the offset fills the old list
        return np.asarray(loan)

    def of(self, mean: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return ``mean @ weights``."""
        cache = self._cache
        if cache:
            return cache[0]
        may_keep, offset = not self._loans, mean @ weights
        if may_keep:
            cache.append(offset)
        return offset


class Lent:
    """An attribute that the estimator's `CachedOffset`, if it has one, depends on."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, estimator: Any, owner: type | None = None) -> Any:
        if estimator is None:
            return self
        state = vars(estimator)
        array = (
            state[self.name] if self.name in state else estimator.__getattr__(self.name)
        )
        cached = state.get(ATTRIBUTE)
        return array if cached is None else cached.lend(array)

    def __set__(self, estimator: Any, array: Any) -> None:
        vars(estimator).pop(ATTRIBUTE, None)  # the caller can edit this array unseen
        vars(estimator)[self.name] = array

    def __delete__(self, estimator: Any) -> None:
        if vars(estimator).pop(self.name, self) is self:
            raise AttributeError(self.name)
