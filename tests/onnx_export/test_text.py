"""Exported vectorizers give their own output in ONNX Runtime, or are refused."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from onnx_models import (
    TOKENS,
    assert_classifies_alike,
    assert_exports,
    assert_refused,
    dense,
    export,
    pd,
    run,
    strings,
)
from sklearn.compose import make_column_transformer
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

import sklearn_sparsejl
from sklearn_sparsejl import SparseJLVectorizer

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.DataDimensionalityWarning"
)


DOCUMENTS = strings(
    [
        "The red fox, the RED fox and a red kite: it's x_1 # 42",
        "",
        "Élan à Zürich; ÉLAN, straße STRASSE STRAẞE\nНовый новый мир",
        "東京 タワー 🦊 cafe\u0301 ½½ İstanbul ALİ DİYARBAKIR a\0bc",
        "? ! a",
        "red a fox red b fox\tred\u00a0kite",
    ]
)


def tfidf(**settings):
    return sklearn_sparsejl.SparseJLTfidfVectorizer(**settings)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"dtype": np.float32},
        {"lowercase": False},
        {"sublinear_tf": True, "norm": "l1"},
        {"binary": True, "sublinear_tf": True, "norm": None},
        {"use_idf": False},
        {"stop_words": "english"},
        {"min_df": 2},
        {"ngram_range": (1, 2)},
        {"ngram_range": (2, 4), "max_features": 20},
        {
            "vocabulary": ["red", "#", "RED", "the", "a", "red fox"],
            "stop_words": ["the"],
        },
        {"vocabulary": ["red", "# #", "kite #", "red fox"], "ngram_range": (2, 2)},
        {"n_components": 19},
        {"n_components": 50_000, "s": 3, "seed": 5, "ngram_range": (1, 2)},
        {"n_components": 7, "s": 1, "dtype": np.float32, "sublinear_tf": True},
    ],
)
@pytest.mark.filterwarnings("ignore:Upper case characters")
def test_tfidf_exports(settings):
    vectorizer = tfidf(**settings).fit(DOCUMENTS)
    model = assert_exports(vectorizer, DOCUMENTS)
    for batch in (["", ""], ["?"], ["red"], ["unseen words, RED FOX"]):
        expected = dense(vectorizer.transform(batch))
        assert_allclose(run(model, strings(batch))[0], expected, atol=1e-6)


@pytest.mark.parametrize("lowercase", [False, True])
def test_every_character_is_read_as_python_reads_it(lowercase):
    characters = [chr(code) for code in range(0x20000) if not 0xD800 <= code < 0xE000]
    words = [f"a{c}b" for c in characters if not (lowercase and c in "Σσς")]
    documents = strings([" ".join(words[i::64]) for i in range(64)])
    vectorizer = tfidf(lowercase=lowercase, norm=None, use_idf=False).fit(documents)
    assert_exports(vectorizer, documents)


@pytest.mark.parametrize("n_components", [None, 16])
def test_pipelines_of_text_classify_alike(n_components):
    vectorizer = tfidf(n_components=n_components)
    assert_classifies_alike(make_pipeline(vectorizer, LogisticRegression()), DOCUMENTS)
    table = pd.DataFrame({"text": DOCUMENTS, "length": np.arange(6.0)})
    columns = make_column_transformer((vectorizer, "text"), ("passthrough", ["length"]))
    assert_classifies_alike(make_pipeline(columns, LogisticRegression()), table)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"analyzer": "char"}, "analyzer='char'. Use analyzer='word'"),
        ({"strip_accents": "unicode"}, "Use strip_accents=None"),
        ({"token_pattern": r"\S+"}, "Use token_pattern="),
        ({"preprocessor": str.upper}, "Use preprocessor=None"),
        ({"tokenizer": str.split, "token_pattern": None}, "Use tokenizer=None"),
        ({"stop_words": "english", "ngram_range": (1, 2)}, "Use stop_words=None"),
        ({"vocabulary": ["λόγος"]}, "sigma.*Use lowercase=False"),
    ],
)
def test_analysis_that_onnx_cannot_repeat_is_refused(settings, message):
    assert_refused(tfidf(**settings).fit(DOCUMENTS), DOCUMENTS, message)


def test_input_that_tfidf_cannot_take_is_refused():
    with pytest.raises(NotFittedError):
        export(tfidf(), DOCUMENTS)
    assert_refused(tfidf().fit(DOCUMENTS), TOKENS, "not one column of documents")


def test_a_locale_that_lowers_words_in_another_way_is_refused():
    vectorizer = tfidf().fit(DOCUMENTS)
    options = {id(vectorizer): {"locale": "C"}}
    assert_refused(vectorizer, DOCUMENTS, "Use one of C.UTF-8", options=options)


def test_the_hashing_vectorizer_is_refused():
    assert_refused(SparseJLVectorizer(), DOCUMENTS, "Use SparseJLTfidfVectorizer")
