"""Calls on one sample reuse work, but never a parameter that has changed since."""

import numpy as np
import pytest
from matrices import assert_identical, dense
from sklearn.base import clone

from sklearn_sparsejl import SparseJLHasher, SparseJLTfidfVectorizer, SparseJLVectorizer
from sklearn_sparsejl._reading._plans import MAX_NEW_COLUMNS

TEXTS = ["The Café is open, the café is open late"]
RECORDS = [{"city": "Oslo", "rooms": 3, "floor": 2, "view": "sea"}]
MATRIX = [("s", 2), ("seed", 1), ("sign_consistent", True), ("construction", "uniform")]
WIDTH = [("n_features", 32), ("alternate_sign", False), ("dtype", np.float32)]
TOKENS = [
    ("lowercase", False),
    ("strip_accents", "ascii"),
    ("stop_words", ["is"]),
    ("token_pattern", r"\w{4,}"),
    ("ngram_range", (1, 2)),
    ("analyzer", "char"),
    ("binary", True),
    ("norm", "l1"),
]
COLUMNS = [
    ("categorical", "all"),
    ("categorical", ["rooms"]),
    ("interactions", "pairs"),
]
CASES = [
    (estimator, X, *change)
    for estimator, X, changes in [
        (SparseJLVectorizer(n_features=64, s=4), TEXTS, MATRIX + WIDTH + TOKENS),
        (SparseJLHasher(64, s=4), RECORDS, MATRIX + WIDTH + COLUMNS),
        (
            SparseJLTfidfVectorizer(n_components=64),
            TEXTS,
            [*MATRIX, ("n_components", 9)],
        ),
    ]
    for change in changes
]


@pytest.mark.parametrize(("estimator", "X", "name", "value"), CASES)
@pytest.mark.parametrize("by_assignment", [False, True])
def test_a_parameter_set_after_a_call_takes_effect(
    estimator, X, name, value, by_assignment
):
    served = clone(estimator).fit(X)
    before = dense(served.transform(X))
    if by_assignment:
        setattr(served, name, value)
    else:
        served.set_params(**{name: value})
    after = served.transform(X)
    assert_identical(after, clone(served).fit_transform(X))
    assert after.dtype != before.dtype or not np.array_equal(dense(after), before)


def test_a_list_changed_in_place_takes_effect():
    vectorizer = SparseJLVectorizer(stop_words=["is"])
    hasher = SparseJLHasher(categorical=["rooms"])
    assert vectorizer.transform(TEXTS).nnz == 4
    assert sorted(abs(hasher.transform(RECORDS).data)) == [1, 1, 1, 2]
    vectorizer.stop_words.append("the")
    hasher.categorical.append("floor")
    assert vectorizer.transform(TEXTS).nnz == 3
    assert sorted(abs(hasher.transform(RECORDS).data)) == [1, 1, 1, 1]


@pytest.mark.parametrize(("name", "value"), [("s", True), ("s", 1.0), ("seed", False)])
def test_a_bad_value_that_equals_the_last_is_still_refused(name, value):
    hasher = SparseJLHasher()
    hasher.transform(RECORDS)
    setattr(hasher, name, value)
    with pytest.raises(ValueError, match=f"{name} must be"):
        hasher.transform(RECORDS)


def test_interactions_changed_in_place_take_effect():
    hasher = SparseJLHasher(interactions=[["city", "view"]])
    before = hasher.transform(RECORDS)
    hasher.interactions[0].reverse()
    swapped = SparseJLHasher(interactions=np.array([["view", "city"]]))
    assert_identical(hasher.transform(RECORDS), swapped.transform(RECORDS))
    assert set(hasher.transform(RECORDS).indices) != set(before.indices)


def test_a_plan_keeps_a_bounded_number_of_unknown_keys():
    hasher = SparseJLHasher(categorical="all")
    records = [{f"key{i}": i} for i in range(3 * MAX_NEW_COLUMNS)]
    expected = SparseJLHasher().transform([{k: str(x[k]) for k in x} for x in records])
    assert_identical(hasher.transform(records), expected)
    assert len(hasher._feature_map().plan._columns) == MAX_NEW_COLUMNS
