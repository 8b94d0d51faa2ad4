"""A record means the same in every container, as docs/hash_format.md defines it."""

import enum
import warnings
from collections import Counter
from datetime import date, datetime, time, timedelta, timezone
from decimal import Decimal
from io import StringIO
from uuid import UUID
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import reference
from hypothesis import given, settings
from hypothesis import strategies as st
from matrices import assert_identical, on_every_path, stored_rows
from reference_tables import features
from sklearn.feature_extraction import DictVectorizer, FeatureHasher

from sklearn_sparsejl import SparseJLHasher
from sklearn_sparsejl._reading import _containers


@pytest.fixture(autouse=True)
def by_columns(monkeypatch):
    """These frames are short, and would else be read by rows, as in test_rows.py."""
    monkeypatch.setattr(_containers, "MAX_SHORT_ROWS", 0)


TEXT = st.text(max_size=20) | st.sampled_from(["7", "007", "7.0", "nan", "x" * 40])
MOMENTS = st.datetimes(datetime(1700, 1, 1), datetime(2200, 1, 1))
# pytz, which pandas 2 uses, rounds old offsets and knows no summer time after 2037.
INSTANTS = st.datetimes(
    datetime(1950, 1, 1), datetime(2037, 1, 1), timezones=st.just(timezone.utc)
)
OSLO = ZoneInfo("Europe/Oslo")
# Small multiples of 1/4 add up exactly in any order.
QUARTERS = st.integers(-40, 40).map(lambda n: n / 4)
KINDS = [
    (pa.string(), TEXT),
    (pa.large_string(), TEXT),
    (pa.string_view(), TEXT),
    (pa.binary(), st.binary(max_size=14)),
    (pa.int8(), st.integers(-128, 127)),
    (pa.uint64(), st.integers(0, 999)),
    (pa.float32(), QUARTERS),
    (pa.float64(), QUARTERS | st.just(float("nan"))),
    (pa.bool_(), st.booleans()),
    (pa.decimal128(9, 2), QUARTERS.map(lambda x: Decimal(f"{x:.2f}"))),
    (pa.date32(), st.dates()),
    (pa.time64("us"), st.times().map(lambda x: x.replace(fold=0))),
    (pa.timestamp("us"), MOMENTS),
    (pa.timestamp("ns", "Europe/Oslo"), INSTANTS.map(lambda x: x.astimezone(OSLO))),
    (pa.duration("us"), st.timedeltas(timedelta(-9999), timedelta(9999))),
    (pa.list_(pa.string()), st.lists(st.none() | TEXT, max_size=3)),
    (pa.large_list(pa.int32()), st.lists(st.none() | st.integers(0, 9), max_size=3)),
    (pa.list_(pa.string(), 2), st.lists(TEXT, min_size=2, max_size=2)),
    (pa.dictionary(pa.int8(), pa.string()), TEXT),
    (pa.null(), st.none()),
]


@st.composite
def tables(draw):
    """Records, an Arrow table of them in sliced chunks, and options for a hasher."""
    names = draw(st.permutations(["a", "B", "ab", "é", "a b"]))[
        : draw(st.integers(2, 4))
    ]
    n_rows = draw(st.integers(1, 9))
    columns, arrays = {}, {}
    for name in names:
        kind, cells = draw(st.sampled_from(KINDS))
        cells = cells | st.none() if draw(st.booleans()) else cells
        columns[name] = column = [draw(cells) for _ in range(n_rows)]
        cut, hidden = (
            draw(st.integers(0, n_rows)),
            column[-1:] * draw(st.integers(0, 9)),
        )
        chunks = [pa.array(hidden + x, kind) for x in (column[:cut], column[cut:])]
        arrays[name] = pa.chunked_array([x[len(hidden) :] for x in chunks], kind)
    some = st.sampled_from(names)
    tuples = st.lists(st.lists(some, min_size=2, max_size=3).map(tuple), max_size=3)
    options = {
        "categorical": draw(st.none() | st.just("all") | st.lists(some, max_size=2)),
        "interactions": draw(st.none() | st.just("pairs") | tuples),
    }
    rows = zip(*columns.values(), strict=True)
    return [dict(zip(names, r, strict=True)) for r in rows], pa.table(arrays), options


