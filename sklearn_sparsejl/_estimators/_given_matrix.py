"""Reads and stores a matrix that a user supplies in place of the hashed matrix."""

from typing import Any

import numpy as np
from scipy import sparse

from .._operator import Csr, StoredOperator, real_dtype
from .._reading import check_entries, check_matrix, load_matrix

CSR_FIELDS = ("data", "indices", "indptr", "shape")


def read_given_matrix(
    given: object, name: str, n_features: int | None
) -> StoredOperator:
    """Check and copy the matrix. If `n_features` is given, check its width too."""
    given = np.asarray(given) if isinstance(given, np.matrix) else given
    matrix = load_matrix(check_entries(check_matrix(given, name), name))
    if n_features is not None and matrix.shape[1] != n_features:
        raise ValueError(
            f"{name} has the shape {matrix.shape}, but the projection was fitted on "
            f"{n_features} features. It must have a row for each output and a column "
            "for each feature: transpose it, or fit on data of its width."
        )
    if not sparse.issparse(matrix):
        return StoredOperator(np.array(matrix.T, real_dtype(matrix.dtype), order="C"))
    transposed = sparse.csr_array(matrix.T, copy=True)
    transposed.sum_duplicates()
    return StoredOperator(transposed)


def store_matrix(operator: StoredOperator) -> np.ndarray | dict[str, Any]:
    """Return the transpose in plain values: an array, or the parts of a CSR matrix."""
    transposed = operator.transposed
    if isinstance(transposed, np.ndarray):
        return transposed
    return {name: getattr(transposed, name) for name in CSR_FIELDS}


def restore_matrix(stored: np.ndarray | dict[str, Any]) -> StoredOperator:
    """Undo `store_matrix`."""
    if isinstance(stored, np.ndarray):
        return StoredOperator(stored)
    return StoredOperator(Csr(**stored).checked().to_scipy())
