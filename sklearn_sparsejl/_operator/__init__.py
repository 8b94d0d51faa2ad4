"""Matrices as small immutable values that can list their columns and apply themselves.

This layer takes sound arguments on trust, and knows nothing of scikit-learn.
"""

from ._feature_hashing import Analyzer, FeatureHashing, string_keys
from ._hadamard import HadamardOperator
from ._matrices import Csr, NotFiniteError, real_dtype
from ._sparse_jl import FORMAT_VERSION, Operator, check_format_version

__all__ = [
    "FORMAT_VERSION",
    "Analyzer",
    "Csr",
    "FeatureHashing",
    "HadamardOperator",
    "NotFiniteError",
    "Operator",
    "check_format_version",
    "real_dtype",
    "string_keys",
]
