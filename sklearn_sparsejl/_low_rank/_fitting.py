"""A whole fit: survey the rows, choose a solver, and finish its solution."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._operator import Csr, Matrix, real_dtype
from ._decomposition import Decomposition, Solution, finish
from ._iteration import Problem
from ._moments import Moments
from ._parts import Blocks, Parts, Survey, Total, total_of_blocks
from ._rows import Centred, DenseRows, Rows
from ._settings import MAX_COMPONENT_ENTRIES, Settings, check_size
from ._solvers import in_enough_precision, solve_exactly, solve_randomized
from ._sparse_rows import SparseRows, columns_in_use, take_columns

# The search for a share of the variance starts with so many components.
FIRST_COUNT = 32


def moments_of(X: Matrix, n_threads: int) -> Moments:
    """Return the row count, the mean and the centred sum of squares."""
    return total_of_blocks(X, n_threads, Survey.of, Survey.sum).moments


def decompose(X: Matrix, settings: Settings, keep_output: bool) -> Decomposition:
    """Return the leading singular values and components of X."""
    n_threads, dtype = settings.n_threads, real_dtype(X.dtype)
    in_type: Callable[[np.dtype], Rows]
    if isinstance(X, Csr):
        used = columns_in_use(X)
        rows = SparseRows(take_columns(X, used), dtype, n_threads)
        survey = Survey(
            Moments.of_sparse(rows.columns).widened(used, X.shape[1]),
            used,
            X.nnz,
            dtype,
        )
        in_type = rows.as_type
    else:
        survey = total_of_blocks(X, n_threads, Survey.of, Survey.sum)
        if isinstance(X, np.ndarray) and len(X) < X.shape[1] and X.dtype == dtype:
            in_type = partial(DenseRows, X, n_threads=n_threads)
        else:
            in_type = partial(Blocks, X, n_threads, survey)
    return _decompose(in_type, survey, settings, keep_output)


def decompose_parts(total: Total, settings: Settings) -> Decomposition:
    """Return the same for rows in parts, which only `total` can reach."""
    survey = total(Survey.of, Survey.sum, False)
    return _decompose(partial(Parts, total, survey), survey, settings, False)


def _decompose(
    in_type: Callable[[np.dtype], Rows],
    survey: Survey,
    settings: Settings,
    keep_output: bool,
) -> Decomposition:
    moments, used, dtype = survey.moments, survey.used, real_dtype(survey.dtype)
    moments.check_not_tiny(settings.center)
    in_use = moments._replace(mean=moments.mean[used])

    def solve(k: int, dtype: np.dtype) -> Solution:
        matrix = (
            Centred(in_type(dtype), in_use.mean) if settings.center else in_type(dtype)
        )
        problem = Problem(matrix, in_use, settings, k, settings.width(k))
        return _choose_and_solve(problem, len(moments.mean), keep_output)

    share = settings.n_components if isinstance(settings.n_components, float) else None
    most = settings.resolve_k(moments.n_rows, len(moments.mean))
    k = min(FIRST_COUNT, most) if share else most
    while True:
        found = in_enough_precision(partial(solve, k), dtype, moments, settings.center)
        if not share or k == most or found.squares.sum() >= share * moments.spread:
            return finish(found, used, moments, dtype, settings)
        k = min(2 * k, most)


def _choose_and_solve(problem: Problem, n_features: int, keep_output: bool) -> Solution:
    matrix, _, settings, k, width = problem
    (n, d), size, rank = matrix.shape, matrix.short_side, min(matrix.shape)
    is_share = isinstance(settings.n_components, float)
    if not is_share:
        check_size(n_features, k, MAX_COMPONENT_ENTRIES)

    # These are the cases in which scikit-learn's default PCA is exact.
    must_be_exact = (
        settings.center
        and matrix.is_dense
        and (
            (d <= 1000 and n >= 10 * d)
            or max(n, d) <= 500
            or k >= 0.8 * rank
            or is_share
        )
    )
    # The costs are in multiplications by BLAS. Their factors are rough timings of an
    # eigenproblem, of a sparse product, and of the passes that iteration usually takes.
    per_column = matrix.n_stored * (1 if matrix.is_dense else 6)
    exact_cost = per_column * size * (1 if matrix.is_dense else 4) + 10 * size**3
    is_cheaper = exact_cost < 14 * per_column * width + 50 * size * width**2

    if settings.n_iter is None and (must_be_exact or is_cheaper or width >= rank):
        problem = problem._replace(k=rank if is_share else min(k, rank), width=rank)
        # Wide parts have no small Gram matrix, but a basis that spans their rows is exact.
        if is_cheaper or size <= max(rank, 500):
            check_size(size, size)
            return solve_exactly(problem, keep_output)
    check_size(d, min(problem.width, rank))
    return solve_randomized(problem, keep_output)
