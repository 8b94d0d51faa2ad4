"""The exact solver and the randomized one. Each finds k singular values and vectors."""

from collections.abc import Callable
from functools import partial, reduce
from operator import add

import numpy as np

from .._operator import FLOAT32, FLOAT64
from ._algebra import gram_svd, is_steep, orthonormalise, parallel_matmul, tall_svd
from ._decomposition import Solution, count_for_share, make_largest_entries_positive
from ._iteration import Problem, find_range, nystrom_factor
from ._moments import Moments
from ._parts import blocks_of
from ._rows import Rows

# The most that a solution may amplify rounding errors. Past the first limit, float32
# would keep under four digits. Past the second, a Gram matrix would keep under ten.
MAX_FLOAT32_LOSS, MAX_GRAM_LOSS = 2e3, 1e6


def in_enough_precision(
    solve: Callable[[np.dtype], Solution],
    dtype: np.dtype,
    moments: Moments,
    center: bool,
) -> Solution:
    """Solve for float32 rows in float32, unless the result shows that too much was lost."""
    if dtype == FLOAT32 and moments.fit_in_float32(center):
        found = solve(FLOAT32)
        # Each product has errors in proportion to the size of the rows, mean included.
        is_resolved = found.values[-1] * MAX_FLOAT32_LOSS > moments.energy(False) ** 0.5
        if is_resolved and found.gram_loss < MAX_FLOAT32_LOSS:
            return found
        del found
    return solve(FLOAT64)


def solve_exactly(problem: Problem, keep_output: bool) -> Solution:
    """Take the eigenvectors of the Gram matrix of the short side."""
    matrix, moments, settings, k, _ = problem
    gram = matrix.total_gram(is_mean_small := problem.cancellation < 10)
    k = min(k, count_for_share(gram, moments, settings))
    values, vectors = gram_svd(gram, k, matrix.dtype)
    if matrix.is_wide:
        means = vectors.mean(axis=0) * values
    else:
        means = _output_means(problem, vectors)
    squares = values**2 - moments.n_rows * means**2
    with np.errstate(all="ignore"):
        # An entry of the Gram matrix errs in proportion to the lengths of two columns.
        diagonal = np.diag(gram)
        if settings.center and is_mean_small and not matrix.is_wide:
            diagonal = diagonal + moments.n_rows * moments.mean**2
        errors = diagonal @ vectors**2 + values**2
        loss = float(np.max(errors / squares)) if squares.min() > 0 else np.inf

    if loss > MAX_GRAM_LOSS and matrix.dtype == FLOAT64:
        # The outputs along all the eigenvectors are nearly orthogonal, so their Gram
        # matrix resolves the small singular values that the first one could not.
        vectors = gram_svd(gram, len(gram))[1]
        if matrix.is_wide:
            vectors = orthonormalise(matrix.transposed_times(vectors), matrix.n_threads)
        return _measure(problem._replace(k=k), vectors, keep_output)
    vectors = vectors.astype(matrix.dtype)
    if loss > MAX_FLOAT32_LOSS and matrix.dtype == FLOAT32:  # it will be solved again
        return Solution(values, vectors, squares, gram_loss=loss)
    if matrix.is_wide:
        coefficients = vectors / values.astype(matrix.dtype)
        return _from_left_vectors(problem, values, vectors, coefficients, keep_output)
    make_largest_entries_positive(vectors, 1)  # now, which spares flipping the output
    output = matrix.times(vectors) if keep_output else None
    return Solution(values, vectors, squares, output)


def solve_randomized(problem: Problem, keep_output: bool) -> Solution:
    """Find a basis by subspace iteration, and take the SVD of its Nystrom factor."""
    n_threads, scale = problem.matrix.n_threads, problem.energy**0.5
    last = find_range(problem)
    factor, root = nystrom_factor(problem, last)
    values, vectors, right = tall_svd(factor, problem.k, n_threads)
    n_iter = last.n_iter
    if problem.matrix.is_wide:
        coefficients = parallel_matmul(last.basis, root @ right / scale, n_threads)
        del last, factor  # before the largest array is made
        found = _from_left_vectors(
            problem, values * scale, vectors, coefficients, keep_output
        )
    else:
        found = _measure(problem, vectors, keep_output)
    return found._replace(n_iter=n_iter)


def _from_left_vectors(
    problem: Problem,
    values: np.ndarray,
    left: np.ndarray,
    coefficients: np.ndarray,
    keep_output: bool,
) -> Solution:
    """Finish a wide matrix X, whose components are ``X.T @ coefficients``."""
    vectors = problem.matrix.transposed_times(coefficients)
    if is_steep(values):  # the last components are then far from orthogonal
        vectors = orthonormalise(vectors, problem.matrix.n_threads)
        return _measure(problem, vectors, keep_output)
    output = left * values.astype(left.dtype)
    squares = len(output) * output.var(axis=0, dtype=FLOAT64)
    return Solution(values, vectors, squares, output)


def _measure(problem: Problem, vectors: np.ndarray, keep_output: bool) -> Solution:
    """Compute the outputs of orthonormal vectors, and rotate those to be orthogonal.

    This is the Rayleigh-Ritz step. It makes the values and variances those of the
    outputs themselves, and takes one pass.
    """
    matrix, n_threads = problem.matrix, problem.matrix.n_threads
    means, output = _output_means(problem, vectors), None
    if keep_output:
        output = matrix.times(vectors)
        scatter = _scatter_about(means, output)
    else:
        scatter = matrix.total(partial(_scatter_of_outputs, vectors, means))
    gram = scatter + problem.moments.n_rows * np.outer(means, means)
    values, rotation = gram_svd(gram, min(problem.k, len(gram)))
    return Solution(
        values,
        parallel_matmul(vectors, rotation, n_threads),
        np.sum(rotation * (scatter @ rotation), axis=0),
        None if output is None else parallel_matmul(output, rotation, n_threads),
    )


def _output_means(problem: Problem, vectors: np.ndarray) -> np.ndarray:
    if problem.settings.center:
        return np.zeros(vectors.shape[1])
    return (problem.moments.mean.astype(vectors.dtype) @ vectors).astype(FLOAT64)


def _scatter_of_outputs(
    vectors: np.ndarray, means: np.ndarray, part: Rows
) -> np.ndarray:
    return _scatter_about(means, part.times(vectors))


def _scatter_about(means: np.ndarray, output: np.ndarray) -> np.ndarray:
    steps = (block - means for block in blocks_of(output))
    return reduce(add, (block.T @ block for block in steps))
