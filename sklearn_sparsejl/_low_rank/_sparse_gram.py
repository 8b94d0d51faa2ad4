"""The Gram matrix of sparse rows, in float64 and in bounded memory."""

from functools import reduce
from operator import iadd

import numpy as np
from scipy import sparse

from .._operator import BLOCK_VALUES, FLOAT64, Csr
from .._row_chunks import map_with_blas, split_evenly

# A multiplication in SciPy's sparse product takes about as long as this many in BLAS,
# as timed on random matrices of 500 columns.
SPARSE_PRODUCT_COST = 100
# SciPy adds its terms one by one, so its rounding errors grow with the rows in a chunk.
CHUNK_ROWS = 1 << 13


def gram_cost(long_side: int, size: int, n_stored: int) -> float:
    """Estimate what a Gram matrix costs, in multiplications done by BLAS."""
    return min(long_side * size**2, SPARSE_PRODUCT_COST * n_stored**2 / long_side)


def sparse_gram(tall: Csr, n_threads: int) -> np.ndarray:
    """Return ``tall.T @ tall``. Chunks with many entries are made dense for BLAS."""
    n_rows, size = tall.shape

    def gram_of(rows: slice) -> np.ndarray:
        chunk = tall.rows(rows).as_type(FLOAT64).to_scipy()
        counts = np.diff(chunk.indptr).astype(float)
        if SPARSE_PRODUCT_COST * (counts @ counts) < len(counts) * size**2:
            return (chunk.T @ chunk).toarray()
        pieces = split_evenly(len(counts), max(size, BLOCK_VALUES // size))
        return reduce(iadd, ((x := chunk[piece].toarray()).T @ x for piece in pieces))

    chunks = split_evenly(n_rows, CHUNK_ROWS)
    return reduce(iadd, map_with_blas(gram_of, chunks, n_threads))


def centred_sparse_gram(
    X: Csr, mean: np.ndarray, is_wide: bool, n_threads: int
) -> np.ndarray:
    """Return ``C.T @ C``, or ``C @ C.T`` if `is_wide`, where C is ``X - mean``.

    Correcting a Gram matrix for a large mean would cancel its digits. But only a column
    that is mostly filled can have a mean far above its spread. So those columns are
    centred first, which at most doubles their entries.
    """
    n_rows, rows = X.shape[0], X.as_type(FLOAT64).to_scipy()
    shift = mean * (2 * np.bincount(rows.indices, minlength=len(mean)) > n_rows)
    if shift.any():
        ones = sparse.csr_array(np.ones((n_rows, 1)))
        rows, mean = rows - ones @ sparse.csr_array(shift[None]), mean - shift
    if is_wide:
        gram = sparse_gram(Csr.of(rows.T.tocsr()), n_threads)
        correction = np.outer(rows @ mean - mean @ mean / 2, np.ones(n_rows))
    else:
        gram = sparse_gram(Csr.of(rows), n_threads)
        correction = np.outer(np.ones(n_rows) @ rows - n_rows * mean / 2, mean)
    return gram - (correction + correction.T)
