"""Decides what ``whiten=True`` divides each output by.

Dependent columns, such as one-hot ones, give components whose variance is only rounding
error. Scaling those to a variance of 1 would turn the error into a feature, so they are
divided by infinity. They are recognised from the fitted attributes alone, which serves
stored and assigned models too.
"""

from typing import Any

import numpy as np

from .._operator import BLOCK_VALUES
from .._row_chunks import split_evenly

EPSILON = np.finfo(float).eps
# An output is a sum of terms, one for each feature. It counts as constant if its
# standard deviation is below the sum of three errors. The factors were chosen to tell
# apart the components in tests/estimators/test_svd_whitening.py and in
# tests/low_rank/test_against_lapack.py, with room on both sides.
#
# The rounding of the input, in units of its precision times the size of the terms,
# and that of the solver's long sums of those terms, in units of float64's precision:
INPUT_ERROR, SUM_ERROR = 2, 50
# The solver's error, relative to the spread of the terms. A stream has only the squares
# of the data to work from, so it keeps half the digits.
FIT_ERROR, STREAM_ERROR = 1e-11, 2e-7
# What the largest output leaks into the others, in units of the solver's precision:
LEAK = 50
# An output above ORDINARY_SIZE is likely a timestamp, whose column leaks far less than
# that. Its excess counts only against an output whose terms cancel to this share.
ORDINARY_SIZE, CANCELLED_SHARE = 1e6, 1e-3


def whitening_scales(state: dict[str, Any]) -> np.ndarray:
    """Return each output's standard deviation, or infinity if that is only rounding."""
    components, given = state["components_"], state.get("explained_variance_", ())
    variances = np.asarray(given)
    if variances.shape != (len(components),) or not np.all(variances >= 0):
        raise ValueError(
            "whiten=True needs an explained_variance_ for each component, none of them "
            "negative or NaN. Assign it along with components_."
        )
    deviations, largest = np.sqrt(variances), variances.max()
    limits = np.finfo(deviations.dtype)
    has_variance = np.any(state.get("explained_variance_ratio_", 0))
    if largest == np.inf or (has_variance and largest < limits.tiny):
        raise ValueError(
            "whiten=True cannot be applied: the variances are outside the range "
            f"of {limits.dtype}. Scale X towards 1, or use float64."
        )
    # The errors take a pass over the components, so they are kept until a user assigns
    # either array.
    cache = state.setdefault("_rounding", [])
    kept = cache[:]
    if not (kept and kept[0] is components and kept[1] is given):
        kept = cache[:] = [components, given, _rounding_errors(state, deviations)]
    return np.where(deviations > kept[2], deviations, np.inf)


def _rounding_errors(state: dict[str, Any], deviations: np.ndarray) -> np.ndarray:
    """Return the standard deviation that rounding alone could give each output."""
    weights, mean = np.asarray(state["components_"]).T, _mean_of_rows(state)
    precision, is_stream = np.finfo(deviations.dtype).eps, "_stream" in state
    term_sizes, term_spreads = np.zeros((2, len(deviations)))
    for features in split_evenly(len(weights), 1 + BLOCK_VALUES // len(deviations)):
        sizes = np.abs(weights[features], dtype=float)
        # Where some components are only rounding, the others hold all of the variance.
        # So they give the spread of each column.
        spreads = np.sqrt(np.square(sizes) @ np.square(deviations, dtype=float))
        term_sizes += np.hypot(spreads, mean[features]) @ sizes
        term_spreads += spreads @ sizes
    # Our solvers turn to float64 if there are small components, and ARPACK does not.
    by_arpack = state.get("algorithm") == "arpack" and not is_stream
    offset = 0 if "mean_" in state else np.linalg.norm(mean)
    largest = np.hypot(float(deviations.max()), offset)
    limit = np.maximum(ORDINARY_SIZE * LEAK * EPSILON, CANCELLED_SHARE * term_spreads)
    leaked = LEAK * (precision if by_arpack else EPSILON) * largest
    return (
        (INPUT_ERROR * precision + SUM_ERROR * EPSILON) * term_sizes
        + (STREAM_ERROR if is_stream else FIT_ERROR) * term_spreads
        + np.minimum(leaked, limit)
    )


def _mean_of_rows(state: dict[str, Any]) -> np.ndarray:
    """Return the mean of the fitted rows, or zeros if it is not known."""
    shape = np.shape(state["components_"])[1:]
    mean = state.get("mean_", state.get("_moments", {}).get("mean"))
    if mean is None and "_stream" in state:
        mean = state["_stream"].summary.moments.mean
    return np.asarray(mean) if np.shape(mean) == shape else np.zeros(shape)
