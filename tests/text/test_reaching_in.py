"""Code that reaches into a fitted vectorizer gets the result of scikit-learn's."""

import copy
import pickle

import numpy as np
import pytest
from matrices import dense
from numpy.testing import assert_allclose
from sklearn.exceptions import NotFittedError
from sklearn.feature_extraction.text import (
    CountVectorizer,
    TfidfTransformer,
    TfidfVectorizer,
)
from tfidf import TEXTS

from sklearn_sparsejl import SparseJLCountVectorizer, SparseJLTfidfVectorizer
from sklearn_sparsejl._text import Vocabulary

COUNTS = SparseJLCountVectorizer, CountVectorizer
TFIDF = SparseJLTfidfVectorizer, TfidfVectorizer
UNSEEN = [*TEXTS, "the vixen and the fox, a vixen"]


def assert_acts_alike(classes, change):
    """Also after a round trip, with and without a call before it."""
    ours, theirs = (cls().fit(TEXTS) for cls in classes)
    ours.transform(TEXTS)
    change(ours)
    change(theirs)
    for found in (pickle.loads(pickle.dumps(ours)), ours, copy.deepcopy(ours)):
        assert_allclose(dense(found.transform(UNSEEN)), dense(theirs.transform(UNSEEN)))
        assert found.vocabulary_ == theirs.vocabulary_
        assert list(found.get_feature_names_out()) == list(
            theirs.get_feature_names_out()
        )


def respell(v):
    v.vocabulary_["vixen"] = v.vocabulary_.pop("fox")


def swap(v):
    terms = v.vocabulary_
    terms.update(fox=terms["the"], the=terms["fox"])


def edit_what_was_assigned(v):
    v.vocabulary_ = terms = dict(v.vocabulary_)
    v.transform(TEXTS)
    terms["vixen"] = terms.pop("fox")


def fill_an_empty_one(v):
    terms, v.vocabulary_ = dict(v.vocabulary_), {}
    v.vocabulary_.update(zip(reversed(terms), terms.values(), strict=True))
    v.vocabulary_.update(
        zip(sorted(terms, reverse=True), range(len(terms)), strict=True)
    )


def write_to_the_instance(v):
    vars(v)["vocabulary_"] = {
        t.replace("fox", "vixen"): i for t, i in v.vocabulary_.items()
    }


@pytest.mark.parametrize("classes", [COUNTS, TFIDF])
@pytest.mark.parametrize(
    "edit",
    [respell, swap, edit_what_was_assigned, fill_an_empty_one, write_to_the_instance],
)
def test_an_edit_of_the_vocabulary_takes_effect(classes, edit):
    assert_acts_alike(classes, edit)


@pytest.mark.parametrize(
    "edit",
    [
        lambda v: v.vocabulary_.setdefault("vixen", len(v.vocabulary_)),
        lambda v: v.vocabulary_.update(vixen=v.vocabulary_["fox"]),
        lambda v: v.vocabulary_.pop(max(v.vocabulary_)),
    ],
    ids=["new term", "synonym", "last term dropped"],
)
def test_counts_follow_a_vocabulary_of_another_size(edit):
    assert_acts_alike(COUNTS, edit)


def test_an_edit_reaches_explain_and_the_projection_and_stops_partial_fit():
    vectorizer = SparseJLTfidfVectorizer(n_components=64).fit(TEXTS)
    respell(vectorizer)
    column = vectorizer.feature_columns(["vixen"]).toarray()
    assert_allclose(vectorizer.transform(["vixen"]).toarray(), column)
    assert vectorizer.explain(column[0], top=1)[0][0] == "vixen"
    with pytest.raises(ValueError, match="set by hand"):
        vectorizer.partial_fit(TEXTS)


def test_a_vocabulary_that_is_only_read_is_never_packed_again(monkeypatch):
    vectorizer = SparseJLTfidfVectorizer().fit(TEXTS)
    terms = vectorizer.vocabulary_
    monkeypatch.setattr(Vocabulary, "of_mapping", lambda _: pytest.fail("packed again"))
    assert type(terms) is dict
    assert vectorizer.transform(["fox"]).indices == terms["fox"]
    assert "emu" in vectorizer.partial_fit(["emu"]).vocabulary_


def test_a_gap_in_the_columns_is_named_and_survives_pickling():
    vectorizer = SparseJLCountVectorizer().fit(["aa bb cc"])
    del vectorizer.vocabulary_["aa"]
    vectorizer = pickle.loads(pickle.dumps(vectorizer))
    with pytest.raises(ValueError, match=r"doesn't contain index 0.*without gaps"):
        vectorizer.transform(["cc"])
    vectorizer.vocabulary_["cc"] = 0
    assert vectorizer.transform(["cc"]).toarray().tolist() == [[1, 0]]
    del vectorizer.vocabulary_
    with pytest.raises(NotFittedError):
        vectorizer.transform(["cc"])


class Saturating(TfidfTransformer):
    def transform(self, X, copy=True):
        return X.tanh()


def replace_transformer(v):
    idf, v._tfidf = v.idf_, TfidfTransformer(norm="l1", sublinear_tf=True)
    v._tfidf.idf_ = idf[::-1]


@pytest.mark.parametrize(
    "change",
    [
        lambda v: setattr(v._tfidf, "idf_", np.arange(len(v.idf_))),
        lambda v: v._tfidf.idf_.put(0, 9),
        lambda v: v._tfidf.set_params(norm=None, sublinear_tf=True),
        lambda v: v._tfidf.set_params(norm="max"),
        lambda v: v._tfidf.fit(super(type(v), v).transform(TEXTS[:2])),
        lambda v: delattr(v._tfidf, "idf_"),
        lambda v: setattr(v, "_tfidf", Saturating()),
        replace_transformer,
    ],
)
def test_the_weighting_is_that_of_the_inner_transformer(change):
    assert_acts_alike(TFIDF, change)


def test_a_custom_transformer_is_not_dropped_by_a_projection():
    vectorizer = SparseJLTfidfVectorizer(n_components=8).fit(TEXTS)
    vectorizer._tfidf = Saturating()
    with pytest.raises(ValueError, match="custom _tfidf"):
        vectorizer.transform(TEXTS)


def test_weighting_parameters_count_until_idf_is_first_set():
    def restore(cls):
        fresh = cls()
        fresh.vocabulary_ = saved.vocabulary_
        fresh.set_params(sublinear_tf=True).idf_ = saved.idf_
        return dense(fresh.transform(TEXTS))

    saved = TfidfVectorizer().fit(TEXTS)
    assert_allclose(*map(restore, TFIDF))


@pytest.mark.parametrize("method", ["transform", "fit_transform"])
def test_the_parent_class_gives_counts_and_leaves_the_weights(method):
    ours = SparseJLTfidfVectorizer(n_components=4, dense_output=True).fit(TEXTS)
    theirs, weights = TfidfVectorizer().fit(TEXTS), ours._tfidf
    found, expected = (
        getattr(super(type(v), v), method)(UNSEEN) for v in (ours, theirs)
    )
    assert (found.dtype, (found != expected).nnz) == (expected.dtype, 0)
    assert ours._tfidf is weights
