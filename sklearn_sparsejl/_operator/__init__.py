"""Matrices as small immutable values that can list their columns and apply themselves.

This layer takes sound arguments on trust, and knows nothing of scikit-learn.
"""

from ._feature_hashing import FeatureHashing, Interactions, TableRows, string_keys
from ._hadamard import HadamardOperator
from ._inverse import MAX_MATRIX_ENTRIES, least_norm_preimages, pseudo_inverse
from ._matrices import FLOAT64, Csc, Csr, Matrix, NotFiniteError, RowBlocks, real_dtype
from ._sparse_jl import FORMAT_VERSION, Operator, check_format_version
from ._stacking import stack_batches
