"""With score_func, tf-idf keeps the terms that SelectKBest would, and no others."""

import pickle
from functools import partial
from importlib import import_module

import joblib
import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matrices import assert_identical, dense
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.datasets import fetch_20newsgroups
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.feature_selection import (
    SelectKBest,
    chi2,
    f_classif,
    f_regression,
    mutual_info_classif,
    r_regression,
)
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.svm import LinearSVC
from sklearn.utils import get_tags
from tfidf import assert_same_fit

from sklearn_sparsejl import SparseJLTfidfVectorizer

RNG = np.random.default_rng(0)
CLASSES = np.arange(60) % 3
TEXTS = [" ".join(f"w{n + label}" for n in RNG.zipf(1.3, 20)) for label in CLASSES]
SEVERAL_LABELS = RNG.integers(2, size=(60, 4))


def selecting(k=10, score_func=chi2, **options):
    return SparseJLTfidfVectorizer(max_features=k, score_func=score_func, **options)


def best_terms(full, score_func, k, texts, y):
    selector = SelectKBest(score_func, k=k).fit(full.fit_transform(texts), y)
    return selector.get_feature_names_out(full.get_feature_names_out()).tolist()


def with_ties_and_nans(X, y):
    scores = np.arange(X.shape[1]) % 4.0
    scores[5:] = np.where(scores[5:] == 3, 3, np.nan)
    return scores


@pytest.mark.parametrize(
    ("score_func", "y"),
    [
        (chi2, CLASSES),
        (chi2, CLASSES == 0),
        (chi2, [f"class {label}" for label in CLASSES]),
        (chi2, pd.Series(CLASSES, index=np.arange(60)[::-1]).astype("category")),
        (chi2, pl.Series(CLASSES).cast(pl.String)),
        (chi2, CLASSES[:, None]),
        (chi2, SEVERAL_LABELS),
        (chi2, sparse.csr_matrix(SEVERAL_LABELS)),
        (chi2, np.zeros(60)),  # every score is NaN
        (f_classif, CLASSES),
        (f_regression, RNG.normal(size=60)),
        (r_regression, RNG.normal(size=60)),
        (with_ties_and_nans, CLASSES),
        (lambda X, y: [X.getnnz(axis=0), np.ones(X.shape[1])], CLASSES),
    ],
)
@pytest.mark.parametrize("options", [{}, {"min_df": 2, "max_df": 0.5, "binary": True}])
@pytest.mark.filterwarnings("ignore:score_func cannot rank the terms, as y has only")
def test_the_terms_are_those_of_scikit_learns_two_steps(score_func, y, options):
    for k in (1, 25):
        expected = best_terms(TfidfVectorizer(**options), score_func, k, TEXTS, y)
        assert (
            list(selecting(k, score_func, **options).fit(TEXTS, y).vocabulary_)
            == expected
        )


@pytest.mark.filterwarnings("ignore:Clustering metrics expects discrete values")
def test_mutual_information_takes_counts():
    options = {"use_idf": False, "norm": None, "min_df": 5}
    score_func = partial(mutual_info_classif, random_state=0)
    expected = best_terms(TfidfVectorizer(**options), score_func, 5, TEXTS, CLASSES)
    found = selecting(5, score_func, **options).fit(TEXTS, CLASSES)
    assert list(found.vocabulary_) == expected


@pytest.mark.filterwarnings("ignore:score_func cannot rank")
@settings(max_examples=60)
@given(
    st.lists(
        st.tuples(st.text("abcdefgh", min_size=1, max_size=5), st.integers(0, 3)),
        min_size=2,
        max_size=15,
    ),
    st.integers(1, 8),
    st.sampled_from([np.float32, np.float64]),
    st.sampled_from(["l2", None]),
)
def test_chi2_breaks_ties_and_near_ties_as_select_k_best_does(pairs, k, dtype, norm):
    texts, y = map(list, zip(*pairs, strict=True))
    options = {"analyzer": "char", "dtype": dtype, "norm": norm}
    k = min(k, len(set("".join(texts))))
    expected = best_terms(SparseJLTfidfVectorizer(**options), chi2, k, texts, y)
    assert list(selecting(k, **options).fit(texts, y).vocabulary_) == expected


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_chi2_on_the_news(news_text, dtype):
    y = fetch_20newsgroups().target
    full = SparseJLTfidfVectorizer(dtype=dtype)
    selector = SelectKBest(chi2).fit(full.fit_transform(news_text), y)
    terms = full.get_feature_names_out()
    for k in (100_000, 1024):
        found = selecting(k, dtype=dtype).fit(news_text, y)
        expected = terms[selector.set_params(k=k).get_support()]
        assert_array_equal(found.get_feature_names_out(), expected)
    assert len(pickle.dumps(found)) < 40_000


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"min_df": 2, "sublinear_tf": True, "dtype": np.float32},
        {"use_idf": False, "norm": "l1", "ngram_range": (1, 2)},
        {"n_components": 8, "s": 2},
        {"n_components": 8, "dense_output": True, "min_df": 2},
    ],
    ids=str,
)
def test_it_is_the_vectorizer_that_those_terms_would_give(options):
    found = selecting(**options)
    X = found.fit_transform(iter(TEXTS), CLASSES)
    plain = {**options, "n_components": None, "dense_output": False}
    terms = best_terms(SparseJLTfidfVectorizer(**plain), chi2, 10, TEXTS, CLASSES)
    expected = SparseJLTfidfVectorizer(vocabulary=terms, **options)
    assert_identical(X, expected.fit_transform(TEXTS))
    assert_same_fit(found, expected, TEXTS)
    assert_same_fit(clone(found).fit(iter(TEXTS), CLASSES), expected, TEXTS)
    weights = np.arange(X.shape[1])
    assert found.explain(weights) == expected.explain(weights)


