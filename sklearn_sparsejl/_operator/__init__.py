"""Matrices as small immutable values that can list their columns and apply themselves.

This layer assumes that its arguments have been checked, and does not use scikit-learn.
"""

from ._csr_products import multiply_csr, pair_columns, unpair_columns
from ._feature_hashing import FeatureHashing, TableRows, string_keys
from ._hadamard import HadamardOperator
from ._inverse import MAX_MATRIX_ENTRIES
from ._matrices import (
    BLOCK_VALUES,
    FLOAT32,
    FLOAT64,
    Csc,
    Csr,
    Loaded,
    Matrix,
    NotFiniteError,
    RowBlocks,
    as_kernel_ready,
    blocks_of,
    copy_rows,
    is_kernel_ready,
    real_dtype,
    stack_rows,
)
from ._moments import Moments, check_energy, energy_of, spread_out
from ._rotation import Fold, RotationFactors, RotationOperator, Rotations
from ._sparse_jl import FORMAT_VERSION, Operator
from ._stacking import stack_batches
from ._stored import StoredOperator
from ._stored_products import (
    MIN_PAIRED_COLUMNS,
    inner_products,
    panels,
    parallel_matmul,
    rough_product,
    sparse_matmul,
)

# Every operator has `is_sparse`, `apply`, `invert`, `to_matrix` and `count_entries`.
HashedOperator = Operator | HadamardOperator | RotationOperator
ProjectionOperator = HashedOperator | StoredOperator
