"""Matrices as small immutable values that can list their columns and apply themselves.

This layer takes sound arguments on trust, and knows nothing of scikit-learn.
"""

from ._csr_products import multiply_csr, pair_columns, unpair_columns
from ._dense_products import sum_columns
from ._feature_hashing import FeatureHashing, Interactions, TableRows, string_keys
from ._hadamard import HadamardOperator
from ._inverse import MAX_MATRIX_ENTRIES
from ._matrices import (
    FLOAT32,
    FLOAT64,
    Csc,
    Csr,
    Loaded,
    Matrix,
    NotFiniteError,
    RowBlocks,
    as_kernel_ready,
    is_kernel_ready,
    real_dtype,
    stack_rows,
)
from ._rotation import Fold, RotationFactors, RotationOperator, Rotations
from ._sparse_jl import FORMAT_VERSION, Operator, check_format_version
from ._stacking import stack_batches
from ._stored import StoredOperator

# These all have `apply`, `invert`, `to_matrix` and `count_entries`, with one signature.
HashedOperator = Operator | HadamardOperator | RotationOperator
ProjectionOperator = HashedOperator | StoredOperator
