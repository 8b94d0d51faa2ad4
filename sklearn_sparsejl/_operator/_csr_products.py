"""Products with a CSR matrix: how the work is cut up, and which kernel does it.

Each product also reports whether its result is finite.
"""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from .._kernels import dispatch, linear
from .._kernels.buffer import CsrBuffer
from .._row_chunks import (
    ALONE,
    Workers,
    find_workers,
    map_in_process,
    split_by_cost,
)
from ._listed_columns import listed_columns
from ._matrices import Csc, Csr, real_dtype
from ._stacking import stack_dense, stack_outward, stack_sparse

if TYPE_CHECKING:
    from ._sparse_jl import Operator

# Work is counted in additions. A chunk is kept small, because Python notices Ctrl-C
# only between chunks. A job smaller than PARALLEL_WORK is not worth starting threads
# for.
CHUNK_WORK = 1 << 20
PARALLEL_WORK = 1 << 22
# When threads build a sparse result, half of the chunks must be copied into place. A
# smaller chunk is more likely to be in the cache for that copy. Of the powers of two
# from 2**18 to 2**22, this size was fastest on 20 Newsgroups.
COPIED_CHUNK_WORK = 1 << 19
# CSC input is usually converted to CSR. The kernel that projects it directly must store
# s values for each entry of X, and then scan all n_rows * m outputs. So it is faster
# only within these limits. See "CSC" in benchmarks/crossings.py.
MAX_CSC_S = 2
MAX_CSC_COMPONENTS = 1 << 16  # a hard limit: the kernel stores positions in 16 bits
MAX_CSC_SUMS_PER_ENTRY = 32
MAX_CSC_SUMS = 1 << 27
# Sparse rows read a list of hashed columns at scattered places. That beats hashing only
# if a column has several entries, the list fits in the cache, and the output rows are
# not mostly empty. See "listed sparse rows" in benchmarks/crossings.py.
MIN_LISTED_S = 4
MAX_LISTED_ENTRIES = 1 << 21  # 4 MB, at 16 bits for each entry
MAX_LISTED_SUMS_PER_ENTRY = 6


