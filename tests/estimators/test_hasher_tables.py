"""What SparseJLHasher remembers of a table, and its interactions."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from matrices import assert_identical, on_every_path
from reference_tables import features
from scipy import sparse
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.feature_extraction import FeatureHasher
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from sklearn_sparsejl import SparseJLHasher

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

TRAINING = pd.DataFrame({"zip": pd.Categorical([7, 8]), "area": [1.5, np.nan]})
SERVED = {"zip": [7, 8], "area": [1.5, None]}
EXPECTED = FeatureHasher().transform([{"zip": "7", "area": 1.5}, {"zip": "8"}])
LIBRARIES = [pd.DataFrame, pl.DataFrame, pa.table]


@pytest.mark.parametrize(
    "X",
    [
        *(library(SERVED) for library in LIBRARIES),
        pa.record_batch(SERVED),
        pd.DataFrame(SERVED, dtype=float)[["area", "zip"]],
        [{"zip": 7.0, "area": 1.5}, {"zip": "8", "area": pd.NA}],
        pd.Series([{"zip": 7, "area": 1.5}, {"zip": 8, "area": np.nan}]),
        np.array([[7, 1.5], [8, np.nan]]),
        np.array([["7", 1.5], [8, None]], object),
        np.ma.array([[7, 1.5], [8, 9]], mask=[[0, 0], [0, 1]]),
    ],
)
@pytest.mark.parametrize("input_type", ["dict", "pair", "string"])
def test_a_label_column_stays_one(X, input_type):
    hasher = SparseJLHasher(input_type=input_type).fit(TRAINING)
    assert_identical(hasher.transform(X), EXPECTED)


def test_rows_and_structured_arrays_are_tables():
    hasher, rows = SparseJLHasher().fit(TRAINING), [(7, 1.5), (8, np.nan)]
    structured = np.array(rows, [("zip", int), ("area", float)])
    for X in (rows, structured):
        assert_identical(hasher.transform(X), EXPECTED)
    for X in ([(7, 1.5), (8,)], np.ones((2, 3))):
        with pytest.raises(ValueError, match="fitted on a table of 2"):
            hasher.transform(X)
    with pytest.raises(ValueError, match="cannot read"):
        hasher.transform(sparse.csr_matrix(np.ones((2, 2))))


@pytest.mark.parametrize("library", LIBRARIES)
def test_fit_reports_the_schema_and_the_next_fit_forgets_it(library):
    table = library({"city": ["Oslo"], "zip": [7], "area": [1.5]})
    hasher = SparseJLHasher(categorical=["zip"]).fit(table)
    assert hasher.feature_names_in_.tolist() == ["city", "zip", "area"]
    assert (hasher.n_features_in_, hasher.label_columns_) == (3, ["city", "zip"])
    assert vars(hasher.fit([{"a": 1}])) == vars(clone(hasher))


def test_a_column_of_numbers_and_text_keeps_both():
    frame = pd.DataFrame({"x": [2, "a"]})
    expected = FeatureHasher().transform([{"x": 2}, {"x": "a"}])
    with pytest.warns(UserWarning, match="'x' mixes"):
        assert_identical(SparseJLHasher().fit_transform(frame), expected)


def test_new_and_absent_columns():
    hasher = SparseJLHasher(categorical=["zip"], interactions=[("zip", "area")])
    columns = {"area": [2.0], "new": ["a"], "count": [3]}
    records = [{"area": 2, "new": "a", "count": 3}]
    for X in (pd.DataFrame(columns), records):
        assert_identical(
            hasher.fit(TRAINING).transform(X), FeatureHasher().transform(records)
        )


def test_a_list_column_left_alone_keeps_its_name():
    frame = pd.DataFrame({"tags": [["a"]], "n": [1]})
    hasher = SparseJLHasher(input_type="string").fit(frame)
    expected = FeatureHasher().transform([{"tags": "a"}])
    assert_identical(hasher.transform(frame[["tags"]]), expected)


@pytest.mark.parametrize("library", LIBRARIES)
def test_fitted_on_tokens_it_reads_a_frame_as_tokens(library):
    tokens = np.array([["north", "a"], ["south", "b"]])
    hasher = SparseJLHasher(input_type="string").fit(tokens)
    frame = library({"shop": ["north", "south"], "kind": ["a", "b"]})
    expected = FeatureHasher(input_type="string").transform(tokens)
    assert_identical(hasher.transform(frame), expected)


@pytest.mark.parametrize(
    "X",
    [
        *(library({"area": ["1.5", "2"]}) for library in LIBRARIES),
        pd.DataFrame({"area": pd.Categorical([1.5, 2])}),
        [{"area": "1.5"}, {"area": "2"}],
    ],
)
def test_a_value_column_that_arrives_as_text_warns_once(X):
    with pytest.warns(UserWarning, match=r"categorical=\['area'\]") as caught:
        actual = SparseJLHasher().fit(TRAINING).transform(X)
    assert len(caught) == 1
    assert_identical(
        actual, FeatureHasher().transform([{"area": "1.5"}, {"area": "2"}])
    )


def test_a_value_column_of_null_text_does_not_warn():
    table = pa.table({"area": pa.nulls(2, pa.string())})
    assert SparseJLHasher().fit(TRAINING).transform(table).nnz == 0


@pytest.mark.parametrize("missing", [None, np.nan, pd.NaT, pd.NA])
def test_dicts_may_have_missing_values_only_as_rows_of_a_table(missing):
    with pytest.raises(ValueError, match="'x' of sample 0"):
        SparseJLHasher().transform([{"x": missing}])
    for options in ({"categorical": ["x"]}, {"interactions": "pairs"}):
        assert SparseJLHasher(**options).transform([{"x": missing}]).nnz == 0


@pytest.mark.parametrize("method", ["fit", "transform"])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"categorical": ["zap"]}, r"categorical names \['zap'\].*\['zip', 'area'\]"),
        ({"interactions": [("zip", 0)]}, r"interactions names \['0'\].*'zip', 'area'"),
        ({"categorical": "zip"}, "lone name in a list"),
        ({"categorical": [True, False]}, "list of column names"),
        ({"categorical": np.array(3)}, "list of column names"),
        ({"interactions": ("zip", "area")}, "list of tuples"),
        ({"interactions": [("zip",)]}, "two or more"),
        ({"interactions": [{"zip", "area"}]}, "list of tuples"),
        ({"interactions": "all"}, "'pairs' or None"),
    ],
)
def test_bad_parameters_are_named(method, options, message):
    with pytest.raises(ValueError, match=message):
        getattr(SparseJLHasher(**options), method)(TRAINING)


def test_token_lists_have_no_columns_to_name():
    hasher = SparseJLHasher(input_type="string", interactions="pairs")
    for ready in (hasher, clone(hasher).fit(TRAINING)):
        with pytest.raises(ValueError, match="lists of tokens"):
            ready.transform([["a", "b"], ["c"]])


@pytest.mark.parametrize("library", [pd.DataFrame, pl.DataFrame])
def test_column_transformer(library):
    frame = library({**SERVED, "city": ["Oslo", "Lima"]})
    hasher = SparseJLHasher(categorical=["zip"])
    whole = make_column_transformer((hasher, ["zip", "area"]))
    assert_identical(sparse.csr_matrix(whole.fit_transform(frame)), EXPECTED)
    for column in ("city", "zip"):
        with pytest.raises(ValueError, match=r'write \["column"\]'):
            make_column_transformer((SparseJLHasher(), column)).fit_transform(frame)


def test_a_grid_search_finds_the_interaction():
    a, b = np.random.default_rng(0).integers(0, 2, (2, 200))
    hasher = SparseJLHasher(256, s=2, categorical="all")
    grid = {"sparsejlhasher__interactions": [None, [("a", "b")]]}
    search = GridSearchCV(make_pipeline(hasher, LogisticRegression()), grid, cv=2)
    frame = pd.DataFrame({"a": a, "b": b})
    search.fit(frame, a ^ b)
    assert (search.best_index_, search.score(frame.to_dict("records"), a ^ b)) == (1, 1)
    hasher, model = search.best_estimator_
    best = hasher.explain(model.coef_[0], frame, top=2)
    assert dict(best).keys() == {"a=0&b=1", "a=1&b=0"}


@pytest.mark.parametrize(
    ("interactions", "s"), [("pairs", 4), ([("n", "id", "kind"), ("n", "n")], 1)]
)
def test_batches_and_threads_change_nothing(interactions, s):
    numbers = np.arange(36_000)
    table = pa.table(
        {"id": numbers, "n": numbers % 5, "kind": ["a", None, "é"] * 12_000}
    )
    options = {"categorical": ["id"], "interactions": interactions}
    hasher = SparseJLHasher(s=s, **options)
    expected = on_every_path(lambda: hasher.transform(table))
    records = table.to_pylist()
    spelled = [features(record, **options) for record in records[::97]]
    plain = SparseJLHasher(s=s, input_type="pair")
    assert_identical(expected[::97], plain.transform(spelled))
    for X in (table.to_reader(7001), table.to_pandas(), records):
        assert_identical(hasher.set_params(n_jobs=2).transform(X), expected)


def test_feature_columns_of_interactions_add_up_to_the_row():
    hasher = SparseJLHasher(64, s=4, interactions="pairs", dense_output=True)
    columns = hasher.feature_columns(["b", "a=x", "a=x&b"])
    row = hasher.transform([{"b": 3, "a": "x"}])[0]
    np.testing.assert_array_equal(row, np.array([3, 1, 3]) @ columns)


def test_pairs_of_pairs_and_of_numbered_or_repeated_columns():
    expected = FeatureHasher().transform(
        [{"0=a": 1, "0=b": 1, "1": 2, "0=a&1": 2, "0=b&1": 2}]
    )
    hasher = SparseJLHasher(input_type="pair", interactions="pairs")
    frame = pd.DataFrame([["a", 2, "b"]], columns=[0, 1, 0])
    for X in (frame, [[(0, "a"), (1, 2), (0, "b")]]):
        assert_identical(hasher.transform(X), expected)


@pytest.mark.parametrize("interactions", ["pairs", [("a", "b")]])
def test_a_row_may_have_a_million_interactions_and_no_more(interactions):
    hasher = SparseJLHasher(16, alternate_sign=False, interactions=interactions)
    items = [*map(str, range(1024))]
    assert hasher.transform([{"a": items, "b": items}]).sum() == 2**20 + 2048
    records = [{"a": [], "b": []}, {"a": items, "b": [*items, "more"]}]
    for X in (records, pd.DataFrame(records)):
        with pytest.raises(ValueError, match=r"sample 1 .* 1,048,576 features"):
            hasher.transform(X)
        with pytest.raises(ValueError, match=r"sample 1 .* 1,048,576 features"):
            hasher.explain(np.ones(16), X)


def test_products_that_leave_the_range_of_floats():
    hasher = SparseJLHasher(interactions="pairs")
    assert hasher.transform([{"a": 1e-200, "b": 1e-200}]).nnz == 2
    with pytest.raises(ValueError, match="sample 1 are too large"):
        hasher.transform([{}, {"a": 1e200, "b": 1e200}])


SHOPS = pd.DataFrame({"shop": ["n", "s", "n"], "kind": "a"})


def test_a_list_of_rows_is_read_as_its_array():
    rows, hasher = SHOPS.to_numpy().tolist(), SparseJLHasher(input_type="string")
    named = hasher.fit(SHOPS).transform(SHOPS)
    assert_identical(hasher.transform(rows), named)
    spelled = [[f"shop={shop}", f"kind={kind}"] for shop, kind in rows]
    assert_identical(hasher.transform(spelled), named)
    tokens = FeatureHasher(input_type="string").transform(rows)
    assert_identical(hasher.fit(rows).transform(SHOPS), tokens)
    assert_identical(hasher.fit(spelled).transform(SHOPS), named)


def test_fitted_on_tokens_it_warns_of_dicts():
    hasher = SparseJLHasher(input_type="string").fit(SHOPS.to_numpy())
    with pytest.warns(UserWarning, match="their keys are hashed"):
        hasher.transform(SHOPS.to_dict("records"))


@pytest.mark.parametrize("library", ["dask", "polars"])
def test_fit_learns_the_schema_of_a_lazy_frame(library):
    def fail(_):
        raise AssertionError("fit computed the frame")

    frame = pd.DataFrame({"zip": ["10115"], "area": [1.5]}, dtype="category")
    frame = frame.astype({"area": float})
    if library == "dask":
        lazy = pytest.importorskip("dask.dataframe").from_pandas(frame, 1)
        lazy = lazy.map_partitions(fail, meta=frame.iloc[:0])
    else:
        lazy = pl.from_pandas(frame).lazy().map_batches(fail)
    served = SparseJLHasher().fit(lazy).transform([{"zip": 10115, "area": 1.5}])
    assert_identical(served, SparseJLHasher().transform(frame))


@pytest.mark.parametrize("load", [pa.table, lambda x: pl.from_arrow(pa.table(x))])
def test_a_stored_index_is_no_feature(load):
    shuffled = SHOPS.iloc[[2, 0, 1]]
    assert len(load(shuffled).columns) == 3
    hasher = SparseJLHasher().fit(load(shuffled))
    assert hasher.n_features_in_ == 2
    assert_identical(hasher.transform(load(shuffled)), hasher.transform(shuffled))


@pytest.mark.parametrize(
    ("X", "message"),
    [([SHOPS, SHOPS], "Sample 0 is a whole table"), ({"a": 1}, "of samples; got")],
)
def test_chunks_of_a_table_and_a_lone_record_are_refused(X, message):
    with pytest.raises(ValueError, match=message):
        SparseJLHasher().transform(X)
