"""
Match short texts: what s buys
==============================

A subject line, a product name or a search query has a handful of words. With one output
per word (s = 1), two unrelated lines look alike as soon as their rarest words collide.
With s outputs per word, a collision costs only 1/s as much.

Each query here looks for its nearest lines by the cosine of projected tf-idf, and exact
tf-idf says what it should have found. A false match is a pair whose cosine rises from
under 0.1 to over 0.5.

The texts are the subject lines of 20 Newsgroups, collected by Ken Lang, or synthetic
lines if that corpus is not cached. ``--full`` downloads it if need be, and asks more
queries.
"""

# %%
import argparse
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from helpers.corpora import news_subjects
from helpers.neighbours import N_NEIGHBOURS, neighbour_recall
from sklearn.metrics.pairwise import cosine_similarity
from sklearn.random_projection import GaussianRandomProjection, SparseRandomProjection

from sklearn_sparsejl import SparseJLTfidfVectorizer

N_COMPONENTS = 1024
SPARSITIES = [1, 2, 4, 8]
UNRELATED, MATCHED = 0.1, 0.5

parser = argparse.ArgumentParser(description="Match short texts after a projection.")
parser.add_argument("--full", action="store_true", help="download, and ask more")
full = parser.parse_known_args()[0].full

lines, name = news_subjects(download=full)
lines = np.random.default_rng(0).permutation(lines).tolist()
n_queries = 1000 if full else 400
queries, searched = lines[:n_queries], lines[n_queries:]
print(f"{name}: {len(queries):,} queries among {len(searched):,} other lines")


def cosines(X: Any) -> np.ndarray:
    """Compare each query with each line that is searched."""
    return cosine_similarity(X[:n_queries], X[n_queries:])


# %%
# Recall and false matches
# ------------------------

X = SparseJLTfidfVectorizer().fit_transform(lines)
exact = cosines(X)

found = {}
for s in SPARSITIES:
    vectorizer = SparseJLTfidfVectorizer(n_components=N_COMPONENTS, s=s)
    found[f"SparseJL s={s}"] = cosines(vectorizer.fit_transform(lines))
rivals = {"sparse": SparseRandomProjection, "Gaussian": GaussianRandomProjection}
for kind, rival in rivals.items():
    projection = rival(N_COMPONENTS, random_state=0)
    found[f"scikit-learn {kind}"] = cosines(projection.fit_transform(X))

print(f"\n{f'm = {N_COMPONENTS}':24}{'recall':>8}{'false matches':>15}")
recalls = []
for method, projected in found.items():
    recalls.append(100 * neighbour_recall(exact, projected))
    n_false = np.sum((exact < UNRELATED) & (projected > MATCHED))
    print(f"{method:24}{recalls[-1]:7.1f}%{n_false:15,}")

# %%
# The worst mistakes
# ------------------
# Of the pairs that are unrelated, these look most alike with one output per word.

fewest, most = (f"SparseJL s={s}" for s in (SPARSITIES[0], SPARSITIES[-1]))
unrelated = np.argwhere(exact < UNRELATED)
for i, j in unrelated[np.argsort(-found[fewest][exact < UNRELATED])[:3]]:
    scores = ", ".join(f"{key}: {found[key][i, j]:.2f}" for key in (fewest, most))
    print(f"{queries[i]!a} and {searched[j]!a}\n  exact: {exact[i, j]:.2f}, {scores}")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
colours = [f"C{i}" for i in range(len(found))]
left.bar_label(left.barh(list(found), recalls, color=colours), fmt="%.0f", padding=3)
left.invert_yaxis()
left.set(title=f"Recall of the {N_NEIGHBOURS} nearest (%)", xlim=(0, 100))

edges = np.linspace(UNRELATED, 1, 37)
for projected, colour in zip(found.values(), colours, strict=True):
    counts, _ = np.histogram(projected[exact < UNRELATED], edges)
    right.stairs(counts, edges, color=colour, linewidth=1.5)
right.axvline(MATCHED, color="gray", ls=":")
right.set(
    title=f"Unrelated pairs (exact cosine under {UNRELATED})",
    xlabel="cosine after projection",
    ylabel="pairs",
    yscale="log",
)
figure.suptitle(f"{name}, m = {N_COMPONENTS}")
plt.show()
