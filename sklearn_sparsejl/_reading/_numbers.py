"""Reads numeric input in place if possible, or else a few megabytes at a time."""

import warnings
from collections.abc import Callable, Container, Iterator, Sequence
from itertools import islice
from typing import Any, TypeVar, overload

import numpy as np
from scipy import sparse
from sklearn import get_config
from sklearn.base import BaseEstimator
from sklearn.utils import check_array
from sklearn.utils.validation import validate_data

from .._errors import UnreadableError
from .._operator import Csc, Csr, Matrix, NotFiniteError, RowBlocks, real_dtype
from .._row_chunks import split_evenly
from .._types import ArrayOrSparse
from ._chunks import chunk_heights
from ._columns import REAL_KINDS
from ._containers import (
    as_tensor,
    is_dask,
    is_frame,
    is_polars,
    is_sliceable,
    recognise,
)
from ._files import read_sliceable
from ._missing import missing_as_nan, refuse_masked
from ._row_blocks import read_cells, read_frame, read_table, view_columns
from ._sparse import as_scipy, check_indices, check_sparse, check_sparse_structure

_Result = TypeVar("_Result")


@overload
def check_matrix(X: object, name: str = "X") -> Matrix: ...
@overload
def check_matrix(X: object, name: str = "X", *, keep_csc: bool) -> Matrix | Csc: ...
def check_matrix(X: object, name: str = "X", *, keep_csc: bool = False) -> Matrix | Csc:
    """Check that X is a non-empty matrix of real numbers, and return it as a `Matrix`.

    CSC input is converted to CSR, unless `keep_csc` is true.

    This does not check that values are finite or that CSR indices are in range. Each of
    those checks would cost as much as a projection, so the kernels make them as they
    read. `run_on` turns a kernel's failure into an error message.
    """
    if keep_csc and sparse.issparse(X):
        return check_sparse(X, name, keep_csc)
    return _read(X, name, allow_vector=False)[0]


def check_one_batch(X: Any) -> Matrix:
    """Like `check_matrix`, but suggest partial_fit if X holds several batches."""
    try:
        return check_matrix(X)
    except (TypeError, ValueError) as error:
        is_list = isinstance(X, (list, tuple)) and len(X) > 0
        if isinstance(X, Iterator) or (
            is_list and len(getattr(X[0], "shape", ())) == 2
        ):
            raise UnreadableError(
                f"X must be one matrix; got a {type(X).__name__}. If it holds batches "
                "of rows, call partial_fit on each batch."
            ) from error
        raise


def check_matrix_or_vector(X: Any, name: str) -> tuple[Matrix, bool]:
    """Like `check_matrix`, but read a vector as a matrix of one column.

    Also return whether X is a vector.
    """
    return _read(X, name, allow_vector=True)


def check_entries(matrix: Matrix, name: str = "X") -> Matrix:
    """Check that values are finite and indices in range, which `check_matrix` skips."""
    check_indices(matrix, name)
    check_finite(matrix, name)
    return matrix


def load_matrix(matrix: Matrix) -> ArrayOrSparse:
    """Return the matrix as a NumPy or SciPy array, for code other than the kernels."""
    if isinstance(matrix, RowBlocks):
        matrix = matrix.load()
    return matrix.to_scipy() if isinstance(matrix, Csr) else matrix


def _read(X: Any, name: str, allow_vector: bool) -> tuple[Matrix, bool]:
    if not isinstance(X, np.ndarray):
        X = as_scipy(X)
        if sparse.issparse(X):
            return check_sparse(X, name), False
        if is_dask(X):
            raise TypeError(
                f"{name} is a Dask collection, and this call would load all of it. Use "
                "fit and the functions of sklearn_sparsejl.dask, or pass "
                f"{name}.compute()."
            )
        X = _open(X, name, allow_vector)
        if isinstance(X, RowBlocks):
            return X, X.is_vector
    if type(X) is not np.ndarray:
        refuse_masked(X, name)
        if isinstance(X, (list, tuple)):
            X = _from_list(X)
        elif isinstance(X, (np.memmap, np.ma.MaskedArray)):
            X = np.asarray(X)
    is_vector = allow_vector and np.ndim(X) == 1
    if is_vector:
        X = np.asarray(X)[:, None]
    if type(X) is np.ndarray:
        if X.dtype.kind in REAL_KINDS and X.ndim == 2 and X.size:
            return X, is_vector
        X = missing_as_nan(X)
    dtypes = [np.float64, np.float32]
    if is_frame(X) and all(getattr(t, "subtype", "") == "float32" for t in X.dtypes):
        # check_array does not see the dtype of sparse columns, and converts them to the
        # first dtype in the list. So put float32 first.
        dtypes.reverse()
    X = check_array(X, "csr", dtype=dtypes, ensure_all_finite=False, input_name=name)
    return Csr.of(X) if sparse.issparse(X) else X, is_vector  # a frame may be sparse


