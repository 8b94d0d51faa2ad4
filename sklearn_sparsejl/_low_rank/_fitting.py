"""Runs a whole fit: collects statistics of the rows, then chooses and runs a solver."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._operator import Csr, Matrix, Moments, RowBlocks, real_dtype
from ._decomposition import Decomposition, Solution, finish
from ._iteration import Problem
from ._parts import Parts, Survey, Total, open_rows, total_of
from ._rows import Centred, DenseRows, Rows
from ._settings import Settings, check_components_size, check_size
from ._solvers import in_enough_precision, solve_exactly, solve_randomized
from ._sparse_gram import gram_cost

# If n_components is a share of the variance, try this many components first, and keep
# doubling the number until they explain enough.
FIRST_K = 32
# Wide integers and frames in memory are copied to floats if they have at most this many
# entries, which is 2 GB. Larger ones are read in parts, as if they were on disk.
MAX_COPIED_ENTRIES = 2**28
# Wide rows on disk or on a cluster are loaded for an exact fit if they have at most
# this many entries, which is 256 MB, or take no more room than the iteration's arrays.
MAX_LOADED_ENTRIES, N_WORKING_ARRAYS = 2**25, 4


def moments_of(X: Matrix, n_threads: int) -> Moments:
    """Return the row count, the mean and the centred sum of squares."""
    return total_of(X, n_threads)(Survey.of, Survey.sum, False).moments


def decompose(X: Matrix, settings: Settings, keep_output: bool) -> Decomposition:
    """Return the leading singular values and components of X."""
    check_components_size(
        X.shape[1], 1 if settings.share else settings.resolve_k(*X.shape)
    )
    if _is_taken_whole(X):
        X = X.load() if isinstance(X, RowBlocks) else X
        return _decompose(*open_rows(X, settings.n_threads), settings, keep_output)
    total = total_of(X, settings.n_threads)
    survey = total(Survey.of, Survey.sum, False)
    rows_as = partial(Parts, total, X, settings.n_threads, survey)
    return _decompose(rows_as, survey, settings, keep_output)


def _is_taken_whole(X: Matrix) -> bool:
    """Whether X is sparse or wide, and in memory. Other rows are read in parts."""
    if isinstance(X, Csr):
        return True
    n, d = X.shape
    if n >= d or (isinstance(X, RowBlocks) and X.is_on_disk):
        return False
    needs_copy = isinstance(X, RowBlocks) or X.dtype != real_dtype(X.dtype)
    return not needs_copy or n * d <= MAX_COPIED_ENTRIES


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
        check_components_size(len(moments.mean), k)
        rows, width = rows_as(dtype), settings.width(k)
        (n, d), rank = rows.shape, min(rows.shape)
        if _suits_exact_solver(rows, settings, k, width):
            solver, k = solve_exactly, rank if share else min(k, rank)
            check_size(rank, rank)
            # The exact solver needs X @ X.T, which is no sum over the parts of X.
            if n < d and isinstance(rows, Parts):
                check_size(d, n if rows.n_sparse is None else 1)
                rows = rows.gathered()
        else:
            solver = solve_randomized
            check_size(d, min(width, rank))
        matrix = Centred(rows, in_use.mean) if center else rows
        # The Gram matrix of wide dense rows needs a centred copy anyway. With that
        # copy, a large mean costs the other products no digits either.
        if center and solver is solve_exactly and isinstance(rows, DenseRows):
            steps = rows.array - in_use.mean.astype(dtype)
            matrix = DenseRows(steps, dtype, rows.n_threads)
        return solver(Problem(matrix, in_use, settings, k, width), keep)

    most = settings.resolve_k(moments.n_rows, len(moments.mean))
    k = min(FIRST_K, most) if share else most
    while True:
        found = in_enough_precision(partial(solve, k), survey, center)
        if not share or k == most or found.squares.sum() >= share * moments.spread:
            return finish(found, survey, settings, min(survey.shape))
        k = min(2 * k, most)


def _suits_exact_solver(rows: Rows, settings: Settings, k: int, width: int) -> bool:
    """Whether an exact fit is promised, or is cheaper than iterating."""
    if settings.n_iter is not None:
        return False
    (n, d), rank, is_dense = rows.shape, min(rows.shape), rows.n_sparse is None
    is_small = (d <= 1000 and n >= 10 * d) or max(n, d) <= 500
    pca_is_exact = is_dense and (is_small or k >= 0.8 * rank or settings.share)
    if width >= rank or (settings.center and pca_is_exact):
        return True
    room = max(MAX_LOADED_ENTRIES, N_WORKING_ARRAYS * d * width)
    if n < d and isinstance(rows, Parts) and rows.n_stored > room:
        return False
    # Estimate the cost of each solver, in multiplications done by BLAS. The constants
    # are rough. Multiplying by one sparse entry costs 6. An eigendecomposition costs
    # 10 * rank**3. The randomized solver usually needs 14 products with X, and
    # 50 * rank * width**2 for its work on the basis.
    exact_cost = gram_cost(max(n, d), rank, rows.n_stored) + 10 * rank**3
    per_column = rows.n_stored * (1 if is_dense else 6)
    return exact_cost < 14 * per_column * width + 50 * rank * width**2
