"""
Which narrow features suit a text: projected, chosen or learned
===============================================================

``SparseJLTfidfVectorizer`` and a linear classifier form a ``Pipeline`` that takes raw
text. ``GridSearchCV`` tunes the number of outputs, m, and the nonzeros per term, s. It
projects either all the terms or the 4m that best predict the label, which
``score_func=chi2`` chooses anew in each fold. The rivals in the same grid are the best
m terms with no projection, ``SparseJLTruncatedSVD``, tf-idf at its full width, and
scikit-learn's own ``TfidfVectorizer`` and ``SparseRandomProjection``.

Each candidate is judged as a whole: its accuracy, its time from text to predictions,
the size of its pickle, and how many of a document's nearest neighbours it keeps. When
all terms are projected, s hardly moves the accuracy. What it buys then is neighbours
among :ref:`short texts <sphx_glr_gallery_plot_short_texts.py>`, where one collision of
two words can make a false match. Among chosen terms, a larger s can raise the accuracy
too. The SVD learns its columns from the text, so it needs fewer of them, but it takes
time to fit and stores m numbers for every word.

The text is the docstrings of the installed SciPy, labelled by subpackage. Pass
``--data 20newsgroups`` for that corpus (collected by Ken Lang). For your own, pass
``--data FOLDER``, with one subfolder of text files per class, or ``--data FILE``, a
CSV, TSV or JSON Lines file.
"""

# %%
import itertools
import pickle
import sys
import time
import warnings
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from helpers.neighbours import N_NEIGHBOURS, neighbour_recall
from helpers.options import corpus_and_output
from scipy.stats import binomtest
from sklearn.base import clone
from sklearn.exceptions import DataDimensionalityWarning
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.feature_selection import chi2
from sklearn.metrics.pairwise import cosine_similarity
from sklearn.model_selection import GridSearchCV, ParameterGrid, StratifiedKFold
from sklearn.pipeline import Pipeline
from sklearn.random_projection import SparseRandomProjection
from sklearn.svm import LinearSVC

from sklearn_sparsejl import SparseJLTfidfVectorizer, SparseJLTruncatedSVD

SIZES = [32, 128, 512]
SPARSITIES = [1, 4]
TERMS_PER_OUTPUT = 4
N_FOLDS = 3
N_SEEDS = 2
N_QUERIES = 300
N_OPENING_WORDS = 6
CLOSE, TOLERABLE = 1, 5  # points of accuracy below the best
FULL, BEST, SELECTING = "all terms", f"best {TERMS_PER_OUTPUT}m", "best m terms"
SVD, THEIRS = "SVD", "scikit-learn"

corpus, output = corpus_and_output("Compare narrow features.", "narrow_features.png")
train_text, test_text, y_train, y_test = corpus.split()

# %%
# The pipeline and the grid
# -------------------------
# The steps are themselves parameters, so one search covers both libraries. Ours
# selects and projects as it weights, and leaves the second step empty. The SVD goes in
# that step, after tf-idf at its full width. It cannot find more directions than a fold
# has documents or words, so a small corpus gets fewer widths of it.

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
    *(
        {
            "tfidf__score_func": [chi2],
            "tfidf__max_features": [TERMS_PER_OUTPUT * m],
            "tfidf__n_components": [m],
            "tfidf__s": SPARSITIES,
        }
        for m in SIZES
    ),
    {"tfidf__score_func": [chi2], "tfidf__max_features": SIZES},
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
    tfidf, project = model["tfidf"], model["project"]
    if isinstance(project, SparseJLTruncatedSVD):
        return SVD, project.n_components
    if not isinstance(tfidf, SparseJLTfidfVectorizer):
        return THEIRS, getattr(project, "n_components", None)
    if tfidf.n_components is None:
        return SELECTING if tfidf.score_func else FULL, tfidf.max_features
    return f"{BEST if tfidf.score_func else FULL}, s={tfidf.s}", tfidf.n_components


def title(name: str, m: int | None) -> str:
    """Name a candidate in a sentence."""
    return f"{name}, m={m}" if m else f"{name}, full width"


n_fits = N_FOLDS * len(ParameterGrid(grid))
fit_numbers = itertools.count(1)


def accuracy_with_progress(model: Pipeline, texts: list[str], y: Any) -> float:
    """Score a fold. In a terminal, also count the fits on one line."""
    if sys.stdout.isatty():
        print(f"  fit {next(fit_numbers)} of {n_fits}", end="\r", flush=True)
    return model.score(texts, y)


print(
    f"Searching on {len(y_train):,} documents; {len(y_test):,} are held out.\n",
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
# SVD, so the figures are means over seeds. Time is from raw text to predictions.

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

    @property
    def is_projection(self) -> bool:
        """Whether it projects at random, by our method or scikit-learn's."""
        return self.m is not None and self.name not in (SELECTING, SVD)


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
    f"{'':24}{'accuracy':>15}{f'recall of {N_NEIGHBOURS}':>19}"
    f"{'CPU':>9}{'pickled':>11}\n"
    f"{'':17}{'m':>7}{'CV':>8}{'held out':>10}{'full':>8}{'short':>8}"
    f"{'time':>9}{'model':>11}"
)
results = []
for candidate, cv_accuracy in candidates:
    trials = [measure(candidate, seed) for seed in range(N_SEEDS)]
    row = Result(*describe(candidate), cv_accuracy, *np.mean(trials, axis=0))
    results.append(row)
    print(
        f"{row.name:17}{row.m or 'full':>7}{row.cv_accuracy:8.1%}{row.accuracy:10.1%}"
        f"{row.full_recall:8.1%}{row.short_recall:8.1%}"
        f"{row.seconds:7.2f} s{row.megabytes:8.3f} MB",
        flush=True,
    )