def test_each_document_is_tokenised_once():
    seen = []
    selecting(analyzer=lambda text: seen.append(text) or text.split()).fit_transform(
        TEXTS, CLASSES
    )
    assert seen == TEXTS


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_workers_change_nothing(many_texts, backend):
    y = np.arange(len(many_texts)) % 2
    expected = selecting(min_df=2).fit_transform(many_texts, y)
    with joblib.parallel_config(backend):
        found = selecting(min_df=2, n_jobs=2).fit_transform(many_texts, y)
    assert_identical(found, expected)


def test_no_other_term_is_stored():
    texts = ["superb commonplace", "awful commonplace"]
    stored = pickle.dumps(selecting(2).fit(texts, [1, 0]))
    assert b"superb" in stored
    assert b"commonplace" not in stored


def test_too_few_terms_are_all_kept():
    found = selecting(10**6).fit(TEXTS, CLASSES)
    assert_same_fit(found, SparseJLTfidfVectorizer().fit(TEXTS), TEXTS)


def test_a_function_that_changes_its_input_does_not_change_the_result():
    def destructive(X, y):
        scores = chi2(X, y)
        X.data[:] = 0
        return scores

    found = selecting(score_func=destructive).fit_transform(TEXTS, CLASSES)
    assert_identical(found, selecting().fit_transform(TEXTS, CLASSES))


def test_cross_validation_leaks_no_labels():
    texts = [" ".join(f"w{n}" for n in row) for row in RNG.integers(900, size=(99, 30))]
    y = np.arange(99) % 2
    terms = list(selecting(60).fit(texts, y).vocabulary_)
    honest, leaking = (
        cross_val_score(make_pipeline(first, LinearSVC()), texts, y).mean()
        for first in (selecting(60), SparseJLTfidfVectorizer(vocabulary=terms))
    )
    assert honest < 0.65 < 0.8 < leaking


def test_frames_are_named_by_the_chosen_terms():
    vectorizer = selecting(dense_output=True)
    columns = make_column_transformer(
        (vectorizer, "text"), verbose_feature_names_out=False
    )
    columns.set_output(transform="pandas")
    frame = columns.fit_transform(pd.DataFrame({"text": TEXTS}), CLASSES)
    assert_array_equal(frame, vectorizer.fit_transform(TEXTS, CLASSES))
    assert list(frame.columns) == list(vectorizer.vocabulary_)


def test_the_labels_reach_the_fit_of_a_subclass_with_its_own_transform():
    class Doubled(SparseJLTfidfVectorizer):
        def transform(self, X):
            return 2 * super().transform(X)

    found = Doubled(max_features=10, score_func=chi2).fit_transform(TEXTS, CLASSES)
    assert_array_equal(
        dense(found), 2 * dense(selecting().fit_transform(TEXTS, CLASSES))
    )


def test_the_tags_say_when_y_is_required():
    assert get_tags(selecting()).target_tags.required
    assert not get_tags(SparseJLTfidfVectorizer()).target_tags.required


