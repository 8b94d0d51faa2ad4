"""Computes tiny tail probabilities for sums of independent integer variables.

An FFT gives the distribution of such a sum, but only down to probabilities of about
1e-16. We get around that by *exponential tilting*. The probability of each value x is
multiplied by exp(t * x), where the *tilt* t is chosen to move the sum's mean to the
tail's threshold. The FFT is accurate near the mean, and the factor exp(t * x) is
divided out exactly afterwards.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

# The tilts that we try are these numbers divided by the threshold. A coarse grid is
# enough, because any tilt near the best one gives the same answer.
_SCALED_TILTS = np.concatenate([[0], np.geomspace(0.25, 1000, 64)])
# A tilt that would give a larger exponent is skipped, so that exp cannot overflow.
_MAX_EXPONENT = 600
# A sum is assumed to stay within this many standard deviations of its mean.
_BULK_WIDTH = 7
_LOG_ROUNDING = np.log(np.finfo(np.float64).eps)


class IndependentSum(NamedTuple):
    """A batch of distributions, each of a sum of independent draws.

    Each distribution in the batch is called a case. A sum's draws come in groups, and
    group g has ``counts[g]`` identically distributed draws. ``masses[case, g, i]`` is
    the probability that one such draw equals ``values[i]``.
    """

    values: Integers
    masses: Floats
    counts: Floats


def two_sided_tail(total: IndependentSum, threshold: int, negligible: Floats) -> Floats:
    """Return P(|sum| >= threshold) for each case.

    If Chernoff's bound on a tail is below `negligible[case]`, that bound is used.
    """
    mirrored = total._replace(values=-total.values)
    return _upper_tail(total, threshold, negligible) + _upper_tail(
        mirrored, threshold, negligible
    )


def _upper_tail(total: IndependentSum, threshold: int, negligible: Floats) -> Floats:
    values, masses, counts = total

    # Very large values would dominate the tilted distribution, so leave them out of it.
    # Instead, assume that a sum reaches the threshold whenever it includes such a
    # value. That is nearly always true.
    mean, deviation = _moments(total)
    huge = values > threshold + max(0, np.max(_BULK_WIDTH * deviation - mean))
    lost = masses[..., huge].sum(axis=-1)
    any_huge = -np.expm1(_log1p(-lost) @ counts)

    # Leave out the probability of drawing zero, which the others imply. It is so close
    # to 1 that storing it would lose digits, and a billion draws would magnify that
    # error.
    kept = ~huge & (values != 0)
    values, masses = values[kept], masses[..., kept]

    tilts = _SCALED_TILTS / threshold
    tilts = tilts[tilts * values.max(initial=0) <= _MAX_EXPONENT]
    growth = np.expm1(np.outer(values, tilts))
    log_mgf = _log1p(masses @ growth - lost[..., None])
    log_chernoff = counts @ log_mgf - tilts * threshold
    best = log_chernoff.argmin(axis=1)
    tail = np.exp(log_chernoff.min(axis=1))

    cases = np.flatnonzero(tail > negligible)
    if cases.size:
        tilt = tilts[best[cases]]
        exponent = tilt[:, None, None] * values - log_mgf[cases, :, best[cases], None]
        tilted = masses[cases] * np.exp(exponent)
        sums, chances = _law_near_mean(IndependentSum(values, tilted, counts))
        excess = sums - threshold
        untilt = np.exp(-tilt[:, None] * np.maximum(excess, 0)) * (excess >= 0)
        tail[cases] *= np.clip((chances * untilt).sum(axis=1), 0, 1)
    return tail + any_huge


def _moments(total: IndependentSum) -> tuple[Floats, Floats]:
    """Return the mean and standard deviation of each case."""
    values, masses, counts = total
    sizes = values.astype(np.float64)
    means = masses @ sizes
    variances = np.maximum(masses @ sizes**2 - means**2, 0)
    return means @ counts, np.sqrt(variances @ counts)


def _law_near_mean(total: IndependentSum) -> tuple[Integers, Floats]:
    """Return the likely values of each sum, and their probabilities.

    `total` omits the value zero, whose probability is 1 minus the sum of the masses.
    """
    values, masses, counts = total
    mean, deviation = _moments(total)
    reach = _BULK_WIDTH * deviation.max() + 2 * np.abs(values).max(initial=1)
    size = fft.next_fast_len(2 * int(reach) + 2, real=True)

    lattice = np.zeros((*masses.shape[:2], size))
    lattice[..., values] = masses
    lattice[..., 0] = -masses.sum(axis=-1)
    shifted = fft.rfft(lattice)  # the characteristic function, minus 1
    # We need log(1 + shifted), but NumPy's complex log1p is inaccurate near zero. So
    # compute the logarithm's real and imaginary parts from the modulus and the angle.
    square_less_1 = shifted.real * (2 + shifted.real) + shifted.imag**2
    # Logarithms are slow, so skip the frequencies at which the spectrum is negligible.
    live = np.flatnonzero((counts @ square_less_1).max(axis=0) / 2 > _LOG_ROUNDING)
    log_modulus = counts @ _log1p(square_less_1[..., live]) / 2
    angle = counts @ np.angle(1 + shifted[..., live])
    spectrum = np.zeros_like(shifted[:, 0])
    spectrum[:, live] = np.exp(log_modulus + 1j * angle)
    chances = fft.irfft(spectrum, size)

    first = np.rint(mean).astype(np.int64)[:, None] - size // 2
    position = np.arange(size) - first % size
    return first + position + size * (position < 0), chances


def _log1p(x: Floats) -> Floats:
    """Return log(1 + x), but keep it finite if rounding has made x -1 or less."""
    return np.log1p(np.maximum(x, -1 + 1e-15))