print(
    f"Rows with an s are our projections. The full width is {n_terms:,} terms.\n"
    "Recall is of the nearest neighbours, among full texts and among their first "
    f"{N_OPENING_WORDS} words.\nAll but CV are means over {N_SEEDS} seeds."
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
styles = {
    f"{terms}, s={s}": colour + shape
    for terms, colour in [(FULL, "C0"), (BEST, "C1")]
    for s, shape in zip(SPARSITIES, itertools.cycle(["o:", "s-", "^-."]))
}
styles |= {SELECTING: "C2v-", SVD: "C4D-", FULL: "ko", THEIRS: "C3x--"}
if not svd_sizes:
    del styles[SVD]
positions = {m: i for i, m in enumerate([*SIZES, None])}

figure, axes = plt.subplots(2, 2, figsize=(9, 7), sharex=True, layout="constrained")
for ax, (heading, value) in zip(axes.flat, panels.items(), strict=True):
    for name, style in styles.items():
        points = [(positions[row.m], value(row)) for row in results if row.name == name]
        label = title(name, None) if name == FULL else name
        ax.plot(*np.transpose(points), style, label=label, ms=9, fillstyle="none")
    ax.set_title(heading)
    ax.set_xticks(range(len(positions)), [str(m or "full width") for m in positions])
axes[1, 0].set(xlabel="outputs, m", ylim=(0, None))
axes[1, 1].set(xlabel="outputs, m", yscale="log")
axes[1, 1].yaxis.set_major_formatter("{x:g}")
figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="lower center", ncol=4)
figure.get_layout_engine().set(rect=(0, 0.08, 1, 0.92))
figure.suptitle(corpus.name, parse_math=False)
figure.savefig(output)
if plt.isinteractive():
    plt.show()

# %%
# Which to choose
# ---------------
# Accuracy is judged by cross-validation, as in the search. But the search takes any
# gain at any cost, and a point may be chance, so here size counts too. A projection
# that only ties with another candidate has not won.


def best(rows: list[Result], field: str) -> Result:
    """Return the candidate with the highest `field`; in a tie, the smallest."""
    return min(
        rows,
        key=lambda row: (
            -getattr(row, field),
            round(row.megabytes, 3),
            row.is_projection,
        ),
    )


def advise(need: str, field: str, choice: Result) -> None:
    """Print the choice for a need."""
    noun = "CV accuracy" if field == "cv_accuracy" else "recall"
    print(
        f"  For {need}: {title(choice.name, choice.m)} "
        f"({getattr(choice, field):.1%} {noun}, {choice.megabytes:.3f} MB)"
    )


def smallest_within(points: float) -> Result:
    """Return the smallest model that is at most `points` below the best accuracy."""
    least = max(row.cv_accuracy for row in results) - points / 100
    close = [row for row in results if row.cv_accuracy >= least]
    return min(
        close,
        key=lambda row: (round(row.megabytes, 3), -row.cv_accuracy, row.is_projection),
    )


narrow, wide = ([row for row in results if row.m == m] for m in (SIZES[0], SIZES[-1]))
choices = {
    f"accuracy, the smallest within {CLOSE} point of the best": smallest_within(CLOSE),
    f"a small model, within {TOLERABLE} points": smallest_within(TOLERABLE),
    "few columns, as for boosted trees": best(narrow, "cv_accuracy"),
}
print("\nWhich to choose on this text")
for need, choice in choices.items():
    advise(need, "cv_accuracy", choice)
matcher = best(wide, "short_recall")
if not np.isnan(matcher.short_recall):  # texts may have no neighbours at all
    advise("matching short texts at a fixed width", "short_recall", matcher)
if not any(choice.is_projection for choice in choices.values()):
    print("No projection wins at classifying this text.")

accuracies = {
    name: np.array([100 * row.accuracy for row in results if row.name == name])
    for name in styles
}
projected = f"{BEST}, s={SPARSITIES[-1]}"
for rival in (f"{BEST}, s={SPARSITIES[0]}", SELECTING):
    gains = zip(accuracies[projected] - accuracies[rival], SIZES, strict=True)
    listed = ", ".join(f"{gain:+.1f} at m={m}" for gain, m in gains)
    print(f"Held-out points of '{projected}' over '{rival}': {listed}.")
n_right = round(search.best_estimator_.score(test_text, y_test) * len(y_test))
low, high = binomtest(n_right, len(y_test)).proportion_ci()
print(
    f"The search itself chose {title(*describe(search.best_estimator_))}: "
    f"{n_right / len(y_test):.1%} held out (95% interval: {low:.1%} to {high:.1%})."
)
print(f"Saved the plot as {output.resolve()}")
