"""Odd tokens and stemmers, for the tests of users' tokenizers and for their fuzzer."""

import warnings
from contextlib import suppress

import numpy as np
from matrices import assert_identical, on_every_path
from sklearn.feature_extraction.text import (
    CountVectorizer,
    HashingVectorizer,
    TfidfVectorizer,
)
from tfidf import assert_close

from sklearn_sparsejl import (
    SparseJLCountVectorizer,
    SparseJLTfidfVectorizer,
    SparseJLVectorizer,
    StemmingTokenizer,
)

PARENTS = {
    SparseJLCountVectorizer: CountVectorizer,
    SparseJLTfidfVectorizer: TfidfVectorizer,
    SparseJLVectorizer: HashingVectorizer,
}
AS_TOKENS = {"tokenizer": list, "lowercase": False, "token_pattern": None}


class Subclassed(str):
    def __str__(self):
        return "not the token"


PLAIN_TOKENS = ["", " ", "a", "b", "a b", "b ", "A", "the", "\0", "a\0", "\n", "ÿ"]
PLAIN_TOKENS += ["été", "語", "𐐀"] + [
    "x" * n for n in (7, 8, 9, 11, 12, 16, 17, 33, 300)
]
INTEGERS = [0, 1, -1, 255, 256, 2**63 - 1, 2**63, -(2**63), -(2**63) - 1, 2**70]
# The tokens of a corpus come from one of these lists, because scikit-learn must be able
# to sort them.
KINDS_OF_TOKENS = [
    PLAIN_TOKENS,
    PLAIN_TOKENS,
    [*PLAIN_TOKENS, "\ud800", "a\udfff"],
    [*PLAIN_TOKENS, Subclassed("a"), Subclassed("é"), np.str_("the"), np.str_("")],
    [b"", b"a", b"the", b"\xff", b"\xed\xa0\x80"],
    [*INTEGERS, True, np.int8(-1), np.uint64(2**64 - 1)],
    [("a", 1), ("a", -1), ("", 1), ("a\0", 2**63)],
]
STEMS = ["", None, "a", "b", "a b", "the", "été", "x" * 40, Subclassed("b")]


def assert_like_parent(cls, X, unseen=(), **options):
    """Our class gives what scikit-learn's does, or both refuse."""
    if cls is not SparseJLCountVectorizer:  # a norm would add rounding errors
        options = {"norm": None, **options}
    ours, theirs = cls(**options), PARENTS[cls](**options)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Your stop_words|The parameter")
        try:
            expected = theirs.fit_transform(X)
        except (TypeError, ValueError) as error:
            kind = TypeError if isinstance(error, TypeError) else ValueError
            try:
                ours.fit_transform(X)
            except kind:
                return
            raise AssertionError(f"Only scikit-learn refused: {error!r}") from None
        is_weighted = cls is SparseJLTfidfVectorizer
        assert_same = assert_close if is_weighted else assert_identical
        found = on_every_path(lambda: ours.fit_transform(X))
        assert_same(found, expected.sorted_indices())
        if cls is not SparseJLVectorizer:
            assert ours.vocabulary_ == theirs.vocabulary_
            more = [*X, *unseen]
            with suppress(TypeError):  # for n-grams of tokens that are not str
                expected, X = theirs.transform(more), more
            assert_same(ours.transform(X), expected.sorted_indices())


def random_ngram_range(rng):
    return rng.choice([(1, 1), (1, 1), (1, 2), (1, 2), (2, 2), (2, 4), (0, 2)])


def check_random_tokens(rng):
    """Compare a vectorizer with scikit-learn's, on random lists of odd tokens."""
    tokens = rng.sample(kind := rng.choice(KINDS_OF_TOKENS), rng.randint(1, len(kind)))
    lengths = rng.choices([0, 1, 2, 3, 8, 17, 40, 260], k=rng.randint(2, 5))
    *X, unseen = (rng.choices(tokens, k=n) for n in lengths)
    options = AS_TOKENS | {
        "tokenizer": rng.choice([list, tuple]),
        "stop_words": rng.choice([None, [], rng.sample(kind, 3)]),
        "ngram_range": random_ngram_range(rng),
        "binary": rng.random() < 0.2,
    }
    if rng.random() < 0.2:
        options = {"analyzer": rng.choice([list, iter])}
    assert_like_parent(rng.choice([*PARENTS]), X, [unseen], **options)


def check_random_stems(rng, texts):
    """Compare a vectorizer with scikit-learn's, on a random `StemmingTokenizer`."""
    words = sorted({word for text in texts for word in text.lower().split()}) or ["a"]
    stems = STEMS + rng.choice([[], [], ["\ud800"]])
    mapping = {word: rng.choice(stems) for word in rng.choices(words, k=6)}
    tokenizer = StemmingTokenizer(
        rng.choice(
            [mapping, mapping.get, lambda word: word[:2], lambda word: word[1:]]
        ),
        token_pattern=rng.choice([r"\w\w+", r"\S+", r"\w+|[^\w\s]", r"(\w*)(?: |$)"]),
        stop_words=rng.choice([None, "english", ["", *rng.choices(words, k=2)]]),
    )
    assert_like_parent(
        rng.choice([*PARENTS]),
        texts[1:],
        texts[:1],
        tokenizer=tokenizer,
        stop_words=rng.choice([None, ["a", "été", "\ud800"]]),
        ngram_range=random_ngram_range(rng),
        lowercase=rng.random() < 0.8,
        strip_accents=rng.choice([None, None, "unicode"]),
        preprocessor=rng.choice([None, None, None, str.casefold]),
    )
