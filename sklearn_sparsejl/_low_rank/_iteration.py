"""Finds the leading eigenvectors of a Gram matrix A, by subspace iteration.

A is ``X.T @ X``, or ``X @ X.T`` if that is smaller. The iteration starts from a sparse
JL sketch of X. Each round multiplies an orthonormal basis Q by A, and the next basis
spans ``(A - shift * I) @ Q``. _stopping.py says how the constants were tuned.

The method is from Halko, Martinsson and Tropp, "Finding structure with randomness",
2011. The shifts are from Feng, Yu, Xie and Tang, "Algorithm 1043: faster randomized SVD
with dynamic shifts", 2024.
"""

from operator import methodcaller
from typing import NamedTuple

import numpy as np

from .._operator import FLOAT64, Moments, inner_products, parallel_matmul
from ._algebra import inverse_root, orthonormalise
from ._rows import DenseRows, Rows, Sketch
from ._settings import Settings
from ._stopping import ENOUGH_ITERATIONS, MAX_ITERATIONS, Progress

# A shift suppresses the unwanted eigenvalues that are close to it. So the iterations
# cycle through several shifts, to suppress both large and small ones. Each is a
# fraction of the smallest eigenvalue that the basis has found.
SHIFTS = (0.7, 0.8, 0.15)
# A shift is limited to this fraction of the median wanted eigenvalue. At 0.5,
# directions with an eigenvalue of zero would grow as fast as the wanted ones.
MAX_SHIFT = 0.45
# Iteration cannot recover a direction that the sparse sketch missed. So a few columns
# start as Gaussian noise, which has a component in every direction.
N_NOISE_COLUMNS = 4


class Problem(NamedTuple):
    """A solver's input. `matrix` has only the columns in use, and may be centred."""

    matrix: Rows
    moments: Moments  # of the rows before centring
    settings: Settings
    k: int
    width: int

    @property
    def energy(self) -> float:
        """The sum of the squares of the matrix's entries, or 1 if they are all zero.

        This is the trace of A. Products with A are divided by it, to avoid overflow.
        """
        return self.moments.energy(self.settings.center) or 1

    @property
    def cancellation(self) -> float:
        """How much relative rounding errors grow when the mean is subtracted."""
        return (self.moments.energy(center=False) / self.energy) ** 0.5 or 1


class Round(NamedTuple):
    """The state after one round of iteration. A is scaled to have a trace of 1."""

    basis: np.ndarray
    product: np.ndarray
    gram: np.ndarray
    n_iter: int  # how often the basis has been replaced


def find_range(problem: Problem) -> Round:
    """Sketch the matrix, and improve the sketch until the settings say to stop."""
    matrix, settings = problem.matrix, problem.settings
    problem = problem._replace(width=min(problem.width, *matrix.shape))
    # Early rounds may use fast, low-precision ("rough") products. Those are too inexact
    # if the mean is large, because subtracting it cancels most of their digits.
    is_in_range = problem.moments.fits_in_float32(settings.center)
    may_be_rough = is_in_range and problem.cancellation < 100
    rough = matrix.rough() if may_be_rough and settings.n_iter is None else None
    return iterate(problem, _start(problem._replace(matrix=rough or matrix)), rough)


