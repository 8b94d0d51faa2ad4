"""Stored SVDs open whole, and a stored stream goes on."""

import pickle

import joblib
import numpy as np
import pytest
from frozen import FORMAT_1
from numpy.testing import assert_allclose
from sklearn.decomposition import PCA, TruncatedSVD
from spectra import STORED_ROWS, build_stored_svds

from sklearn_sparsejl import SparseJLTruncatedSVD

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.InconsistentVersionWarning"
)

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


@pytest.mark.parametrize("name", REFERENCES)
@pytest.mark.parametrize(
    "trip", [lambda svd, _: svd, through_skops, through_a_memory_map]
)
def test_files_and_their_parameters_give_lapacks_result(name, trip, tmp_path):
    stored = pickle.loads((FORMAT_1 / "svd" / f"{name}.pickle").read_bytes())
    expected = REFERENCES[name].fit_transform(STORED_ROWS)
    for svd in (trip(stored, tmp_path), build_stored_svds()[name]):
        if name == "halfway":
            svd.partial_fit(STORED_ROWS[6:])
        rounding = 1e4 * np.finfo(svd.components_.dtype).eps * abs(expected).max()
        assert_allclose(svd.transform(STORED_ROWS), expected, atol=rounding)


def test_a_damaged_sketch_or_a_newer_format_is_refused():
    state = build_stored_svds()["halfway"].__getstate__()
    with pytest.raises(ValueError, match="format version 2"):
        SparseJLTruncatedSVD().__setstate__({**state, "_format_version": 2})
    state["_sketch"]["product"] = state["_sketch"]["product"][:, :3]
    with pytest.raises(ValueError, match="damaged"):
        SparseJLTruncatedSVD().__setstate__(state)
