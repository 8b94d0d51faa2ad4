"""The row count, the mean and the sum of squares of some rows, always in float64."""

from typing import NamedTuple

import numpy as np

from .._errors import UnreadableError
from ._dense_products import sum_columns
from ._matrices import FLOAT64, Csr, Loaded, NotFiniteError

# To compute in float64, a matrix's sum of squares must lie between MIN_ENERGY and
# MAX_ENERGY. For float32, it must lie within FLOAT32_ENERGIES. Both ranges are narrower
# than the dtype's own, to leave room for intermediate results.
MIN_ENERGY, MAX_ENERGY = 1e-280, 1e305
FLOAT32_ENERGIES = 1e-20, 1e30


class Moments(NamedTuple):
    """The row count, the column means and the spread of a matrix.

    The *spread* is the sum of the squared deviations from the column means. The
    *energy* is the sum of the squares of the entries.
    """

    n_rows: int
    mean: np.ndarray
    spread: float

    @classmethod
    def of_dense(cls, rows: np.ndarray) -> "Moments":
        """Return the moments of an array."""
        n_rows, (sums, column_squares) = len(rows), sum_columns(rows)
        with np.errstate(all="ignore"):
            squares = float(column_squares.sum())
            spread = max(squares - float(sums / n_rows @ sums), 0.0)
            mean = rows[0].astype(FLOAT64) + sums / n_rows
        return cls(n_rows, mean, spread + _underflow_mark(squares, rows)).checked()

    @classmethod
    def of_sparse(cls, transposed: Csr, used: np.ndarray, n_features: int) -> "Moments":
        """Return the moments of a sparse X, given the transpose of ``X[:, used]``."""
        columns = transposed.to_scipy()
        if not columns.has_canonical_format:  # there may be duplicate entries
            columns = columns.copy()
            columns.sum_duplicates()
        n_rows, counts = columns.shape[1], np.diff(columns.indptr)
        data, mean = columns.data.astype(FLOAT64, copy=False), np.zeros(len(counts))
        with np.errstate(all="ignore"):
            starts = columns.indptr[:-1][counts > 0]
            mean[counts > 0] = np.add.reduceat(data, starts) / n_rows
            squares = float(data @ data)
            spread = squares - n_rows * float(mean @ mean)
            if spread < 0.01 * squares:  # the subtraction has lost two digits or more
                sums = np.add.reduceat(data - np.repeat(mean, counts), starts)
                errors = sums / n_rows
                mean[counts == n_rows] += errors[counts[counts > 0] == n_rows]
                steps = data - np.repeat(mean, counts)
                spread = float(steps @ steps + (n_rows - counts) @ mean**2)
        mean = spread_out(mean, used, n_features)
        return cls(n_rows, mean, spread + _underflow_mark(squares, data)).checked()

    def joined(self, other: "Moments") -> "Moments":
        """Return the moments of both sets of rows."""
        n_rows, gap = self.n_rows + other.n_rows, self.gap_to(other)
        mean = self.mean + other.n_rows / n_rows * (other.mean - self.mean)
        with np.errstate(over="ignore"):
            spread = self.spread + other.spread + float(gap @ gap)
        return Moments(n_rows, mean, spread).checked()

    def gap_to(self, other: "Moments") -> np.ndarray:
        """Return the difference of the two means, weighted by the row counts.

        Call that vector g. The centred ``X.T @ X`` of all the rows is the sum of the
        two sets' own such matrices, plus ``outer(g, g)``.
        """
        weight = self.n_rows * other.n_rows / (self.n_rows + other.n_rows)
        return weight**0.5 * (other.mean - self.mean)

    def energy(self, center: bool) -> float:
        """Return the sum of squares about the mean, or about zero."""
        with np.errstate(over="ignore"):
            of_mean = 0 if center else self.n_rows * float(self.mean @ self.mean)
        return self.spread + of_mean

    def checked(self) -> "Moments":
        """Return self, or raise if the rows held NaN or infinity, or overflowed."""
        if not np.isfinite(self.mean).all():
            raise NotFiniteError
        check_energy(self.energy(center=False))
        return self

    def check_not_tiny(self, center: bool) -> None:
        """Refuse data that is not zero, but so small that its squares underflow.

        Call this on the moments of all the rows. One part of valid data may well be
        tiny.
        """
        is_zero = not (self.spread or (not center and self.mean.any()))
        if not is_zero and self.energy(center) < MIN_ENERGY:
            # After partial_fit, this check runs when a fitted attribute is first read.
            # hasattr should then return False, so the error must be an AttributeError,
            # as this one is.
            raise UnreadableError(
                "The values of X are too small: the sum of their squares is below "
                f"{MIN_ENERGY:g}. Scale X up."
            )

    def fits_in_float32(self, center: bool, least: float = 0) -> bool:
        """Whether the energy exceeds `least`, and is in the safe range for float32."""
        low, high = FLOAT32_ENERGIES
        is_large_enough = max(low, least) < self.energy(center)
        return is_large_enough and self.energy(center=False) < high


def spread_out(values: np.ndarray, used: np.ndarray, n_features: int) -> np.ndarray:
    """Return an array of n_features rows, with `values` in the rows listed in `used`.

    The other rows are zero. `used` must be sorted.
    """
    if len(used) == n_features:
        return values
    spread = np.zeros((n_features, *values.shape[1:]), values.dtype)
    spread[used] = values
    return spread


def energy_of(rows: Loaded) -> float:
    """Return the sum of squares, or raise NotFiniteError."""
    values = rows.data if isinstance(rows, Csr) else rows.ravel("K")
    with np.errstate(all="ignore"):
        if np.isfinite(energy := float(values @ values)):
            return energy
        if not np.isfinite(values).all():
            raise NotFiniteError
        return float(np.square(values, dtype=FLOAT64).sum())


def check_energy(energy: float) -> None:
    """Refuse a sum of squares that float64 cannot work with."""
    if not energy < MAX_ENERGY:
        raise ValueError(
            "The values of X are too large: the sum of their squares is above "
            f"{MAX_ENERGY:g}. Scale X down."
        )


def _underflow_mark(squares: float, values: np.ndarray) -> float:
    """Return a tiny positive number if the squares of `values` underflow, else 0.

    Adding it to `spread` lets `check_not_tiny` tell tiny data from zeros.
    """
    is_tiny = squares < MIN_ENERGY and 0 < abs(values).max(initial=0) < MIN_ENERGY**0.5
    return MIN_ENERGY * 1e-20 * is_tiny
