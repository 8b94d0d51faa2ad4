"""The moments of rows, and blocks of dense rows with their products with a basis."""

from collections.abc import Iterator
from functools import cached_property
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
)
from .._row_chunks import split_evenly

BLOCK_BYTES = 8 << 20
MIN_BLOCK_ROWS = 32
MIN_ENERGY = 1e-280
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

    def check_not_tiny(self, center: bool) -> None:
        """For all the rows together: some may be tiny, as old ones are under decay."""
        if self.spread > 0 and self.energy(self.mean if center else None) < MIN_ENERGY:
            raise ValueError(
                "The values of X are too small: their squares round to zero. Scale "
                "X up."
            )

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
        spread += lost_squares(squares, self.rows)
        return Moments(n_rows, mean, spread).checked()

    def scatter(self, basis: np.ndarray | Operator) -> np.ndarray:
        """``rows.T @ rows @ basis``, where an operator stands for its transpose."""
        if isinstance(basis, Operator):
            inner = basis.apply(self.rows, check_finite=False, n_jobs=1)
        else:
            inner = self.rows @ basis
        return (inner.T @ self.rows).T


def sketch_vector(operator: Operator, vector: np.ndarray, keys: Any) -> np.ndarray:
    """``vector @ S[keys]``; an integer is the first of consecutive keys."""
    out = np.zeros((operator.n_components, 1))
    operator.add_rows(
        vector[:, None], keys if isinstance(keys, int) else keys.astype(np.uint64), out
    )
    return out[:, 0]


def lost_squares(squares: float, values: np.ndarray) -> float:
    """Something to add to a spread, so that underflow cannot make it look like zero."""
    return MIN_ENERGY * 1e-20 if squares < MIN_ENERGY and values.any() else 0.0
