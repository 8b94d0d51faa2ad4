"""Checks sparse matrices, whose arrays a user may have edited into an invalid state."""

from typing import Any, overload

import numpy as np
from scipy import sparse

from .._operator import Csc, Csr
from .._types import ScipyMatrix
from ._columns import REAL_KINDS


def is_sparse(X: object) -> bool:
    """Whether X is a sparse array of SciPy or of the `sparse` package."""
    return sparse.issparse(X) or hasattr(type(X), "to_scipy_sparse")


def as_scipy(X: Any) -> Any:
    """Convert an array of the `sparse` package to SciPy, or to NumPy if it is not 2D.

    Return any other X unchanged.
    """
    if not hasattr(type(X), "to_scipy_sparse"):
        return X
    return X.to_scipy_sparse() if X.ndim == 2 else X.todense()


@overload
def check_sparse(X: ScipyMatrix, name: str) -> Csr: ...
@overload
def check_sparse(X: ScipyMatrix, name: str, keep_csc: bool) -> Csr | Csc: ...
def check_sparse(X: ScipyMatrix, name: str, keep_csc: bool = False) -> Csr | Csc:
    """Check a SciPy matrix, and return it as `Csr`.

    If `keep_csc` is true, a CSC matrix is returned as `Csc` instead. The indices of a
    matrix that needs no conversion are not checked here, because the kernels check them
    as they read them.
    """
    if len(X.shape) != 2 or 0 in X.shape or X.dtype.kind not in REAL_KINDS:
        raise ValueError(
            f"{name} must be a non-empty 2D matrix of real numbers; got a sparse "
            f"one of shape {X.shape} and dtype {X.dtype}. Reshape or convert it."
        )
    if X.format == "csr":
        _check_pointers(X, name)
        return Csr.of(X)
    if X.format == "csc" and keep_csc:
        _check_pointers(X, name)
        return Csc(X)
    check_sparse_structure(X, name)
    return Csr.of_csc(X) if X.format == "csc" else Csr.of(X.tocsr())


def _corrupt(name: str, problem: str) -> ValueError:
    return ValueError(
        f"{name} is a corrupt sparse matrix: {problem}. Build it again from its values "
        "and coordinates, for example with scipy.sparse.coo_array."
    )


def _check_vectors(name: str, *vectors: np.ndarray) -> None:
    for vector in vectors:
        if vector.ndim != 1 or vector.dtype.kind not in "iu":
            raise _corrupt(name, "its index arrays are not vectors of integers")


def _check_pointers(X: ScipyMatrix, name: str) -> None:
    indptr, layout = X.indptr, X.format
    n_lines = X.shape[layout == "csc"] // (X.blocksize[0] if layout == "bsr" else 1)
    _check_vectors(name, indptr, X.indices)
    if X.data.ndim != (3 if layout == "bsr" else 1):
        raise _corrupt(name, f"its data has shape {X.data.shape}")
    if len(indptr) != n_lines + 1:
        raise _corrupt(name, f"indptr has {len(indptr)} entries, not {n_lines + 1}")
    if indptr[0] != 0 or np.count_nonzero(indptr[1:] < indptr[:-1]):
        raise _corrupt(name, "indptr must start at 0 and never decrease")
    if len(X.indices) != len(X.data) or indptr[-1] > len(X.data):
        raise _corrupt(
            name,
            f"indptr ends at {indptr[-1]}, with {len(X.indices)} indices and "
            f"{len(X.data)} values",
        )


def _check_range(indices: np.ndarray, size: int, name: str) -> None:
    if len(indices):
        for index in (indices.min(), indices.max()):
            if not 0 <= int(index) < size:
                raise _corrupt(name, f"index {index} is out of range 0 to {size - 1}")


def check_sparse_structure(X: ScipyMatrix, name: str = "X") -> None:
    """Refuse a SciPy matrix that SciPy's own routines would read out of bounds."""
    n_rows, n_columns = X.shape
    if X.format in ("csr", "csc", "bsr"):
        _check_pointers(X, name)
        size = n_rows if X.format == "csc" else n_columns
        size //= X.blocksize[1] if X.format == "bsr" else 1
        _check_range(X.indices[: X.indptr[-1]], size, name)
    elif X.format == "coo":
        _check_vectors(name, X.row, X.col)
        if not X.row.shape == X.col.shape == X.data.shape:
            raise _corrupt(name, "its coordinates and values differ in number")
        _check_range(X.row, n_rows, name)
        _check_range(X.col, n_columns, name)
    elif X.format == "dia":
        _check_vectors(name, X.offsets)
        if X.data.ndim != 2 or len(X.data) != len(np.unique(X.offsets)):
            raise _corrupt(name, "it does not have one offset per diagonal")
    elif X.format == "lil":
        lengths = list(map(len, X.rows))
        if len(lengths) != n_rows or lengths != list(map(len, X.data)):
            raise _corrupt(name, "its rows and values differ in number")
        _check_range(np.array([j for row in X.rows for j in row]), n_columns, name)


def check_indices(X: object, name: str = "X") -> None:
    """Refuse sparse indices that are out of range."""
    if isinstance(X, Csr):
        _check_range(X.indices[: X.nnz], X.shape[1], name)
    elif isinstance(X, Csc):
        check_sparse_structure(X.matrix, name)
