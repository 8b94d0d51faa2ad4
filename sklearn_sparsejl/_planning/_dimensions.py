"""Closed-form formulas for the number of outputs."""

import math

import numpy as np

from .._parameters import ParameterError, check_fraction, check_integer

# A value within this relative distance of an integer is taken to be that integer.
ROUNDING_NOISE = 1e-13


def ceil_without_noise(value: float) -> int:
    """Round up, but ignore rounding error, so that 20000.000000000004 gives 20000."""
    nearest = round(value)
    if abs(value - nearest) <= ROUNDING_NOISE * value:
        return nearest
    return math.ceil(value)


def resolve_delta(delta: float | None, n_samples: float | None) -> float:
    """Return `delta`, or ``2 / n_samples**2`` if it is None."""
    if n_samples is not None:
        n_samples = _check_n_samples(n_samples)
    if delta is not None:
        return check_fraction(delta, "delta")
    if n_samples is None:
        raise ParameterError(
            "Got neither delta nor n_samples. Pass delta, the chance that one pair of "
            "points may fail, or n_samples, which sets delta to 2 / n_samples**2."
        )
    if n_samples == 1:
        raise ValueError(
            "delta=None means 2 / n_samples**2, which needs at least 2 samples; got "
            "n_samples=1. Give more samples, or set delta or n_components."
        )
    return 2 / n_samples**2


def jl_dimension(
    eps: float, delta: float | None = None, n_samples: float | None = None
) -> int:
    """Return 2 ln(2 / delta) / (eps^2 / 2 - eps^3 / 3), rounded down."""
    eps = check_fraction(eps, "eps")
    resolved_delta = resolve_delta(delta, n_samples)
    # Use the same NumPy operations as scikit-learn's johnson_lindenstrauss_min_dim, in
    # the same order, so that the two functions round to the same integer.
    if delta is None:
        numerator = 4 * float(np.log(np.asarray(n_samples, dtype=np.float64)))
    else:
        numerator = 2 * (math.log(2) - math.log(resolved_delta))
    eps_array = np.asarray(eps)
    denominator = eps_array**2 / 2 - eps_array**3 / 3
    return int(_divide(numerator, float(denominator), eps, resolved_delta))


def chebyshev_dimension(eps: float, delta: float) -> int:
    """Return 2 / (eps^2 delta), rounded up.

    By Chebyshev's inequality, that many outputs m are enough if the squared norm of a
    projected unit vector has a variance of at most 2 / m.
    """
    eps = check_fraction(eps, "eps")
    delta = check_fraction(delta, "delta")
    return ceil_without_noise(_divide(2, eps**2 * delta, eps, delta))


def _check_n_samples(n_samples: float) -> int:
    # Accept a whole float such as 1e6, as scikit-learn's formula does.
    if isinstance(n_samples, float | np.floating) and float(n_samples).is_integer():
        n_samples = int(n_samples)
    return check_integer(n_samples, "n_samples", 1, 2**63 - 1, also="None")


def _divide(numerator: float, denominator: float, eps: float, delta: float) -> float:
    if denominator == 0 or math.isinf(numerator / denominator):
        raise ValueError(
            f"eps={eps:g} and delta={delta:.3g} need so many components that their "
            "number overflows a float. Raise eps or delta."
        )
    return numerator / denominator
