"""Gives results the types that scikit-learn's configuration asks for."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import lru_cache
from inspect import currentframe
from traceback import walk_stack
from typing import Any, NamedTuple, NoReturn, TypeVar

import numpy as np
from scipy import sparse
from sklearn import get_config
from sklearn.base import BaseEstimator
from sklearn.utils import estimator_html_repr

from ._kernels.buffer import CsrBuffer
from ._operator import FLOAT64, Csr, real_dtype, stack_batches
from ._types import ArrayOrSparse

MAX_INT32_INDEX = 2**31 - 1
MAX_NAMED_OUTPUTS = 2**22
MAX_DISPLAYED_OUTPUTS = 2**13
INT32, INT64 = np.dtype(np.int32), np.dtype(np.int64)
# For a result with up to this many rows, SciPy's constructor takes longer to validate
# it than we took to compute it. `as_output` then avoids that validation.
MAX_UNCHECKED_ROWS = 64

_Batch = TypeVar("_Batch")


def as_output(result: np.ndarray | Csr) -> Any:
    """Return a dense result as it is, and a `Csr` as a SciPy sparse matrix or array.

    The `Csr` must have sorted indices and no duplicates.
    """
    if not isinstance(result, Csr):
        return result
    as_array = get_config().get("sparse_interface", "spmatrix") == "sparray"
    data, indices, indptr, shape = result
    index_type = (
        INT32 if max(len(data), shape[0], shape[1]) <= MAX_INT32_INDEX else INT64
    )
    container = sparse.csr_array if as_array else sparse.csr_matrix
    # SciPy has no constructor that skips validation. For a small result, we copy an
    # empty matrix, which is quick, and then assign our arrays to the copy. We assign
    # them for a large result too, so that the dtype of the indices does not depend on
    # SciPy's release.
    try:
        if shape[0] <= MAX_UNCHECKED_ROWS:
            matrix = container(_empty_matrix(shape))
        else:
            matrix = container((data, indices, indptr), shape)
            matrix.has_canonical_format = True  # or SciPy would check it when asked
        matrix.data, matrix.indices = data, np.asarray(indices, index_type)
        matrix.indptr = np.asarray(indptr, index_type)
    # A future SciPy may forbid assigning the arrays.
    except (AttributeError, TypeError, ValueError):
        return container((data, indices, indptr), shape)
    return matrix


@lru_cache(maxsize=1024)
def _empty_matrix(shape: tuple[int, int]) -> sparse.csr_array:
    return sparse.csr_array(shape)


class RowOutput(NamedTuple):
    """The width, dtype and format of a feature map's output."""

    width: int
    dtype: np.dtype
    is_dense: bool = False

    def collect(
        self,
        append: Callable[[_Batch, CsrBuffer], None],
        batches: Iterable[_Batch],
        n_rows: int | None,
        n_jobs: int | None,
        is_hashed: bool = True,
    ) -> ArrayOrSparse:
        """Call ``append(batch, buffer)`` for each batch, and return all the rows.

        The hashing kernels write dense floats directly. Other dense output is made from
        sparse rows.
        """
        width, wanted, is_dense = self
        dtype = wanted if wanted is FLOAT64 else real_dtype(wanted)
        is_direct = is_dense and is_hashed and dtype == wanted
        rows = stack_batches(append, batches, width, dtype, n_jobs, n_rows, is_direct)
        if not rows.shape[0]:
            raise ValueError(
                "Cannot vectorize empty sequence: X has no samples. If it is a "
                "generator or a stream, it may have been consumed already."
            )
        if is_direct:
            return rows.data.reshape(rows.shape)
        if dtype is not wanted:
            rows = rows._replace(data=_convert_values(rows, wanted))
        return as_output(rows).toarray() if is_dense else as_output(rows)


def _convert_values(rows: Csr, dtype: np.dtype) -> np.ndarray:
    if dtype.kind == "b":
        return np.ones(len(rows.data), dtype)
    if dtype.kind in "iu":
        limits = np.iinfo(dtype)
        low, high = max(limits.min, -(2**53)), min(limits.max, 2**53 - 1)
        outside = np.flatnonzero((rows.data < low) | (rows.data > high))
        if len(outside):
            sample = np.searchsorted(rows.indptr, outside[0], "right") - 1
            raise ValueError(
                f"Sample {sample} hashes to the value {rows.data[outside[0]]:.0f}, but "
                f"with dtype={dtype} values must be from {low} to {high}. Use a wider, "
                "signed or floating dtype."
            )
    return rows.data.astype(dtype, copy=False)


def name_outputs(estimator: BaseEstimator, n_outputs: int) -> np.ndarray:
    """Name each output column by the lowercased class name and the column's number."""
    prefix, numbers = type(estimator).__name__.lower(), range(check_nameable(n_outputs))
    return np.array([f"{prefix}{i}" for i in numbers], dtype=object)


def check_nameable(n_outputs: int) -> int:
    """Return `n_outputs`, or raise an error if there are too many outputs to name."""
    refuse_long_display(n_outputs)
    if n_outputs > MAX_NAMED_OUTPUTS:
        raise ValueError(
            f"There are {n_outputs:,} outputs, and the limit for naming them is "
            f"{MAX_NAMED_OUTPUTS:,}. Use column numbers, or fewer outputs."
        )
    return n_outputs


def refuse_long_display(n_outputs: int) -> None:
    """Raise an error if scikit-learn's HTML display is asking for very many names.

    In a notebook, the display calls ``get_feature_names_out`` on every step of a
    pipeline. That can build millions of names, of which it shows a hundred. If the call
    raises an error, the display just omits the names. scikit-learn has no hook for
    this, so we look at the call stack to tell the display's call from a user's.

    If scikit-learn renames the display, or stops ignoring errors, this does nothing.
    """
    if n_outputs <= MAX_DISPLAYED_OUTPUTS:
        return
    callers = (frame.f_code.co_name for frame, _ in walk_stack(currentframe()))
    if "estimator_html_repr" in callers and _display_ignores_errors():
        raise ValueError(f"{n_outputs:,} names are too many to display.")


class _Unnameable(BaseEstimator):
    """A fitted estimator that refuses to name its outputs."""

    def fit(self) -> "_Unnameable":
        self.n_features_in_ = 1
        return self

    def get_feature_names_out(self, input_features: object = None) -> NoReturn:
        raise ValueError("This estimator has no names for its outputs.")


def _display_ignores_errors() -> bool:
    with suppress(ValueError):
        estimator_html_repr(_Unnameable().fit())
        return True
    return False
