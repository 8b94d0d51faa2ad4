"""The tokeniser and the string hashes, against scikit-learn and the reference."""

import sys

import numpy as np
import pytest
import reference
from hypothesis import given, settings
from hypothesis import strategies as st
from matrices import assert_identical, on_every_path, stored_rows
from sklearn.feature_extraction import FeatureHasher
from sklearn.feature_extraction.text import HashingVectorizer

from sklearn_sparsejl import SparseJLHasher, SparseJLVectorizer

pytestmark = pytest.mark.filterwarnings(
    "ignore:Your stop_words", "ignore:The parameter"
)

AWKWARD = "ΣσςİıIẞßǅﬁÅ\u0307\u0301\u00a0\u2028\x1c\x85\x00²½_-'.語😀𐐀𝒜 \t\n\r"
PIECES = [
    "the",
    "The",
    "themselves",
    "themselvez",
    "therefore",
    "of",
    " ",
    "  ",
    "x" * 70,
]
documents = st.lists(
    st.text(st.characters(exclude_categories=["Cs"]), max_size=20)
    | st.text(AWKWARD + "abAB1", max_size=30)
    | st.sampled_from(PIECES),
    max_size=12,
).map("".join) | st.text("abcAB_1 .\n", max_size=300)
ngram_ranges = st.tuples(st.integers(1, 5), st.integers(1, 5)).map(
    lambda r: tuple(sorted(r))
)
text_options = st.fixed_dictionaries(
    {
        "analyzer": st.sampled_from(["word", "word", "char", "char_wb"]),
        "ngram_range": st.just((1, 1)) | ngram_ranges,
        "lowercase": st.booleans(),
        "strip_accents": st.sampled_from([None, None, "ascii", "unicode"]),
        "stop_words": st.sampled_from(
            [None, "english", ["ab", "σς", "a\0", "", "x" * 70]]
        ),
        "n_features": st.sampled_from([1, 7, 64, 1000, 2**20, 2**31 - 2]),
        "binary": st.booleans(),
        "alternate_sign": st.booleans(),
        "dtype": st.sampled_from([np.float64, np.float32]),
    }
)


def assert_like_scikit_learn(texts, **options):
    expected = HashingVectorizer(**options).transform(texts)
    found = on_every_path(lambda: SparseJLVectorizer(**options).transform(texts))
    if options.get("norm", "l2"):
        rounding = 4 * np.finfo(found.dtype).eps
        np.testing.assert_allclose(found.data, expected.data, rtol=rounding)
        found.data = expected.data
    assert_identical(found, expected)


@settings(max_examples=600)
@given(
    st.lists(documents, min_size=1, max_size=4),
    text_options,
    st.sampled_from([None, "l1", "l2"]),
)
@pytest.mark.newest_only
def test_any_text_and_options_equal_scikit_learn(texts, options, norm):
    assert_like_scikit_learn(texts, norm=norm, **options)


@pytest.mark.parametrize(
    ("analyzer", "template"), [("word", "{0}{0} {0} "), ("char", "{0} ")]
)
def test_every_code_point_equals_scikit_learn(analyzer, template):
    # Unassigned planes are alike throughout, so a sample stands for them.
    codes = [
        *range(0xD800),
        *range(0xE000, 0x20000),
        *range(0x20000, sys.maxunicode, 61),
    ]
    by_table = [template.format(chr(code)) for code in codes if chr(code) not in "Σİ"]
    texts = ["".join(by_table[i : i + 512]) for i in range(0, len(by_table), 512)]
    assert_like_scikit_learn(
        [*texts, "ΣΣ Σ ΑΣ. ΑΣΑ", "İİ İ"], analyzer=analyzer, norm=None
    )


def test_only_two_characters_lower_by_more_than_a_table():
    cased = [chr(c) for c in range(sys.maxunicode + 1) if chr(c).lower() != chr(c)]
    special = {
        c for c in cased if len(c.lower()) > 1 or f"a{c}".lower() != f"a{c.lower()}"
    }
    assert special == set("Σİ")


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"ngram_range": (1, 2), "stop_words": "english"},
        {"analyzer": "char_wb", "ngram_range": (3, 5)},
    ],
)
def test_real_text_equals_scikit_learn(news_text, options):
    assert_like_scikit_learn([*news_text[:150], max(news_text, key=len)], **options)


@pytest.mark.parametrize("analyzer", ["word", "char_wb"])
def test_a_huge_token_equals_scikit_learn(analyzer):
    texts = ["ab " + "é" * 70_001 + " cd"]
    assert_like_scikit_learn(texts, analyzer=analyzer, ngram_range=(1, 2), norm=None)


