"""Rows that are read a part at a time: from a large array, from disk or on a cluster."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial, reduce
from operator import add, methodcaller
from typing import Any, NamedTuple

import numpy as np

from .._operator import FLOAT64, Csr, Loaded, Matrix, RowBlocks
from .._row_chunks import map_with_blas, split_evenly
from ._moments import Moments
from ._rows import Basis, DenseRows, Rows, Sketch
from ._sparse_rows import SparseRows, columns_in_use, take_columns

BLOCK_VALUES = 1 << 20

# total(summarise, add, is_large) calls `summarise` on every part that has rows, and
# returns what `add` makes of lists of the results. `is_large` says that `summarise`
# holds too much data to be sent along with each part.
Total = Callable[[Callable[[Loaded], Any], Callable[[Iterable], Any], bool], Any]


class Survey(NamedTuple):
    """What a first pass over the rows learns."""

    moments: Moments
    used: np.ndarray  # the columns that have entries, in order
    n_stored: int
    dtype: np.dtype

    @classmethod
    def of(cls, X: Loaded) -> "Survey":
        if not isinstance(X, Csr):
            return cls(Moments.of_dense(X), np.arange(X.shape[1]), X.size, X.dtype)
        used = columns_in_use(X)
        moments = Moments.of_sparse(
            SparseRows(take_columns(X, used), FLOAT64, 1).columns
        )
        return cls(moments.widened(used, X.shape[1]), used, X.nnz, X.dtype)

    @classmethod
    def sum(cls, surveys: Iterable["Survey"]) -> "Survey":
        return reduce(cls._joined, surveys)

    def _joined(self, other: "Survey") -> "Survey":
        is_same = np.array_equal(self.used, other.used)
        return Survey(
            self.moments.joined(other.moments),
            self.used if is_same else np.union1d(self.used, other.used),
            self.n_stored + other.n_stored,
            np.result_type(self.dtype, other.dtype),
        )


class Parts(Rows):
    """Rows that only their `total` can reach, and so in no known order."""

    is_wide = is_ordered = False

    def __init__(self, total: Total, survey: Survey, dtype: np.dtype) -> None:
        self._total, self.used, self.dtype = total, survey.used, dtype
        self.shape = survey.moments.n_rows, len(survey.used)
        self.n_stored, self.n_threads = survey.n_stored, 1
        self.is_dense = self.n_stored == self.shape[0] * self.shape[1]

    def total(self, summarise: Callable[[Rows], Any]) -> Any:
        work = partial(_on_part, self.used, self.dtype, summarise)
        return self._total(work, partial(reduce, add), True)

    def times(self, basis: Basis) -> np.ndarray:
        work = partial(_on_part, self.used, self.dtype, methodcaller("times", basis))
        return self._total(work, lambda blocks: np.vstack(list(blocks)), True)

    def transposed_times(self, basis: Basis) -> np.ndarray:
        raise NotImplementedError("A part does not know which rows of a basis it has.")


class Blocks(Parts):
    """Parts that this process reads, in order."""

    is_ordered = True

    def __init__(
        self, X: Matrix, n_threads: int, survey: Survey, dtype: np.dtype
    ) -> None:
        super().__init__(partial(total_of_blocks, X, n_threads), survey, dtype)
        self.X, self.n_threads = X, n_threads

    def times(self, basis: Basis) -> np.ndarray:
        if isinstance(self.X, np.ndarray) and self.X.dtype == self.dtype:  # no copies
            return DenseRows(self.X, self.dtype, self.n_threads).times(basis)
        return super().times(basis)

    def transposed_times(self, basis: Basis) -> np.ndarray:
        if not isinstance(basis, Sketch):
            return super().transposed_times(basis)
        sketch = basis.operator.sketch(
            self.X, check_finite=False, n_jobs=self.n_threads
        )
        if isinstance(sketch, Csr):
            sketch = take_columns(sketch, self.used).to_scipy().toarray()
        return sketch.T.astype(self.dtype, copy=False)


def blocks_of(X: Matrix) -> Iterator[Loaded]:
    """Yield the rows of X, a few megabytes at a time."""
    if isinstance(X, RowBlocks):
        return map(X.read, X.slices)
    n_rows, n_columns = X.shape
    if isinstance(X, Csr):
        step = max(1, BLOCK_VALUES * n_rows // max(X.nnz, 1))
        return map(X.rows, split_evenly(n_rows, step))
    # A block should be tall enough to repay adding up its Gram matrix or its product.
    tall = min(8 * n_columns, 4 * BLOCK_VALUES // n_columns)
    step = max(32, BLOCK_VALUES // n_columns, tall)
    return (X[rows] for rows in split_evenly(n_rows, step))


def total_of_blocks(
    X: Matrix,
    n_threads: int,
    summarise: Callable[[Loaded], Any],
    add: Callable[[Iterable], Any],
    is_large: bool = False,
) -> Any:
    """The `Total` of a matrix in this process."""
    return add(map_with_blas(summarise, blocks_of(X), n_threads))


def _on_part(
    used: np.ndarray, dtype: np.dtype, summarise: Callable[[Rows], Any], X: Loaded
) -> Any:
    rows: Rows
    if isinstance(X, Csr):
        rows = SparseRows(take_columns(X, used), dtype, 1)
    else:
        rows = DenseRows(X, dtype, 1)
    rows.is_wide = False  # the parts must all work on the same side
    return summarise(rows)
