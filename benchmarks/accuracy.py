"""Accuracy and recall on 20 Newsgroups, for docs/text_study.md and docs/svd.md.

Nothing is timed, and the machine can change a result only through rounding. The corpus,
collected by Ken Lang, is downloaded once. The comparison on a table needs skrub.
"""

import argparse
import re
from collections.abc import Callable, Sequence
from importlib.util import find_spec
from typing import Any

import numpy as np
from sklearn.datasets import fetch_20newsgroups
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.feature_selection import chi2
from sklearn.metrics.pairwise import cosine_similarity
from sklearn.pipeline import make_pipeline
from sklearn.random_projection import GaussianRandomProjection, SparseRandomProjection
from sklearn.svm import LinearSVC

from sklearn_sparsejl import (
    SparseJLTfidfVectorizer,
    SparseJLTruncatedSVD,
    SparseJLVectorizer,
    StemmingTokenizer,
)

SIZES = [256, 1024]
HASHED_WIDTH = 2**18
NEIGHBOUR_SIZE, N_QUERIES, N_NEIGHBOURS = 1024, 1000, 10
UNRELATED, MATCHED = 0.1, 0.5
SUBJECT = re.compile(r"^Subject:(?:[ \t]*re:)*(.*)", re.IGNORECASE | re.MULTILINE)
HEADERS, CELL_SIZE = ["From", "Organization", "Subject"], 30


def tfidf(**parameters: Any) -> SparseJLTfidfVectorizer:
    """The weighting that every classifier here starts from."""
    return SparseJLTfidfVectorizer(min_df=2, sublinear_tf=True, **parameters)


def classifier() -> LinearSVC:
    """The model that judges every set of features made from whole posts."""
    return LinearSVC(C=0.5, dual=True, tol=0.1, random_state=0)


def accuracy(features: Any, train: Any, test: Any) -> float:
    """The percentage of test documents that the classifier gets right."""
    model = make_pipeline(features, classifier()).fit(train.data, train.target)
    return 100 * model.score(test.data, test.target)


def summary(values: Sequence[float], digits: int = 1) -> str:
    """The mean, and the range if the values differ."""
    mean, low, high = (f"{f(values):.{digits}f}" for f in (np.mean, min, max))
    return mean if low == high else f"{mean} ({low} to {high})"


def print_row(*cells: str) -> None:
    """Print a row of a Markdown table."""
    print(f"| {' | '.join(cells)} |", flush=True)


def print_header(*cells: str) -> None:
    """Start a Markdown table."""
    print()
    print_row(*cells)
    print_row(*["---"] * len(cells))


def compare_stems(train: Any, test: Any) -> None:
    """Accuracy and the number of terms, with and without stemming."""
    print_header("Terms", "Number", "Test accuracy, %")
    for name, tokenizer in ("Words", None), ("Stems", StemmingTokenizer("english")):
        features = tfidf(tokenizer=tokenizer)
        score = accuracy(features, train, test)
        print_row(name, f"{len(features.vocabulary_):,}", f"{score:.1f}")


def compare_widths(train: Any, test: Any, seeds: range) -> None:
    """Accuracy of each way to m columns, and of the full width."""
    routes = {
        "Hashing, s = 1": lambda m, seed: SparseJLVectorizer(n_features=m, seed=seed),
        "Tf-idf, projected, s = 1": lambda m, seed: tfidf(
            n_components=m, s=1, seed=seed
        ),
        "Tf-idf, projected, s = 4": lambda m, seed: tfidf(
            n_components=m, s=4, seed=seed
        ),
        "Tf-idf of the best 4m terms, projected, s = 4": lambda m, seed: tfidf(
            max_features=4 * m, score_func=chi2, n_components=m, s=4, seed=seed
        ),
        "Tf-idf, then the SVD": lambda m, seed: make_pipeline(
            tfidf(dtype=np.float32), SparseJLTruncatedSVD(m, random_state=seed)
        ),
    }
    print_header("Test accuracy, %", *(f"m = {m}" for m in SIZES))
    for name, route in routes.items():
        scores = [[accuracy(route(m, i), train, test) for i in seeds] for m in SIZES]
        print_row(name, *map(summary, scores))
    selected = (
        accuracy(tfidf(max_features=m, score_func=chi2), train, test) for m in SIZES
    )
    print_row("Tf-idf of the best m terms", *(f"{score:.1f}" for score in selected))
    full = tfidf()
    score = accuracy(full, train, test)
    print(f"\nAll {len(full.vocabulary_):,} terms: {score:.1f}%")


def compare_sublinear(train: Any, test: Any) -> None:
    """Accuracy of tf-idf after hashing, with and without the logarithm of counts."""
    print_header("Test accuracy, %", "`sublinear_tf=False`", "`sublinear_tf=True`")
    for s, signed in [(1, False), (8, False), (1, True)]:
        hasher = SparseJLVectorizer(
            n_features=HASHED_WIDTH, s=s, alternate_sign=signed, norm=None
        )
        cells = []
        for sublinear in (False, True):
            features = make_pipeline(hasher, TfidfTransformer(sublinear_tf=sublinear))
            try:
                with np.errstate(invalid="ignore", divide="ignore"):
                    cells.append(f"{accuracy(features, train, test):.1f}")
            except ValueError as error:
                if "NaN" not in str(error):
                    raise
                cells.append("fails on NaN")
        print_row(f"s = {s}, `alternate_sign={signed}`", *cells)


