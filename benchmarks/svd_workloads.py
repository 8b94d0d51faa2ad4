"""The SVD beside scikit-learn's and others, each with the quality of its result."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from inputs import embeddings, news_lines, news_text, optional, patches
from scipy import sparse
from scipy.sparse.linalg import svds
from sklearn.base import clone
from sklearn.datasets import fetch_20newsgroups
from sklearn.decomposition import PCA, IncrementalPCA, TruncatedSVD
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.pipeline import make_pipeline
from timing import Contest

from sklearn_sparsejl import (
    SparseJLTfidfVectorizer,
    SparseJLTruncatedSVD,
    SparseJLVectorizer,
)

WEIGHTING = {"min_df": 2, "sublinear_tf": True}
Solver = Callable[[Any], np.ndarray]  # from rows to components


@cache
def news() -> tuple[Any, Any]:
    """The training and the test split."""
    vectorizer = SparseJLTfidfVectorizer(**WEIGHTING)
    train = vectorizer.fit_transform(news_text())
    return train, vectorizer.transform(fetch_20newsgroups(subset="test").data)


def by_estimator(estimator: Any) -> Solver:
    def solve(X: Any) -> np.ndarray:
        fitted = clone(estimator)
        fitted.fit_transform(X)
        return fitted.components_

    return solve


def in_batches(estimator: Any) -> Solver:
    def solve(X: Any) -> np.ndarray:
        fitted = clone(estimator)
        for start in range(0, X.shape[0], 1000):
            fitted.partial_fit(X[start : start + 1000])
        return fitted.components_

    return solve


def by_gensim(k: int) -> dict[str, Solver]:
    if not (gensim := optional("gensim")):
        return {}

    def solve(X: Any) -> np.ndarray:
        corpus = gensim.matutils.Sparse2Corpus(X, documents_columns=False)
        terms = gensim.utils.FakeDict(X.shape[1])
        return gensim.models.LsiModel(corpus, k, terms, random_seed=0).projection.u.T

    return {"gensim": solve}


def quality(X: Any, components: np.ndarray, center: bool) -> float:
    """For sparse rows the energy captured, and for dense ones the residual's norm."""
    weights = components.T.astype(float)
    if sparse.issparse(X):
        outputs = X @ weights
        return np.square(outputs - center * outputs.mean(axis=0)).sum()
    mean = X.mean(axis=0, dtype=float) * center
    blocks = (X[start : start + 2000] - mean for start in range(0, len(X), 2000))
    return sum(np.square(x).sum() - np.square(x @ weights).sum() for x in blocks) ** 0.5


def contest(
    name: str, X: Any, ours: Solver, peers: dict[str, Solver], center: bool = False
) -> Contest:
    found: dict[str, np.ndarray] = {}

    def run(solver_name: str, solve: Solver) -> None:
        found[solver_name] = solve(X)

    def describe() -> str:
        scores = {
            key: quality(X, components, center) for key, components in found.items()
        }
        base = next(iter(peers))
        shares = (
            f"{key} {score / scores[base]:.2%}"
            for key, score in scores.items()
            if key != base
        )
        measure = "energy" if sparse.issparse(X) else "residual"
        return f"{name}, {measure} beside that of {base}: {'; '.join(shares)}."

    tasks = {key: partial(run, key, solve) for key, solve in peers.items()}
    return Contest(name, partial(run, "ours", ours), tasks, note=describe, seconds=6)


def fit(
    name: str, X: Any, k: int, others: bool = False, center: bool = False
) -> Contest:
    theirs = PCA(k) if center else TruncatedSVD(k)
    peers = {type(theirs).__name__: by_estimator(theirs.set_params(random_state=0))}
    if others:
        peers["ARPACK"] = by_estimator(
            TruncatedSVD(k, algorithm="arpack", random_state=0)
        )
        peers["PROPACK"] = lambda X: svds(X, k, solver="propack", random_state=0)[2]
        peers |= by_gensim(k)
    ours = by_estimator(SparseJLTruncatedSVD(k, center=center, random_state=0))
    return contest(name, X, ours, peers, center)


def svd() -> Iterator[Contest]:
    train = news()[0]
    for k in (100, 256):
        for dtype in ("float64", "float32"):
            others = (k, dtype) == (100, "float64")
            yield fit(f"SVD of News, k={k}, {dtype}", train.astype(dtype), k, others)
    characters = SparseJLTfidfVectorizer(analyzer="char_wb", ngram_range=(3, 4))
    yield fit(
        "SVD of 50,000 News lines, k=30",
        characters.fit_transform(news_lines()[:50_000]),
        30,
    )
    yield fit("SVD of Patches, k=64", patches(), 64)


