"""
Grid search over s and m on real text
=====================================

Tf-idf, a projection and a linear classifier form a ``Pipeline``. ``GridSearchCV``
tunes the number of outputs, m, and the nonzeros per column, s, with scikit-learn's
``SparseRandomProjection`` as a rival in the same grid.

Expect m to decide the accuracy, and s to move it little. What s buys is geometry:
fewer documents whose length the projection gets wrong.

The text is the docstrings of the installed SciPy, labelled by subpackage. Pass
``--data 20newsgroups`` for that corpus (collected by Ken Lang), or ``--data FOLDER``
for your own, with one subfolder of text files per class.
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
from corpora import add_corpus_options, corpus_from_options
from matplotlib.backend_bases import FigureCanvasBase
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import DataDimensionalityWarning
from sklearn.feature_extraction.text import CountVectorizer, TfidfTransformer
from sklearn.model_selection import GridSearchCV, ParameterGrid, StratifiedKFold
from sklearn.pipeline import Pipeline
from sklearn.random_projection import SparseRandomProjection
from sklearn.svm import LinearSVC

from sklearn_sparsejl import SparseJLProjection, measure_distortion

SIZES = [500, 1000, 2000]
SPARSITIES = [1, 4, 8]
N_FOLDS = 3
N_SEEDS = 2
TOLERANCE = 0.07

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

# Counting words is the slowest step and has nothing to tune, so it is done once.
counter = CountVectorizer()
train, test = counter.fit_transform(train_text), counter.transform(test_text)

# %%
# The pipeline and the grid
# -------------------------
# The projection is itself a parameter, so one search covers both libraries.

pipeline = Pipeline(
    [
        ("tfidf", TfidfTransformer()),
        ("project", "passthrough"),
        ("classify", LinearSVC(dual=True, tol=0.1, random_state=0)),
    ]
)
grid = [
    {
        "project": [SparseJLProjection(random_state=0)],
        "project__n_components": SIZES,
        "project__s": SPARSITIES,
    },
    {
        "project": [SparseRandomProjection(random_state=0)],
        "project__n_components": SIZES,
    },
]


def describe(projection: Any) -> str:
    """Name a projection, apart from its size."""
    if isinstance(projection, SparseJLProjection):
        return f"SparseJL s={projection.s}"
    return "scikit-learn"


n_fits = N_FOLDS * len(ParameterGrid(grid))
fit_numbers = itertools.count(1)


def accuracy_with_progress(model: Pipeline, counts: Any, y: Any) -> float:
    """Score a fold, and print a line after each candidate's last."""
    number, projection = next(fit_numbers), model["project"]
    if number % N_FOLDS == 0:
        name = f"{describe(projection)}, m={projection.n_components}"
        print(f"  fit {number:2} of {n_fits}: {name}", flush=True)
    return model.score(counts, y)


baseline = clone(pipeline).fit(train, y_train)
X_train, X_test = (baseline["tfidf"].transform(part) for part in (train, test))
X = sparse.vstack([X_train, X_test], format="csr")
if X.shape[1] < max(SIZES):
    print(f"With only {X.shape[1]:,} distinct words, a larger m reduces nothing.")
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
).fit(train, y_train)

# %%
# Every candidate on the held-out documents
# -----------------------------------------
# The search has made its choice without them. A projection is random, so each figure
# is a mean over several seeds.


class Result(NamedTuple):
    """How a candidate did."""

    name: str
    m: int
    cv_accuracy: float
    accuracy: float
    distorted: float
    seconds: float
    n_bytes: float


def measure(projection: Any) -> tuple[float, float, float, int]:
    """Return the accuracy, share of distorted lengths, CPU time and pickled size."""
    start = time.process_time()
    projected = projection.fit_transform(X)
    seconds = time.process_time() - start
    report = measure_distortion(X, projected, kind="norms", squared=False)
    classifier = clone(pipeline["classify"]).fit(projected[: len(y_train)], y_train)
    accuracy = classifier.score(projected[len(y_train) :], y_test)
    n_bytes = len(pickle.dumps(projection))
    return accuracy, report.failure_rate(TOLERANCE), seconds, n_bytes


