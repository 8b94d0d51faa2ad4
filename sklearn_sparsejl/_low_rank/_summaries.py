"""The two kinds of summary that a stream keeps in place of its earlier rows.

The *scatter matrix* of X is ``X.T @ X``, after any centring. With few features, a
stream keeps the whole scatter matrix (`Scatter`). With many, it keeps a low-rank
approximation (`Directions`).

The approximation follows Ghashami, Liberty and Phillips, "Efficient frequent directions
algorithm for sparse matrices", 2016. We omit their step that shrinks the singular
values, because ours are already underestimates.
"""

from typing import NamedTuple

import numpy as np

from .._operator import FLOAT64, Loaded, Moments, spread_out
from ._algebra import orthonormalise, tall_svd
from ._decomposition import Solution, count_for_share
from ._iteration import Problem, find_range, nystrom_factor, with_direction
from ._parts import Parts, Survey, open_rows, total_of
from ._rows import Centred, DenseRows, Rows, Stacked
from ._settings import Settings, check_size
from ._solvers import in_enough_precision, solve_scatter


class Directions(NamedTuple):
    """A low-rank approximation ``factor @ factor.T`` of the scatter matrix.

    `factor` has a row for each feature in `used`. The approximation never overstates
    the sum of squares along any direction.
    """

    moments: Moments
    used: np.ndarray
    factor: np.ndarray
    is_centred: bool

    @property
    def max_rank(self) -> int:
        return min(self.factor.shape)

    def centred(self, center: bool) -> np.ndarray:
        """Return F such that ``F @ F.T`` is the scatter matrix, centred if `center`."""
        if center == self.is_centred:
            return self.factor
        mean = self.moments.n_rows**0.5 * self.moments.mean[self.used]
        if not center:
            return np.column_stack([self.factor, mean])
        # Let F be self.factor, and let a solve F @ a = mean. Centring subtracts
        # outer(mean, mean) from F @ F.T, which leaves F @ (I - outer(a, a)) @ F.T. So
        # the new factor is F times the square root of I - outer(a, a).
        a = np.linalg.lstsq(self.factor, mean, rcond=None)[0]
        shrink = 1 / max(1 + max(1 - a @ a, 0) ** 0.5, a @ a)
        return self.factor - np.outer(self.factor @ a, shrink * a)

    def solve(self, k: int, settings: Settings) -> Solution:
        factor = self.centred(settings.center)
        values, vectors, right = tall_svd(factor, k, settings.n_threads)
        # `centred` may have appended a column for the mean, which holds no variance. So
        # find the share of each squared singular value that the other columns give.
        if self.is_centred:
            shares = np.square(right[: self.factor.shape[1]]).sum(axis=0)
            return Solution(values, vectors, values**2 * shares)
        means = 0 if settings.center else self.moments.mean[self.used] @ vectors
        squares = values**2 - self.moments.n_rows * means**2
        # The subtraction leaves only rounding error of an output that is constant.
        squares[squares < 1e3 * np.finfo(float).eps * values**2] = 0
        return Solution(values, vectors, squares)


class Scatter(NamedTuple):
    """The whole centred scatter matrix.

    It is always float64, because the rows cannot be read again if float32 falls short.
    """

    moments: Moments
    used: np.ndarray  # all the features
    matrix: np.ndarray

    @property
    def max_rank(self) -> int:
        return len(self.matrix)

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
        matrix = spread_out(spread_out(matrix, used, d).T, used, d)
        return cls(moments, np.arange(d), matrix)

    def joined(self, other: "Scatter") -> "Scatter":
        moments = self.moments.joined(other.moments)
        gap = self.moments.gap_to(other.moments)
        matrix = np.outer(gap, gap) + self.matrix + other.matrix
        return Scatter(moments, self.used, matrix)

    def solve(self, k: int, settings: Settings) -> Solution:
        row = self.moments.n_rows**0.5 * self.moments.mean * (not settings.center)
        n_needed = count_for_share(
            self.matrix + np.outer(row, row), self.moments, settings
        )
        return solve_scatter(self.matrix, row, min(k, n_needed))


def leading_directions(
    earlier: list[Directions], X: Loaded | None, k: int, width: int, settings: Settings
) -> Directions:
    """Combine the `earlier` summaries and the new rows X into `width` directions."""
    n_threads = settings.n_threads
    surveys = [Survey(x.moments, x.used, None, x.factor.dtype) for x in earlier]
    if X is not None:
        used_earlier = Survey.sum(surveys).used if earlier else None
        rows_as, new = open_rows(X, n_threads, used_earlier)
        surveys.append(new)
    moments, used, *_ = survey = Survey.sum(surveys)
    check_size(len(used), width)
    # If the mean is large, keep a centred summary even for an uncentred SVD. Otherwise
    # the variances would be lost to rounding when the mean is subtracted later.
    # That would add a third to the time for 20 Newsgroups, which is below this limit.
    center = settings.center or moments.energy(center=False) > 1.1 * moments.spread
    # The first component of an uncentred SVD is close to the mean. Its variance may be
    # too small to be among the leading ones, so that direction is kept besides them.
    mean = moments.mean[used]
    keeps_mean = center and not settings.center and mean.any()
    top = [
        spread_out(x.centred(center), used.searchsorted(x.used), len(used))
        for x in earlier
    ]
    # Each part was centred on its own mean, which loses the variance between those
    # means. Add one row for each later part, to put that variance back.
    for i in range(1, len(surveys) if center else 0):
        gap = Survey.sum(surveys[:i]).moments.gap_to(surveys[i].moments)
        top.append(gap[used, None])

    def solve(dtype: np.dtype) -> Solution:
        matrix: Rows
        if X is None:
            matrix = DenseRows(np.hstack(top).T, dtype, n_threads)
        else:
            matrix = rows_as(dtype)
            if center:
                matrix = Centred(matrix, new.moments.mean[used])
            matrix = Stacked(np.hstack(top, dtype=dtype).T, matrix) if top else matrix
        solver_settings = settings._replace(n_iter=None, center=center)
        problem = Problem(matrix, moments, solver_settings, k, width)
        last = find_range(problem)
        direction = mean / (abs(mean).max() or 1) / len(mean) ** 0.5
        adds_mean = keeps_mean and width < matrix.short_side
        if adds_mean and not matrix.is_wide:
            last = with_direction(problem, last, direction)
        factor, _ = nystrom_factor(problem, last)
        values, vectors, _ = tall_svd(factor, factor.shape[1], n_threads)
        values *= problem.energy**0.5
        if matrix.is_wide:
            if adds_mean:
                output = matrix.times(direction[:, None].astype(dtype))
                vectors = orthonormalise(np.hstack([vectors, output]), n_threads)
            factor = matrix.transposed_times(vectors)
        else:
            factor = vectors * values
        # The first uncentred output may vary far less than it is large.
        loss, of_mean = 1.0, moments.n_rows * float(mean @ mean)
        if not settings.center and of_mean:
            along = np.square(mean / np.linalg.norm(mean) @ factor).sum()
            variance = along if center else along - of_mean
            loss = (of_mean / max(variance, 1e-16 * of_mean)) ** (0.5 if center else 1)
        factor = np.ascontiguousarray(factor, dtype)
        return Solution(values[:k], factor, values[:0], gram_loss=loss)

    factor = in_enough_precision(solve, survey, center).vectors
    return Directions(moments, used, factor, center)
