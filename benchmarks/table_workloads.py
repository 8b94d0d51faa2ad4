"""Tables and records of categories, all through public APIs."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd
import polars as pl
import pyarrow as pa
from inputs import flights, optional
from sklearn.feature_extraction import FeatureHasher
from sklearn.preprocessing import OneHotEncoder
from timing import Contest, Task

from sklearn_sparsejl import SparseJLHasher

N_RECORDS, N_FEATURES = 50_000, 2**18
CROSSES = [
    ("carrier", "origin"),
    ("carrier", "dest"),
    ("origin", "dest"),
    ("origin", "hour"),
    ("dest", "month"),
]


def hash_table(X: Any, **options: Any) -> Task:
    return partial(SparseJLHasher(**options).fit(X).transform, X)


def parse_with_vowpal_wabbit(vw: Any, frame: pd.DataFrame, pairs: bool) -> Task:
    """It hashes as it predicts. Its lines of text are written beforehand, for free."""
    model = vw.Workspace("--quiet --testonly -b 20" + " -q aa" * pairs)
    cells = [name + "=" + frame[name].str.replace(":", "-") for name in frame]
    lines = ("|a " + cells[0].str.cat(cells[1:], sep=" ")).tolist()
    return lambda: [model.predict(line) for line in lines]


def tables() -> Iterator[Contest]:
    frame, vw = flights(), optional("vowpalwabbit")
    others: dict[str, Task] = {}
    if encoders := optional("category_encoders"):
        # Its output is dense, so it gets far fewer columns than our 2**20.
        encoder = encoders.HashingEncoder(n_components=64, max_process=1).fit(
            frame[:99]
        )
        others["category-encoders"] = partial(encoder.transform, frame)
    if vw:
        others["vowpalwabbit"] = parse_with_vowpal_wabbit(vw, frame, pairs=False)
    for name, X in [
        ("pandas strings", frame),
        ("polars strings", pl.from_pandas(frame)),
        ("Arrow strings", pa.table(frame)),
        ("pandas categoricals", frame.astype("category")),
        ("pandas objects", frame.astype(object)),
    ]:
        peers = {"OneHotEncoder": partial(OneHotEncoder().fit(X).transform, X)}
        yield Contest(
            f"Flights, {name}", hash_table(X), peers | (others if X is frame else {})
        )

    peers = {"without pairs, 8 features a row": hash_table(frame)}
    if vw:
        peers["vowpalwabbit -q"] = parse_with_vowpal_wabbit(vw, frame, pairs=True)
    ours = hash_table(frame, interactions="pairs")
    yield Contest("Flights with all pairs, 36 features a row", ours, peers)


def spell_with_crosses(record: dict[str, Any]) -> list[str]:
    """The features of a record, as a user of scikit-learn's hasher writes them."""
    labels = [f"{name}={cell}" for name, cell in record.items()]
    return labels + [f"{a}={record[a]}&{b}={record[b]}" for a, b in CROSSES]


def records() -> Iterator[Contest]:
    frame = flights()[:N_RECORDS]
    dicts, rows = frame.to_dict("records"), list(frame.itertuples(index=False))
    codes = frame.apply(lambda column: pd.factorize(column)[0]).to_dict("records")
    plain = SparseJLHasher(N_FEATURES).fit(frame)
    crossed = SparseJLHasher(N_FEATURES, interactions=CROSSES).fit(frame)
    coded = SparseJLHasher(N_FEATURES, categorical="all", interactions=CROSSES)
    on_dicts = FeatureHasher(N_FEATURES).transform
    on_strings = FeatureHasher(N_FEATURES, input_type="string").transform

    def with_crosses(X: list[Any]) -> Any:
        return on_strings(map(spell_with_crosses, X))

    def as_dicts(X: list[Any]) -> Any:
        return on_dicts(row._asdict() for row in X)

    for name, ours, theirs, X in [
        ("One flight record, fitted", plain, on_dicts, dicts[:1]),
        ("One flight record, fitted, with crosses", crossed, with_crosses, dicts[:1]),
        ("Flight records, fitted", plain, on_dicts, dicts),
        ("Flight records as namedtuples", plain, as_dicts, rows),
        ("Flight records as codes, with crosses", coded, with_crosses, codes),
    ]:
        if (ours.transform(X) != theirs(X)).nnz:
            raise AssertionError(f"{name}: scikit-learn gives another matrix.")
        peers = {"scikit-learn": partial(theirs, X)}
        yield Contest(name, partial(ours.transform, X), peers)
