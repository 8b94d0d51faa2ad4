"""A batch of no rows gives no rows, with the usual width and type."""

import numpy as np
import pytest
from onnx_models import TOKENS, as_feeds, export, numbers, pd, run, strings

import sklearn_sparsejl as jl

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.DataDimensionalityWarning"
)

TEXTS = strings(["rain rain on the hill", "sun on the bay"])
TABLE = pd.DataFrame({"zip": [1, 2], "area": [5.5, 6], "town": ["Oslo", "Bern"]})
TABLE = TABLE.astype({"town": object})
NUMBERS, WIDE = numbers(40), numbers(3000)
Counts, Tfidf = jl.SparseJLCountVectorizer, jl.SparseJLTfidfVectorizer
CASES = [
    (jl.SparseJLProjection(8), NUMBERS),
    (jl.SparseJLProjection(1, s=1), NUMBERS[:, :1]),
    (jl.SparseJLProjection(1000, s=2), WIDE),  # gathered, and not multiplied
    (jl.SignConsistentProjection(8), NUMBERS),
    (jl.CountSketchProjection(8), NUMBERS.astype(np.int64)),
    (jl.FastJLProjection(8), NUMBERS),
    (jl.FastJLProjection(8, n_intermediate=16), WIDE.astype(np.float32)),
    (jl.OrthogonalProjection(8), NUMBERS),
    (jl.OrthogonalProjection(8), numbers(5000)),  # folded
    (jl.SparseJLTruncatedSVD(2), NUMBERS),
    (jl.SparseJLTruncatedSVD(2, center=True), NUMBERS),
    (jl.SparseJLHasher(16, input_type="string"), TOKENS),
    (jl.SparseJLHasher(16, categorical=["zip"], interactions="pairs"), TABLE),
    (Counts(), TEXTS),
    (Counts(), TEXTS[:, None]),
    (Counts(binary=True, token_pattern=r"\S+"), TEXTS),
    (Counts(token_pattern=r"\b\w{3,15}\b"), TEXTS),
    (Counts(token_pattern=r"\w{3,15}"), TEXTS),
    (Tfidf(stop_words=["the"], ngram_range=(1, 3), sublinear_tf=True), TEXTS),
    (Tfidf(n_components=8, norm="l1"), TEXTS),
    (Tfidf(n_components=500_000, s=2, dtype=np.float32), TEXTS),
]


def assert_no_rows_give_no_rows(model, X):
    [full] = run(model, X)
    [empty] = run(model, {name: cells[:0] for name, cells in as_feeds(X).items()})
    assert (empty.shape, empty.dtype) == ((0, full.shape[1]), full.dtype)


@pytest.mark.parametrize(("estimator", "X"), CASES, ids=lambda x: type(x).__name__)
def test_every_estimator_takes_no_rows(estimator, X):
    assert_no_rows_give_no_rows(export(estimator.fit(X), X), X)


@pytest.mark.parametrize("X", [TEXTS, TOKENS], ids=["vector", "matrix"])
def test_a_hasher_that_splits_its_cells_takes_no_rows(X):
    hasher = jl.SparseJLHasher(16, input_type="string")
    options = {"separator": " ", "missing_label": "?"}
    assert_no_rows_give_no_rows(export(hasher, X, options=options), X)
