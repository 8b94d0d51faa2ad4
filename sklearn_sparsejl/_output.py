"""Gives results the types that scikit-learn's configuration asks for."""

from functools import lru_cache
from inspect import currentframe
from traceback import walk_stack
from typing import Any

import numpy as np
from scipy import sparse
from sklearn import get_config
from sklearn.utils import estimator_html_repr

from ._operator import Csr

MAX_INT32_INDEX = 2**31 - 1
MAX_NAMED_OUTPUTS = 2**22
MAX_DISPLAYED_OUTPUTS = 2**13
FEW_ROWS = 64
INT32, INT64 = np.dtype(np.int32), np.dtype(np.int64)


def as_output(result: np.ndarray | Csr) -> Any:
    """Return an array as it is, and canonical CSR as SciPy's matrix or array."""
    if not isinstance(result, Csr):
        return result
    as_array = get_config().get("sparse_interface", "spmatrix") == "sparray"
    fits = max(len(result.data), *result.shape) <= MAX_INT32_INDEX
    index_type = INT32 if fits else INT64
    indices, indptr = (
        np.asarray(result.indices, index_type),
        np.asarray(result.indptr, index_type),
    )
    container = sparse.csr_array if as_array else sparse.csr_matrix
    if result.shape[0] <= FEW_ROWS:  # SciPy's checks would take longer than all else
        matrix = object.__new__(container)
        vars(matrix).update(vars(_empty_matrix(container, result.shape)))
    else:
        matrix = container((result.data, indices, indptr), shape=result.shape)
        matrix.has_canonical_format = True
    # SciPy's choice of index type varies by release.
    matrix.data, matrix.indices, matrix.indptr = result.data, indices, indptr
    return matrix


@lru_cache(maxsize=64)
def _empty_matrix(container: type, shape: tuple[int, int]) -> Any:
    matrix = container(shape)
    matrix.has_canonical_format = True
    return matrix


def name_outputs(estimator: Any, n_outputs: int) -> np.ndarray:
    """The lowercased class name, then each column's number."""
    prefix = type(estimator).__name__.lower()
    return np.array(
        [f"{prefix}{i}" for i in range(check_nameable(n_outputs))], dtype=object
    )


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
