"""The orthogonal projection beside the exact law of a uniformly random rotation.

Under such a rotation, the share of a unit vector's squared length that m of the d
coordinates keep follows Beta(m / 2, (d - m) / 2).
"""

import numpy as np
import pytest
from scipy import stats

from sklearn_sparsejl._operator import RotationOperator, _rotation

pytestmark = pytest.mark.newest_only


def hard_rows(d):
    """One-hot, two-hot, flat, and a row of a Hadamard matrix."""
    X = np.zeros((4, d))
    X[0, 0] = X[1, -2:] = X[2] = 1
    X[3] = [(-1) ** (j & 0x55555).bit_count() for j in range(d)]
    return X / np.linalg.norm(X, axis=1, keepdims=True)


def stacked_squares(d, n_rotations):
    """Squared coordinates of the hard rows, of shape (4, n_rotations, d)."""
    per_seed = min(n_rotations, 2**18 // d)
    projected = [
        RotationOperator(d * per_seed, d, seed).apply(hard_rows(d))
        for seed in range(n_rotations // per_seed)
    ]
    return np.square(np.hstack(projected)).reshape(4, -1, d) * per_seed


def follows_the_law(shares, m, d):
    """The variance may be off by 5%, and by four standard errors more."""
    law = stats.beta(m / 2, (d - m) / 2)
    standard_error = np.sqrt((law.stats("k") + 2) / len(shares))
    is_near = abs(shares.var() / law.var() - 1) < 0.05 + 4 * standard_error
    return is_near and stats.kstest(shares, law.cdf).pvalue > 1e-4


@pytest.mark.parametrize("d", [2, 3, 7, 15, 16, 17, 31, 399, 1025])
def test_hard_rows_follow_the_beta_law(d):
    squares = stacked_squares(d, 20_000 if d < 100 else 4000)
    for m in {1, 2, d // 16, d // 5, d // 2, d - 1} - {0, d}:
        for shares in squares[:, :, :m].sum(axis=2):
            assert follows_the_law(shares, m, d), m


def spike_shares(m, d, n_seeds):
    """Different one-hot rows stand in for different seeds, which are slower to draw."""
    X = np.zeros((40, d), np.float32)
    X[np.arange(40), np.linspace(0, d - 1, 40).astype(int)] = 1
    projected = [RotationOperator(m, d, seed).apply(X) for seed in range(n_seeds)]
    return np.square(np.vstack(projected), dtype=float).sum(axis=1) * m / d


@pytest.mark.parametrize(("m", "d"), [(8, 4096), (1025, 4097), (2, 9001), (1500, 9001)])
def test_spikes_in_wide_rows_follow_the_beta_law(m, d):
    assert follows_the_law(spike_shares(m, d, 100), m, d)


@pytest.mark.parametrize(("m", "d"), [(1, 3), (8, 1025), (1500, 9001)])
def test_too_few_rounds_would_fail_these_tests(monkeypatch, m, d):
    monkeypatch.setattr(_rotation, "count_rounds", lambda width: 1 + (width > 3))
    shares = spike_shares(m, d, 100) if d > 3 else stacked_squares(3, 20_000)[0, :, 0]
    assert not follows_the_law(shares, m, d)


@pytest.mark.parametrize("d", [1, 2, 17])
def test_rotations_of_both_orientations_are_equally_likely(d):
    stack = RotationOperator(2000 * d, d, 0).apply(np.eye(d)).T.reshape(2000, d, d)
    n_positive = np.sum(np.linalg.slogdet(stack)[0] > 0)
    assert stats.binomtest(n_positive, 2000).pvalue > 1e-3
