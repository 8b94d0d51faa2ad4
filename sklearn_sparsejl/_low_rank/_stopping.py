"""Decides when subspace iteration has little left to gain.

The constants were tuned to keep the energy of scikit-learn's default result in the
fewest rounds, on the workloads of benchmarks/svd_workloads.py and the spectra of
tests/low_rank/test_accuracy.py. Eigenvalues here are shares of the total energy.
"""

from typing import NamedTuple

import numpy as np

from ._algebra import inverse_root
from ._rows import Rows

# Stop when the energy left to gain is below both of these fractions: the first of the
# energy captured, and the second of the energy not captured.
CAPTURED_TOLERANCE, RESIDUAL_TOLERANCE = 5e-4, 9e-3
# A slowly decaying spectrum never meets those tolerances. So stop after
# ENOUGH_ITERATIONS, which match scikit-learn's accuracy on such a spectrum, unless the
# last iteration gained at least SLOW_GAIN times the smaller of those two energies.
ENOUGH_ITERATIONS, SLOW_GAIN = 3, 6e-3
MAX_ITERATIONS = 6
# A few large eigenvalues, as from an unscaled column, can dominate the energy. So the
# mean relative gain of the eigenvalues in the last round must be small too. The limit
# is looser for dense rows in this process, because a pass over them costs so much.
MAX_MEAN_GAIN, DENSE_MEAN_GAIN = 0.015, 0.07
# Convergence is fast if the largest eigenvalue left out is below this fraction of the
# k-th eigenvalue. Iteration then continues until only rounding error remains.
FAST_RATE = 0.1
# Rounding hides the eigenvalues below these shares of the largest.
FLOOR, ROUGH_FLOOR = 1e-9, 1e-3


class Progress(NamedTuple):
    """Two estimates of the eigenvalues, each with the largest first."""

    before: np.ndarray  # the first k eigenvalues, estimated from the basis Q alone
    after: np.ndarray  # all the eigenvalues, estimated from Q and A @ Q
    smallest: float  # an estimate of the largest eigenvalue that the basis leaves out

    @classmethod
    def estimate(
        cls,
        gram: np.ndarray,
        squares: np.ndarray,
        dtype: np.dtype,
        k: int,
        n_dense: int,
        rough: bool,
    ) -> "Progress | None":
        """Estimate the eigenvalues of A from an orthonormal basis Q and ``A @ Q``.

        `gram` is ``Q.T @ A @ Q``, and `squares` is ``Q.T @ A @ A @ Q``.

        Return None if rounding hides one of the first k eigenvalues. The last `n_dense`
        columns of Q began as noise, so their estimates lag behind the others.
        """
        root, _ = inverse_root(gram, dtype)
        if root is None or inverse_root(squares, dtype)[0] is None:
            return None
        before = np.linalg.eigvalsh(gram)[::-1]
        after = np.linalg.eigvalsh(root.T @ squares @ root)[::-1]
        if not before[:k][-1] > (ROUGH_FLOOR if rough else FLOOR) * before[0]:
            return None
        return cls(before[:k], after, max(after[-n_dense - 1], 0))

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
        # 1 - captured may be mostly rounding error, so subtract a bound on that error.
        residual = max(1 - captured - 1e3 * eps, self.after[len(leading) :].sum())
        is_slow = gains.sum() < SLOW_GAIN * min(captured, residual)
        if n_iter >= ENOUGH_ITERATIONS and is_slow:
            return True
        if gains.sum() > 0.1 * residual:  # too early for `smallest` to be reliable
            return False
        left = (gains * rates**2 / (1 - rates**2)).sum()
        return left < min(CAPTURED_TOLERANCE * captured, RESIDUAL_TOLERANCE * residual)
