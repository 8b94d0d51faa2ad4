"""Rows that know their names, and cursors, give the matrix of their table."""

import dataclasses
import sqlite3
import threading
from collections import namedtuple
from contextlib import closing
from datetime import date

import joblib
import numpy as np
import pandas as pd
import polars as pl
import pytest
from matrices import assert_identical
from sklearn.feature_extraction import FeatureHasher
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from sklearn_sparsejl import SparseJLHasher, SparseJLVectorizer
from sklearn_sparsejl._reading._containers import MAX_SHORT_ROWS
from sklearn_sparsejl._reading._rows import ROWS_PER_FETCH

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

COLUMNS = ["origin", "dest", "seats"]
ROWS = [("OSL", "LIM", 2), ("LIM", None, 1), ("OSL", "ACC", 4)]
TRIPS = pd.DataFrame(ROWS, columns=COLUMNS)
RECORDS = [dict(zip(COLUMNS, row, strict=True)) for row in ROWS]
PLAIN = FeatureHasher().transform(
    {name: cell for name, cell in record.items() if cell} for record in RECORDS
)
CROSSED = FeatureHasher(input_type="string").transform(
    [
        ["origin=OSL", "dest=LIM", "seats=2", "origin=OSL&dest=LIM"],
        ["origin=LIM", "seats=1"],
        ["origin=OSL", "dest=ACC", "seats=4", "origin=OSL&dest=ACC"],
    ]
)
OPTIONS = {"categorical": ["seats"], "interactions": [("origin", "dest")]}
TABLE = """create table trips as select 'OSL' origin, 'LIM' dest, 2 seats
    union all select 'LIM', null, 1 union all select 'OSL', 'ACC', 4"""


def select(names):
    return f"select {', '.join(names)} from trips"


def cells(names):
    return [tuple(record[name] for name in names) for record in RECORDS]


@pytest.fixture
def sqlite():
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.execute(TABLE)
        yield connection


@pytest.fixture(
    params=["sqlite", "sqlite rows", "sqlite dicts", "duckdb", "sqlalchemy", "mappings"]
)
def execute(request, sqlite):
    """A function that runs a query, and returns a cursor of a real client."""
    if request.param == "duckdb":
        with pytest.importorskip("duckdb").connect() as connection:
            yield connection.execute(TABLE).execute
    elif request.param in ("sqlalchemy", "mappings"):
        engine = pytest.importorskip("sqlalchemy").create_engine("sqlite://")
        with engine.connect() as connection:
            run = connection.exec_driver_sql
            run(TABLE)
            yield run if request.param == "sqlalchemy" else lambda x: run(x).mappings()
        engine.dispose()
    else:
        sqlite.row_factory = {
            "sqlite rows": sqlite3.Row,
            "sqlite dicts": lambda cursor, row: dict(sqlite3.Row(cursor, row)),
        }.get(request.param)
        yield sqlite.execute


class KeyedRow:
    """Has `keys`, like a dict, and likewise gives those keys when iterated."""

    def __init__(self, **cells):
        self.keys, self.cells = cells.keys, cells

    def __getitem__(self, key):
        return self.cells[key]

    def __iter__(self):
        return iter(self.cells)


@pytest.fixture(
    params=["namedtuple", "dataclass", "numpy", "keys", "sqlite", "sqlalchemy"]
)
def named_rows(request, sqlite):
    """A function that returns the trips as a list of rows with the given fields."""

    def make(names):
        if request.param == "numpy":
            return list(np.array(cells(names), [(name, object) for name in names]))
        if request.param == "sqlite":
            sqlite.row_factory = sqlite3.Row
            return sqlite.execute(select(names)).fetchall()
        if request.param == "sqlalchemy":
            engine = pytest.importorskip("sqlalchemy").create_engine("sqlite://")
            with engine.connect() as connection:
                connection.exec_driver_sql(TABLE)
                rows = connection.exec_driver_sql(select(names)).all()
            engine.dispose()
            return rows
        cls = {
            "namedtuple": namedtuple("Trip", names),
            "dataclass": dataclasses.make_dataclass("Trip", names, slots=True),
        }.get(request.param, KeyedRow)
        return [cls(**dict(zip(names, row, strict=True))) for row in cells(names)]

    return make


