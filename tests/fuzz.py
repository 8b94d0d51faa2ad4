"""Fuzz the tokeniser, users' tokens, the term table and the loaders. See `make fuzz`.

A finding is a crash, a difference from scikit-learn, or an error that is no ValueError.
"""

import argparse
import pickle
import random
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

sys.path.insert(0, str(Path(__file__).with_name("support")))

import numpy as np
from matrices import assert_identical, on_every_path
from own_tokens import check_random_stems, check_random_tokens
from sketch_files import HEADER, encode_sketch, with_checksum
from sklearn.feature_extraction.text import HashingVectorizer
from tfidf import (
    TEXTS,
    assert_like_count_vectorizer,
    assert_like_tfidf_vectorizer,
    assert_same_fit,
    load_with,
    outcome,
)

from sklearn_sparsejl import SparseJLTfidfVectorizer, SparseJLVectorizer, StreamSketch
from sklearn_sparsejl._kernels import terms
from sklearn_sparsejl._text import _analysis, _stemming

ALPHABETS = [
    "a ",
    "abZ_9 .\0",
    " \t\n\x1cab",
    "éßÿµ\xa0a ",
    "ΣσİIȺ語\u0307\u2003 a",
    "𐐀😀𝒜Ⱥ a",
    "ﷺ한ﬁ½´\u0301\u0345Σ'a ",
]
CLASSES = [r"\w", r"\W", r"\S", r"\s", ".", "[a-zA-Z]", r"[\w']", "[^a]", "[aé語😀 ]"]
REPEATS = ["", "+", "{2,}", "{3,}", "{2}", "{1,3}", "{2,33}", "{64,65}"]
LENGTHS = [
    0,
    1,
    2,
    3,
    15,
    16,
    17,
    31,
    32,
    33,
    63,
    64,
    65,
    127,
    128,
    129,
    1365,
    4093,
    4096,
]
ODD_VALUES = [
    None,
    True,
    -1,
    0,
    1,
    2,
    4,
    2**31,
    2**64,
    1.5,
    "block",
    [],
    {},
    [4],
    [4, 1],
    [2, 2],
]


def random_text(rng):
    alphabet = rng.choice(ALPHABETS)
    if rng.random() < 0.2:
        alphabet += "".join(
            chr(rng.choice([*range(0xD800)[:: rng.randint(99, 999)]])) for _ in range(9)
        )
    weights = [rng.random() ** 4 for _ in alphabet]
    return "".join(
        rng.choices(alphabet, weights, k=rng.choice(LENGTHS) + rng.randrange(3))
    )


def fuzz_tokeniser(rng, folder):
    texts = [random_text(rng) for _ in range(rng.randint(1, 3))]
    min_n = rng.choice([1, 1, 2, 3, 17, 40])
    options = {
        "analyzer": rng.choice(["word", "char", "char_wb"]),
        "ngram_range": (min_n, min_n + rng.randrange(3)),
        "lowercase": rng.random() < 0.7,
        "stop_words": rng.choice(
            [None, [w for w in texts[0].lower().split()[:40] if w.isalnum()]]
        ),
        "n_features": rng.choice([5, 999, 2**16, 2**20, 2**31 - 2]),
        "binary": rng.random() < 0.2,
        "norm": None,
    }
    found = on_every_path(lambda: SparseJLVectorizer(**options).transform(texts))
    assert_identical(found, HashingVectorizer(**options).transform(texts))
    on_every_path(lambda: SparseJLVectorizer(s=3, **options).transform(texts))


def fuzz_patterns(rng, folder):
    texts = [random_text(rng) for _ in range(rng.randint(1, 3))]
    ends = ["", r"\b"]
    first, before, after = (
        ["", form.format(rng.choice(CLASSES))] for form in ("{}", "{}|", "|{}")
    )
    flags = ["", "(?a)", "(?i)", "(?s)"]
    parts = [flags, before, ends, first, CLASSES, REPEATS, ends, after]
    options = {
        "token_pattern": "".join(map(rng.choice, parts)),
        "tokenizer": rng.choice([None] * 9 + [str.split]),
        "analyzer": rng.choice(["word"] * 8 + ["char", "char_wb"]),
        "strip_accents": rng.choice([None, "ascii", "unicode"]),
        "lowercase": rng.random() < 0.7,
        "ngram_range": (1, rng.randint(1, 2)),
        "norm": None,
    }
    found = on_every_path(lambda: SparseJLVectorizer(**options).transform(texts))
    assert_identical(found, HashingVectorizer(**options).transform(texts))
    del options["norm"]
    assert_like_count_vectorizer(texts[:1], texts[1:], **options)