def murmur_preimage(target):
    """Four bytes with that signed hash: every step of MurmurHash3 can be undone."""

    def undo_product(x, factor):
        return x * pow(factor, -1, 2**32) % 2**32

    def undo_rotation(x, bits):
        return (x >> bits | x << (32 - bits)) % 2**32

    h = target % 2**32
    h = undo_product(h ^ h >> 16, 0xC2B2AE35)
    h = undo_product(h ^ h >> 13 ^ h >> 26, 0x85EBCA6B)
    h = undo_rotation(undo_product((h ^ h >> 16 ^ 4) - 0xE6546B64, 5), 13)
    block = undo_product(undo_rotation(undo_product(h, 0x1B873593), 15), 0xCC9E2D51)
    return block.to_bytes(4, "little")


@pytest.mark.parametrize("n_features", [1, 3, 1000, 2**20, 2**30 + 1, 2**31 - 1])
def test_extreme_hash_values_equal_scikit_learn(n_features):
    hashes = [-(2**31), 1 - 2**31, -1, 0, 1, 2**31 - 2, 2**31 - 1]
    samples = [[murmur_preimage(h)] for h in hashes]
    assert [reference.murmur3(token) for (token,) in samples] == hashes
    hasher = SparseJLHasher(n_features, input_type="string")
    expected = FeatureHasher(n_features, input_type="string").transform(samples)
    assert_identical(on_every_path(lambda: hasher.transform(samples)), expected)


@settings(max_examples=150)
@given(
    documents,
    text_options,
    st.fixed_dictionaries(
        {
            "s": st.sampled_from([1, 2, 4, 7]),
            "seed": st.sampled_from([0, 1, 2**64 - 1]),
            "construction": st.sampled_from(["block", "uniform"]),
            "norm": st.sampled_from([None, "l1", "l2"]),
        }
    ),
    st.booleans(),
)
@pytest.mark.newest_only
def test_any_s_and_seed_equal_the_reference(text, options, hashing, consistent):
    m = options["n_features"] = max(options["n_features"], hashing["s"])
    vectorizer = SparseJLVectorizer(sign_consistent=consistent, **options, **hashing)
    features = HashingVectorizer(**options).build_analyzer()(text)
    signs = ["entry", "column"][consistent] if options["alternate_sign"] else "positive"
    expected = reference.hash_sample(
        [(feature, 1) for feature in features],
        m,
        binary=options["binary"],
        signs=signs,
        **hashing,
    )
    found = stored_rows(on_every_path(lambda: vectorizer.transform([text])))[0]
    assert found == pytest.approx(expected, rel=1e-6)


def test_binary_counts_each_of_many_tokens_once():
    text = " ".join(f"w{i}" for i in range(20_000))
    vectorizer = SparseJLVectorizer(s=2, norm=None, binary=True)
    repeated = on_every_path(lambda: vectorizer.transform([f"{text} {text}", "w1 w1"]))
    assert_identical(
        repeated, vectorizer.set_params(binary=False).transform([text, "w1"])
    )


names = st.text(st.characters(exclude_categories=["Cs"]), max_size=40) | st.binary(
    max_size=20
)
values = (
    st.integers(-64, 64).map(lambda n: n / 4)
    | st.booleans()
    | st.text("ab=é", max_size=3)
)


@settings(max_examples=200)
@given(
    st.lists(st.lists(st.tuples(names, values), max_size=30), min_size=1, max_size=3),
    st.sampled_from(["dict", "pair", "string"]),
    st.sampled_from([1, 16, 1000, 2**20, 2**31 - 1]),
    st.sampled_from([np.float64, np.float32, np.int32]),
    st.booleans(),
)
def test_hasher_equals_scikit_learn(samples, input_type, m, dtype, alternate_sign):
    convert = {
        "dict": dict,
        "pair": list,
        "string": lambda pairs: [n for n, _ in pairs],
    }
    samples = [convert[input_type](sample) for sample in samples]
    options = {
        "input_type": input_type,
        "dtype": dtype,
        "alternate_sign": alternate_sign,
    }
    found = on_every_path(lambda: SparseJLHasher(m, **options).transform(samples))
    expected = FeatureHasher(m, **options).transform(samples)
    assert_identical(found, expected)


@settings(max_examples=60)
@given(
    st.lists(st.tuples(names, st.floats(0.01, 100)), max_size=40),
    st.sampled_from([9, 2**18, 2**30]),
    st.sampled_from([1, 3, 8]),
)
def test_weighted_features_equal_the_reference(pairs, m, s):
    hasher = SparseJLHasher(m, input_type="pair", s=s, seed=11)
    found = stored_rows(on_every_path(lambda: hasher.transform([pairs])))[0]
    assert found == pytest.approx(reference.hash_sample(pairs, m, s, seed=11))
