"""Runs a whole fit: collects statistics of the rows, then chooses and runs a solver."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._operator import Csr, Matrix, Moments, real_dtype
from ._decomposition import Decomposition, Solution, finish
from ._iteration import Problem
from ._parts import Parts, Survey, Total, open_rows, total_of
from ._rows import Centred, Rows
from ._settings import MAX_COMPONENT_ENTRIES, Settings, check_size
from ._solvers import in_enough_precision, solve_exactly, solve_randomized

# If n_components is a share of the variance, try this many components first, and keep
# doubling the number until they explain enough.
FIRST_K = 32


def moments_of(X: Matrix, n_threads: int) -> Moments:
    """Return the row count, the mean and the centred sum of squares."""
    return total_of(X, n_threads)(Survey.of, Survey.sum, False).moments


def decompose(X: Matrix, settings: Settings, keep_output: bool) -> Decomposition:
    """Return the leading singular values and components of X."""
    if isinstance(X, Csr) or (isinstance(X, np.ndarray) and _is_wide_and_float(X)):
        return _decompose(*open_rows(X, settings.n_threads), settings, keep_output)
    total = total_of(X, settings.n_threads)
    survey = total(Survey.of, Survey.sum, False)
    rows_as = partial(Parts, total, X, settings.n_threads, survey)
    return _decompose(rows_as, survey, settings, keep_output)


def _is_wide_and_float(X: np.ndarray) -> bool:
    return len(X) < X.shape[1] and X.dtype == real_dtype(X.dtype)


def decompose_parts(total: Total, settings: Settings) -> Decomposition:
    """Decompose a matrix whose parts can be read only through `total`."""
    survey = total(Survey.of, Survey.sum, False)
    return _decompose(partial(Parts, total, None, 1, survey), survey, settings, False)


def _decompose(
    rows_as: Callable[[np.dtype], Rows], survey: Survey, settings: Settings, keep: bool
) -> Decomposition:
    moments, center, share = survey.moments, settings.center, settings.share
    moments.check_not_tiny(center)
    in_use = moments._replace(mean=moments.mean[survey.used])

    def solve(k: int, dtype: np.dtype) -> Solution:
        check_size(len(moments.mean), k, MAX_COMPONENT_ENTRIES)
        matrix = Centred(rows_as(dtype), in_use.mean) if center else rows_as(dtype)
        problem = Problem(matrix, in_use, settings, k, settings.width(k))
        return _choose_and_solve(problem, keep)

    most = settings.resolve_k(moments.n_rows, len(moments.mean))
    k = min(FIRST_K, most) if share else most
    while True:
        found = in_enough_precision(partial(solve, k), survey, center)
        if not share or k == most or found.squares.sum() >= share * moments.spread:
            return finish(found, survey, settings)
        k = min(2 * k, most)


def _choose_and_solve(problem: Problem, keep_output: bool) -> Solution:
    matrix, _, settings, k, width = problem
    (n, d), size, rank = matrix.shape, matrix.short_side, min(matrix.shape)
    is_dense = matrix.n_sparse is None

    is_small = (d <= 1000 and n >= 10 * d) or max(n, d) <= 500
    pca_is_exact = is_dense and (is_small or k >= 0.8 * rank or settings.share)
    # Estimate the cost of each solver, in multiplications done by BLAS. The constants
    # are rough. Multiplying by one sparse entry costs 6, or 24 in a Gram matrix. An
    # eigendecomposition costs 10 * size**3. The randomized solver usually needs 14
    # products with X, and 50 * size * width**2 for its work on the basis.
    per_column = matrix.n_stored * (1 if is_dense else 6)
    exact_cost = per_column * size * (1 if is_dense else 4) + 10 * size**3
    is_cheaper = exact_cost < 14 * per_column * width + 50 * size * width**2

    is_exact = is_cheaper or width >= rank or (settings.center and pca_is_exact)
    if settings.n_iter is None and is_exact:
        k = rank if settings.share else min(k, rank)
        problem = problem._replace(k=k, width=rank)
        # If X is wide and read in parts, the exact solver would need X.T @ X, which may
        # be huge. The randomized solver then does the job: with a basis of `rank`
        # columns, it is exact too.
        if is_cheaper or size <= max(rank, 500):
            check_size(size, size)
            return solve_exactly(problem, keep_output)
    check_size(d, min(problem.width, rank))
    return solve_randomized(problem, keep_output)
