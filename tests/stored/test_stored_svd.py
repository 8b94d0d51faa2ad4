"""Stored SVDs open whole, and a stored stream goes on."""

import copy
import json
import pickle

import joblib
import numpy as np
import pytest
from frozen import FORMAT_1
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.decomposition import PCA, TruncatedSVD
from spectra import DUMMIES, STORED_ROWS, assert_exact, build_stored_svds, wide_rows

from sklearn_sparsejl import SparseJLTruncatedSVD

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.InconsistentVersionWarning"
)

WIDE = wide_rows()
TRUSTED = ["sklearn_sparsejl._estimators._truncated_svd.SparseJLTruncatedSVD"]
# These rows are narrow enough for every method to be exact.
REFERENCES = {
    "fitted": TruncatedSVD(3, algorithm="arpack"),
    "centred": PCA(2, svd_solver="full"),
    "halfway": PCA(3, svd_solver="full"),
}


def through_skops(svd, _):
    skops_io = pytest.importorskip("skops.io")
    return skops_io.loads(skops_io.dumps(svd), trusted=TRUSTED)


def through_a_memory_map(svd, folder):
    joblib.dump(svd, folder / "svd")
    return joblib.load(folder / "svd", mmap_mode="r")


TRIPS = [lambda svd, _: svd, through_skops, through_a_memory_map]


@pytest.mark.parametrize("name", REFERENCES)
@pytest.mark.parametrize("trip", TRIPS)
def test_files_and_their_parameters_give_lapacks_result(name, trip, tmp_path):
    stored = pickle.loads((FORMAT_1 / "svd" / f"{name}.pickle").read_bytes())
    expected = REFERENCES[name].fit_transform(STORED_ROWS)
    for svd in (trip(stored, tmp_path), build_stored_svds()[name]):
        if name == "halfway":
            svd.partial_fit(STORED_ROWS[6:])
        rounding = 1e4 * np.finfo(svd.components_.dtype).eps * abs(expected).max()
        assert_allclose(svd.transform(STORED_ROWS), expected, atol=rounding)


def load_stream(name):
    return pickle.loads((FORMAT_1 / "svd_streams" / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("name", ["sketch", "centred_sketch"])
def test_a_wide_sketch_opens_with_the_components_that_its_release_gave(name):
    frozen = json.loads((FORMAT_1 / "svd_streams" / "sketch_outputs.json").read_text())
    for svd in load_stream(name), pickle.loads(pickle.dumps(load_stream(name))):
        assert_allclose(svd.transform(WIDE[::60]), frozen[name]["outputs"], atol=1e-8)
        assert_allclose(svd.explained_variance_, frozen[name]["explained_variance_"])
        assert (svd.n_components_, svd.whiten) == (4, False)


@pytest.mark.parametrize(
    "name", ["sketch", "centred_sketch", "directions", "centred_directions", "scatter"]
)
@pytest.mark.parametrize("trip", TRIPS)
def test_a_stored_stream_goes_on_and_merges(name, trip, tmp_path):
    stored = trip(load_stream(name), tmp_path)
    rows = WIDE[:, : stored.n_features_in_]
    rest = clone(stored).partial_fit(rows[120:])
    assert_exact(stored, rows[:120], 1e-5)
    assert_exact(copy.copy(rest).merge(stored), rows, 1e-5)
    assert_exact(copy.copy(stored).merge(rest), rows, 1e-5)
    assert_exact(stored.partial_fit(rows[120:]), rows, 1e-5)


def test_a_stored_whitened_share_gives_pcas_outputs():
    expected = PCA(0.9, whiten=True).fit_transform(STORED_ROWS)
    assert_allclose(load_stream("whitened_share").transform(STORED_ROWS), expected)


@pytest.mark.parametrize("method", ["fit", "partial_fit"])
@pytest.mark.parametrize("trip", TRIPS)
def test_a_stored_model_whitens_rounding_to_zero(method, trip, tmp_path):
    stored = pickle.loads((FORMAT_1 / "svd" / f"dummies_{method}.pickle").read_bytes())
    svd = trip(stored, tmp_path)
    assert_allclose(svd.transform(DUMMIES).var(axis=0, ddof=1), [1] * 6 + [0] * 2)
    assert not svd.transform(1 - DUMMIES)[:, 6:].any()


@pytest.mark.parametrize(
    ("name", "key", "array"),
    [
        ("sketch", "_sketch", "product"),
        ("directions", "_stream", "factor"),
        ("scatter", "_stream", "matrix"),
    ],
)
def test_a_damaged_stream_or_a_newer_format_is_refused(name, key, array, monkeypatch):
    with monkeypatch.context() as patch:  # to see the state as it is in the file
        patch.setattr(
            SparseJLTruncatedSVD, "__setstate__", lambda x, y: vars(x).update(y)
        )
        state = vars(load_stream(name))
    with pytest.raises(ValueError, match="format version 2"):
        SparseJLTruncatedSVD().__setstate__({**state, "_format_version": 2})
    state[key][array] = state[key][array][:3]
    with pytest.raises(ValueError, match="damaged"):
        SparseJLTruncatedSVD().__setstate__(state)
