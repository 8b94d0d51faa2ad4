"""CSC input, projected as it lies, gives the bits of its CSR form."""

import numpy as np
import pytest
from matrices import assert_identical, on_every_path, random_csr

from sklearn_sparsejl import FastJLProjection, OrthogonalProjection, SparseJLProjection
from sklearn_sparsejl._kernels import linear


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.int16])
@pytest.mark.parametrize(
    ("shape", "per_row", "m", "s"),
    [
        ((1, 30), 9, 5, 1),
        ((700, 9000), 60, 1000, 1),
        ((3000, 40), 20, 33, 2),
        ((50, 10**5), 3000, 2**16, 2),
    ],
)
def test_columns_are_summed_in_their_order(shape, per_row, m, s, dtype, monkeypatch):
    X = random_csr(*shape, per_row) * 9
    X.sum_duplicates()
    X = X.astype(dtype)
    projection = SparseJLProjection(m, s=s, random_state=0).fit(X)
    monkeypatch.setattr("sklearn_sparsejl._operator._matrices.transpose_csr", None)
    columns = X.tocsc()
    found = on_every_path(lambda: projection.transform(columns))
    assert_identical(found, projection.transform(X))


@pytest.mark.parametrize(("per_row", "m"), [(3, 2**14), (3000, 2**16 + 1)])
def test_a_wide_output_is_not_scanned(per_row, m, monkeypatch):
    monkeypatch.setattr(linear, "project_csc", None)
    X = random_csr(100, 2**20, per_row)
    X.sum_duplicates()
    projection = SparseJLProjection(m, s=1, random_state=0).fit(X)
    assert_identical(projection.transform(X.tocsc()), projection.transform(X))


@pytest.mark.parametrize("index_type", [np.int32, np.int64])
@pytest.mark.parametrize("position", [0, 64, -1])
@pytest.mark.parametrize("index", [-1, 50, 2**31 - 1])
@pytest.mark.parametrize(
    "projection",
    [
        SparseJLProjection(16, s=1),
        SparseJLProjection(16, s=8),
        SparseJLProjection(16, s=1, dense_output=True),
        FastJLProjection(16),
        OrthogonalProjection(16),
    ],
    ids=["as it lies", "transposed", "dense", "FastJL", "orthogonal"],
)
def test_a_row_out_of_range_is_refused(projection, index, position, index_type):
    X = random_csr(50, 90, 10).tocsc()
    projection.fit(X)
    X.indices = X.indices.astype(index_type)
    X.indices[position] = index
    for method in (projection.transform, projection.fit_transform, projection.fit):
        with pytest.raises(ValueError, match=f"index {index} is out of range 0 to 49"):
            method(X)
