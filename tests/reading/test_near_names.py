"""A fitted hasher says so when the names of its input suggest a mistake."""

import csv
import io
import sqlite3
import warnings
from collections import namedtuple
from contextlib import closing
from dataclasses import make_dataclass

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from matrices import assert_identical
from sklearn.feature_extraction import FeatureHasher

from sklearn_sparsejl import SparseJLHasher

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

TRIP = {"origin": "OSL", "dest": "LIM", "seats": 2}
TRIPS = pd.DataFrame([TRIP])
FORMS = [list, iter, pd.DataFrame, pl.DataFrame, pa.Table.from_pylist]


def said_by(call, *args):
    """Return the messages of a call's warnings, which must point at this file."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        call(*args)
    assert {warning.filename for warning in caught} <= {__file__}
    return [str(warning.message) for warning in caught]


@pytest.fixture
def hasher():
    return SparseJLHasher().fit(TRIPS)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "spelled", ["Seats", " seats", "seats\r", "\ufeffseats", "ï»¿seats", "\ufeff SEATS"]
)
def test_another_spelling_gets_one_warning_on_every_call(hasher, form, spelled):
    records = [{"origin": "OSL", spelled: 2}] * 2
    for _ in range(2):
        with pytest.warns(UserWarning, match="lacks the fitted column") as caught:
            found = hasher.transform(form(records))
        [message] = [str(warning.message) for warning in caught]
        assert repr(spelled) in message
        assert "'seats'" in message
        assert_identical(found, FeatureHasher().transform(records))


def test_a_quoted_name_after_a_byte_order_mark_is_noticed(hasher):
    file = io.StringIO('\ufeff"origin","dest"\n"OSL","LIM"\n')
    [said] = said_by(hasher.transform, csv.DictReader(file))
    assert "lacks the fitted column 'origin'" in said


def test_another_spelling_is_noticed_in_any_record(hasher):
    late = [TRIP] * 30_000 + [{"origin": "OSL", "Seats": 2}, TRIP]
    for X in (
        late,
        [{b"Seats": 2}],
        [make_dataclass("Trip", ["origin", "Seats"])("OSL", 2)],
        [namedtuple("Trip", "Seats origin dest")(2, "OSL", "LIM")],
    ):
        [message] = said_by(hasher.transform, X)
        assert "'Seats', and lacks the fitted column 'seats'" in message


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "record", [{**TRIP, "Seats": 3}, {"origin": "OSL"}, {"origin": "OSL", "seat": 2}]
)
def test_a_column_that_is_simply_new_or_absent_gets_no_warning(hasher, form, record):
    assert said_by(hasher.transform, form([record])) == []


def test_only_a_fitted_hasher_compares_names():
    hasher = SparseJLHasher(categorical=["seats"])
    assert said_by(hasher.transform, [{"Seats": 2}]) == []


def test_input_with_none_of_the_fitted_columns_gets_a_warning(hasher):
    text = pd.concat([TRIPS] * 2).to_csv(index=False)
    headless = pd.read_csv(io.StringIO(text.partition("\n")[2]))
    unsplit = pd.read_csv(io.StringIO(text.replace(",", ";")))
    for table in headless, unsplit:
        for X in table, table.to_dict("records"), pa.table(table):
            [message] = said_by(hasher.transform, X)
            assert repr(table.columns[0]) in message
            assert "no header, or another separator" in message
    with closing(sqlite3.connect(":memory:")) as connection:
        assert said_by(hasher.transform, connection.execute("select 1, 2, 3"))


def test_one_fitted_column_anywhere_in_the_batch_is_enough(hasher):
    others = [{"note": "late"}] * 30_000
    for X in [*others, TRIP], [TRIP, *others], [{}]:
        assert said_by(hasher.transform, X) == []


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_every_method_warns_at_the_line_of_its_caller(n_jobs):
    mixed = pd.DataFrame({"x": [1] * 2**18 + ["a", 1]})
    hasher = SparseJLHasher(8, n_jobs=n_jobs)
    for method in hasher.fit, hasher.transform, hasher.fit_transform:
        assert len(said_by(method, mixed)) == 1
    assert said_by(hasher.explain, np.ones(8), mixed[-2:])
    tokens = SparseJLHasher(input_type="string").fit([["a", "b"]])
    assert said_by(tokens.transform, [TRIP])

    class Stream:
        __arrow_c_stream__ = pa.table(TRIPS).__arrow_c_stream__

    assert said_by(hasher.fit, Stream())


@pytest.mark.parametrize(
    ("X", "message"),
    [
        (TRIPS.iloc[0], r"one row of a table.*frame\.iloc\[\[i\]\]"),
        (pd.Series({"tags": ["a", "b", "c"], "seats": 2}), "one row of a table"),
        (TRIPS["origin"], "X is a single column"),
        (TRIPS.to_dict("list"), r"dict of columns.*DataFrame\(X\)"),
        (TRIPS.to_dict("series"), "dict of columns"),
        (TRIPS.to_dict(), "dict of columns"),
        ({**TRIP, "tags": ["a"]}, "iterable of samples; got.*lone sample in a list"),
    ],
)
def test_a_row_or_a_dict_of_columns_is_named_in_the_error(hasher, X, message):
    for ready in hasher, SparseJLHasher():
        with pytest.raises(ValueError, match=message):
            ready.transform(X)


def test_row_numbers_in_the_place_of_the_first_column_get_a_warning(hasher):
    [message] = said_by(hasher.transform, TRIPS[["dest", "seats"]].itertuples())
    assert "Index is read as the column 'origin'" in message
    assert said_by(hasher.transform, TRIPS.set_index("origin").itertuples()) == []
