"""SparseJLVectorizer on input as people pass it. Tokenising is in tests/kernels."""

import codecs
import io
import pickle
from itertools import groupby

import numpy as np
import pandas as pd
import polars as pl
import pytest
from matrices import assert_identical
from sklearn.feature_extraction.text import HashingVectorizer
from sklearn.linear_model import RidgeClassifier
from sklearn.naive_bayes import MultinomialNB

from sklearn_sparsejl import SparseJLVectorizer

TEXTS = ["The first Café.\nA second line", "", "Größe zählt, größe"]
EXPECTED = HashingVectorizer(norm=None).transform(TEXTS)
VECTORIZER = SparseJLVectorizer(norm=None)


@pytest.mark.parametrize(
    "form",
    [
        tuple,
        iter,
        np.array,
        pd.Series,
        pl.Series,
        lambda texts: np.array(texts, dtype=object)[:, None],
        lambda texts: pd.Series(texts, index=[7, 3, 5], dtype="category"),
        lambda texts: pd.DataFrame({"never hashed": texts}),
        lambda texts: pl.DataFrame({"never hashed": texts}),
        lambda texts: [text.encode() for text in texts],
        lambda texts: [
            text.replace("\n", "\r\n").encode("utf-8-sig") for text in texts
        ],
    ],
)
def test_every_container_gives_the_same_matrix(form):
    assert_identical(VECTORIZER.fit_transform(form(TEXTS)), EXPECTED)


@pytest.mark.parametrize("options", [{}, {"token_pattern": r"\w\w+"}, {"n_jobs": 2}])
def test_paths_and_files_that_close_as_the_generator_moves_on(tmp_path, options):
    paths = [tmp_path / f"{i}.txt" for i in range(3)]
    for path, text in zip(paths, TEXTS, strict=True):
        path.write_bytes(text.encode("utf-16"))

    def files():
        for path in paths:
            with path.open("rb") as file:
                yield file

    options = {"encoding": "utf-16", "norm": None, **options}
    assert_identical(
        SparseJLVectorizer(input="filename", **options).transform(paths), EXPECTED
    )
    assert_identical(
        SparseJLVectorizer(input="file", **options).transform(files()), EXPECTED
    )


def test_a_utf8_mark_stays_out_of_custom_words():
    vectorizer = SparseJLVectorizer(tokenizer=str.split, token_pattern=None)
    marked = vectorizer.transform([codecs.BOM_UTF8 + b"two words\r\n"])
    assert_identical(marked, vectorizer.transform(["two words"]))


@pytest.mark.parametrize(
    "options",
    [
        {"tokenizer": str.split, "token_pattern": None, "ngram_range": (1, 2)},
        {"token_pattern": r"(\w)\w", "stop_words": ["t"]},
        {"preprocessor": str.upper, "analyzer": "char"},
        {"strip_accents": lambda text: text.replace("é", "E")},
        {"analyzer": lambda text: (word.encode() for word in text.split())},
        {"ngram_range": (0, 2)},
        {"dtype": np.int16},
        {"dtype": bool},
        {"dtype": bool, "norm": "l1", "n_features": 1},
        {"analyzer": "char", "ngram_range": (np.int8(1), np.int8(40))},
        {"dtype": np.uint8, "alternate_sign": False},
        {"dtype": np.int32, "norm": "l1", "n_features": 1},
    ],
)
def test_custom_steps_and_dtypes_equal_scikit_learn(options):
    options = {"norm": None, **options}
    vectorizer = SparseJLVectorizer(**options)
    state = dict(vars(vectorizer))
    assert_identical(
        vectorizer.transform(TEXTS), HashingVectorizer(**options).transform(TEXTS)
    )
    assert vars(vectorizer) == state


@pytest.mark.parametrize(
    ("method", "override"),
    [
        ("build_analyzer", lambda self: lambda text: [text[:3]]),
        ("build_tokenizer", lambda self: str.split),
        ("build_preprocessor", lambda self: str.upper),
        ("get_stop_words", lambda self: ["first"]),
        ("decode", lambda self, text: text + " more"),
        ("_word_ngrams", lambda self, tokens, stop_words=None: tokens[:1]),
    ],
)
def test_overridden_methods_are_honoured(method, override):
    ours, theirs = (
        type("Custom", (base,), {method: override})(norm=None).transform(TEXTS)
        for base in (SparseJLVectorizer, HashingVectorizer)
    )
    assert_identical(ours, theirs)
    assert (ours != EXPECTED).nnz


def test_token_lists_pass_through_a_custom_analyzer():
    tokens = [VECTORIZER.build_analyzer()(text) for text in TEXTS]
    assert_identical(
        SparseJLVectorizer(analyzer=list, norm=None).transform(tokens), EXPECTED
    )


@pytest.mark.parametrize("options", [{"analyzer": list}, {"preprocessor": " ".join}])
def test_lazy_and_reused_documents_are_read_in_time(options):
    def documents():
        yield from (words for _, words in groupby(["aa", "ab", "ba"], key=min))
        shared = []
        for word in ("cc", "dd"):
            shared[:] = [word]
            yield shared

    expected = HashingVectorizer(norm=None, **options).transform(documents())
    assert expected.nnz == 5
    assert_identical(
        SparseJLVectorizer(norm=None, **options).transform(documents()), expected
    )


