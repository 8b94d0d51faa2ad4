"""partial_fit and merge give what one fit gives."""

import pickle
from functools import reduce
from itertools import chain

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.linear_model import SGDClassifier
from tfidf import TEXTS, assert_same_fit, outcome

from sklearn_sparsejl import SparseJLTfidfVectorizer

WORDS = ["aa", "ab", "bb", "été", "語語", *("x" * n for n in (7, 8, 14, 15, 40))]
texts = st.lists(st.sampled_from(WORDS), max_size=6).map(" ".join)
parameters = st.fixed_dictionaries(
    {},
    optional={
        "min_df": st.sampled_from([2, 0.3]),
        "max_df": st.sampled_from([0.7, 4]),
        "max_features": st.integers(1, 9),
        "vocabulary": st.sampled_from([None, None, WORDS[::-2]]),
        "ngram_range": st.just((1, 2)),
        "binary": st.just(True),
        "use_idf": st.just(False),
        "dtype": st.just(np.float32),
        "n_components": st.just(16),
    },
)


@settings(max_examples=40)
@given(st.lists(st.lists(texts, max_size=4), min_size=2, max_size=4), parameters)
def test_parts_give_what_one_fit_gives(parts, options):
    documents = [*chain(*parts), "aa"]
    parts = [*parts, ["aa"]]
    whole = SparseJLTfidfVectorizer(**options)
    streamed = clone(whole)
    for part in parts:
        streamed = pickle.loads(pickle.dumps(streamed.partial_fit(iter(part))))
    apart = [clone(whole).partial_fit(part) for part in reversed(parts)]
    merged = reduce(SparseJLTfidfVectorizer.merge, apart, clone(whole))
    _, refusal = outcome(lambda: whole.fit(documents))
    for found in (streamed, merged):
        if refusal:
            with pytest.raises(NotFittedError, match=str(refusal)[:30]):
                found.transform(documents)
        else:
            assert_same_fit(found, whole, documents)


def test_a_pruned_term_comes_back():
    vectorizer = SparseJLTfidfVectorizer(min_df=2).partial_fit(["fox", "owl"])
    with pytest.raises(NotFittedError, match=r"no terms remain.*partial_fit"):
        vectorizer.transform(["fox"])
    assert vectorizer.partial_fit(["owl"]).vocabulary_ == {"owl": 0}
    assert vectorizer.partial_fit(["fox"]).vocabulary_ == {"fox": 0, "owl": 1}


def test_a_fit_that_dropped_nothing_goes_on_and_the_next_starts_afresh():
    vectorizer = SparseJLTfidfVectorizer(max_features=99).fit(TEXTS[:2])
    other = clone(vectorizer).fit(TEXTS[3:])
    before = pickle.dumps(other)
    vectorizer.partial_fit(TEXTS[2:3]).merge(other).merge(clone(other))
    assert_same_fit(vectorizer, clone(other).fit(TEXTS))
    assert pickle.dumps(other) == before
    assert_same_fit(vectorizer.fit(TEXTS[3:]), other)


@pytest.mark.parametrize("options", [{"min_df": 2}, {"max_df": 2}, {"max_features": 3}])
def test_a_fit_that_dropped_terms_says_why_it_cannot_go_on(options):
    pruned = pickle.loads(pickle.dumps(SparseJLTfidfVectorizer(**options).fit(TEXTS)))
    streamed = clone(pruned).partial_fit(TEXTS)
    for call, argument in [
        (pruned.partial_fit, TEXTS),
        (pruned.merge, streamed),
        (streamed.merge, pruned),
    ]:
        with pytest.raises(ValueError, match="after a fit that dropped terms"):
            call(argument)


def snapshot(vectorizer):
    """The whole state, but for scikit-learn's note that it has checked stop words."""
    state = vectorizer.__getstate__()
    return pickle.dumps({k: x for k, x in state.items() if k != "_stop_words_id"})