def _start(problem: Problem) -> np.ndarray:
    matrix, _, settings, _, width = problem
    size, operator = matrix.short_side, settings.sketching_operator(width)
    # Sketching the rows needs each row's index in X. If the parts of X are on other
    # machines, those indices are unknown. Then start from A @ S instead, where S is a
    # sparse JL matrix.
    if not matrix.is_ordered:
        S = operator.columns(0, size, matrix.dtype).toarray()
        return matrix.total(methodcaller("gram_product", S))
    # If X is large enough, first compress it to a sketch that is 4 to 16 times as wide
    # as the basis, and iterate on that sketch. This improves the basis about as much as
    # one more pass over X would, at a much lower cost.
    n_sketched = min(16 * width, min(matrix.n_stored // 8, 1 << 25) // size)
    if n_sketched < 4 * width:
        return matrix.to_short_side(Sketch(operator))
    # Entries seldom collide in so wide a sketch, so a few nonzeros are enough.
    operator = operator._replace(n_components=n_sketched, s=min(operator.s, 4))
    sketch = matrix.to_short_side(Sketch(operator))
    rows = DenseRows(sketch, matrix.dtype, matrix.n_threads)
    rows.is_wide = True
    small = problem._replace(matrix=rows, settings=settings._replace(n_iter=2))
    return iterate(small, sketch[:, :width]).product


def iterate(problem: Problem, start: np.ndarray, rough: Rows | None = None) -> Round:
    """Run subspace iteration, starting from the span of the columns of `start`.

    `rough` is a faster, less precise form of the matrix, for the early iterations.
    """
    matrix, _, settings, k, width = problem
    size, n_threads = len(start), matrix.n_threads
    last = MAX_ITERATIONS if settings.n_iter is None else settings.n_iter
    n_noise = min(N_NOISE_COLUMNS, max(width - k, 0))
    block = np.divide(start, max(start.max(), -start.min()) or 1, order="C")
    rng = np.random.default_rng(settings.seed)
    block[:, width - n_noise :] = rng.normal(size=(size, n_noise))
    squares: np.ndarray | None  # the Gram matrix of `block`, if it is known
    squares = inner_products(block, block, n_threads)
    # A sparse sketch can be singular although X is not. QR would complete it with
    # coordinate axes, which X may never use, so give it random directions to take.
    if inverse_root(squares, block.dtype)[0] is None:
        block += 10 * np.finfo(block.dtype).eps * rng.normal(size=block.shape)
    n_iter = 0
    while True:
        if n_iter >= min(last, ENOUGH_ITERATIONS) or width == size:
            rough = None
        if rough is None and block.dtype != matrix.dtype:
            block, squares = block.astype(matrix.dtype), None
        basis = orthonormalise(block, n_threads, squares, settings.always_qr)
        block = (rough or matrix).total(methodcaller("gram_product", basis))
        block *= 1 / problem.energy
        gram = np.triu(inner_products(basis, block, n_threads))
        gram += np.triu(gram, 1).T  # mirror the upper triangle, which is more accurate
        if n_iter == last:
            break
        squares = inner_products(block, block, n_threads)
        is_rough = rough is not None
        progress = Progress.estimate(gram, squares, block.dtype, k, n_noise, is_rough)
        if progress is None:
            if rough:  # too many digits were lost, so repeat in full precision
                block, squares, rough = basis, None, None
            else:
                n_iter += 1
            continue
        is_done = settings.n_iter is None
        is_done &= width == size or progress.has_converged(n_iter, matrix)
        if is_done and not rough:
            break
        if is_done or progress.is_fast:
            rough = None
        if not progress.is_fast:
            shift = SHIFTS[n_iter % len(SHIFTS)] * progress.smallest
            shift = float(min(shift, MAX_SHIFT * np.median(progress.leading)))
            squares += shift**2 * np.eye(width) - 2 * shift * gram
            basis *= shift
            block -= basis
        n_iter += 1
    return Round(basis, block, gram, n_iter)


def with_direction(problem: Problem, last: Round, direction: np.ndarray) -> Round:
    """Add one vector to the basis, so that the Nystrom approximation is exact on it."""
    column = direction[:, None].astype(last.basis.dtype)
    product = problem.matrix.gram_product(column) / problem.energy
    basis = np.hstack([last.basis, column])
    gram = np.pad(last.gram, (0, 1))
    gram[-1] = gram[:, -1] = product[:, 0] @ basis
    return Round(basis, np.hstack([last.product, product]), gram, last.n_iter)


def nystrom_factor(problem: Problem, last: Round) -> tuple[np.ndarray, np.ndarray]:
    """Return a matrix N such that ``N @ N.T`` is the Nystrom approximation of A.

    N is ``A @ Q @ root``, where Q is the last basis, and `root` is an inverse square
    root of ``Q.T @ A @ Q``. `root` is returned too.

    If Q has more columns than A has rank, ``Q.T @ A @ Q`` is singular. So we first add
    to its diagonal entry j a small multiple of the rounding error in column j of
    ``A @ Q``. Adding the same constant to all of them would swamp the small
    eigenvalues.
    """
    _, product, gram, _ = last
    precision = 4 * float(np.finfo(product.dtype).eps) * problem.cancellation
    norms = np.sqrt(np.einsum("ij,ij->j", product, product, dtype=FLOAT64))
    errors = np.diag(np.where(norms > 1e-100, precision * norms, 1))
    # Find a multiple of `errors` that makes `gram` positive definite. Then use twice
    # that multiple, so that the matrix is not close to singular.
    for factor in 4.0 ** np.arange(40):
        least, _ = inverse_root(gram + factor * errors, FLOAT64)
        root, _ = inverse_root(gram + 2 * factor * errors, FLOAT64)
        if least is not None and root is not None:
            return parallel_matmul(product, root, problem.matrix.n_threads), root
    raise np.linalg.LinAlgError("The SVD did not converge.")