def hashers():
    yield SparseJLHasher(), PLAIN
    yield SparseJLHasher().fit(TRIPS), PLAIN
    yield SparseJLHasher(**OPTIONS), CROSSED
    yield SparseJLHasher(**OPTIONS).fit(TRIPS), CROSSED


def test_rows_are_read_by_name_even_if_their_order_changes_midway(named_rows):
    orders = COLUMNS, ["dest", "origin", "seats"], ["seats", "origin", "dest"]
    rows = [named_rows(names)[i] for i, names in enumerate(orders)]
    column = pd.Series(np.fromiter(rows, object))
    for hasher, expected in hashers():
        for X in rows, iter(rows), tuple(rows), column, [*rows[:2], RECORDS[2]]:
            assert_identical(hasher.transform(X), expected)


def test_a_row_may_lack_a_fitted_column_or_add_one(named_rows):
    for fitted, given in (COLUMNS, ["seats", "origin"]), (["seats", "dest"], COLUMNS):
        hasher = SparseJLHasher().fit(TRIPS[fitted])
        expected = hasher.transform(TRIPS[given])
        assert_identical(hasher.transform(named_rows(given)), expected)


def test_a_cursor_is_read_by_name(execute):
    for hasher, expected in hashers():
        assert_identical(hasher.transform(execute(select(COLUMNS[::-1]))), expected)


def test_fit_takes_the_names_of_a_cursor_and_none_of_its_rows(execute):
    cursor = execute(select(COLUMNS))
    hasher = SparseJLHasher(**OPTIONS).fit(cursor)
    assert hasher.feature_names_in_.tolist() == COLUMNS
    assert_identical(hasher.transform(cursor), CROSSED)
    assert_identical(hasher.transform(ROWS), CROSSED)
    with pytest.raises(ValueError, match="no samples"):
        hasher.transform(cursor)
    if not getattr(cursor, "row_factory", None):  # which could rename the columns
        with pytest.raises(ValueError, match=r"categorical names \['seats'\]"):
            hasher.fit(execute(select(COLUMNS[:2])))


def test_a_pipeline_fits_on_a_cursor(execute):
    model = make_pipeline(SparseJLHasher(64, **OPTIONS), LogisticRegression())
    model.fit(execute(select(COLUMNS)), [0, 1, 2])
    assert model.predict(execute(select(COLUMNS[::-1]))).tolist() == [0, 1, 2]


class ServerCursor:
    """Like a cursor on a server: not iterable, and nameless until the first fetch."""

    description = None

    def __init__(self, cursor):
        self.cursor, self.fetches = cursor, []

    def fetchmany(self, size):
        self.description = self.cursor.description
        self.fetches.append((threading.get_ident(), size))
        return self.cursor.fetchmany(size)


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_a_cursor_is_fetched_in_bounded_batches_by_the_caller(sqlite, backend):
    rows = [(f"a{i % 7}", f"b{i % 11}", i) for i in range(20_000)]
    sqlite.executemany("insert into trips values (?, ?, ?)", rows)
    cursor = ServerCursor(sqlite.execute(select(COLUMNS)))
    hasher = SparseJLHasher(n_jobs=2, **OPTIONS)
    with joblib.parallel_config(backend):
        found = hasher.transform(cursor)
    assert set(cursor.fetches) == {(threading.get_ident(), ROWS_PER_FETCH)}
    table = pd.DataFrame(ROWS + rows, columns=COLUMNS)
    assert_identical(found, SparseJLHasher(**OPTIONS).transform(table))


