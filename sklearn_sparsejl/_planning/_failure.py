"""The chance that a vector of k equal entries is distorted by eps or more.

Each of the k columns drops s signs into the rows. Call the number of pairs that meet in
a row with equal signs, less the number that meet with opposite signs, the *balance*.
The squared norm is then off by exactly 2 balance / (k s).

- k = 2 and the limit of large k have closed laws.
- Otherwise every row gets its exact law and the rows are taken to be independent. That
  ignores only that each column has exactly s nonzeros, which makes rows compete.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ._dimensions import ceil_without_noise
from ._tails import Floats, IndependentSum, two_sided_tail

# Share of delta below which an event is bounded or dropped, not computed.
_NEGLIGIBLE = 1e-6


class Shape(NamedTuple):
    """All that the law of a matrix depends on."""

    construction: str
    sign_consistent: bool
    n_components: int
    s: int

    def blocks(self) -> list[tuple[int, int]]:
        """Return (number of blocks, rows in each) for the block construction."""
        size, n_larger = divmod(self.n_components, self.s)
        groups = [(self.s - n_larger, size), (n_larger, size + 1)]
        return [group for group in groups if group[0]]


def failing_balance(eps: float, k: int, s: int) -> int:
    """Return the least balance that fails.

    An error of exactly eps fails, since rounding can put it on either side.
    """
    return ceil_without_noise(eps * k * s / 2)


def k_hot_failure(shape: Shape, k: int, eps: float, delta: float) -> float:
    """Return the failure probability at k; what is far below `delta` is imprecise."""
    threshold = failing_balance(eps, k, shape.s)
    if shape.construction == "independent":
        # Its k s draws are independent, as those of k s columns with one nonzero are.
        shape, k = shape._replace(construction="block", s=1), k * shape.s
    if k == 1:
        return 0.0
    if k == 2:
        return _pair_failure(shape, threshold)
    negligible = _NEGLIGIBLE * delta
    weights, balance = _independent_rows(shape, k, negligible)
    return float(weights @ two_sided_tail(balance, threshold, negligible / weights))


def flat_failure(shape: Shape, eps: float) -> float:
    """Return the limit of the failure probability as k grows."""
    m, s = float(shape.n_components), shape.s
    if shape.construction == "block":
        # Uneven blocks collide as often as even ones would with this many rows.
        m = s**2 / sum(count / size for count, size in shape.blocks())
    if not shape.sign_consistent:
        return float(_chi2_outside(m, np.array(m * (1 - eps)), np.array(m * (1 + eps))))

    # m times the squared norm is s g^2 + chi2(m - s), with g standard normal.
    g, step = np.linspace(0, 24, 4801, retstep=True)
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
    """Return the exact failure probability at k = 2, from the columns' overlap."""
    if shape.construction == "block":
        overlap_law = np.ones(1)
        for count, size in shape.blocks():
            law = _binomial(np.array(count), 1 / size, count)
            overlap_law = np.convolve(overlap_law, np.trim_zeros(law, "b"))
    else:
        overlap_law = _hypergeometric(shape.n_components, shape.s)
    overlaps = np.flatnonzero(overlap_law)
    overlaps = overlaps[overlaps >= threshold]
    if shape.sign_consistent:
        return float(overlap_law[overlaps].sum())
    unbalanced = 2 * special.bdtr((overlaps - threshold) // 2, overlaps, 0.5)
    return float(overlap_law[overlaps] @ unbalanced)


def _independent_rows(
    shape: Shape, k: int, negligible: float
) -> tuple[Floats, IndependentSum]:
    """Return the balance as a mixture of sums over rows, after the mixture's weights."""
    if shape.construction == "block":
        groups = [(count * size, 1 / size) for count, size in shape.blocks()]
    else:
        groups = [(shape.n_components, shape.s / shape.n_components)]
    n_rows, hit_chances = np.array(groups, dtype=np.float64).T

    max_load = _max_load(k, hit_chances.max(), negligible / shape.n_components)
    plus, minus = np.indices((max_load + 1, max_load + 1))
    possible = plus + minus <= max_load
    plus, minus = plus[possible], minus[possible]

    if shape.sign_consistent:
        # Shared signs tie the rows together, so fix how many columns are positive.
        n_positive, weights = _sign_splits(k, negligible)
        joint = [
            _binomial(n_positive, chance, max_load)[:, plus]
            * _binomial(k - n_positive, chance, max_load)[:, minus]
            for chance in hit_chances
        ]
    else:
        weights = np.ones(1)
        split = _binomial(np.arange(max_load + 1), 0.5, max_load)[plus + minus, plus]
        joint = [
            _binomial(np.array([k]), chance, max_load)[:, plus + minus] * split
            for chance in hit_chances
        ]

    row_balance = ((plus - minus) ** 2 - plus - minus) // 2
    order = np.argsort(row_balance, kind="stable")
    values, starts = np.unique(row_balance[order], return_index=True)
    masses = np.add.reduceat(np.stack(joint, axis=1)[..., order], starts, axis=-1)
    return weights, IndependentSum(values, masses, n_rows)


def _max_load(k: int, hit_chance: float, negligible: float) -> int:
    """Return a number of signs that one row exceeds with negligible chance."""
    load = 2
    while load < k and special.bdtrc(load, k, hit_chance) > negligible:
        load += 1 + load // 8
    return min(load, k)


def _sign_splits(k: int, negligible: float) -> tuple[np.ndarray, Floats]:
    """Return the likely sizes of the majority among k signs, and their chances."""
    # For large k, eight points per standard deviation integrate as well as all do.
    stride = max(1, math.isqrt(k) // 16)
    sizes = np.arange((k + 1) // 2, k + 1, stride)
    log_weights = -special.gammaln(sizes + 1) - special.gammaln(k - sizes + 1)
    weights = np.exp(log_weights - log_weights[0])
    weights[0] *= (2 * sizes[0] - k + stride) / (2 * stride)
    weights /= weights.sum()
    likely = weights > negligible
    return sizes[likely], weights[likely]


def _binomial(trials: np.ndarray, chance: float, most: int) -> Floats:
    """Return the chances of 0 to `most` successes, along a new last axis."""
    successes = np.arange(most + 1)
    failures = trials[..., None] - successes
    # A running product keeps the digits that log-gamma loses at many trials.
    ratios = np.maximum(failures + 1, 1) / np.maximum(successes, 1)
    ratios[..., 0] = 1
    log_mass = (
        np.log(ratios).cumsum(axis=-1)
        + successes * math.log(chance)
        + special.xlog1py(np.maximum(failures, 0), -chance)
    )
    return np.where(failures >= 0, np.exp(log_mass), 0)


def _hypergeometric(n_rows: int, s: int) -> Floats:
    """Return the chances that two uniform sets of s rows share 0 to s of them."""
    least = max(0, 2 * s - n_rows)
    shared = np.arange(least, s, dtype=np.float64)
    ratios = (s - shared) ** 2 / ((shared + 1) * (n_rows - 2 * s + shared + 1))
    log_mass = np.concatenate([np.full(least, -np.inf), [0], np.log(ratios).cumsum()])
    return special.softmax(log_mass)
