"""Estimators: parameters, validation and scikit-learn's conventions."""

from ._count_vectorizer import SparseJLCountVectorizer
from ._fast_jl import FastJLProjection
from ._feature_maps import (
    before_projection,
    feature_map_of,
    fit_in_parts,
    has_feature_map,
)
from ._hasher import SparseJLHasher
from ._orthogonal import OrthogonalProjection
from ._projection import HashedProjection
from ._sparse_projections import (
    CountSketchProjection,
    SignConsistentProjection,
    SparseJLProjection,
)
from ._tfidf_vectorizer import SparseJLTfidfVectorizer
from ._truncated_svd import SparseJLTruncatedSVD
from ._vectorizer import SparseJLVectorizer
