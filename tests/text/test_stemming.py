"""Our vectorizers give what scikit-learn's give with the same StemmingTokenizer."""

import itertools
import os
import pickle
import random
import re
import signal
import sys
import threading
import time
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from types import MappingProxyType

import joblib
import numpy as np
import polars as pl
import pytest
from matrices import assert_identical
from own_tokens import PARENTS, assert_like_parent, check_random_stems
from sklearn.base import clone
from sklearn.feature_selection import chi2
from sklearn.model_selection import GridSearchCV
from sklearn.naive_bayes import MultinomialNB
from sklearn.pipeline import make_pipeline
from tfidf import TEXTS, assert_same_fit

from sklearn_sparsejl import (
    SparseJLCountVectorizer,
    SparseJLTfidfVectorizer,
    SparseJLVectorizer,
    StemmingTokenizer,
)
from sklearn_sparsejl._text import _stemming

for_each_class = pytest.mark.parametrize("cls", PARENTS)
WORDS = re.compile(r"(?u)\b\w\w+\b").findall
CORPORA = {
    "english": ["The ponies were running", "", "A pony runs, and was generously fed"],
    "german": ["Die Häuser der größeren Städte", "Ein Haus in der großen Stadt"],
    "russian": ["Кошки бегали по крышам", "Кошка бегает по крыше, а кошкам весело"],
}


def prefix(word):
    return word[:3]


def stemmed(stemmer=prefix, cls=SparseJLCountVectorizer, **options):
    return cls(tokenizer=StemmingTokenizer(stemmer), **options)


@pytest.mark.parametrize("seed", range(4))
def test_odd_stems_give_scikit_learns_result(seed):
    rng = random.Random(seed)
    words = [
        "a",
        "aa",
        "Ab",
        "the",
        "The",
        "été",
        "語語",
        "b,",
        "\ud800b",
        "x" * 33,
        "",
    ]
    for _ in range(50):
        lengths = rng.choices([0, 1, 2, 9, 300], k=rng.randint(2, 4))
        check_random_stems(rng, [" ".join(rng.choices(words, k=n)) for n in lengths])


def assert_like_plain_function(cls, texts, stemmer, stem):
    """Compare with scikit-learn's class, and a tokenizer such as users write."""
    options = {"ngram_range": (1, 2), "token_pattern": None}
    theirs = PARENTS[cls](tokenizer=lambda x: [*map(stem, WORDS(x))], **options)
    expected = theirs.fit_transform(texts)
    assert expected.nnz
    for each in (cls, PARENTS[cls]):
        found = stemmed(stemmer, each, **options)
        assert abs(found.fit_transform(texts) - expected).max() < 1e-12
        assert getattr(found, "vocabulary_", 0) == getattr(theirs, "vocabulary_", 0)


@for_each_class
@pytest.mark.parametrize("language", CORPORA)
def test_snowball_languages(cls, language):
    stem = pytest.importorskip("Stemmer").Stemmer(language).stemWord
    words = set(WORDS(" ".join(CORPORA[language]).lower()))
    assert len(set(map(stem, words))) < len(words)
    assert_like_plain_function(cls, CORPORA[language], language, stem)


@for_each_class
def test_nltks_porter_stemmer_on_news(cls, news_text):
    stem = pytest.importorskip("nltk.stem.porter").PorterStemmer().stem
    assert_like_plain_function(cls, news_text[:15], stem, stem)


def test_the_call_follows_its_definition():
    lemmas = {"mice": "mouse", "um": "", "er": None, "was": "be"}
    tokenizer = StemmingTokenizer(lemmas, token_pattern=r"\w+", stop_words=["was", "a"])
    assert tokenizer("um a Mice mice er was x") == ["Mice", "mouse", "x"]
    assert StemmingTokenizer(prefix, stop_words="english")("the theory") == ["the"]


def test_the_vectorizers_stop_words_apply_to_the_stems():
    vectorizer = stemmed(stop_words=["the"], ngram_range=(2, 2))
    assert list(vectorizer.fit(["Lazy theory dogs"]).vocabulary_) == ["laz dog"]


def test_a_mapping_is_not_changed_and_an_edit_is_obeyed():
    lemmas = defaultdict(str, mice="mouse")
    vectorizer = stemmed(MappingProxyType(lemmas)).fit(["mice rats"])
    assert list(vectorizer.vocabulary_) == ["mouse", "rats"]
    assert list(lemmas) == ["mice"]
    lemmas["rats"] = "mouse"
    assert vectorizer.transform(["mice rats"]).toarray().tolist() == [[2, 0]]


@for_each_class
def test_a_subclass_that_overrides_the_call_is_obeyed(cls):
    class Reversing(StemmingTokenizer):
        def __call__(self, text):
            return super().__call__(text)[::-1]

    assert_like_parent(cls, TEXTS, tokenizer=Reversing(prefix), ngram_range=(2, 2))


