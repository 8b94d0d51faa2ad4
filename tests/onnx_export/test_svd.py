"""An exported SVD gives its own output in ONNX Runtime."""

import numpy as np
import pytest
from onnx_models import assert_exports, assert_refused, numbers

from sklearn_sparsejl import SparseJLTruncatedSVD


@pytest.mark.parametrize("center", [False, True])
@pytest.mark.parametrize("method", ["fit", "partial_fit"])
@pytest.mark.parametrize("fitted", [np.float32, np.float64])
@pytest.mark.parametrize("given", [np.float32, np.float64, np.int64])
def test_the_svd_exports(given, fitted, method, center):
    svd = getattr(SparseJLTruncatedSVD(3, center=center), method)(numbers(20, fitted))
    assert_exports(
        svd.set_params(center=not center, n_components=1), numbers(20, given)
    )


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_an_output_that_is_only_rounding_is_exported_as_zero(dtype):
    X = np.eye(6, dtype=dtype)[np.arange(60) % 7 % 6]
    svd = SparseJLTruncatedSVD(None, center=True, whiten=True).fit(X)
    assert not svd.transform(X + 1)[:, 5].any()
    assert_exports(svd, X + 1)


def test_another_width_is_refused():
    assert_refused(SparseJLTruncatedSVD().fit(numbers(20)), numbers(9), "fitted on 20")


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_whitening_and_a_share_export(dtype):
    X = numbers(20, dtype, n_samples=30)
    assert_exports(SparseJLTruncatedSVD(0.8, center=True, whiten=True).fit(X), X)
