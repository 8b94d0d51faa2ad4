"""
Weight words before they collide
================================

Tf-idf after a narrow hashing cannot tell a rare word from a common one that shares its
column. Hash into a million columns, where words seldom meet, apply
``TfidfTransformer``, and only then go down to m with ``SparseJLProjection``. There is
still no vocabulary, and the projection stores no matrix.

Both routes are compared with exact tf-idf, by held-out accuracy and by how well they
keep the cosine similarities between held-out documents. The wide route is for the
cosines: a classifier can learn around collisions, and may do as well or better without.

``--data 20newsgroups`` (collected by Ken Lang) or ``--data FOLDER`` changes the text.
"""

# %%
import argparse
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from corpora import add_corpus_options, corpus_from_options
from sklearn.feature_extraction.text import TfidfTransformer, TfidfVectorizer
from sklearn.metrics.pairwise import cosine_similarity
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.svm import LinearSVC

from sklearn_sparsejl import SparseJLProjection, SparseJLVectorizer

SIZES = [256, 1024, 4096]
N_SEEDS = 2

parser = argparse.ArgumentParser(
    description="Compare two orders of hashing and tf-idf."
)
add_corpus_options(parser)
corpus = corpus_from_options(parser.parse_known_args()[0])
train, test, y_train, y_test = corpus.split()

# %%
# Two routes to m columns
# -----------------------


def narrow_route(m: int, seed: int) -> Pipeline:
    """Words collide first, and whole columns are weighted."""
    return make_pipeline(
        SparseJLVectorizer(n_features=m, s=4, norm=None, seed=seed), TfidfTransformer()
    )


def wide_route(m: int, seed: int) -> Pipeline:
    """Words are weighted first, and then collide."""
    return make_pipeline(
        SparseJLVectorizer(n_features=2**20, norm=None, seed=seed),
        TfidfTransformer(),
        SparseJLProjection(m, s=4, random_state=seed),
    )


def evaluate(features: Any) -> tuple[float, np.ndarray]:
    """Return the accuracy in percent, and the cosines between held-out documents."""
    X_train, X_test = features.fit_transform(train), features.transform(test)
    classifier = LinearSVC(dual=True, tol=0.1, random_state=0).fit(X_train, y_train)
    cosines = cosine_similarity(X_test[:300])
    pairs = np.triu_indices_from(cosines, k=1)
    return 100 * classifier.score(X_test, y_test), cosines[pairs]


# %%
# Against exact tf-idf
# --------------------

exact_accuracy, exact_cosines = evaluate(TfidfVectorizer())
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
left.axhline(exact_accuracy, color="gray", ls=":", label="exact tf-idf")
print(
    f"\n{f'Means over {N_SEEDS} seeds':28}{'m':>6}{'accuracy':>10}{'cosine error':>14}"
)
print(f"{'exact tf-idf':34}{exact_accuracy:9.1f}%")

routes = {"hash to m, tf-idf": narrow_route, "hash wide, tf-idf, project": wide_route}
for name, route in routes.items():
    accuracies, errors = [], []
    for m in SIZES:
        scores, cosines = zip(
            *(evaluate(route(m, seed)) for seed in range(N_SEEDS)), strict=True
        )
        accuracies.append(np.mean(scores))
        errors.append(np.sqrt(np.mean((np.array(cosines) - exact_cosines) ** 2)))
        print(f"{name:28}{m:6}{accuracies[-1]:9.1f}%{errors[-1]:14.3f}")
    left.plot(SIZES, accuracies, "o-", label=name)
    right.plot(SIZES, errors, "o-")

left.set(title="Held-out accuracy (%)")
left.legend()
right.set(title="Root-mean-square error of cosines", ylim=(0, None))
for ax in (left, right):
    ax.set(xlabel="outputs, m", xscale="log")
    ax.set_xticks(SIZES, [str(m) for m in SIZES])
    ax.set_xticks([], minor=True)
plt.show()
