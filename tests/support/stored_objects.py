"""The objects stored under tests/stored, and what is asked of each."""

import numpy as np
from scipy import sparse

from sklearn_sparsejl import (
    CountSketchProjection,
    FastJLProjection,
    SignConsistentProjection,
    SparseJLHasher,
    SparseJLProjection,
    SparseJLVectorizer,
    StreamSketch,
)

NUMBERS = np.arange(80).reshape(2, 40) % 7 - 3.0
TEXTS = ["The quick brown fox, the lazy dog", "Größe und ΟΔΟΣ"]
RECORDS = [{"city": "Oslo", "rooms": 3}, {"area": -1.5}]


def build_objects():
    return {
        "sparse_jl": SparseJLProjection(
            6, s=2, construction="uniform", random_state=1
        ).fit(NUMBERS),
        "sparse_jl_auto": SparseJLProjection(eps=0.9, delta=0.5, random_state=2).fit(
            NUMBERS
        ),
        "sign_consistent": SignConsistentProjection(
            6, s=3, independence=4, random_state=3
        ).fit(NUMBERS),
        "count_sketch": CountSketchProjection(
            4, compute_inverse_components=True, random_state=4
        ).fit(NUMBERS),
        "fast_jl": FastJLProjection(4, n_intermediate=9, random_state=5).fit(NUMBERS),
        "hasher": SparseJLHasher(8, s=2, seed=6),
        "vectorizer": SparseJLVectorizer(
            n_features=8, ngram_range=(1, 2), stop_words="english"
        ),
        "vectorizer_s3": SparseJLVectorizer(
            n_features=9, s=3, binary=True, analyzer="char_wb"
        ),
        "sketch_strings": StreamSketch(6, s=3, seed=7).update(TEXTS, [2, -5]),
        "sketch_rows": StreamSketch(4, independence=2, seed=8).update(
            [3, 9], NUMBERS[:, :2]
        ),
    }


def output_of(stored):
    """What the object computes, as nested lists. A sketch is changed by this."""
    if isinstance(stored, StreamSketch):
        return stored.update([1], stored.matrix[:1] * 0 + 1).matrix.tolist()
    inputs = {SparseJLHasher: RECORDS, SparseJLVectorizer: TEXTS}
    output = stored.transform(inputs.get(type(stored), NUMBERS))
    return (output.toarray() if sparse.issparse(output) else output).tolist()
