"""Inputs and comparisons that tests of several layers use."""

import numpy as np
from scipy import sparse

from sklearn_sparsejl._kernels import dispatch


def random_csr(n_rows, n_columns, per_row, seed=0, dtype=np.float64):
    """Rows of 0 to 2 * per_row entries, unsorted and perhaps repeated."""
    rng = np.random.default_rng(seed)
    indptr = np.r_[0, np.cumsum(rng.integers(0, 2 * per_row + 1, n_rows))]
    indices = rng.integers(0, n_columns, indptr[-1])
    data = rng.normal(size=indptr[-1]).astype(dtype)
    return sparse.csr_matrix((data, indices, indptr), shape=(n_rows, n_columns))


def dense(X):
    return X.toarray() if sparse.issparse(X) else np.asarray(X)


def stored_rows(X):
    """Each CSR row as {column: value}, having checked that it is canonical."""
    rows = []
    for start, stop in zip(X.indptr[:-1], X.indptr[1:], strict=True):
        assert np.all(np.diff(X.indices[start:stop]) > 0)
        columns, values = X.indices[start:stop].tolist(), X.data[start:stop].tolist()
        rows.append(dict(zip(columns, values, strict=True)))
    return rows


def assert_identical(actual, expected):
    """The same values to the bit, and for CSR the same stored positions."""
    assert actual.shape == expected.shape
    assert actual.dtype == expected.dtype
    assert sparse.issparse(actual) == sparse.issparse(expected)
    if sparse.issparse(actual):
        np.testing.assert_array_equal(actual.indptr, expected.indptr)
        np.testing.assert_array_equal(actual.indices, expected.indices)
        actual, expected = actual.data, expected.data
    np.testing.assert_array_equal(actual, expected)


def on_every_path(compute):
    """compute() on each SIMD path, which must agree to the bit."""
    original, results = dispatch.active_path(), []
    try:
        for path in dispatch.supported_paths():
            dispatch.select_path(path)
            results.append(compute())
    finally:
        dispatch.select_path(original)
    for result in results[1:]:
        assert_identical(result, results[0])
    return results[0]


class OnDisk:
    """Rows that come only in slices, as from a file. It notes the size of each."""

    def __init__(self, X):
        self._X, self.shape, self.dtype, self.sizes = X, X.shape, X.dtype, []

    def __getitem__(self, rows):
        block = self._X[rows]
        self.sizes.append(block.size)
        return block
