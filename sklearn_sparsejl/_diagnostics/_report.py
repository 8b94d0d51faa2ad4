"""The outcome of one measurement."""

from dataclasses import dataclass
from numbers import Real
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from .._parameters import ParameterError
from .._types import DenseInput, Kind

# With count data, a ratio often equals 1 + eps exactly. This tolerance keeps rounding
# errors from turning such a ratio into a failure.
ROUNDING = 1e-12


def check_eps(eps: object) -> float:
    """Return `eps` as a positive float. A measurement may use an eps of 1 or more."""
    if isinstance(eps, Real) and not isinstance(eps, bool) and 0 < float(eps) < np.inf:
        return float(eps)
    raise ParameterError(
        f"eps must be a positive number, such as 0.1; got eps={eps!r}."
    )


def is_failure(ratios: NDArray[np.float64], eps: float) -> NDArray[np.bool_]:
    """Return a mask of the ratios that lie outside [1 - eps, 1 + eps]."""
    return np.abs(ratios - 1) > eps + ROUNDING


def name_quantity(kind: Kind, squared: bool) -> str:
    """Return the words for what is compared, such as "squared distance"."""
    return ("squared " if squared else "") + (
        "distance" if kind == "pairs" else "length"
    )


@dataclass(frozen=True, eq=False, repr=False)
class DistortionReport:
    """What a projection did to lengths or distances.

    :func:`measure_distortion` returns it. The *distortion* of a row or pair is
    ``abs(ratio - 1)``.

    Attributes
    ----------
    ratios : ndarray of shape (n_measured,)
        Each length or distance after the projection, divided by what it was before.

    indices : ndarray of shape (n_measured,) or (n_measured, 2)
        The row, or the pair of rows, behind each ratio.

    kind : {"pairs", "norms"}
        Whether distances or lengths were compared.

    squared : bool
        Whether the ratios are of squares.

    n_skipped : int
        How many of the examined rows were zero, or pairs were of duplicate rows.
        They have no ratio.

    n_total : int
        How many rows or pairs the data has. It exceeds ``len(ratios) + n_skipped``
        when the pairs were sampled.

    Examples
    --------
    >>> from sklearn_sparsejl import measure_distortion
    >>> X = [[3, 4], [1, 0], [0, 0]]
    >>> report = measure_distortion(X, [[4], [1], [0]], kind="norms", squared=False)
    >>> report
    Distortion of length: 2 of 3 rows measured, 1 left out as zero
      ratio       min 0.8, mean 0.9, max 1
      distortion  median 0.1, 99th percentile 0.198, worst 0.2
    >>> report.failure_rate(0.1)
    0.5
    """

    ratios: NDArray[np.float64]
    indices: NDArray[np.int64]
    kind: Kind
    squared: bool
    n_skipped: int
    n_total: int

    @property
    def worst(self) -> float:
        """The largest distortion among the measured rows or pairs."""
        return float(np.abs(self.ratios - 1).max())

    def failure_rate(self, eps: float) -> float:
        """Return the share of the ratios outside ``[1 - eps, 1 + eps]``.

        Parameters
        ----------
        eps : float
            The largest distortion that counts as a success.

        Returns
        -------
        rate : float
            Between 0 and 1.
        """
        return float(is_failure(self.ratios, check_eps(eps)).mean())

    @overload
    def quantile(self, q: float) -> float: ...
    @overload
    def quantile(self, q: DenseInput) -> NDArray[np.float64]: ...
    @overload
    def quantile(self, q: Any) -> Any: ...
    def quantile(self, q: Any) -> Any:
        """Return the distortion that a share `q` of the rows or pairs stay within.

        Parameters
        ----------
        q : float or array-like of shape (n_quantiles,)
            From 0 to 1. ``quantile(1)`` is `worst`.

        Returns
        -------
        distortion : float or ndarray of shape (n_quantiles,)
            Quantiles of ``abs(ratios - 1)``.
        """
        shares = np.asarray(q)
        if shares.dtype.kind not in "iuf" or not np.all((shares >= 0) & (shares <= 1)):
            raise ParameterError(
                f"q must be from 0 to 1, such as 0.99 for 99%; got q={q!r}."
            )
        distortion = np.quantile(np.abs(self.ratios - 1), shares.astype(np.float64))
        return distortion if shares.ndim else float(distortion)

    def __repr__(self) -> str:
        ratios = self.ratios
        unit, flaw = (
            ("pairs", "duplicates") if self.kind == "pairs" else ("rows", "zero")
        )
        skipped = f", {self.n_skipped:,} left out as {flaw}" if self.n_skipped else ""
        median, high = self.quantile([0.5, 0.99])
        return (
            f"Distortion of {name_quantity(self.kind, self.squared)}: "
            f"{len(ratios):,} of {self.n_total:,} {unit} measured{skipped}\n"
            f"  ratio       min {ratios.min():.4g}, mean {ratios.mean():.4g}, "
            f"max {ratios.max():.4g}\n"
            f"  distortion  median {median:.3g}, 99th percentile {high:.3g}, "
            f"worst {self.worst:.3g}"
        )
