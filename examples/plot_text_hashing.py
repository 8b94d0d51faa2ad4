"""
Hash text with more than one output per word
============================================

``SparseJLVectorizer`` replaces ``HashingVectorizer``, and at ``s=1, seed=0`` gives the
same matrix. Does a larger ``s`` classify better? One run cannot tell, because accuracy
also depends on which words happen to collide. So this grid over ``s`` and
``n_features`` repeats each setting with several seeds. ``HashingVectorizer`` has no
seed: it is one draw from the ``s=1`` row.

``--data`` changes the text: ``20newsgroups`` (collected by Ken Lang), a folder, or a
CSV, TSV or JSON Lines file.
"""

# %%
import argparse
import time
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from helpers.corpora import add_corpus_options, corpus_from_options
from sklearn.feature_extraction.text import HashingVectorizer
from sklearn.svm import LinearSVC

from sklearn_sparsejl import SparseJLVectorizer

WIDTHS = [256, 1024, 4096]
SPARSITIES = [1, 2, 4]

parser = argparse.ArgumentParser(description="Compare hashings of text.")
add_corpus_options(parser)
parser.add_argument("--seeds", type=int, default=3, help="default: %(default)s")
options, _ = parser.parse_known_args()
if options.seeds < 2:
    parser.error(f"--seeds must be at least 2 to show a spread; got {options.seeds}")
corpus = corpus_from_options(options)
train, test, y_train, y_test = corpus.split()


def evaluate(vectorizer: Any) -> tuple[float, float]:
    """Return the held-out accuracy in percent, and the CPU milliseconds of hashing."""
    start = time.process_time()
    X_train, X_test = vectorizer.transform(train), vectorizer.transform(test)
    seconds = time.process_time() - start
    classifier = LinearSVC(dual=True, tol=0.1, random_state=0).fit(X_train, y_train)
    return 100 * classifier.score(X_test, y_test), 1e3 * seconds


# %%
# The grid
# --------

figure, ax = plt.subplots(layout="constrained")
positions = np.arange(len(WIDTHS))
print(f"\nAccuracy (%): mean and standard deviation over {options.seeds} seeds")
print(f"{'n_features':18}{''.join(f'{m:>14}' for m in WIDTHS)}{'hashing':>12}")

accuracy, duration = np.transpose(
    [evaluate(HashingVectorizer(n_features=m, stop_words="english")) for m in WIDTHS]
)
cells = "".join(f"{value:14.1f}" for value in accuracy)
print(f"{'HashingVectorizer':18}{cells}{duration.mean():9.0f} ms")
ax.plot(positions - 0.2, accuracy, "kx", label="HashingVectorizer")

for rank, s in enumerate(SPARSITIES):
    trials = np.empty((len(WIDTHS), options.seeds, 2))
    for i, seed in np.ndindex(trials.shape[:2]):
        trials[i, seed] = evaluate(
            SparseJLVectorizer(
                n_features=WIDTHS[i], stop_words="english", s=s, seed=seed
            )
        )
    accuracy, duration = trials[..., 0], trials[..., 1]
    cells = "".join(f"{row.mean():8.1f} ({row.std(ddof=1):3.1f})" for row in accuracy)
    print(f"{f'SparseJL s={s}':18}{cells}{duration.mean():9.0f} ms")
    x = np.repeat(positions - 0.07 + 0.13 * rank, options.seeds)
    ax.plot(x, accuracy.ravel(), "o", alpha=0.6, label=f"SparseJLVectorizer, s={s}")

ax.set_xticks(positions, [str(m) for m in WIDTHS])
ax.set(xlabel="n_features", ylabel="held-out accuracy (%)", title="One dot per seed")
ax.legend(loc="lower right")
plt.show()
