"""Exported vectorizers give their own output in ONNX Runtime, or are refused."""

import re
from unicodedata import category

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
from sklearn_sparsejl import (
    SparseJLCountVectorizer,
    SparseJLVectorizer,
    StemmingTokenizer,
)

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
        {"stop_words": "english", "ngram_range": (1, 3)},
        {"tokenizer": str.split, "token_pattern": None},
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


@pytest.mark.parametrize("ngram_range", [(1, 1), (1, 2)])
@pytest.mark.parametrize(
    "pattern",
    [
        *(
            r"\w\w+",
            r"\b\w{2,}\b",
            r"(?u)\b\w+\b",
            r"\S+",
            "[a-zA-Z]{3,}",
            r"[\w']+",
            ".{1,3}",
        ),
        *(
            r"\b[a-zA-Z_][a-zA-Z0-9_]+\b",
            r"\b\w+\b|[^\w\s]",
            r"#|\b[a-z]{2,4}\b",
            r"(?a)\b\w{1,3}\b",
        ),
        *(r"\b[\w']+\b", r"\b\S{3,}\b", r"(?i)[A-Z]\w*"),
    ],
)
def test_simple_patterns_export(pattern, ngram_range):
    counter = SparseJLCountVectorizer(token_pattern=pattern, ngram_range=ngram_range)
    assert_exports(counter.fit(DOCUMENTS), DOCUMENTS)


@pytest.mark.parametrize("pattern", [r"\w\w+", r"\b\w{2,}\b", r"(?u)(\w{2,})"])
def test_other_spellings_of_the_default_need_no_newer_opset(pattern):
    assert_exports(
        tfidf(token_pattern=pattern).fit(DOCUMENTS), DOCUMENTS, target_opset=16
    )


@pytest.mark.parametrize(
    "settings", [{}, {"ngram_range": (1, 2)}, {"token_pattern": r"\S+"}]
)
@pytest.mark.parametrize("opset", [9, 12, 15])
def test_the_opset_that_an_error_names_is_enough(settings, opset):
    vectorizer = tfidf(**settings).fit(DOCUMENTS)
    with pytest.raises(ValueError, match="needs opset") as caught:
        export(vectorizer, DOCUMENTS, target_opset=opset)
    advised = int(re.search(r"needs opset (\d+)", str(caught.value))[1])
    assert_exports(vectorizer, DOCUMENTS, target_opset=advised)


@pytest.mark.parametrize(
    "method", ["build_preprocessor", "build_tokenizer", "decode", "transform"]
)
def test_a_method_replaced_on_the_instance_is_refused(method):
    vectorizer = tfidf().fit(DOCUMENTS)
    setattr(vectorizer, method, lambda *_: str.lower)
    assert_refused(vectorizer, DOCUMENTS, "Do not replace")


@pytest.mark.parametrize("pattern", [r"\w\w+", r"\S+"])
@pytest.mark.parametrize("lowercase", [False, True])
def test_every_character_is_read_as_python_reads_it(lowercase, pattern):
    characters = [chr(code) for code in range(0x20000) if not 0xD800 <= code < 0xE000]
    if lowercase:  # the runtime may know the case of letters that are new to Python
        characters = [c for c in characters if category(c) != "Cn" and c not in "Σσς"]
    words = [f"a{c}b" for c in characters]
    documents = strings([" ".join(words[i::64]) for i in range(64)])
    counter = SparseJLCountVectorizer(lowercase=lowercase, token_pattern=pattern)
    assert_exports(counter.fit(documents), documents)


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
        ({"token_pattern": r"\w+\s\w+"}, "Use token_pattern="),
        ({"token_pattern": r"\b[a-z]+"}, "Use a token_pattern without"),
        ({"token_pattern": r"\w{1,999}"}, "Use lower limits"),
        ({"preprocessor": str.upper}, "Use preprocessor=None"),
        ({"tokenizer": str.rsplit, "token_pattern": None}, "Use tokenizer=None"),
        ({"tokenizer": StemmingTokenizer({})}, "its tokenizer. Use tokenizer=None"),
        ({"vocabulary": ["emu"], "smooth_idf": False}, "smooth_idf=True"),
        ({"vocabulary": ["λόγος"]}, "sigma.*Use lowercase=False"),
    ],
)
@pytest.mark.filterwarnings("ignore:divide by zero")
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


LONG_WORDS = strings(
    [
        *DOCUMENTS,
        " ".join("İx9#'é_Ab"[n % 9 :] * (n // 4) + "yz"[: n % 3] for n in range(40)),
        " ".join("абвгд12345"[n % 7 :] * (n // 5) for n in range(60)),
    ]
)


@pytest.mark.parametrize("settings", [{"lowercase": False}, {"ngram_range": (1, 2)}])
@pytest.mark.parametrize(
    "pattern",
    [
        *(r"\b\w{3,15}\b", r"\b\w{16,}\b", r"\b[a-zа-я]\w{2,99}\b", r"#|\b\w{2,20}\b"),
        *(r"\w{3,15}", r"\w{16,}", r"[^\W\d]\w{1,19}", r"\w{2,20}|[#9]", r"\w{20}"),
        *(r"\b[\w']{16,}\b", r"\S{2,100}"),
    ],
)
def test_large_repeats_export_and_log_nothing(pattern, settings, capfd):
    counter = SparseJLCountVectorizer(token_pattern=pattern, **settings)
    model = assert_exports(counter.fit(LONG_WORDS), LONG_WORDS)
    assert not run(model, strings(["", "!"]))[0].any()
    assert capfd.readouterr().err == ""


def test_a_large_repeat_needs_no_newer_opset():
    counter = SparseJLCountVectorizer(token_pattern=r"\w{3,15}", lowercase=False)
    assert_exports(counter.fit(LONG_WORDS), LONG_WORDS, target_opset=16)
