"""Rows that are read a part at a time: from an array, from disk or on a cluster."""

from collections.abc import Callable, Iterable
from functools import partial, reduce
from operator import add, methodcaller
from typing import Any, NamedTuple

import numpy as np

from .._operator import Csr, Loaded, Matrix, Moments, blocks_of, real_dtype, stack_rows
from .._row_chunks import map_with_blas
from ._rows import DenseRows, Rows, Sketch, SparseRows

# A function that makes one pass over all parts of a matrix, wherever they are stored.
# It is called as total(summarise, add, is_large). It applies `summarise` to every
# non-empty part, and returns what `add` makes of an iterable of the results. If
# `is_large` is true, `summarise` holds much data, and should be sent to each worker
# only once.
Total = Callable[[Callable[[Loaded], Any], Callable[[Iterable], Any], bool], Any]


def total_of(X: Matrix, n_threads: int) -> Total:
    """Return a `Total` that reads X block by block in this process."""
    return lambda work, add, _: add(map_with_blas(work, blocks_of(X), n_threads))


class Survey(NamedTuple):
    """The statistics that the first pass over the rows collects."""

    moments: Moments
    used: np.ndarray  # the columns that have entries, in order
    n_sparse: int | None  # the number of stored entries, or None if any part is dense
    dtype: np.dtype

    @classmethod
    def of(cls, X: Loaded) -> "Survey":
        return open_rows(X, 1)[1]

    @classmethod
    def sum(cls, surveys: Iterable["Survey"]) -> "Survey":
        return reduce(cls.joined, surveys)

    def joined(self, other: "Survey") -> "Survey":
        is_same = np.array_equal(self.used, other.used)
        return Survey(
            self.moments.joined(other.moments),
            self.used if is_same else np.union1d(self.used, other.used),
            self.n_sparse and other.n_sparse and self.n_sparse + other.n_sparse,
            np.result_type(self.dtype, other.dtype),
        )

    @property
    def shape(self) -> tuple[int, int]:
        return self.moments.n_rows, len(self.used)


def open_rows(
    X: Loaded, n_threads: int, also_used: np.ndarray | None = None
) -> tuple[Callable[[np.dtype], Rows], Survey]:
    """Return a function that gives X as `Rows` of any dtype, and a `Survey` of X."""
    dtype, n_features = real_dtype(X.dtype), X.shape[1]
    if not isinstance(X, Csr):
        survey = Survey(Moments.of_dense(X), np.arange(n_features), None, dtype)
        return partial(DenseRows, X, n_threads=n_threads), survey
    used = X.columns_in_use(also_used)
    rows = SparseRows(X.take_columns(used), dtype, n_threads)
    moments = Moments.of_sparse(rows.columns, used, n_features)
    return rows.as_type, Survey(moments, used, rows.n_sparse, dtype)


class Parts(Rows):
    """A matrix that is read one part at a time, by calling `total`.

    X is the whole matrix, or None if its parts are on other machines.
    """

    def __init__(
        self, total: Total, X: Any, n_threads: int, survey: Survey, dtype: np.dtype
    ) -> None:
        super().__init__(survey._replace(dtype=dtype), survey.n_sparse, n_threads)
        self._total, self.X, self.used = total, X, survey.used
        self.is_wide, self.is_ordered = False, X is not None

    def total(self, summarise: Callable[[Rows], Any], add_up: Any = None) -> Any:
        work = partial(_on_part, self.used, self.dtype, summarise)
        return self._total(work, add_up or partial(reduce, add), True)

    def gathered(self) -> Rows:
        """Return all the rows in memory, in one pass. Sparse rows stay sparse."""
        X = self._total(_as_it_is, _stacked, False)
        return _as_rows(X, self.used, self.dtype, self.n_threads)

    def times(self, basis: np.ndarray) -> np.ndarray:
        if isinstance(self.X, np.ndarray) and self.X.dtype == self.dtype:  # no copies
            return DenseRows(self.X, self.dtype, self.n_threads).times(basis)
        return self.total(methodcaller("times", basis), lambda x: np.vstack(list(x)))

    def transposed_times(self, basis: Sketch) -> np.ndarray:
        """Return ``X.T @ S``. In this class, `basis` must be a sketch S."""
        sketch = basis.operator.sketch(
            self.X, check_finite=False, n_jobs=self.n_threads
        )
        if isinstance(sketch, Csr):
            sketch = sketch.take_columns(self.used).to_scipy().toarray()
        return sketch.T.astype(self.dtype, copy=False)


def _as_it_is(X: Loaded) -> Loaded:
    return X


def _stacked(parts: Iterable[Loaded]) -> Loaded:
    return stack_rows(list(parts))


def _as_rows(X: Loaded, used: np.ndarray, dtype: np.dtype, n_threads: int) -> Rows:
    if isinstance(X, Csr):
        return SparseRows(X.take_columns(used), dtype, n_threads)
    return DenseRows(X, dtype, n_threads)


def _on_part(
    used: np.ndarray, dtype: np.dtype, work: Callable[[Rows], Any], X: Loaded
) -> Any:
    rows = _as_rows(X, used, dtype, 1)
    rows.is_wide = False  # every part must use X.T @ X, so that the results add up
    return work(rows)
