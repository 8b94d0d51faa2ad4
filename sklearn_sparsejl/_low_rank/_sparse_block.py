"""Sparse rows less an origin, and their products with a basis."""

from collections.abc import Iterator
from copy import copy
from functools import cached_property, partial, reduce
from operator import iadd
from typing import Any

import numpy as np

from .._operator import (
    FLOAT64,
    Csr,
    Operator,
    as_kernel_ready,
    multiply_csr,
    pair_columns,
    unpair_columns,
)
from .._row_chunks import split_evenly
from ._blocks import Moments, lost_squares, sketch_vector

CACHE_LINE = 64
# A product takes so many cache lines of each row of a basis at a time. The sums then
# fit in registers, and the long side of the product in a cache.
PANEL_LINES = 4
MIN_PAIRED_COLUMNS = 32
# Tall sparse rows are transposed in pieces, so that what a product gathers for one
# piece stays in a cache. Each must have enough entries to repay adding up the results.
PIECE_ROWS, MIN_PIECE_ENTRIES_PER_COLUMN = 20_000, 20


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
        self.ranges = _split_tall(X)
        pieces = [X.rows(rows).transposed(dtype) for rows in self.ranges]
        is_used = np.any([np.diff(piece.indptr) > 0 for piece in pieces], axis=0)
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
        #: The transpose of each range of rows
        self.pieces = [
            piece._replace(
                indptr=np.append(piece.indptr[self.used], piece.nnz),
                shape=(len(self.used), piece.shape[1]),
            )
            for piece in pieces
        ]

    @cached_property
    def moments(self) -> Moments:
        """Those of the rows as they were given, with a mean for every column."""
        return reduce(Moments.joined, map(self._moments_of_piece, self.pieces))

    def _moments_of_piece(self, piece: Csr) -> Moments:
        columns = piece.to_scipy()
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
        spread += lost_squares(squares, data)
        return Moments(n_rows, mean, float(spread)).checked()

    def in_type(self, dtype: np.dtype) -> "SparseBlock":
        """The same block, with values of another type."""
        other = copy(self)
        other.rows = self.rows.as_type(dtype)
        other.pieces = [piece.as_type(dtype) for piece in self.pieces]
        return other

    def times(self, basis: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """``rows @ basis``"""
        out = self._multiply(self.rows, basis, out)
        if self.origin is not None:
            out -= self.origin.astype(out.dtype) @ basis
        return out

    def times_in_panels(self, basis: np.ndarray) -> np.ndarray:
        """``rows @ basis``, a few columns at a time, which then stay in a cache."""
        if len(self.pieces) == 1:  # too few rows to repay copying the columns
            return self.times(basis)
        out = np.empty((self.rows.shape[0], basis.shape[1]), basis.dtype)
        for columns, short, _ in self._panels(basis, 1):
            short[...] = basis[:, columns]
            self.times(short, out[:, columns])
        return out

    def transposed_times(
        self, basis: np.ndarray, out: np.ndarray | None = None
    ) -> np.ndarray:
        """``rows.T @ basis``"""
        out = self._multiply(self.pieces[0], basis[self.ranges[0]], out)
        for piece, rows in zip(self.pieces[1:], self.ranges[1:], strict=True):
            out += self._multiply(piece, basis[rows], None)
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
        first, seconds, ranges = self.rows, self.pieces, self.ranges
        if len(basis) < self.rows.shape[1]:
            [first], seconds, ranges = self.pieces, [self.rows], [slice(None)]
        out = np.empty_like(basis)
        for columns, short, long in self._panels(basis, 2):
            pair_columns(basis[:, columns], short)
            multiply_csr(first, short, long, self.n_threads, paired=True)
            total = out[:, columns]
            for second, rows in zip(seconds, ranges, strict=True):
                multiply_csr(second, long[rows], short, self.n_threads, paired=True)
                if second is seconds[0]:
                    unpair_columns(short, total)
                else:
                    unpair_columns(short, term := np.empty_like(total))
                    total += term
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
        starts = (rows.start for rows in self.ranges)
        sketch = reduce(iadd, map(partial(self._sketch, operator), self.pieces, starts))
        if origin is not None:
            ones = np.ones(n_rows)
            _subtract_outer(sketch, origin, sketch_vector(operator, ones, 0))
        return sketch

    def _sketch(self, operator: Operator, X: Csr, first_key: int = 0) -> np.ndarray:
        return operator.apply(
            X,
            first_key=first_key,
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


def _split_tall(X: Csr) -> list[slice]:
    n_rows, n_columns = X.shape
    repaid = X.nnz // (MIN_PIECE_ENTRIES_PER_COLUMN * n_columns)
    n_pieces = min(n_rows // PIECE_ROWS, repaid) if n_rows > n_columns else 1
    return split_evenly(n_rows, -(-n_rows // max(n_pieces, 1)))


def _subtract_outer(out: np.ndarray, column: np.ndarray, row: np.ndarray) -> None:
    column, row = column.astype(out.dtype), row.astype(out.dtype)
    for rows in split_evenly(len(out), 1 + (1 << 15) // len(row)):  # within the cache
        out[rows] -= column[rows, None] * row


def _aligned_empty(size: int, dtype: np.dtype) -> np.ndarray:
    """An array that starts a cache line, so that rows in it span as few as they can."""
    memory = np.empty(size * dtype.itemsize + CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % CACHE_LINE
    return memory[start : start - CACHE_LINE].view(dtype)
