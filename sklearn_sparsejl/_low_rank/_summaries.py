"""What a stream keeps of rows that it no longer holds.

The *scatter* of rows X is ``X.T @ X``, after centring if need be. A narrow stream keeps
that matrix. A wide one keeps its leading directions, as in Ghashami, Liberty and
Phillips, "Efficient frequent directions algorithm for sparse matrices", 2016, but
without their shrinking, which would bias the singular values further down.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np

from .._operator import FLOAT64, Csr, Loaded, real_dtype
from ._algebra import gram_svd, tall_svd
from ._decomposition import Solution, count_for_share
from ._iteration import Problem, find_range, nystrom_factor
from ._moments import Moments, spread_out
from ._parts import Blocks, Survey
from ._rows import Centred, DenseRows, Rows, Stacked
from ._settings import Settings, check_size
from ._solvers import in_enough_precision
from ._sparse_rows import SparseRows, columns_in_use, take_columns


class Scatter(NamedTuple):
    """The whole scatter about the mean. It is float64, as no later pass can mend it."""

    moments: Moments
    matrix: np.ndarray

    @classmethod
    def of_rows(cls, X: Loaded, n_threads: int) -> "Scatter":
        survey = Survey.of(X)
        moments, used = survey.moments, survey.used
        rows = Centred(Blocks(X, n_threads, survey, FLOAT64), moments.mean[used])
        matrix = spread_out(rows.total_gram(), used, X.shape[1])
        return cls(moments, spread_out(matrix.T, used, X.shape[1]))

    @classmethod
    def of(cls, summary: "Summary") -> "Scatter":
        if isinstance(summary, Scatter):
            return summary
        moments, used, factor, is_centred = summary
        factor = spread_out(factor.astype(FLOAT64), used, len(moments.mean))
        return cls(moments, factor @ factor.T - (not is_centred) * _of_mean(moments))

    def joined(self, other: "Scatter") -> "Scatter":
        moments, gap = (
            self.moments.joined(other.moments),
            self.moments.gap_to(other.moments),
        )
        return Scatter(moments, np.outer(gap, gap) + self.matrix + other.matrix)

    @property
    def used(self) -> np.ndarray:
        return np.arange(len(self.matrix))

    def solve(self, k: int, settings: Settings) -> Solution:
        gram = self.matrix if settings.center else self.matrix + _of_mean(self.moments)
        values, vectors = gram_svd(
            gram, min(k, count_for_share(gram, self.moments, settings))
        )
        squares = (
            values**2
            if settings.center
            else np.sum(vectors * (self.matrix @ vectors), axis=0)
        )
        return Solution(values, vectors, squares)


class Directions(NamedTuple):
    """A factor F over the features in use. ``F @ F.T`` never exceeds the scatter."""

    moments: Moments
    used: np.ndarray
    factor: np.ndarray
    is_centred: bool

    def centred(self, center: bool) -> "Directions":
        """Return the directions about the mean, or about zero."""
        if center == self.is_centred:
            return self
        mean = self.moments.n_rows**0.5 * self.moments.mean[self.used]
        if not center:
            return self._replace(
                factor=np.column_stack([self.factor, mean]), is_centred=False
            )
        # If F a = mean, then F (I - a a.T) F.T is the centred scatter.
        a = np.linalg.lstsq(self.factor, mean, rcond=None)[0]
        shrink = 1 / max(1 + max(1 - a @ a, 0) ** 0.5, a @ a)
        factor = self.factor - np.outer(self.factor @ a, shrink * a)
        return self._replace(factor=factor, is_centred=True)

    def solve(self, k: int, settings: Settings) -> Solution:
        # Scaling keeps the squares of a float32 factor in range.
        scale = self.moments.energy(self.is_centred) ** 0.5 or 1
        values, vectors, _ = tall_svd(self.factor / scale, k, settings.n_threads)
        values, (n_rows, mean, _) = values * scale, self.moments
        means = (
            0 if self.is_centred else mean[self.used].astype(vectors.dtype) @ vectors
        )
        return Solution(
            values, vectors, values**2 - n_rows * np.square(means, dtype=float)
        )


Summary = Scatter | Directions


def leading_directions(
    earlier: list[Directions], X: Loaded | None, k: int, width: int, settings: Settings
) -> Directions:
    """Solve for `width` directions of earlier factors and new rows, stacked."""
    center, n_threads = settings.center, settings.n_threads
    earlier = [part.centred(center) for part in earlier]
    columns, all_moments = [part.used for part in earlier], [x.moments for x in earlier]
    dtypes = [part.factor.dtype for part in earlier]
    if X is not None:
        columns.append(
            columns_in_use(X) if isinstance(X, Csr) else np.arange(X.shape[1])
        )
        dtypes.append(real_dtype(X.dtype))
    used = reduce(np.union1d, columns)
    check_size(len(used), width)
    if isinstance(X, Csr):
        sparse = SparseRows(take_columns(X, used), dtypes[-1], n_threads)
        all_moments.append(Moments.of_sparse(sparse.columns).widened(used, X.shape[1]))
    elif X is not None:
        all_moments.append(Moments.of_dense(X))

    # Each part is centred on its own mean, and one more row makes up for each gap.
    factors = [
        spread_out(x.factor, np.searchsorted(used, x.used), len(used)) for x in earlier
    ]
    moments = all_moments[0]
    for other in all_moments[1:]:
        if center:
            factors.append(moments.gap_to(other)[used, None])
        moments = moments.joined(other)

    def solve(dtype: np.dtype) -> Solution:
        blocks: list[Rows] = [DenseRows(x.T, dtype, n_threads) for x in factors]
        if X is not None:
            new = (
                sparse.as_type(dtype)
                if isinstance(X, Csr)
                else DenseRows(X, dtype, n_threads)
            )
            blocks.append(Centred(new, all_moments[-1].mean[used]) if center else new)
        matrix = Stacked(blocks) if len(blocks) > 1 else blocks[0]
        return _factorise(Problem(matrix, moments, settings, k, width))

    found = in_enough_precision(solve, np.result_type(*dtypes), moments, center)
    return Directions(moments, used, found.vectors, center)


def _factorise(problem: Problem) -> Solution:
    """Return the first k singular values, with a whole factor in place of vectors."""
    matrix, scale = problem.matrix, problem.energy**0.5
    factor, _ = nystrom_factor(problem, find_range(problem))
    values, vectors, _ = tall_svd(factor, factor.shape[1], matrix.n_threads)
    if matrix.is_wide:  # those are left vectors
        factor = np.ascontiguousarray(matrix.transposed_times(vectors))
    else:
        factor = vectors * (values * scale).astype(vectors.dtype)
    return Solution(values[: problem.k] * scale, factor, values[:0])


def _of_mean(moments: Moments) -> np.ndarray:
    """Return what the mean adds to the scatter about zero."""
    return np.outer(moments.n_rows * moments.mean, moments.mean)
