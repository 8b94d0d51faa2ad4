"""partial_fit and merge: one pass, in any batches and any order."""

import pickle
from functools import reduce

import numpy as np
import pandas as pd
import pytest
from matrices import random_csr
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.base import clone
from sklearn.datasets import load_breast_cancer
from sklearn.decomposition import TruncatedSVD
from spectra import assert_exact, lapack_values, residual, with_spectrum

from sklearn_sparsejl import SparseJLTruncatedSVD, SparseJLVectorizer

for_each_center = pytest.mark.parametrize("center", [False, True])
X = with_spectrum(400, 150, 50 / np.arange(1, 151)) + np.linspace(0, 1, 150)
X[np.random.default_rng(1).random(X.shape) < np.linspace(-0.2, 0.1, 150)] = 0


def streamed(batches, k=8, **options):
    svd = SparseJLTruncatedSVD(k, **{"random_state": 0, **options})
    return reduce(SparseJLTruncatedSVD.partial_fit, batches, svd)


def assert_same(found, expected, rounding=1e-8):
    assert found.n_samples_seen_ == expected.n_samples_seen_
    for name in ("components_", "singular_values_", "explained_variance_ratio_"):
        assert_allclose(
            getattr(found, name), getattr(expected, name), rounding, rounding
        )
    assert_allclose(found.transform(X), expected.transform(X), atol=100 * rounding)


@for_each_center
def test_batching_order_and_sparsity_change_only_rounding(center):
    whole, rows = streamed([X], center=center), sparse.csr_matrix(X)
    assert_same(streamed(np.split(X, [1, 2, 90, 399])[::-1], center=center), whole)
    assert_same(streamed([rows[:1], X[1:50], rows[50:]], center=center), whole)
    assert_same(streamed([X[300:], rows[:300]], center=center, n_jobs=2), whole)
    single = streamed(np.split(X.astype(np.float32), 8), center=center)
    assert single.components_.dtype == np.float32
    assert_same(single, whole, 1e-3)


@for_each_center
def test_merged_shards_give_what_one_stream_gives(center):
    shards = [
        streamed([part], center=center)
        for part in (sparse.csr_matrix(X[:7]), X[7:200], X[200:])
    ]
    before = pickle.dumps(shards)
    merged = reduce(
        SparseJLTruncatedSVD.merge, [*shards, clone(shards[0])], clone(shards[0])
    )
    assert pickle.dumps(shards) == before
    assert_same(merged, streamed([X], center=center))
    assert_same(merged.merge(merged), streamed([X, X], center=center))


@for_each_center
def test_one_pass_is_near_the_best_and_never_claims_more(center):
    svd = streamed(np.split(X, 4), center=center, n_oversamples=56)
    values = lapack_values(X, 150, center)
    assert residual(X, svd.components_, center) < 1.03 * np.linalg.norm(values[8:])
    assert np.all(svd.singular_values_ <= values[:8])
    assert np.all(
        svd.explained_variance_ <= svd.transform(X).var(axis=0, ddof=center) + 1e-12
    )


@for_each_center
def test_one_pass_is_exact_for_a_rank_within_the_sketch(center):
    rows = with_spectrum(300, 200, np.logspace(0, -3, 20))
    assert_exact(streamed(np.split(rows, 3), center=center), rows, 1e-9)


def test_components_follow_each_batch_and_memory_does_not():
    svd = streamed([X[:100]])
    size, first = len(pickle.dumps(svd)), svd.components_
    assert not np.allclose(svd.partial_fit(X[100:]).components_, first)
    assert len(pickle.dumps(svd.partial_fit(np.tile(X, (9, 1))))) < size + 20


def test_raw_text_streams_to_components_at_the_hashers_default_width():
    hasher, texts = (
        SparseJLVectorizer(),
        ["red fox den", "grey owl", "red fox", "owl tree"],
    )
    svd = streamed((hasher.transform([text]) for text in texts), k=2)
    rows = hasher.transform(texts)
    expected = lapack_values(rows[:, np.unique(rows.indices)], 2)
    assert_allclose(svd.singular_values_, expected)
    assert_allclose(np.linalg.norm(svd.transform(rows), axis=0), expected)


@for_each_center
def test_a_fit_goes_on_as_far_as_its_components_describe_its_rows(center):
    rows = with_spectrum(300, 200, [5, 4, 3]) + 1
    svd = SparseJLTruncatedSVD(4, center=center, random_state=0).fit(rows[:100])
    assert_exact(svd.partial_fit(rows[100:]), rows, 1e-9)
    assert_exact(svd.fit(rows[:50]), rows[:50])


def test_a_failed_batch_changes_nothing():
    svd = streamed([X])
    before = pickle.dumps(svd)
    late = np.tile(X, (30, 1))
    late[-1, 0] = np.nan
    for batch, words in [
        (late, "NaN at row 11999"),
        (X[:, :9], "has 9 features"),
        (X * 1e200, "too large"),
    ]:
        with pytest.raises(ValueError, match=words):
            svd.partial_fit(batch)
        assert pickle.dumps(svd) == before
    with pytest.raises(ValueError, match="has changed since the first batch"):
        svd.set_params(n_components=40).partial_fit(X)


def test_merge_refuses_what_does_not_add_up():
    frame = pd.DataFrame(X).add_prefix("x")
    for other, words in [
        (streamed([X], random_state=1), "same integer as random_state"),
        (streamed([X], center=True), "sketches differ"),
        (streamed([X], k=9), "sketches differ"),
        (streamed([X[:, :40]]), "different features"),
        (streamed([frame]), "different features"),
    ]:
        with pytest.raises(ValueError, match=words):
            streamed([X]).merge(other)
    with pytest.raises(TypeError, match="got TruncatedSVD"):
        streamed([X]).merge(TruncatedSVD().fit(X))


def test_a_sketch_past_the_limit_is_refused():
    with pytest.raises(ValueError, match="limit is 1,073,741,824 entries"):
        streamed([random_csr(5, 2**24, 3)], k=100)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix])
@pytest.mark.parametrize("n_batches", [1, 3, 80])
def test_unscaled_float32_columns_keep_their_small_components(form, n_batches):
    table = load_breast_cancer().data.astype(np.float32)
    svd = streamed(map(form, np.array_split(table, n_batches)), 10, center=True)
    centred = table - table.mean(axis=0, dtype=float)
    expected = np.linalg.svd(centred, compute_uv=False)[:10]
    assert_allclose(svd.singular_values_, expected, rtol=1e-3)


def test_choosing_arpack_does_not_lift_the_limit_on_a_streams_sketch():
    with pytest.raises(ValueError, match="The sketch would hold"):
        streamed([sparse.eye(3, 2**20, format="csr")], 500, algorithm="arpack")
