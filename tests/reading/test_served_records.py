"""A record gives the features that it gave in training, or a warning."""

import datetime as dt
import enum
import io
import json
import pickle
import warnings
from decimal import Decimal
from uuid import UUID

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from matrices import assert_identical
from sklearn.base import clone
from sklearn.feature_extraction import FeatureHasher

from sklearn_sparsejl import SparseJLHasher, SparseJLProjection

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

Plan = enum.Enum("Plan", {"GOLD": "gold", "BASIC": "basic"}, type=str)
MOMENTS = pd.to_datetime(["2021-03-04 05:06:07", None, "1999-12-31 00:00:00"])
EVERY_KIND = pd.DataFrame(
    {
        "integer": [7, -1, 0],
        "float": [0.5, None, 3.0],
        "nullable": pd.array([7, None, 9], "Int64"),
        "flag": [True, False, True],
        "decimal": [Decimal("1.25"), None, Decimal(3)],
        "text": ["Oslo", None, "東京"],
        "digits": ["10115", None, "20095"],
        "category": pd.Categorical([10, None, 20]),
        "enum": pd.Series([Plan.GOLD, None, Plan.BASIC]).astype("category"),
        "uuid": [UUID(int=1), None, UUID(int=2)],
        "bytes": [b"ab", None, b"c"],
        "list": [["old", "lift"], [], ["new"]],
        "date": [dt.date(2021, 3, 4), None, dt.date(1999, 12, 31)],
        "timestamp": MOMENTS,
        "zoned": MOMENTS.tz_localize("Europe/Oslo"),
        "time": [dt.time(5, 6, 7), None, dt.time(0)],
        "duration": pd.to_timedelta([90, None, 86_400], unit="s"),
    }
).assign(row=[1, 2, 3])


def as_json(frame, **options):
    return frame.to_json(orient="records", **{"date_format": "iso", **options})


def as_parquet(frame):
    return io.BytesIO(frame.to_parquet())


ROUTES = {
    "CSV to pandas": lambda X: pd.read_csv(io.StringIO(X.to_csv(index=False))),
    "CSV to polars": lambda X: pl.read_csv(X.to_csv(index=False).encode()),
    "JSON to dicts": lambda X: json.loads(as_json(X, default_handler=str)),
    "JSON to pandas": lambda X: pd.read_json(
        io.StringIO(as_json(X, default_handler=str))
    ),
    "Parquet to pandas": lambda X: pd.read_parquet(as_parquet(X)),
    "Parquet to Arrow": lambda X: pq.read_table(as_parquet(X)),
    "Parquet to dicts": lambda X: pq.read_table(as_parquet(X)).to_pylist(),
    "dicts": lambda X: X.to_dict("records"),
}


def transform_and_warnings(hasher, X):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        found = hasher.transform(X)
    return found, [str(w.message) for w in caught if w.category is UserWarning]


@pytest.mark.parametrize("route", ROUTES)
def test_every_kind_of_cell_arrives_as_in_training_or_with_one_warning(route):
    is_lossless = route.startswith(("Parquet", "dicts"))
    for name in EVERY_KIND.columns.drop("row"):
        table = EVERY_KIND[[name, "row"]]
        if (
            name == "uuid" and route != "dicts"
        ):  # writers differ in what they make of it
            table = table.assign(uuid=table["uuid"].map(str, na_action="ignore"))
        hasher = SparseJLHasher()
        expected = hasher.fit_transform(table)
        found, said = transform_and_warnings(hasher, ROUTES[route](table))
        if said and not is_lossless:
            assert [repr(name) in text for text in said] == [True]
        else:
            assert (name, said, (found != expected).nnz) == (name, [], 0)


@pytest.mark.parametrize("position", [0, 150_000, 299_999])
@pytest.mark.parametrize("method", ["fit", "transform", "fit_transform"])
def test_text_anywhere_among_numbers_gets_one_warning(method, position):
    codes = np.full(300_000, 90210, object)
    codes[position] = "K1A"
    table = pd.DataFrame({"postcode": pd.Series(codes, dtype=object)})
    with pytest.warns(UserWarning, match=r"categorical=\['postcode'\]") as caught:
        getattr(SparseJLHasher(n_jobs=2), method)(table)
    assert len(caught) == 1
    getattr(SparseJLHasher(categorical=["postcode"]), method)(table)


def test_numbers_and_text_in_separate_batches_or_in_dicts_are_noticed():
    cells = pd.Series([1] * 2**18 + ["a"] * 2**18, dtype=object)
    records = [{"x": None}, {"x": 1, "zip": 2}, {"x": "a"}]
    for hasher, X in [
        (SparseJLHasher(), cells.to_frame("x")),
        (SparseJLHasher(categorical=["zip"]), records),
    ]:
        with pytest.warns(UserWarning, match="'x' mixes numbers and text"):
            hasher.transform(X)


DAYS = pd.DataFrame({"day": MOMENTS})


@pytest.mark.parametrize(
    "fitted",
    [
        DAYS,
        pa.table(DAYS),
        pl.from_pandas(DAYS),
        DAYS.astype(object),
        DAYS.astype("category"),
    ],
)
@pytest.mark.parametrize(
    "cell", ["2021-03-04T05:06:07", 1614834367000, dt.date(2021, 3, 4)]
)
@pytest.mark.parametrize("form", [list, pd.DataFrame, pa.Table.from_pylist])
def test_a_column_of_times_warns_of_anything_else(fitted, cell, form):
    hasher = pickle.loads(pickle.dumps(SparseJLHasher(categorical="all").fit(fitted)))
    with pytest.warns(UserWarning, match="'day' held timestamps at fit") as caught:
        hasher.transform(form([{"day": cell}] * 3))
    assert len(caught) == 1
    assert hasher.transform(pd.DataFrame({"day": [np.nan]})).nnz == 0