def test_a_cursor_that_makes_namedtuples(sqlite):
    Reversed = namedtuple("Reversed", COLUMNS[::-1])
    Respelled = namedtuple("Respelled", "f_origin dest seats")
    for make in lambda _, x: Reversed(*x[::-1]), lambda _, x: Respelled(*x):
        sqlite.row_factory = make
        found = SparseJLHasher().transform(sqlite.execute(select(COLUMNS)))
        assert_identical(found, PLAIN)


def test_a_cursor_is_still_an_iterable_of_tokens_or_documents(sqlite):
    query, tokens = select(["origin"]), [["OSL"], ["LIM"], ["OSL"]]
    expected = FeatureHasher(input_type="string").transform(tokens)
    hasher = SparseJLHasher(input_type="string")
    assert_identical(hasher.fit_transform(sqlite.execute(query)), expected)
    sqlite.row_factory = lambda _, row: row[0]
    vectorizer = SparseJLVectorizer(lowercase=False)
    assert_identical(vectorizer.transform(sqlite.execute(query)), expected)


def test_a_fitted_hasher_takes_any_iterable_of_plain_rows():
    hasher = SparseJLHasher(**OPTIONS).fit(TRIPS)
    arrays = list(np.array(ROWS, object))
    for X in iter(ROWS), tuple(ROWS), map(list, ROWS), arrays, pd.Series(ROWS):
        assert_identical(hasher.transform(X), CROSSED)
    with pytest.raises(ValueError, match=r"X has 2 columns.*table of 3"):
        hasher.transform(iter([*ROWS, ("OSL", "LIM")]))
    with pytest.raises(ValueError, match="need a hasher that was fitted"):
        SparseJLHasher().transform(ROWS)


def test_an_iterator_of_rows_that_is_read_as_tokens_gets_a_warning():
    hasher = SparseJLHasher(input_type="string").fit(TRIPS[["origin", "dest"]])
    with pytest.warns(UserWarning, match="only a list is read as rows"):
        hasher.transform(iter([("OSL", "LIM")]))


@pytest.mark.parametrize("form", [list, iter])
def test_pairs_are_not_taken_for_a_row_of_the_fitted_table(form):
    with pytest.raises(ValueError, match="'pair' for lists of"):
        SparseJLHasher().fit(TRIPS).transform(form([list(RECORDS[0].items())]))


def test_a_row_factory_may_rename_the_columns(sqlite):
    cursor = sqlite.execute("select 7 as SEATS")
    cursor.row_factory = lambda _, row: {"seats": row[0]}
    with pytest.warns(UserWarning, match="lacks the fitted column 'SEATS'"):
        found = SparseJLHasher(categorical=["seats"]).fit_transform(cursor)
    assert_identical(found, FeatureHasher().transform([{"seats": "7"}]))


def test_an_object_of_an_orm_is_not_hashed_by_its_repr():
    sql, orm = map(pytest.importorskip, ["sqlalchemy", "sqlalchemy.orm"])

    class Trip(orm.declarative_base()):
        __tablename__, origin = "trips", sql.Column(sql.String, primary_key=True)

        def __repr__(self):
            return "a trip"

    Trip.metadata.create_all(engine := sql.create_engine("sqlite://"))
    with orm.Session(engine) as session:
        session.add(Trip(origin="OSL"))
        with pytest.raises(ValueError, match=r"select\(Model.__table__\)"):
            SparseJLHasher().transform(session.execute(sql.select(Trip)))
        found = SparseJLHasher().transform(session.execute(sql.select(Trip.__table__)))
    engine.dispose()
    assert_identical(found, FeatureHasher().transform([{"origin": "OSL"}]))


def test_a_generator_may_reuse_one_row():
    def rows(shared):
        for shared[:] in ROWS:
            yield shared

    assert_identical(SparseJLHasher().fit(TRIPS).transform(rows([])), PLAIN)


