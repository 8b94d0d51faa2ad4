"""The figures for two recipes: hashing as an embedding, and sketches of gradients.

Nothing is timed. 20 Newsgroups, collected by Ken Lang, is downloaded once.
"""

from itertools import product
from typing import Any

import numpy as np
from accuracy import neighbour_scorer, print_header, print_row, subject_lines, summary
from sklearn.datasets import fetch_20newsgroups, load_digits
from sklearn.naive_bayes import MultinomialNB
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline

from sklearn_sparsejl import SparseJLCountVectorizer, SparseJLVectorizer, sketch_rows

SEEDS, WIDTH = range(3), 384
ANALYZERS: dict[str, dict[str, Any]] = {
    "words": {},
    "`char_wb` 3-5-grams": {"analyzer": "char_wb", "ngram_range": (3, 5)},
}


def compare_embeddings(train: Any) -> None:
    """Recall of the neighbours that the unhashed counts have."""
    lines = subject_lines(train)
    print_header(f"Recall at {WIDTH} columns, %", "s = 1", "s = 8")
    for (name, terms), signs in product(ANALYZERS.items(), (True, False)):
        score = neighbour_scorer(SparseJLCountVectorizer(**terms).fit_transform(lines))
        options = {"n_features": WIDTH, "alternate_sign": signs, **terms}
        cells = []
        for s in (1, 8):
            hashers = (SparseJLVectorizer(s=s, seed=seed, **options) for seed in SEEDS)
            cells.append(summary([score(x.transform(lines))[0] for x in hashers]))
        print_row(f"{name}, `alternate_sign={signs}`", *cells)


def compare_naive_bayes(train: Any, test: Any) -> None:
    def accuracy(**options: Any) -> float:
        hasher = SparseJLVectorizer(alternate_sign=False, **options)
        model = make_pipeline(hasher, MultinomialNB(alpha=0.01))
        return 100 * model.fit(train.data, train.target).score(test.data, test.target)

    print_header("`MultinomialNB`, test accuracy, %", "s = 1", "s = 8")
    for m in (2**12, 2**18):
        trials = ([accuracy(n_features=m, s=s, seed=x) for x in SEEDS] for s in (1, 8))
        print_row(f"{m:,} columns", *map(summary, trials))


def layer_gradients() -> list[np.ndarray]:
    """For each layer of a trained network, the gradient of each sample's log loss."""
    X, y = load_digits(return_X_y=True)
    network = MLPClassifier((256, 128), early_stopping=True, random_state=0)
    inputs = [X[-500:] / 16]
    network.fit(X[:-500] / 16, y[:-500])
    for weights, bias in zip(network.coefs_[:-1], network.intercepts_, strict=False):
        inputs.append(np.maximum(inputs[-1] @ weights + bias, 0))
    errors, gradients = network.predict_proba(inputs[0]) - np.eye(10)[y[-500:]], []
    for weights, seen in zip(network.coefs_[::-1], inputs[::-1], strict=True):
        gradients.append(np.einsum("ni,nj->nij", seen, errors).reshape(len(seen), -1))
        errors = errors @ weights.T * (seen > 0)
    return gradients


def compare_gradients() -> None:
    """The error in the cosine of two samples' gradients, over all pairs."""
    layers = layer_gradients()
    starts = np.cumsum([0, *(layer.shape[1] for layer in layers)])

    def cosines(rows: np.ndarray) -> np.ndarray:
        rows = rows / np.linalg.norm(rows, axis=1, keepdims=True)
        return (rows @ rows.T)[np.triu_indices(len(rows), 1)]

    def error(m: int, s: int, seed: int) -> float:
        sketch = sum(
            sketch_rows(layer.T, m, s=s, random_state=seed, first_row=start)
            for layer, start in zip(layers, starts[:-1], strict=True)
        )
        return float(np.sqrt(np.mean((cosines(sketch.T) - exact) ** 2)))

    exact = cosines(np.hstack(layers))
    print_header(f"Error in cosines, {starts[-1]:,} weights", "s = 1", "s = 8")
    for m in (512, 4096):
        trials = ([error(m, s, seed) for seed in range(10)] for s in (1, 8))
        print_row(f"m = {m:,}", *(summary(errors, digits=3) for errors in trials))


if __name__ == "__main__":
    splits = [fetch_20newsgroups(subset=part) for part in ("train", "test")]
    compare_embeddings(splits[0])
    compare_naive_bayes(*splits)
    compare_gradients()