candidates = [
    (clone(clone(pipeline).set_params(**parameters)["project"]), cv_accuracy)
    for parameters, cv_accuracy in zip(
        search.cv_results_["params"], search.cv_results_["mean_test_score"], strict=True
    )
]
print(
    f"\n{'':22}{'accuracy':^18}{'length off':>12}{'projection':^24}\n"
    f"{'':16}{'m':>6}{'CV':>8}{'held out':>10}{f'by > {TOLERANCE:.0%}':>12}"
    f"{'time':>11}{'pickle':>13}"
)
results = []
for projection, cv_accuracy in sorted(candidates, key=lambda c: c[0].n_components):
    trials = [measure(projection.set_params(random_state=i)) for i in range(N_SEEDS)]
    row = Result(
        describe(projection), projection.n_components, cv_accuracy, *np.mean(trials, 0)
    )
    results.append(row)
    print(
        f"{row.name:16}{row.m:6}{row.cv_accuracy:8.1%}{row.accuracy:10.1%}"
        f"{row.distorted:12.2%}{row.seconds * 1e3:8.1f} ms"
        f"{row.n_bytes / 1e3:10,.1f} kB",
        flush=True,
    )
baseline_accuracy = baseline.score(test, y_test)
print(f"{'no projection':15}{X.shape[1]:7}{baseline_accuracy:18.1%}")

best = search.best_estimator_["project"]
accuracy = search.best_estimator_.score(test, y_test)
ours = np.reshape(
    [row.accuracy for row in results if row.name.startswith("SparseJL")],
    (len(SIZES), len(SPARSITIES)),
)
print(
    f"\nAll but CV are means over {N_SEEDS} seeds. Time is CPU time to fit and "
    "project every document.\n"
    f"The search chose {describe(best)}, m={best.n_components}: {accuracy:.1%} "
    "held out (standard error "
    f"{100 * np.sqrt(accuracy * (1 - accuracy) / len(y_test)):.1f} points).\n"
    f"Across the grid, m moves accuracy by {100 * np.ptp(ours.mean(axis=1)):.1f} "
    f"points and s by {100 * np.ptp(ours.mean(axis=0)):.1f}. Choose s by the lengths."
)

# %%
# Accuracy, distortion and cost
# -----------------------------

panels = {
    "Held-out accuracy (%)": lambda row: 100 * row.accuracy,
    f"Lengths off by over {TOLERANCE:.0%} (% of documents)": (
        lambda row: 100 * row.distorted
    ),
    "Time to fit and project (ms)": lambda row: 1e3 * row.seconds,
    "Pickled projection (kB)": lambda row: row.n_bytes / 1e3,
}
figure, axes = plt.subplots(2, 2, figsize=(9, 7), sharex=True, layout="constrained")
for ax, (title, value) in zip(axes.flat, panels.items(), strict=True):
    for name in dict.fromkeys(row.name for row in results):
        values = [value(row) for row in results if row.name == name]
        ax.plot(SIZES, values, "o-" if "SparseJL" in name else "s--", label=name)
    ax.set(title=title, xscale="log")
    ax.set_xticks(SIZES, [str(m) for m in SIZES])
    ax.set_xticks([], minor=True)
axes[0, 0].axhline(100 * baseline_accuracy, color="gray", ls=":", label="no projection")
figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="lower center", ncol=5)
figure.get_layout_engine().set(rect=(0, 0.05, 1, 0.95))
# Linear near zero, so that a share of exactly zero still shows
axes[0, 1].set_yscale("symlog", linthresh=0.1)
axes[0, 1].set_ylim(-0.01, 100)
axes[0, 1].yaxis.set_major_formatter("{x:g}")
for ax in axes[1]:
    ax.set(xlabel="outputs, m", yscale="log")
    ax.yaxis.set_major_formatter("{x:g}")
figure.suptitle(corpus.name, parse_math=False)
figure.savefig(options.output)
print(f"Saved the plot as {options.output.resolve()}")
if plt.isinteractive():
    plt.show()
