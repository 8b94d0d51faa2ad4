"""Blocks of rows less an origin, dense or sparse, and their products with a basis."""

from collections.abc import Iterator
from copy import copy
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from .._operator import (
    FLOAT32,
    FLOAT64,
    Csr,
    Matrix,
    NotFiniteError,
    Operator,
    RowBlocks,
    as_kernel_ready,
    multiply_csr,
    pair_columns,
    real_dtype,
    unpair_columns,
)
from .._row_chunks import split_evenly

BLOCK_BYTES = 8 << 20
MIN_BLOCK_ROWS = 32
CACHE_LINE = 64
# A product takes so many cache lines of each row of a basis at a time. The sums then
# fit in registers, and the long side of the product in a cache.
PANEL_LINES = 4
MIN_PAIRED_COLUMNS = 32
# The sums of squares that float32 can work with, and with room to spare
FLOAT32_ENERGIES = 1e-20, 1e30
# Past this ratio of mean to spread, in squares, float32 would lose the spread.
FLOAT32_CANCELLATION = 1e4


class Moments(NamedTuple):
    """The number of some rows, their mean, and the sum of squares about that mean."""

    n_rows: int
    mean: np.ndarray
    spread: float

    def joined(self, other: "Moments") -> "Moments":
        """Those of both sets of rows."""
        n_rows, step = self.n_rows + other.n_rows, other.mean - self.mean
        share = other.n_rows / n_rows
        with np.errstate(over="ignore"):
            between = self.n_rows * share * float(step @ step)
        spread = self.spread + other.spread + between
        return Moments(n_rows, self.mean + share * step, spread).checked()

    def energy(self, origin: np.ndarray | None) -> float:
        """The sum of squares about an origin; None is zero."""
        step = self.mean if origin is None else self.mean - origin
        with np.errstate(over="ignore"):
            return self.spread + self.n_rows * float(step @ step)

    def checked(self) -> "Moments":
        """Every value reaches these sums, so they show NaN, infinity and overflow."""
        if not self.energy(None) < 1e300:
            raise NotFiniteError
        return self

    def suits_float32(self, origin: np.ndarray | None) -> bool:
        """Whether products of the rows less the origin keep their digits in float32."""
        (low, high), energy = FLOAT32_ENERGIES, self.energy(origin)
        return low < energy < high and self.energy(None) < FLOAT32_CANCELLATION * energy


