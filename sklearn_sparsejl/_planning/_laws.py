"""Laws of the balance of a vector with k equal entries.

Each of the k columns drops s signs into the rows. The *balance* is the number of pairs
that meet in a row with equal signs, less the number that meet with opposite signs. The
squared norm is off by exactly 2 balance / (k s).
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from ._tails import Floats, IndependentSum, Integers

# The exact law of a block costs k^7 to tabulate.
MAX_EXACT_K = 20
_BLOCK_BALANCES = np.arange(-(MAX_EXACT_K // 2), math.comb(MAX_EXACT_K, 2) + 1)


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


class Mixture(NamedTuple):
    """A balance that is case i of `sums` with chance `weights[i]`."""

    weights: Floats
    sums: IndependentSum


def overlap_law(shape: Shape) -> Floats:
    """Return the exact chances that two columns share 0, 1, 2, ... rows."""
    if shape.construction == "uniform":
        return _hypergeometric(shape.n_components, shape.s)
    law = np.ones(1)
    for count, size in shape.blocks():
        shared = _binomial(np.array(count), 1 / size, count)
        law = np.convolve(law, shared[: np.flatnonzero(shared)[-1] + 1])
    return law


def sum_over_blocks(shape: Shape, k: int) -> Mixture:
    """Return the exact law under the block construction, for k <= MAX_EXACT_K."""
    n_blocks, sizes = np.array(shape.blocks(), dtype=np.float64).T
    # The chance of one given partition of the k signs into 0, 1, 2, ... rows.
    free_rows = np.maximum(sizes[:, None] - np.arange(k), 0)
    placements = np.cumprod(np.insert(free_rows, 0, 1, axis=1), axis=1)
    partition_chances = placements / sizes[:, None] ** k

    majorities, weights = _sign_splits(k, 0)
    partitions = np.array([_partitions(int(n), k - int(n)) for n in majorities])
    masses = partition_chances @ partitions
    if not shape.sign_consistent:
        # Every block splits its own signs.
        masses, weights = np.tensordot(weights, masses, 1)[None], np.ones(1)
    occurs = masses.any(axis=(0, 1))
    sums = IndependentSum(_BLOCK_BALANCES[occurs], masses[..., occurs], n_blocks)
    return Mixture(weights, sums)


def sum_over_rows(shape: Shape, k: int, negligible: float) -> Mixture:
    """Return the law with every row exact, and the rows taken to be independent.

    That ignores only that rows compete for the s nonzeros of each column.
    """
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
        majorities, weights = _sign_splits(k, negligible)
        joint = [
            _binomial(majorities, chance, max_load)[:, plus]
            * _binomial(k - majorities, chance, max_load)[:, minus]
            for chance in hit_chances
        ]
    else:
        weights = np.ones(1)
        split = _binomial(np.arange(max_load + 1), 0.5, max_load)[plus + minus, plus]
        joint = [
            _binomial(np.array([k]), chance, max_load)[:, plus + minus] * split
            for chance in hit_chances
        ]

    balances = ((plus - minus) ** 2 - plus - minus) // 2
    order = np.argsort(balances, kind="stable")
    values, starts = np.unique(balances[order], return_index=True)
    masses = np.add.reduceat(np.stack(joint, axis=1)[..., order], starts, axis=-1)
    # Every value kept widens the FFT, and most of the large ones never occur.
    occurs = (n_rows @ masses).T @ weights > negligible / len(values)
    return Mixture(weights, IndependentSum(values[occurs], masses[..., occurs], n_rows))


@cache
def _partitions(n_plus: int, n_minus: int) -> Floats:
    """Count the partitions of a set of signs, by number of parts and by balance."""
    if n_plus < n_minus:
        return _partitions(n_minus, n_plus)
    counts = np.zeros((n_plus + n_minus + 1, len(_BLOCK_BALANCES)))
    if n_plus == 0:
        counts[0, _BLOCK_BALANCES == 0] = 1
    # Choose the part that holds the first plus.
    for plus in range(1, n_plus + 1):
        for minus in range(n_minus + 1):
            ways = math.comb(n_plus - 1, plus - 1) * math.comb(n_minus, minus)
            balance = ((plus - minus) ** 2 - plus - minus) // 2
            rest = _partitions(n_plus - plus, n_minus - minus)
            counts[1 : len(rest) + 1] += ways * np.roll(rest, balance, axis=1)
    return counts


def _max_load(k: int, hit_chance: float, negligible: float) -> int:
    """Return a number of signs that one row exceeds with negligible chance."""
    load = 2
    while load < k and special.bdtrc(load, k, hit_chance) > negligible:
        load += 1 + load // 8
    return min(load, k)


def _sign_splits(k: int, negligible: float) -> tuple[Integers, Floats]:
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


def _binomial(trials: Integers, chance: float, most: int) -> Floats:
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
