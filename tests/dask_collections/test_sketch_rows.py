"""A lazy sketch is the product with the seeded matrix, added up in a tree."""

import dask.array as da
import numpy as np
import pytest
from lazy_collections import CHUNKINGS, X, assert_matches, lazy
from numpy.testing import assert_array_equal
from scipy import sparse

from sklearn_sparsejl import SparseJLProjection
from sklearn_sparsejl.dask import sketch_rows


@pytest.mark.parametrize("chunks", [(3, 100), *CHUNKINGS.values()], ids=str)
@pytest.mark.parametrize("block_type", [np.asarray, sparse.csr_matrix])
def test_sketch_is_the_product_with_the_seeded_matrix(block_type, chunks):
    options = {"s": 3, "construction": "uniform", "random_state": 5}
    S = SparseJLProjection(12, **options).fit(X.T).components_
    sketch = sketch_rows(lazy(X, chunks, block_type), 12, split_every=3, **options)
    assert_matches(sketch, S @ block_type(X))
    vector = da.from_array(X[:, 0], chunks=(chunks[0],))
    assert_matches(sketch_rows(vector, 12, **options), S @ X[:, 0])


def test_no_task_adds_more_than_split_every_sketches():
    sketch = sketch_rows(da.ones((50, 2), chunks=(1, 2)), 4, split_every=3)
    assert max(map(len, sketch.dask.get_all_dependencies().values())) == 3


def test_the_only_tasks_without_inputs_are_the_blocks():
    """Any others are queued apart from the blocks, which then pile up in memory."""
    array = da.ones((50, 2), chunks=(10, 2))
    inputs = sketch_rows(array, 4).dask.get_all_dependencies()
    assert {key[0] for key in inputs if not inputs[key]} == {array.name}


def test_an_unseeded_sketch_uses_one_matrix_for_all_columns_and_every_compute():
    sketch = sketch_rows(da.ones((50, 2), chunks=(10, 1)), 8)
    assert_array_equal(sketch.compute()[:, 0], sketch.compute()[:, 1])
