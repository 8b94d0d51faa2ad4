"""Dense and CSR matrices, in the forms that kernels read."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, overload

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

from .._kernels.buffer import CsrBuffer
from .._kernels.linear import CsrRows, transpose_csr
from .._row_chunks import split_evenly
from .._types import ScipyMatrix

# Input that kernels cannot read in place is copied this many bytes at a time.
COPY_BYTES = 4 << 20
BLOCK_VALUES = 1 << 20

FLOAT32: np.dtype = np.dtype(np.float32)
FLOAT64: np.dtype = np.dtype(np.float64)


class NotFiniteError(FloatingPointError):
    """The output has NaN or infinity, either from the input or from an overflow."""


class Csr(NamedTuple):
    """The arrays of a CSR matrix, without the cost of building SciPy's class."""

    data: np.ndarray
    indices: np.ndarray
    indptr: np.ndarray
    shape: tuple[int, int]

    @classmethod
    def of(cls, X: ScipyMatrix) -> "Csr":
        """View a SciPy CSR matrix."""
        return cls(X.data, X.indices, X.indptr, X.shape)

    @classmethod
    def of_csc(cls, X: ScipyMatrix, dtype: np.dtype | None = None) -> "Csr":
        """Convert a SciPy CSC matrix, whose indptr the caller must have validated.

        A row index that is out of range raises IndexError.
        """
        if X.shape[1] > np.iinfo(np.int32).max:
            if np.any(X.indices[: X.nnz].astype(np.uint64) >= X.shape[0]):
                raise IndexError("A sparse matrix has an index out of range.")
            return cls.of(X.tocsr())
        columns = cls(X.data, X.indices, X.indptr, X.shape[::-1])
        return columns.transposed(real_dtype(X.dtype) if dtype is None else dtype)

    @classmethod
    def of_buffer(cls, buffer: CsrBuffer, n_columns: int) -> "Csr":
        """Take over the rows of a buffer."""
        data, indices, indptr = buffer.release(narrows=True)
        return cls(data, indices, indptr, (len(indptr) - 1, n_columns))

    @classmethod
    def identity(cls, size: int, dtype: np.dtype) -> "Csr":
        """Return the identity matrix."""
        counter = np.arange(size + 1)
        return cls(np.ones(size, dtype), counter[:-1], counter, (size, size))

    @property
    def nnz(self) -> int:
        return int(self.indptr[-1])

    @property
    def dtype(self) -> np.dtype:
        return self.data.dtype

    @property
    def nbytes(self) -> int:
        return self.data.nbytes + self.indices.nbytes + self.indptr.nbytes

    def columns_in_use(self, also: np.ndarray | None = None) -> np.ndarray:
        """Return the sorted indices of the columns that have entries, or are in `also`.

        If the matrix has no entries, column 0 counts as having some.
        """
        is_used = np.zeros(self.shape[1], bool)
        is_used[self.checked().indices[: self.nnz] if self.nnz else 0] = True
        if also is not None:
            is_used[also] = True
        return np.flatnonzero(is_used)

    def take_columns(self, used: np.ndarray) -> "Csr":
        """Return ``X[:, used]``. `used` must include every column that has entries."""
        indices, shape = self.indices[: self.nnz], (self.shape[0], len(used))
        if len(used) < self.shape[1]:
            numbers = np.zeros(self.shape[1], np.int32)
            numbers[used] = np.arange(len(used))
            indices = numbers[indices]
        return Csr(self.data[: self.nnz], indices, self.indptr, shape)

    def checked(self) -> "Csr":
        """Raise IndexError for an index out of range, which SciPy would not notice."""
        used = self.indices[: self.nnz]
        if len(used) and not 0 <= int(used.min()) <= int(used.max()) < self.shape[1]:
            raise IndexError("A sparse matrix has an index out of range.")
        return self

    def to_scipy(self) -> sparse.csr_array:
        """View as a SciPy array, of float32 or float64."""
        data = self.data.astype(real_dtype(self.dtype), copy=False)
        return sparse.csr_array((data, self.indices, self.indptr), shape=self.shape)

    def as_type(self, dtype: np.dtype) -> "Csr":
        """Return the matrix with values of `dtype`, copying them only if needed."""
        return self._replace(data=self.data.astype(dtype, copy=False))

    def transposed(self, dtype: np.dtype) -> "Csr":
        """Return the transpose, with sorted indices. A bad index raises IndexError."""
        data, indices = np.empty(self.nnz, dtype), np.empty(self.nnz, np.int32)
        indptr = np.zeros(self.shape[1] + 2, np.int64)
        transpose_csr(self.for_kernel(dtype), data, indices, indptr)
        return Csr(data, indices, indptr[:-1], self.shape[::-1])

    def rows(self, rows: slice) -> "Csr":
        """View a range of rows."""
        indptr = self.indptr[rows.start : rows.stop + 1]
        stored = slice(indptr[0], indptr[-1])
        shape = (len(indptr) - 1, self.shape[1])
        return Csr(self.data[stored], self.indices[stored], indptr - indptr[0], shape)

    def for_kernel(self, dtype: np.dtype) -> CsrRows:
        """Return the arrays for a kernel, copying any that it cannot read in place."""
        index_type = np.int32 if self.indices.dtype == np.int32 else np.int64
        return CsrRows(
            _as_plain(self.data, dtype),
            _as_plain(self.indices, index_type),
            _as_plain(self.indptr, np.int64),
            self.shape[1],
        )


