"""Products with a dense array: how the work is cut up, and which kernel does it."""

from functools import partial
from typing import Any

import numpy as np

from .._kernels import linear
from .._row_chunks import ALONE, find_workers, split_evenly, stop_if_abandoned
from ._matrices import (
    RowBlocks,
    as_kernel_ready,
    is_kernel_ready,
    real_dtype,
    rows_per_copy,
)
from ._stacking import stack_dense

# Work is counted in additions. They go a vector at a time, so chunks hold many.
CHUNK_WORK = 1 << 27
PARALLEL_WORK = 1 << 25
# Column-major input is summed in strips of rows whose sums stay in the L2 cache.
STRIP_BYTES = 512 << 10
# With few additions per value, reading long runs matters more than that.
STRIP_WIDTH_BYTES = 4096
MAX_STRIP_S = 2
MAX_TILED_COMPONENTS = 1 << 18
TILE_ROWS, TALL_TILE_ROWS = 32, 64
MIN_CHUNK_ROWS = 256


def add_rows(
    operator: Any, X: np.ndarray, keys: np.ndarray | int, out: np.ndarray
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
    operator: Any, X: RowBlocks, first_key: int
) -> tuple[np.ndarray, bool]:
    """``A @ X``, and whether it is finite."""
    out = np.zeros((operator.n_components, X.shape[1]), real_dtype(X.dtype))
    for rows in X.slices:
        add_rows(operator, X.read(rows), first_key + rows.start, out)
    return out, bool(np.isfinite(out).all())


def project_dense(
    operator: Any, X: np.ndarray, first_key: int, dtype: np.dtype, n_jobs: int | None
) -> tuple[np.ndarray, bool]:
    """``X @ A.T`` in the layout of X, and whether it is finite."""
    (n_rows, n_columns), m = X.shape, operator.n_components
    work_per_row = n_columns * (operator.s + 4) + 4 * m
    parallel = n_rows * work_per_row > PARALLEL_WORK
    if not parallel and X.flags.c_contiguous and _is_tileable(X):  # nothing to plan
        out = np.empty((n_rows, m), dtype)
        return out, linear.project_dense(operator, X, first_key, out)
    workers = find_workers(n_jobs) if parallel else ALONE
    down, across = (abs(stride) or np.inf for stride in X.strides)  # 0 if broadcast
    column_major = n_rows > 1 and down < across
    # With few additions per value, sums of long runs beat tiles.
    by_strips = (
        column_major
        and X.dtype == dtype
        and (operator.s <= MAX_STRIP_S or m > MAX_TILED_COMPONENTS)
        and n_rows >= TILE_ROWS
    )
    if by_strips:
        fill = _fill_from_columns
        strip_bytes = max(STRIP_BYTES // m, STRIP_WIDTH_BYTES // operator.s, 512)
        step = strip_bytes // dtype.itemsize
    else:
        fill, step = _fill_from_tiles, CHUNK_WORK // work_per_row
        # Each chunk draws the columns again, which only many rows repay.
        step = max(step, min(MIN_CHUNK_ROWS, 8 * CHUNK_WORK // work_per_row))
    if workers.n_jobs > 1:
        step = min(step, n_rows // (workers.n_jobs * (1 if by_strips else 4)))
    step = max(TILE_ROWS, step - step % TALL_TILE_ROWS)
    if not by_strips and not _is_tileable(X):
        step = min(step, rows_per_copy(n_columns))
    by_columns = column_major and (by_strips or m <= MAX_TILED_COMPONENTS)
    out = np.empty((n_rows, m), dtype, order="F" if by_columns else "C")
    chunks = split_evenly(n_rows, step)
    return out, stack_dense(partial(fill, operator, first_key), X, chunks, out, workers)


def _is_tileable(X: np.ndarray) -> bool:
    """Whether tiles can be loaded from X as it lies."""
    is_contiguous = X.itemsize in X.strides or X.shape[1] == 1
    return X.dtype in linear.TILE_TYPES and X.flags.aligned and is_contiguous


def _fill_from_tiles(
    operator: Any, first_key: int, X: np.ndarray, out: np.ndarray
) -> bool:
    if not _is_tileable(X):
        X = X.astype(out.dtype, order="K")
    return linear.project_dense(operator, X, first_key, out)


def _fill_from_columns(
    operator: Any, first_key: int, X: np.ndarray, out: np.ndarray
) -> bool:
    sums = out.T if out.flags.f_contiguous else np.empty(out.T.shape, out.dtype)
    sums.fill(0)
    add_rows(operator, X.T, first_key, sums)
    out[...] = sums.T
    return bool(np.isfinite(sums).all())
