"""A vectorizer fitted on partitions equals one fit on all the documents."""

import pickle

import cloudpickle
import dask.bag as db
import numpy as np
import pytest
from lazy_collections import DOCUMENTS, assert_matches, document_collections
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.feature_extraction.text import CountVectorizer, TfidfVectorizer
from sklearn.feature_selection import chi2

from sklearn_sparsejl import (
    SparseJLCountVectorizer,
    SparseJLTfidfVectorizer,
    SparseJLVectorizer,
    StemmingTokenizer,
)
from sklearn_sparsejl._text import Learner
from sklearn_sparsejl.dask import fit, transform


@pytest.mark.parametrize("kind", document_collections())
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"min_df": 2, "max_df": 0.9, "dtype": np.float32},
        {"max_features": 11, "ngram_range": (1, 2)},
        {"vocabulary": ["tea", "absent", "25"]},
    ],
    ids=str,
)
def test_tfidf_is_scikit_learns_on_all_the_documents(kind, options):
    collection, ours = document_collections()[kind], SparseJLTfidfVectorizer(**options)
    theirs = TfidfVectorizer(**options).fit(DOCUMENTS)
    assert fit(ours, collection, split_every=2) is ours
    assert ours.vocabulary_ == theirs.vocabulary_
    assert_array_equal(ours.idf_, clone(ours).fit(DOCUMENTS).idf_)
    assert_matches(transform(ours, collection), theirs.transform(DOCUMENTS))


@pytest.mark.parametrize("stemmer", ["english", {"tea": "25"}, lambda word: word[:2]])
def test_stems_are_scikit_learns(stemmer):
    pytest.importorskip("Stemmer")
    options = {"tokenizer": StemmingTokenizer(stemmer), "ngram_range": (1, 2)}
    bag = db.from_sequence(DOCUMENTS, npartitions=3)
    ours = fit(SparseJLTfidfVectorizer(**options), bag)
    theirs = TfidfVectorizer(token_pattern=None, **options).fit(DOCUMENTS)
    assert ours.vocabulary_ == theirs.vocabulary_
    hashing = SparseJLVectorizer(s=2, **options)
    # A cluster pickles the graphs.
    results = pickle.loads(
        cloudpickle.dumps([transform(x, bag) for x in (ours, hashing)])
    )
    assert_matches(results[0], theirs.transform(DOCUMENTS))
    assert_matches(results[1], hashing.transform(DOCUMENTS))


def test_a_fit_replaces_the_last_and_can_be_continued_locally():
    vectorizer = SparseJLTfidfVectorizer(n_components=16).fit(["forgotten words"])
    fit(vectorizer, db.from_sequence(DOCUMENTS[:20], npartitions=3))
    vectorizer.partial_fit(DOCUMENTS[20:])
    expected = clone(vectorizer).fit_transform(DOCUMENTS)
    result = transform(vectorizer, db.from_sequence(DOCUMENTS, npartitions=2))
    vectorizer.idf_[:] = 0
    assert_matches(result, expected)


def test_counts_are_merged_a_few_at_a_time(monkeypatch):
    sizes, add_counts = [], Learner.add

    def add_and_note(parts):
        sizes.append(len(parts))
        return add_counts(parts)

    monkeypatch.setattr(Learner, "add", staticmethod(add_and_note))
    bag = db.from_sequence(DOCUMENTS[:9], partition_size=1)
    fit(SparseJLTfidfVectorizer(), bag, split_every=3)
    assert sizes == [3, 3, 3, 3]


def test_a_failed_fit_says_why_and_changes_nothing():
    vectorizer, bag = SparseJLTfidfVectorizer().fit(["kept"]), db.from_sequence(["aa"])
    with pytest.raises(ValueError, match="empty vocabulary"):
        fit(vectorizer, bag.filter(str.isdigit))
    with pytest.raises(ValueError, match="Document 0 is missing"):
        fit(vectorizer, db.from_sequence(["aa", None]))
    with pytest.raises(TypeError, match=r"got list.*vectorizer\.fit"):
        fit(vectorizer, DOCUMENTS)
    with pytest.raises(ValueError, match="split_every=1"):
        fit(vectorizer, bag, split_every=1)
    assert vectorizer.vocabulary_ == {"kept": 0}
    with pytest.raises(TypeError, match="got SparseJLVectorizer"):
        fit(SparseJLVectorizer(), bag)
    with pytest.raises(NotFittedError):
        transform(SparseJLTfidfVectorizer(), bag)


def test_the_graph_holds_the_terms_once_and_no_counts():
    vectorizer = SparseJLTfidfVectorizer().fit(map("word{}".format, range(20_000)))
    graph = transform(vectorizer, db.from_sequence(DOCUMENTS, npartitions=10)).dask
    sizes = sorted(len(cloudpickle.dumps(task)) for task in dict(graph).values())
    assert sizes[-2] < 5000 < 200_000 < sizes[-1] < len(pickle.dumps(vectorizer))


@pytest.mark.parametrize("kind", document_collections())
@pytest.mark.parametrize(
    "options",
    [{"min_df": 2}, {"vocabulary": ["tea", "25"], "dtype": np.uint8}],
    ids=str,
)
def test_counts_are_scikit_learns_on_all_the_documents(kind, options):
    collection, theirs = document_collections()[kind], CountVectorizer(**options)
    ours = fit(SparseJLCountVectorizer(**options), collection, split_every=2)
    assert_matches(transform(ours, collection), theirs.fit_transform(DOCUMENTS))
    assert ours.vocabulary_ == theirs.vocabulary_


@pytest.mark.parametrize("cls", [SparseJLCountVectorizer, SparseJLTfidfVectorizer])
def test_edits_and_a_subclasss_own_transform_reach_the_workers(cls):
    class Doubled(cls):
        def transform(self, X):
            return 2 * super().transform(X)

    bag = db.from_sequence(["chai", "tea"], npartitions=2)
    for vectorizer, value in [(cls(), 1), (Doubled(), 2)]:
        vectorizer.fit(["tea"])
        vectorizer.vocabulary_["chai"] = vectorizer.vocabulary_.pop("tea")
        result = transform(vectorizer, bag)
        vectorizer.vocabulary_.clear()
        assert result.compute().toarray().tolist() == [[value], [0]]


def test_terms_chosen_by_labels_transform_on_dask_but_cannot_be_fitted_there():
    collection = db.from_sequence(DOCUMENTS, npartitions=3)
    vectorizer = SparseJLTfidfVectorizer(max_features=5, score_func=chi2)
    expected = vectorizer.fit_transform(DOCUMENTS, np.arange(len(DOCUMENTS)) % 2)
    with pytest.raises(
        ValueError, match=r"dask\.fit cannot choose terms by score_func"
    ):
        fit(vectorizer, collection)
    assert_matches(transform(vectorizer, collection), expected)
