"""Remembered checks and plans hide no edit, no error and no warning."""

import gc
import weakref

import pytest
from matrices import assert_identical
from own_tokens import PARENTS
from sklearn.base import clone
from sklearn.feature_extraction import text
from tfidf import TEXTS

from sklearn_sparsejl import (
    SparseJLCountVectorizer,
    SparseJLTfidfVectorizer,
    StemmingTokenizer,
)
from sklearn_sparsejl._text import _analysis

for_each_class = pytest.mark.parametrize("cls", PARENTS)


def used(vectorizer):
    vectorizer.fit(TEXTS).transform(TEXTS)
    return vectorizer


def n_terms(vectorizer):
    return vectorizer.transform(["the lazy fox"]).nnz


@for_each_class
@pytest.mark.parametrize(
    "options", [{}, {"stop_words": ["a"]}, {"ngram_range": [1, 2]}]
)
def test_equal_parameters_are_checked_once(cls, options, monkeypatch):
    first = used(cls(**options))
    second = clone(first).fit(TEXTS)
    monkeypatch.setattr(_analysis, "check_text_parameters", None)
    assert_identical(second.transform(TEXTS), first.transform(TEXTS))


@for_each_class
def test_edits_in_place_take_effect(cls):
    vectorizer = used(cls(stop_words=[], ngram_range=[1, 2]))
    assert n_terms(vectorizer) == 5
    vectorizer.ngram_range[1] = 1
    assert n_terms(vectorizer) == 3
    vectorizer.stop_words.append("fox")
    assert n_terms(vectorizer) == 2
    vectorizer.get_stop_words = lambda: ["the", "fox"]
    assert n_terms(vectorizer) == 1


@for_each_class
def test_edits_of_a_tokenizer_take_effect(cls):
    pytest.importorskip("Stemmer")
    vectorizer = used(cls(tokenizer=StemmingTokenizer("english", stop_words=[])))
    before = vectorizer.transform(["lazy"])
    vectorizer.tokenizer.stop_words.append("fox")
    assert n_terms(vectorizer) == 2
    vectorizer.tokenizer.token_pattern = r"\w{4}"
    assert n_terms(vectorizer) == 1
    vectorizer.tokenizer.stemmer = "russian"
    assert (vectorizer.transform(["lazy"]) != before).nnz


@for_each_class
def test_a_replaced_list_of_english_stop_words_takes_effect(cls, monkeypatch):
    vectorizer = used(cls(stop_words="english"))
    monkeypatch.setattr(text, "ENGLISH_STOP_WORDS", text.ENGLISH_STOP_WORDS | {"fox"})
    assert n_terms(vectorizer) == 1


@pytest.mark.parametrize(
    ("cls", "name"), [(cls, name) for cls in PARENTS for name in cls().get_params()]
)
def test_every_parameter_is_checked_on_every_call(cls, name):
    projected = {"n_components": 8} if cls is SparseJLTfidfVectorizer else {}
    vectorizer = used(cls(**projected)).set_params(**{name: -0.5})
    for _ in range(2):
        with pytest.raises((TypeError, ValueError), match=name):
            vectorizer.transform(TEXTS)


@for_each_class
@pytest.mark.parametrize(
    "change", [{"lowercase": 1}, {"ngram_range": (1.0, 1)}, {"ngram_range": (1, True)}]
)
def test_equal_values_of_other_types_are_still_refused(cls, change):
    with pytest.raises(ValueError, match=next(iter(change))):
        used(cls()).set_params(**change).transform(TEXTS)


def test_a_warning_comes_on_every_call():
    vectorizer = used(SparseJLCountVectorizer())
    vectorizer._count_vocab = print
    for _ in range(2):
        with pytest.warns(UserWarning, match="overrides _count_vocab"):
            vectorizer.transform(TEXTS)


@pytest.mark.parametrize(
    "options",
    [{}, {"token_pattern": "a+|o+"}, {"analyzer": "char", "ngram_range": (0, 2)}],
)
def test_no_fit_is_kept_alive(options):
    vectorizer = used(SparseJLTfidfVectorizer(**options))
    vectorizer.set_params(encoding="cp852").transform(TEXTS)  # plans while fitted
    references = weakref.ref(vectorizer), weakref.ref(vectorizer._terms.vocabulary)
    del vectorizer
    gc.collect()
    assert [reference() for reference in references] == [None, None]


def test_a_method_that_is_patched_on_the_class_takes_effect(monkeypatch):
    def terms():
        return list(SparseJLCountVectorizer().fit(["cats ran"]).vocabulary_)

    assert terms() == ["cats", "ran"]
    with monkeypatch.context() as patch:
        patch.setattr(text.CountVectorizer, "get_stop_words", lambda _: {"cats"})
        assert terms() == ["ran"]
    assert terms() == ["cats", "ran"]
