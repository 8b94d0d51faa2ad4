"""Compiled token patterns and accent stripping, against re and scikit-learn."""

import re
import sys
from collections import Counter
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matrices import assert_identical, on_every_path, stored_rows
from sklearn.feature_extraction.text import HashingVectorizer, TfidfVectorizer

from sklearn_sparsejl import (
    SparseJLCountVectorizer,
    SparseJLTfidfVectorizer,
    SparseJLVectorizer,
)

pytestmark = pytest.mark.filterwarnings(
    "ignore:Your stop_words", "ignore:The parameter", "ignore:Possible .*set"
)

COUNTS = {"norm": None, "use_idf": False}
# A cased letter, one that case ignores, one that is both, and neither; then marks
AROUND_SIGMA = "Σa.ʰ \u0301\u0345İ"
CHARACTERS = AROUND_SIGMA + "bkAK_1'-]^\\\n\x1c\0éÿ\xa0ßſ\u212aı²½ﬁ℃´한語ि😀𐐀"
texts = st.lists(
    st.text("aabB_1'-. \n", max_size=150)
    | st.text("aab é'", max_size=80)
    | st.text(CHARACTERS, max_size=40),
    min_size=1,
    max_size=3,
)
members = st.sampled_from(
    [
        *"abkéÿ_'. 語😀Σς",
        "a-z",
        "A-Z",
        "\0-\x7f",
        "à-\uffff",
        r"\]",
        r"\-",
        r"\\",
        r"\b",
    ]
    + [rf"\{letter}" for letter in "wWsSdn"]
)
classes = st.sampled_from([r"\w", r"\W", r"\S", r"\s", r"\d", r"\D", "."]) | st.builds(
    "[{}{}]".format,
    st.sampled_from(["", "", "^", "]", "^]"]),
    st.lists(members, min_size=1, max_size=3).map("".join),
)
repeats = st.sampled_from(
    ["+", "+", "", "{1,}", "{2,}", "{3,}", "{2}", "{1,2}", "{2,4}", "{3,70}"]
)


marks = st.lists(classes | st.sampled_from(["'", r"\.", "-"]), min_size=1, max_size=2)


@st.composite
def patterns(draw, has_first=False, has_marks=False):
    first, atom = draw(classes) if has_first else "", draw(classes)
    n_before = draw(st.sampled_from([0, 0, 1, 2]))
    may_be_empty = n_before or has_first
    repeat = draw(
        repeats | st.sampled_from(["*", "{0,2}"]) if may_be_empty else repeats
    )
    group = draw(st.sampled_from(["{}", "{}", "({})", "(?:{})"]))
    flags = draw(st.sampled_from(["", "", "(?u)", "(?a)", "(?i)", "(?s)", "(?ai)"]))
    lead, trail = (draw(st.sampled_from(["", r"\b"])) for _ in range(2))
    word = first + atom * (n_before + 1) + repeat
    if not has_marks:
        return flags + lead + group.format(word) + trail
    choices = draw(st.permutations([lead + word + trail, *draw(marks)]))
    return flags + group.format("|".join(choices))


def forms_of(documents):
    yield documents
    yield pytest.importorskip("pyarrow").array(documents)


def assert_like_scikit_learn(documents, **options):
    """Hashed and counted, from str and from UTF-8. Counts show the terms themselves."""
    analyze = TfidfVectorizer(**options).build_analyzer()
    features = [analyze(document) for document in documents]
    counts = [Counter(row) for row in features]
    hashed = HashingVectorizer(analyzer=list, norm=None).transform(features)
    hasher = SparseJLVectorizer(norm=None, **options)
    counter = SparseJLCountVectorizer(**options)
    for X in forms_of(documents):
        assert_identical(on_every_path(lambda X=X: hasher.transform(X)), hashed)
        if any(features):
            rows = stored_rows(on_every_path(lambda X=X: counter.fit_transform(X)))
            names = counter.get_feature_names_out()
            assert [{names[i]: n for i, n in row.items()} for row in rows] == counts


def is_compiled(cls, **options):
    """Whether a transform gets by without Python's preprocessor and tokeniser."""
    vectorizer = cls(**options)
    if cls is not SparseJLVectorizer:
        vectorizer.fit(["abc 123"])
    called = set()
    previous = sys.getprofile()
    sys.setprofile(lambda frame, *_: called.add(frame.f_code.co_name))
    try:
        vectorizer.transform(["Été abc"])
    finally:
        sys.setprofile(previous)
    return not called & {"_analyze", "_preprocess"}  # scikit-learn's functions


@pytest.mark.parametrize("has_first", [False, True])
@pytest.mark.parametrize("has_marks", [False, True])
@settings(max_examples=100)
@given(
    st.data(),
    texts,
    st.fixed_dictionaries(
        {"lowercase": st.booleans()},
        optional={
            "strip_accents": st.sampled_from(["ascii", "unicode"]),
            "ngram_range": st.just((1, 2)),
            "stop_words": st.just(["a", "aa", "é", " "]),
        },
    ),
)
@pytest.mark.newest_only
def test_any_compiled_form_matches_as_in_re(
    has_first, has_marks, data, documents, options
):
    pattern = data.draw(patterns(has_first, has_marks))
    assert_like_scikit_learn(documents, token_pattern=pattern, **options)
    assert is_compiled(SparseJLVectorizer, token_pattern=pattern, **options)


