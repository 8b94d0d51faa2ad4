"""
Learn from a stream of documents
================================

With ``n_components`` set, ``SparseJLTfidfVectorizer`` learns new words from each batch
while its width, and every word's columns, stay put. So tf-idf can feed a classifier's
``partial_fit``, and the batch can be forgotten. Its memory grows with the vocabulary.
``SparseJLVectorizer`` hashes instead: it has no idf, and stores nothing at all.

The stream here comes from a list, but any iterator of (text, label) will do, such as
one over the lines of a huge file.

``--data`` changes the text: ``20newsgroups`` (collected by Ken Lang), a folder, or a
CSV, TSV or JSON Lines file.
"""

# %%
import argparse
from collections.abc import Iterable, Iterator
from itertools import islice

import matplotlib.pyplot as plt
import numpy as np
from helpers.corpora import add_corpus_options, corpus_from_options
from sklearn.linear_model import SGDClassifier

from sklearn_sparsejl import SparseJLTfidfVectorizer, SparseJLVectorizer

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

vectorizers = {
    "hashing": SparseJLVectorizer(n_features=2**14, s=4, stop_words="english"),
    "tf-idf": SparseJLTfidfVectorizer(n_components=2**14, s=4, stop_words="english"),
}
classes = np.unique(corpus.labels)
batch_size = 1 + len(train) // 12

figure, ax = plt.subplots(layout="constrained")
for name, vectorizer in vectorizers.items():
    classifier = SGDClassifier(random_state=0)
    sizes, accuracies = [], []
    for texts, labels in batches(zip(train, y_train, strict=True), batch_size):
        X = vectorizer.partial_fit(texts).transform(texts)
        classifier.partial_fit(X, labels, classes=classes)
        sizes.append(len(texts))
        accuracies.append(100 * classifier.score(vectorizer.transform(test), y_test))
    print(f"{name}: {accuracies[-1]:.1f}% held out after {len(sizes)} batches")
    ax.plot(np.cumsum(sizes), accuracies, "o-", label=name)

ax.set(
    xlabel="documents seen",
    ylabel="held-out accuracy (%)",
    title="One pass with partial_fit",
)
ax.legend(loc="lower right")
plt.show()

# %%
# Which words the tf-idf model relies on
# --------------------------------------
# ``explain`` takes the weights back through the projection, to the vocabulary.

weights = classifier.coef_
if len(classes) == 2:  # a binary model has one row, which favours the second class
    weights = np.vstack([-weights, weights])
for label, ranking in zip(classes, vectorizer.explain(weights, top=5), strict=True):
    print(f"{label:>25}: {', '.join(word for word, _ in ranking)}")
