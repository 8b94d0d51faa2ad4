"""
Thesis: a few nonzeros per column beat one
==========================================

Figures 3.1 and A.3 of Meena Jagadeesan's thesis, *The Performance of
Johnson-Lindenstrauss Transforms: Beyond the Classical Framework* (Harvard, 2020), count
the tf-idf documents whose length a block sparse JL matrix changes by more than eps.
This repeats them, and adds scikit-learn's two projections.

The data is 20 Newsgroups, collected by Ken Lang. ``--full`` runs the thesis's 100
trials on all 11,314 documents, and takes some minutes.
"""

# %%
import argparse
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from helpers.corpora import news_tfidf
from scipy.stats import chi2, sem
from sklearn.random_projection import GaussianRandomProjection, SparseRandomProjection

from sklearn_sparsejl import SparseJLProjection, measure_distortion

SIZES = np.array([500, 750, 1000])
SPARSITIES = (1, 2, 4, 8, 16)
TOLERANCES = (0.07, 0.1)

parser = argparse.ArgumentParser(description="Failure rates on tf-idf documents.")
parser.add_argument("--full", action="store_true", help="run at the thesis's size")
parser.add_argument("--output", metavar="FILE", help="save the figure")
options, _ = parser.parse_known_args()

X, corpus = news_tfidf(None if options.full else 500, download=options.full)
n_trials = 100 if options.full else 4

# %%
# A Gaussian matrix for the whole vocabulary has 100 million entries, so it gets fewer
# trials. Its mean needs none: on any data, m times the squared ratio is chi-squared.
peers = {
    SparseRandomProjection: n_trials,
    GaussianRandomProjection: 10 if options.full else 2,
}


def project_every_way(seed: int) -> Iterator[tuple[str, int, Any]]:
    """Yield the name, the m and the output of each projection in one trial."""
    for s in SPARSITIES:
        for m in SIZES:
            projection = SparseJLProjection(m, s=s, random_state=seed)
            yield f"s = {s}", m, projection.fit_transform(X)
    for peer, n_peer_trials in peers.items():
        if seed < n_peer_trials:
            # Their outputs are independent, so the first m are a projection too.
            widest = peer(SIZES[-1], random_state=seed).fit_transform(X)
            for m in SIZES:
                yield peer.__name__, m, widest[:, :m] * np.sqrt(SIZES[-1] / m)


percentages = defaultdict(list)
for seed in range(n_trials):
    for name, m, X_projected in project_every_way(seed):
        report = measure_distortion(X, X_projected, kind="norms", squared=False)
        for eps in TOLERANCES:
            percentages[eps, name, m].append(100 * report.failure_rate(eps))

# %%
# As in the thesis, the error bars are three standard errors of the mean.
figure, axes = plt.subplots(1, 2, figsize=(10, 5), layout="constrained")
names = dict.fromkeys(name for _, name, _ in percentages)
for ax, eps in zip(axes, TOLERANCES, strict=True):
    print(f"\nPercent of lengths outside 1 +/- {eps}, at m = {SIZES.tolist()}")
    for position, name in enumerate(names):
        trials = np.array([percentages[eps, name, m] for m in SIZES])
        means, errors = trials.mean(axis=1), 3 * sem(trials, axis=1)
        label = f"{name} ({trials.shape[1]} trials)"
        cells = (f"{a:6.3f} +/- {b:.3f}" for a, b in zip(means, errors, strict=True))
        print(f"{label:38}", *cells, sep="  ")
        nudged = SIZES + 6 * (position - 3)  # Keeps the bars apart.
        style = "o-" if name.startswith("s =") else "s--"
        ax.errorbar(nudged, means, errors, fmt=style, ms=4, capsize=2, label=label)
    law = chi2(SIZES, scale=1 / SIZES)
    exact = 100 * (law.cdf((1 - eps) ** 2) + law.sf((1 + eps) ** 2))
    print(
        f"{'Gaussian, exact':38}", *(f"{rate:6.3f}{'':10}" for rate in exact), sep="  "
    )
    ax.plot(SIZES, exact, "k:", label="Gaussian, exact")
    ax.set_yscale(
        "symlog", linthresh=0.1, linscale=0.5
    )  # Linear below 0.1%, to show 0.
    ax.set(xlabel="m", xticks=SIZES, ylim=(0, 60), title=f"eps = {eps}")
    ax.yaxis.set_major_formatter("{x:g}%")
axes[0].set_ylabel("documents whose length is outside 1 ± eps")
axes[1].legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small")
figure.suptitle(f"{corpus}, tf-idf, {X.shape[0]:,} documents")

if options.output:
    figure.savefig(options.output, dpi=100)
plt.show()
