"""
From raw text to a classifier: a grid over s and m
==================================================

``SparseJLTfidfVectorizer`` and a linear classifier form a ``Pipeline`` that takes raw
text. ``GridSearchCV`` tunes the number of outputs, m, and the nonzeros per term, s. No
projection at all is a candidate in the same grid, and so are scikit-learn's own
``TfidfVectorizer`` and ``SparseRandomProjection``.

Each candidate is judged as a whole: its accuracy, its time from text to predictions,
the size of its pickle, and how many of a document's nearest neighbours it keeps. Expect
m to decide the accuracy, and s to move it little. What s buys is neighbours among
:ref:`short texts <sphx_glr_gallery_plot_short_texts.py>`, where one collision of two
words can make a false match.

The text is the docstrings of the installed SciPy, labelled by subpackage. Pass
``--data 20newsgroups`` for that corpus (collected by Ken Lang). For your own, pass
``--data FOLDER``, with one subfolder of text files per class, or ``--data FILE``, a
CSV, TSV or JSON Lines file.
"""

# %%
import argparse
import itertools
import pickle
import sys
import time
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from helpers.corpora import add_corpus_options, corpus_from_options
from helpers.neighbours import N_NEIGHBOURS, neighbour_recall
from matplotlib.backend_bases import FigureCanvasBase
from scipy.stats import binomtest
from sklearn.base import clone
from sklearn.exceptions import DataDimensionalityWarning
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.metrics.pairwise import cosine_similarity
from sklearn.model_selection import GridSearchCV, ParameterGrid, StratifiedKFold
from sklearn.pipeline import Pipeline
from sklearn.random_projection import SparseRandomProjection
from sklearn.svm import LinearSVC

from sklearn_sparsejl import SparseJLTfidfVectorizer

SIZES = [256, 1024]
SPARSITIES = [1, 4, 8]
N_FOLDS = 3
N_SEEDS = 2
N_QUERIES = 300
N_OPENING_WORDS = 6

parser = argparse.ArgumentParser(description="Grid search over s and m on real text.")
add_corpus_options(parser)
parser.add_argument(
    "--output", type=Path, default="grid_search.png", help="default: %(default)s"
)
options, unknown = parser.parse_known_args()
if unknown:
    print(f"Ignoring unknown arguments: {' '.join(unknown)}", file=sys.stderr)
is_image = options.output.suffix[1:].lower() in FigureCanvasBase.filetypes
if not (is_image and options.output.parent.is_dir()):
    sys.exit(
        f"error: cannot save a plot as {options.output}. --output takes a file name, "
        "such as plot.png or plot.pdf, in a folder that exists."
    )

corpus = corpus_from_options(options)
train_text, test_text, y_train, y_test = corpus.split()

# %%
# The pipeline and the grid
# -------------------------
# The steps are themselves parameters, so one search covers both libraries. Ours
# projects as it weights, and leaves the second step empty.

pipeline = Pipeline(
    [
        ("tfidf", SparseJLTfidfVectorizer(sublinear_tf=True)),
        ("project", "passthrough"),
        ("classify", LinearSVC(dual=True, tol=0.1, random_state=0)),
    ]
)
their_tfidf = TfidfVectorizer(sublinear_tf=True)
grid = [
    {"tfidf__n_components": [None]},
    {"tfidf": [their_tfidf]},
    {"tfidf__n_components": SIZES, "tfidf__s": SPARSITIES},
    {
        "tfidf": [their_tfidf],
        "project": [SparseRandomProjection(random_state=0)],
        "project__n_components": SIZES,
    },
]


def describe(model: Pipeline) -> tuple[str, int | None]:
    """Return a candidate's name and its m, which is None if it does not project."""
    tfidf = model["tfidf"]
    if not isinstance(tfidf, SparseJLTfidfVectorizer):
        return "scikit-learn", getattr(model["project"], "n_components", None)
    m = tfidf.n_components
    return f"SparseJL s={tfidf.s}" if m else "SparseJL", m


def title(model: Pipeline) -> str:
    """Name a candidate in a sentence."""
    name, m = describe(model)
    return f"{name}, m={m}" if m else f"{name}, no projection"


n_fits = N_FOLDS * len(ParameterGrid(grid))
fit_numbers = itertools.count(1)


def accuracy_with_progress(model: Pipeline, texts: list[str], y: Any) -> float:
    """Score a fold, and print a line after each candidate's last."""
    number = next(fit_numbers)
    if number % N_FOLDS == 0:
        print(f"  fit {number:2} of {n_fits}: {title(model)}", flush=True)
    return model.score(texts, y)


exact = clone(pipeline).fit(train_text, y_train)
n_terms = len(exact["tfidf"].idf_)
if n_terms < max(SIZES):
    print(f"With only {n_terms:,} distinct words, a larger m reduces nothing.")
warnings.simplefilter("ignore", DataDimensionalityWarning)

print(
    f"Searching on {len(y_train):,} documents; {len(y_test):,} are held out.",
    flush=True,
)
search = GridSearchCV(
    pipeline,
    grid,
    scoring=accuracy_with_progress,
    cv=StratifiedKFold(N_FOLDS, shuffle=True, random_state=0),
).fit(train_text, y_train)

# %%
# Every candidate on the held-out documents
# -----------------------------------------
# The search has made its choice without them. They also serve as queries: recall is
# the share of their nearest training documents, by the cosine of exact tf-idf, that are
# still the nearest after projection. It is measured on the full texts, and on short
# ones: the first few words of each. A projection is random, so its figures are means
# over seeds.

full_texts = [*test_text[:N_QUERIES], *train_text]
short_texts = [" ".join(text.split()[:N_OPENING_WORDS]) for text in full_texts]
n_queries = len(full_texts) - len(train_text)


