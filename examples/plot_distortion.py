"""
See what a projection did to your data
======================================

Two sparse projections take the same tf-idf documents to 1,000 dimensions.
scikit-learn's ``SparseRandomProjection`` draws every entry on its own, so some words
get many nonzeros and some get none. ``SparseJLProjection`` gives every word exactly
``s``, and far fewer documents change length.

The data is 20 Newsgroups, collected by Ken Lang. ``--full`` uses all of its training
split, and downloads it if need be.
"""

# %%
import argparse

import matplotlib.pyplot as plt
from helpers.corpora import news_tfidf
from sklearn.random_projection import SparseRandomProjection

from sklearn_sparsejl import DistortionDisplay, SparseJLProjection

parser = argparse.ArgumentParser(description="Plot the distortion of two projections.")
parser.add_argument("--full", action="store_true", help="use all the documents")
parser.add_argument("--output", metavar="FILE", help="save the figure")
options, _ = parser.parse_known_args()

X, corpus = news_tfidf(None if options.full else 1000, download=options.full)

# %%
# Displays that are given the same axes share them. Empty documents have no length to
# compare with, so each report counts them and leaves them out.
projections = {
    "SparseJLProjection, s = 8": SparseJLProjection(1000, s=8, random_state=0),
    "SparseRandomProjection": SparseRandomProjection(1000, random_state=0),
}
figure, ax = plt.subplots(figsize=(8, 4), layout="constrained")
for name, projection in projections.items():
    display = DistortionDisplay.from_estimator(
        projection.fit(X),
        X,
        kind="norms",
        squared=False,
        eps=0.07,
        name=name,
        ax=ax,
        linewidth=1.8,
    )
    print(name, display.report, sep="\n")
ax.set_title(f"{corpus}, tf-idf: {X.shape[1]:,} dimensions to 1,000")
ax.legend(loc="upper left")

if options.output:
    figure.savefig(options.output, dpi=110)
plt.show()
