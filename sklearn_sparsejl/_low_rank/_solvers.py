"""The exact solver and the randomized one. Each finds k singular values and vectors."""

from collections.abc import Callable, Iterable
from functools import partial, reduce
from operator import iadd

import numpy as np

from .._operator import FLOAT32, FLOAT64, blocks_of, parallel_matmul
from ._algebra import gram_svd, is_steep, orthonormalise, tall_svd
from ._decomposition import Solution, count_for_share, make_largest_entries_positive
from ._iteration import Problem, find_range, nystrom_factor
from ._parts import Survey
from ._rows import Rows

# A solver's "loss" is the factor by which it amplifies rounding errors. These limits
# keep at least four correct digits in float32, and at least ten in float64.
MAX_FLOAT32_LOSS, MAX_GRAM_LOSS = 2e3, 1e6
# If any component must be refined, so are all those with a loss above this. The errors
# of the others leak into the refined ones, at the square root of their loss.
MAX_UNREFINED_LOSS = 100


def in_enough_precision(
    solve: Callable[[np.dtype], Solution], survey: Survey, center: bool
) -> Solution:
    """Solve float32 data in float32, and again in float64 if too few digits remain."""
    # The rounding error of a product is proportional to the norm of the uncentred X.
    least = survey.moments.energy(center=False) ** 0.5 / MAX_FLOAT32_LOSS
    if survey.dtype == FLOAT32 and survey.moments.fits_in_float32(center, least**2):
        found = solve(FLOAT32)
        if found.values[-1] > least and found.gram_loss < MAX_FLOAT32_LOSS:
            return found
        del found
    return solve(FLOAT64)


def solve_exactly(problem: Problem, keep_output: bool) -> Solution:
    """Solve by computing the whole Gram matrix and its eigenvectors."""
    matrix, moments, settings, k, _ = problem
    is_mean_small = settings.center and not matrix.is_wide and problem.cancellation < 10
    gram = matrix.total_gram(is_mean_small)
    k = min(k, count_for_share(gram, moments, settings))
    problem = problem._replace(k=k)
    # The error in gram[i, j] is proportional to the product of the norms of columns i
    # and j. If `gram` was computed from uncentred columns, their uncentred norms count.
    squared_norms = np.diag(gram)
    if is_mean_small:
        squared_norms = squared_norms + moments.n_rows * moments.mean**2

    def first(k: int) -> tuple[Solution, np.ndarray]:
        """Return k components, and the loss in the variance of each."""
        values, vectors = gram_svd(gram, k, matrix.dtype)
        means = vectors.mean(0) * values if matrix.is_wide else _means(problem, vectors)
        squares = values**2 - moments.n_rows * means**2
        with np.errstate(all="ignore"):
            loss = (squared_norms @ vectors**2 + values**2) / squares.clip(0)
        return Solution(values, vectors, squares), np.nan_to_num(loss, nan=np.inf)

    found, loss = first(k)
    if matrix.dtype == FLOAT32 and loss.max() > MAX_FLOAT32_LOSS:
        # An infinite loss makes `in_enough_precision` solve again in float64.
        return found._replace(gram_loss=np.inf)
    if needs_refining := loss.max() > MAX_GRAM_LOSS:
        found, loss = (found, loss) if k == len(gram) else first(len(gram))
        found = _refined(problem, found, loss > MAX_UNREFINED_LOSS)
    values, squares = found.values[:k], found.squares[:k]
    vectors = np.ascontiguousarray(found.vectors[:, :k], matrix.dtype)
    if matrix.is_wide and needs_refining:
        return _repaired(problem, matrix.transposed_times(vectors), keep_output)
    if matrix.is_wide:
        weights = vectors / values.astype(matrix.dtype)
        return _from_left_vectors(problem, values, vectors, weights, keep_output)
    make_largest_entries_positive(vectors, 1)  # so that the output needs no flipping
    output = matrix.times(vectors) if keep_output else None
    return Solution(values, vectors, squares, output)


def _refined(problem: Problem, found: Solution, is_inexact: np.ndarray) -> Solution:
    """Improve some eigenvectors of the Gram matrix, in one more pass over X.

    X times these vectors has nearly orthogonal columns, so its own Gram matrix gives
    even the smallest singular values accurately. The arrays of `found` are changed.
    """
    matrix, (values, vectors, squares, *_) = problem.matrix, found
    basis = vectors[:, is_inexact]
    # Left vectors give no outputs, so their variances are measured later.
    means = np.zeros(basis.shape[1]) if matrix.is_wide else _means(problem, basis)
    scatter = matrix.total(partial(_scatter_along_long_side, basis, means))
    better = solve_scatter(scatter, problem.moments.n_rows**0.5 * means, len(scatter))
    values[is_inexact], squares[is_inexact] = better.values, better.squares
    vectors[:, is_inexact] = basis @ better.vectors
    order = np.argsort(-values, kind="stable")
    return Solution(values[order], vectors[:, order], squares[order])


