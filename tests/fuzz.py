"""Fuzz the tokeniser and the sketch loader for a bounded time. See `make fuzz`.

A finding is a crash, a difference from scikit-learn, or an error that is no ValueError.
"""

import argparse
import random
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).with_name("support")))

from matrices import assert_identical, on_every_path
from sketch_files import HEADER, encode_sketch, with_checksum
from sklearn.feature_extraction.text import HashingVectorizer

from sklearn_sparsejl import SparseJLVectorizer, StreamSketch

ALPHABETS = [
    "a ",
    "abZ_9 .\0",
    " \t\n\x1cab",
    "éßÿµ\xa0a ",
    "ΣσİIȺ語\u0307\u2003 a",
    "𐐀😀𝒜Ⱥ a",
]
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


def fuzz_loader(rng, folder):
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
    for target in (fuzz_tokeniser, fuzz_loader):
        rng, n_cases = random.Random(arguments.seed), 0
        deadline = time.monotonic() + arguments.seconds
        with tempfile.TemporaryDirectory() as folder:
            while time.monotonic() < deadline:
                target(rng, Path(folder))
                n_cases += 1
        print(f"{target.__name__}: no finding in {n_cases} cases")


if __name__ == "__main__":
    main()
