"""Matrices as small immutable values that can list their columns and apply themselves.

This layer takes sound arguments on trust, and knows nothing of scikit-learn.
"""

from ._analyzer import ANYTHING, NON_SPACES, Analyzer, pack_stop_words, parse_pattern
from ._feature_hashing import FeatureHashing, Interactions, TableRows, string_keys
from ._hadamard import HadamardOperator
from ._matrices import Csc, Csr, Matrix, NotFiniteError, RowBlocks, real_dtype
from ._sparse_jl import FORMAT_VERSION, Operator, check_format_version
from ._stacking import stack_batches
from ._term_counts import NumberedRows, TermCounts, count_terms, merge_counts
from ._tfidf import Tfidf
from ._vocabulary import Vocabulary, pack_terms

__all__ = [
    "ANYTHING",
    "FORMAT_VERSION",
    "NON_SPACES",
    "Analyzer",
    "Csc",
    "Csr",
    "FeatureHashing",
    "HadamardOperator",
    "Interactions",
    "Matrix",
    "NotFiniteError",
    "NumberedRows",
    "Operator",
    "RowBlocks",
    "TableRows",
    "TermCounts",
    "Tfidf",
    "Vocabulary",
    "check_format_version",
    "count_terms",
    "merge_counts",
    "pack_stop_words",
    "pack_terms",
    "parse_pattern",
    "real_dtype",
    "stack_batches",
    "string_keys",
]
