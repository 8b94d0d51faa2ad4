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
import numpy as np
import scipy.sparse as sp
from sklearn.datasets import fetch_20newsgroups
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.random_projection import SparseRandomProjection

from sklearn_sparsejl import DistortionDisplay, SparseJLProjection

parser = argparse.ArgumentParser(description="Plot the distortion of two projections.")
parser.add_argument("--full", action="store_true", help="use all the documents")
parser.add_argument("--output", metavar="FILE", help="save the figure")
options, _ = parser.parse_known_args()


def load_corpus(n_documents: int | None, download: bool) -> tuple[sp.csr_matrix, str]:
    """Return tf-idf rows and their name; synthetic ones if the corpus is absent."""
    try:
        news = fetch_20newsgroups(
            remove=("headers", "footers", "quotes"), download_if_missing=download
        )
        documents, name = news.data[:n_documents], "20 Newsgroups"
    except OSError:
        print(
            "20 Newsgroups is not cached (--full downloads it): using SYNTHETIC text."
        )
        rng = np.random.default_rng(0)
        lengths = rng.geometric(0.01, n_documents or 5000)
        documents = [" ".join(f"w{k}" for k in rng.zipf(1.2, n)) for n in lengths]
        name = "synthetic Zipf corpus"
    return TfidfVectorizer().fit_transform(documents).sorted_indices(), name


X, corpus = load_corpus(None if options.full else 1000, download=options.full)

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
