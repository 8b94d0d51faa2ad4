"""
From raw text to a classifier: a grid over s and m
==================================================

``SparseJLTfidfVectorizer`` and a linear classifier form a ``Pipeline`` that takes raw
text. ``GridSearchCV`` tunes the number of outputs, m, and the nonzeros per term, s. The
same grid holds ``SparseJLTruncatedSVD`` at the same widths, tf-idf at its full width,
and scikit-learn's own ``TfidfVectorizer`` and ``SparseRandomProjection``.

Each candidate is judged as a whole: its accuracy, its time from text to predictions,
the size of its pickle, and how many of a document's nearest neighbours it keeps. Expect
m to decide the accuracy, and s to move it little. What s buys is neighbours among
:ref:`short texts <sphx_glr_gallery_plot_short_texts.py>`, where one collision of two
words can make a false match. The SVD learns its columns from the text, so it needs
fewer of them, but it takes time to fit and stores m numbers for every word.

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

from sklearn_sparsejl import SparseJLTfidfVectorizer, SparseJLTruncatedSVD

SIZES = [32, 128, 512]
SPARSITIES = [1, 4, 8]
N_FOLDS = 3
N_SEEDS = 2
N_QUERIES = 300
N_OPENING_WORDS = 6
CLOSE, TOLERABLE = 1, 5  # points of accuracy below the best
SVD = "SparseJL SVD"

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
# projects as it weights, and leaves the second step empty. The SVD goes in that step,
# after tf-idf at its full width. It cannot find more directions than a fold has
# documents or words, so a small corpus gets fewer widths of it.

pipeline = Pipeline(
    [
        ("tfidf", SparseJLTfidfVectorizer(sublinear_tf=True)),
        ("project", "passthrough"),
        ("classify", LinearSVC(dual=True, tol=0.1, random_state=0)),
    ]
)
exact = clone(pipeline).fit(train_text, y_train)
weights = exact["tfidf"].transform(train_text)
n_terms = weights.shape[1]
if n_terms < max(SIZES):
    print(f"With only {n_terms:,} distinct words, a larger m reduces nothing.")
warnings.simplefilter("ignore", DataDimensionalityWarning)

cv = StratifiedKFold(N_FOLDS, shuffle=True, random_state=0)
folds = [weights[rows] for rows, _ in cv.split(weights, y_train)]
max_rank = min(min(fold.shape[0], len(np.unique(fold.indices))) for fold in folds)
svd_sizes = [m for m in SIZES if m <= max_rank]
if svd_sizes != SIZES:
    print(
        f"A fold has only {max_rank:,} documents or distinct words, so the SVD is left "
        "out at any larger m."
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
if svd_sizes:
    svd = SparseJLTruncatedSVD(random_state=0)
    grid.append({"project": [svd], "project__n_components": svd_sizes})


def describe(model: Pipeline) -> tuple[str, int | None]:
    """Return a candidate's name and its m, which is None at the full width."""
    if isinstance(model["project"], SparseJLTruncatedSVD):
        return SVD, model["project"].n_components
    tfidf = model["tfidf"]
    if not isinstance(tfidf, SparseJLTfidfVectorizer):
        return "scikit-learn", getattr(model["project"], "n_components", None)
    m = tfidf.n_components
    return f"SparseJL s={tfidf.s}" if m else "SparseJL", m


def title(name: str, m: int | None) -> str:
    """Name a candidate in a sentence."""
    return f"{name}, m={m}" if m else f"{name}, full width"


n_fits = N_FOLDS * len(ParameterGrid(grid))
fit_numbers = itertools.count(1)


def accuracy_with_progress(model: Pipeline, texts: list[str], y: Any) -> float:
    """Score a fold, and print a line after each candidate's last."""
    number = next(fit_numbers)
    if number % N_FOLDS == 0:
        print(f"  fit {number:2} of {n_fits}: {title(*describe(model))}", flush=True)
    return model.score(texts, y)


print(
    f"Searching on {len(y_train):,} documents; {len(y_test):,} are held out.",
    flush=True,
)
search = GridSearchCV(pipeline, grid, scoring=accuracy_with_progress, cv=cv)
search.fit(train_text, y_train)

# %%
# Every candidate on the held-out documents
# -----------------------------------------
# The search has made its choice without them. They also serve as queries: recall is
# the share of their nearest training documents, by the cosine of exact tf-idf, that are
# still the nearest after projection. It is measured on the full texts, and on short
# ones: the first few words of each. A projection is random, and so is the start of the
# SVD, so the figures are means over seeds.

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
        f"{row.name:14}{row.m or 'full':>7}{row.cv_accuracy:8.1%}{row.accuracy:10.1%}"
        f"{row.full_recall:8.1%}{row.short_recall:8.1%}"
        f"{row.seconds:8.2f} s{row.megabytes:8.3f} MB",
        flush=True,
    )

