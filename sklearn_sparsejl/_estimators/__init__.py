"""Estimators: parameters, validation and scikit-learn's conventions."""

from ._count_vectorizer import SparseJLCountVectorizer
from ._fast_jl import FastJLProjection
from ._hasher import SparseJLHasher
from ._orthogonal import OrthogonalProjection
from ._plans import fit_in_parts, plan_of
from ._projection import HashedProjection
from ._sparse_projections import (
    CountSketchProjection,
    SignConsistentProjection,
    SparseJLProjection,
)
from ._stateless_hashing import HashingMixin
from ._tfidf_vectorizer import SparseJLTfidfVectorizer
from ._truncated_svd import SparseJLTruncatedSVD
from ._vectorizer import SparseJLVectorizer

__all__ = [
    "CountSketchProjection",
    "FastJLProjection",
    "HashedProjection",
    "HashingMixin",
    "OrthogonalProjection",
    "SignConsistentProjection",
    "SparseJLCountVectorizer",
    "SparseJLHasher",
    "SparseJLProjection",
    "SparseJLTfidfVectorizer",
    "SparseJLTruncatedSVD",
    "SparseJLVectorizer",
    "fit_in_parts",
    "plan_of",
]