def containers(records, table):
    yield records
    yield [dict(reversed(record.items())) for record in records]
    yield table
    yield table.to_reader(2)
    # polars 1 cannot import a sliced list of a fixed size.
    yield pl.from_arrow(pa.Table.from_pylist(records, table.schema))
    yield pd.DataFrame(records, dtype=object)
    yield pd.DataFrame(records)
    yield table.to_pandas(types_mapper=pd.ArrowDtype)


@settings(max_examples=60)
@given(tables(), st.sampled_from([(1, 0, float), (1, 0, int), (4, 3, float)]))
def test_every_container_gives_the_rows_of_the_reference(drawn, matrix):
    (records, table, options), (s, seed, dtype) = drawn, matrix
    hasher = SparseJLHasher(999, s=s, seed=seed, dtype=dtype, **options).fit(table)
    pairs = [features(record, truncate=dtype is int, **options) for record in records]
    expected = [reference.hash_sample(row, 999, s, seed) for row in pairs]
    found = on_every_path(lambda: hasher.transform(table))
    rows = stored_rows(found)
    if dtype is int:  # a fraction leaves a stored 0, which the reference does not list
        rows = [
            {column: x for column, x in row.items() if x or column in listed}
            for row, listed in zip(rows, expected, strict=True)
        ]
    assert rows == expected
    for X in containers(records, table):
        assert_identical(hasher.transform(X), found)


@settings(max_examples=25)
@given(tables())
def test_explain_lists_the_features_of_the_reference(drawn):
    records, table, options = drawn
    hasher = SparseJLHasher(8, **options).fit(pd.DataFrame(records, dtype=object))
    expected = {name for record in records for name, _ in features(record, **options)}
    for X in (records, table):
        assert dict(hasher.explain(np.ones(8), X, top=10**6)).keys() == expected