def _from_list(rows: Sequence[object]) -> np.ndarray:
    array = np.asarray(rows)
    if array.dtype.kind in "SU":  # one string makes NumPy turn every cell into text
        return np.array(rows, dtype=object)
    # As in scikit-learn, a list gives float64 even if its items are float32.
    return array.astype(np.float64) if array.dtype == np.float32 else array


def _open(X: Any, name: str, allow_vector: bool) -> Any:
    """Convert X to `RowBlocks` or an array, or else leave it for `check_array`."""
    if is_frame(X):
        _warn_of_index(X, X.columns, name)
        return read_frame(X, name)
    if hasattr(type(X), "isbacked") and X.isbacked:
        raise TypeError(f"{name} is an AnnData object on disk. Pass its matrix, `.X`.")
    if is_sliceable(X) and (
        len(X.shape) == 2 or (allow_vector and len(X.shape) == 1 and chunk_heights(X))
    ):
        return read_sliceable(X, name)
    if (array := view_columns(X)) is not None:
        _warn_of_index(X, X.columns, name)
        return array
    container = recognise(X)
    if container is None:
        _refuse_named_arrays(X, name)
        return as_tensor(X, name)
    _warn_of_index(X, getattr(container, "names", ()), name)
    matrix = read_table(container, name)
    if matrix is None:
        return read_cells(X, container)
    if isinstance(matrix, RowBlocks) and matrix.is_vector and not allow_vector:
        # A vector is not allowed here. Return its first block as a 1D array, so that
        # check_array raises its usual error, which tells the user to reshape.
        return matrix.read(matrix.slices[0])[:, 0]
    return matrix


def _refuse_named_arrays(X: Any, name: str) -> None:
    """Refuse a dict, or a file or group of arrays, as from ``numpy.load`` or h5py."""
    cls = type(X)
    if hasattr(cls, "keys") and not hasattr(cls, "__array__"):
        raise UnreadableError(
            f"{name} must be a 2D array of numbers; got a {cls.__name__} with the keys "
            f"{list(islice(X.keys(), 10))!r:.200}. Pass one of its arrays, as "
            f"{name}[key], or make a DataFrame of them if they are columns."
        )


def _warn_of_index(X: Any, columns: Container[object], name: str) -> None:
    """Warn if a column is an index that pandas stored.

    pandas writes its index as extra columns, and lists them in Arrow's metadata.
    """
    suspects = {"__index_level_0__", "__index_level_1__"}
    if hasattr(type(X), "schema") and not is_polars(X):
        metadata = getattr(X.schema, "pandas_metadata", None) or {}
        suspects |= {x for x in metadata.get("index_columns", ()) if isinstance(x, str)}
    if found := sorted(column for column in suspects if column in columns):
        warnings.warn(
            f"The columns {found} of {name} are an index that pandas stored, and are "
            "read as features. Drop them, or store the frame without its index.",
            stacklevel=6,
        )


def frame_dtype(frame: Any) -> np.dtype:
    """Return the dtype in which a frame's numbers are projected."""
    return real_dtype(check_matrix(frame).dtype)


def join_columns(blocks: list[ArrayOrSparse]) -> ArrayOrSparse:
    """Put dense or sparse blocks side by side, keeping their masks."""
    blocks = [as_scipy(block) for block in blocks]
    sparse_blocks = [block for block in blocks if sparse.issparse(block)]
    for block in sparse_blocks:
        check_sparse_structure(block)
    if sparse_blocks:
        return sparse.hstack(blocks, format="csr")
    return (np.ma if any(map(np.ma.is_masked, blocks)) else np).hstack(blocks)