def pca() -> Iterator[Contest]:
    """Default PCA is randomized on Patches, uses ARPACK on News, and is else exact."""
    rng = np.random.default_rng(0)
    narrow, wide = (
        rng.standard_normal((n, d), np.float32) / np.arange(1, d + 1, dtype="f4") ** 0.5
        + 1
        for n, d in [(100_000, 100), (50_000, 768)]
    )
    for name, X, k in [
        ("100,000 x 100", narrow, 2),
        ("Embeddings", embeddings(), 32),
        ("Embeddings", embeddings(), 192),
        ("50,000 x 768", wide, 50),
        ("Patches", patches(), 64),
        ("News", news()[0], 100),
    ]:
        yield fit(f"PCA of {name}, k={k}", X, k, center=True)


def svd_tables() -> Iterator[Contest]:
    """Wide integers and frames, beside our own time on the same values as floats."""
    counts = np.random.default_rng(0).poisson(1, (200, 20_000))
    halves = pd.DataFrame(counts[:, ::2]), pd.DataFrame(counts[:, 1::2], dtype=float)
    frame = pd.concat(halves, axis=1, ignore_index=True).add_prefix("x")
    ours = SparseJLTruncatedSVD(0.9, center=True)
    peers = {"the same floats": partial(ours.fit, counts.astype(float))}
    for name, X in [("integers", counts), ("in a mixed frame", frame)]:
        yield Contest(f"A share of 200 x 20,000 {name}", partial(ours.fit, X), peers)


def svd_transform() -> Iterator[Contest]:
    train, test = news()
    ours, theirs = (cls(100).fit(train) for cls in (SparseJLTruncatedSVD, TruncatedSVD))
    for name, rows in [("the News test split", test), ("one row", test[[0]])]:
        peers = {"TruncatedSVD": partial(theirs.transform, rows)}
        yield Contest(f"SVD transform, {name}", partial(ours.transform, rows), peers)

    hashed = SparseJLVectorizer(dtype=np.float32).transform(news_text()[:2000])
    plain, centred = (
        SparseJLTruncatedSVD(100, center=x).fit(hashed) for x in (False, True)
    )
    peers = {"the plain case": partial(plain.transform, hashed[[0]])}
    for name, fitted, row in [
        ("centred", centred, hashed[[0]]),
        ("float64 through a float32 model", plain, hashed[[0]].astype(float)),
    ]:
        yield Contest(f"One row of 2^20, {name}", partial(fitted.transform, row), peers)

    ours = make_pipeline(
        SparseJLTfidfVectorizer(**WEIGHTING), SparseJLTruncatedSVD(100)
    )
    theirs = make_pipeline(TfidfVectorizer(**WEIGHTING), TruncatedSVD(100))
    peers = {"scikit-learn": partial(theirs.fit_transform, news_text())}
    yield Contest(
        "Raw text to 100 columns",
        partial(ours.fit_transform, news_text()),
        peers,
        seconds=6,
    )


def svd_streams() -> Iterator[Contest]:
    for name, X, k in [("Patches", patches(), 64), ("Embeddings", embeddings(), 32)]:
        ours = SparseJLTruncatedSVD(k, center=True, random_state=0)
        peers = {
            "IncrementalPCA": in_batches(IncrementalPCA(k)),
            "our fit": by_estimator(ours),
        }
        yield contest(f"A stream of {name}, k={k}", X, in_batches(ours), peers, True)
    ours, train = SparseJLTruncatedSVD(100, random_state=0), news()[0]
    peers = {"our fit": by_estimator(ours), **by_gensim(100)}
    yield contest("A stream of News, k=100", train, in_batches(ours), peers)

    def transform_each(estimator: Any) -> None:
        fitted = clone(estimator)
        for batch in np.random.default_rng(0).normal(size=(20, 20, 1000)):
            fitted.partial_fit(batch).transform(batch)

    yield Contest(
        "A transform after each batch of 20 x 1,000, k=10",
        partial(transform_each, SparseJLTruncatedSVD(10, center=True)),
        {"IncrementalPCA": partial(transform_each, IncrementalPCA(10))},
    )
