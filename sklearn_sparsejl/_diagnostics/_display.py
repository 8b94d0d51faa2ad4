"""Plots a distortion report as a histogram."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._parameters import ParameterError, check_flag, check_integer
from .._types import Kind, Seed
from ._axes import get_axes
from ._measure import measure_distortion
from ._report import DistortionReport, check_eps, name_quantity
from ._steps import project

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.patches import Patch, StepPatch
    from typing_extensions import Self


class DistortionDisplay:
    """The distribution of distortion ratios, with the band that `eps` allows.

    Create it with :meth:`from_estimator` or :meth:`from_report`. To compare several
    projections, pass them the same `ax`.

    Parameters
    ----------
    report : DistortionReport
        What to draw.

    eps : float or None, default=0.1
        Shade ``[1 - eps, 1 + eps]`` and give the failure rate in the legend. None
        does neither.

    name : str or None, default=None
        The name in the legend.

    Attributes
    ----------
    histogram_ : matplotlib.patches.StepPatch
        The density of the ratios.

    band_ : matplotlib.patches.Patch or None
        The shaded band. Displays with the same axes and `eps` share one band.

    ax_ : matplotlib.axes.Axes
        The axes drawn on.

    figure_ : matplotlib.figure.Figure
        Their figure.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_sparsejl import DistortionDisplay, SparseJLProjection
    >>> X = np.random.RandomState(0).standard_normal((50, 2000))
    >>> small = SparseJLProjection(100, random_state=0).fit(X)
    >>> large = SparseJLProjection(1000, random_state=0).fit(X)
    >>> display = DistortionDisplay.from_estimator(small, X, name="m = 100")
    >>> _ = DistortionDisplay.from_estimator(large, X, name="m = 1000", ax=display.ax_)
    """

    ax_: "Axes"
    figure_: "Figure | Any"  # a SubFigure, if the axes lie in one
    histogram_: "StepPatch"
    band_: "Patch | None"

    def __init__(
        self,
        report: DistortionReport,
        *,
        eps: float | None = 0.1,
        name: str | None = None,
    ) -> None:
        self.report = report
        self.eps = eps
        self.name = name

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        name: str | None = None,
        bins: int = 60,
        log: bool = True,
        **kwargs: Any,
    ) -> "Self":
        """Draw the histogram.

        Parameters
        ----------
        ax : matplotlib.axes.Axes or None, default=None
            Where to draw. None makes a new figure.

        name : str or None, default=None
            The name in the legend, in place of the display's own.

        bins : int, default=60
            The number of bins.

        log : bool, default=True
            Use a logarithmic density axis, on which rare failures show.

        **kwargs : dict
            Passed to :meth:`matplotlib.axes.Axes.stairs`.

        Returns
        -------
        display : DistortionDisplay
            This object, holding the artists.
        """
        report = self.report
        if not isinstance(report, DistortionReport):
            raise ParameterError(
                f"report must be a DistortionReport; got a {type(report).__name__}. "
                "Call measure_distortion first, or use from_estimator."
            )
        eps = None if self.eps is None else check_eps(self.eps)
        bins, log = check_integer(bins, "bins", 1), check_flag(log, "log")
        ax = get_axes(ax)

        # Widen the range a little, so that the bins have a width even if all ratios are
        # equal.
        limits = (report.ratios.min() * 0.999 - 0.001, report.ratios.max() * 1.001)
        density, edges = np.histogram(report.ratios, bins, range=limits, density=True)
        self.band_ = None if eps is None else _shade_band(ax, eps)
        name = self.name if name is None else name
        if eps is not None:
            outside = f"{100 * report.failure_rate(eps):.3g}% outside"
            name = outside if name is None else f"{name}: {outside}"
        self.histogram_ = ax.stairs(density, edges, **{"label": name, **kwargs})
        ax.set(
            xlabel=f"{name_quantity(report.kind, report.squared)} after / before",
            ylabel="density",
            yscale="log" if log else "linear",
        )
        if ax.get_legend_handles_labels()[1]:
            ax.legend(loc="upper right")
        self.ax_, self.figure_ = ax, ax.figure
        return self

    @classmethod
    def from_report(
        cls,
        report: DistortionReport,
        *,
        eps: float | None = 0.1,
        name: str | None = None,
        ax: "Axes | None" = None,
        **kwargs: Any,
    ) -> "Self":
        """Plot a measurement that has been made.

        Parameters
        ----------
        report : DistortionReport
            From :func:`measure_distortion`.

        eps : float or None, default=0.1
            Half the width of the band, or None for no band.

        name : str or None, default=None
            The name in the legend.

        ax : matplotlib.axes.Axes or None, default=None
            Where to draw. None makes a new figure.

        **kwargs : dict
            Passed to :meth:`plot`.

        Returns
        -------
        display : DistortionDisplay
            Holds the report and the artists.
        """
        return cls(report, eps=eps, name=name).plot(ax, **kwargs)

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        *,
        eps: float | None = 0.1,
        kind: Kind = "pairs",
        squared: bool = True,
        n_pairs: int | None = 100_000,
        step: str | None = None,
        random_state: Seed = None,
        name: str | None = None,
        ax: "Axes | None" = None,
        **kwargs: Any,
    ) -> "Self":
        """Transform `X`, measure the distortion and plot it.

        Parameters
        ----------
        estimator : transformer or Pipeline
            Already fitted.

        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The data, or whatever else the Pipeline takes, such as raw text.

        eps : float or None, default=0.1
            Half the width of the band, or None for no band.

        kind, squared, n_pairs, random_state
            As in :func:`measure_distortion`.

        step : str or None, default=None
            The step of a Pipeline to measure, as in :func:`distortion_scorer`.

        name : str or None, default=None
            The name in the legend. None takes the projection's class name.

        ax : matplotlib.axes.Axes or None, default=None
            Where to draw. None makes a new figure.

        **kwargs : dict
            Passed to :meth:`plot`.

        Returns
        -------
        display : DistortionDisplay
            Holds the report and the artists.
        """
        projection, X, X_projected = project(estimator, X, step)
        report = measure_distortion(
            X,
            X_projected,
            kind=kind,
            squared=squared,
            n_pairs=n_pairs,
            random_state=random_state,
        )
        name = type(projection).__name__ if name is None else name
        return cls.from_report(report, eps=eps, name=name, ax=ax, **kwargs)


def _shade_band(ax: "Axes", eps: float) -> "Patch":
    label = f"1 ± {eps:g}"
    for patch in ax.patches:
        if patch.get_label() == label:
            return patch
    return ax.axvspan(1 - eps, 1 + eps, color="0.5", alpha=0.15, lw=0, label=label)
