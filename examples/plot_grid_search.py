"""
What changing the import gains, and what s adds
===============================================

One grid search trains the same linear classifier on ten kinds of features, from raw
text. Each of scikit-learn's pipelines stands beside ours, with its accuracy, the time
to fit it and the size of its pickle. The last four are for a small model: they project
the terms that best predict the label, or keep only a few of those terms.

The text is the docstrings of the installed SciPy, labelled by subpackage. Pass
``--data 20newsgroups`` for that corpus (collected by Ken Lang). For your own, pass
``--data FOLDER``, with one subfolder of text files per class, or ``--data FILE``, a
CSV, TSV or JSON Lines file.

:ref:`A longer example <sphx_glr_gallery_plot_narrow_features.py>` tries several widths,
and says which features suit the text.
"""

# %%
import pickle
import sys
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from helpers.options import corpus_and_output
from sklearn.decomposition import TruncatedSVD
from sklearn.feature_extraction.text import HashingVectorizer, TfidfVectorizer
from sklearn.feature_selection import SelectKBest, chi2
from sklearn.model_selection import GridSearchCV, StratifiedKFold
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import Normalizer
from sklearn.random_projection import SparseRandomProjection
from sklearn.svm import LinearSVC

from sklearn_sparsejl import (
    SparseJLProjection,
    SparseJLTfidfVectorizer,
    SparseJLTruncatedSVD,
    SparseJLVectorizer,
)

SMALL_WIDTH, TERMS_PER_OUTPUT, LARGER_S = 32, 4, 8
HASHED_WIDTH = 2**16
SEEDS = [0, 1, 2]
THEIRS, OURS = "scikit-learn", "sparsejl"

corpus, output = corpus_and_output("Compare with scikit-learn.", "grid_search.png")
cv = StratifiedKFold(3, shuffle=True, random_state=0)

# A small corpus has too few documents or distinct words for the usual sizes.
weights = SparseJLTfidfVectorizer().fit_transform(corpus.documents)
folds = [weights[rows] for rows, _ in cv.split(weights, corpus.labels)]
n_words = min(len(np.unique(fold.indices)) for fold in folds)
if n_words < 2:
    sys.exit("error: the documents have too few distinct words to compare features.")
m = min(SMALL_WIDTH, n_words, *(fold.shape[0] for fold in folds))
n_terms, larger_s = min(TERMS_PER_OUTPUT * m, n_words), min(LARGER_S, m)

# %%
# The candidates
# --------------
# In the first three pairs, only the import differs. To choose terms by their labels,
# our vectorizer takes ``score_func``, and then stores only the terms that it keeps.

their_tfidf = TfidfVectorizer(sublinear_tf=True)
our_tfidf = SparseJLTfidfVectorizer(sublinear_tf=True)


def best_terms(n: int) -> SparseJLTfidfVectorizer:
    """Return our tf-idf of the `n` terms that best predict the label."""
    return SparseJLTfidfVectorizer(sublinear_tf=True, score_func=chi2, max_features=n)


TFIDF, HASHED = "Tf-idf", f"Hashed to {HASHED_WIDTH:,}"
SVD, PROJECTED = f"Tf-idf, SVD to {m}", f"{n_terms} terms, projected to {m}"
SELECTED = f"{m} terms, not projected"
candidates = {
    (TFIDF, THEIRS): make_pipeline(their_tfidf),
    (TFIDF, OURS): make_pipeline(our_tfidf),
    (HASHED, THEIRS): make_pipeline(HashingVectorizer(n_features=HASHED_WIDTH)),
    (HASHED, OURS): make_pipeline(SparseJLVectorizer(n_features=HASHED_WIDTH)),
    (SVD, THEIRS): make_pipeline(their_tfidf, TruncatedSVD(m, random_state=0)),
    (SVD, OURS): make_pipeline(our_tfidf, SparseJLTruncatedSVD(m, random_state=0)),
    (PROJECTED, THEIRS): make_pipeline(
        their_tfidf,
        SelectKBest(chi2, k=n_terms),
        Normalizer(),
        SparseRandomProjection(m),
    ),
    **{
        (PROJECTED, f"{OURS}, s={s}"): make_pipeline(
            best_terms(n_terms), SparseJLProjection(m, s=s)
        )
        for s in (1, larger_s)
    },
    (SELECTED, OURS): make_pipeline(best_terms(m)),
}

