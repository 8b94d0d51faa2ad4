"""partial_fit and merge: one pass, in any batches and any order."""

import inspect
import pickle
import sys
import tracemalloc
from functools import reduce

import numpy as np
import pandas as pd
import pytest
from matrices import OnDisk, random_csr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.datasets import load_breast_cancer, load_digits
from sklearn.decomposition import PCA, TruncatedSVD
from spectra import assert_exact, lapack_values, wide_rows, with_spectrum

from sklearn_sparsejl import (
    SparseJLTfidfVectorizer,
    SparseJLTruncatedSVD,
    SparseJLVectorizer,
)
from sklearn_sparsejl._low_rank import _stream

for_each_center = pytest.mark.parametrize("center", [False, True])
for_each_form = pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix])
X = with_spectrum(400, 150, 50 / np.arange(1, 151)) + np.linspace(0, 1, 150)
X[np.random.default_rng(1).random(X.shape) < np.linspace(-0.2, 0.1, 150)] = 0
WIDE = wide_rows()


@pytest.fixture(params=["roomy", "tiny"])
def each_buffer(request, monkeypatch):
    """With a tiny buffer, every batch is summarised as it arrives."""
    if request.param == "tiny":
        monkeypatch.setattr(_stream, "BUFFER_BYTES", 0)
        monkeypatch.setattr(_stream, "EXACT_BUFFER_BYTES", 0)


def streamed(batches, k=8, **options):
    svd = SparseJLTruncatedSVD(k, **{"random_state": 0, **options})
    return reduce(SparseJLTruncatedSVD.partial_fit, batches, svd)


