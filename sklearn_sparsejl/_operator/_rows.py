"""Rows in the forms that kernels read, and the stacking of what they write."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import count
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import sparse

from .._kernels.buffer import CsrBuffer
from .._kernels.linear import CsrRows, transpose_csr
from .._row_chunks import Workers, map_chunks

# Input that kernels cannot read as it lies is copied this much at a time.
COPY_BYTES = 4 << 20
# Values to reserve address space for, once a job proves to have several chunks
PARALLEL_RESERVE = 1 << 24

FLOAT32, FLOAT64 = np.dtype(np.float32), np.dtype(np.float64)


class NotFiniteError(FloatingPointError):
    """The output holds NaN or infinity: the input did, or a sum overflowed."""


class Csr(NamedTuple):
    """The arrays of a CSR matrix, without the cost of building SciPy's class."""

    data: np.ndarray
    indices: np.ndarray
    indptr: np.ndarray
    shape: tuple[int, int]

    @classmethod
    def of(cls, X: Any) -> "Csr":
        """View a SciPy CSR matrix."""
        return cls(X.data, X.indices, X.indptr, X.shape)

    @classmethod
    def of_csc(cls, X: Any) -> "Csr":
        """Convert a sound SciPy CSC matrix."""
        if X.shape[1] > np.iinfo(np.int32).max:
            return cls.of(X.tocsr())
        dtype, nnz = real_dtype(X.dtype), X.indptr[-1]
        data, indices = np.empty(nnz, dtype), np.empty(nnz, np.int32)
        indptr = np.zeros(X.shape[0] + 2, np.int64)
        columns = cls(X.data, X.indices, X.indptr, X.shape[::-1])
        transpose_csr(columns.for_kernel(dtype), data, indices, indptr)
        return cls(data, indices, indptr[:-1], X.shape)

    @classmethod
    def of_buffer(cls, buffer: CsrBuffer, n_columns: int) -> "Csr":
        """Take over the rows of a buffer."""
        data, indices, indptr = buffer.release()
        return cls(data, indices, indptr, (len(indptr) - 1, n_columns))

    @property
    def nnz(self) -> int:
        return int(self.indptr[-1])

    @property
    def dtype(self) -> np.dtype:
        return self.data.dtype

    def to_scipy(self) -> Any:
        """View as a SciPy array, of float32 or float64."""
        data = self.data.astype(real_dtype(self.dtype), copy=False)
        return sparse.csr_array((data, self.indices, self.indptr), shape=self.shape)

    def rows(self, rows: slice) -> "Csr":
        """View a range of rows."""
        indptr = self.indptr[rows.start : rows.stop + 1]
        stored = slice(indptr[0], indptr[-1])
        shape = (len(indptr) - 1, self.shape[1])
        return Csr(self.data[stored], self.indices[stored], indptr - indptr[0], shape)

    def for_kernel(self, dtype: np.dtype) -> CsrRows:
        """Convert what is not contiguous or not of a type that kernels read."""
        index_type = np.int32 if self.indices.dtype == np.int32 else np.int64
        return CsrRows(
            _as_plain(self.data, dtype),
            _as_plain(self.indices, index_type),
            _as_plain(self.indptr, np.int64),
            self.shape[1],
        )


def _as_plain(array: np.ndarray, dtype: Any) -> np.ndarray:
    array = np.ascontiguousarray(array, dtype=dtype)
    return array if array.flags.aligned else array.copy()


def real_dtype(dtype: np.dtype) -> np.dtype:
    """The type in which data is projected: float32 stays, and all else is float64."""
    return FLOAT32 if dtype.type is np.float32 else FLOAT64


def is_kernel_ready(X: np.ndarray) -> bool:
    """Whether kernels can read the rows of X as they lie."""
    contiguous_rows = X.strides[1] == X.itemsize or X.shape[1] == 1
    return X.dtype == real_dtype(X.dtype) and X.flags.aligned and contiguous_rows


def as_kernel_ready(X: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """X itself if kernels can read it as `dtype`, or else a copy."""
    return X if X.dtype == dtype and is_kernel_ready(X) else _as_plain(X, dtype)


def rows_per_copy(n_columns: int) -> int:
    """How many rows to convert at a time."""
    return max(1, COPY_BYTES // (8 * n_columns))


def stack_dense(
    fill: Callable[[Any, np.ndarray], bool],
    X: np.ndarray | Csr,
    chunks: Sequence[slice],
    out: np.ndarray,
    workers: Workers,
) -> bool:
    """Run ``fill(X[rows], out[rows])`` per chunk; say whether all returned true."""
    take = X.rows if isinstance(X, Csr) else X.__getitem__
    if len(chunks) == 1:
        return fill(X, out)
    if workers.share_memory:
        results = map_chunks(
            lambda rows: fill(take(rows), out[rows]), chunks, workers.n_jobs
        )
        return all([*results])
    order: Literal["C", "F"] = "C" if out.flags.c_contiguous else "F"
    work = partial(_fill_new_block, fill, out.shape[1], out.dtype, order)
    all_true = True
    for rows, (block, result) in zip(
        chunks, map_chunks(work, map(take, chunks), workers.n_jobs), strict=True
    ):
        out[rows] = block
        all_true &= result
    return all_true


def _fill_new_block(
    fill: Callable[[Any, np.ndarray], bool],
    n_columns: int,
    dtype: np.dtype,
    order: Literal["C", "F"],
    X: np.ndarray | Csr,
) -> tuple[np.ndarray, bool]:
    block = np.empty((X.shape[0], n_columns), dtype, order)
    return block, fill(X, block)


def stack_sparse(
    append: Callable[[Any, CsrBuffer], bool | None],
    chunks: Iterable[Any],
    stacked: CsrBuffer,
    workers: Workers,
) -> bool:
    """Stack what ``append(chunk, buffer)`` adds; say whether none returned False."""
    spares: list[CsrBuffer] = []
    n_absorbed = count()

    def absorb(piece: tuple[CsrBuffer, bool | None]) -> bool | None:
        if next(n_absorbed) == 1:  # growing remaps memory, which stalls every thread
            stacked.reserve(0, PARALLEL_RESERVE)
        stacked.absorb(piece[0])
        if workers.share_memory:
            spares.append(piece[0])
        return piece[1]

    if workers.n_jobs == 1:
        return False not in {append(chunk, stacked) for chunk in chunks}
    work = partial(_append_to_spare, append, spares, stacked.dtype)
    return False not in set(map_chunks(work, chunks, workers.n_jobs, then=absorb))


def _append_to_spare(
    append: Callable[[Any, CsrBuffer], bool | None],
    spares: list[CsrBuffer],
    dtype: np.dtype,
    chunk: Any,
) -> tuple[CsrBuffer, bool | None]:
    try:
        buffer = spares.pop()  # the last one emptied is likely in this core's cache
    except IndexError:
        buffer = CsrBuffer(dtype)
    return buffer, append(chunk, buffer)