@pytest.mark.parametrize("atom", [r"\w", r"[\w']", "[a']", r"\W", "."])
def test_boundaries_and_lengths_match_on_every_short_text(atom):
    documents = ["".join(text) for text in product("aé' ", repeat=5)]
    documents = [" ".join(documents[i::32]) for i in range(32)] + documents[::17]
    ends = ["", r"\b"]
    for lead, repeat, trail in product(ends, ["+", "{2,3}"], ends):
        for form in ["{}{}{}", "{}[aé]{}{}", r"{}{}{}|\S", "é|{}[^a]{}{}"]:
            pattern = form.format(lead, atom + repeat, trail)
            assert_like_scikit_learn(documents, token_pattern=pattern)


@pytest.mark.parametrize(
    "cls", [SparseJLVectorizer, SparseJLCountVectorizer, SparseJLTfidfVectorizer]
)
@pytest.mark.parametrize(
    "options",
    [
        *(
            {"token_pattern": pattern}
            for pattern in (
                r"\w{1,}",
                r"(?u)\b\w+\b",
                r"\S+",
                "[a-zA-Z]{3,}",
                r"[\w']+",
                r"\b[a-zA-Z_][a-zA-Z0-9_]+\b",
                r"\b\w+\b|[^\w\s]",
                r"(?u)\b\w\w+\b|!|\?|\"|\'",
            )
        ),
        {"tokenizer": str.split},
        {"strip_accents": "unicode"},
        {"strip_accents": "ascii", "analyzer": "char_wb"},
    ],
    ids=str,
)
def test_common_settings_run_compiled(cls, options):
    assert is_compiled(cls, **options)


@pytest.mark.parametrize(
    "pattern",
    [
        *(r"\w*", r"\w{0,2}", r"\w{,2}", r"\w+?", r"\w{2,}?", r"\w\w?", r"(\w)+"),
        *(r"(\w\w)+", r"(\w)\w+", r"\w+|\S+", r"(\w+)|\S", r"\B\w+", r"^\S+", r"\S+$"),
        *(
            r"(?x)\w +",
            r"(?i:[A-Z]+)",
            r"[]a][]b]\w",
            r"\w+|",
            r"[a]]?",
            r"\w+(?=\s)",
            "\\S+\n",
        ),
        re.compile("[A-Z]+", re.IGNORECASE),
    ],
    ids=ascii,
)
def test_other_patterns_fall_back(pattern):
    assert not is_compiled(SparseJLVectorizer, token_pattern=pattern)
    documents = [CHARACTERS, "ab abc]] Été\nb"]
    expected = TfidfVectorizer(analyzer=re.compile(pattern).findall, **COUNTS)
    found = SparseJLTfidfVectorizer(token_pattern=pattern, lowercase=False, **COUNTS)
    assert_identical(
        found.fit_transform(documents),
        expected.fit_transform(documents).sorted_indices(),
    )


@pytest.mark.parametrize(
    "options",
    [
        {"strip_accents": "unicode", "tokenizer": str.split},
        {"strip_accents": "ascii", "token_pattern": r"\b.{1,3}\b", "lowercase": False},
    ],
    ids=["unicode", "ascii"],
)
def test_every_code_point_is_stripped_and_split_as_in_scikit_learn(options):
    # Ideographs, syllables and unassigned planes are each alike, so samples do.
    codes = np.r_[
        0:0x3400, 0x3400:0xA000:61, 0xA000:0xAC00, 0xAC00:0xD800:13, 0xF900:0x12000,
        0x12000:0x16A00:61, 0x16A00:0x17000, 0x1BC00:0x1BD00, 0x1CC00:0x1FC00,
        0x2F800:0x2FA20, 0xE0000:0xE0200, 0x20000 : sys.maxunicode : 997,
    ]  # fmt: skip
    pieces = [f"{c}Σ aΣ{c}a " for c in map(chr, codes)]
    documents = ["".join(pieces[i : i + 256]) for i in range(0, len(pieces), 256)]
    expected = HashingVectorizer(norm=None, **options).transform(documents)
    vectorizer = SparseJLVectorizer(norm=None, **options)
    for X in forms_of(documents):
        assert_identical(on_every_path(lambda X=X: vectorizer.transform(X)), expected)


@pytest.mark.parametrize("strip_accents", [None, "unicode"])
@pytest.mark.parametrize("analyzer", ["word", "char"])
def test_a_sigma_lowers_as_in_python_in_every_context(analyzer, strip_accents):
    documents = ["".join(text) for text in product(AROUND_SIGMA, repeat=4)]
    assert_like_scikit_learn(
        [text for text in documents if "Σ" in text],
        analyzer=analyzer,
        strip_accents=strip_accents,
        token_pattern="(?s).+",
    )


@pytest.mark.parametrize(
    ("options", "has_surrogate"),
    [
        ({"token_pattern": r"\w+"}, False),
        ({"token_pattern": r"\S{2,}"}, False),
        ({"tokenizer": str.split, "strip_accents": "ascii"}, False),
        ({"tokenizer": str.split, "strip_accents": "unicode"}, True),
        ({"analyzer": "char"}, True),
    ],
)
def test_hashing_refuses_a_surrogate_only_within_a_feature(options, has_surrogate):
    documents = ["ab", "ab \ud800 cd"]
    vectorizer = SparseJLVectorizer(norm=None, **options)
    if has_surrogate:
        with pytest.raises(ValueError, match="Document 1 has a lone surrogate"):
            vectorizer.transform(documents)
    else:
        expected = HashingVectorizer(norm=None, **options).transform(documents)
        assert_identical(vectorizer.transform(documents), expected)