def project_csr(
    operator: "Operator",
    X: Csr,
    first_key: int,
    dense_output: bool,
    dtype: np.dtype,
    n_jobs: int | None,
) -> tuple[np.ndarray | Csr, bool]:
    """Return ``X @ A.T`` for the operator's matrix A, and whether it is finite."""
    n_rows, m = X.shape[0], operator.n_components
    work_per_value = operator.s * (operator.independence or 1) + 2
    rows = _RowWork(X.indptr, work_per_value, 16 + (m // 2 if dense_output else 0))
    workers = rows.find_workers(n_jobs)
    listed = None
    if rows.total > CHUNK_WORK and workers.share_memory:
        listed = _list_columns(operator, X, first_key, dense_output)
    if dense_output:
        out = np.empty((n_rows, m), dtype)
        fill = partial(_fill, operator, first_key, listed)
        return out, stack_dense(fill, X, rows.split(), out, workers)

    stacked = CsrBuffer(dtype)
    if rows.total <= CHUNK_WORK:
        finite = _append(operator, first_key, listed, X, stacked)
    else:
        append = partial(_append, operator, first_key, listed)
        finite = _stack_chunks(operator, X, rows, append, stacked, workers)
    return Csr.of_buffer(stacked, m), finite


def _stack_chunks(
    operator: "Operator",
    X: Csr,
    work: "_RowWork",
    append: Callable[[Csr, CsrBuffer], bool],
    stacked: CsrBuffer,
    workers: Workers,
) -> bool:
    """Project X in chunks into the empty `stacked`; return whether all are finite."""
    n_rows = X.shape[0]
    if not _reserve(operator, n_rows, X.nnz, stacked):
        return stack_sparse(append, map(X.rows, work.split()), stacked, workers, n_rows)
    if workers.n_jobs == 1 or not workers.share_memory:
        return stack_sparse(append, map(X.rows, work.split()), stacked, workers)
    chunks = work.split(COPIED_CHUNK_WORK)
    # The first half of the chunks goes into a gap at the front of the buffer. Whatever
    # part of the gap they do not fill is wasted for as long as the result lives. So we
    # size the gap tightly: an output row has at most s values for each input value, and
    # at most m.
    n_in_gap = len(chunks) // 2
    gap_rows = chunks[n_in_gap].start
    row_bounds = np.diff(X.indptr[: gap_rows + 1]).astype(np.int64) * operator.s
    stacked.leave_gap(gap_rows, row_bounds.clip(max=operator.n_components).sum())
    return stack_outward(
        lambda rows, out: append(X.rows(rows), out),
        chunks,
        n_in_gap,
        stacked,
        workers.n_jobs,
    )


def suits_csc_kernel(operator: "Operator", X: Csc, n_jobs: int | None) -> bool:
    """Whether `project_csc`, which uses one thread, beats a conversion to CSR."""
    n_entries, m = X.matrix.nnz * operator.s, operator.n_components
    suits = (
        operator.s <= MAX_CSC_S
        and m <= MAX_CSC_COMPONENTS
        and (operator.s == 1 or operator.construction == "block")
        and X.shape[0] * m <= min(MAX_CSC_SUMS_PER_ENTRY * n_entries, MAX_CSC_SUMS)
        and n_entries <= 8 * PARALLEL_WORK
    )
    return suits and (n_entries <= PARALLEL_WORK or find_workers(n_jobs).n_jobs <= 1)


def project_csc(
    operator: "Operator", X: Csc, first_key: int, dtype: np.dtype
) -> tuple[Csr, bool]:
    """Return ``X @ A.T`` for the operator's matrix A, and whether it is finite."""
    columns = Csr.of(X.matrix)._replace(shape=X.shape[::-1])
    out, m = CsrBuffer(dtype), operator.n_components
    _reserve(operator, X.shape[0], columns.nnz, out)
    finite = linear.project_csc(operator, columns.for_kernel(dtype), first_key, out)
    return Csr.of_buffer(out, m), finite


def sketch_csr(
    operator: "Operator", X: Csr, first_key: int, n_jobs: int | None
) -> tuple[Csr, bool]:
    """Return ``A @ X``, and whether it is finite.

    Each output row is a weighted sum of rows of X, so X need not be transposed.
    """
    n_rows, n_columns = X.shape
    if n_columns > np.iinfo(np.int32).max:
        used, renumbered = np.unique(X.indices[: X.nnz], return_inverse=True)
        if len(used) and not 0 <= used[0] <= used[-1] < n_columns:
            raise IndexError("A sparse matrix has an index out of range.")
        narrow = Csr(X.data, renumbered, X.indptr, (n_rows, len(used) + 1))
        sketch, finite = sketch_csr(operator, narrow, first_key, n_jobs)
        shape = (operator.n_components, n_columns)
        return sketch._replace(indices=used[sketch.indices], shape=shape), finite

    dtype = real_dtype(X.dtype)
    weights = Csr.of(operator.columns(first_key, first_key + n_rows, dtype).T.tocsr())
    rows = _RowWork(weights.indptr, 4 * (X.nnz // n_rows + 1), 16)
    workers = rows.find_workers(n_jobs)
    stacked = CsrBuffer(dtype)
    stacked.reserve(0, min(operator.n_components * n_columns, X.nnz * operator.s) + 64)
    finite = stack_sparse(
        partial(_append_combined, X.for_kernel(dtype)),
        map(weights.rows, rows.split()),
        stacked,
        # Every chunk reads all of X, which is too much to send to other processes.
        workers if workers.share_memory else ALONE,
    )
    return Csr.of_buffer(stacked, n_columns), finite


def multiply_csr(
    X: Csr, dense: np.ndarray, out: np.ndarray, n_threads: int, paired: bool = False
) -> bool:
    """Write ``X @ dense`` to `out`, and return whether the result is finite.

    `dense` and `out` must be aligned, of one dtype, and have contiguous rows. If
    `paired` is true, both hold packed 16-bit floats, as `pair_columns` describes.
    """
    # Clip before casting, so that an invalid index cannot wrap around to a valid one.
    if X.indices.dtype != np.int32:
        X = X._replace(
            indices=X.indices.astype(np.int64).clip(-1, 2**31 - 1).astype(np.int32)
        )
    per_value = 2 + out.shape[1] * out.itemsize // 64
    chunks = _RowWork(X.indptr, per_value, 2 * per_value).split()
    if len(chunks) == 1:
        return linear.multiply_csr(X.for_kernel(out.dtype), dense, out, paired)

    def fill(rows: slice) -> bool:
        return linear.multiply_csr(
            X.rows(rows).for_kernel(out.dtype), dense, out[rows], paired
        )

    return all([*map_in_process(fill, chunks, n_threads)])


def pair_columns(dense: np.ndarray, out: np.ndarray) -> None:
    """Convert float32 to 16-bit floats (bfloat16), and pack two into each element.

    `out` is a float32 array with half as many columns as `dense`, and at least 16. The
    upper 16 bits of its elements come from the left half of `dense`, and the lower 16
    bits come from the right half.
    """
    n_words, bits, words = out.shape[1], dense.view(np.uint16), out.view(np.uint16)
    out[...] = dense[:, :n_words]
    words[:, ::2] = bits[:, 1::2][:, -n_words:]


def unpair_columns(paired: np.ndarray, out: np.ndarray) -> None:
    """Undo `pair_columns`."""
    n_words = paired.shape[1]
    out[:, :n_words] = paired
    np.left_shift(paired.view(np.uint32), 16, out=out.view(np.uint32)[:, -n_words:])


class _RowWork:
    """Estimates the work for the rows of a CSR matrix, and splits them into chunks."""

    def __init__(self, indptr: np.ndarray, per_value: int, per_row: int) -> None:
        self.indptr, self.per_value, self.per_row = indptr, per_value, per_row
        self.total = int(indptr[-1]) * per_value + (len(indptr) - 1) * per_row

    def find_workers(self, n_jobs: int | None) -> Workers:
        return find_workers(n_jobs) if self.total > PARALLEL_WORK else ALONE

    def split(self, chunk_work: int = CHUNK_WORK) -> list[slice]:
        if self.total <= chunk_work:
            return [slice(0, len(self.indptr) - 1)]
        values = np.arange(len(self.indptr), dtype=np.float64)
        values *= self.per_row / self.per_value
        values += self.indptr
        return split_by_cost(values, chunk_work / self.per_value)


def _list_columns(
    operator: "Operator", X: Csr, first_key: int, dense_output: bool
) -> np.ndarray | None:
    """Return a table of the entries in every column of the operator's matrix.

    Return None if it is quicker to hash a column each time that a row of X uses it.
    """
    (n_rows, n_columns), s, m = X.shape, operator.s, operator.n_components
    if (
        s < MIN_LISTED_S
        or n_columns * s > MAX_LISTED_ENTRIES
        or (not dense_output and n_rows * m > MAX_LISTED_SUMS_PER_ENTRY * X.nnz * s)
        # AVX-512 multiplies vectors of 64-bit words, which makes hashing cheap.
        or dispatch.active_path() == "avx512"
    ):
        return None
    return listed_columns(operator, first_key, n_columns, X.nnz / n_columns)


def _fill(
    operator: "Operator",
    first_key: int,
    listed: np.ndarray | None,
    X: Csr,
    out: np.ndarray,
) -> bool:
    return linear.project_csr_to_dense(
        operator, X.for_kernel(out.dtype), first_key, out, listed
    )


def _reserve(operator: "Operator", n_rows: int, nnz: int, out: CsrBuffer) -> bool:
    """Try to reserve room for the largest possible projection of these rows.

    Return whether that worked. The 64 extra values let kernels write whole vectors.
    """
    n_values = min(n_rows * operator.n_components, nnz * operator.s)
    return out.reserve(n_rows, n_values + 64)


def _append(
    operator: "Operator",
    first_key: int,
    listed: np.ndarray | None,
    X: Csr,
    out: CsrBuffer,
) -> bool:
    _reserve(operator, X.shape[0], X.nnz, out)  # so that `out` grows at most once
    return linear.project_csr_to_csr(
        operator, X.for_kernel(out.dtype), first_key, out, listed
    )


def _append_combined(X: linear.CsrRows, weights: Csr, out: CsrBuffer) -> bool:
    return linear.combine_rows(weights.for_kernel(out.dtype), X, out)
