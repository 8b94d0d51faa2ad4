"""Gives results the types that scikit-learn's configuration asks for."""

from collections.abc import Callable, Iterable
from inspect import currentframe
from traceback import walk_stack
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from sklearn import get_config
from sklearn.utils import estimator_html_repr

from ._operator import Csr, real_dtype, stack_batches

MAX_INT32_INDEX = 2**31 - 1
MAX_NAMED_OUTPUTS = 2**22
MAX_DISPLAYED_OUTPUTS = 2**13
INT32, INT64 = np.dtype(np.int32), np.dtype(np.int64)
# For a few rows, SciPy would take longer to check our arrays than we take to fill them.
# It is quick to build a matrix from an empty one with as many rows.
EMPTY = tuple(sparse.csr_array((n_rows, 1)) for n_rows in range(65))


def as_output(result: np.ndarray | Csr) -> Any:
    """Return an array as it is, and canonical CSR as SciPy's matrix or array."""
    if not isinstance(result, Csr):
        return result
    as_array = get_config().get("sparse_interface", "spmatrix") == "sparray"
    data, indices, indptr, shape = result
    index_type = INT32 if max(len(data), *shape) <= MAX_INT32_INDEX else INT64
    container = sparse.csr_array if as_array else sparse.csr_matrix
    is_small = shape[0] < len(EMPTY)
    matrix = container(EMPTY[shape[0]] if is_small else (data, indices, indptr), shape)
    # The type of indices that SciPy would choose depends on its release.
    matrix.data, matrix.indices = data, indices.astype(index_type, copy=False)
    matrix.indptr = indptr.astype(index_type, copy=False)
    matrix.has_canonical_format = True
    return matrix


class RowOutput(NamedTuple):
    """The result of a hasher or a vectorizer, which is built as sparse rows."""

    width: int
    dtype: np.dtype
    is_dense: bool = False

    def collect(
        self,
        append: Callable[[Any, Any], None],
        batches: Iterable[Any],
        n_rows: int | None,
        n_jobs: int | None,
    ) -> Any:
        """The rows that ``append(batch, buffer)`` adds for all the batches."""
        dtype = real_dtype(self.dtype)
        rows = stack_batches(append, batches, self.width, dtype, n_jobs, n_rows)
        if not rows.shape[0]:
            raise ValueError(
                "Cannot vectorize empty sequence: X has no samples. If it is a "
                "generator or a stream, it may have been consumed already."
            )
        if dtype != self.dtype:
            rows = rows._replace(data=_convert_values(rows, self.dtype))
        return as_output(rows).toarray() if self.is_dense else as_output(rows)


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


def name_outputs(estimator: Any, n_outputs: int) -> np.ndarray:
    """The lowercased class name, then each column's number."""
    prefix, numbers = type(estimator).__name__.lower(), range(check_nameable(n_outputs))
    return np.array([f"{prefix}{i}" for i in numbers], dtype=object)


def check_nameable(n_outputs: int) -> int:
    """Refuse to name outputs without end."""
    refuse_long_display(n_outputs)
    if n_outputs > MAX_NAMED_OUTPUTS:
        raise ValueError(
            f"There are {n_outputs:,} outputs, and the limit for naming them is "
            f"{MAX_NAMED_OUTPUTS:,}. Use column numbers, or fewer outputs."
        )
    return n_outputs


def refuse_long_display(n_outputs: int) -> None:
    """Keep a notebook's display from building many names, to show a hundred of them.

    It asks every step of a pipeline, with no hook to say no; on an error it shows none.
    """
    if n_outputs > MAX_DISPLAYED_OUTPUTS and any(
        frame.f_code is estimator_html_repr.__code__
        for frame, _ in walk_stack(currentframe())
    ):
        raise ValueError(f"{n_outputs:,} names are too many to display.")
