"""Matrices as small immutable values that can list their columns and apply themselves.

This layer takes sound arguments on trust, and knows nothing of scikit-learn.
"""

from ._csr_products import multiply_csr, pair_columns, unpair_columns
from ._feature_hashing import FeatureHashing, Interactions, TableRows, string_keys
from ._hadamard import HadamardOperator
from ._inverse import MAX_MATRIX_ENTRIES, least_norm_preimages, pseudo_inverse
from ._matrices import (
    FLOAT32,
    FLOAT64,
    Csc,
    Csr,
    Matrix,
    NotFiniteError,
    RowBlocks,
    as_kernel_ready,
    real_dtype,
)
from ._sparse_jl import FORMAT_VERSION, Operator, check_format_version
from ._stacking import stack_batches
