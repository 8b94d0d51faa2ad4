"""After a user's own function the kernels do the rest, with scikit-learn's result."""

import os
import random
import re
import threading
import warnings
from collections import deque
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import polars as pl
import pytest
from matrices import assert_identical
from own_tokens import AS_TOKENS, PARENTS, assert_like_parent, check_random_tokens
from sklearn.feature_extraction.text import CountVectorizer
from tfidf import TEXTS

from sklearn_sparsejl import (
    SparseJLCountVectorizer,
    SparseJLTfidfVectorizer,
    SparseJLVectorizer,
    StemmingTokenizer,
)
from sklearn_sparsejl._text import _analysis, _steps

pytestmark = pytest.mark.filterwarnings("ignore:The parameter")
for_each_class = pytest.mark.parametrize("cls", PARENTS)
TOKENS = [text.split() for text in TEXTS]


def overriding(cls, **methods):
    return type("Custom", (cls,), methods)


@pytest.mark.parametrize("seed", range(8))
def test_odd_tokens_give_scikit_learns_result(seed):
    rng = random.Random(seed)
    for _ in range(50):
        check_random_tokens(rng)


@for_each_class
@pytest.mark.parametrize(
    ("methods", "options"),
    [
        ({}, {"tokenizer": lambda text: text.split(" ")}),
        ({}, {"token_pattern": r"\w+(?:, \w+)*"}),
        ({"build_tokenizer": lambda self: str.rsplit}, {}),
    ],
)
def test_python_makes_no_ngrams_of_plain_tokens(cls, methods, options, monkeypatch):
    options = {"ngram_range": (1, 3), "stop_words": ["the", ""], **options}
    expected = overriding(PARENTS[cls], **methods)(**options).fit_transform(TEXTS)
    monkeypatch.setattr(_steps.Analysis, "_make_terms", None)
    monkeypatch.setattr(_analysis, "_word_ngrams", print)
    found = overriding(cls, **methods)(**options).fit_transform(TEXTS)
    assert abs(found - expected).max() < 1e-12


@for_each_class
@pytest.mark.parametrize("ngram_range", [(1, 1), (1, 2), (2, 2), (0, 2)])
@pytest.mark.parametrize("own_ngrams", [False, True])
def test_a_tokenizer_may_yield(cls, ngram_range, own_ngrams):
    def cut(text):
        yield from text.split()

    if own_ngrams:
        method = CountVectorizer._word_ngrams
        cls = overriding(cls, _word_ngrams=lambda self, tokens: method(self, tokens))
    found, expected = (
        cls(tokenizer=split, ngram_range=ngram_range).fit_transform(TEXTS)
        for split in (cut, str.split)
    )
    assert_identical(found, expected)


@for_each_class
@pytest.mark.parametrize("ngram_range", [(1, 1), (1, 2)])
@pytest.mark.parametrize("stop_words", [None, ["the"]])
@pytest.mark.parametrize("container", [set, np.array, " ".join, deque])
def test_other_containers_of_tokens(cls, container, stop_words, ngram_range):
    options = {"stop_words": stop_words, "ngram_range": ngram_range}
    texts = [text for text in TEXTS if text]
    assert_like_parent(cls, texts, tokenizer=lambda x: container(x.split()), **options)


@for_each_class
def test_stop_words_may_be_any_object_that_supports_in(cls):
    class Short:
        def __contains__(self, word):
            return len(word) < 4

    found, expected = (
        overriding(c, get_stop_words=lambda self: Short())(tokenizer=str.rsplit)
        for c in (cls, PARENTS[cls])
    )
    assert abs(found.fit_transform(TEXTS) - expected.fit_transform(TEXTS)).max() < 1e-12


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_a_list_may_be_reused_for_the_next_document(many_texts, backend):
    def documents(tokens):
        for number, text in enumerate(many_texts):
            tokens[:] = text.split()
            yield text if number % 100 < 50 else tokens

    def split(document):
        return document.split() if isinstance(document, str) else document

    options = {"lowercase": False, "ngram_range": (1, 2)}
    with joblib.parallel_config(backend, n_jobs=2):
        ours = SparseJLCountVectorizer(tokenizer=split, **options)
        found = ours.fit_transform(documents([]))
    expected = CountVectorizer(**options).fit_transform(many_texts)
    assert_identical(found, expected.sorted_indices())


@for_each_class
@pytest.mark.parametrize(
    "step", ["tokenizer", "analyzer", "preprocessor", "strip_accents", "decode"]
)
def test_a_function_runs_on_the_calling_thread_in_order(cls, step, many_texts):
    calls = []

    def function(text):
        calls.append((threading.get_ident(), str(text)))
        return text.split() if step in ("tokenizer", "analyzer") else str(text)

    class Text:
        def __init__(self, text):
            self.text, self.split = text, text.split

        def __str__(self):
            return self.text

    # Documents that are not str must keep their place among those that are.
    X = [text if i % 7 else Text(text) for i, text in enumerate(many_texts)]
    vectorizer = cls(lowercase=False)
    setattr(vectorizer, step, function)
    with joblib.parallel_config(n_jobs=2):
        found = vectorizer.fit_transform(X)
        assert_identical(vectorizer.transform(X), found)
    assert calls == [(threading.get_ident(), text) for text in many_texts] * 2
    assert_identical(found, cls().fit_transform(many_texts))


