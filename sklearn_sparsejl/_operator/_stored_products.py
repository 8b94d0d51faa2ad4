"""Threaded products with a dense matrix that is held in memory, for the SVD.

A sparse-by-dense product spends most of its time fetching scattered rows of the dense
matrix. So we process a few columns at a time, and align the rows to cache lines.
"""

from collections.abc import Iterator
from functools import reduce
from operator import iadd

import numpy as np

from .._row_chunks import map_with_blas, split_evenly
from ._csr_products import multiply_csr, pair_columns, unpair_columns
from ._matrices import FLOAT32, FLOAT64, Csr

CHUNK_MULTIPLICATIONS = 1 << 27
# Dense matrices are multiplied a few columns at a time, and such a range of columns is
# called a panel. It is four cache lines wide, so that one output row fits in registers.
# The width was tuned on 20 Newsgroups tf-idf.
CACHE_LINE, PANEL_LINES = 64, 4
# `rough_product` packs two columns into each 4-byte word. Its kernel needs at least 16
# words in a row, and so at least 32 columns.
MIN_PAIRED_COLUMNS = 32


def inner_products(
    left: np.ndarray, right: np.ndarray, n_threads: int, dtype: np.dtype = FLOAT64
) -> np.ndarray:
    """Return ``left.T @ right``, summing the products of row chunks in `dtype`."""
    chunks = _chunks(right, n_threads)
    terms = map_with_blas(lambda rows: left[rows].T @ right[rows], chunks, n_threads)
    return reduce(iadd, terms, next(terms).astype(dtype, copy=False))


def parallel_matmul(tall: np.ndarray, right: np.ndarray, n_threads: int) -> np.ndarray:
    """Return ``tall @ right``, in the dtype of `tall`."""
    right = right.astype(tall.dtype, copy=False)
    out = np.empty((len(tall), right.shape[1]), tall.dtype)

    def fill(rows: slice) -> None:
        np.matmul(tall[rows], right, out=out[rows])

    list(map_with_blas(fill, _chunks(tall, n_threads), n_threads))
    return out


def _chunks(tall: np.ndarray, n_threads: int) -> list[slice]:
    n_rows, width = tall.shape
    step = max(8 * width, CHUNK_MULTIPLICATIONS // max(width, 1) ** 2)
    n_chunks = -(-n_rows // step)
    if n_rows * width**2 > CHUNK_MULTIPLICATIONS // 16:
        # Give every thread the same number of chunks.
        n_chunks += -n_chunks % n_threads
    return split_evenly(n_rows, -(-n_rows // n_chunks))


def sparse_matmul(X: Csr, dense: np.ndarray, n_threads: int) -> np.ndarray:
    """Return ``X @ dense``, in the dtype of X."""
    if dense.strides != _aligned_strides(dense.shape[1], X.dtype):
        given, dense = dense, _aligned_empty(len(dense), dense.shape[1], X.dtype)
        dense[...] = given
    out = _aligned_empty(X.shape[0], dense.shape[1], X.dtype)
    multiply_csr(X, dense, out, n_threads)
    return out


def rough_product(
    second: Csr, first: Csr, dense: np.ndarray, n_threads: int
) -> np.ndarray:
    """Return ``second @ first @ dense`` for float32, accurate to about two digits.

    It works in 16-bit floats, which halves the memory traffic. `dense` must have at
    least MIN_PAIRED_COLUMNS columns, and as many rows as `second` has.
    """
    out = np.empty_like(dense)
    for columns in panels(dense.shape[1], item_size=2):
        n_words = -(-(columns.stop - columns.start) // 2)
        middle, ends = (_aligned_empty(n, n_words, FLOAT32) for n in first.shape)
        pair_columns(dense[:, columns], ends)
        multiply_csr(first, ends, middle, n_threads, paired=True)
        multiply_csr(second, middle, ends, n_threads, paired=True)
        unpair_columns(ends, out[:, columns])
    return out


def panels(width: int, item_size: int) -> Iterator[slice]:
    """Split `width` columns into slices of at most PANEL_LINES cache lines each.

    If the last slice would be under one cache line wide, it is extended to the left,
    and overlaps the slice before it.
    """
    line = CACHE_LINE // item_size
    n_lines = -(-width // line)
    n_panels = -(-n_lines // PANEL_LINES)
    for columns in split_evenly(width, -(-n_lines // n_panels) * line):
        yield slice(max(min(columns.start, width - line), 0), columns.stop)


def _aligned_strides(width: int, dtype: np.dtype) -> tuple[int, int]:
    row_bytes = width * dtype.itemsize
    is_panel = row_bytes <= PANEL_LINES * CACHE_LINE
    return row_bytes + is_panel * (-row_bytes % CACHE_LINE), dtype.itemsize


def _aligned_empty(n_rows: int, width: int, dtype: np.dtype) -> np.ndarray:
    """Return an empty array whose address is a multiple of the cache line size.

    If its rows are at most PANEL_LINES cache lines long, each row is aligned too.
    """
    strides = _aligned_strides(width, dtype)
    memory = np.empty(n_rows * strides[0] + CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % CACHE_LINE
    return np.ndarray((n_rows, width), dtype, memory, start, strides)