@pytest.mark.parametrize(
    ("options", "y", "message"),
    [
        ({}, None, "requires y to be passed"),
        ({}, iter(CLASSES), "y must be a list or an array"),
        ({}, [], "0 labels, but there are 60 documents"),
        ({}, CLASSES[1:], "59 labels, but there are 60 documents"),
        ({}, [*CLASSES, 0], "61 labels, but there are 60 documents"),
        ({}, [np.nan, *CLASSES[1:]], "y contains NaN"),
        ({}, ["a", None] * 30, "document 1 is missing"),
        ({}, ["a", np.nan] * 30, "document 1 is missing"),
        ({}, pd.Series(["a", None] * 30, dtype="string"), "document 1 is missing"),
        ({}, pd.Series([1, None] * 30, dtype="Int64"), "document 1 is missing"),
        ({}, pd.Series(["a", None] * 30, dtype="category"), "document 1 is missing"),
        ({}, pl.Series(["a", None] * 30), "document 1 is missing"),
        ({}, np.ma.masked_equal(CLASSES, 1), "document 1 is missing"),
        ({}, [[0, 1], [1, None]] * 30, "document 1 is missing"),
        ({}, [["a"], ["a", "b"]] * 30, "unequal lengths.*MultiLabelBinarizer"),
        ({}, pd.Series([{1}, {1, 2}] * 30), "MultiLabelBinarizer"),
        ({}, pl.Series([[1], [1, 2]] * 30), "MultiLabelBinarizer"),
        ({}, CLASSES + 0.5, "Unknown label type"),
        ({"max_features": None}, CLASSES, "score_func needs max_features"),
        ({"max_features": 0}, CLASSES, "max_features must be"),
        ({"vocabulary": ["w1"]}, CLASSES, "cannot go with a given vocabulary"),
        ({"score_func": "chi2"}, CLASSES, "score_func must be a function"),
        ({"score_func": lambda X, y: np.ones(3)}, CLASSES, "one score for each of"),
        ({"min_df": 60}, CLASSES, "no terms remain"),
    ],
)
@pytest.mark.parametrize("method", ["fit", "fit_transform"])
def test_a_refused_fit_changes_nothing(method, options, y, message):
    vectorizer = selecting().fit(TEXTS[:30], CLASSES[:30])
    before, parameters = pickle.dumps(vectorizer), vectorizer.get_params()
    with pytest.raises(ValueError, match=message):
        getattr(vectorizer.set_params(**options), method)(iter(TEXTS), y)
    assert pickle.dumps(vectorizer.set_params(**parameters)) == before


@pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore:Features .* are constant")
@pytest.mark.parametrize(
    ("score_func", "y", "reason"),
    [
        (chi2, ["a"] * 60, "only one class"),
        (chi2, np.ones((60, 3), int), "only one class"),
        (chi2, sparse.csr_matrix(np.ones((60, 3), int)), "only one class"),
        (f_classif, np.zeros(60), "only one class"),
        (f_regression, np.full(60, 0.1), "only one class or value"),
        (f_classif, np.arange(60), "every term the score nan"),
        (chi2, np.c_[SEVERAL_LABELS, np.zeros(60, int)], "every term the score nan"),
        (lambda X, y: np.ones(X.shape[1]), CLASSES, "every term the score 1.0"),
    ],
)
def test_scores_that_rank_nothing_get_a_warning(score_func, y, reason):
    with pytest.warns(UserWarning, match=f"cannot rank .*{reason}") as seen:
        selecting(3, score_func).fit(TEXTS, y)
    assert seen[-1].filename == __file__


def test_chi2_warns_only_if_all_the_terms_tie():
    selecting(1).fit(["aa cc", "bb cc"], [0, 1])
    with pytest.warns(UserWarning, match="every term the score"):
        selecting(1).fit(["aa", "bb"], [0, 1])


def test_nothing_is_scored_if_every_term_is_kept():
    whole = SparseJLTfidfVectorizer().fit(TEXTS)
    n_terms, refusing = len(whole.vocabulary_), lambda X, y: 1 / 0
    for k in (n_terms, n_terms + 1):
        assert_same_fit(selecting(k, refusing).fit(TEXTS, CLASSES), whole, TEXTS)
    with pytest.raises(ZeroDivisionError):
        selecting(n_terms - 1, refusing).fit(TEXTS, CLASSES)
    with pytest.raises(ValueError, match="59 labels"):
        selecting(n_terms).fit(TEXTS, CLASSES[1:])


def test_missing_labels_are_noticed_before_a_generator_is_spent():
    documents = iter(TEXTS)
    with pytest.raises(ValueError, match="y is None"):
        selecting().fit(documents)
    assert list(documents) == TEXTS


def test_partial_fit_and_merge_are_refused():
    fitted = selecting().fit(TEXTS, CLASSES)
    before = pickle.dumps(fitted)
    for vectorizer in (fitted, selecting()):
        with pytest.raises(ValueError, match=r"partial_fit cannot .* score_func"):
            vectorizer.partial_fit(TEXTS, CLASSES)
        with pytest.raises(ValueError, match=r"merge cannot .* score_func"):
            vectorizer.merge(fitted)
    with pytest.raises(ValueError, match="differ in score_func"):
        selecting(score_func=None).merge(fitted)
    assert pickle.dumps(fitted) == before
    with pytest.raises(ValueError, match="after a fit that dropped terms"):
        fitted.set_params(score_func=None).partial_fit(TEXTS)


@pytest.mark.parametrize("n_components", [None, 8])
def test_onnx_gives_the_same_rows(n_components):
    models = import_module("onnx_models")  # which skips the test if ONNX is absent
    vectorizer = selecting(n_components=n_components).fit(TEXTS, CLASSES)
    models.assert_exports(vectorizer, models.strings(TEXTS))