def test_a_pickle_of_version_1_0_keeps_its_features_and_its_silence():
    hasher = SparseJLHasher().fit(DAYS.assign(plan="gold"))
    del hasher._schema["kinds"]
    records = [{"day": "2021-03-04T00:00:00", "plan": Plan.GOLD}]
    assert_identical(hasher.transform(records), FeatureHasher().transform(records))


def test_a_text_enum_means_its_text_only_after_a_fit_on_a_table():
    hasher = SparseJLHasher().fit(pd.DataFrame({"plan": ["gold"], "gold": [1]}))
    records = [{"plan": Plan.GOLD, Plan.GOLD: 2}]
    expected = FeatureHasher().transform([{"plan": "gold", "gold": 2}])
    objects = pd.DataFrame({"plan": [Plan.GOLD], "gold": [2]}, dtype=object)
    for X in (records, objects, [{"plan": [Plan.GOLD], "gold": 2}]):
        assert_identical(hasher.transform(X), expected)
    assert_identical(
        clone(hasher).transform(records), FeatureHasher().transform(records)
    )


PAIRS = [[("a", 1.0), ("a", 2.0), ("b", 5.0)], [("b", -1.0)]]
STRUCTS = [[{"word": word, "n": n} for word, n in row] for row in PAIRS]
MAPS = pa.array(PAIRS, pa.map_(pa.string(), pa.float64()))


@pytest.mark.parametrize(
    ("X", "input_type"),
    [
        (pa.array(STRUCTS), "pair"),
        (pl.Series(STRUCTS), "pair"),
        (pa.array(STRUCTS).to_pandas(), "pair"),
        (pa.table({"pairs": STRUCTS}), "pair"),
        (MAPS, "pair"),
        (MAPS, "dict"),
        (pa.table({"pairs": MAPS}), "dict"),
    ],
)
def test_structs_and_maps_are_pairs(X, input_type):
    expected = FeatureHasher(input_type="pair").transform(PAIRS)
    assert_identical(SparseJLHasher(input_type=input_type).fit_transform(X), expected)


@pytest.mark.parametrize("container", [list, pa.array])
def test_a_struct_with_its_value_first_is_refused(container):
    X = container([[{"count": 2, "word": "x"}]])
    with pytest.raises(TypeError, match="feature's name first"):
        SparseJLHasher(input_type="pair").transform(X)


@pytest.mark.parametrize(
    ("zone", "label"),
    [
        ("utc", "1970-01-01 00:00:00+00:00"),
        ("europe/OSLO", "1970-01-01 01:00:00+01:00"),
        ("+02", "1970-01-01 02:00:00+02:00"),
        ("-0130", "1969-12-31 22:30:00-01:30"),
    ],
)
def test_a_time_zone_may_be_spelled_in_any_case(zone, label):
    table = pa.table({"seen": pa.array([0], pa.timestamp("s", zone))})
    assert_identical(
        SparseJLHasher().transform(table), FeatureHasher().transform([{"seen": label}])
    )


@pytest.mark.parametrize(
    ("index_name", "convert"),
    [
        (None, pa.table),
        (None, lambda X: pl.from_arrow(pa.table(X))),
        (None, lambda X: pa.table(X).to_pandas(ignore_metadata=True)),
        ("id", pa.table),
    ],
)
def test_a_projection_warns_of_a_stored_index(index_name, convert):
    frame = pd.DataFrame(
        np.eye(3), pd.Index([700, 20, 9000], name=index_name), [*"abc"]
    )
    projection = SparseJLProjection(2, s=1)
    with pytest.warns(
        UserWarning, match=f"{index_name or '__index_level_0__'}.*an index"
    ):
        projection.fit_transform(convert(frame))
    projection.fit_transform(convert(frame.reset_index(drop=True)))


def test_a_fit_on_a_dask_frame_learns_what_a_local_fit_learns():
    table = EVERY_KIND.astype({"text": object, "integer": object})
    with dask.config.set({"dataframe.convert-string": False}):
        lazy = dd.from_pandas(table, npartitions=3)
    found, expected = (SparseJLHasher().fit(X) for X in (lazy, table))
    assert found.label_columns_ == expected.label_columns_
    assert found._schema == expected._schema
    assert {"text", "date"} <= set(found.label_columns_)


@pytest.mark.parametrize("serve", [pd.DataFrame, pa.Table.from_pylist, list])
def test_text_that_a_reader_has_parsed_into_times_is_warned_of(serve):
    hasher = SparseJLHasher().fit(pd.DataFrame({"seen": ["2020-01-01T10:00:00"]}))
    hasher.transform(serve([{"seen": "2020-01-01T10:00:00"}]))
    with pytest.warns(UserWarning, match="'seen' held text at fit.*timestamps"):
        hasher.transform(serve([{"seen": dt.datetime(2020, 1, 1, 10)}]))


def test_a_column_that_mixed_text_and_times_in_training_may_go_on_doing_so():
    table = pd.DataFrame({"seen": ["never", dt.datetime(2020, 1, 1, 10)]})
    assert SparseJLHasher().fit(table).transform(table).nnz == 2


def test_a_key_is_named_by_itself_and_not_by_an_equal_key_of_another_record():
    records = [{"gold": "a"}, {Plan.GOLD: "a"}, {1: "a"}, {True: "a"}]
    expected = FeatureHasher().transform(records)
    assert_identical(SparseJLHasher(categorical=["gold"]).transform(records), expected)
