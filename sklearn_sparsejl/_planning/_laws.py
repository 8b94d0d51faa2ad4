"""The distribution of the error in projecting a vector with k equal nonzero entries.

The vector selects k columns of the matrix, each with s nonzeros of random sign. Two
nonzeros collide if they are in the same row. The *balance* is the number of colliding
pairs with equal signs, minus the number with opposite signs. The relative error of the
squared norm is exactly 2 * balance / (k * s).
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from ._tails import Floats, IndependentSum, Integers

# Computing the exact distribution for one block takes time proportional to k^7.
MAX_EXACT_K = 20
_BLOCK_BALANCES = np.arange(-(MAX_EXACT_K // 2), math.comb(MAX_EXACT_K, 2) + 1)


class Shape(NamedTuple):
    """The parameters that determine the distribution of a random matrix."""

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
    """A mixture of the distributions in `sums`, with one weight for each."""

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
    """Return the exact distribution of the balance, for the block construction.

    k must be at most MAX_EXACT_K.
    """
    n_blocks, sizes = np.array(shape.blocks(), dtype=np.float64).T
    # Each of the k columns puts one nonzero in a block. The rows that they land in
    # partition those k nonzeros into groups. For each j from 0 to k, compute the
    # probability of one particular partition into j groups.
    free_rows = np.maximum(sizes[:, None] - np.arange(k), 0)
    placements = np.cumprod(np.insert(free_rows, 0, 1, axis=1), axis=1)
    partition_chances = placements / sizes[:, None] ** k

    majorities, weights = _sign_splits(k, 0)
    partitions = np.array([_partitions(int(n), k - int(n)) for n in majorities])
    masses = partition_chances @ partitions
    if not shape.sign_consistent:
        # Each block draws its signs independently, so average over the signs per block.
        masses, weights = np.tensordot(weights, masses, 1)[None], np.ones(1)
    occurs = masses.any(axis=(0, 1))
    sums = IndependentSum(_BLOCK_BALANCES[occurs], masses[..., occurs], n_blocks)
    return Mixture(weights, sums)


def sum_over_rows(shape: Shape, k: int, negligible: float) -> Mixture:
    """Return an approximate distribution of the balance, as a sum over the rows.

    Each row's distribution is exact. The approximation is to treat rows as independent,
    although each column has exactly s nonzeros to share among them.
    """
    if shape.construction == "block":
        groups = [(count * size, 1 / size) for count, size in shape.blocks()]
    else:
        groups = [(shape.n_components, shape.s / shape.n_components)]
    n_rows, hit_chances = np.array(groups, dtype=np.float64).T

    max_load = _max_load(k, hit_chances.max(), negligible / shape.n_components)
    loads = np.arange(max_load + 1)
    plus, minus = np.nonzero(loads[:, None] + loads <= max_load)

    if shape.sign_consistent:
        # A column has the same sign in every row, which makes the rows dependent. So
        # condition on the number of positive columns.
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
    # Drop balances of negligible probability, because large ones make the FFT longer.
    occurs = (n_rows @ masses).T @ weights > negligible / len(values)
    return Mixture(weights, IndependentSum(values[occurs], masses[..., occurs], n_rows))


@cache
def _partitions(n_plus: int, n_minus: int) -> Floats:
    """Count the ways to group `n_plus` positive and `n_minus` negative signs into rows.

    Entry [i, j] counts the partitions into i groups with balance `_BLOCK_BALANCES[j]`.
    """
    if n_plus < n_minus:
        return _partitions(n_minus, n_plus)
    counts = np.zeros((n_plus + n_minus + 1, len(_BLOCK_BALANCES)))
    if n_plus == 0:
        counts[0, _BLOCK_BALANCES == 0] = 1
    # Choose the group that holds the first positive sign, and recurse on the rest.
    for plus in range(1, n_plus + 1):
        for minus in range(n_minus + 1):
            ways = math.comb(n_plus - 1, plus - 1) * math.comb(n_minus, minus)
            balance = ((plus - minus) ** 2 - plus - minus) // 2
            rest = _partitions(n_plus - plus, n_minus - minus)
            counts[1 : len(rest) + 1] += ways * np.roll(rest, balance, axis=1)
    return counts


def _max_load(k: int, hit_chance: float, negligible: float) -> int:
    """Return a number of nonzeros that a row exceeds only with negligible chance."""
    load = 2
    while load < k and special.bdtrc(load, k, hit_chance) > negligible:
        load += 1 + load // 8
    return min(load, k)


def _sign_splits(k: int, negligible: float) -> tuple[Integers, Floats]:
    """Draw k random signs, and return the distribution of the commoner sign's count.

    The result is the possible counts and their probabilities. Counts with a negligible
    probability are left out.
    """
    # For large k, keep only evenly spaced counts. Eight per standard deviation are
    # enough.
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
    # Build the binomial coefficients as a running product, because log-gamma loses
    # precision when there are many trials.
    ratios = np.maximum(failures + 1, 1) / np.maximum(successes, 1)
    ratios[..., 0] = 1
    log_mass = (
        np.log(ratios).cumsum(axis=-1)
        + successes * math.log(chance)
        + special.xlog1py(np.maximum(failures, 0), -chance)
    )
    return np.where(failures >= 0, np.exp(log_mass), 0)


def _hypergeometric(n_rows: int, s: int) -> Floats:
    """Return the chances that two random sets of s rows have 0 to s rows in common."""
    least = max(0, 2 * s - n_rows)
    shared = np.arange(least, s, dtype=np.float64)
    ratios = (s - shared) ** 2 / ((shared + 1) * (n_rows - 2 * s + shared + 1))
    log_mass = np.concatenate([np.full(least, -np.inf), [0], np.log(ratios).cumsum()])
    return special.softmax(log_mass)
