"""The probability that a projection fails on a vector with k equal nonzero entries.

The projection fails if it changes the vector's squared norm by a fraction eps or more.
`_laws.py` defines the *balance*, an integer that is proportional to that change.
"""

import math

import numpy as np
from scipy import special

from ._dimensions import ceil_without_noise
from ._laws import MAX_EXACT_K, Shape, overlap_law, sum_over_blocks, sum_over_rows
from ._tails import Floats, two_sided_tail

# Probabilities below this fraction of delta barely affect the result, so we use a cheap
# upper bound for them, or ignore them.
_NEGLIGIBLE = 1e-4


def failing_balance(eps: float, k: int, s: int) -> int:
    """Return the smallest balance at which the squared norm is off by eps or more.

    An error of exactly eps counts as a failure, because rounding can push it over eps.
    """
    return ceil_without_noise(eps * k * s / 2)


def k_hot_failure(shape: Shape, k: int, eps: float, delta: float) -> float:
    """Return the failure probability for a vector with k equal nonzero entries.

    A result far below `delta` is only approximate.
    """
    threshold = failing_balance(eps, k, shape.s)
    if shape.construction == "independent":
        # This construction draws all k * s nonzeros independently, so they behave like
        # k * s columns with one nonzero each.
        shape, k = shape._replace(s=1), k * shape.s
    if shape.s == 1:
        # At s = 1 all constructions are the same. Use "block", whose distribution is
        # computed most accurately.
        shape = shape._replace(construction="block", sign_consistent=False)
    if k == 1:
        return 0.0
    if k == 2:
        return _pair_failure(shape, threshold)

    negligible = _NEGLIGIBLE * delta
    if shape.construction == "block" and k <= MAX_EXACT_K:
        weights, sums = sum_over_blocks(shape, k)
    else:
        weights, sums = sum_over_rows(shape, k, negligible)
    return float(weights @ two_sided_tail(sums, threshold, negligible / weights))


def flat_failure(shape: Shape, eps: float, delta: float) -> float:
    """Return the limit of `k_hot_failure` as k grows to infinity."""
    m, s = float(shape.n_components), shape.s
    if shape.construction == "block":
        # Blocks may differ in size. Replace m by the number of rows at which blocks of
        # equal size would have the same collision rate.
        m = s**2 / sum(count / size for count, size in shape.blocks())
    if not shape.sign_consistent:
        return float(_chi2_outside(m, np.array(m * (1 - eps)), np.array(m * (1 + eps))))

    # In the limit, m times the squared norm is distributed as s * g^2 + chi2(m - s),
    # where g is standard normal. We integrate over g numerically. The failure
    # probability rises from 0 to 1 as g changes by about 1 / sqrt(2 * eps * s), so the
    # integration step must be smaller than that.
    step = min(0.02, 0.25 / math.sqrt(2 * eps * s))
    g = np.arange(0, -special.ndtri(_NEGLIGIBLE * delta), step)
    weights = 2 * step * np.exp(-(g**2) / 2) / math.sqrt(2 * math.pi)
    weights[0] /= 2
    rest = m - s * g**2
    return float(weights @ _chi2_outside(m - s, rest - m * eps, rest + m * eps))


def _chi2_outside(degrees: float, low: Floats, high: Floats) -> Floats:
    if degrees < 1:
        return ((low >= 0) | (high <= 0)).astype(np.float64)
    below = special.chdtr(degrees, np.maximum(low, 0))
    return below + special.chdtrc(degrees, np.maximum(high, 0))


def _pair_failure(shape: Shape, threshold: int) -> float:
    law = overlap_law(shape)
    overlaps = threshold + np.flatnonzero(law[threshold:])
    if shape.sign_consistent:
        return float(law[overlaps].sum())
    unbalanced = 2 * special.bdtr((overlaps - threshold) // 2, overlaps, 0.5)
    return float(law[overlaps] @ unbalanced)
