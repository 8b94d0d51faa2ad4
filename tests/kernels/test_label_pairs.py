"""Pairs of labels are hashed without being spelled; scikit-learn hashes their names."""

import numpy as np
import pandas as pd
import pytest
import reference_tables
from matrices import assert_identical, on_every_path
from sklearn.feature_extraction import FeatureHasher

from sklearn_sparsejl import SparseJLHasher

pytestmark = pytest.mark.newest_only


def random_records(n_rows, n_columns, longest):
    """Names of every length up to `longest` bytes, and missing cells."""
    rng = np.random.default_rng(0)
    names = [chr(ord("0") + i) for i in rng.permutation(n_columns)]

    def label():
        letters = rng.choice(list("abcxyz&\0"), rng.integers(longest - 1))
        return None if rng.random() < 0.2 else "".join(letters).replace("ab", "é")

    return [{name: label() for name in names} for _ in range(n_rows)]


def assert_like_scikit_learn(records, **options):
    spelled = [reference_tables.features(x, interactions="pairs") for x in records]
    expected = FeatureHasher(input_type="pair", **options).transform(spelled)
    hasher = SparseJLHasher(interactions="pairs", **options)
    table = pd.DataFrame(records, dtype=object)
    assert_identical(on_every_path(lambda: hasher.transform(table)), expected)


@pytest.mark.parametrize(
    ("n_rows", "n_columns", "longest"),
    [(1, 1, 5), (37, 2, 3), (301, 5, 12), (301, 8, 125), (40, 9, 130), (35, 75, 9)],
)
@pytest.mark.parametrize("n_features", [7, 1000, 2**20])
def test_any_lengths_and_missing_cells(n_rows, n_columns, longest, n_features):
    records = random_records(n_rows, n_columns, longest)
    assert_like_scikit_learn(records, n_features=n_features)
    assert_like_scikit_learn(records, alternate_sign=False, dtype=np.float32)


@pytest.mark.parametrize("cell", ["x" * 200, ["two", "items"]])
def test_a_row_that_must_be_spelled_may_come_anywhere(cell):
    for row in (0, 15, 16, 49):
        records = random_records(50, 4, 20)
        records[row]["2"] = cell
        assert_like_scikit_learn(records)