def interrupted():
    yield "new words"
    raise KeyboardInterrupt


@pytest.mark.parametrize("method", ["fit", "fit_transform", "partial_fit"])
@pytest.mark.parametrize("is_fitted", [False, True])
def test_a_failed_call_changes_nothing(method, is_fitted):
    vectorizer = SparseJLTfidfVectorizer()
    before = snapshot(vectorizer.fit(TEXTS) if is_fitted else vectorizer)
    for documents, error in [
        (["new words", None], ValueError),
        (["new words", b"\xff"], UnicodeDecodeError),
        ("new words", ValueError),
        (interrupted(), KeyboardInterrupt),
    ]:
        with pytest.raises(error):
            getattr(vectorizer, method)(documents)
        assert snapshot(vectorizer) == before


@pytest.mark.parametrize(
    "change",
    [{"lowercase": False}, {"ngram_range": (1, 2)}, {"vocabulary": ["owl", "fox"]}],
)
@pytest.mark.parametrize("vocabulary", [None, ["fox", "owl"]])
def test_terms_that_were_counted_otherwise_are_not_added(change, vocabulary):
    vectorizer = SparseJLTfidfVectorizer(vocabulary=vocabulary).fit(TEXTS)
    other, before = clone(vectorizer).set_params(**change), pickle.dumps(vectorizer)
    with pytest.raises(ValueError, match=f"differ in {next(iter(change))}"):
        vectorizer.merge(other.fit(TEXTS))
    assert pickle.dumps(vectorizer) == before
    with pytest.raises(ValueError, match="has changed since the terms were counted"):
        vectorizer.set_params(**change).partial_fit(TEXTS)


def splitting_at(separator):
    def split(text):
        return text.split(separator)

    return SparseJLTfidfVectorizer(analyzer=split).fit(["a b,c"])


def test_merge_tells_parameters_apart_by_their_meaning():
    assert list(splitting_at(",").merge(splitting_at(",")).vocabulary_) == ["a b", "c"]
    with pytest.raises(ValueError, match="differ in analyzer"):
        splitting_at(",").merge(splitting_at(" "))
    with pytest.raises(ValueError, match="differ in max_df"):
        SparseJLTfidfVectorizer(max_df=1).merge(SparseJLTfidfVectorizer(max_df=1.0))
    with pytest.raises(TypeError, match="got TfidfVectorizer, which keeps no counts"):
        SparseJLTfidfVectorizer().merge(TfidfVectorizer().fit(TEXTS))


def test_stop_words_count_in_a_function_and_in_any_order():
    def without(stop):
        def split(text):
            return [word for word in text.split() if word not in stop]

        return SparseJLTfidfVectorizer(analyzer=split).fit(["a b c"])

    with pytest.raises(ValueError, match="differ in analyzer"):
        without({"a"}).merge(without({"b"}))
    first, second = (
        SparseJLTfidfVectorizer(stop_words=words).fit(["the owl and fox"])
        for words in (["the", "and"], ["and", "the"])
    )
    assert list(first.merge(second).vocabulary_) == ["fox", "owl"]


def test_partial_fit_notices_another_function():
    vectorizer = SparseJLTfidfVectorizer(analyzer=str.split).fit(TEXTS)
    with pytest.raises(ValueError, match="has changed since the terms were counted"):
        vectorizer.set_params(analyzer=list).partial_fit(TEXTS)


def test_a_growing_vocabulary_feeds_sgd():
    vectorizer = SparseJLTfidfVectorizer(n_components=512)
    model, seen = SGDClassifier(random_state=0), []
    for i in reversed(range(8)):  # new terms sort before the old
        batch = [f"{i}good film", f"{i}bad film"] * 10
        X = vectorizer.partial_fit(batch).transform(batch)
        model.partial_fit(X, [1, 0] * 10, classes=[0, 1])
        seen += batch[:2]
    assert model.predict(vectorizer.transform(seen)).tolist() == [1, 0] * 8