def known_shape(X: Any, needs_n_samples: bool) -> tuple[int, int]:
    """Return a Dask array's shape.

    If the number of rows is unknown, raise an error when `needs_n_samples` is true, and
    otherwise report 0 rows.
    """
    if not hasattr(type(X), "chunks") or X.ndim != 2 or X.dtype.kind not in REAL_KINDS:
        raise ValueError(
            f"A Dask input must be a 2D array of real numbers; got {X!r:.200}. Convert "
            "a frame with X.to_dask_array()."
        )
    n_samples, n_features = X.shape
    if np.isnan(n_features) or (needs_n_samples and np.isnan(n_samples)):
        raise ValueError(
            f"The Dask array has the unknown shape {X.shape}. Call "
            "X.compute_chunk_sizes() first."
        )
    return 0 if np.isnan(n_samples) else int(n_samples), int(n_features)


def check_features(estimator: BaseEstimator, X: Any, matrix: Any, reset: bool) -> None:
    """Check the number and names of X's columns, or record them if `reset` is true.

    `matrix` is the result of `check_matrix`, or None if X is a Dask array.
    """
    known = getattr(estimator, "feature_names_in_", None)
    is_bare = type(X) is np.ndarray or sparse.issparse(X)
    fitted_width = None if reset or known is not None else estimator.n_features_in_
    if is_bare and X.shape[1] == fitted_width:
        return
    # validate_data has the best error messages, but it is slow. So skip it for a pandas
    # frame whose column names equal the fitted ones, or are plainly fit to be recorded.
    if is_frame(X) or is_dask(X):
        names = X.columns.tolist() if is_frame(X) else None
        if names and not reset and known is not None and names == known.tolist():
            return
        if not (
            names and reset and {*map(type, names)} == {str} and X.columns.is_unique
        ):
            validate_data(estimator, X, reset=reset, skip_check_array=True)
            return
    else:
        names = X.columns if is_polars(X) else getattr(matrix, "names", None)
    names = names if names is None or len(names) == matrix.shape[1] else None
    if names is not None and not reset:
        if known is None:
            warnings.warn(
                f"X has feature names, but {type(estimator).__name__} was fitted "
                "without feature names",
                stacklevel=4,
            )
        elif names == known.tolist():
            return
        else:
            raise ValueError(
                "The feature names should match those that were passed during fit: "
                f"{known.tolist()!r:.200}; got {names!r:.200}. Select those, in order."
            )
    if matrix.shape[1] != fitted_width:
        stand_in = np.empty((0, matrix.shape[1]), bool)
        validate_data(estimator, stand_in, reset=reset, skip_check_array=True)
    if reset and names is not None:
        estimator.feature_names_in_ = np.array(names, dtype=object)


def check_finite(X: Matrix, name: str = "X", first_row: int = 0) -> None:
    """Refuse NaN and infinity, naming the position of the first such value."""
    if isinstance(X, RowBlocks):
        for rows in X.slices:
            check_finite(X.read(rows), name, rows.start)
        return
    values = X.data[: X.nnz, None] if isinstance(X, Csr) else X
    for rows in split_evenly(len(values), max(1, (1 << 20) // values.shape[1])):
        block = values[rows]
        if block.dtype.kind != "f" or np.isfinite(block).all():
            continue
        row, column = np.argwhere(~np.isfinite(block))[0]
        found = "NaN" if np.isnan(block[row, column]) else "infinity"
        row += rows.start
        if isinstance(X, Csr):
            row, column = np.searchsorted(X.indptr, row, "right") - 1, X.indices[row]
        raise ValueError(
            f"Input {name} contains {found} at row {first_row + row}, column {column}. "
            "Remove or replace missing and infinite values, for example with "
            "sklearn.impute.SimpleImputer."
        ) from None


def run_on(
    product: Callable[..., _Result], X: Matrix | Csc, name: str = "X", **options: object
) -> _Result:
    """Call `product` on X, and turn a kernel's failure into an error message."""
    try:
        return product(X, check_finite=not get_config()["assume_finite"], **options)
    except IndexError:
        check_indices(X, name)
        raise
    except NotFiniteError:
        check_finite(Csr.of_csc(X.matrix) if isinstance(X, Csc) else X, name)
        raise ValueError(
            f"The values of {name} are too large for their dtype: their sums overflow "
            f"to infinity. Scale {name} down or, if it is float32, use float64."
        ) from None