def dense_blocks(X: np.ndarray | RowBlocks) -> Iterator[np.ndarray]:
    """The rows of X, a few megabytes at a time."""
    if isinstance(X, RowBlocks):
        return map(X.read, X.slices)
    step = max(MIN_BLOCK_ROWS, BLOCK_BYTES // (8 * X.shape[1]))
    return (X[rows] for rows in split_evenly(len(X), step))


def guess_origin(X: Matrix, dtype: np.dtype) -> np.ndarray:
    """A point near the mean, about which sums do not cancel. For sparse rows it is
    sparse too, as only a column that is nearly full can have a mean far from zero.
    """
    with np.errstate(all="ignore"):  # the moments will show it
        if isinstance(X, Csr):
            indices, (n_rows, n_columns) = X.indices[: X.nnz], X.shape
            mean = np.bincount(indices, X.data[: X.nnz], n_columns) / n_rows
            mean *= np.bincount(indices, minlength=n_columns) > 0.9 * n_rows
        else:
            mean = next(dense_blocks(X))[:MIN_BLOCK_ROWS].mean(axis=0, dtype=FLOAT64)
        return mean.astype(dtype).astype(FLOAT64)


class DenseBlock:
    """Dense rows, from which the origin is subtracted at once."""

    def __init__(
        self, rows: np.ndarray, origin: np.ndarray | None, dtype: np.dtype
    ) -> None:
        self.given, self.origin = rows, origin
        self.used = np.arange(rows.shape[1])
        with np.errstate(all="ignore"):
            self.rows = (
                np.asarray(rows, dtype)
                if origin is None
                else np.subtract(rows, origin.astype(dtype), dtype=dtype)
            )

    @cached_property
    def moments(self) -> Moments:
        """Those of the rows as they were given."""
        n_rows, (low, high) = len(self.rows), FLOAT32_ENERGIES
        with np.errstate(all="ignore"):
            squares = float(
                np.einsum("ij,ij->i", self.rows, self.rows).sum(dtype=FLOAT64)
            )
            if self.rows.dtype == FLOAT32 and not low < squares < high:
                return DenseBlock(self.given, self.origin, FLOAT64).moments
            sums = np.ones(n_rows, self.rows.dtype) @ self.rows
            mean = sums.astype(FLOAT64) / n_rows
            spread = max(squares - n_rows * float(mean @ mean), 0.0)
            mean += 0 if self.origin is None else self.origin
        _check_not_tiny(squares, self.rows)
        return Moments(n_rows, mean, spread).checked()

    def scatter(self, basis: np.ndarray | Operator) -> np.ndarray:
        """``rows.T @ rows @ basis``, where an operator stands for its transpose."""
        if isinstance(basis, Operator):
            inner = basis.apply(self.rows, check_finite=False, n_jobs=1)
        else:
            inner = self.rows @ basis
        return (inner.T @ self.rows).T


class SparseBlock:
    """Sparse rows, cut down to the columns in use.

    They are never made dense: the origin comes off each product, as a term of rank one.
    """

    def __init__(
        self,
        X: Csr,
        dtype: np.dtype,
        n_threads: int,
        also_used: np.ndarray | None = None,
    ) -> None:
        self.given, self.n_threads = X, n_threads
        self.origin: np.ndarray | None = None  # over the columns in use
        columns = X.transposed(dtype)
        is_used = np.diff(columns.indptr) > 0
        if also_used is not None:
            is_used[also_used] = True
        self.used = np.flatnonzero(is_used)
        shape = X.shape[0], len(self.used)
        indices = X.indices[: X.nnz]
        if len(self.used) < X.shape[1]:
            indices = (np.cumsum(is_used, dtype=np.int32) - 1)[indices]
        self.rows = Csr(
            X.data[: X.nnz].astype(dtype, copy=False), indices, X.indptr, shape
        )
        indptr = np.append(columns.indptr[self.used], X.nnz)
        self.columns = columns._replace(indptr=indptr, shape=shape[::-1])

    @cached_property
    def moments(self) -> Moments:
        """Those of the rows as they were given, with a mean for every column."""
        columns = self.columns.to_scipy()
        if not columns.has_canonical_format:  # an entry is stored in several parts
            columns = columns.copy()
            columns.sum_duplicates()
        n_rows, counts = columns.shape[1], np.diff(columns.indptr)
        data = columns.data.astype(FLOAT64, copy=False)
        mean = np.zeros(self.given.shape[1])
        with np.errstate(all="ignore"):
            sums = np.add.reduceat(data, columns.indptr[:-1][counts > 0])
            mean[self.used[counts > 0]] = sums / n_rows
            squares = float(data @ data)
            spread = squares - n_rows * float(mean @ mean)
            if spread < 0.01 * squares:  # too much has cancelled
                deviations = data - np.repeat(mean[self.used], counts)
                spread = (
                    deviations @ deviations + (n_rows - counts) @ mean[self.used] ** 2
                )
        _check_not_tiny(squares, data)
        return Moments(n_rows, mean, float(spread)).checked()

    def in_type(self, dtype: np.dtype) -> "SparseBlock":
        """The same block, with values of another type."""
        other = copy(self)
        other.rows = self.rows.as_type(dtype)
        other.columns = self.columns.as_type(dtype)
        return other

    def times(self, basis: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """``rows @ basis``"""
        out = self._multiply(self.rows, basis, out)
        if self.origin is not None:
            out -= self.origin.astype(out.dtype) @ basis
        return out

    def transposed_times(
        self, basis: np.ndarray, out: np.ndarray | None = None
    ) -> np.ndarray:
        """``rows.T @ basis``"""
        out = self._multiply(self.columns, basis, out)
        if self.origin is not None:
            _subtract_outer(out, self.origin, basis.sum(axis=0, dtype=FLOAT64))
        return out

    def scatter(self, basis: np.ndarray | Operator) -> np.ndarray:
        """``rows.T @ rows @ basis``, where an operator stands for its transpose."""
        if not isinstance(basis, Operator):
            return self.transposed_times(self.times(basis))
        inner = self._sketch(basis, self.given)
        if self.origin is not None:
            inner -= sketch_vector(basis, self.origin, self.used)
        return self.transposed_times(inner)

    def multiply_short_side(self, basis: np.ndarray) -> np.ndarray:
        """``rows @ rows.T @ basis`` or ``rows.T @ rows @ basis``, the smaller one."""
        first, second = self.times, self.transposed_times
        if len(basis) < self.rows.shape[1]:
            first, second = second, first
        out = np.empty_like(basis)
        for columns, short, long in self._panels(basis, 1):
            short[...] = basis[:, columns]
            second(first(short, long), out[:, columns])
        return out

    def multiply_short_side_roughly(self, basis: np.ndarray) -> np.ndarray:
        """The same for float32, to two digits, with half the memory traffic."""
        if self.origin is not None or basis.shape[1] < MIN_PAIRED_COLUMNS:
            return self.multiply_short_side(basis)
        first, second = self.rows, self.columns
        if len(basis) < self.rows.shape[1]:
            first, second = second, first
        out = np.empty_like(basis)
        for columns, short, long in self._panels(basis, 2):
            pair_columns(basis[:, columns], short)
            multiply_csr(first, short, long, self.n_threads, paired=True)
            multiply_csr(second, long, short, self.n_threads, paired=True)
            unpair_columns(short, out[:, columns])
        return out

    def _panels(
        self, basis: np.ndarray, per_word: int
    ) -> Iterator[tuple[slice, Any, Any]]:
        """A few columns of a basis at a time, and room for them on either side."""
        line, width = CACHE_LINE // basis.itemsize * per_word, basis.shape[1]
        n_lines = -(-width // line)
        n_panels = -(-n_lines // PANEL_LINES)
        step = -(-n_lines // n_panels) * line
        sizes = sorted(self.rows.shape)
        rooms = [_aligned_empty(size * step // per_word, basis.dtype) for size in sizes]
        for columns in split_evenly(width, step):
            columns = slice(max(min(columns.start, width - line), 0), columns.stop)
            n_words = -(-(columns.stop - columns.start) // per_word)
            stride = n_words + -n_words % (line // per_word)
            short, long = (
                room[: size * stride].reshape(size, stride)[:, :n_words]
                for room, size in zip(rooms, sizes, strict=True)
            )
            yield columns, short, long

    def sketch_short_side(self, operator: Operator) -> np.ndarray:
        """``rows @ S`` or ``rows.T @ S``, the smaller one. An origin is the mean."""
        (n_rows, n_columns), origin = self.rows.shape, self.origin
        if n_rows < n_columns:
            sketch = self._sketch(operator, self.rows)
            return sketch if origin is None else sketch - sketch.mean(axis=0)
        sketch = self._sketch(operator, self.columns)
        if origin is not None:
            ones = np.ones(n_rows)
            _subtract_outer(sketch, origin, sketch_vector(operator, ones, 0))
        return sketch

    def _sketch(self, operator: Operator, X: Csr) -> np.ndarray:
        return operator.apply(
            X,
            dense_output=True,
            dtype=self.rows.dtype,
            check_finite=False,
            n_jobs=self.n_threads,
        )

    def _multiply(
        self, X: Csr, basis: np.ndarray, out: np.ndarray | None
    ) -> np.ndarray:
        if out is None:
            shape = X.shape[0], basis.shape[1]
            out = _aligned_empty(shape[0] * shape[1], X.dtype).reshape(shape)
        multiply_csr(X, as_kernel_ready(basis, X.dtype), out, self.n_threads)
        return out


def sketch_vector(operator: Operator, vector: np.ndarray, keys: Any) -> np.ndarray:
    """``vector @ S[keys]``; an integer is the first of consecutive keys."""
    out = np.zeros((operator.n_components, 1))
    operator.add_rows(
        vector[:, None], keys if isinstance(keys, int) else keys.astype(np.uint64), out
    )
    return out[:, 0]


def _check_not_tiny(squares: float, values: np.ndarray) -> None:
    if squares < 1e-280 and values.any():
        raise ValueError(
            "The values of X are too small: their squares round to zero. Scale X up."
        )


def _subtract_outer(out: np.ndarray, column: np.ndarray, row: np.ndarray) -> None:
    column, row = column.astype(out.dtype), row.astype(out.dtype)
    for rows in split_evenly(len(out), 1 + (1 << 15) // len(row)):  # within the cache
        out[rows] -= column[rows, None] * row


def _aligned_empty(size: int, dtype: np.dtype) -> np.ndarray:
    """An array that starts a cache line, so that rows in it span as few as they can."""
    memory = np.empty(size * dtype.itemsize + CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % CACHE_LINE
    return memory[start : start - CACHE_LINE].view(dtype)


def moments_of(X: Matrix) -> Moments:
    """Those of any matrix."""
    if isinstance(X, Csr):
        return SparseBlock(X, real_dtype(X.dtype), 1).moments
    origin = guess_origin(X, FLOAT64)
    parts = (DenseBlock(rows, origin, FLOAT64).moments for rows in dense_blocks(X))
    return reduce(Moments.joined, parts)