print(
    f"\nAll but CV are means over {N_SEEDS} seeds. The full width is "
    f"{n_terms:,} columns.\nRecall is of the nearest neighbours, among full texts and "
    f"among their first {N_OPENING_WORDS} words.\nTime is CPU time from raw text to "
    "held-out predictions. The model is the pickled pipeline."
)
n_right = round(search.best_estimator_.score(test_text, y_test) * len(y_test))
low, high = binomtest(n_right, len(y_test)).proportion_ci()
chosen = title(*describe(search.best_estimator_))
print(
    f"The search chose {chosen}: {n_right / len(y_test):.1%} held out "
    f"(95% interval: {low:.1%} to {high:.1%})."
)
ours = [row for row in results if row.name.startswith("SparseJL s=")]
for field, noun in [
    ("accuracy", "accuracy"),
    ("short_recall", "recall of short texts"),
]:
    table = 100 * np.reshape([getattr(row, field) for row in ours], (len(SIZES), -1))
    by_m, by_s = (table[-1] - table[0]).mean(), (table[:, -1] - table[:, 0]).mean()
    print(
        f"In our projection the largest m moves {noun} by {by_m:+.1f} points, and the "
        f"largest s by {by_s:+.1f}."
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
if svd_sizes:
    styles[SVD] = "C4D-"
styles |= {"SparseJL": "ko", "scikit-learn": "C3x--"}
positions = {m: i for i, m in enumerate([*SIZES, None])}

figure, axes = plt.subplots(2, 2, figsize=(9, 7), sharex=True, layout="constrained")
for ax, (heading, value) in zip(axes.flat, panels.items(), strict=True):
    for name, style in styles.items():
        points = [(positions[row.m], value(row)) for row in results if row.name == name]
        label = "SparseJL, full width" if name == "SparseJL" else name
        ax.plot(*np.transpose(points), style, label=label, ms=9, fillstyle="none")
    ax.set_title(heading)
    ax.set_xticks(range(len(positions)), [str(m or "full width") for m in positions])
axes[1, 0].set(xlabel="outputs, m", ylim=(0, None))
axes[1, 1].set(xlabel="outputs, m", yscale="log")
axes[1, 1].yaxis.set_major_formatter("{x:g}")
figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="lower center", ncol=3)
figure.get_layout_engine().set(rect=(0, 0.08, 1, 0.92))
figure.suptitle(corpus.name, parse_math=False)
figure.savefig(options.output)
print(f"Saved the plot as {options.output.resolve()}")
if plt.isinteractive():
    plt.show()

# %%
# Which to choose
# ---------------
# Accuracy is judged by cross-validation, as in the search. But the search takes any
# gain at any cost, and a point may be chance, so here size counts too.


def best(rows: list[Result], field: str) -> Result:
    """Return the candidate with the highest `field`; in a tie, the smallest."""
    return max(rows, key=lambda row: (getattr(row, field), -row.megabytes))


def advise(need: str, field: str, choice: Result, rows: list[Result]) -> None:
    """Print the choice for a need, and the best of another kind beside it."""
    print(f"For {need}:")
    lines = [("choose", choice)]
    if others := other_kinds(choice, rows):
        lines.append(("over", best(others, field)))
    noun = "CV accuracy" if field == "cv_accuracy" else "recall"
    for verb, row in lines:
        print(
            f"  {verb:7}{title(row.name, row.m):26}{noun:>11}{getattr(row, field):7.1%}"
            f"{row.seconds:8.2f} s{row.megabytes:9.3f} MB"
        )


def other_kinds(choice: Result, rows: list[Result]) -> list[Result]:
    """Keep the rows of another kind: the full width, a projection or the SVD."""
    kind = (choice.m is None, choice.name == SVD)
    return [row for row in rows if (row.m is None, row.name == SVD) != kind]


def smallest_within(points: float) -> Result:
    """Return the smallest model that is at most `points` below the best accuracy."""
    least = max(row.cv_accuracy for row in results) - points / 100
    close = [row for row in results if row.cv_accuracy >= least]
    return min(close, key=lambda row: (round(row.megabytes, 3), -row.cv_accuracy))


print("\nWhich to choose on this text")
for need, points in {"accuracy": CLOSE, "a small model": TOLERABLE}.items():
    choice = smallest_within(points)
    need = (
        f"{need} (the smallest within {points} point{'s' * (points > 1)} of the best)"
    )
    advise(need, "cv_accuracy", choice, results)

narrow, wide = ([row for row in results if row.m == m] for m in (SIZES[0], SIZES[-1]))
for need, field, rows in [
    ("few columns, as for boosted trees or clustering", "cv_accuracy", narrow),
    ("matching short texts at a fixed width", "short_recall", wide),
]:
    choice = best(rows, field)
    if not np.isnan(getattr(choice, field)):  # texts may have no neighbours at all
        advise(need, field, choice, rows)
