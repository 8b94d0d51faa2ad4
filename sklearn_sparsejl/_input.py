"""Checks numeric input, without copying it, and words what is wrong with it."""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn import get_config
from sklearn.utils import check_array

from ._operator import Csr, NotFiniteError
from ._row_chunks import split_evenly

REAL_KINDS = "biuf"


def check_matrix(X: Any, name: str = "X") -> np.ndarray | Csr:
    """Return X as a non-empty real matrix, dense or CSR.

    Two checks would each cost as much as a projection, so kernels make them: that
    values are finite and that CSR indices are in range. `run_on` words their findings.
    """
    if sparse.issparse(X):
        if len(X.shape) != 2 or 0 in X.shape or X.dtype.kind not in REAL_KINDS:
            raise ValueError(
                f"{name} must be a non-empty 2D matrix of real numbers; got a sparse "
                f"one of shape {X.shape} and dtype {X.dtype}. Reshape or convert it."
            )
        if X.format == "csr":
            _check_pointers(X, name)
            return Csr.of(X)
        check_sparse_structure(X, name)
        return Csr.of_csc(X) if X.format == "csc" else Csr.of(X.tocsr())
    if np.ma.is_masked(X) and isinstance(X, np.ndarray):
        raise ValueError(
            f"{name} has masked entries, and their hidden values would be projected. "
            f"Fill them first, for example with {name}.filled(0)."
        )
    is_plain = type(X) in (np.ndarray, np.memmap) and X.dtype.kind in REAL_KINDS
    if is_plain and X.ndim == 2 and X.size:
        return np.asarray(X)
    if hasattr(X, "__dask_graph__"):
        raise TypeError(
            f"{name} is a Dask collection, and this call would load all of it. Use fit "
            f"and the functions of sklearn_sparsejl.dask, or pass {name}.compute()."
        )
    if type(X).__module__.startswith("polars.") and hasattr(X, "to_numpy"):
        X = X.to_numpy()  # check_array cannot see that such a frame is float32
    dtypes = [np.float64, np.float32]
    X = check_array(X, "csr", dtype=dtypes, ensure_all_finite=False, input_name=name)
    return Csr.of(X) if sparse.issparse(X) else X  # a frame of sparse columns


def _corrupt(name: str, problem: str) -> ValueError:
    return ValueError(
        f"{name} is a corrupt sparse matrix: {problem}. Build it again from its values "
        "and coordinates, for example with scipy.sparse.coo_array."
    )


def _check_vectors(name: str, *vectors: np.ndarray) -> None:
    if not all(vector.ndim == 1 and vector.dtype.kind in "iu" for vector in vectors):
        raise _corrupt(name, "its index arrays are not vectors of integers")


def _check_pointers(X: Any, name: str) -> None:
    indptr = X.indptr
    n_lines = X.shape[X.format == "csc"] // (X.blocksize[0] if X.format == "bsr" else 1)
    _check_vectors(name, indptr, X.indices)
    if X.data.ndim != (3 if X.format == "bsr" else 1):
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


def check_sparse_structure(X: Any, name: str = "X") -> None:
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


def check_indices(X: np.ndarray | Csr, name: str = "X") -> None:
    """Refuse sparse indices that are out of range."""
    if isinstance(X, Csr):
        _check_range(X.indices[: X.nnz], X.shape[1], name)


def check_finite(X: np.ndarray | Csr, name: str = "X") -> None:
    """Refuse NaN and infinity, saying where the first is."""
    values = X.data[: X.nnz, None] if isinstance(X, Csr) else X
    if values.dtype.kind != "f":
        return
    for rows in split_evenly(len(values), max(1, (1 << 20) // values.shape[1])):
        finite = np.isfinite(values[rows])
        if finite.all():
            continue
        row, column = np.argwhere(~finite)[0] + (rows.start, 0)
        found = "NaN" if np.isnan(values[row, column]) else "infinity"
        if isinstance(X, Csr):
            row, column = np.searchsorted(X.indptr, row, "right") - 1, X.indices[row]
        raise ValueError(
            f"Input {name} contains {found} at row {row}, column {column}. Remove or "
            "replace such values, for example with sklearn.impute.SimpleImputer."
        ) from None


def run_on(product: Any, X: np.ndarray | Csr, name: str = "X", **options: Any) -> Any:
    """Call an operator's `product`, and trace what its kernels report back to X."""
    try:
        return product(X, check_finite=not get_config()["assume_finite"], **options)
    except IndexError:
        check_indices(X, name)
        raise
    except NotFiniteError:
        check_finite(X, name)
        raise ValueError(
            f"The values of {name} are too large for their dtype: their sums overflow "
            f"to infinity. Scale {name} down, or convert float32 to float64."
        ) from None