def solve_randomized(problem: Problem, keep_output: bool) -> Solution:
    """Solve by subspace iteration, and then take the SVD of the small result."""
    n_threads, scale = problem.matrix.n_threads, problem.energy**0.5
    last = find_range(problem)
    n_iter, (factor, root) = last.n_iter, nystrom_factor(problem, last)
    values, vectors, right = tall_svd(factor, problem.k, n_threads)
    if not problem.matrix.is_wide:
        return _rayleigh_ritz(problem, vectors, keep_output)._replace(n_iter=n_iter)
    weights = parallel_matmul(last.basis, root @ right / scale, n_threads)
    del last, factor  # free their memory before the components are allocated
    found = _from_left_vectors(problem, values * scale, vectors, weights, keep_output)
    return found._replace(n_iter=n_iter)


def _from_left_vectors(
    problem: Problem,
    values: np.ndarray,
    left: np.ndarray,
    weights: np.ndarray,
    keep: bool,
) -> Solution:
    """Finish the solution for a wide X, of which only the left vectors are known.

    The components, which are the right singular vectors, are ``X.T @ weights``.
    """
    vectors = problem.matrix.transposed_times(weights)
    # If the singular values span a wide range, or the mean is large, rounding errors
    # leave the last components far from orthogonal. Repair that with another pass over
    # X.
    if is_steep(values) or problem.cancellation > 30 or not problem.moments.spread:
        return _repaired(problem, vectors, keep)
    output = left * values.astype(left.dtype)
    return Solution(values, vectors, len(left) * output.var(0, FLOAT64), output)


def _repaired(problem: Problem, vectors: np.ndarray, keep_output: bool) -> Solution:
    """Return the best solution within the span of any `vectors`."""
    basis = orthonormalise(vectors, problem.matrix.n_threads)
    return _rayleigh_ritz(problem, basis, keep_output)


def _rayleigh_ritz(
    problem: Problem, vectors: np.ndarray, keep_output: bool
) -> Solution:
    """Return the best solution within the span of `vectors`, in one pass over X.

    This is the Rayleigh-Ritz step. It rotates the orthonormal `vectors` so that the
    columns of ``X @ vectors`` are orthogonal, and measures the singular values and
    variances from those columns.
    """
    matrix, means = problem.matrix, _means(problem, vectors)
    if keep_output or matrix.is_wide:
        scatter = _scatter_about(means, blocks_of(output := matrix.times(vectors)))
    else:
        scatter = matrix.total(partial(_scatter_along_long_side, vectors, means))
    k = min(problem.k, len(scatter))
    small = solve_scatter(scatter, problem.moments.n_rows**0.5 * means, k)
    rotate = partial(parallel_matmul, right=small.vectors, n_threads=matrix.n_threads)
    rotated_output = rotate(output) if keep_output else None
    return small._replace(vectors=rotate(vectors), output=rotated_output)


def solve_scatter(scatter: np.ndarray, mean_row: np.ndarray, k: int) -> Solution:
    """Solve for k components, given the centred ``X.T @ X``.

    `mean_row` is X's mean times the square root of its row count, or zero to centre X.
    """
    values, vectors = gram_svd(scatter, k, row=mean_row)
    if not mean_row.any():
        return Solution(values, vectors, values**2)
    return Solution(values, vectors, np.sum(vectors * (scatter @ vectors), axis=0))


def _means(problem: Problem, vectors: np.ndarray) -> np.ndarray:
    """Return the mean of each column of ``X @ vectors``."""
    mean = problem.moments.mean * (not problem.settings.center)
    return (mean.astype(vectors.dtype) @ vectors).astype(FLOAT64)


def _scatter_along_long_side(
    vectors: np.ndarray, means: np.ndarray, X: Rows
) -> np.ndarray:
    return _scatter_about(means, X.along_long_side(vectors))


def _scatter_about(means: np.ndarray, blocks: Iterable[np.ndarray]) -> np.ndarray:
    steps = (block - means for block in blocks)
    return reduce(iadd, (block.T @ block for block in steps))
