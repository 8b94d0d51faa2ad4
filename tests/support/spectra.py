"""Matrices with known singular values, and comparisons of an SVD with LAPACK's."""

import numpy as np
from matrices import dense
from numpy.testing import assert_allclose
from scipy import sparse

from sklearn_sparsejl import SparseJLTruncatedSVD


def with_spectrum(n_rows, n_columns, values, seed=0):
    rng = np.random.default_rng(seed)
    left, right = (
        np.linalg.qr(rng.normal(size=(n, len(values))))[0] for n in (n_rows, n_columns)
    )
    return (left * values) @ right.T


def centred(X, center):
    X = dense(X).astype(float)
    return X - X.mean(axis=0) if center else X


def lapack_values(X, k, center=False):
    values = np.linalg.svd(centred(X, center), compute_uv=False)
    return np.pad(values, (0, k))[:k]


def residual(X, components, center=False):
    X, components = centred(X, center), components.astype(float)
    return np.linalg.norm(X - X @ components.T @ components)


def assert_orthonormal(svd, rounding=None):
    components = svd.components_
    rounding = rounding or 500 * np.finfo(components.dtype).eps
    assert_allclose(components @ components.T, np.eye(svd.n_components_), atol=rounding)
    assert np.all(components.max(axis=1) >= -components.min(axis=1))


def assert_exact(svd, X, rounding=1e-12):
    """As good as LAPACK, but for rounding relative to the largest singular value."""
    k, center = svd.n_components_, svd.center
    values = lapack_values(X, min(X.shape) + k, center)
    assert_orthonormal(svd)
    assert_allclose(svd.singular_values_, values[:k], atol=rounding * values[0], rtol=0)
    best = np.linalg.norm(values[k:])
    assert residual(X, svd.components_, center) <= best + 10 * rounding * values[0]


STORED_ROWS = (np.arange(12 * 9).reshape(12, 9) ** 2 % 11 - 4.0) * np.arange(1, 10)


def build_stored_svds():
    """One for each shape of pickle under tests/stored/format_1/svd."""
    cls, rows = SparseJLTruncatedSVD, STORED_ROWS
    return {
        "fitted": cls(3, random_state=1).fit(rows),
        "centred": cls(2, center=True, random_state=2).fit(rows.astype(np.float32)),
        "halfway": cls(3, center=True, random_state=3).partial_fit(
            sparse.csr_matrix(rows[:6])
        ),
    }


# Dummies of two factors. Centred, their rank is two less than their width.
DUMMIES = np.hstack([np.eye(5)[np.arange(70) % 5], np.eye(3)[np.arange(70) % 7 % 3]])


def wide_rows():
    """240 rows of 1,100 columns: five directions, faint noise, and a mean."""
    i, j = np.ogrid[:240, :1100]
    rows = sum(np.sin(i * a + a) * np.cos(j * a * a + 1) / a for a in range(1, 6))
    return rows + 1e-5 * np.sin(i * j * 1.7) + 0.3 * (j % 3)
