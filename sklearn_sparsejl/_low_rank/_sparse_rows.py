"""The products of a sparse matrix.

Their time goes to fetching rows of the basis from scattered places. The sizes here
keep those rows in a cache, and were tuned on the SVD rows of docs/benchmarks.md.
"""

from copy import copy

import numpy as np

from .._operator import FLOAT32, Csr, multiply_csr, pair_columns, unpair_columns
from ._rows import CACHE_LINE, Basis, Rows, Sketch

MIN_PAIRED_COLUMNS = 32  # the kernel needs a cache line of pairs


class SparseRows(Rows):
    """A CSR matrix with sound indices, and its transpose."""

    panel_lines = 4
    is_dense = is_rough = False

    def __init__(self, X: Csr, dtype: np.dtype, n_threads: int) -> None:
        self.rows, self.columns = X.as_type(dtype), X.transposed(dtype)
        self.shape, self.dtype, self.n_threads = X.shape, dtype, n_threads
        self.n_stored, self.is_wide = X.nnz, X.shape[0] < X.shape[1]

    def as_type(self, dtype: np.dtype) -> "SparseRows":
        """Return the same matrix with values of another type."""
        other = copy(self)
        other.rows, other.columns = (
            self.rows.as_type(dtype),
            self.columns.as_type(dtype),
        )
        other.dtype = dtype
        return other

    def rough(self) -> Rows:
        other = self.as_type(FLOAT32)
        other.is_rough = True
        return other

    def times(self, basis: Basis) -> np.ndarray:
        return self._multiply(self.rows, basis)

    def transposed_times(self, basis: Basis) -> np.ndarray:
        return self._multiply(self.columns, basis)

    def gram_product(self, basis: np.ndarray) -> np.ndarray:
        if not self.is_rough or basis.shape[1] < MIN_PAIRED_COLUMNS:
            return super().gram_product(basis)
        # Two numbers of 16 bits share each word, which makes a fit a tenth quicker.
        first, second = (self.columns, self.rows)[:: 1 if self.is_wide else -1]
        out = np.empty_like(basis)
        for columns in self.panels(basis.shape[1], item_size=2):
            n_words = -(-(columns.stop - columns.start) // 2)
            short, long = (
                _aligned_empty(n, n_words, FLOAT32) for n in sorted(self.shape)
            )
            pair_columns(basis[:, columns], short)
            multiply_csr(first, short, long, self.n_threads, paired=True)
            multiply_csr(second, long, short, self.n_threads, paired=True)
            unpair_columns(short, out[:, columns])
        return out

    def _multiply(self, X: Csr, basis: Basis) -> np.ndarray:
        if isinstance(basis, Sketch):
            return basis.operator.apply(
                X,
                first_key=basis.first_row,
                dense_output=True,
                check_finite=False,
                n_jobs=self.n_threads,
            )
        if basis.strides != _aligned_strides(basis.shape[1], self.dtype):
            given, basis = basis, _aligned_empty(len(basis), basis.shape[1], self.dtype)
            basis[...] = given
        out = _aligned_empty(X.shape[0], basis.shape[1], self.dtype)
        multiply_csr(X, basis, out, self.n_threads)
        return out


def columns_in_use(X: Csr) -> np.ndarray:
    """Return the columns that have a stored entry, or raise IndexError."""
    is_used = np.zeros(X.shape[1], bool)
    is_used[0] = not X.nnz  # solvers need at least one column
    is_used[X.checked().indices[: X.nnz]] = True
    return np.flatnonzero(is_used)


def take_columns(X: Csr, used: np.ndarray) -> Csr:
    """Renumber the columns of X by their places in `used`, which must hold them all."""
    indices = X.indices[: X.nnz]
    if len(used) < X.shape[1]:
        numbers = np.zeros(X.shape[1], np.int32)
        numbers[used] = np.arange(len(used))
        indices = numbers[indices]
    return Csr(X.data[: X.nnz], indices, X.indptr, (X.shape[0], len(used)))


def _aligned_strides(width: int, dtype: np.dtype) -> tuple[int, int]:
    row_bytes = width * dtype.itemsize
    is_panel = row_bytes <= SparseRows.panel_lines * CACHE_LINE
    return row_bytes + is_panel * (-row_bytes % CACHE_LINE), dtype.itemsize


def _aligned_empty(n_rows: int, width: int, dtype: np.dtype) -> np.ndarray:
    """Return an array in which the rows of a panel span the fewest cache lines."""
    strides = _aligned_strides(width, dtype)
    memory = np.empty(n_rows * strides[0] + CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % CACHE_LINE
    return np.ndarray((n_rows, width), dtype, memory, start, strides)
