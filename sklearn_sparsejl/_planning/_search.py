"""The search for the smallest sizes that keep the promise on k-hot vectors."""

import math
from bisect import bisect_left
from collections.abc import Iterable

from .._parameters import MAX_COMPONENTS, MAX_S
from ._dimensions import ROUNDING_NOISE
from ._failure import failing_balance, flat_failure, k_hot_failure
from ._laws import Shape

# While the failing balance stays put, a larger k only adds collisions. So failure is a
# sawtooth in k, which peaks at the last k before each step of that balance. The peaks
# are ragged at first and then drift smoothly to the limit: check 32, and sample the
# rest. Those that decide most often come first.
_PEAKS = (1, 2, 3, 4, 32, 64, 128, 256, *range(5, 32), 40, 50, 80, 100, 181)
# Stands for k = 2 among the peaks: the cheapest check, and the one that rules out most.
_PAIRS = 0


class Search:
    """Looks for shapes that keep one promise.

    Checking every peak is slow, and few of them ever decide. So candidates are found
    against the suspects, which are the peaks that have failed so far, and then checked
    in full. A peak that fails the full check joins the suspects.
    """

    def __init__(
        self, eps: float, delta: float, construction: str, sign_consistent: bool
    ) -> None:
        self._eps = eps
        self._delta = delta
        self._construction = construction
        self._sign_consistent = sign_consistent
        self._suspects = [_PAIRS]
        self._fails: dict[tuple[Shape, int], bool] = {}

    def smallest(self, least_components: int, s: int | None) -> Shape | None:
        """Return the shape with the fewest outputs, then the least s, if there is one.

        The number of outputs grows only under sign consistency.
        """
        sizes = [least_components]
        if self._sign_consistent:
            sizes = _ladder(max(least_components, s or 1))
        least_s, most_s = (1, MAX_S) if s is None else (s, s)

        while sizes:
            shape = self._candidate(sizes[0], least_s, most_s)
            if shape is None:
                sizes = sizes[self._first_feasible(sizes, least_s, most_s) :]
                continue
            peak = self._first_failing(shape, _PEAKS)
            if peak is None:
                return shape
            self._suspects.insert(1, peak)
        return None

    def _first_feasible(self, sizes: list[int], least_s: int, most_s: int) -> int:
        """Return the index of the next size that has a candidate, or len(sizes)."""

        def is_feasible(n_components: int) -> bool:
            return self._candidate(n_components, least_s, most_s) is not None

        low, high = 1, 1
        while high < len(sizes) and not is_feasible(sizes[high]):
            low, high = high + 1, 2 * high
        return bisect_left(sizes, True, low, min(high, len(sizes)), key=is_feasible)

    def _candidate(self, n_components: int, s: int, most_s: int) -> Shape | None:
        """Return the first shape from `s` up that passes the suspects and the limit."""
        while s <= min(most_s, n_components):
            shape = Shape(self._construction, self._sign_consistent, n_components, s)
            if self._exceeds_delta(flat_failure(shape, self._eps, self._delta)):
                if self._sign_consistent:
                    return None  # a larger s only weighs the shared sign more
                s += 1
                continue
            peak = self._first_failing(shape, self._suspects)
            if peak is None:
                return shape
            k = self._k_at(peak, s)
            # Until the failing balance steps up, a larger s only adds collisions.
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
        # An exact tie, such as 1 / m against delta, must pass on every platform.
        return failure > self._delta * (1 + 1e-9)


def _ladder(start: int) -> list[int]:
    """Return sizes from `start` to the largest, about 1% apart.

    Steps of one would let a platform's last digits choose between neighbours.
    """
    sizes = [start]
    while sizes[-1] < MAX_COMPONENTS:
        sizes.append(min(sizes[-1] + max(1, sizes[-1] // 100), MAX_COMPONENTS))
    return sizes


def _floor_without_noise(value: float) -> int:
    return math.floor(value * (1 + ROUNDING_NOISE))