@pytest.mark.parametrize(
    "fields", ["src dst n", "src dest seats", "Origin Dest Seats", "Index dest seats"]
)
@pytest.mark.parametrize("input_type", ["dict", "string"])
def test_a_namedtuple_with_other_names_is_read_by_position(fields, input_type):
    rows = map(namedtuple("Trip", fields)._make, ROWS)
    hasher = SparseJLHasher(input_type=input_type).fit(TRIPS)
    assert_identical(hasher.transform(list(rows)), PLAIN)


def test_a_namedtuple_of_pairs_or_tokens_stays_one():
    Pair = namedtuple("Pair", "left right")
    for input_type, row in ("pair", Pair(("a", 2), ("b", 3))), ("string", Pair(*"ab")):
        expected = FeatureHasher(input_type=input_type).transform([row])
        found = SparseJLHasher(input_type=input_type).transform([row])
        assert_identical(found, expected)


def test_a_dataclass_with_items_stays_a_mapping():
    @dataclasses.dataclass
    class Basket:
        contents: dict

        def items(self):
            return self.contents.items()

    expected = FeatureHasher().transform([{"pear": 2}])
    assert_identical(SparseJLHasher().transform([Basket({"pear": 2})]), expected)


@pytest.mark.parametrize("name", ["items", "keys", "columns", "dtype", "count"])
def test_a_field_may_be_named_like_a_protocol(name):
    expected = FeatureHasher().transform([{name: 3}])
    for cls in namedtuple("Row", [name]), dataclasses.make_dataclass("Row", [name]):
        assert_identical(SparseJLHasher().transform([cls(3)]), expected)


@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize("order", [[0, 1, 2], [2, 0, 1], [1, 0, 2], [2, 1]])
@pytest.mark.parametrize("name", ["seats", "free seats", "class", 7])
def test_itertuples_gives_the_matrix_of_its_frame(name, order, index):
    fitted = TRIPS.rename(columns={"seats": name})
    hasher, frame = SparseJLHasher().fit(fitted), fitted.iloc[:, order]
    if index and len(order) == 2:  # that would be as wide as the fitted table
        frame = frame.assign(more=1.5, still_more="x")
    assert_identical(hasher.transform(frame.itertuples(index)), hasher.transform(frame))


def test_the_index_of_itertuples_is_left_out_unless_it_is_a_column():
    assert_identical(SparseJLHasher().transform(TRIPS.itertuples()), PLAIN)
    table = TRIPS.assign(Index=[0, 1, 2])
    for hasher in SparseJLHasher().fit(table), SparseJLHasher(categorical=["Index"]):
        assert_identical(hasher.transform(TRIPS.itertuples()), hasher.transform(table))


def test_names_that_itertuples_lost_are_not_guessed():
    spaced = TRIPS.set_axis(["from here", "to there", "seats"], axis=1)
    for hasher in SparseJLHasher(), SparseJLHasher().fit(spaced):
        with pytest.raises(ValueError, match="lost the names"):
            hasher.transform(spaced.iloc[:, ::-1].itertuples())


def test_numpy_records_keep_the_types_of_their_array():
    kinds = [("day", "M8[ns]"), ("town", "U4"), ("id", "S2"), ("n", "f4"), ("up", "?")]
    array = np.array([(date(2020, 1, 2), "Oslo", b"ab", 0.1, True)] * 2, kinds)
    masked = np.ma.array(array, mask=[(0, 0, 0, 1, 0), (0, 1, 0, 0, 0)])
    for hasher in SparseJLHasher(), SparseJLHasher(categorical="all"):
        for X in array, array.view(np.recarray), masked:
            assert_identical(hasher.transform(iter(X)), hasher.transform(X))


