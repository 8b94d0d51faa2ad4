"""SparseJLHasher on input as people pass it. Its hashes are in tests/kernels."""

import datetime
from collections import Counter, OrderedDict
from decimal import Decimal
from types import MappingProxyType

import numpy as np
import pandas as pd
import polars as pl
import pytest
from matrices import assert_identical
from scipy import sparse
from sklearn.feature_extraction import FeatureHasher

from sklearn_sparsejl import SparseJLHasher

DAY = datetime.date(2020, 1, 2)
COLUMNS = {
    "city": ["Oslo", None, "Lima"],
    "rooms": [3, 0, None],
    "area": [float("nan"), 1.5, -2.0],
    "lift": [True, None, False],
    "sold": [None, DAY, None],
    "price": [Decimal("2.5"), None, None],
}
RECORDS = [
    {"city": "Oslo", "rooms": 3, "lift": True, "price": 2.5},
    {"rooms": 0, "area": 1.5, "sold": "2020-01-02"},
    {"city": "Lima", "area": -2.0, "lift": False},
]
EXPECTED = FeatureHasher().transform(RECORDS)


@pytest.mark.parametrize(
    "X",
    [
        pd.DataFrame(COLUMNS, index=[5, 3, 9]),
        pd.DataFrame(COLUMNS).convert_dtypes(),
        pd.DataFrame(COLUMNS).astype({"city": "category"}),
        pl.DataFrame(COLUMNS),
        pl.DataFrame(COLUMNS).cast({"city": pl.Categorical}),
        pd.Series(RECORDS),
        pd.DataFrame({"never hashed": RECORDS}),
        np.array(RECORDS)[:, None],
        *(
            [cls(record) for record in RECORDS]
            for cls in (Counter, OrderedDict, MappingProxyType)
        ),
    ],
)
def test_frames_and_mappings_equal_their_records(X):
    assert_identical(SparseJLHasher().fit_transform(X), EXPECTED)


def test_numbered_categories_are_labels_and_numbered_columns_are_names():
    frame = pd.DataFrame({0: pd.Categorical([7, None]), 1: [2.0, 3.0]})
    expected = FeatureHasher().transform([{"0": "7", "1": 2}, {"1": 3}])
    assert_identical(SparseJLHasher().transform(frame), expected)


def test_labels_depend_on_neither_the_library_nor_missing_cells():
    columns = {"id": [b"ab", None], "wait": [datetime.timedelta(1), None]}
    expected = FeatureHasher().transform([{"id": "ab", "wait": "1 day, 0:00:00"}, {}])
    for frame in (pd.DataFrame, pl.DataFrame):
        assert_identical(SparseJLHasher().transform(frame(columns)), expected)
    postcodes = pd.DataFrame({"zip": [10115, None]}).astype("category")
    expected = FeatureHasher().transform([{"zip": "10115"}, {}])
    assert_identical(SparseJLHasher().transform(postcodes), expected)


def test_a_frame_longer_than_a_batch():
    frame = pd.DataFrame({"id": np.arange(40_000).astype(str), "n": np.arange(40_000)})
    expected = FeatureHasher().transform(frame.to_dict("records"))
    assert_identical(SparseJLHasher().transform(frame), expected)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_a_column_of_token_lists(frame):
    tokens = [["a", "b"], [], ["c"]]
    expected = FeatureHasher(input_type="string").transform(tokens)
    assert_identical(
        SparseJLHasher(input_type="string").transform(frame({"t": tokens})), expected
    )


def test_a_generator_may_reuse_one_dict():
    def samples():
        shared = {}
        for record in RECORDS:
            shared.clear()
            shared.update(record)
            yield shared

    assert_identical(SparseJLHasher(n_jobs=2).transform(samples()), EXPECTED)


def test_a_value_may_empty_its_dict_while_it_is_read():
    class Destructive:
        def __float__(self):
            sample.clear()
            return 2.0

    sample = {"a": 1, "b": Destructive(), **{f"name{i}": i + 0.5 for i in range(50)}}
    expected = FeatureHasher().transform([{"a": 1, "b": 2}])
    assert_identical(SparseJLHasher().transform([sample]), expected)


MANY = [{"some feature": 1}] * 30_000


@pytest.mark.parametrize(
    ("options", "X", "message"),
    [
        ({"input_type": "string"}, [["fine"], "bare"], "sample 1 is 'bare'"),
        ({"input_type": "string"}, [["fine"], b"bare"], "can not be a single string"),
        ({"input_type": "string"}, "bare", "iterable of samples"),
        ({"input_type": "string"}, [["fine", 7]], "sample 0 has 7, of type int"),
        ({"input_type": "string"}, [["\udc00"]], "Sample 0 .* lone surrogate"),
        ({"input_type": "string"}, [[], None], "Sample 1 is None"),
        ({"input_type": "pair"}, [[("a", 1)], ["ab"]], "Sample 1 has 'ab' where a"),
        ({"input_type": "pair"}, [[("a", 1, 2)]], "pair belongs"),
        ({"input_type": "tokens"}, [[]], "input_type must be"),
        ({}, [["a", "b"]], "'string' for lists of strings"),
        ({}, RECORDS[0], "lone sample in a list"),
        ({}, iter([]), "no samples"),
        ({}, [*MANY, {"x": np.nan}], "'x' of sample 30000 is nan"),
        ({}, [{"x": 10**400}], "'x' of sample 0 is inf"),
        ({}, [{"x": None}], "'x' of sample 0 has the value None"),
        ({}, pd.DataFrame({"x": [1, np.inf]}), "'x' of sample 1 is inf"),
        ({}, pd.DataFrame({"x": [[["a"]]], "y": [1]}), "'x' of sample 0 .* nested"),
        ({"dtype": np.float32}, [*MANY, {"x": 1e39}, {}], "sample 30000 are too large"),
    ],
)
def test_bad_input_is_named(options, X, message):
    with pytest.raises((ValueError, TypeError), match=message):
        SparseJLHasher(**options).transform(X)


def test_feature_columns_and_explain_name_string_values():
    hasher = SparseJLHasher(512, s=4)
    columns = hasher.feature_columns(["city=Lima", "rooms"])
    assert_identical(columns, hasher.transform([{"city": "Lima"}, {"rooms": 1}]))
    weights = np.array([2.0, 1.0]) @ columns
    assert hasher.explain(weights, pd.DataFrame(COLUMNS), top=2) == [
        ("city=Lima", 2),
        ("rooms", 1),
    ]
    assert hasher.explain(sparse.csr_matrix(weights), RECORDS, top=1) == [
        [("city=Lima", 2)]
    ]
    assert hasher.feature_columns([]).shape == (0, 512)
    with pytest.raises(ValueError, match="Put it in a list"):
        hasher.feature_columns("rooms")
