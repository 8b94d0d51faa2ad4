"""The one place that imports matplotlib."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def get_axes(ax: "Axes | None") -> "Axes":
    """Return `ax`, or the axes of a new figure if it is None."""
    if ax is not None:
        return ax
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError(
            "Plotting needs matplotlib, which could not be imported. Install it with: "
            "pip install 'sklearn-sparsejl[plot]'"
        ) from error
    return plt.subplots(layout="constrained")[1]