@for_each_class
@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.parametrize("pattern", [r"\w+", r"\w+(?:-\w+)*"])
def test_each_word_is_stemmed_once_on_the_calling_thread(
    cls, n_jobs, pattern, many_texts
):
    calls = Counter()

    def stem(word):
        calls[threading.get_ident(), word] += 1
        return prefix(word)

    tokenizer = StemmingTokenizer(stem, token_pattern=pattern)
    with joblib.parallel_config(n_jobs=n_jobs):
        found = cls(tokenizer=tokenizer, ngram_range=(1, 2)).fit_transform(many_texts)
    words = " ".join(many_texts).split()
    assert calls == {(threading.get_ident(), word): 1 for word in words}
    expected = PARENTS[cls](tokenizer=tokenizer, token_pattern=None, ngram_range=(1, 2))
    assert abs(found - expected.fit_transform(many_texts)).max() < 1e-12


@pytest.mark.parametrize("limit", ["MAX_CACHED_WORDS", "MAX_CACHED_CHARACTERS"])
def test_the_cache_of_stems_is_bounded(limit, many_texts, monkeypatch):
    calls = Counter()
    vectorizer = stemmed(
        lambda word: calls.update([word]) or word[:3], ngram_range=(1, 2)
    )
    expected = vectorizer.fit_transform(many_texts)
    calls.clear()
    monkeypatch.setattr(_stemming, limit, 200)
    assert_identical(vectorizer.fit_transform(iter(many_texts)), expected)
    assert calls["w1"] > 2


@pytest.mark.parametrize(
    "form", [iter, pl.Series, np.array, lambda texts: [x.encode() for x in texts]]
)
@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_containers_and_workers_change_no_bit(form, backend, many_texts):
    vectorizer = stemmed(lambda word: word[:3], SparseJLTfidfVectorizer, min_df=2)
    expected = vectorizer.set_params(ngram_range=(1, 2)).fit_transform(many_texts)
    with joblib.parallel_config(backend, n_jobs=2):
        assert_identical(vectorizer.fit_transform(form(many_texts)), expected)


@pytest.mark.parametrize(
    ("cls", "options"),
    [
        (SparseJLVectorizer, {"n_features": 64, "s": 4}),
        (SparseJLVectorizer, {"n_features": 64, "s": 3, "binary": True}),
        (SparseJLTfidfVectorizer, {"n_components": 16}),
        (SparseJLTfidfVectorizer, {"max_features": 5, "score_func": chi2}),
    ],
)
def test_our_own_options_give_what_they_give_on_stemmed_text(cls, options):
    texts = [" ".join(map(prefix, WORDS(text.lower()))) for text in TEXTS]
    options, y = {"ngram_range": (1, 2), **options}, [0, 0, 1, 1, 2]
    ours, plain = stemmed(prefix, cls, **options), cls(**options)
    assert_identical(X := ours.fit_transform(TEXTS, y), plain.fit_transform(texts, y))
    weights = np.random.default_rng(0).normal(size=X.shape[1])
    if cls is SparseJLVectorizer:
        assert ours.explain(weights, TEXTS) == plain.explain(weights, texts)
    else:
        assert ours.explain(weights) == plain.explain(weights)


@pytest.mark.parametrize(
    "make",
    [lambda: "porter", lambda: {"lazy": "a", "owl": "b"}, lambda: lambda x: x[1:]],
)
def test_partial_fit_and_merge_equal_one_fit(make):
    pytest.importorskip("Stemmer")
    whole, first, second = (stemmed(make(), ngram_range=(1, 2)) for _ in range(3))
    first.partial_fit(TEXTS[:1]).partial_fit(TEXTS[1:3]).merge(second.fit(TEXTS[3:]))
    assert_same_fit(first, whole.fit(TEXTS))


@pytest.mark.parametrize(
    "change",
    [
        {"tokenizer__stemmer": {"lazy": "slow"}},
        {"tokenizer__stemmer": prefix},
        {"tokenizer__token_pattern": r"\S+"},
        {"tokenizer__stop_words": ["the"]},
    ],
)
def test_partial_fit_and_merge_refuse_another_tokenizer(change):
    vectorizer = stemmed({"lazy": "idle"}).fit(TEXTS)
    with pytest.raises(ValueError, match=f"differ in {next(iter(change))}"):
        vectorizer.merge(clone(vectorizer).set_params(**change).fit(TEXTS))
    with pytest.raises(ValueError, match="a text parameter has changed"):
        vectorizer.set_params(**change).partial_fit(TEXTS)


def test_the_order_of_a_mapping_or_of_stop_words_does_not_matter():
    first, second = (
        stemmed(dict.fromkeys(words, "x")).set_params(
            tokenizer__stop_words=words[:2] * 2
        )
        for words in (["the", "owl", "fox"], ["owl", "the", "fox"])
    )
    merged = first.fit(["fox"]).merge(second.fit(["the dog"]))
    assert list(merged.vocabulary_) == ["dog", "x"]


