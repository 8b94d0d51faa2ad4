"""Dates and durations as keys of a sketch, and counts passed as keys by mistake."""

from datetime import date, datetime, timedelta, timezone

import numpy as np
import pandas as pd
import polars as pl
import pytest
from containers import arrow_series, chunked, sketched
from matrices import assert_identical

from sklearn_sparsejl import StreamSketch

pa = pytest.importorskip("pyarrow")
pytestmark = pytest.mark.filterwarnings("ignore:X has feature names")


DAYS = [0, 18_262, -365, 18_262]
DATES = [date(1970, 1, 1) + timedelta(days) for days in DAYS]
MOMENTS = [datetime(1970, 1, 1) + timedelta(days) for days in DAYS]
EAST = timezone(timedelta(hours=2))
ZONED = [moment.replace(tzinfo=timezone.utc).astimezone(EAST) for moment in MOMENTS]
SPANS = [timedelta(days) for days in DAYS]
TIMES = {
    "dates": DATES,
    "datetimes": MOMENTS,
    "zoned": ZONED,
    "timedeltas": SPANS,
    "timestamps": list(pd.to_datetime(MOMENTS)),
    "mixed_units": [DATES[0], np.datetime64(DATES[1], "ns"), MOMENTS[2], ZONED[3]],
    "pandas_zoned": pd.Series(ZONED),
    "pandas_categories": pd.Series(MOMENTS, dtype="category"),
    "pandas_arrow": arrow_series(pa.array(DATES)),
    "polars_dates": pl.Series(DATES),
    "polars_zoned": pl.Series(MOMENTS).dt.replace_time_zone("UTC"),
    "polars_durations": pl.Series(SPANS),
    "arrow_date64": pa.array(DATES, pa.date64()),
    "arrow_dictionary": pa.array(DATES).dictionary_encode(),
    "big_endian": np.array(DATES, ">M8[s]"),
    **{u: np.array(DATES, f"M8[{u}]") for u in ("Y", "M", "D", "h", "s", "us", "ns")},
    **{f"span_{u}": np.array(SPANS, f"m8[{u}]") for u in ("D", "m", "ms", "ns")},
    **{f"pandas_{u}": pd.Series(np.array(DATES, f"M8[{u}]")) for u in ("s", "ns")},
    **{
        f"arrow_{u}": chunked(pa.array(MOMENTS, pa.timestamp(u)))
        for u in ("s", "ms", "us", "ns")
    },
}


@pytest.mark.parametrize("name", TIMES)
def test_a_time_is_the_key_of_its_nanoseconds(name):
    nanoseconds = [days * 86_400 * 10**9 for days in DAYS]
    assert_identical(sketched(TIMES[name]), sketched(nanoseconds))


@pytest.mark.parametrize(
    "build",
    [
        list,
        pd.Series,
        pl.Series,
        lambda x: np.array(x, "M8[s]"),
        lambda x: chunked(pa.array(x)),
        lambda x: pa.array(x).dictionary_encode(),
    ],
)
def test_a_missing_time_is_located(build):
    with pytest.raises(ValueError, match=r"key 4 is .*missing"):
        sketched(build([*MOMENTS, None]))


@pytest.mark.parametrize(
    "keys",
    [
        [date(1500, 1, 1)],
        [np.datetime64(1, "ns"), np.datetime64("3000")],
        np.array(["2300-01-01"], "M8[D]"),
        np.array([1], "m8[ps]"),
    ],
)
def test_times_beyond_64_bits_of_nanoseconds_are_refused(keys):
    with pytest.raises(ValueError, match="Pass others as strings"):
        sketched(keys)


VISITS = pd.DataFrame({"page": ["a", "a", "b"], "user": [7, 7, 9]})


@pytest.mark.parametrize(
    "counts",
    [
        VISITS["page"].value_counts(),
        VISITS["user"].astype("Int64").value_counts(),
        VISITS.groupby("user").size(),
        VISITS.groupby("page")["user"].count().rename(None),
        pd.Series({"a": 2, "b": 1}),
    ],
)
def test_counts_passed_as_keys_get_a_warning(counts):
    with pytest.warns(UserWarning, match=r"update\(counts.index, counts\)") as caught:
        StreamSketch(64, s=3).update(counts, 1.0)
    assert caught[0].filename == __file__
    sketch = StreamSketch(1024, s=5).update(counts.index, counts)
    np.testing.assert_allclose(sketch.estimate(list(counts.index)), [2, 1])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "keys", [VISITS["user"], VISITS.set_index("page")["user"], pd.Series([7, 7, 9])]
)
def test_a_column_of_integer_keys_gets_no_warning(keys):
    assert_identical(sketched(keys), sketched([7, 7, 9]))
