"""The frozen vectors: how the reference implementation makes them, and where they lie.

To freeze a new format, print `compute_vectors()` into that format's folder. Files of a
released format are never written again.
"""

import json
from pathlib import Path

import reference

FORMAT_1 = Path(__file__).parents[1] / "stored" / "format_1"

KEYS = [0, 1, 2, 101_630, 2**31, 2**40 - 1, 2**61 - 2]
FEATURES = ["", "a", "hello", "new york", "123456789", "city=Oslo", "größe", "語" * 11]
SHAPES = [(1, 1), (7, 7), (1000, 1), (1024, 8), (1000, 3), (2**24, 2), (2**24 + 1, 3)]
SEEDS = [0, 1, 2**64 - 1]


def compute_vectors():
    variants = [
        ("block", "entry", None),
        ("uniform", "entry", None),
        ("independent", "entry", None),
        ("block", "column", None),
        ("uniform", "column", None),
        ("block", "entry", 2),
        ("block", "column", 4),
        ("independent", "entry", 64),
    ]
    vectors = []
    for i, (m, s) in enumerate([*SHAPES, (2**31 - 1, 2)]):
        for j, (construction, signs, independence) in enumerate(variants):
            matrix = {"m": m, "s": s, "seed": SEEDS[(i + j) % 3], "signs": signs}
            matrix |= {"construction": construction, "independence": independence}
            keys = KEYS if independence else [*KEYS, 2**64 - 1]
            columns = [reference.column(key, **matrix) for key in keys]
            vectors.append(
                {"kind": "keys", "matrix": matrix, "keys": keys, "columns": columns}
            )
    for m, s, seed in [
        (2**20, 1, 0),
        (1000, 1, 0),
        (1000, 1, 1),
        (2**20, 4, 0),
        (5, 3, 7),
    ]:
        for construction, signs in [
            ("block", "entry"),
            ("uniform", "column"),
            ("block", "positive"),
        ]:
            matrix = {"m": m, "s": s, "seed": seed}
            matrix |= {"construction": construction, "signs": signs}
            columns = [reference.feature_column(name, **matrix) for name in FEATURES]
            vectors.append(
                {
                    "kind": "features",
                    "matrix": matrix,
                    "keys": FEATURES,
                    "columns": columns,
                }
            )
    for m, d, seed, n in [
        (4, 20, 0, None),
        (6, 3, 1, None),
        (3, 10, 2, 9),
        (2, 300, 3, None),
    ]:
        matrix = {"m": m, "d": d, "seed": seed, "n_intermediate": n}
        unit = (m * (n or 1)) ** 0.5
        rows = [
            [round(x * unit) for x in row] for row in reference.fast_jl_matrix(**matrix)
        ]
        vectors.append({"kind": "fast_jl", "matrix": matrix, "scaled_rows": rows})
    return json.loads(json.dumps(vectors))


def frozen_vectors(kind=None):
    vectors = json.loads((FORMAT_1 / "vectors.json").read_text(encoding="utf-8"))
    return [vector for vector in vectors if kind in (None, vector["kind"])]
