"""whiten=True gives real components a variance of 1, and makes rounding errors zero."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, special
from sklearn.base import clone
from sklearn.decomposition import PCA
from spectra import with_spectrum

from sklearn_sparsejl import SparseJLTruncatedSVD
from sklearn_sparsejl._low_rank import _stream

X = with_spectrum(90, 120, 0.7 ** np.arange(60)) + 0.05
NORMAL = np.random.default_rng(0).normal(size=(2000, 40))
ROW = np.arange(len(NORMAL))


def with_total(rows):
    return np.column_stack([rows, rows.sum(axis=1)])


# In each, exactly one centred component is only rounding. They are computed in the
# dtype of their argument.
DEPENDENT = {
    "a total": lambda rows: with_total(100 * rows[:, :2]),
    "a total of many": lambda rows: with_total(rows + 5),
    "a total far from zero": lambda rows: with_total(rows[:, :3] + 1000),
    "units far apart": lambda rows: with_total(rows[:, :3] * np.float32([1e3, 1, 30])),
    "proportions": lambda rows: special.softmax(rows, axis=1),
    "centred rows": lambda rows: rows - rows.mean(axis=1, keepdims=True),
    "scaled dummies": lambda rows: np.eye(30, dtype=rows.dtype)[ROW % 30] / 0.7,
}


def whitener(k=4, **options):
    return SparseJLTruncatedSVD(k, whiten=True, random_state=0, **options)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("route", ["exact", "iterated", "stream", "arpack"])
@pytest.mark.parametrize("kind", DEPENDENT)
def test_only_the_dependent_direction_becomes_zero(kind, route, dtype, form):
    rows = DEPENDENT[kind](NORMAL.astype(dtype))
    k, svd = rows.shape[1], whiten_by(route, rows.shape[1])
    if route == "arpack":  # which cannot find all the components
        rows = np.column_stack([rows, rows[:, 0]])
    if route == "stream":
        outputs = svd.partial_fit(form(rows)).transform(form(rows))
    else:
        outputs = svd.fit_transform(form(rows))
    assert_allclose(outputs.var(axis=0, ddof=1), np.arange(k) < k - 1, rtol=1e-2)
    assert not svd.transform(rows + np.arange(rows.shape[1]))[:, -1].any()
    assert_allclose(svd.inverse_transform(outputs), rows, atol=1e-4 * abs(rows).max())
    assert_array_equal(
        pickle.loads(pickle.dumps(svd)).transform(rows), svd.transform(rows)
    )


def whiten_by(route, k):
    options = {"iterated": {"n_iter": 1}, "arpack": {"algorithm": "arpack"}}
    return whitener(k, center=True, **options.get(route, {}))


@pytest.mark.parametrize("method", ["fit", "partial_fit"])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("per_second", [1, 1e3, 1e6, 1e9])
@pytest.mark.parametrize(("n_dummies", "place"), [(5, 0), (5, 5), (60, 0), (60, 31)])
@pytest.mark.parametrize("center", [False, True])
def test_a_timestamp_does_not_make_dummies_count_as_rounding(
    center, n_dummies, place, per_second, dtype, method
):
    times = (1.7e9 + 3e7 * NORMAL[:, 0]) * per_second
    rows = np.insert(np.eye(n_dummies)[ROW % n_dummies], place, times, 1).astype(dtype)
    outputs = getattr(whitener(None, center=center), method)(rows).transform(rows)
    expected = np.arange(n_dummies + 1) < n_dummies + (not center)
    assert_allclose(outputs.var(axis=0, ddof=center), expected, rtol=1e-2)


@pytest.mark.parametrize("center", [False, True])
@pytest.mark.parametrize("scale", [1, 1e-12])
def test_whitened_outputs_have_unit_variance_at_any_scale(center, scale):
    rows = (scale * X).astype(np.float32)
    whitened = whitener(center=center).fit_transform(rows)
    assert_allclose(whitened.var(axis=0, ddof=center), 1, rtol=1e-3)
    assert not whitener().fit_transform(0 * rows).any()


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("n_rows", [300, 1500], ids=["wide", "tall"])
@pytest.mark.parametrize("kind", ["uniform", "small mean", "bias column"])
@pytest.mark.parametrize("buffer", [0, 1 << 30])
def test_a_wide_uncentred_stream_whitens_its_first_output(
    buffer, kind, n_rows, dtype, monkeypatch
):
    monkeypatch.setattr(_stream, "BUFFER_BYTES", buffer)
    rows = np.random.default_rng(0).random((n_rows, 1100)).astype(dtype)
    if kind == "small mean":
        rows -= 0.4
    elif kind == "bias column":
        rows -= 0.5
        rows[:, 0] = 8
    svd = whitener(2)
    for batch in np.split(rows, 1 if buffer else 3):
        svd.partial_fit(batch)
    assert_allclose(svd.transform(rows)[:, 0].var(), 1, rtol=0.4)  # it is a bound


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("n_rows", [200, 1200], ids=["wide", "tall"])
@pytest.mark.parametrize("constant", [0.5, 9])
def test_a_wide_streams_constant_output_becomes_zero(constant, n_rows, dtype):
    rows, row = np.zeros((n_rows, 1100), dtype), np.arange(n_rows)
    rows[row, 1 + row % 20], rows[:, 0] = 1, constant
    outputs = whitener(3).partial_fit(rows).transform(rows)
    assert not outputs[:, 0].any()
    assert_allclose(outputs[:, 1:].var(axis=0), 1, rtol=1e-3)


def test_attributes_that_are_copied_from_pca_are_judged_afresh():
    rows = DEPENDENT["a total"](NORMAL)
    theirs = PCA(whiten=True, svd_solver="full").fit(rows)
    used = whitener(3, center=True)
    used.fit_transform(1e20 * rows)
    for ours in clone(used), used:
        for name in ("components_", "mean_", "explained_variance_"):
            setattr(ours, name, getattr(theirs, name))
        assert_allclose(
            ours.transform(rows), theirs.transform(rows) * [1, 1, 0], atol=1e-9
        )


def test_whitening_refuses_variances_that_it_cannot_use():
    for scale in (1e22, 1e-25):
        with pytest.raises(ValueError, match="outside the range of float32"):
            whitener().fit_transform((scale * X).astype(np.float32))
    fitted = whitener().fit(X)
    fitted.explained_variance_[1] = np.nan
    with pytest.raises(ValueError, match="negative or NaN"):
        fitted.transform(X)
    fitted = whitener().fit(X)
    fitted.components_ = fitted.components_[:2]
    assert fitted.n_components_ == 2
    with pytest.raises(ValueError, match="explained_variance_ for each component"):
        fitted.transform(X)