def assert_features(X, expected, hasher=None):
    """X hashes as FeatureHasher hashes the expected dicts, and with no warning."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        actual = (hasher or SparseJLHasher()).transform(X)
    assert_identical(actual, FeatureHasher().transform(expected))


def assert_labels(column, labels, **options):
    """A pandas column and its records give these labels; None is no feature."""
    frame = pd.DataFrame({"x": column, "zero": 0})
    expected = [{} if label is None else {"x": label} for label in labels]
    for X in (frame, frame.to_dict("records"), frame.astype(object)):
        assert_features(X, expected, SparseJLHasher(**options).fit(frame))


def in_every_library(array):
    table = pa.table({"x": array})
    frame = table.to_pandas()
    yield from (table, pl.from_arrow(table), frame, frame.astype("category"))
    yield from (table.to_pandas(types_mapper=pd.ArrowDtype), frame.to_dict("records"))
    yield pa.table({"x": array.dictionary_encode()})


PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


@pytest.mark.parametrize("unit", PER_SECOND)
@pytest.mark.parametrize(
    ("zone", "labels"),
    [
        (None, ["1969-12-31 23:59:55", "2001-09-09 01:46:40"]),
        ("UTC", ["1969-12-31 23:59:55+00:00", "2001-09-09 01:46:40+00:00"]),
        ("Europe/Oslo", ["1970-01-01 00:59:55+01:00", "2001-09-09 03:46:40+02:00"]),
        ("Etc/GMT+3", ["1969-12-31 20:59:55-03:00", "2001-09-08 22:46:40-03:00"]),
        ("duration", ["-1 day, 23:59:55", "11574 days, 1:46:40"]),
    ],
)
def test_times_hash_alike_in_every_unit_and_library(unit, zone, labels):
    kind = pa.duration(unit) if zone == "duration" else pa.timestamp(unit, zone)
    array = pa.array([-5 * PER_SECOND[unit], 10**9 * PER_SECOND[unit], None], kind)
    for X in in_every_library(array):
        expected = [{"x": labels[0]}, {"x": labels[1]}, {}]
        assert_features(X, expected, SparseJLHasher(categorical=[]))


@pytest.mark.parametrize(
    ("kind", "count", "label"),
    [
        (pa.timestamp("ns"), -1, "1969-12-31 23:59:59.999999999"),
        (pa.timestamp("ns", "UTC"), 1001, "1970-01-01 00:00:00.000001001+00:00"),
        (pa.timestamp("ms"), 1500, "1970-01-01 00:00:01.500000"),
        (pa.timestamp("ms"), -62135596800_000, "0001-01-01 00:00:00"),
        (pa.duration("ns"), -1, "-1 day, 23:59:59.999999"),
        (pa.duration("ns"), 1999, "0:00:00.000001"),
    ],
)
def test_times_at_the_edges(kind, count, label):
    for X in in_every_library(pa.array([count], kind)):
        assert_features(X, [{"x": label}])


@pytest.mark.parametrize("year", ["-2000", "0000", "0369", "9999", "12000", "290000"])
def test_years_that_python_cannot_hold(year):
    moments = np.array([f"{year}-03-01T04:05:06"], "M8[s]")
    for X in (pd.DataFrame({"x": moments}), pa.table({"x": moments})):
        assert_features(X, [{"x": f"{year}-03-01 04:05:06"}])


@pytest.mark.parametrize(
    ("array", "label"),
    [
        (pa.array([0], pa.timestamp("s", "-03:30")), "1969-12-31 20:30:00-03:30"),
        (pa.array([date(2020, 1, 2)], pa.date64()), "2020-01-02"),
        (pa.array([time(1, 2, 3)], pa.time32("s")), "01:02:03"),
        (pa.array([1999], pa.time64("ns")), "00:00:00.000001"),
        (pa.array([(0, 2, 10**9)], pa.month_day_nano_interval()), "2 days, 0:00:01"),
        (pa.array([b"ab"], pa.binary(2)), "ab"),
        (pa.array([b"\xff" * 13], pa.binary_view()), r"\xff" * 13),
        (pa.array([Decimal("-7.50")], pa.decimal256(50, 2)), "-7.5"),
        (pa.array([2**64 - 1], pa.uint64()), "18446744073709551615"),
        (pa.array([-(2**63)]), "-9223372036854775808"),
        (pa.array([2.0**63]), "9223372036854775808"),
        (pa.array([[0.5]]), "0.5"),
        (pa.DictionaryArray.from_arrays([70], [*map(str, range(200))]), "70"),
    ],
)
def test_labels_of_rarer_arrow_types(array, label):
    array = pa.concat_arrays([array, array])
    table = pa.table({"x": pa.chunked_array([array[1:], pa.nulls(1, array.type)])})
    assert_features(table, [{"x": label}, {}], SparseJLHasher(categorical="all"))


class Colour(enum.Enum):
    RED = 1


@pytest.mark.parametrize(
    ("column", "labels"),
    [
        (pd.array(["a", None], "string[python]"), ["a", None]),
        (pd.array(["é", None], "string[pyarrow]"), ["é", None]),
        (pd.Categorical([7.0, None, 0.5]), ["7", None, "0.5"]),
        (pd.Categorical([True, None]), ["True", None]),
        (pd.Categorical([None, None]), [None, None]),
        (pd.Categorical(["a"], categories=["c", "b", "a"]), ["a"]),
        (pd.Categorical(["a", "a"], categories=["a", object()]), ["a", "a"]),
        (pd.Categorical([Decimal("1.50")]), ["1.50"]),
        (pd.PeriodIndex(["2020-01", None], freq="M"), ["2020-01", None]),
        (pd.interval_range(0, 1), ["(0, 1]"]),
        (pd.arrays.SparseArray(["a", None]), ["a", None]),
        ([Colour.RED, UUID(int=5)], ["Colour.RED", str(UUID(int=5))]),
        ([bytearray(b"ab"), b"ab"], ["ab", "ab"]),
        ([np.datetime64("2020-01"), "a"], ["2020-01-01 00:00:00", "a"]),
        ([np.timedelta64(2, "W"), "a"], ["14 days, 0:00:00", "a"]),
    ],
)
def test_labels_of_pandas_types(column, labels):
    assert_labels(column, labels)


@pytest.mark.parametrize(
    ("column", "labels"),
    [
        ([7, 7.0, "7", Decimal("7.00"), np.float32(7), np.uint8(7)], ["7"] * 6),
        (["007", "7.0", Decimal("7E+1"), Decimal("-0.0")], ["007", "7.0", "70", "0"]),
        ([0.0, -0.0, np.nan, np.inf], ["0", "0", None, "inf"]),
        (pd.array([2**53 + 1, None], "Int64"), ["9007199254740993", None]),
        (pd.array([True, None], "boolean"), ["True", None]),
        (pd.arrays.FloatingArray(np.r_[7, np.nan], np.zeros(2, bool)), ["7", None]),
        (pd.arrays.SparseArray([7, np.nan]), ["7", None]),
    ],
)
def test_categorical_makes_numbers_labels(column, labels):
    assert_labels(column, labels, categorical=["x"])


@pytest.mark.parametrize(
    "column",
    [
        pd.array([2, None], "Int8"),
        pd.array([2, None], "Float32"),
        pd.arrays.SparseArray([2, np.nan]),
        pd.arrays.SparseArray([2, None], dtype=object),
        np.ma.array([2, 3], mask=[0, 1]),
        [Decimal(2), Decimal("NaN")],
    ],
)
def test_numbers_of_pandas_types_are_values(column):
    frame = pd.DataFrame({"x": column})
    assert_features(frame, [{"x": 2}, {}])
    assert_features(frame, [{"x": 2}, {}], SparseJLHasher().fit(frame))


def test_a_csv_file_hashes_alike_however_its_chunks_are_typed():
    chunks = list(
        pd.read_csv(StringIO("zip,n\n7,1\n8,1\n7,1\n,1\n7,1\nN1,1"), chunksize=2)
    )
    assert len({chunk["zip"].dtype for chunk in chunks}) == 3
    for chunk, other in zip(chunks, [{"zip": "8"}, {}, {"zip": "N1"}], strict=True):
        expected = [{"zip": "7", "n": 1}, {**other, "n": 1}]
        assert_features(chunk, expected, SparseJLHasher(categorical=["zip"]))


def test_polars_types_that_arrow_lacks():
    frame = pl.DataFrame(
        [
            pl.Series("enum", ["a", None], pl.Enum(["b", "a"])),
            pl.Series("object", [UUID(int=5), None], pl.Object),
            pl.Series("wide", [5, None], pl.Int128),
            pl.Series("list", [["a"], None], pl.List(pl.Categorical)),
        ]
    )
    expected = {"enum": "a", "object": str(UUID(int=5)), "wide": 5, "list": "a"}
    assert_features(frame, [expected, {}])


def test_duckdb():
    duckdb = pytest.importorskip("duckdb")
    relation = duckdb.connect().sql(
        """select 'Oslo' city, '7'::enum('7') zip, 1.50 area, 3::hugeint n, null gap,
        ['a', null] tags, date '2020-01-02' sold, interval '25 hours' as wait"""
    )
    expected = {"city": "Oslo", "zip": "7", "area": 1.5, "n": 3, "tags": "a"}
    expected |= {"sold": "2020-01-02", "wait": "1 day, 1:00:00"}
    assert_features(relation, [expected], SparseJLHasher().fit(relation))


def test_fit_consumes_no_stream():
    table = pa.table({"x": ["a", "b", "c"]})
    batches = iter(table.to_batches(1))
    reader = pa.RecordBatchReader.from_batches(table.schema, batches)
    hasher = SparseJLHasher().fit(reader)
    assert hasher.label_columns_ == ["x"]
    assert_features(reader, table.to_pylist(), hasher)
    records = iter(table.to_pylist())
    assert_features(records, table.to_pylist(), hasher.fit(records))


def test_list_cells_give_the_features_of_dict_vectorizer():
    records = [
        {"genre": ["noir", "war", "noir"]},
        {"genre": ("war",)},
        {"genre": {"a"}},
    ]
    vectorizer = DictVectorizer(sparse=False)
    expected = vectorizer.inverse_transform(vectorizer.fit_transform(records))
    for X in (records, pd.DataFrame(records)):
        assert_features(X, expected)
    assert_features([{"id": np.array([1.0, 2.0])}], [Counter(["id=1", "id=2"])])


def test_a_null_list_hides_its_items():
    lists = pa.ListArray.from_arrays(
        [0, 1, 2], ["a", "b"], mask=pa.array([True, False])
    )
    assert_features(pa.table({"x": lists}), [{}, {"x": "b"}])


TOKENS = [None, ["a", "b"], [], None]


@pytest.mark.parametrize(
    "X",
    [
        pd.Series(TOKENS),
        pd.DataFrame({"t": [np.nan, *TOKENS[1:]]}),
        pl.Series(TOKENS),
        pl.DataFrame({"t": TOKENS}),
        pa.array(TOKENS),
        pa.table({"t": TOKENS}),
        np.array(TOKENS, object)[:, None],
    ],
)
def test_a_missing_token_list_is_an_empty_row(X):
    hasher = SparseJLHasher(input_type="string").fit(X)
    assert_features(X, [{}, {"a": 1, "b": 1}, {}, {}], hasher)


def test_a_column_of_structs_or_maps_holds_samples():
    records = [{"a": 1}, {"b": 2}, None]
    maps = pa.array(records, pa.map_(pa.string(), pa.int8()))
    structs = pl.Series(pa.array(records))
    for X in (structs, structs.to_frame(), maps):
        assert_features(X, [{"a": 1}, {"b": 2}, {}])
    column = pd.Series(pd.arrays.ArrowExtensionArray(maps))
    assert_features(column, [{"a": 1}, {"b": 2}, {}], SparseJLHasher(input_type="pair"))


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        (object(), "no stable text"),
        ([lambda: 0], "no stable text"),
        ({"a": 1}, "is the mapping"),
        ([["a"]], "nested list"),
        ([1, 0.5], "number 0.5.*categorical"),
        ([np.float64("inf")], "number inf"),
        (np.timedelta64(1, "M"), "no fixed length"),
        (np.timedelta64(10**10, "D"), "billion days"),
        (float("inf"), "is inf"),
    ],
)
@pytest.mark.filterwarnings("ignore:Column 'x' mixes")
def test_a_bad_cell_is_refused_with_its_place(cell, message):
    records = [{"x": "fine", "y": 1}, {"x": cell, "y": 1}]
    for X in (records, pd.DataFrame(records, dtype=object)):
        with pytest.raises(ValueError, match=f"'x' of sample 1 .*{message}"):
            SparseJLHasher().transform(X)


@pytest.mark.parametrize(
    ("X", "message"),
    [
        (pd.DataFrame({"x": pd.Categorical([frozenset("ab")])}), "no stable text"),
        (pd.DataFrame({"x": ["\udc00"]}, dtype=object), "'x' .* lone surrogate"),
        (pa.table({"x": pa.array([0], pa.timestamp("s", "Mars/Gale"))}), "time zone"),
        (pa.table({"x": [pa.MonthDayNano([1, 0, 0])]}), "'x' has months"),
        (pa.table({"x": pa.array([[1]], pa.list_view(pa.int8()))}), "cannot be read"),
        (pa.table({"x": pa.array([b"\xff"]).view(pa.string())}), "not valid UTF-8"),
        (pl.LazyFrame({"x": [1]}), "Collect it"),
        (pa.table({"x": ["a"]})[:0], "no samples"),
    ],
)
def test_a_bad_table_is_refused_by_transform(X, message):
    hasher = SparseJLHasher().fit(X)
    with pytest.raises((ValueError, TypeError), match=message):
        hasher.transform(X)
