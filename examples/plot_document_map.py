"""
Cluster documents and draw a map of them
========================================

k-means works best on a few dense columns. ``SparseJLTfidfVectorizer`` and
``SparseJLTruncatedSVD`` make them from raw text, and the SVD's ``inverse_transform``
takes each cluster's centre back to words. The labels only set the number of clusters
and judge the result.

A random projection to the same width is clustered too. It treats all directions alike,
while the SVD keeps those along which many documents vary, as they do by topic.

The text is 20 Newsgroups, collected by Ken Lang, or the docstrings of the installed
SciPy if that corpus is not cached. ``--data`` changes it: ``20newsgroups`` (downloaded
once), a folder, or a CSV, TSV or JSON Lines file.
"""

# %%
import argparse
import time
from collections import Counter

import matplotlib.pyplot as plt
import numpy as np
from helpers.corpora import add_corpus_options, corpus_from_options, news_is_cached
from matplotlib.patheffects import withStroke
from sklearn.cluster import KMeans
from sklearn.manifold import TSNE
from sklearn.metrics import pairwise_distances, v_measure_score
from sklearn.preprocessing import normalize

from sklearn_sparsejl import (
    SparseJLProjection,
    SparseJLTfidfVectorizer,
    SparseJLTruncatedSVD,
)

N_COMPONENTS = 100
MAX_CLUSTERS = 20
N_TERMS = 5
N_DRAWN = 1200

parser = argparse.ArgumentParser(description="Cluster documents, and draw a map.")
add_corpus_options(parser)
options = parser.parse_known_args(namespace=argparse.Namespace(data=None))[0]
if options.data is None:
    options.data = "20newsgroups" if news_is_cached() else "scipy"
corpus = corpus_from_options(options)
n_documents = len(corpus.documents)

# %%
# From text to clusters
# ---------------------
# The rows are scaled to unit length after the SVD, so that k-means compares their
# directions. A large corpus can spare the words that only one document uses.

start = time.process_time()
tfidf = SparseJLTfidfVectorizer(
    sublinear_tf=True, stop_words="english", min_df=2 if n_documents > 1000 else 1
)
X = tfidf.fit_transform(corpus.documents)
width = min(N_COMPONENTS, *X.shape)
svd = SparseJLTruncatedSVD(width, random_state=0)
reduced = normalize(svd.fit_transform(X))
seconds = time.process_time() - start
print(f"From raw text to {X.shape[1]:,} terms to {width} columns: {seconds:.2f} CPU s")

kmeans = KMeans(min(len(set(corpus.labels)), MAX_CLUSTERS), n_init=3, random_state=0)
projected = normalize(SparseJLProjection(width, random_state=0).fit_transform(X))
by_projection = kmeans.fit_predict(projected)
clusters = kmeans.fit_predict(reduced)

print("Agreement of the clusters with the labels, from 0 to 1:")
for name, found in {"SVD": clusters, "projection": by_projection}.items():
    print(f"  {name:12}V-measure {v_measure_score(corpus.labels, found):.2f}")

# %%
# Each cluster's terms
# --------------------
# These are the terms that weigh most in a cluster's centre, beyond their weight in the
# average document.

terms = tfidf.get_feature_names_out()
excess = svd.inverse_transform(kmeans.cluster_centers_ - reduced.mean(axis=0))
top_terms = [", ".join(terms[np.argsort(-row)[:N_TERMS]]) for row in excess]
by_size = Counter(clusters).most_common()

print(f"\n{'':2}{'size':>7}  {'commonest label':25}{'share':>5}  terms")
for number, (cluster, size) in enumerate(by_size, 1):
    label, count = Counter(corpus.labels[clusters == cluster]).most_common(1)[0]
    print(f"{number:2}{size:7,}  {label:25}{count / size:5.0%}  {top_terms[cluster]}")

# %%
# The map
# -------
# t-SNE lays out a sample of the documents so that similar ones lie together. The gaps
# between its groups mean little.

drawn = np.random.default_rng(0).permutation(n_documents)[:N_DRAWN]
tsne = TSNE(
    perplexity=min(30, len(drawn) / 4), max_iter=400, init="random", random_state=0
)
points = tsne.fit_transform(reduced[drawn])

figure, ax = plt.subplots(figsize=(11, 6), layout="constrained")
shades = plt.colormaps["tab20"].colors
colours = shades[::2] + shades[1::2]  # the dark ones first
outline = [withStroke(linewidth=3, foreground="white")]
for number, (cluster, _) in enumerate(by_size, 1):
    members, colour = points[clusters[drawn] == cluster], colours[number - 1]
    ax.scatter(*members.T, s=12, color=colour, label=f"{number}: {top_terms[cluster]}")
    if len(members):
        middle = members[pairwise_distances(members).sum(axis=1).argmin()]
        ax.text(*middle, number, size=12, weight="bold", path_effects=outline)
ax.set_axis_off()
ax.set_title(f"{corpus.name}: {len(drawn):,} documents", parse_math=False)
ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, markerscale=2)
plt.show()