def normal(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


@for_each_center
@pytest.mark.parametrize(("rows", "k", "rounding"), [(X, 8, 1e-12), (WIDE, 4, 1e-8)])
@pytest.mark.usefixtures("each_buffer")
def test_batching_order_and_sparsity_do_not_matter(rows, k, rounding, center):
    csr = sparse.csr_matrix(rows)
    for batches in (
        np.split(rows, [1, 2, 90, 239])[::-1],
        [csr[:1], rows[1:50], csr[50:]],
        [OnDisk(rows[200:]), OnDisk(csr[:200])],
    ):
        svd = streamed(batches, k, center=center, n_jobs=2)
        assert svd.n_samples_seen_ == len(rows)
        assert_exact(svd, rows, rounding)
        variances = svd.transform(rows).var(axis=0, ddof=center)
        assert_allclose(svd.explained_variance_, variances, rtol=1e-6)
    single = streamed(np.split(rows.astype(np.float32), 8), k, center=center)
    assert single.components_.dtype == np.float32
    assert_exact(single, rows, 1e-4)


@pytest.mark.parametrize("rows", [load_digits().data, normal(1100, 1024)], ids=len)
def test_a_narrow_stream_is_pca_attribute_by_attribute(rows):
    ours = streamed(np.array_split(rows, 9), 10, center=True)
    theirs = PCA(10, svd_solver="full").fit(rows)
    for name in (
        "components_",
        "mean_",
        "explained_variance_",
        "explained_variance_ratio_",
    ):
        assert_allclose(getattr(ours, name), getattr(theirs, name), atol=1e-9)


@for_each_center
@pytest.mark.parametrize(("rows", "k", "rounding"), [(X, 8, 1e-12), (WIDE, 4, 1e-8)])
@pytest.mark.usefixtures("each_buffer")
def test_merged_shards_give_what_one_stream_gives(rows, k, rounding, center):
    parts = sparse.csr_matrix(rows[:7]), rows[7:200], rows[200:]
    shards = [streamed([part], k, center=center, random_state=None) for part in parts]
    before = pickle.dumps(shards)
    for group in shards, pickle.loads(before):
        empty = clone(shards[0])
        merged = reduce(SparseJLTruncatedSVD.merge, [*group, empty], clone(empty))
        assert_exact(merged, rows, rounding)
    assert pickle.dumps(shards) == before
    assert_exact(merged.merge(merged), np.vstack([rows, rows]), rounding)


def kept_and_reported(svd, rows):
    """The energy kept, of a fit's; and the variance reported, of the outputs'."""
    outputs, best = svd.transform(rows), clone(svd).fit_transform(rows)
    variances = outputs.var(axis=0, ddof=svd.center)
    assert np.all(svd.explained_variance_ <= variances * (1 + 1e-9))
    kept = np.square(outputs).sum() / np.square(best).sum()
    return kept, svd.explained_variance_.sum() / variances.sum()


@for_each_center
def test_a_wide_stream_finds_directions_under_noise(center, monkeypatch):
    monkeypatch.setattr(_stream, "BUFFER_BYTES", 500 * 1500 * 8)
    axes = np.linalg.qr(normal(1500, 8, seed=1))[0].T
    rows = normal(3000, 8, seed=2) * np.linspace(6, 3, 8) @ axes + normal(3000, 1500)
    kept, reported = kept_and_reported(
        streamed(np.split(rows, 12), center=center), rows
    )
    assert kept > 0.97
    assert reported > 0.9


def test_a_direction_that_arrives_late_is_found(monkeypatch):
    monkeypatch.setattr(_stream, "BUFFER_BYTES", 0)
    rows = np.zeros((600, 1100))
    rows[:500, :500] = normal(500, 500)
    rows[500:, 900] = 10
    assert streamed(np.split(rows, 6), 1).components_[0, 900] > 0.999


@pytest.mark.newest_only
def test_a_stream_of_text_keeps_nearly_the_energy_of_a_fit(news_text, monkeypatch):
    rows = SparseJLTfidfVectorizer(min_df=2).fit_transform(news_text[:3000])
    batches = [rows[start : start + 500] for start in range(0, 3000, 500)]
    assert min(kept_and_reported(streamed(batches, 40), rows)) > 0.98
    monkeypatch.setattr(_stream, "BUFFER_BYTES", 0)
    assert kept_and_reported(streamed(batches, 40), rows)[0] > 0.95


@pytest.mark.parametrize("rows", [X, WIDE], ids=["narrow", "wide"])
def test_reading_or_pickling_changes_no_result(rows):
    rows = rows + normal(*rows.shape)
    watched, left_alone = (streamed([rows[:100]]) for _ in range(2))
    restored, first = pickle.loads(pickle.dumps(watched)), watched.components_
    assert_array_equal(restored.components_, first)
    for svd in watched, left_alone:
        svd.partial_fit(rows[100:])
    assert not np.allclose(watched.components_, first)
    assert_array_equal(watched.components_, left_alone.components_)


@for_each_form
@pytest.mark.parametrize("rows", [X, WIDE], ids=["narrow", "wide"])
def test_rows_are_copied_and_never_pickled(rows, form):
    batch = form(rows.copy())
    svd, stored = streamed([batch], 4), pickle.dumps(streamed([batch], 4))
    batch *= 0
    assert_exact(svd, rows, 1e-8)
    assert rows[5, :4].tobytes() not in stored
    assert len(pickle.dumps(streamed([form(rows)] * 5, 4))) < len(stored) + 20


@pytest.mark.parametrize("n_columns", [50, 1100])
def test_memory_does_not_grow_with_the_rows(n_columns, monkeypatch):
    monkeypatch.setattr(_stream, "BUFFER_BYTES", 1 << 20)
    monkeypatch.setattr(_stream, "EXACT_BUFFER_BYTES", 1 << 18)
    batch, peaks = normal(100, n_columns), []
    for n_batches in (8, 40):
        tracemalloc.start()
        streamed([batch] * n_batches)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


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
@pytest.mark.parametrize("n_columns", [200, 1100])
def test_a_fit_goes_on_as_far_as_its_components_describe_its_rows(center, n_columns):
    rows = with_spectrum(300, n_columns, [5, 4, 3]) + 1
    svd = SparseJLTruncatedSVD(4, center=center, random_state=0).fit(rows[:100])
    assert_exact(svd.partial_fit(rows[100:]), rows, 1e-7)
    assert_exact(svd.fit(rows[:50]), rows[:50])


@for_each_center
@pytest.mark.parametrize("rows", [X, WIDE], ids=["narrow", "wide"])
@pytest.mark.usefixtures("each_buffer")
def test_center_may_change_between_batches(rows, center):
    svd = streamed([rows[:100]], 4, center=not center).set_params(center=center)
    assert_exact(svd.partial_fit(rows[100:]), rows, 1e-6)


@for_each_form
@pytest.mark.parametrize("n_columns", [6, 1100])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("hazard", ["timestamp", "outlier first", "tiny first"])
@pytest.mark.usefixtures("each_buffer")
def test_values_of_very_different_sizes(hazard, dtype, n_columns, form):
    rows = with_spectrum(200, n_columns, [50, 40, 30, 20])
    if hazard == "timestamp":
        rows[:, 2] = 1.7e12 + 1e10 * normal(200)
    elif hazard == "outlier first":
        rows[0] = 2e4 * np.sign(normal(n_columns))
    else:
        rows[:50] *= np.finfo(dtype).tiny ** 0.6
    rows = rows.astype(dtype)
    svd = streamed(map(form, np.split(rows, [1, 50, 120])), 4, center=True)
    assert_allclose(svd.singular_values_, lapack_values(rows, 4, True), rtol=1e-4)


@for_each_form
@pytest.mark.parametrize("n_batches", [1, 3, 80])
def test_unscaled_float32_columns_keep_their_small_components(form, n_batches):
    table = load_breast_cancer().data.astype(np.float32)
    svd = streamed(map(form, np.array_split(table, n_batches)), 10, center=True)
    assert_allclose(svd.singular_values_, lapack_values(table, 10, True), rtol=1e-5)


@pytest.mark.parametrize("rows", [X, WIDE[:20]], ids=["narrow", "wide"])
@pytest.mark.parametrize("method", ["partial_fit", "merge", "fit"])
@pytest.mark.usefixtures("each_buffer")
def test_ctrl_c_at_any_call_leaves_the_old_state_or_the_new(rows, method):
    def interrupted_after(n_calls):
        svd, other = streamed([rows[:9]], 2), streamed([rows[9:]], 2)
        countdown = iter(range(n_calls))

        def interrupt(frame, event, _):
            # Python discards an exception that is raised while it closes a generator.
            code = frame.f_code
            is_generator = code.co_flags & inspect.CO_GENERATOR
            is_ours = "sklearn_sparsejl" in code.co_filename and not is_generator
            if is_ours and event == "return" and next(countdown, None) is None:
                raise KeyboardInterrupt

        sys.setprofile(interrupt)
        try:
            getattr(svd, method)(other if method == "merge" else rows[9:])
        except KeyboardInterrupt:
            return svd, False
        finally:
            sys.setprofile(None)
        return svd, True

    states = interrupted_after(0)[0], interrupted_after(10**6)[0]
    expected = {svd.n_samples_seen_: svd.singular_values_ for svd in states}
    n_calls, has_ended = 0, False
    while not has_ended:
        svd, has_ended = interrupted_after(n_calls := n_calls + 1 + n_calls // 8)
        assert_array_equal(svd.singular_values_, expected[svd.n_samples_seen_])
    assert len(expected) == 2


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


def test_a_wide_stream_says_what_it_cannot_do():
    for k in (0.9, None):
        with pytest.raises(ValueError, match=r"up to 1,024 features.*Pass an integer"):
            streamed([WIDE], k)
    stored = pickle.loads(pickle.dumps(streamed([WIDE])))
    with pytest.raises(ValueError, match="has changed since the first batch"):
        stored.set_params(n_components=40).partial_fit(WIDE)
    with pytest.raises(ValueError, match="limit is 1,073,741,824 entries"):
        streamed([random_csr(5, 2**21, 2**16)], 2, n_oversamples=10**4)


@pytest.mark.parametrize("method", ["partial_fit", "merge"])
def test_a_wide_fit_goes_on_only_with_the_components_that_it_kept(method):
    svd = SparseJLTruncatedSVD(5).fit(WIDE).set_params(n_components=6)
    before, more = (
        pickle.dumps(svd),
        WIDE if method == "partial_fit" else streamed([WIDE], 6),
    )
    with pytest.raises(ValueError, match="more than the 5 directions kept"):
        getattr(svd, method)(more)
    assert pickle.dumps(svd) == before
    # Three components are all that three rows have.
    svd = SparseJLTruncatedSVD(3).fit(WIDE[:3]).set_params(n_components=6)
    assert_exact(getattr(svd, method)(more), np.vstack([WIDE[:3], WIDE]), 1e-6)


def test_merge_refuses_what_does_not_add_up():
    frame, huge = pd.DataFrame(X).add_prefix("x"), streamed([np.full((1, 150), 2e151)])
    for other, words in [
        (streamed([X], center=True), "differ in n_components or center"),
        (streamed([X], k=9), "differ in n_components or center"),
        (streamed([X[:, :40]]), "different features"),
        (streamed([frame]), "different features"),
    ]:
        with pytest.raises(ValueError, match=words):
            streamed([X]).merge(other)
    with pytest.raises(ValueError, match="too large"):
        huge.merge(huge)
    with pytest.raises(TypeError, match="got TruncatedSVD"):
        streamed([X]).merge(TruncatedSVD().fit(X))


@for_each_form
@pytest.mark.parametrize(("dtype", "mean"), [(np.float32, 100), (np.float64, 1e8)])
@pytest.mark.usefixtures("each_buffer")
def test_a_large_mean_does_not_cancel_the_variances_of_a_wide_stream(dtype, mean, form):
    rows = (with_spectrum(90, 1100, [50, 40, 30]) + mean).astype(dtype)
    svd = streamed(map(form, np.split(rows, 3)), 3)
    variances = (rows.astype(float) @ svd.components_.T).var(axis=0)
    assert_allclose(svd.explained_variance_, variances, rtol=1e-2)


def test_a_share_still_holds_when_a_fit_goes_on():
    rows = normal(400, 30)
    ours, other = (
        SparseJLTruncatedSVD(0.8, center=True).fit(x) for x in np.split(rows, 2)
    )
    assert ours.partial_fit(rows[:1]).explained_variance_ratio_.sum() > 0.8
    assert ours.merge(other).explained_variance_ratio_.sum() > 0.8


def test_a_stream_of_tiny_values_has_no_components_yet():
    assert not hasattr(streamed([1e-170 * X]), "components_")
