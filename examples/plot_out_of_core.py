"""
Learn from a stream of documents
================================

``SparseJLVectorizer`` has no vocabulary to fit, so each batch can be hashed, passed to
a classifier's ``partial_fit`` and forgotten. The model's memory depends on
``n_features``, not on how much text goes by. The stream here comes from a list, but any
iterator of (text, label) will do, such as one over the lines of a huge file.

``--data 20newsgroups`` (collected by Ken Lang) or ``--data FOLDER`` changes the text.
"""

# %%
import argparse
from collections.abc import Iterable, Iterator
from itertools import islice

import matplotlib.pyplot as plt
import numpy as np
from corpora import add_corpus_options, corpus_from_options
from sklearn.linear_model import SGDClassifier

from sklearn_sparsejl import SparseJLVectorizer

parser = argparse.ArgumentParser(description="Learn from text one batch at a time.")
add_corpus_options(parser)
corpus = corpus_from_options(parser.parse_known_args()[0])
train, test, y_train, y_test = corpus.split()


def batches(stream: Iterable[tuple[str, str]], size: int) -> Iterator[tuple]:
    """Yield (texts, labels), holding only `size` documents at a time."""
    stream = iter(stream)
    while batch := list(islice(stream, size)):
        yield tuple(zip(*batch, strict=True))


# %%
# One pass
# --------

vectorizer = SparseJLVectorizer(n_features=2**14, s=4, stop_words="english")
classifier = SGDClassifier(random_state=0)
classes = np.unique(corpus.labels)
X_test = vectorizer.transform(test)

sizes, accuracies = [], []
for texts, labels in batches(zip(train, y_train, strict=True), 1 + len(train) // 20):
    classifier.partial_fit(vectorizer.transform(texts), labels, classes=classes)
    sizes.append(len(texts))
    accuracies.append(100 * classifier.score(X_test, y_test))
print(
    f"After {len(sizes)} batches: {accuracies[-1]:.1f}% held out, with "
    f"{classifier.coef_.nbytes / 1e6:.1f} MB of weights."
)

# %%
# Which words it relies on
# ------------------------
# No words were stored, so ``explain`` takes its candidates from a sample of text.

weights = classifier.coef_
if len(classes) == 2:  # a binary model has one row, which favours the second class
    weights = np.vstack([-weights, weights])
for label, ranking in zip(classes, vectorizer.explain(weights, test, 5), strict=True):
    print(f"{label:>25}: {', '.join(word for word, _ in ranking)}")

figure, ax = plt.subplots(layout="constrained")
ax.plot(np.cumsum(sizes), accuracies, "o-")
ax.set(
    xlabel="documents seen",
    ylabel="held-out accuracy (%)",
    title="One pass with partial_fit",
)
plt.show()