class Csc(NamedTuple):
    """A SciPy CSC matrix with a valid indptr, which an operator may read in place."""

    matrix: ScipyMatrix

    @property
    def shape(self) -> tuple[int, int]:
        return self.matrix.shape

    @property
    def dtype(self) -> np.dtype:
        return self.matrix.dtype


class RowBlocks(NamedTuple):
    """Rows that are read a block at a time, from a file or a columnar table."""

    shape: tuple[int, int]
    dtype: np.dtype
    slices: list[slice]
    # `read` takes one of `slices`, and gives an array or a Csr. Call it on one thread,
    # and in ascending order, in which each chunk of a file is decompressed only once.
    read: Callable[[slice], Any]
    # Only data on disk has `take`. It reads the rows with the given ascending indices.
    # A call may cost as much as reading the whole file, so ask for many rows at once.
    take: Callable[[np.ndarray], np.ndarray] | None = None
    names: list[str] | None = None
    # Whether the input was one-dimensional
    is_vector: bool = False
    is_sparse: bool = False

    @property
    def is_on_disk(self) -> bool:
        return self.is_sparse or self.take is not None

    def load(self) -> "Loaded":
        """Return all the rows, as an array or a Csr."""
        return stack_rows([self.read(rows) for rows in self.slices])


Loaded = np.ndarray | Csr  # a matrix that is in memory
Matrix = np.ndarray | Csr | RowBlocks


def as_array(X: Loaded, rows: slice) -> np.ndarray:
    """Return some rows as a dense array. Sparse indices must be in range."""
    return X.rows(rows).to_scipy().toarray() if isinstance(X, Csr) else X[rows]


@overload
def blocks_of(X: np.ndarray) -> Iterator[np.ndarray]: ...
@overload
def blocks_of(X: Matrix) -> Iterator[Loaded]: ...
def blocks_of(X: Matrix) -> Iterator[Loaded]:
    """Yield the rows of X, a few megabytes at a time."""
    if isinstance(X, RowBlocks):
        return map(X.read, X.slices)
    n_rows, n_columns = X.shape
    if isinstance(X, Csr):
        step = max(1, BLOCK_VALUES * n_rows // max(X.nnz, 1))
        return map(X.rows, split_evenly(n_rows, step))
    # Callers compute a result for each block, such as its Gram matrix, and add it to a
    # total. With many columns that addition is slow, so wide blocks get extra rows.
    tall = min(8 * n_columns, 4 * BLOCK_VALUES // n_columns)
    step = max(32, BLOCK_VALUES // n_columns, tall)
    return (X[rows] for rows in split_evenly(n_rows, step))


def copy_rows(X: Loaded) -> Loaded:
    """Return a float32 or float64 copy of X. A bad sparse index raises IndexError."""
    if not isinstance(X, Csr):
        return np.array(X, real_dtype(X.dtype))
    data, indices, indptr, shape = X.checked()
    return Csr(data.astype(real_dtype(X.dtype)), indices.copy(), indptr.copy(), shape)


def stack_rows(blocks: Sequence[Loaded]) -> Loaded:
    """Put matrices below each other. The result is sparse if any of them is."""
    if len(blocks) == 1:
        return blocks[0]
    arrays = [block for block in blocks if isinstance(block, np.ndarray)]
    if len(arrays) == len(blocks):
        return np.concatenate(arrays)
    parts = [
        x.to_scipy() if isinstance(x, Csr) else sparse.csr_array(x) for x in blocks
    ]
    return Csr.of(sparse.vstack(parts, format="csr"))


def _as_plain(array: np.ndarray, dtype: DTypeLike) -> np.ndarray:
    array = np.ascontiguousarray(array, dtype=dtype)
    return array if array.flags.aligned else array.copy()


def real_dtype(dtype: np.dtype) -> np.dtype:
    """Return the dtype for computing: float32 for float32, and otherwise float64."""
    return FLOAT32 if dtype.type is np.float32 else FLOAT64


def is_kernel_ready(X: np.ndarray) -> bool:
    """Whether kernels can read the rows of X in place."""
    contiguous_rows = X.strides[1] == X.itemsize or X.shape[1] == 1
    return X.dtype == real_dtype(X.dtype) and X.flags.aligned and contiguous_rows


def as_kernel_ready(X: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Return X if kernels can read it as `dtype`, and otherwise a copy."""
    return X if X.dtype == dtype and is_kernel_ready(X) else _as_plain(X, dtype)


def rows_per_copy(n_columns: int) -> int:
    """Return how many rows to convert at a time."""
    return max(1, COPY_BYTES // (8 * n_columns))
