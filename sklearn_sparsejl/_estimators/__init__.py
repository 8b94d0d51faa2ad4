"""Estimators: parameters, validation and scikit-learn's conventions."""

from ._fast_jl import FastJLProjection
from ._hasher import SparseJLHasher
from ._sparse_projections import (
    CountSketchProjection,
    SignConsistentProjection,
    SparseJLProjection,
)
from ._tfidf_vectorizer import SparseJLTfidfVectorizer
from ._vectorizer import SparseJLVectorizer

__all__ = [
    "CountSketchProjection",
    "FastJLProjection",
    "SignConsistentProjection",
    "SparseJLHasher",
    "SparseJLProjection",
    "SparseJLTfidfVectorizer",
    "SparseJLVectorizer",
]
