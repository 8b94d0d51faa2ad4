"""Time the ways to search over s and m that docs/choosing.md describes.

The first pipeline is the README's. The data is 20 Newsgroups, collected by Ken Lang.
"""

from functools import partial
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.datasets import fetch_20newsgroups
from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.feature_selection import chi2
from sklearn.linear_model import RidgeClassifier
from sklearn.model_selection import GridSearchCV, HalvingGridSearchCV, StratifiedKFold
from sklearn.pipeline import Pipeline
from sklearn.svm import LinearSVC
from threadpoolctl import threadpool_limits
from timing import median_times, show_seconds

from sklearn_sparsejl import (
    SparseJLProjection,
    SparseJLTfidfVectorizer,
    SparseJLVectorizer,
)

NEWS = fetch_20newsgroups()
TEXTS, LABELS = np.array(NEWS.data, object), NEWS.target
CV = StratifiedKFold(3)


def plain(model: Pipeline, grid: dict[str, Any]) -> float:
    return GridSearchCV(model, grid, cv=CV, refit=False).fit(TEXTS, LABELS).best_score_


def cached(model: Pipeline, grid: dict[str, Any]) -> float:
    with TemporaryDirectory() as folder:
        return plain(clone(model).set_params(memory=folder), grid)


def by_folds(model: Pipeline, grid: dict[str, Any]) -> float:
    scores = []
    for train, test in CV.split(TEXTS, LABELS):
        features = clone(model[0]).fit(TEXTS[train], LABELS[train]).transform(TEXTS)
        search = GridSearchCV(model[1:], grid, cv=[(train, test)], refit=False)
        scores.append(search.fit(features, LABELS).cv_results_["mean_test_score"])
    return np.mean(scores, axis=0).max()


def halving(model: Pipeline, grid: dict[str, Any]) -> float:
    search = HalvingGridSearchCV(model, grid, cv=CV, refit=False, random_state=0)
    return search.fit(TEXTS, LABELS).best_score_


def compare(name: str, model: Pipeline, grid: dict[str, Any], ways: dict) -> None:
    scores = {}

    def search(way: str) -> None:
        scores[way] = ways[way](model, grid)

    times = median_times({way: partial(search, way) for way in ways}, seconds=10)
    for way, seconds in times.items():
        print(f"| {name} | {way} | {show_seconds(seconds)} | {scores[way]:.1%} |")


if __name__ == "__main__":
    projected = [
        ("tfidf", SparseJLTfidfVectorizer(max_features=1024, score_func=chi2)),
        ("jl", SparseJLProjection(dense_output=True, random_state=0)),
        ("ridge", RidgeClassifier()),
    ]
    hashed = [("hash", SparseJLVectorizer()), ("svm", LinearSVC(dual=True, tol=0.1))]
    print("| Features | Search | Time | Best score |\n" + "| --- " * 4 + "|")
    with threadpool_limits(1):
        grid = {"jl__n_components": [64, 128, 256], "jl__s": [1, 4, 8]}
        ways = {"plain": plain, "`memory`": cached, "once for each fold": by_folds}
        compare("Chosen terms, projected", Pipeline(projected), grid, ways)
        grid = {"hash__n_features": [2**10, 2**13, 2**16], "hash__s": [1, 2, 4]}
        compare("Hashed", Pipeline(hashed), grid, {"plain": plain, "halving": halving})