def cosines(model: Pipeline, texts: list[str]) -> np.ndarray:
    """Compare the queries with the other texts, as the classifier sees them."""
    X = model["tfidf"].transform(texts)
    if model["project"] != "passthrough":
        X = model["project"].transform(X)
    return cosine_similarity(X[:n_queries], X[n_queries:])


searches = [(texts, cosines(exact, texts)) for texts in (full_texts, short_texts)]


class Result(NamedTuple):
    """How a candidate did."""

    name: str
    m: int | None
    cv_accuracy: float
    accuracy: float
    full_recall: float
    short_recall: float
    seconds: float
    megabytes: float


def measure(candidate: Pipeline, seed: int) -> tuple[float, ...]:
    """Return the accuracy, both recalls, CPU seconds and pickled megabytes."""
    model = clone(candidate)
    seeds = model.get_params().keys() & {"tfidf__seed", "project__random_state"}
    model.set_params(**dict.fromkeys(seeds, seed))

    start = time.process_time()
    accuracy = model.fit(train_text, y_train).score(test_text, y_test)
    seconds = time.process_time() - start

    recalls = [
        neighbour_recall(true, cosines(model, texts)) for texts, true in searches
    ]
    return accuracy, *recalls, seconds, len(pickle.dumps(model)) / 1e6


candidates = [
    (clone(clone(pipeline).set_params(**parameters)), cv_accuracy)
    for parameters, cv_accuracy in zip(
        search.cv_results_["params"], search.cv_results_["mean_test_score"], strict=True
    )
]
candidates.sort(key=lambda pair: describe(pair[0])[1] or np.inf)
print(
    f"\n{'':21}{'accuracy':>15}{f'recall of {N_NEIGHBOURS}':>19}"
    f"{'whole':>10}{'whole':>11}\n"
    f"{'':14}{'m':>7}{'CV':>8}{'held out':>10}{'full':>8}{'short':>8}"
    f"{'time':>10}{'model':>11}"
)
results = []
for candidate, cv_accuracy in candidates:
    trials = [measure(candidate, seed) for seed in range(N_SEEDS)]
    row = Result(*describe(candidate), cv_accuracy, *np.mean(trials, axis=0))
    results.append(row)
    print(
        f"{row.name:14}{row.m or 'none':>7}{row.cv_accuracy:8.1%}{row.accuracy:10.1%}"
        f"{row.full_recall:8.1%}{row.short_recall:8.1%}"
        f"{row.seconds:8.2f} s{row.megabytes:8.3f} MB",
        flush=True,
    )

print(
    f"\nAll but CV are means over {N_SEEDS} seeds. With no projection there are "
    f"{n_terms:,} columns.\nRecall is of the nearest neighbours, among full texts and "
    f"among their first {N_OPENING_WORDS} words.\nTime is CPU time from raw text to "
    "held-out predictions. The model is the pickled pipeline."
)
n_right = round(search.best_estimator_.score(test_text, y_test) * len(y_test))
low, high = binomtest(n_right, len(y_test)).proportion_ci()
print(
    f"The search chose {title(search.best_estimator_)}: {n_right / len(y_test):.1%} "
    f"held out (95% interval: {low:.1%} to {high:.1%})."
)
ours = [row for row in results if row.m and row.name != "scikit-learn"]
for field, noun in [
    ("accuracy", "accuracy"),
    ("short_recall", "recall of short texts"),
]:
    table = 100 * np.reshape([getattr(row, field) for row in ours], (len(SIZES), -1))
    by_m, by_s = (table[-1] - table[0]).mean(), (table[:, -1] - table[:, 0]).mean()
    print(
        f"Here the largest m moves our {noun} by {by_m:+.1f} points, and the largest s "
        f"by {by_s:+.1f}."
    )
if by_s < 0:
    print(
        "A larger s trades a few large errors for many small ones. That loses where, "
        "as in a small corpus,\nmost neighbours are barely closer than other texts."
    )

# %%
# Accuracy, neighbours and cost
# -----------------------------

panels = {
    "Held-out accuracy (%)": lambda row: 100 * row.accuracy,
    f"Recall of the {N_NEIGHBOURS} nearest short texts (%)": (
        lambda row: 100 * row.short_recall
    ),
    "From raw text to predictions (CPU s)": lambda row: row.seconds,
    "Pickled pipeline (MB)": lambda row: row.megabytes,
}
# Markers are hollow and differ, since the size of a model does not depend on s.
styles = {f"SparseJL s={s}": f"C{i}{'os^'[i % 3]}-" for i, s in enumerate(SPARSITIES)}
styles |= {"SparseJL": "ko", "scikit-learn": "C3x--"}
positions = {m: i for i, m in enumerate([*SIZES, None])}

figure, axes = plt.subplots(2, 2, figsize=(9, 7), sharex=True, layout="constrained")
for ax, (heading, value) in zip(axes.flat, panels.items(), strict=True):
    for name, style in styles.items():
        points = [(positions[row.m], value(row)) for row in results if row.name == name]
        label = "SparseJL, no projection" if name == "SparseJL" else name
        ax.plot(*np.transpose(points), style, label=label, ms=9, fillstyle="none")
    ax.set_title(heading)
    ax.set_xticks(range(len(positions)), [str(m or "no projection") for m in positions])
for ax in axes[1]:
    ax.set(xlabel="outputs, m", ylim=(0, None))
figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="lower center", ncol=5)
figure.get_layout_engine().set(rect=(0, 0.05, 1, 0.95))
figure.suptitle(corpus.name, parse_math=False)
figure.savefig(options.output)
print(f"Saved the plot as {options.output.resolve()}")
if plt.isinteractive():
    plt.show()
