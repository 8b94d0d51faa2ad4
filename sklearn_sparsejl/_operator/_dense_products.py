"""Products with a dense array: how the work is cut up, and which kernel does it."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from .._kernels import linear
from .._row_chunks import ALONE, find_workers, split_evenly, stop_if_abandoned
from ._listed_columns import listed_columns
from ._matrices import (
    Csr,
    RowBlocks,
    as_kernel_ready,
    is_kernel_ready,
    real_dtype,
    rows_per_copy,
)
from ._stacking import stack_dense

if TYPE_CHECKING:
    from ._sparse_jl import Operator

# Work is counted in additions. Dense additions are vectorized, so chunks are large.
CHUNK_WORK = 1 << 27
PARALLEL_WORK = 1 << 25
# Column-major input can be projected in strips. A strip is a range of rows, chosen so
# that its output takes about this many bytes and stays in the L2 cache.
STRIP_BYTES = 512 << 10
# For small s, a strip has enough rows to read at least STRIP_WIDTH_BYTES / s bytes from
# each input column, even if its output then outgrows the cache. Long contiguous reads
# matter more there.
STRIP_WIDTH_BYTES = 4096
# Strips spare the copy into tiles, but pass over their output s times. Above
# MAX_TILED_COMPONENTS a tile's sums outgrow the caches, so strips win at any s. See
# "strips" in benchmarks/crossings.py.
MAX_STRIP_S, MAX_TILED_COMPONENTS = 2, 1 << 18
# At s = 1, each input column is added to just one output column. If the columns have at
# least MIN_GATHERED_BYTES, it is fastest to compute one output column at a time, by
# gathering its input columns. See "gathered columns" in benchmarks/crossings.py.
MIN_GATHERED_BYTES, GATHERED_STRIP_BYTES = 2048, 64 << 10
TILE_ROWS, TALL_TILE_ROWS = 32, 64
MIN_CHUNK_ROWS = 256
# A single row reads its columns from a list, unless hashing them takes no longer than
# finding the list. See "listed row" in benchmarks/crossings.py.
MIN_LISTED_ENTRIES = 1 << 13


def add_rows(
    operator: "Operator", X: np.ndarray, keys: np.ndarray | int, out: np.ndarray
) -> None:
    """See `Operator.add_rows`."""
    work_per_row = operator.s * (X.shape[1] + 32 * (operator.independence or 1))
    step = max(1, CHUNK_WORK // work_per_row)
    if not (X.dtype == out.dtype and is_kernel_ready(X)):
        step = min(step, rows_per_copy(X.shape[1]))
    for rows in split_evenly(len(X), step):
        stop_if_abandoned()
        block = as_kernel_ready(X[rows], out.dtype)
        if isinstance(keys, int):
            linear.add_rows(operator, block, None, keys + rows.start, out)
        else:
            linear.add_rows(operator, block, keys[rows], 0, out)


def sketch_blocks(
    operator: "Operator", X: RowBlocks, first_key: int
) -> tuple[np.ndarray, bool]:
    """Return ``A @ X``, and whether it is finite."""
    out = np.zeros((operator.n_components, X.shape[1]), real_dtype(X.dtype))
    for rows in X.slices:
        add_rows(operator, X.read(rows), first_key + rows.start, out)
    return out, bool(np.isfinite(out).all())


def project_dense(
    operator: "Operator",
    X: np.ndarray,
    first_key: int,
    dtype: np.dtype,
    n_jobs: int | None,
) -> tuple[np.ndarray, bool]:
    """Return ``X @ A.T`` in the layout of X, and whether it is finite."""
    (n_rows, n_columns), m = X.shape, operator.n_components
    if n_rows == 1 and n_columns * operator.s >= MIN_LISTED_ENTRIES:
        listed = listed_columns(operator, first_key, n_columns, 1)
        if listed is not None:
            with np.errstate(over="ignore"):  # the caller reports an infinite result
                out, row = np.empty((1, m), dtype), as_kernel_ready(X, dtype)[0]
            return out, linear.project_listed_row(operator, row, listed, out[0])
    work_per_row = n_columns * (operator.s + 4) + 4 * m
    parallel = n_rows * work_per_row > PARALLEL_WORK
    if not parallel and X.flags.c_contiguous and is_tileable(X):  # one kernel call
        out = np.empty((n_rows, m), dtype)
        return out, linear.project_dense(operator, X, first_key, out)
    workers = find_workers(n_jobs) if parallel else ALONE
    down, across = (abs(stride) or np.inf for stride in X.strides)  # 0 if broadcast
    column_major = n_rows > 1 and down < across
    # For column-major input and small s, adding whole columns of a strip is faster than
    # the general kernel, which first copies the rows into tiles.
    by_strips = (
        column_major
        and X.dtype == dtype
        and (operator.s <= MAX_STRIP_S or m > MAX_TILED_COMPONENTS)
        and n_rows >= TILE_ROWS
    )
    fill: Callable[[np.ndarray, np.ndarray], bool]
    if by_strips and _suits_gathering(operator, X):
        identity = Csr.identity(n_columns, dtype)
        columns = operator.apply(identity, first_key=first_key, n_jobs=1)
        fill = partial(_gather_columns, columns.transposed(dtype))
        step = GATHERED_STRIP_BYTES // dtype.itemsize
    elif by_strips:
        fill = partial(_fill_from_columns, operator, first_key)
        strip_bytes = max(STRIP_BYTES // m, STRIP_WIDTH_BYTES // operator.s, 512)
        step = strip_bytes // dtype.itemsize
    else:
        fill = partial(_fill_from_tiles, operator, first_key)
        step = CHUNK_WORK // work_per_row
        # Every chunk computes the columns of A again, so use enough rows to spread that
        # cost.
        step = max(step, min(MIN_CHUNK_ROWS, 8 * CHUNK_WORK // work_per_row))
    if workers.n_jobs > 1:
        step = min(step, n_rows // (workers.n_jobs * (1 if by_strips else 4)))
    step = max(TILE_ROWS, step - step % TALL_TILE_ROWS)
    if not by_strips and not is_tileable(X):
        step = min(step, rows_per_copy(n_columns))
    by_columns = column_major and (by_strips or m <= MAX_TILED_COMPONENTS)
    out = np.empty((n_rows, m), dtype, order="F" if by_columns else "C")
    chunks = split_evenly(n_rows, step)
    return out, stack_dense(fill, X, chunks, out, workers)


def sum_columns(X: np.ndarray) -> np.ndarray:
    """Return the column sums of D and of ``D**2``, where D is ``X - X[0]``.

    The result is a float64 array with two rows.
    """
    dtype = real_dtype(X.dtype)
    is_ready = X.dtype == dtype and is_tileable(X)
    return linear.sum_columns(X if is_ready else X.astype(dtype, order="C"))


def is_tileable(X: np.ndarray) -> bool:
    """Whether the kernels that copy a few rows (a tile) at a time can read X as it is.

    Unlike `is_kernel_ready`, this accepts column-major arrays, float16 and most integer
    types.
    """
    is_contiguous = X.itemsize in X.strides or X.shape[1] == 1
    return X.dtype in linear.TILE_TYPES and X.flags.aligned and is_contiguous


def _fill_from_tiles(
    operator: "Operator", first_key: int, X: np.ndarray, out: np.ndarray
) -> bool:
    if not is_tileable(X):
        X = X.astype(out.dtype, order="K")
    return linear.project_dense(operator, X, first_key, out)


def _suits_gathering(operator: "Operator", X: np.ndarray) -> bool:
    """Whether each column of X goes to one output only, and is long and contiguous."""
    is_long = len(X) * X.itemsize >= MIN_GATHERED_BYTES
    return operator.s == 1 and is_long and is_kernel_ready(X.T)


def _gather_columns(matrix: Csr, X: np.ndarray, out: np.ndarray) -> bool:
    # X is row-major if it was sent to another process, so it may need converting.
    columns = as_kernel_ready(X.T, out.dtype)
    return linear.gather_rows(matrix.for_kernel(out.dtype), columns, out.T)


def _fill_from_columns(
    operator: "Operator", first_key: int, X: np.ndarray, out: np.ndarray
) -> bool:
    sums = out.T if out.flags.f_contiguous else np.empty(out.T.shape, out.dtype)
    sums.fill(0)
    add_rows(operator, X.T, first_key, sums)
    out[...] = sums.T
    return bool(np.isfinite(sums).all())
