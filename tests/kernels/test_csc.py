"""CSC input, projected as it lies, gives the bits of its CSR form."""

import numpy as np
import pytest
from matrices import assert_identical, on_every_path, random_csr

from sklearn_sparsejl import SparseJLProjection
from sklearn_sparsejl._kernels import linear


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.int16])
@pytest.mark.parametrize(
    ("shape", "per_row", "m", "s"),
    [
        ((1, 30), 9, 5, 1),
        ((700, 9000), 60, 1000, 1),
        ((3000, 40), 20, 33, 2),
        ((50, 10**5), 3000, 70_000, 2),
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


def test_a_wide_output_is_not_scanned(monkeypatch):
    monkeypatch.setattr(linear, "project_csc", None)
    X = random_csr(100, 2**20, 3)
    X.sum_duplicates()
    projection = SparseJLProjection(2**18, s=1, random_state=0).fit(X)
    assert_identical(projection.transform(X.tocsc()), projection.transform(X))
