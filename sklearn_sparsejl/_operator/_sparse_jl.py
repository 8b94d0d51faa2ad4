"""The sparse JL matrix: which one it is, and how to multiply by it."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._kernels import linear
from .._kernels.buffer import CsrBuffer
from .._row_chunks import Workers, find_workers, split_by_cost, split_evenly
from ._rows import (
    Csr,
    NotFiniteError,
    as_kernel_ready,
    is_kernel_ready,
    real_dtype,
    rows_per_copy,
    stack_dense,
    stack_sparse,
)

FORMAT_VERSION = 1

# Work is counted in additions. Python sees Ctrl-C only between chunks, so none is
# long; and threads take longer to start than a small job takes to finish.
SPARSE_CHUNK_WORK = 1 << 19
SPARSE_PARALLEL_WORK = 1 << 22
DENSE_CHUNK_WORK = 1 << 28
DENSE_PARALLEL_WORK = 1 << 25
# Column-major input is summed in strips of rows whose sums stay in the L2 cache.
STRIP_BYTES = 512 << 10
TILE_ROWS = 32


def check_format_version(version: int, subject: str) -> None:
    """Refuse what a later release stored."""
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{subject} has format version {version}, but this release of "
            f"sklearn_sparsejl reads versions up to {FORMAT_VERSION}. "
            "Upgrade sklearn-sparsejl."
        )


class Operator(NamedTuple):
    """A matrix A with `n_components` rows and a column for every 64-bit key."""

    n_components: int
    s: int
    seed: int
    construction: str = "block"
    signs: str = "entry"  # one per "entry", one per "column", or all "positive"
    independence: int | None = None
    format_version: int = FORMAT_VERSION

    def entries(self, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Rows of the keys' columns, and which are negative: (len(keys), s) each."""
        entries = np.empty((len(keys), self.s), dtype=np.uint32)
        linear.list_columns(self, np.ascontiguousarray(keys, np.uint64), entries)
        return (entries & 0x7FFFFFFF).view(np.int32), entries.view(np.int32) < 0

    def columns(self, start: int, stop: int, dtype: np.dtype) -> Any:
        """``A[:, start:stop].T``, as a SciPy array."""
        counter = np.arange(stop - start + 1)
        ones = np.ones(stop - start, dtype)
        identity = Csr(ones, counter[:-1], counter, (len(ones), len(ones)))
        return self.apply(identity, first_key=start, n_jobs=1).to_scipy()

    def apply(
        self,
        X: np.ndarray | Csr,
        *,
        first_key: int = 0,
        dense_output: bool = False,
        check_finite: bool = True,
        n_jobs: int | None = None,
    ) -> Any:
        """``X @ A[:, first_key:].T``: a `Csr` for a `Csr`, unless `dense_output`."""
        if isinstance(X, Csr):
            projected, finite = _project_csr(self, X, first_key, dense_output, n_jobs)
        else:
            projected, finite = _project_dense(self, X, first_key, n_jobs)
        if check_finite and not finite:
            raise NotFiniteError
        return projected

    def sketch(
        self,
        X: np.ndarray | Csr,
        *,
        first_key: int = 0,
        check_finite: bool = True,
        n_jobs: int | None = None,
    ) -> Any:
        """``A[:, first_key:] @ X``: a `Csr` for a `Csr`."""
        if not isinstance(X, Csr):
            return self.apply(
                X.T, first_key=first_key, check_finite=check_finite, n_jobs=n_jobs
            ).T
        sketch, finite = _sketch_csr(self, X, first_key, n_jobs)
        if check_finite and not finite:
            raise NotFiniteError
        return sketch

    def add_rows(self, X: np.ndarray, keys: np.ndarray | int, out: np.ndarray) -> None:
        """``out += A[:, keys] @ X``; an integer is the first of consecutive keys."""
        work_per_row = self.s * (X.shape[1] + TILE_ROWS)
        step = max(1, DENSE_CHUNK_WORK // work_per_row)
        if not (X.dtype == out.dtype and is_kernel_ready(X)):
            step = min(step, rows_per_copy(X.shape[1]))
        for rows in split_evenly(len(X), step):
            block = as_kernel_ready(X[rows], out.dtype)
            if isinstance(keys, int):
                linear.add_rows(self, block, None, keys + rows.start, out)
            else:
                linear.add_rows(self, block, keys[rows], 0, out)


def _plan_sparse_chunks(
    indptr: np.ndarray, work_per_value: int, work_per_row: int, n_jobs: int | None
) -> tuple[list[slice], Workers]:
    n_rows = len(indptr) - 1
    total_work = int(indptr[-1]) * work_per_value + n_rows * work_per_row
    if total_work <= SPARSE_CHUNK_WORK:
        return [slice(0, n_rows)], Workers()
    workers = find_workers(n_jobs) if total_work > SPARSE_PARALLEL_WORK else Workers()
    work = np.arange(n_rows + 1, dtype=np.float64)
    work *= work_per_row / work_per_value
    work += indptr
    return split_by_cost(work, SPARSE_CHUNK_WORK / work_per_value), workers


def _project_csr(
    operator: Operator, X: Csr, first_key: int, dense_output: bool, n_jobs: int | None
) -> tuple[np.ndarray | Csr, bool]:
    m, dtype = operator.n_components, real_dtype(X.dtype)
    work_per_value = operator.s * (operator.independence or 1) + 2
    work_per_row = 16 + (m // 2 if dense_output else 0)
    chunks, workers = _plan_sparse_chunks(
        X.indptr, work_per_value, work_per_row, n_jobs
    )
    if dense_output:
        out = np.empty((X.shape[0], m), dtype)
        fill = partial(_fill_from_csr, operator, first_key)
        return out, stack_dense(fill, X, chunks, out, workers)
    return stack_sparse(
        partial(_append_from_csr, operator, first_key),
        [X] if len(chunks) == 1 else map(X.rows, chunks),
        m,
        dtype,
        workers,
        expected_nnz=min(X.shape[0] * m, int(X.indptr[-1]) * operator.s) + 64,
    )


def _fill_from_csr(operator: Operator, first_key: int, X: Csr, out: np.ndarray) -> bool:
    return linear.project_csr_to_dense(
        operator, X.for_kernel(out.dtype), first_key, out
    )


def _append_from_csr(
    operator: Operator, first_key: int, X: Csr, out: CsrBuffer
) -> bool:
    return linear.project_csr_to_csr(operator, X.for_kernel(out.dtype), first_key, out)


def _project_dense(
    operator: Operator, X: np.ndarray, first_key: int, n_jobs: int | None
) -> tuple[np.ndarray, bool]:
    """The output takes the layout of the input, so that neither is transposed."""
    (n_rows, n_columns), m, dtype = X.shape, operator.n_components, real_dtype(X.dtype)
    work_per_row = n_columns * (operator.s + 4) + 4 * m
    parallel = n_rows * work_per_row > DENSE_PARALLEL_WORK
    workers = find_workers(n_jobs) if parallel else Workers()
    column_major = n_rows > 1 and abs(X.strides[0]) < abs(X.strides[1])
    if column_major:
        fill, step = _fill_from_columns, max(STRIP_BYTES // m, 512) // dtype.itemsize
    else:
        fill, step = _fill_from_rows, DENSE_CHUNK_WORK // work_per_row
    if workers.n_jobs > 1:
        step = min(step, n_rows // (workers.n_jobs * (1 if column_major else 4)))
    step = max(TILE_ROWS, step - step % TILE_ROWS)
    if not column_major and not is_kernel_ready(X):
        step = min(step, rows_per_copy(n_columns))
    out = np.empty((n_rows, m), dtype, order="F" if column_major else "C")
    chunks = split_evenly(n_rows, step)
    return out, stack_dense(partial(fill, operator, first_key), X, chunks, out, workers)


def _fill_from_rows(
    operator: Operator, first_key: int, X: np.ndarray, out: np.ndarray
) -> bool:
    return linear.project_dense(operator, as_kernel_ready(X, out.dtype), first_key, out)


def _fill_from_columns(
    operator: Operator, first_key: int, X: np.ndarray, out: np.ndarray
) -> bool:
    sums = out.T if out.flags.f_contiguous else np.empty(out.T.shape, out.dtype)
    sums.fill(0)
    operator.add_rows(X.T, first_key, sums)
    out[...] = sums.T
    return bool(np.isfinite(sums).all())


def _sketch_csr(
    operator: Operator, X: Csr, first_key: int, n_jobs: int | None
) -> tuple[Csr, bool]:
    """Each output row gathers its few input rows, so A is listed by rows, not X."""
    n_rows, n_columns = X.shape
    if n_columns > np.iinfo(np.int32).max:
        used, renumbered = np.unique(X.indices[: X.indptr[-1]], return_inverse=True)
        if len(used) and not 0 <= used[0] <= used[-1] < n_columns:
            raise IndexError("A sparse matrix has an index out of range.")
        narrow = Csr(X.data, renumbered, X.indptr, (n_rows, len(used) + 1))
        sketch, finite = _sketch_csr(operator, narrow, first_key, n_jobs)
        shape = (operator.n_components, n_columns)
        return sketch._replace(indices=used[sketch.indices], shape=shape), finite

    dtype = real_dtype(X.dtype)
    weights = Csr.of(operator.columns(first_key, first_key + n_rows, dtype).T.tocsr())
    work_per_weight = 4 * (int(X.indptr[-1]) // n_rows + 1)
    chunks, workers = _plan_sparse_chunks(weights.indptr, work_per_weight, 16, n_jobs)
    # Every chunk reads all of X, which is too much to send to other processes.
    return stack_sparse(
        partial(_append_combined, X.for_kernel(dtype)),
        map(weights.rows, chunks),
        n_columns,
        dtype,
        workers if workers.share_memory else Workers(),
        min(operator.n_components * n_columns, int(X.indptr[-1]) * operator.s) + 64,
    )


def _append_combined(X: linear.CsrRows, weights: Csr, out: CsrBuffer) -> bool:
    return linear.combine_rows(weights.for_kernel(out.dtype), X, out)
