"""Decides when subspace iteration has little left to gain.

The *energy* of a matrix is the sum of its squared entries, which is also the sum of the
eigenvalues of its Gram matrix A. Here A is scaled so that this sum is 1. A basis
*captures* the sum of the eigenvalues that it has found.

The constants were tuned to capture as much as scikit-learn's default does, in the
fewest rounds. We tuned them on benchmarks/svd_workloads.py and on the matrices in
tests/low_rank/test_accuracy.py.
"""

from typing import NamedTuple

import numpy as np

from ._algebra import inverse_root
from ._rows import Rows

# Stop when the energy that further rounds could gain is below 0.05% of the energy
# captured so far, and also below 0.9% of the energy not captured.
CAPTURED_TOLERANCE, RESIDUAL_TOLERANCE = 5e-4, 9e-3
# If the eigenvalues decay slowly, those tolerances are never met. Three iterations then
# match scikit-learn's accuracy. So from the third on, we also stop once an iteration
# gains less than SLOW_GAIN times the smaller of the captured and the uncaptured energy.
ENOUGH_ITERATIONS, SLOW_GAIN = 3, 6e-3
MAX_ITERATIONS = 6
# A few large eigenvalues can hold nearly all the energy, for example if one column is
# unscaled. The tests above would then ignore the other eigenvalues. So we also require
# that, on average, the last round raised each eigenvalue by less than this fraction. A
# dense matrix, unless it is on a cluster, gets the looser limit, because each pass over
# it is expensive.
MAX_MEAN_GAIN, DENSE_MEAN_GAIN = 0.015, 0.07
# Convergence counts as fast if the largest eigenvalue outside the basis is below this
# fraction of the k-th eigenvalue. In that case we iterate to full precision.
FAST_RATE = 0.1
# An eigenvalue below this fraction of the largest one is lost in rounding error. The
# second limit is for low-precision products.
FLOOR, ROUGH_FLOOR = 1e-9, 1e-3


class Progress(NamedTuple):
    """Estimates of A's eigenvalues before and after one round, largest first."""

    before: np.ndarray  # the first k eigenvalues, estimated from the basis Q alone
    after: np.ndarray  # all the eigenvalues, estimated from Q and A @ Q
    # The smallest eigenvalue found. It serves as an estimate of the largest eigenvalue
    # that the basis leaves out.
    smallest: float

    @classmethod
    def estimate(
        cls,
        gram: np.ndarray,
        squares: np.ndarray,
        dtype: np.dtype,
        k: int,
        n_noise: int,
        rough: bool,
    ) -> "Progress | None":
        """Estimate the eigenvalues of A from an orthonormal basis Q and ``A @ Q``.

        `gram` is ``Q.T @ A @ Q``, and `squares` is ``Q.T @ A @ A @ Q``. Return None if
        either is nearly singular, or if one of the first k eigenvalues is lost in
        rounding error.

        The last `n_noise` columns of Q started as random noise, and converge late. So
        their eigenvalues are skipped when `smallest` is chosen.
        """
        root, _ = inverse_root(gram, dtype)
        if root is None or inverse_root(squares, dtype)[0] is None:
            return None
        before = np.linalg.eigvalsh(gram)[::-1]
        after = np.linalg.eigvalsh(root.T @ squares @ root)[::-1]
        if not before[:k][-1] > (ROUGH_FLOOR if rough else FLOOR) * before[0]:
            return None
        return cls(before[:k], after, max(after[-n_noise - 1], 0))

    @property
    def leading(self) -> np.ndarray:
        """The better estimate of the first k eigenvalues."""
        return self.after[: len(self.before)]

    @property
    def is_fast(self) -> bool:
        """Whether a wide gap separates the wanted eigenvalues from those left out."""
        return bool(self.smallest < FAST_RATE * self.leading[-1])

    def has_converged(self, n_iter: int, matrix: Rows) -> bool:
        """Whether little energy is left to gain, judging by the last iteration.

        An iteration scales an eigenvalue's error by about (smallest / eigenvalue) ** 2.
        """
        leading, eps = self.leading, np.finfo(matrix.dtype).eps
        gains = np.maximum(leading - self.before, 0)
        rates = np.minimum(self.smallest / leading, 0.9)
        if self.is_fast:
            rounding = 100 * eps * leading + 1e-14 * leading[0]
            return bool(np.all(gains * rates < rounding))
        is_dense = matrix.n_sparse is None and matrix.is_ordered
        if np.mean(gains / leading) > (DENSE_MEAN_GAIN if is_dense else MAX_MEAN_GAIN):
            return False
        captured = leading.sum()
        # The uncaptured energy is 1 - captured, but that difference may be mostly
        # rounding error. So subtract a bound on the error.
        residual = max(1 - captured - 1e3 * eps, self.after[len(leading) :].sum())
        is_slow = gains.sum() < SLOW_GAIN * min(captured, residual)
        if n_iter >= ENOUGH_ITERATIONS and is_slow:
            return True
        if gains.sum() > 0.1 * residual:  # too early for `smallest` to be reliable
            return False
        left = (gains * rates**2 / (1 - rates**2)).sum()
        return left < min(CAPTURED_TOLERANCE * captured, RESIDUAL_TOLERANCE * residual)
