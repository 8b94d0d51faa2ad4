"""
Choose m and s from your data
=============================

``calibrate`` finds the smallest number of dimensions m, and the cheapest sparsity s,
at which 99% of squared distances stay within 20%. Here it sees half of the documents,
and its answer is checked on the other half, under new seeds.

The data is 20 Newsgroups, collected by Ken Lang. ``--full`` uses all of its training
split, and downloads it if need be.
"""

# %%
import argparse

import matplotlib.pyplot as plt
import numpy as np
from helpers.corpora import news_tfidf
from sklearn.model_selection import train_test_split
from sklearn.random_projection import johnson_lindenstrauss_min_dim

from sklearn_sparsejl import SparseJLProjection, calibrate, measure_distortion

EPS, DELTA = 0.2, 0.01

parser = argparse.ArgumentParser(description="Calibrate a projection and check it.")
parser.add_argument("--full", action="store_true", help="all documents, more draws")
parser.add_argument("--output", metavar="FILE", help="save the figure")
options, _ = parser.parse_known_args()

X, corpus = news_tfidf(None if options.full else 1000, download=options.full)
X_seen, X_new = train_test_split(X, test_size=0.5, random_state=0)

# %%
# Fewer draws are quicker, and leave a wider allowance for error.
n_draws = "auto" if options.full else 5000
result = calibrate(X_seen, EPS, DELTA, n_draws=n_draws, random_state=0, verbose=1)
print(result)
worst_case = johnson_lindenstrauss_min_dim(X.shape[0], eps=EPS)
print(f"To keep every pair of any data, scikit-learn's formula asks m = {worst_case}.")

# %%
# The promise is about the average seed, so look at several. A fifth fewer dimensions
# should be too few.
for m in result.n_components, round(0.8 * result.n_components):
    rates = []
    for seed in range(100 if options.full else 5):
        projection = SparseJLProjection(m, s=result.s, random_state=seed)
        X_projected = projection.fit_transform(X_new)
        report = measure_distortion(X_new, X_projected, n_pairs=2000, random_state=seed)
        rates.append(report.failure_rate(EPS))
    print(
        f"Held-out failures at m = {m}, over {len(rates)} new seeds: "
        f"mean {np.mean(rates):.2%}, from {min(rates):.2%} to {max(rates):.2%}."
    )

# %%
# The whole table is in ``result.results``. Whiskers reach up to the confidence bounds.
ax = result.plot()
ax.set_title(f"{corpus}, tf-idf")

if options.output:
    ax.figure.savefig(options.output, dpi=100)
plt.show()
