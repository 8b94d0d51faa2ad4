"""What reaches a user's functions, and which step an error names."""

import numpy as np
import pandas as pd
import pytest
from matrices import dense
from numpy.testing import assert_allclose
from own_tokens import PARENTS
from tfidf import TEXTS

from sklearn_sparsejl import (
    SparseJLCountVectorizer,
    SparseJLTfidfVectorizer,
)

pytestmark = pytest.mark.filterwarnings("ignore:The parameter")

for_each_class = pytest.mark.parametrize("cls", PARENTS)
ROWS = np.array([[text, text[::-1]] for text in TEXTS], object)


def assert_like_parent(cls, X, **options):
    ours, theirs = (c(**options).fit(X).transform(X) for c in (cls, PARENTS[cls]))
    assert_allclose(dense(ours), dense(theirs))


@for_each_class
@pytest.mark.parametrize(
    "options",
    [
        {"preprocessor": lambda row: row[1]},
        {"preprocessor": " ".join, "token_pattern": "a+|o+"},
        {"analyzer": list},
        {"tokenizer": list, "lowercase": False},
    ],
)
def test_rows_of_an_array_go_to_a_users_function(cls, options):
    assert_like_parent(cls, ROWS, **options)


@for_each_class
@pytest.mark.parametrize("X", [ROWS, pd.DataFrame(ROWS)])
@pytest.mark.parametrize("options", [{}, {"token_pattern": "a+|o+"}])
def test_advice_on_several_columns_names_the_class_in_use(cls, X, options):
    with pytest.raises(ValueError, match=rf"ColumnTransformer.*{cls.__name__}\(\)"):
        cls(**options).fit(X)


@for_each_class
def test_an_encoding_matters_only_for_bytes(cls):
    assert_like_parent(cls, TEXTS, encoding="unicode")
    with pytest.raises(LookupError, match="got encoding='unicode'"):
        cls(encoding="unicode").fit_transform([b"fox"])


@for_each_class
@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"preprocessor": str.split}, "preprocessor gave .*expected string or bytes"),
        ({"preprocessor": str.split, "analyzer": "char"}, "preprocessor gave"),
        ({"preprocessor": print, "token_pattern": "a+|o+"}, "preprocessor gave None"),
        ({"strip_accents": str.encode}, "strip_accents gave b'"),
        ({"tokenizer": len, "ngram_range": (1, 2)}, "not iterable: the tokenizer gave"),
        ({"analyzer": len}, "not iterable: the analyzer gave"),
    ],
)
def test_a_function_that_returns_the_wrong_thing_is_named(cls, options, words):
    with pytest.raises(TypeError, match=words):
        cls(**options).fit_transform(TEXTS)


@pytest.mark.parametrize("cls", [SparseJLCountVectorizer, SparseJLTfidfVectorizer])
def test_texts_too_short_for_any_term_name_the_parameters(cls):
    with pytest.raises(ValueError, match=r"^empty vocabulary; .*ngram_range or token_"):
        cls(analyzer="char", ngram_range=(3, 3)).fit(["A1", "B2"])