def test_keys_of_bytes_find_their_columns():
    records = [{key.encode(): cell for key, cell in x.items()} for x in RECORDS]
    for hasher, expected in list(hashers())[1:]:
        assert_identical(hasher.transform(records), expected)
    pairs = SparseJLHasher(input_type="pair", **OPTIONS)
    assert_identical(pairs.transform(x.items() for x in records), CROSSED)
    unknown = [{"seats": 2, b"note": "late", b"\xff": 3}]
    expected = FeatureHasher().transform(unknown)
    assert_identical(SparseJLHasher().fit(TRIPS).transform(unknown), expected)


CODES = [0, 9, 10, -7, 2**53 - 1, 2**53 + 1, 2**64, -(2**63), True, False]


@pytest.mark.parametrize(
    ("cell", "label"),
    [
        *((code, str(code)) for code in CODES),
        *[(-0.0, "0"), (-7.0, "-7"), (0.5, "0.5"), (1e16, "10000000000000000")],
        *[(np.int64(2**53 + 1), "9007199254740993"), (np.float32(3), "3")],
        (np.True_, "True"),
    ],
)
def test_a_code_has_one_label_in_dicts_rows_and_columns(cell, label):
    expected = FeatureHasher().transform([{"id": label}] * 2)
    records, rows = [{"id": cell}] * 2, [namedtuple("Row", "id")(cell)] * 2
    for X in records, rows, pd.DataFrame(records, dtype=object):
        assert_identical(SparseJLHasher(categorical="all").transform(X), expected)


@pytest.mark.parametrize("width", [32, 33, 90])
@pytest.mark.parametrize("n_rows", [9, 2048, 2049])
def test_a_wide_frame_of_several_types_equals_its_rows(n_rows, width):
    numbers = np.arange(n_rows) % 5
    kinds = [numbers / 3, numbers + 2**53, numbers > 2, numbers.astype(str)]
    kinds += [numbers.astype("f4"), pd.array(numbers, "Int8"), numbers.astype("M8[D]")]
    frame = pd.DataFrame({f"c{j}": kinds[j % len(kinds)] for j in range(width)})
    hasher = SparseJLHasher(8, categorical=["c1", "c2"])
    expected = hasher.transform(frame[-3:].to_dict("records"))
    assert_identical(hasher.transform(frame)[-3:], expected)


@pytest.mark.parametrize("categorical", [None, "all"])
@pytest.mark.parametrize("n_rows", [1, MAX_SHORT_ROWS])
def test_a_short_frame_gives_its_rows_of_a_long_one(n_rows, categorical):
    columns = {
        "text": ["é", None, ""],
        "id": [2**53 + 1, -3, 0],
        "unsigned": np.array([2**64 - 1, 7, 0], np.uint64),
        "narrow": np.array([0.1, np.nan, 3], np.float32),
        "flag": [True, False, True],
        "__index_level_0__": [5, 6, 7],
    }
    plain = pd.DataFrame(columns).iloc[[0, 1, 2] * MAX_SHORT_ROWS]
    coded = plain.assign(code=pd.Categorical([1, 2, 3] * MAX_SHORT_ROWS))
    hasher = SparseJLHasher(16, categorical=categorical, interactions="pairs")
    for table in plain, plain.astype(object), coded:
        expected = hasher.transform(table)[:n_rows]
        assert_identical(hasher.transform(table[:n_rows]), expected)
    for table in pl.from_pandas(plain), pl.from_pandas(plain).cast({"text": pl.Binary}):
        expected = hasher.transform(table)[:n_rows]
        assert_identical(hasher.transform(table[:n_rows]), expected)


@pytest.mark.parametrize("interactions", ["pairs", [("a", "b")]])
def test_records_with_no_cells_give_empty_rows(interactions):
    found = SparseJLHasher(interactions=interactions).transform([{}, {}])
    assert (found.shape[0], found.nnz) == (2, 0)


def test_rows_of_one_cell_may_hold_whole_samples():
    hasher = SparseJLHasher().fit(TRIPS[["origin"]])
    found = hasher.transform([({"origin": "OSL", "seats": 2},)])
    assert_identical(found, hasher.transform([{"origin": "OSL", "seats": 2}]))