@pytest.mark.parametrize("is_stemmer", [False, True])
def test_a_process_backend_spreads_the_function(many_texts, is_stemmer):
    def process_id(_):
        return str(os.getpid())

    tokenizer = (
        StemmingTokenizer(process_id) if is_stemmer else lambda x: [process_id(x)]
    )
    with joblib.parallel_config("loky", n_jobs=2):
        fitted = SparseJLCountVectorizer(tokenizer=tokenizer).fit(many_texts)
    assert process_id("") not in fitted.vocabulary_


@pytest.mark.parametrize("form", [np.array, np.ndarray.tolist, pl.Series])
def test_integer_ids(form):
    ids = np.random.default_rng(0).integers(-40, 300, (30, 50))
    ours, theirs = (
        SparseJLCountVectorizer(analyzer=list),
        CountVectorizer(analyzer=list),
    )
    expected = theirs.fit_transform(ids.tolist()).sorted_indices()
    assert_identical(ours.fit_transform(form(ids)), expected)
    assert ours.vocabulary_ == theirs.vocabulary_


def test_an_analyzer_gets_any_object_whatever_else_is_overridden():
    cls = overriding(SparseJLCountVectorizer, build_tokenizer=lambda self: str.split)
    assert cls(analyzer=list).fit([[7, 5]]).vocabulary_ == {5: 0, 7: 1}


def test_a_missing_list_of_tokens_is_a_row_of_zeros_if_asked():
    vectorizer = SparseJLTfidfVectorizer(missing="empty", **AS_TOKENS)
    found = vectorizer.fit_transform(pd.Series([["a"], None, ["b"]]))
    assert found.toarray().tolist() == [[1, 0], [0, 0], [0, 1]]
    with pytest.raises(ValueError, match="Document 1 is missing"):
        vectorizer.set_params(missing="error").fit([["a"], None])


@for_each_class
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"tokenizer": list},
        {"tokenizer": list, "lowercase": False, "strip_accents": "ascii"},
        {"tokenizer": StemmingTokenizer({}), "lowercase": False},
        {"token_pattern": "a+|o+", "lowercase": False},
        {"analyzer": "char", "ngram_range": (0, 1)},
    ],
)
def test_documents_that_are_not_text_get_advice_that_fits(cls, options):
    advice = "tokenizer=list, lowercase=False, token_pattern=None"
    for X, words in [
        (TOKENS, advice),
        (map(tuple, TOKENS), advice),
        (pd.Series(map(np.array, TOKENS)), advice),
        (pl.Series(TOKENS), advice),
        (pd.Series([10115, 20095]), ".astype(str)"),
        (np.array([1.5]), ".astype(str)"),
        (pl.Series([10115]), ".astype(str)"),
        ([Path("a.txt")], "input='filename'"),
    ]:
        with pytest.raises(TypeError, match=f"Document 0 .*{re.escape(words)}") as seen:
            cls(**options).fit_transform(X)
        assert ("filename" in str(seen.value)) == ("filename" in words)


@for_each_class
def test_ngrams_of_numbers_say_to_convert_them(cls):
    with pytest.raises(TypeError, match=r"gave \[1, 2\].* Convert .* str\(\)"):
        cls(ngram_range=(1, 2), **AS_TOKENS).fit_transform([[1, 2]])


@pytest.mark.parametrize("ngram_range", [(1, 1), (1, 2)])
def test_a_lone_surrogate_is_not_hashed(ngram_range, many_texts):
    X = [text.split() for text in many_texts] + [["a\ud800"]]
    with pytest.raises(ValueError, match=f"Document {len(X) - 1} .*lone surrogate"):
        SparseJLVectorizer(ngram_range=ngram_range, **AS_TOKENS).transform(X)


@for_each_class
@pytest.mark.parametrize("method", ["fit", "fit_transform"])
@pytest.mark.parametrize("own_analyzer", [False, True])
def test_inconsistent_stop_words_get_one_warning(cls, method, own_analyzer):
    if own_analyzer:
        cls = overriding(
            cls, build_analyzer=lambda x: CountVectorizer.build_analyzer(x)
        )
    vectorizer = cls(tokenizer=lambda text: [text[:2]], stop_words=["the"])
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        getattr(vectorizer, method)(TEXTS)
        vectorizer.transform(TEXTS)
    assert sum("inconsistent" in str(warning.message) for warning in seen) == 1


def test_hashing_warns_of_stop_words_without_a_fit():
    vectorizer = SparseJLVectorizer(tokenizer=lambda x: [x[:2]], stop_words=["the"])
    for _ in range(2):
        with pytest.warns(UserWarning, match="inconsistent"):
            vectorizer.transform(TEXTS)
