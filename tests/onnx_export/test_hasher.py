"""Exported hashers of tokens and tables give their own output, or are refused."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from onnx_models import (
    TOKENS,
    assert_classifies_alike,
    assert_exports,
    assert_refused,
    dense,
    export,
    numbers,
    pd,
    run,
    skl2onnx,
    strings,
    types,
)
from sklearn.compose import make_column_transformer
from sklearn.feature_extraction import FeatureHasher
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_sparsejl import SparseJLHasher, SparseJLProjection

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.DataDimensionalityWarning"
)


def token_hasher(n_features=37, **settings):
    return SparseJLHasher(n_features, input_type="string", **settings)


@pytest.mark.parametrize("n_features", [1, 7, 64, 1000, 2**20])
@pytest.mark.parametrize("alternate_sign", [True, False])
@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.int64])
def test_tokens_hash_as_in_feature_hasher(n_features, alternate_sign, dtype):
    settings = {"alternate_sign": alternate_sign, "dtype": dtype}
    hasher = token_hasher(n_features, **settings).fit(TOKENS)
    reference = FeatureHasher(n_features, input_type="string", **settings)
    (actual,) = run(export(hasher, TOKENS), TOKENS)
    assert actual.dtype == dtype
    assert_array_equal(actual, hasher.transform(TOKENS).toarray())
    assert_array_equal(actual, reference.transform(TOKENS).toarray())


@pytest.mark.parametrize(
    "settings",
    [
        {"dtype": np.int32},
        {"dtype": np.uint32, "alternate_sign": False},
        {"sign_consistent": True, "construction": "uniform", "dense_output": True},
    ],
)
def test_an_unfitted_hasher_takes_any_number_of_tokens(settings):
    hasher = token_hasher(**settings)
    declared = [("X", types.StringTensorType([None, None]))]
    model = skl2onnx.convert_sklearn(hasher, initial_types=declared)
    for X in (TOKENS, TOKENS[:1, :1], TOKENS[:, :3]):
        assert_array_equal(run(model, X)[0], dense(hasher.transform(X)))


@pytest.mark.parametrize("separator", ["|", " ", "!", "||", "→"])
@pytest.mark.parametrize(
    "cells",
    [
        [["a|b|a", "c"], ["", "|"], ["|é||b|", "a|||b"], ["a|", "東京"]],
        [[""], [""]],
    ],
)
def test_a_separator_splits_as_python_does(separator, cells):
    X = strings([[cell.replace("|", separator[0]) for cell in row] for row in cells])
    samples = [[t for cell in row for t in cell.split(separator)] for row in X]
    hasher = token_hasher(101)
    model = export(hasher, X, options={SparseJLHasher: {"separator": separator}})
    assert_array_equal(run(model, X)[0], hasher.transform(samples).toarray())


def test_a_missing_label_pads_samples_of_different_lengths():
    hasher = token_hasher()
    model = export(hasher, TOKENS, options={SparseJLHasher: {"missing_label": ""}})
    samples = [[token for token in row if token] for row in TOKENS]
    assert_array_equal(run(model, TOKENS)[0], hasher.transform(samples).toarray())


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_pipelines_of_tokens_classify_alike(dtype):
    columns = make_column_transformer(
        (token_hasher(50, dtype=dtype), [0, 2]), (token_hasher(13, dtype=dtype), [3])
    )
    projection = SparseJLProjection(20, random_state=0)
    pipeline = make_pipeline(columns, projection, LogisticRegression())
    assert_classifies_alike(pipeline, TOKENS)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"s": 4}, "s=4 .*Use s=1 and seed=0"),
        ({"seed": 1}, "seed=1 .*Use s=1 and seed=0"),
        ({"input_type": "dict"}, "input_type='dict'.*input_type='string'"),
        ({"input_type": "pair"}, "input_type='pair'"),
        ({"dtype": bool}, "dtype=bool .*Use float32"),
        ({"dtype": np.complex128}, "dtype=complex128"),
        ({"dtype": np.uint32}, "signed unless alternate_sign=False"),
    ],
)
def test_hashing_that_onnx_cannot_repeat_is_refused(settings, message):
    assert_refused(token_hasher().set_params(**settings), TOKENS, message)


def test_input_that_the_hasher_cannot_take_is_refused():
    hasher = token_hasher()
    assert_refused(hasher, numbers(3, np.int64), "not a matrix of tokens")
    assert_refused(hasher, TOKENS[0], "not a matrix of tokens")
    assert_refused(hasher, TOKENS, "opset 16", target_opset=15)
    for option in ({"separator": ""}, {"missing_label": 0}):
        assert_refused(hasher, TOKENS, "got the option", options={id(hasher): option})
    mapping = types.DictionaryType(types.StringTensorType([1]), types.FloatType())
    with pytest.raises(ValueError, match="Declare it as a tensor"):
        skl2onnx.convert_sklearn(hasher, initial_types=[("X", mapping)])
    with pytest.raises(ValueError, match="n_features"):
        export(token_hasher(0), TOKENS)


@pytest.fixture
def table():
    return pd.DataFrame(
        {
            "town": ["Oslo", "Zürich", "", "東京", "Oslo", "a=b&c"],
            "area": [1.5, -2.0, np.nan, 0.0, 7.25, 3.0],
            "zip": [150, -8001, 0, 2**60 + 1, 150, 7],
            "kind": ["Oslo", "flat", "flat", "", "house", "flat"],
            "größe": np.arange(6, dtype=np.float32) / 4,
            "sold": [True, False, True, True, False, True],
        }
    )


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"input_type": "string", "alternate_sign": False},
        {"dtype": np.float32},
        {"interactions": "pairs"},
        {"interactions": [("zip", "town"), ("town", "area", "kind"), ("area", "sold")]},
    ],
)
def test_tables_export(table, settings):
    hasher = SparseJLHasher(1009, categorical=["zip"], **settings).fit(table)
    assert_exports(hasher, table)


def test_a_tables_columns_are_matched_by_name(table):
    table = table[["town", "area", "kind"]]
    hasher = SparseJLHasher(101).fit(table)
    shuffled = table[["kind", "town", "area"]]
    (actual,) = run(export(hasher, shuffled), shuffled)
    assert_array_equal(actual, hasher.transform(table).toarray())


def test_one_tensor_can_hold_several_columns(table):
    hasher = SparseJLHasher(101).fit(table[["town", "kind", "größe"]])
    feeds = {
        "labels": table[["town", "kind"]].to_numpy(),
        "number": table["größe"].to_numpy(),
    }
    expected = hasher.transform(table[["town", "kind", "größe"]]).toarray()
    assert_array_equal(run(export(hasher, feeds), feeds)[0], expected)


def test_a_missing_label_leaves_out_its_cell_and_interactions(table):
    table = table[["town", "area", "kind"]].copy()
    table.loc[[0, 4], "town"] = None
    hasher = SparseJLHasher(1009, interactions="pairs").fit(table)
    filled = table.fillna({"town": "?"})
    model = export(hasher, filled, options={id(hasher): {"missing_label": "?"}})
    assert_array_equal(run(model, filled)[0], hasher.transform(table).toarray())


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_column_transformers_keep_the_type_of_each_column(table, dtype):
    table = table[["town", "area", "zip", "kind"]].assign(age=np.arange(6, dtype=dtype))
    mixed = SparseJLHasher(53, categorical=["zip"], dtype=dtype)
    columns = make_column_transformer(
        (mixed, ["zip", "area", "town"]),
        (token_hasher(11, dtype=dtype), ["kind"]),
        (StandardScaler(), ["age"]),
    )
    assert_exports(columns.fit(table), table)
    assert_classifies_alike(make_pipeline(columns, LogisticRegression()), table)


def test_tables_that_onnx_cannot_repeat_are_refused(table):
    table = table[["town", "area"]]
    hasher = SparseJLHasher(16).fit(table)
    assert_refused(hasher, table[["town"]], "fitted on 2 columns")
    assert_refused(hasher, table.assign(area="1"), "'area' is read as numbers")
    assert_refused(hasher, table, "opset 20", target_opset=19)
    options = {id(hasher): {"separator": " "}}
    assert_refused(hasher, table, "fitted on a table", options=options)
    assert_refused(token_hasher(), table[["town"]].assign(kind="a"), "Fit it on")
    assert_refused(token_hasher(interactions="pairs"), TOKENS, "Fit it on a table")
    labels = SparseJLHasher(16, categorical="all").fit(table)
    assert_refused(labels, table, "'area' holds labels.*StringTensorType")
    integers = SparseJLHasher(16, dtype=np.int64).fit(table)
    assert_refused(integers, table, "would truncate column 'area'")
