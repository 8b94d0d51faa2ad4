"""The closed formulas, against scikit-learn and against exact arithmetic."""

import math
from fractions import Fraction

import numpy as np
import pytest
from sklearn.random_projection import johnson_lindenstrauss_min_dim

from sklearn_sparsejl._planning import chebyshev_dimension, jl_dimension, resolve_delta


def test_default_delta_gives_scikit_learns_dimension():
    rng = np.random.default_rng(0)
    # At a tiny eps the dimension passes 2**53, so that every rounding shows.
    for eps in [0.1, 0.5, 0.999, *10 ** rng.uniform(-8, 0, 60)]:
        for n_samples in [2, 3, 11314, 1e9, *rng.integers(2, 10**9, 10)]:
            expected = johnson_lindenstrauss_min_dim(n_samples, eps=eps)
            assert jl_dimension(eps, n_samples=n_samples) == expected


def test_explicit_delta_overrides_n_samples():
    assert resolve_delta(None, 10) == 0.02
    assert resolve_delta(0.3, 10) == resolve_delta(0.3, 1) == 0.3
    expected = johnson_lindenstrauss_min_dim(10, eps=0.2)
    assert jl_dimension(0.2, 0.02, n_samples=10**6) == expected


def test_chebyshev_dimension_is_that_of_exact_decimals():
    for hundredths in range(1, 100):
        for delta in ["0.5", "0.3", "0.1", "0.07", "0.01", "0.001", "0.000001"]:
            exact = 2 / (Fraction(hundredths, 100) ** 2 * Fraction(delta))
            computed = chebyshev_dimension(hundredths / 100, float(delta))
            assert computed == math.ceil(exact)


@pytest.mark.parametrize("formula", [jl_dimension, chebyshev_dimension])
@pytest.mark.parametrize(
    ("eps", "delta", "message"),
    [
        (1e-200, 0.1, "number overflows a float"),
        (1, 0.1, "got eps=1"),
        (0.1, 0, "got delta=0"),
    ],
)
def test_formulas_refuse_what_they_cannot_compute(formula, eps, delta, message):
    with pytest.raises(ValueError, match=message):
        formula(eps, delta)
