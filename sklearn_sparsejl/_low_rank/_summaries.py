"""What a stream keeps of rows that it no longer holds.

The *scatter* of rows X is ``X.T @ X``, after centring if need be. A narrow stream keeps
that matrix. A wide one keeps its leading directions, as in Ghashami, Liberty and
Phillips, "Efficient frequent directions algorithm for sparse matrices", 2016, but
without their shrinking, which would bias the singular values further down.
"""

from typing import NamedTuple

import numpy as np

from .._operator import FLOAT64, Loaded, Moments, spread_out
from ._algebra import gram_svd, tall_svd
from ._decomposition import Solution, count_for_share
from ._iteration import Problem, find_range, nystrom_factor
from ._parts import Parts, Survey, open_rows, total_of
from ._rows import Centred, DenseRows, Rows, Stacked
from ._settings import Settings, check_size
from ._solvers import in_enough_precision


class Directions(NamedTuple):
    """A factor F over the features in use. ``F @ F.T`` never exceeds the scatter."""

    moments: Moments
    used: np.ndarray
    factor: np.ndarray
    is_centred: bool

    def centred(self, center: bool) -> np.ndarray:
        """Return the factor about the mean, or about zero."""
        if center == self.is_centred:
            return self.factor
        mean = self.moments.n_rows**0.5 * self.moments.mean[self.used]
        if not center:
            return np.column_stack([self.factor, mean])
        # If F a = mean, then F (I - a a.T) F.T is the centred scatter.
        a = np.linalg.lstsq(self.factor, mean, rcond=None)[0]
        shrink = 1 / max(1 + max(1 - a @ a, 0) ** 0.5, a @ a)
        return self.factor - np.outer(self.factor @ a, shrink * a)

    def solve(self, k: int, settings: Settings) -> Solution:
        factor = self.centred(settings.center)
        values, vectors, right = tall_svd(factor, k, settings.n_threads)
        if self.is_centred:  # the sum leaves out the column of the mean, if any
            shares = np.square(right[: self.factor.shape[1]]).sum(axis=0)
            return Solution(values, vectors, values**2 * shares)
        means = 0 if settings.center else self.moments.mean[self.used] @ vectors
        return Solution(values, vectors, values**2 - self.moments.n_rows * means**2)


class Scatter(NamedTuple):
    """The whole scatter about the mean. It is float64, as no later pass can mend it."""

    moments: Moments
    used: np.ndarray  # all the features
    matrix: np.ndarray

    @classmethod
    def of(cls, part: "Scatter | Directions | Loaded", n_threads: int) -> "Scatter":
        if isinstance(part, Scatter):
            return part
        if isinstance(part, Directions):
            moments, used, factor = part.moments, part.used, part.centred(True)
            matrix = (factor := factor.astype(FLOAT64)) @ factor.T
        else:
            moments, used, *_ = survey = Survey.of(part)
            rows = Parts(total_of(part, n_threads), part, n_threads, survey, FLOAT64)
            matrix = Centred(rows, moments.mean[used]).total_gram()
        d = len(moments.mean)
        return cls(
            moments, np.arange(d), spread_out(spread_out(matrix, used, d).T, used, d)
        )

    def joined(self, other: "Scatter") -> "Scatter":
        moments, gap = (
            self.moments.joined(other.moments),
            self.moments.gap_to(other.moments),
        )
        return Scatter(
            moments, self.used, np.outer(gap, gap) + self.matrix + other.matrix
        )

    def solve(self, k: int, settings: Settings) -> Solution:
        mean = self.moments.mean * (not settings.center)
        gram = self.matrix + np.outer(self.moments.n_rows * mean, mean)
        k = min(k, count_for_share(gram, self.moments, settings))
        values, vectors = gram_svd(gram, k)
        squares = np.sum(vectors * (self.matrix @ vectors), axis=0)
        return Solution(values, vectors, values**2 if settings.center else squares)


def leading_directions(
    earlier: list[Directions], X: Loaded | None, k: int, width: int, settings: Settings
) -> Directions:
    """Solve for `width` directions of earlier factors and new rows, stacked."""
    n_threads = settings.n_threads
    surveys = [Survey(x.moments, x.used, None, x.factor.dtype) for x in earlier]
    if X is not None:
        in_type, new = open_rows(
            X, n_threads, *[Survey.sum(surveys).used] if earlier else []
        )
        surveys.append(new)
    moments, used, *_ = survey = Survey.sum(surveys)
    check_size(len(used), width)
    # A mean that outweighs the spread is kept apart, or the variances would cancel.
    center = settings.center or moments.energy(center=False) > 2 * moments.spread
    top = [
        spread_out(x.centred(center), used.searchsorted(x.used), len(used))
        for x in earlier
    ]
    # Each part is centred on its own mean, and one more row makes up for each gap.
    for i in range(1, len(surveys) if center else 0):
        top.append(
            Survey.sum(surveys[:i]).moments.gap_to(surveys[i].moments)[used, None]
        )

    def solve(dtype: np.dtype) -> Solution:
        matrix: Rows
        if X is None:
            matrix = DenseRows(np.hstack(top).T, dtype, n_threads)
        else:
            matrix = (
                Centred(in_type(dtype), new.moments.mean[used])
                if center
                else in_type(dtype)
            )
            matrix = Stacked(np.hstack(top, dtype=dtype).T, matrix) if top else matrix
        problem = Problem(
            matrix, moments, settings._replace(n_iter=None, center=center), k, width
        )
        factor, _ = nystrom_factor(problem, find_range(problem))
        values, vectors, _ = tall_svd(factor, width, n_threads)
        values *= problem.energy**0.5
        factor = (
            matrix.transposed_times(vectors) if matrix.is_wide else vectors * values
        )
        return Solution(values[:k], np.ascontiguousarray(factor, dtype), values[:0])

    return Directions(
        moments, used, in_enough_precision(solve, survey, center).vectors, center
    )
