"""The range finder: shifted subspace iteration, on the short side of a matrix.

Each round multiplies an orthonormal basis Q by A, which is ``X.T @ X`` or ``X @ X.T``.
The next basis spans ``(A - shift * I) @ Q``.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._operator import Operator
from ._bases import inner_products, inverse_root, orthonormalise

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

# Stop when all that is left to gain is this share of the energy captured, and this
# share of the rest.
CAPTURED_TOLERANCE, RESIDUAL_TOLERANCE = 5e-4, 9e-3
# A slowly falling spectrum never gets there. It is past scikit-learn's result after so
# many iterations, unless one more product still gains this share.
ENOUGH_ITERATIONS, SLOW_GAIN = 3, 6e-3
MAX_ITERATIONS = 6
# A few large eigenvalues, as from an unscaled column, can hide all that in the totals.
# So the last product must also have raised the average one by less than this share.
MAX_MEAN_GAIN = 0.015
# Where each product shrinks errors by this factor, go on to full precision.
FAST_RATE = 0.1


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
        estimates = _estimate_eigenvalues(gram, gram_of_block, block.dtype, k, floor)
        if estimates is None:
            if multiply_roughly:  # its rounding has spoilt this round, so repeat it
                block, gram_of_block, multiply_roughly = basis, None, None
            else:
                n_iter += 1
            continue
        before, after = estimates
        smallest = max(after[width - n_dense - 1], 0)
        is_done = settings.n_iter is None and (
            width == size
            or _has_converged(before[:k], after, smallest, n_iter, dtype, settings)
        )
        if is_done and not multiply_roughly:
            break
        is_fast = smallest < FAST_RATE * after[:k][-1]
        if is_done or is_fast:
            multiply_roughly = None
        if not is_fast:
            shift = SHIFTS[n_iter % len(SHIFTS)] * smallest
            shift = float(min(shift, MAX_SHIFT * np.median(after[:k])))
            gram_of_block += shift**2 * np.eye(width) - 2 * shift * gram
            basis *= shift
            block -= basis
        n_iter += 1
    return Round(basis, block, gram, n_iter)


def _estimate_eigenvalues(
    gram: np.ndarray, squares: np.ndarray, dtype: np.dtype, k: int, floor: float
) -> tuple[np.ndarray, np.ndarray] | None:
    """Those of A, largest first: as the basis shows them, and a product later.

    None if rounding would hide the first k, as where the spectrum is steep.
    """
    root, _ = inverse_root(gram, dtype)
    if root is None or inverse_root(squares, dtype)[0] is None:
        return None
    before, after = (
        np.linalg.eigvalsh(x)[::-1] for x in (gram, root.T @ squares @ root)
    )
    return (before, after) if before[:k][-1] > floor * before[0] else None


def _has_converged(
    before: np.ndarray,
    after: np.ndarray,
    smallest: float,
    n_iter: int,
    dtype: np.dtype,
    settings: Settings,
) -> bool:
    """The last product gained ``after - before``, from which this tells what is left.

    Each round shrinks an eigenvalue's error by about ``(smallest / eigenvalue) ** 2``.
    """
    leading = after[: len(before)]
    gains, rates = np.maximum(leading - before, 0), np.minimum(smallest / leading, 0.9)
    left = gains * rates**2 / (1 - rates**2)
    if rates[-1] < FAST_RATE:
        rounding = 100 * np.finfo(dtype).eps * leading + 1e-14 * leading[0]
        return bool(np.all(gains * rates < rounding))
    if np.mean(gains / leading) > settings.max_mean_gain:
        return False
    captured = leading.sum()
    unseen = 1 - captured - 1e3 * np.finfo(dtype).eps  # at least, given its rounding
    residual = max(unseen, after[len(before) :].sum())
    is_slow = gains.sum() < SLOW_GAIN * min(captured, residual)
    if n_iter >= ENOUGH_ITERATIONS and is_slow:
        return True
    if gains.sum() > 0.1 * residual:  # too far off for `smallest` to mean much
        return False
    return left.sum() < min(
        CAPTURED_TOLERANCE * captured, RESIDUAL_TOLERANCE * residual
    )
