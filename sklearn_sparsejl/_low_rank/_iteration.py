"""Subspace iteration from a sparse JL sketch, on the Gram matrix A of the short side.

It follows Halko, Martinsson and Tropp, "Finding structure with randomness", 2011,
with the shifts of Feng, Yu, Xie and Tang, "Algorithm 1043: faster randomized SVD with
dynamic shifts", 2024. Each round multiplies an orthonormal basis Q by A, and the next
basis spans ``(A - shift * I) @ Q``. The constants were tuned as _stopping.py says.
"""

from operator import methodcaller
from typing import NamedTuple

import numpy as np

from .._operator import FLOAT64, Moments, inner_products, parallel_matmul
from ._algebra import inverse_root, orthonormalise
from ._rows import DenseRows, Rows, Sketch
from ._settings import Settings
from ._stopping import ENOUGH_ITERATIONS, MAX_ITERATIONS, Progress

# Iterations cycle through these shifts, as fractions of the basis's lowest eigenvalue.
# Together they damp every lower eigenvalue; a constant shift would miss those near 0.
SHIFTS = (0.7, 0.8, 0.15)
# The largest shift, as a fraction of the median wanted eigenvalue. At 0.5, null
# directions would grow as fast as the wanted ones.
MAX_SHIFT = 0.45
# Iteration cannot recover a direction that the sparse sketch missed. So a few columns
# start as Gaussian noise, which has a component in every direction.
N_DENSE_COLUMNS = 4


class Problem(NamedTuple):
    """A solver's input. `matrix` has only the columns in use, and may be centred."""

    matrix: Rows
    moments: Moments  # of the rows before centring
    settings: Settings
    k: int
    width: int

    @property
    def energy(self) -> float:
        """The trace of A, or 1 if that is 0. Products are divided by it."""
        return self.moments.energy(self.settings.center) or 1

    @property
    def cancellation(self) -> float:
        """The factor by which centring raises the rounding errors of a product."""
        return (self.moments.energy(center=False) / self.energy) ** 0.5 or 1


class Round(NamedTuple):
    """A basis Q, ``A @ Q`` and ``Q.T @ A @ Q``, where A is scaled to a trace of 1."""

    basis: np.ndarray
    product: np.ndarray
    gram: np.ndarray
    n_iter: int  # how often the basis has been replaced


def find_range(problem: Problem) -> Round:
    """Sketch the matrix, and improve the sketch until the settings say to stop."""
    matrix, settings = problem.matrix, problem.settings
    problem = problem._replace(width=min(problem.width, *matrix.shape))
    # Low-precision ("rough") products lose too many digits if a large mean is removed.
    is_in_range = problem.moments.fit_in_float32(settings.center)
    may_be_rough = is_in_range and problem.cancellation < 100
    rough = matrix.rough() if may_be_rough and settings.n_iter is None else None
    return iterate(problem, _start(problem._replace(matrix=rough or matrix)), rough)


def _start(problem: Problem) -> np.ndarray:
    matrix, _, settings, _, width = problem
    size, operator = matrix.short_side, settings.sketching_operator(width)
    if not matrix.is_ordered:  # row indices are unknown, so hash the column indices
        S = operator.columns(0, size, matrix.dtype).toarray()
        return matrix.total(methodcaller("gram_product", S))
    # If a pass over X is costly, first iterate on a sketch 4 to 16 times as wide as
    # the basis. This gains about as much as one pass, at a much lower cost.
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
    """Improve the range of `start`. Early iterations may use the less exact `rough`."""
    matrix, _, settings, k, width = problem
    size, n_threads = len(start), matrix.n_threads
    last = MAX_ITERATIONS if settings.n_iter is None else settings.n_iter
    n_dense = min(N_DENSE_COLUMNS, max(width - k, 0))
    block = np.divide(start, max(start.max(), -start.min()) or 1, order="C")
    rng = np.random.default_rng(settings.seed)
    block[:, width - n_dense :] = rng.normal(size=(size, n_dense))
    squares, n_iter = None, 0  # `squares` is the Gram matrix of `block`, if it is known
    while True:
        if n_iter >= min(last, ENOUGH_ITERATIONS) or width == size:
            rough = None
        if rough is None and block.dtype != matrix.dtype:
            block, squares = block.astype(matrix.dtype), None
        basis = orthonormalise(block, n_threads, squares, settings.always_qr)
        block = (rough or matrix).total(methodcaller("gram_product", basis))
        block *= 1 / problem.energy
        gram = np.triu(inner_products(basis, block, n_threads))
        gram += np.triu(gram, 1).T  # the upper triangle has the smaller errors
        if n_iter == last:
            break
        squares = inner_products(block, block, n_threads)
        is_rough = rough is not None
        progress = Progress.estimate(gram, squares, block.dtype, k, n_dense, is_rough)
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


def nystrom_factor(problem: Problem, last: Round) -> tuple[np.ndarray, np.ndarray]:
    """Return N, with ``N @ N.T`` the Nystrom approximation of A from the last basis Q.

    N is ``A @ Q @ root``, and `root` is returned too. Past the rank of A, `last.gram`
    holds only rounding error and cannot be inverted. So each diagonal entry is raised
    by the rounding error of its own column, which leaves small eigenvalues intact.
    """
    _, product, gram, _ = last
    precision = 4 * float(np.finfo(product.dtype).eps) * problem.cancellation
    norms = np.sqrt(np.einsum("ij,ij->j", product, product, dtype=FLOAT64))
    errors = np.diag(np.where(norms > 1e-100, precision * norms, 1))
    # Add twice the amount that makes `gram` positive definite, to avoid tiny pivots.
    for factor in 4.0 ** np.arange(40):
        least, _ = inverse_root(gram + factor * errors, FLOAT64)
        root, _ = inverse_root(gram + 2 * factor * errors, FLOAT64)
        if least is not None and root is not None:
            return parallel_matmul(product, root, problem.matrix.n_threads), root
    raise np.linalg.LinAlgError("The SVD did not converge.")
