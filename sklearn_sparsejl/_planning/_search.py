"""Finds the smallest n_components and s whose failure probability is at most delta.

The probability must be at most delta on vectors with k equal nonzeros, for every k.
"""

import math
from bisect import bisect_left
from collections.abc import Iterable

from .._parameters import MAX_COMPONENTS, MAX_S
from ._dimensions import ROUNDING_NOISE
from ._failure import failing_balance, flat_failure, k_hot_failure
from ._laws import Shape

# We must find the worst k, the number of nonzeros in the vector. As k grows, collisions
# become likelier, but the integer `failing_balance` rises only in steps. So the failure
# probability is a sawtooth in k, and peaks just before each step.
#
# These are the peaks that we check, counted from 1. The early peaks are irregular, so
# we check all of the first 32. Later ones change smoothly, so a sample is enough. The
# peaks that most often exceed delta are listed first.
_PEAKS = (1, 2, 3, 4, 32, 64, 128, 256, *range(5, 32), 40, 50, 80, 100, 181)
# We use "peak 0" to mean k = 2. It is the cheapest k to check, and fails most often.
_PAIRS = 0


class Search:
    """Searches for a matrix shape whose failure probability is at most delta.

    The failure probability must be checked at several values of k, listed in `_PEAKS`.
    Checking all of them is slow, and few of them ever fail. So a candidate is first
    checked only at the peaks that have failed before, and then at all the peaks.
    """

    def __init__(
        self, eps: float, delta: float, construction: str, sign_consistent: bool
    ) -> None:
        self._eps = eps
        self._delta = delta
        self._construction = construction
        self._sign_consistent = sign_consistent
        self._failed_peaks = [_PAIRS]
        self._fails: dict[tuple[Shape, int], bool] = {}

    def smallest(self, least_components: int, s: int | None) -> Shape | None:
        """Return the smallest shape whose failure probability is at most delta.

        Choose the smallest n_components that works, and then the smallest s for it.
        n_components is raised above `least_components` only for a sign-consistent
        matrix. Return None if no shape is good enough.
        """
        sizes = [least_components]
        if self._sign_consistent:
            sizes = _sizes_to_try(max(least_components, s or 1))
        least_s, most_s = (1, MAX_S) if s is None else (s, s)

        while sizes:
            shape = self._candidate(sizes[0], least_s, most_s)
            if shape is None:
                sizes = sizes[self._first_feasible(sizes, least_s, most_s) :]
                continue
            peak = self._first_failing(shape, _PEAKS)
            if peak is None:
                return shape
            self._failed_peaks.insert(1, peak)
        return None

    def _first_feasible(self, sizes: list[int], least_s: int, most_s: int) -> int:
        """Return the first index above 0 at which `_candidate` accepts the size.

        Return ``len(sizes)`` if it accepts none.
        """

        def is_feasible(n_components: int) -> bool:
            return self._candidate(n_components, least_s, most_s) is not None

        low, high = 1, 1
        while high < len(sizes) and not is_feasible(sizes[high]):
            low, high = high + 1, 2 * high
        return bisect_left(sizes, True, low, min(high, len(sizes)), key=is_feasible)

    def _candidate(self, n_components: int, s: int, most_s: int) -> Shape | None:
        """Try each s from `s` to `most_s`, and return the first shape that may pass.

        Only quick checks are made here: the limit for large k, and the peaks at which
        earlier shapes failed. Return None if every s fails those.
        """
        while s <= min(most_s, n_components):
            shape = Shape(self._construction, self._sign_consistent, n_components, s)
            if self._exceeds_delta(flat_failure(shape, self._eps, self._delta)):
                if self._sign_consistent:
                    # With one sign per column, a larger s only raises the failure
                    # probability for large k, so no larger s can pass.
                    return None
                s += 1
                continue
            peak = self._first_failing(shape, self._failed_peaks)
            if peak is None:
                return shape
            k = self._k_at(peak, s)
            # Raising s adds collisions, so it cannot help until `failing_balance` rises
            # too. Skip to the first s at which that happens.
            balance = failing_balance(self._eps, k, s)
            s = max(s, _floor_without_noise(2 * balance / (self._eps * k))) + 1
        return None

    def _first_failing(self, shape: Shape, peaks: Iterable[int]) -> int | None:
        for peak in peaks:
            if (shape, peak) not in self._fails:
                k = self._k_at(peak, shape.s)
                failure = k_hot_failure(shape, k, self._eps, self._delta)
                self._fails[shape, peak] = self._exceeds_delta(failure)
            if self._fails[shape, peak]:
                return peak
        return None

    def _k_at(self, peak: int, s: int) -> int:
        if peak == _PAIRS:
            return 2
        return _floor_without_noise(peak * max(1, 2 / (self._eps * s)))

    def _exceeds_delta(self, failure: float) -> bool:
        # Allow for rounding, so that a probability equal to delta passes on every
        # platform.
        return failure > self._delta * (1 + 1e-9)


def _sizes_to_try(start: int) -> list[int]:
    """Return numbers of outputs from `start` to MAX_COMPONENTS, about 1% apart.

    If we tried every integer, rounding errors could make two platforms choose different
    sizes.
    """
    sizes = [start]
    while sizes[-1] < MAX_COMPONENTS:
        sizes.append(min(sizes[-1] + max(1, sizes[-1] // 100), MAX_COMPONENTS))
    return sizes


def _floor_without_noise(value: float) -> int:
    return math.floor(value * (1 + ROUNDING_NOISE))
