"""The range finder: shifted subspace iteration, on the short side of a matrix.

Each round multiplies an orthonormal basis Q by A, which is ``X.T @ X`` or ``X @ X.T``.
The next basis spans ``(A - shift * I) @ Q``.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._operator import Operator
from ._algebra import inner_products, orthonormalise
from ._stopping import ENOUGH_ITERATIONS, MAX_ITERATIONS, MAX_MEAN_GAIN, Progress

Multiply = Callable[[np.ndarray], np.ndarray]

# Shifts in turn, as shares of the basis's smallest eigenvalue. Together they damp all
# of the spectrum below it. One constant shift would leave the part near zero as it is.
SHIFTS = (0.7, 0.8, 0.15)
# As a share of a typical leading eigenvalue. A half would leave zero as large as that.
MAX_SHIFT = 0.45
# No round restores a direction that a sparse sketch missed, but a dense column has all.
N_DENSE_COLUMNS = 4
# Eigenvalues below these shares of the largest are hidden by rounding.
FLOOR, ROUGH_FLOOR = 1e-9, 1e-3


class Settings(NamedTuple):
    """The checked parameters of a decomposition."""

    k: int
    width: int  # of the basis: k and the oversampling
    s: int
    seed: int
    n_iter: int | None  # None to stop when little is left to gain
    center: bool
    always_qr: bool
    n_threads: int
    max_mean_gain: float = MAX_MEAN_GAIN

    @property
    def operator(self) -> Operator:
        """The transpose of the sketching matrix S."""
        return Operator(self.width, min(self.s, self.width), self.seed)


class Round(NamedTuple):
    """A basis, its product with ``A / energy``, and ``basis.T @ product``."""

    basis: np.ndarray
    product: np.ndarray
    gram: np.ndarray
    n_iter: int  # how often the basis has been replaced


def iterate(
    multiply: Multiply,
    start: np.ndarray,
    energy: float,
    dtype: np.dtype,
    settings: Settings,
    multiply_roughly: Multiply | None = None,
) -> Round:
    """Improve the range of `start`. ``multiply(basis)`` is a new ``A @ basis``.

    `energy` is the trace of A. `multiply_roughly` is a quicker form in float32, for
    early rounds, in which far more is left to gain than its rounding can lose.
    """
    k, n_threads, (size, width) = settings.k, settings.n_threads, start.shape
    last = MAX_ITERATIONS if settings.n_iter is None else settings.n_iter
    n_dense = min(N_DENSE_COLUMNS, max(width - k, 0))
    block = start / (max(start.max(), -start.min()) or 1)
    rng = np.random.default_rng(settings.seed)
    block[:, width - n_dense :] = rng.normal(size=(size, n_dense))
    gram_of_block, n_iter = None, 0
    while True:
        if n_iter >= min(last, ENOUGH_ITERATIONS) or width == size:
            multiply_roughly = None
        if multiply_roughly is None and block.dtype != dtype:
            block, gram_of_block = block.astype(dtype), None
        basis = orthonormalise(block, n_threads, gram_of_block, settings.always_qr)
        block = (multiply_roughly or multiply)(basis)
        block *= 1 / (energy or 1)
        gram = np.triu(inner_products(basis, block, n_threads))
        gram += np.triu(gram, 1).T  # the upper triangle has the smaller errors
        if n_iter == last:
            break
        gram_of_block = inner_products(block, block, n_threads)
        floor = ROUGH_FLOOR if multiply_roughly else FLOOR
        progress = Progress.estimate(
            gram, gram_of_block, block.dtype, k, width - n_dense, floor
        )
        if progress is None:
            if multiply_roughly:  # its rounding has spoilt this round, so repeat it
                block, gram_of_block, multiply_roughly = basis, None, None
            else:
                n_iter += 1
            continue
        is_done = settings.n_iter is None and (
            width == size
            or progress.has_converged(n_iter, dtype, settings.max_mean_gain)
        )
        if is_done and not multiply_roughly:
            break
        if is_done or progress.is_fast:
            multiply_roughly = None
        if not progress.is_fast:
            shift = SHIFTS[n_iter % len(SHIFTS)] * progress.smallest
            shift = float(min(shift, MAX_SHIFT * np.median(progress.leading)))
            gram_of_block += shift**2 * np.eye(width) - 2 * shift * gram
            basis *= shift
            block -= basis
        n_iter += 1
    return Round(basis, block, gram, n_iter)