def test_a_grid_search_chooses_the_stemmer():
    pytest.importorskip("Stemmer")
    texts, y = ["flying", "swimming", "flies", "swims"], [0, 1, 0, 1]
    pipeline = make_pipeline(stemmed({}), MultinomialNB())
    name = "sparsejlcountvectorizer__tokenizer__stemmer"
    search = GridSearchCV(pipeline, {name: [{}, "russian", "english"]}, cv=2)
    assert search.fit(texts, y).best_params_ == {name: "english"}
    assert pipeline.get_params()[name] == {}


@pytest.mark.filterwarnings("error")
@for_each_class
def test_only_a_token_pattern_that_was_set_gets_a_warning(cls):
    stemmed(prefix, cls).fit(TEXTS)
    with pytest.warns(UserWarning, match="'token_pattern' will not be used"):
        stemmed(prefix, cls, token_pattern=r"\S+").fit(TEXTS)


class OneAtATime:
    """Keeps its work in itself, as Snowball's objects do."""

    def __call__(self, word):
        self.word = word
        time.sleep(1e-5)
        return self.word[:3]


@pytest.mark.parametrize("stemmer", ["english", OneAtATime()])
def test_threads_may_share_a_tokenizer(stemmer):
    pytest.importorskip("Stemmer")
    tokenizer = StemmingTokenizer(stemmer)
    vectorizer = SparseJLVectorizer(tokenizer=tokenizer)

    def work(text):
        return tokenizer(text), vectorizer.transform([text]).indices.tolist()

    texts = [f"{a}{b}ing {b}{a}s" for a, b in itertools.product("abcdefg", repeat=2)]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(work, texts)) == list(map(work, texts))


if hasattr(os, "fork"):

    @pytest.mark.filterwarnings("ignore:.*fork")
    def test_a_child_can_stem_if_another_thread_was_stemming_at_the_fork():
        has_started, may_end = threading.Event(), threading.Event()
        slow = StemmingTokenizer(lambda word: has_started.set() or may_end.wait() * "")
        thread = threading.Thread(target=slow, args=["word"])
        thread.start()
        has_started.wait()
        if not (child := os.fork()):
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            signal.alarm(20)
            os._exit(StemmingTokenizer(prefix)("words") != ["wor"])
        may_end.set()
        thread.join()
        assert os.waitpid(child, 0)[1] == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stemmer": "klingon"}, "'klingon' is not a language.* english, "),
        ({"stemmer": "français"}, "is not a language"),
        ({"stemmer": None}, "stemmer must be the name of a language"),
        ({"stemmer": ["a"]}, "stemmer must be the name of a language"),
        ({"stemmer": len}, "stemmer gave 3, of type int, for the word '"),
        ({"stemmer": str.encode}, "stemmer gave b'"),
        ({"stemmer": lambda word: []}, r"stemmer gave \[\]"),
        ({"stemmer": {"fox": 0}}, "stemmer gave 0, .* for the word 'fox'"),
        ({"token_pattern": None}, "token_pattern of a StemmingTokenizer"),
        ({"token_pattern": "("}, "token_pattern of a StemmingTokenizer"),
        ({"token_pattern": rb"\w+"}, "must be a str"),
        ({"token_pattern": "(a)(b)"}, "at most one capturing group"),
        ({"stop_words": "german"}, "stop_words of a StemmingTokenizer"),
        ({"stop_words": iter(["the"])}, "stop_words of a StemmingTokenizer"),
    ],
)
def test_bad_parameters_are_named(options, message):
    pytest.importorskip("Stemmer")
    tokenizer = StemmingTokenizer(**options)
    with pytest.raises(TypeError, match=message):
        tokenizer("the fox")
    for cls in PARENTS:
        with pytest.raises(TypeError, match=message):
            cls(tokenizer=tokenizer).fit_transform(["the fox"])


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "Stemmer", None)
    with pytest.raises(ImportError, match=re.escape("sklearn-sparsejl[stem]")):
        stemmed("english", SparseJLVectorizer).transform(TEXTS)
    assert StemmingTokenizer(prefix)("words") == ["wor"]


def fragile(word):
    if word == "boom":
        raise KeyError(word)
    return word


@pytest.mark.parametrize("method", ["fit", "fit_transform", "partial_fit", "transform"])
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_stemmers_exception_arrives_and_changes_no_fit(method, n_jobs, many_texts):
    vectorizer = stemmed(fragile, SparseJLTfidfVectorizer, n_jobs=n_jobs).fit(TEXTS)
    before = pickle.dumps(vectorizer.__getstate__()["_terms"])
    with pytest.raises(KeyError, match="boom"):
        getattr(vectorizer, method)([*many_texts, "boom"])
    assert pickle.dumps(vectorizer.__getstate__()["_terms"]) == before
