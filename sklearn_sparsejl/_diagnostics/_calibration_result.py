"""The outcome of a calibration."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._types import Kind
from ._axes import get_axes
from ._report import name_quantity

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class CalibrationResult:
    """The m and s that :func:`calibrate` chose, and the measurements behind them.

    Attributes
    ----------
    n_components : int
        The smallest m found at which some s passes.

    s : int
        The smallest s that passes at that m.

    results : dict of ndarrays of shape (n_candidates,)
        One entry for each (m, s) tried, sorted by m and then s, ready for
        ``pandas.DataFrame``. The keys are ``"n_components"``, ``"s"``,
        ``"failure_rate"``, ``"upper_bound"`` (the rate plus its allowance for sampling
        error) and ``"passed"`` (whether that bound is at most `delta`).

    eps, delta : float
        The target.

    kind : {"pairs", "norms"}
        Whether distances or lengths were measured.

    squared : bool
        Whether `eps` bounds the error of squares.

    n_draws : int
        The number of draws behind each failure rate.

    n_skipped : int
        The further draws that were left out, as zero rows or pairs of duplicates.

    Examples
    --------
    >>> import scipy.sparse as sp
    >>> from sklearn_sparsejl import calibrate
    >>> X = sp.random(200, 2000, density=0.01, format="csr", random_state=0)
    >>> result = calibrate(X, eps=0.3, delta=0.05, random_state=0)
    >>> list(result.results)
    ['n_components', 's', 'failure_rate', 'upper_bound', 'passed']
    >>> ax = result.plot()
    """

    n_components: int
    s: int
    results: dict[str, NDArray[Any]]
    eps: float
    delta: float
    kind: Kind
    squared: bool
    n_draws: int
    n_skipped: int

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot the failure rate against m, one line for each s.

        A whisker reaches up to each rate's upper bound. A candidate that never failed
        has only its whisker, since the axis is logarithmic.

        Parameters
        ----------
        ax : matplotlib.axes.Axes or None, default=None
            Where to draw. None makes a new figure.

        Returns
        -------
        ax : matplotlib.axes.Axes
            The axes drawn on.
        """
        ax = get_axes(ax)
        for s in np.unique(self.results["s"]):
            m, rate, bound = (
                self.results[key][self.results["s"] == s]
                for key in ("n_components", "failure_rate", "upper_bound")
            )
            seen = np.where(rate > 0, rate, np.nan)
            (line,) = ax.plot(m, seen, marker="o", markersize=4, label=f"s = {s}")
            ax.vlines(m, rate, bound, color=line.get_color(), linewidth=1)
        ax.axhline(self.delta, color="black", ls="--", label=f"delta = {self.delta:g}")
        chosen = f"chosen: m = {self.n_components}, s = {self.s}"
        ax.axvline(self.n_components, color="black", ls=":", label=chosen)
        quantity = name_quantity(self.kind, self.squared)
        ax.set(
            xlabel="n_components (m)",
            ylabel=f"share of {quantity}s outside 1 ± {self.eps:g}",
            yscale="log",
        )
        for set_formatter in ax.yaxis.set_major_formatter, ax.yaxis.set_minor_formatter:
            set_formatter(_format_percent)
        ax.legend(loc="upper right", fontsize="small", framealpha=1, ncols=2)
        return ax

    def __repr__(self) -> str:
        table = self.results
        chosen = (table["n_components"] == self.n_components) & (table["s"] == self.s)
        rate, bound = table["failure_rate"][chosen][0], table["upper_bound"][chosen][0]
        return (
            f"Calibration: n_components={self.n_components}, s={self.s}\n"
            f"  {100 * rate:.3g}% of {name_quantity(self.kind, self.squared)}s fell "
            f"outside 1 +/- {self.eps:g} in {self.n_draws:,} draws\n"
            f"  upper bound {100 * bound:.3g}%, target {100 * self.delta:.3g}%"
        )


def _format_percent(share: float, position: float) -> str:
    """Format a tick as a percentage if it starts with 1, 2 or 5; leave others blank."""
    return f"{100 * share:g}%" if f"{share:e}"[0] in "125" else ""