# %%
# The search
# ----------
# The features are a parameter like any other. A projection is random, so each is tried
# with several seeds.

grid = []
for (job, _), features in candidates.items():
    seeds = {f"features__{features.steps[-1][0]}__random_state": SEEDS}
    grid.append({"features": [features], **(seeds if job == PROJECTED else {})})


def judge(model: Pipeline, texts: list[str], y: Any) -> dict[str, float]:
    """Score a fold. In a terminal, also show progress."""
    if sys.stdout.isatty():
        print(".", end="", flush=True)
    return {"accuracy": model.score(texts, y), "bytes": len(pickle.dumps(model))}


classifier = LinearSVC(dual=True, tol=0.1, random_state=0)
model = Pipeline([("features", "passthrough"), ("classify", classifier)])
search = GridSearchCV(model, grid, scoring=judge, cv=cv, refit=False)
scores = search.fit(corpus.documents, corpus.labels).cv_results_


class Result(NamedTuple):
    """How a candidate did, on average over its folds and seeds."""

    accuracy: float  # in percent
    seconds: float
    megabytes: float


results = {}
for key, features in candidates.items():
    is_it = [parameters["features"] is features for parameters in scores["params"]]
    results[key] = Result(
        100 * scores["mean_test_accuracy"][is_it].mean(),
        scores["mean_fit_time"][is_it].mean(),
        scores["mean_test_bytes"][is_it].mean() / 1e6,
    )

# %%
# The answer
# ----------

print(f"\n{'':42}{'accuracy':>9}{'fit':>9}{'pickled':>12}{'speed-up':>10}")
for (job, library), row in results.items():
    theirs = results.get((job, THEIRS))
    is_pair = theirs is not None and library != THEIRS
    print(
        f"{'' if is_pair else job:28}{library:14}{row.accuracy:8.1f}%"
        f"{row.seconds:7.2f} s{row.megabytes:9.3f} MB",
        *([f"{theirs.seconds / row.seconds:8.1f}x"] if is_pair else []),
    )

one, spread = (results[PROJECTED, f"{OURS}, s={s}"] for s in (1, larger_s))
rivals = {"s=1": one, f"the best {m} terms": results[SELECTED, OURS]}
rivals |= {"the SVD": results[SVD, OURS], "all terms": results[TFIDF, OURS]}
print(f"\nAt {m} columns, s={larger_s} changes the accuracy by")
for name, rival in rivals.items():
    print(
        f"  {spread.accuracy - rival.accuracy:+5.1f} points against {name}, "
        f"with {spread.megabytes / rival.megabytes:.1%} of the bytes"
    )
print(
    f"\nFigures are means over {cv.n_splits} folds, and over {len(SEEDS)} seeds for "
    "projections. Times and sizes\ninclude the classifier. A point of accuracy can be "
    "chance."
)

# %%
# The same, as a picture
# ----------------------

headings = ["Accuracy (%)", "Time to fit, from raw text (s)", "Pickled pipeline (MB)"]
labels = [f"{job}: {library}" for job, library in results]
colours = ["C7" if library == THEIRS else "C0" for _, library in results]
figure, axes = plt.subplots(1, 3, figsize=(11, 4), sharey=True, layout="constrained")
columns = np.transpose(list(results.values()))
for ax, heading, values, digits in zip(axes, headings, columns, (1, 2, 3), strict=True):
    ax.bar_label(ax.barh(labels, values, color=colours), fmt=f"%.{digits}f", padding=3)
    ax.set(title=heading, xticks=[], xmargin=0.25)
axes[0].invert_yaxis()
figure.suptitle(corpus.name, parse_math=False)
figure.savefig(output)
print(f"Saved the plot as {output.resolve()}")
if plt.isinteractive():
    plt.show()
