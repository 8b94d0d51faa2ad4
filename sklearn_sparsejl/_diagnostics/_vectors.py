"""Builds the vectors whose lengths are compared: rows, or differences of two rows.

An array `indices` holds the row numbers of the vectors. Its shape is (n_vectors, 1) for
rows and (n_vectors, 2) for differences. To bound memory, the vectors are built one
chunk at a time.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby, repeat
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from .._operator import RowBlocks, blocks_of
from .._reading import check_entries, check_matrix, load_matrix
from .._types import ArrayOrSparse

#: An array, a CSR matrix, or rows that are read from disk when they are needed
CheckedRows: TypeAlias = np.ndarray | sp.csr_array | sp.csr_matrix | RowBlocks

CHUNK_ENTRIES = 2**18

# A sparse matrix with up to this many nonzeros is copied once to sort its indices. A
# larger matrix is not copied, and each row's indices are sorted when the row is drawn.
SORT_ONCE_ENTRIES = 2**22

# Data on disk is loaded whole if it has at most this many bytes. Otherwise the rows
# that are drawn are read in batches of this size.
LOADED_BYTES = 2**27

# For a vector whose length is in this range, summing the squares of its entries loses
# nothing to underflow or overflow.
SAFE_LENGTHS = (1e-140, 1e140)


def check_rows(X: Any, name: str) -> CheckedRows:
    """Check that `X` is a matrix of finite numbers, and return it as `CheckedRows`.

    The result may share memory with `X`, so it must not be modified.
    """
    try:
        matrix = check_entries(check_matrix(X, name), name)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"{name} must be a matrix of finite numbers with one row per sample; got "
            f"a {type(X).__name__} that is not. Vectorise text and fill in missing "
            f"values first. The check said: {str(error)[:300]}"
        ) from error
    is_large = math.prod(matrix.shape) * matrix.dtype.itemsize > LOADED_BYTES
    if isinstance(matrix, RowBlocks) and matrix.take and is_large:
        return matrix
    X = load_matrix(matrix)
    if sp.issparse(X) and X.nnz <= SORT_ONCE_ENTRIES:
        X = X.copy()
        X.sum_duplicates()
    return X


def count_entries(X: CheckedRows, indices: NDArray[np.int64]) -> NDArray[np.int64]:
    """Return an upper bound on the number of stored entries of each vector."""
    if isinstance(X, (np.ndarray, RowBlocks)):
        return np.full(len(indices), X.shape[1], dtype=np.int64)
    return (X.indptr[indices + 1] - X.indptr[indices]).sum(axis=1, dtype=np.int64)


def split_into_chunks(
    X: CheckedRows, indices: NDArray[np.int64]
) -> list[NDArray[np.int64]]:
    """Cut `indices` into runs whose vectors hold about CHUNK_ENTRIES entries."""
    chunk_numbers = np.cumsum(count_entries(X, indices)) // CHUNK_ENTRIES
    return np.split(indices, np.flatnonzero(np.diff(chunk_numbers)) + 1)


def keep_drawn_rows(X: CheckedRows, indices: NDArray[np.int64]) -> CheckedRows:
    """If X is on disk, read the rows in `indices` once, provided that they fit."""
    if isinstance(X, RowBlocks):
        rows = np.unique(indices)
        if len(rows) <= _rows_per_batch(X):
            return _holding(X, rows)
    return X


def read_ahead(
    X: CheckedRows, runs: Sequence[NDArray[np.int64]]
) -> Iterator[CheckedRows]:
    """For each run of indices, yield a stand-in for X that has those rows in memory.

    Rows that are drawn at random lie in every chunk of a file, so reading a few costs
    as much as reading many. The rows of many runs are therefore read together. Workers
    can use the stand-ins without touching the file, which may not be thread-safe.
    """
    if not isinstance(X, RowBlocks):
        yield from repeat(X, len(runs))
        return
    batch_numbers = np.cumsum([run.size for run in runs]) // _rows_per_batch(X)
    for _, numbers in groupby(range(len(runs)), batch_numbers.__getitem__):
        batch = [runs[number] for number in numbers]
        held = _holding(X, np.unique(np.concatenate(batch)))
        for run in batch:
            yield _holding(held, np.unique(run))
        del held  # so that this batch is freed before the next is read


def _rows_per_batch(X: RowBlocks) -> int:
    return max(1, LOADED_BYTES // (X.shape[1] * X.dtype.itemsize))


def _holding(X: RowBlocks, rows: NDArray[np.int64]) -> RowBlocks:
    """Read the ascending `rows`, and return X with a `take` that gives only those."""
    assert X.take is not None  # check_rows has loaded any other RowBlocks
    if not len(rows):
        return X
    values = X.take(rows)
    return X._replace(take=lambda wanted: values[np.searchsorted(rows, wanted)])


def build_vectors(X: CheckedRows, indices: NDArray[np.int64]) -> ArrayOrSparse:
    """Return the vectors as the rows of a new float64 array or CSR matrix."""
    # Subtract the rows directly. The formula |x|^2 - 2<x, y> + |y|^2 would lose the
    # distance between nearly equal rows to rounding.
    vectors = _copy_rows(X, indices[:, 0])
    if indices.shape[1] == 1:
        return vectors
    return vectors - _copy_rows(X, indices[:, 1])


def _copy_rows(X: Any, rows: NDArray[np.int64]) -> ArrayOrSparse:
    if isinstance(X, RowBlocks) and X.take:
        distinct, rows = np.unique(rows, return_inverse=True)
        X = X.take(distinct)
    copied = X[rows].astype(np.float64, copy=False)
    if sp.issparse(copied):
        # `sum_duplicates` also sorts each row's column indices. If they were unsorted,
        # SciPy's subtraction would allocate an array as wide as X.
        copied.sum_duplicates()
    return copied


def row_lengths(vectors: Any) -> NDArray[np.float64]:
    """Return the Euclidean length of each row, avoiding overflow and underflow."""
    if sp.issparse(vectors):
        values, row_starts = vectors.data, vectors.indptr
    else:
        values = vectors.ravel()
        row_starts = np.arange(0, values.size + 1, vectors.shape[1])
    # Skip empty rows, because reduceat does not return zero for an empty range.
    filled = np.flatnonzero(np.diff(row_starts))
    with np.errstate(over="ignore", under="ignore"):
        found = np.sqrt(np.add.reduceat(np.square(values), row_starts[filled]))
    unsafe = (found < SAFE_LENGTHS[0]) | (found > SAFE_LENGTHS[1])
    if unsafe.any():
        sizes = np.diff(row_starts)[filled]
        found[unsafe] = np.hypot.reduceat(
            np.abs(values[np.repeat(unsafe, sizes)]),
            np.cumsum(sizes[unsafe]) - sizes[unsafe],
        )
    lengths = np.zeros(vectors.shape[0])
    lengths[filled] = found
    return lengths


def _are_many_rows_on_disk(X: CheckedRows, indices: NDArray[np.int64]) -> bool:
    """Whether the vectors are rows of a file, and too many to be read in one batch."""
    if not isinstance(X, RowBlocks):
        return False
    return indices.shape[1] == 1 and len(indices) > _rows_per_batch(X)


def vector_lengths(X: CheckedRows, indices: NDArray[np.int64]) -> NDArray[np.float64]:
    """Return the length of each vector in `indices`, building a chunk at a time."""
    with np.errstate(over="ignore"):
        if _are_many_rows_on_disk(X, indices):  # measure every row, in a single pass
            blocks = (np.asarray(block, np.float64) for block in blocks_of(X))
            lengths = np.concatenate([*map(row_lengths, blocks)])[indices[:, 0]]
        else:
            runs = split_into_chunks(X, indices)
            vectors = map(build_vectors, read_ahead(X, runs), runs)
            lengths = np.concatenate([*map(row_lengths, vectors)])
    if not np.isfinite(lengths).all():
        raise ValueError(
            "A length exceeds the largest float64, about 1.8e308. Scale the data down."
        )
    return lengths
