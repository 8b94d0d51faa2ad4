"""
Thesis: what repeats and sign consistency cost
==============================================

A column's s nonzeros can go one to each block of rows (``"block"``), to s distinct rows
(``"uniform"``), or to s rows that may repeat (``"independent"``). A sign-consistent
matrix also gives all of a column one sign, as a neuron either excites or inhibits.
Chapter 4 of Meena Jagadeesan's thesis, *The Performance of Johnson-Lindenstrauss
Transforms: Beyond the Classical Framework* (Harvard, 2020), proves a trade-off between
m and s for those. This measures each on vectors of k ones, with eps bounding squares.

``--full`` takes more samples and more values of k and s, and some minutes.
"""

# %%
import argparse
from bisect import bisect_left
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import scipy.sparse as sp

from sklearn_sparsejl import (
    DistortionReport,
    SignConsistentProjection,
    SparseJLProjection,
    measure_distortion,
)

parser = argparse.ArgumentParser(description="Compare constructions on k-hot vectors.")
parser.add_argument("--full", action="store_true", help="more samples, k and s")
parser.add_argument("--output", metavar="FILE", help="save the figure")
options, _ = parser.parse_known_args()

EPS, DELTA = 0.3, 0.01
M, S = 128, 8


def measure(projection: Any, k: int, n_samples: int) -> DistortionReport:
    """Project k-hot vectors that share no column, so each is an independent draw."""
    X = sp.kron(sp.identity(n_samples), np.ones((1, k)), format="csr")
    X.resize(n_samples, max(X.shape[1], projection.n_components))
    X_projected = projection.set_params(random_state=k).fit_transform(X)
    return measure_distortion(X, X_projected, kind="norms")


# %%
# Repeats hurt peaked vectors. Without them a single one keeps its length exactly. With
# them, the variance of the squared length is (2/m)(1 - 1/(ks)), not (2/m)(1 - 1/k).
figure, axes = plt.subplots(1, 3, figsize=(12, 4), layout="constrained")
variance_ax, failure_ax, price_ax = axes
n_ones = np.array([1, 2, 4, 8, 16, 32, 64])
print(f"Percent outside 1 +/- {EPS} at m = {M}, s = {S}, for k = {n_ones.tolist()}")
for construction, marker in ("block", "o"), ("uniform", "x"), ("independent", "s"):
    projection = SparseJLProjection(M, s=S, construction=construction)
    reports = [
        measure(projection, k, 100_000 if options.full else 5000) for k in n_ones
    ]
    style = {"marker": marker, "fillstyle": "none", "label": construction}
    variances = [report.ratios.var() * M / 2 for report in reports]
    variance_ax.plot(n_ones, variances, linestyle="none", **style)
    percentages = [100 * report.failure_rate(EPS) for report in reports]
    failure_ax.plot(n_ones, percentages, **style)
    print(f"{construction:12}", *(f"{percent:5.2f}" for percent in percentages))
smooth = np.geomspace(1, n_ones[-1])
variance_ax.plot(smooth, 1 - 1 / smooth, "k-", lw=0.8, label="exact, no repeats")
variance_ax.plot(smooth, 1 - 1 / (smooth * S), "k--", lw=0.8, label="exact, repeats")
variance_ax.set(ylabel="variance of squared length, in units of 2/m")
failure_ax.set(ylabel=f"squared lengths outside 1 ± {EPS}")
failure_ax.yaxis.set_major_formatter("{x:g}%")
for ax, subject in (variance_ax, "Variance"), (failure_ax, "Failures"):
    ax.set(xlabel="k, the number of ones", title=f"{subject} at m = {M}, s = {S}")

# With free signs, a larger s lowers the m needed until it reaches a floor. With one
# sign per column, collisions all push the same way, so past some s the m grows again.
SIZES = np.geomspace(100, 3200, 81 if options.full else 21).round().astype(int)
HARD_K = (128, 64, 32, 24, 16, 12, *range(10, 1, -1)) if options.full else (32, 6, 3, 2)
sparsities = (1, 2, 4, 8, 16, 32, 64) if options.full else (1, 2, 4, 8, 16, 32)
n_samples = 20_000 if options.full else 2000


def smallest_m(family: type, s: int) -> float:
    """Bisect for the m at which no k fails more often than DELTA; NaN if none does."""

    def is_enough(m: int) -> bool:
        projection = family(m, s=s)
        rates = (measure(projection, k, n_samples).failure_rate(EPS) for k in HARD_K)
        return all(rate <= DELTA for rate in rates)

    position = bisect_left(SIZES, True, key=is_enough)
    return SIZES[position] if position < len(SIZES) else np.nan


print(f"\nSmallest m for eps = {EPS}, delta = {DELTA}, at s = {list(sparsities)}")
for family, line in (SparseJLProjection, "C0o-"), (SignConsistentProjection, "C3^-"):
    needed = [smallest_m(family, s) for s in sparsities]
    price_ax.plot(sparsities, needed, line, label=family.__name__)
    print(f"{family.__name__:25}", *(f"{m:5}" for m in needed))
price_ax.set(xlabel="s", ylabel="smallest m that suits every k", ylim=(0, None))
price_ax.set_title(f"Signs, at eps = {EPS}, delta = {DELTA}")
for ax in axes:
    ax.set_xscale("log", base=2)
    ax.xaxis.set_major_formatter("{x:g}")
    ax.legend()

if options.output:
    figure.savefig(options.output, dpi=90)
plt.show()
