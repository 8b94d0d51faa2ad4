"""Gives results the types that scikit-learn's configuration asks for."""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn import get_config

from ._operator import Csr

MAX_INT32_INDEX = 2**31 - 1
MAX_NAMED_OUTPUTS = 2**22


def as_output(result: np.ndarray | Csr) -> Any:
    """Return an array as it is, and canonical CSR as SciPy's matrix or array."""
    if not isinstance(result, Csr):
        return result
    as_array = get_config().get("sparse_interface", "spmatrix") == "sparray"
    fits = max(len(result.data), *result.shape) <= MAX_INT32_INDEX
    index_type = np.int32 if fits else np.int64
    indices = result.indices.astype(index_type, copy=False)
    indptr = result.indptr.astype(index_type, copy=False)
    container = sparse.csr_array if as_array else sparse.csr_matrix
    matrix = container((result.data, indices, indptr), shape=result.shape)
    matrix.indices, matrix.indptr = indices, indptr  # SciPy's choice varies by release
    matrix.has_canonical_format = True
    return matrix


def check_nameable(n_outputs: int) -> int:
    """Refuse to name outputs without end: notebooks ask for the names unprompted."""
    if n_outputs > MAX_NAMED_OUTPUTS:
        raise ValueError(
            f"There are {n_outputs:,} outputs, and the limit for naming them is "
            f"{MAX_NAMED_OUTPUTS:,}. Use column numbers, or fewer outputs."
        )
    return n_outputs
