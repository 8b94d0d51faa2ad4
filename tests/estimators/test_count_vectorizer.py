"""SparseJLCountVectorizer against CountVectorizer."""

import inspect
import io
import pickle
import threading

import joblib
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matrices import assert_identical, dense
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.decomposition import LatentDirichletAllocation
from sklearn.feature_extraction.text import CountVectorizer, TfidfTransformer
from sklearn.naive_bayes import MultinomialNB
from sklearn.pipeline import make_pipeline
from text_strategies import ANALYSIS, PRUNING, corpora, vocabularies
from tfidf import TEXTS, assert_like_count_vectorizer, assert_same_fit

from sklearn_sparsejl import SparseJLCountVectorizer, SparseJLTfidfVectorizer

pytestmark = pytest.mark.filterwarnings(
    "ignore:Your stop_words", "ignore:The parameter", "ignore:Upper case"
)

COUNTING = {
    "binary": st.booleans(),
    "dtype": st.sampled_from(
        [np.int64, np.int32, np.uint64, float, "f", bool, complex, None]
    ),
}


def test_the_parameters_are_exactly_scikit_learns():
    assert inspect.signature(SparseJLCountVectorizer) == inspect.signature(
        CountVectorizer
    )
    ours = SparseJLCountVectorizer(min_df=2)
    assert CountVectorizer(**ours.get_params()).min_df == 2


@settings(max_examples=100)
@given(
    corpora, corpora, st.fixed_dictionaries({}, optional=COUNTING | PRUNING | ANALYSIS)
)
def test_any_parameters_equal_scikit_learn(texts, unseen, options):
    assert_like_count_vectorizer(texts, unseen, **options)


@settings(max_examples=30)
@given(corpora, vocabularies, st.fixed_dictionaries({}, optional=COUNTING))
def test_a_given_vocabulary_needs_no_fit_and_no_documents(texts, vocabulary, options):
    options = {**options, "vocabulary": vocabulary, "token_pattern": r"\S+"}
    assert_like_count_vectorizer([], texts, **options)
    ours, theirs = SparseJLCountVectorizer(**options), CountVectorizer(**options)
    assert_identical(ours.transform(texts), theirs.transform(texts))
    assert ours.vocabulary_ == theirs.vocabulary_


@pytest.mark.parametrize(
    "options",
    [
        {"min_df": 2},
        {"ngram_range": (1, 2), "stop_words": "english", "max_features": 3000},
        {
            "analyzer": "char_wb",
            "ngram_range": (3, 4),
            "binary": True,
            "max_features": 99,
        },
    ],
)
def test_real_text_equals_scikit_learn(news_text, options):
    assert_like_count_vectorizer(news_text[:40], news_text[40:50], **options)


def test_a_count_that_wraps_around_gets_a_warning():
    with pytest.warns(UserWarning, match="300 times.*dtype=uint8"):
        assert_like_count_vectorizer(["fox " * 300], dtype=np.uint8)


@pytest.mark.parametrize(
    "container",
    [
        iter,
        np.array,
        pd.Series,
        pl.Series,
        pa.array,
        pd.DataFrame,
        lambda texts: pa.table({"text": texts}),
        lambda texts: [text.encode() for text in texts],
    ],
)
def test_every_container_gives_the_same(container):
    expected = CountVectorizer().fit(TEXTS).transform(TEXTS)
    ours = SparseJLCountVectorizer()
    assert_identical(ours.fit_transform(container(TEXTS)), expected)
    assert_identical(ours.transform(container(TEXTS)), expected)
    assert_identical(
        ours.set_params(input="file").transform(map(io.StringIO, TEXTS)), expected
    )


def test_a_missing_document_gets_advice_that_this_class_can_take():
    with pytest.raises(ValueError, match=r"Document 1 is missing.*an empty string"):
        SparseJLCountVectorizer().fit(["fox", None])


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_workers_come_from_joblib_and_change_no_bit(many_texts, backend):
    alone, shared = SparseJLCountVectorizer(min_df=2), SparseJLCountVectorizer(min_df=2)
    expected = alone.fit_transform(many_texts)
    with joblib.parallel_config(backend, n_jobs=2):
        assert_identical(shared.fit_transform(iter(many_texts)), expected)
        assert_same_fit(shared.fit(many_texts), alone, many_texts)


def test_parallel_config_starts_threads(many_texts):
    n_threads = set()

    def split(text):
        n_threads.add(threading.active_count())
        return text.split()

    before = threading.active_count()
    with joblib.parallel_config(n_jobs=3):
        SparseJLCountVectorizer(analyzer=split).fit(many_texts)
    assert max(n_threads) == before + 2


def test_streams_and_shards_give_what_one_fit_gives():
    whole = SparseJLCountVectorizer(min_df=2, ngram_range=(1, 2))
    streamed, merged = clone(whole), clone(whole)
    for text in TEXTS:
        streamed = pickle.loads(pickle.dumps(streamed.partial_fit([text])))
        merged.merge(clone(whole).partial_fit([text]))
    for found in (streamed, merged):
        assert_same_fit(found, CountVectorizer(**whole.get_params()).fit(TEXTS))
    with pytest.raises(ValueError, match=r"differ in .*use_idf"):
        streamed.merge(SparseJLTfidfVectorizer().partial_fit(TEXTS))


@pytest.mark.parametrize(
    ("step", "method"),
    [
        (MultinomialNB(), "predict_proba"),
        (LatentDirichletAllocation(2, random_state=0), "transform"),
        (TfidfTransformer(), "transform"),
    ],
)
def test_the_next_step_learns_the_same(step, method):
    ours, theirs = (
        getattr(make_pipeline(cls(), clone(step)).fit(TEXTS, [0, 1, 0, 1, 0]), method)
        for cls in (SparseJLCountVectorizer, CountVectorizer)
    )
    assert_allclose(dense(ours(TEXTS)), dense(theirs(TEXTS)))


def test_fit_goes_through_a_subclasss_fit_transform_as_in_scikit_learn():
    def vocabulary_of(cls):
        class Headlines(cls):
            def fit_transform(self, X, y=None):
                return super().fit_transform([text[:9] for text in X])

        return Headlines().fit(TEXTS).vocabulary_

    assert vocabulary_of(SparseJLCountVectorizer) == vocabulary_of(CountVectorizer)


def test_a_series_as_vocabulary_is_refused_and_does_not_give_zeros():
    vectorizer = SparseJLCountVectorizer(vocabulary=pd.Series({"film": 1, "bad": 0}))
    with pytest.raises(TypeError, match="to_dict"):
        vectorizer.fit_transform(["a bad film"])


def test_an_index_that_pandas_stored_is_no_second_column_of_documents():
    table = pa.table(pd.DataFrame({"text": ["aa", "bb", "aa"]}, index=[5, 1, 9]))
    found = SparseJLCountVectorizer().fit_transform(table)
    assert found.toarray().tolist() == [[1, 0], [0, 1], [1, 0]]
