"""Merging repeats, sorting blocks apart and writing dense rows change no bit."""

import pickle
import tracemalloc
from collections import Counter

import joblib
import numpy as np
import pytest
from matrices import assert_identical, on_every_path
from numpy.testing import assert_array_equal
from scipy import sparse

from sklearn_sparsejl import SparseJLHasher, SparseJLTfidfVectorizer, SparseJLVectorizer
from sklearn_sparsejl._operator import Csr, Operator
from sklearn_sparsejl._text import _analysis

# On both sides of a vector, of the fewest tokens that are merged, and of the most
LENGTHS = [0, 1, 4, 5, 8, 9, 16, 17, 31, 32, 33, 64, 65, 300, 8191, 8192, 8193, 20_000]
RNG = np.random.default_rng(0)
TEXTS = [" ".join(f"w{x}" for x in RNG.zipf(1.2, n) % 9000) for n in LENGTHS]


@pytest.mark.parametrize("construction", ["block", "uniform"])
@pytest.mark.parametrize("s", [2, 3, 8])
@pytest.mark.parametrize("m", [4099, 2**20, 2**31 - 1])
def test_a_text_is_the_sum_of_its_words_columns_times_their_counts(m, s, construction):
    options = {"n_features": m, "s": s, "construction": construction, "norm": None}
    vectorizer = SparseJLVectorizer(**options)
    found = on_every_path(lambda: vectorizer.transform(TEXTS))
    for row, text in zip(found[1:], TEXTS[1:], strict=True):
        counts, sums = Counter(text.split()), Counter()
        columns = vectorizer.feature_columns(list(counts))
        weights = np.sign(columns.data) * np.repeat(list(counts.values()), s)
        for column, weight in zip(columns.indices.tolist(), weights, strict=True):
            sums[column] += weight
        assert row.indices.tolist() == sorted(sums)
        assert_array_equal(row.data, [sums[x] * (1 / s**0.5) for x in sorted(sums)])


@pytest.mark.parametrize("construction", ["block", "uniform", "independent"])
@pytest.mark.parametrize("s", [1, 2, 5, 8])
@pytest.mark.parametrize("m", [2**18 + 3, 2**31 - 1])
def test_fractions_that_meet_are_added_in_the_order_given(m, s, construction):
    operator, indptr = Operator(m, s, 3, construction), np.cumsum([0, *LENGTHS[:-3]])
    rng = np.random.default_rng(0)
    values = rng.choice(np.float32([3e7, 1, -0.1, -3e7]), indptr[-1])
    X = Csr(values, rng.integers(0, 40, indptr[-1]), indptr, (len(indptr) - 1, 40))
    found = on_every_path(lambda: operator.apply(X).to_scipy())
    outputs, negative = operator.entries(X.indices)
    terms = (values * np.float32(1 / s**0.5))[:, None] * np.float32(1 - 2 * negative)
    for i in range(X.shape[0]):
        stored = slice(*indptr[i : i + 2])
        columns, places = np.unique(outputs[stored].ravel(), return_inverse=True)
        np.add.at(
            sums := np.zeros(len(columns), np.float32), places, terms[stored].ravel()
        )
        assert_array_equal(found[[i]].indices, columns[sums != 0])
        assert_array_equal(found[[i]].data, sums[sums != 0])


RECORDS = [{f"x{j}": (-0.1) ** (j % 5) for j in range(n)} for n in LENGTHS[:-4]]
CASES = [
    (SparseJLVectorizer(n_features=37, s=1, binary=True), TEXTS),
    (SparseJLVectorizer(n_features=384, s=8, norm="l1", dtype=np.float32), TEXTS),
    (SparseJLVectorizer(n_features=384, s=4, binary=True), TEXTS),
    (SparseJLVectorizer(n_features=5, norm=None, dtype=np.int32), TEXTS),
    (SparseJLTfidfVectorizer(n_components=100, s=4), TEXTS),
    (SparseJLTfidfVectorizer(max_features=100), TEXTS),
    (SparseJLHasher(99, s=3), RECORDS),
    (SparseJLHasher(99, categorical="all", interactions="pairs"), RECORDS[:8]),
    (SparseJLHasher(99, input_type="string"), [text.split() for text in TEXTS]),
]


@pytest.mark.parametrize(("estimator", "X"), CASES)
@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_dense_output_is_the_sparse_output(estimator, X, backend, monkeypatch):
    monkeypatch.setattr(_analysis, "BATCH_CHARACTERS", 1000)
    expected = (fitted := pickle.loads(pickle.dumps(estimator))).fit_transform(X)
    assert sparse.issparse(expected)
    fitted.set_params(dense_output=True)
    found = on_every_path(lambda: fitted.transform(X))
    assert found.tobytes() == expected.toarray().tobytes()  # no zero is negative
    assert found.flags.writeable
    with joblib.parallel_config(backend, n_jobs=2):
        assert_identical(fitted.transform(iter(X)), found)


def test_dense_output_is_not_copied_from_sparse_rows():
    tracemalloc.start()  # which sees NumPy's memory, but not the kernels' own
    try:
        rows = SparseJLVectorizer(n_features=4096, dense_output=True).transform(
            TEXTS * 9
        )
        assert tracemalloc.get_traced_memory()[1] < rows.nbytes / 2
    finally:
        tracemalloc.stop()


def test_dense_sums_that_overflow_name_their_sample():
    hasher = SparseJLHasher(
        1, dtype=np.float32, alternate_sign=False, dense_output=True
    )
    with pytest.raises(ValueError, match="values of sample 1 are too large"):
        hasher.transform([{"a": 1}, {"a": 3e38, "b": 3e38}])