def fuzz_term_table(rng, folder):
    texts = [random_text(rng) for _ in range(rng.randint(2, 5))]
    texts[0] = texts[0].replace("a", rng.choice(["a", "\ud800", "p" * 20]))
    min_n = rng.choice([1, 1, 2, 8, 17])
    options = {
        "analyzer": rng.choice(["word", "word", "char", "char_wb", str.split]),
        "token_pattern": rng.choice([r"\w\w+", r"\S+", "(?s).{1,17}"]),
        "ngram_range": (min_n, min_n + rng.randrange(2)),
        "min_df": rng.choice([1, 1, 2]),
        "max_features": rng.choice([None, None, 1, 40]),
        "sublinear_tf": rng.random() < 0.5,
        "dtype": rng.choice([np.float32, np.float64]),
        "norm": None,
    }
    # No salt makes the hashes of short terms collide.
    salt = rng.choice([[0, 0], [rng.getrandbits(64), rng.getrandbits(64)]])
    with mock.patch.object(terms, "SALT", salt):
        assert_like_tfidf_vectorizer(texts[:-1], texts[-1:], **options)
    streamed, whole = (
        SparseJLTfidfVectorizer(n_components=99, **options) for _ in range(2)
    )
    for text in texts:
        streamed = pickle.loads(pickle.dumps(streamed.partial_fit([text])))
    if not outcome(lambda: whole.fit(texts))[1]:
        assert_same_fit(streamed, whole, texts)


def fuzz_token_lists(rng, folder):
    check_random_tokens(rng)


def fuzz_stems(rng, folder):
    texts = [random_text(rng) for _ in range(rng.randint(2, 5))]
    # Small limits make many batches, and make the cache of stems start afresh.
    with (
        mock.patch.object(_analysis, "BATCH_CHARACTERS", rng.choice([50, 2**20])),
        mock.patch.object(_stemming, "MAX_CACHED_WORDS", rng.choice([9, 2**19])),
        mock.patch.object(terms, "SALT", rng.choice([[0, 0], terms.SALT])),
    ):
        check_random_stems(rng, texts)


def damage(rng, value):
    if not isinstance(value, np.ndarray) or rng.random() < 0.2:
        return rng.choice([..., *ODD_VALUES, *map(np.array, ODD_VALUES)])
    value = value.astype(rng.choice([value.dtype] * 6 + [*"bQd?", ">u4"]))
    i, j = (rng.randrange(len(value)) for _ in range(2))
    value[[i, j]] = value[[j, i]]
    if rng.random() < 0.5:
        octets = value.view("u1")
        octets[rng.randrange(len(octets))] = rng.choice(b"\0\1a\x80\xf8\xf9\xfa\xff")
    return rng.choice([value] * 6 + [value[:i], value[::-1], value[None]])


def fuzz_term_loader(rng, folder):
    vectorizer = SparseJLTfidfVectorizer(
        analyzer=rng.choice(["word", lambda text: [*enumerate(text.split()), 7]]),
        vocabulary=rng.choice([None, None, ["the", "fox"]]),
        max_features=rng.choice([None, 4]),
    ).partial_fit(TEXTS)
    stored = vectorizer.__getstate__()["_terms"]
    names = rng.sample(sorted(stored), rng.randint(1, 2))
    changes = {name: damage(rng, stored[name]) for name in names}
    loaded, error = outcome(lambda: load_with(vectorizer, changes, new_checksum=True))
    if error:
        if "are damaged" not in str(error):
            raise error
        return
    outcome(lambda: loaded.transform(TEXTS))
    outcome(loaded.get_feature_names_out)
    outcome(lambda: loaded.partial_fit(TEXTS).merge(vectorizer).transform(TEXTS))


def fuzz_sketch_loader(rng, folder):
    header = {**HEADER, rng.choice(list(HEADER)): rng.choice(ODD_VALUES)}
    body = bytearray(
        encode_sketch(header, [1.0] * rng.choice([0, 3, 4, 4, 4, 8]))[:-32]
    )
    for _ in range(rng.choice([0, 0, 1, 3])):
        start = rng.randrange(len(body))
        body[start : start + rng.randrange(3)] = rng.randbytes(rng.randrange(3))
    path = folder / "sketch"
    path.write_bytes(
        with_checksum(bytes(body))
    )  # or nothing would get past the checksum
    try:
        sketch = StreamSketch.load(path)
    except ValueError as error:
        if str(path) not in str(error):
            raise
    else:
        if sketch.n_components < 1000:
            sketch.update([1], sketch.matrix[:1] * 0).estimate([1])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=30, help="for each target")
    parser.add_argument("--seed", type=int, default=random.randrange(10**12))
    arguments = parser.parse_args()
    print(f"--seed {arguments.seed}", flush=True)
    for target in (
        fuzz_tokeniser,
        fuzz_patterns,
        fuzz_term_table,
        fuzz_token_lists,
        fuzz_stems,
        fuzz_term_loader,
        fuzz_sketch_loader,
    ):
        rng, n_cases = random.Random(arguments.seed), 0
        deadline = time.monotonic() + arguments.seconds
        with tempfile.TemporaryDirectory() as folder:
            while time.monotonic() < deadline:
                target(rng, Path(folder))
                n_cases += 1
        print(f"{target.__name__}: no finding in {n_cases} cases")


if __name__ == "__main__":
    main()