@pytest.mark.parametrize("marker", [None, np.nan, np.float32("nan"), pd.NA])
@pytest.mark.parametrize(
    "options", [{}, {"token_pattern": r"\w\w+"}, {"preprocessor": str.lower}]
)
def test_missing_documents(marker, options):
    texts = pd.Series([TEXTS[0], marker, TEXTS[2]], dtype=object)
    with pytest.raises(ValueError, match=r"Document 1 is missing.*missing='empty'"):
        SparseJLVectorizer(**options).transform(texts)
    lenient = SparseJLVectorizer(missing="empty", norm=None, **options)
    assert_identical(lenient.transform(texts), EXPECTED)


LATE = ["padding " * 100] * 2000


@pytest.mark.parametrize(
    ("options", "X", "message"),
    [
        ({}, "one document", "string object received"),
        ({}, b"one document", "bytes object received"),
        ({}, {"text": TEXTS}, "its keys would be taken"),
        ({}, [], "no samples"),
        (
            {},
            pd.DataFrame({"a": TEXTS, "b": TEXTS}),
            r"ColumnTransformer\(\[\('a', Sp.*'b'\)\]\)",
        ),
        ({}, np.array([TEXTS, TEXTS]), "ColumnTransformer"),
        ({}, pl.DataFrame({"a": TEXTS}).lazy(), "cannot be read by rows"),
        ({}, [*LATE, 7], "Document 2000 is 7, of type int"),
        ({"strip_accents": "ascii"}, [["a", "list"]], "Document 0 .* of type list"),
        ({"n_jobs": 2}, [*LATE, b"caf\xe9"], "in document 2000.*cp1252"),
        ({"analyzer": str.split}, [b"ok", b"caf\xe9"], "in document 1"),
        ({"decode_error": "ignore"}, ["text".encode("utf-16")], "encoding='utf-16'"),
        ({"encoding": "latin-1"}, ["text".encode("utf-32")], "encoding='utf-32'"),
        (
            {"analyzer": "char"},
            [*LATE, "a\ud800"],
            "Document 2000 has a lone surrogate",
        ),
        ({"analyzer": str.lower}, ["text"], "single string: the analyzer gave 'text'"),
        ({"input": "file"}, ["a.txt"], "'filename' for paths"),
        ({"input": "filename"}, [io.StringIO()], "'file' for open files"),
        ({"s": 2, "dtype": np.int32}, TEXTS, "Use a floating dtype"),
        ({"s": 9, "n_features": 8}, TEXTS, "s=9 exceeds n_features=8"),
        (
            {"dtype": np.int8, "norm": None},
            ["", "word " * 300],
            "Sample 1 hashes to the value",
        ),
        ({"dtype": str}, TEXTS, "dtype must be"),
        ({"construction": "independent"}, TEXTS, "construction must be"),
        ({"ngram_range": (2, 1)}, TEXTS, r"ngram_range\[0\] must be"),
        ({"ngram_range": (1, 10**6)}, TEXTS, "from 1 to 1024"),
        ({"encoding": "utf-9"}, [b"text"], "must name a codec"),
        ({"stop_words": "german"}, TEXTS, "german"),
        ({"seed": None}, TEXTS, "seed must be an integer"),
        ({"missing": "skip"}, TEXTS, "missing must be"),
    ],
)
def test_bad_input_is_named(options, X, message):
    with pytest.raises((ValueError, TypeError), match=message) as error:
        SparseJLVectorizer(**options).transform(X)
    assert str(pickle.loads(pickle.dumps(error.value))) == str(error.value)


def test_fit_warns_as_scikit_learn_does_and_reads_nothing():
    texts = iter(TEXTS)
    with pytest.warns(UserWarning, match="stop_words may be inconsistent"):
        SparseJLVectorizer(stop_words=["The"]).fit(texts).partial_fit(texts)
    with pytest.warns(UserWarning, match="'stop_words' will not be used"):
        SparseJLVectorizer(analyzer="char", stop_words="english").fit(texts)
    assert list(texts) == TEXTS


REVIEWS = [
    f"{word} film number{i % 7}" for i in range(40) for word in ("superb", "awful")
]
LIKED = np.arange(80) % 2 == 0


@pytest.mark.parametrize("options", [{}, {"s": 4, "seed": 3}, {"binary": True}])
def test_explain_finds_the_telling_words_whatever_their_signs(options):
    vectorizer = SparseJLVectorizer(n_features=4096, norm=None, **options)
    model = RidgeClassifier().fit(vectorizer.transform(REVIEWS), LIKED)
    weights = model.coef_.ravel()
    (word, score), _ = vectorizer.explain(weights, iter(REVIEWS), top=2)
    assert word == "superb"
    assert score == pytest.approx((vectorizer.transform(["superb"]) @ weights)[0])
    per_class = vectorizer.explain(np.array([weights, -weights]), REVIEWS, top=1)
    assert [ranking[0][0] for ranking in per_class] == ["superb", "awful"]
    with pytest.raises(ValueError, match="n_features is 4096"):
        vectorizer.explain(weights[:9], REVIEWS)


def test_unsigned_output_suits_naive_bayes():
    X = SparseJLVectorizer(n_features=64, s=4, alternate_sign=False).transform(REVIEWS)
    assert X.data.min() > 0
    assert MultinomialNB().fit(X, LIKED).score(X, LIKED) == 1


def test_words_that_collide_at_s_1_do_not_collide_in_all_s_places():
    words = [f"word{i}" for i in range(300_000)]
    one = SparseJLVectorizer(n_features=2**31 - 1).feature_columns(words)
    assert len(np.unique(one.indices)) < len(words)  # equal 32-bit hashes
    four = SparseJLVectorizer(s=4).feature_columns(words)
    assert len(np.unique(four.indices.reshape(-1, 4), axis=0)) == len(words)
