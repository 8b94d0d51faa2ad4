"""The features of records, and a stored schema, are the same in every release."""

import json
import pickle

import pandas as pd
import pytest
import skops.io
from frozen import FORMAT_1
from matrices import assert_identical, on_every_path, stored_rows
from reference_tables import MATRICES, RECORDS, compute_vectors
from sklearn.feature_extraction import FeatureHasher

from sklearn_sparsejl import SparseJLHasher

VECTORS = json.loads((FORMAT_1 / "tables.json").read_text(encoding="utf-8"))


def test_the_reference_still_gives_the_frozen_vectors():
    assert compute_vectors() == VECTORS


@pytest.mark.parametrize("vector", VECTORS)
def test_records_give_their_frozen_rows(vector):
    for matrix, row in zip(MATRICES, vector["rows"], strict=True):
        hasher = SparseJLHasher(
            matrix["m"], s=matrix["s"], seed=matrix["seed"], **vector["options"]
        )
        X = on_every_path(lambda h=hasher: h.transform([RECORDS[vector["record"]]]))
        assert stored_rows(X) == [pytest.approx(dict(row), abs=1e-12)]


def fit_hasher():
    """The hasher in hasher_fitted.pickle."""
    frame = pd.DataFrame({"zip": pd.Categorical([7]), "floor": [2], "area": [1.5]})
    options = {"categorical": ["floor"], "interactions": [("zip", "area")]}
    return SparseJLHasher(4096, **options).fit(frame)


def through_skops(hasher):
    trusted = [f"{SparseJLHasher.__module__}.SparseJLHasher"]
    return skops.io.loads(skops.io.dumps(hasher), trusted=trusted)


@pytest.mark.parametrize(
    "load",
    [
        lambda: pickle.loads((FORMAT_1 / "hasher_fitted.pickle").read_bytes()),
        lambda: pickle.loads(pickle.dumps(fit_hasher())),
        lambda: through_skops(fit_hasher()),
    ],
    ids=["frozen", "pickle", "skops"],
)
def test_a_stored_hasher_keeps_its_schema(load):
    hasher = load()
    expected = FeatureHasher(4096).transform(
        [{"zip=8": 1, "floor=3": 1, "area": 2.5, "zip=8&area": 2.5}]
    )
    assert_identical(hasher.transform([[8.0, 3, 2.5]]), expected)
    assert hasher.feature_names_in_.tolist() == ["zip", "floor", "area"]
    assert hasher.label_columns_ == ["zip", "floor"]
    with pytest.warns(UserWarning, match="'area' held numbers"):
        hasher.transform([{"area": "2.5"}])


def test_a_stored_hasher_keeps_the_names_of_its_cursor():
    hasher = pickle.loads((FORMAT_1 / "hasher_cursor.pickle").read_bytes())
    expected = FeatureHasher(4096).transform(
        [{"zip=x": 1, "floor=3": 1, "area": 2.5, "zip=x&area": 2.5}]
    )
    assert_identical(hasher.transform([("x", 3, 2.5)]), expected)
    assert hasher.feature_names_in_.tolist() == ["zip", "floor", "area"]


def test_a_hasher_stored_without_the_table_parameters_has_their_defaults():
    parameters = pickle.loads((FORMAT_1 / "hasher.pickle").read_bytes()).get_params()
    assert parameters["categorical"] is parameters["interactions"] is None
