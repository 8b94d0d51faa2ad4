"""
Thesis: how peaked a vector can be
==================================

A sparse projection is at its worst on vectors whose mass sits in a few entries.
v(m, eps, delta, s) is the largest ratio of biggest entry to length up to which lengths
stay within 1 ± eps with probability 1 - delta. At v = 1 every vector is safe.

Figures 3.3 and 3.4 of Meena Jagadeesan's thesis, *The Performance of
Johnson-Lindenstrauss Transforms: Beyond the Classical Framework* (Harvard, 2020),
estimate v on vectors of k ones, whose ratio is 1 / sqrt(k). Each curve leaves 0 at an m
that all s share, climbs to a plateau that rises with s, and then jumps to 1.

``--full`` uses all of the thesis's values of k and up to its 100,000 samples of each,
and takes some minutes.
"""

# %%
import argparse
from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import scipy.sparse as sp
from scipy.stats import binom

from sklearn_sparsejl import DistortionReport, SparseJLProjection, measure_distortion

parser = argparse.ArgumentParser(description="Phase transitions on k-hot vectors.")
parser.add_argument("--full", action="store_true", help="run at the thesis's size")
parser.add_argument("--output", metavar="FILE", help="save the figure")
options, _ = parser.parse_known_args()

TARGETS = ((0.1, 0.01), (0.05, 0.05))
SPARSITIES = (1, 2, 3, 4, 8)
N_ONES = [87, 58, 39, 26, 18, 12, 9, 8, 7, 6, 5, 4, 3, 2, 1]
if options.full:
    N_ONES = [986, 657, 438, 292, 195, 130, *N_ONES]
SIZES = np.geomspace(250, 8000, 21 if options.full else 6).round().astype(int)
BATCH_SIZE, N_BATCHES = (2000, 50) if options.full else (1000, 1)

# %%
# Disjoint groups of columns are independent draws of the matrix. So one wide matrix,
# in which each row has its k ones in columns of its own, gives a sample per row.


@cache
def sample(m: int, s: int, k: int, batch: int) -> DistortionReport:
    """Measure one batch of k-hot vectors, each under a matrix of its own."""
    n_ones = BATCH_SIZE * k
    layout = np.ones(n_ones), np.arange(n_ones), np.arange(0, n_ones + 1, k)
    X = sp.csr_array(layout, shape=(BATCH_SIZE, max(n_ones, m)))
    projection = SparseJLProjection(m, s=s, random_state=k * N_BATCHES + batch)
    return measure_distortion(
        X, projection.fit_transform(X), kind="norms", squared=False
    )


def is_safe(m: int, s: int, k: int, eps: float, delta: float) -> bool:
    """Say whether k-hot vectors fail less often than delta."""
    n_failures = n_samples = 0
    for batch in range(N_BATCHES):
        n_failures += round(sample(m, s, k, batch).failure_rate(eps) * BATCH_SIZE)
        n_samples += BATCH_SIZE
        # Stop once a rate of delta would give this count less than once in a million.
        at_most = binom.cdf(n_failures, n_samples, delta)
        if min(at_most, binom.sf(n_failures - 1, n_samples, delta)) < 1e-6:
            break
    return n_failures < delta * n_samples


def estimate_v(m: int, s: int, eps: float, delta: float) -> float:
    """Go from flat vectors to peaked ones, and return the last safe 1 / sqrt(k)."""
    v = 0.0
    for k in N_ONES:
        if not is_safe(m, s, k, eps, delta):
            break
        v = k**-0.5
    return v


# %%
figure, axes = plt.subplots(1, 2, figsize=(10, 4.2), sharey=True, layout="constrained")
for ax, (eps, delta) in zip(axes, TARGETS, strict=True):
    print(f"\nv(m, {eps}, {delta}, s)\n{'m':>5}", *(f"{m:5}" for m in SIZES))
    for s, marker in zip(SPARSITIES, "os^Dv", strict=True):
        curve = [estimate_v(m, s, eps, delta) for m in SIZES]
        print(f"s = {s}", *(f"{v:5.2f}" for v in curve))
        ax.plot(SIZES, curve, marker=marker, fillstyle="none", ms=5, label=f"s = {s}")
    ax.set(xscale="log", xlabel="m", title=f"eps = {eps}, delta = {delta}")
    ax.set_xticks([250, 500, 1000, 2000, 4000, 8000])
    ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.minorticks_off()
axes[0].set_ylabel("v: largest safe ratio of biggest entry to length")
axes[0].legend()

if options.output:
    figure.savefig(options.output, dpi=100)
plt.show()