def subject_lines(train: Any) -> list[str]:
    """The subject lines that differ in their words."""
    words = SparseJLTfidfVectorizer().build_analyzer()
    subjects = (words(SUBJECT.findall(post)[0]) for post in train.data)
    return sorted({" ".join(sorted(subject)) for subject in subjects if subject})


def neighbour_scorer(X: Any) -> Callable[[Any], tuple[float, int]]:
    """Return a function from a projection of X to its recall and false matches."""
    queries = np.random.default_rng(0).choice(X.shape[0], N_QUERIES, replace=False)

    def cosines(X: Any) -> np.ndarray:
        result = cosine_similarity(X[queries], X)
        result[np.arange(N_QUERIES), queries] = np.nan  # a line is not its own match
        return result

    exact = cosines(X)
    # A tie with the last neighbour is as good; a line with no shared word is not.
    last = np.sort(-exact, axis=1)[:, [N_NEIGHBOURS - 1]]
    is_neighbour = (exact >= -last - 1e-9) & (exact > 0)
    n_neighbours = np.minimum(is_neighbour.sum(axis=1), N_NEIGHBOURS).sum()

    def score(projected: Any) -> tuple[float, int]:
        found = cosines(projected)
        nearest = np.argsort(-found, axis=1, kind="stable")[:, :N_NEIGHBOURS]
        hits = np.take_along_axis(is_neighbour, nearest, axis=1).sum()
        false_matches = np.sum((exact < UNRELATED) & (found > MATCHED))
        return 100 * hits / n_neighbours, false_matches

    return score


def compare_neighbours(train: Any, seeds: range) -> None:
    """Recall and false matches among subject lines, under tf-idf."""
    lines = subject_lines(train)
    score = neighbour_scorer(X := SparseJLTfidfVectorizer().fit_transform(lines))

    def report(name: str, trials: list[tuple[float, int]]) -> None:
        recalls, false_matches = zip(*trials, strict=True)
        print_row(name, summary(recalls), summary(false_matches, digits=0))

    print_header(f"{len(lines):,} subject lines", "Recall, %", "False matches")
    for s in (1, 2, 4, 8, 16):
        ours = (
            SparseJLTfidfVectorizer(n_components=NEIGHBOUR_SIZE, s=s, seed=seed)
            for seed in seeds
        )
        report(f"s = {s}", [score(each.fit_transform(lines)) for each in ours])
    for rival in (GaussianRandomProjection, SparseRandomProjection):
        theirs = (rival(NEIGHBOUR_SIZE, random_state=seed) for seed in seeds)
        report(f"`{rival.__name__}`", [score(each.fit_transform(X)) for each in theirs])


def compare_table_encoders(train: Any, test: Any, seeds: range) -> None:
    """Accuracy of boosted trees on a table of each post's headers."""
    if find_spec("skrub") is None:
        print("\nskrub is not installed: leaving out the comparison on a table.")
        return
    import pandas as pd
    from skrub import StringEncoder, TableVectorizer

    def table(posts: Any) -> pd.DataFrame:
        heads = pd.Series(posts.data).str.partition("\n\n")[0]
        cells = (heads.str.extract(rf"(?m)^{name}: (.*)")[0] for name in HEADERS)
        return pd.DataFrame(dict(zip(HEADERS, cells, strict=True)))

    def hierarchy(posts: Any) -> np.ndarray:
        return np.array([x.split(".")[0] for x in posts.target_names])[posts.target]

    def score(encoder: Any) -> float:
        model = make_pipeline(
            TableVectorizer(high_cardinality=encoder),
            HistGradientBoostingClassifier(max_iter=50, early_stopping=False),
        ).fit(table(train), hierarchy(train))
        return 100 * model.score(table(test), hierarchy(test))

    grams = {"analyzer": "char_wb", "ngram_range": (3, 4), "missing": "empty"}
    routes = {
        "skrub's `StringEncoder`": lambda seed: StringEncoder(
            CELL_SIZE, random_state=seed
        ),
        "Tf-idf, then the SVD": lambda seed: make_pipeline(
            SparseJLTfidfVectorizer(**grams),
            SparseJLTruncatedSVD(CELL_SIZE, random_state=seed),
        ),
        "Hashing alone": lambda seed: SparseJLVectorizer(
            n_features=CELL_SIZE, dense_output=True, seed=seed, **grams
        ),
    }
    print_header(f"{CELL_SIZE} columns for each string", "Test accuracy, %")
    for name, route in routes.items():
        print_row(name, summary([score(route(seed)) for seed in seeds]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3, help="default: %(default)s")
    parser.add_argument(
        "--only", choices=["neighbours", "widths", "sublinear", "stems", "table"]
    )
    options = parser.parse_args()
    if options.seeds < 1:
        parser.error(f"--seeds must be at least 1; got {options.seeds}")
    seeds = range(options.seeds)

    train, test = (fetch_20newsgroups(subset=part) for part in ("train", "test"))
    if options.only in (None, "neighbours"):
        compare_neighbours(train, seeds)
    if options.only in (None, "widths"):
        compare_widths(train, test, seeds)
    if options.only in (None, "sublinear"):
        compare_sublinear(train, test)
    if options.only in (None, "stems"):
        compare_stems(train, test)
    if options.only in (None, "table"):
        compare_table_encoders(train, test, seeds)


if __name__ == "__main__":
    main()
