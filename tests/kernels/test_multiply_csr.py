"""The product of a CSR matrix with a stored dense one, on every path."""

from functools import partial

import numpy as np
import pytest
from matrices import on_every_path, random_csr
from numpy.testing import assert_allclose

from sklearn_sparsejl._kernels import dispatch
from sklearn_sparsejl._operator import Csr, multiply_csr, pair_columns, unpair_columns

X = random_csr(40, 70, 9)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_every_width_gives_scipys_product_and_stays_within_its_rows(dtype):
    rows = X.astype(dtype)
    for width in [*range(1, 70), 127, 128, 129, 300]:
        dense = np.random.default_rng(width).normal(size=(70, width)).astype(dtype)

        def multiply(dense=dense, width=width):
            padded = np.full((40, width + 2), 7, dtype)
            assert multiply_csr(Csr.of(rows), dense, padded[:, 1:-1], 1)
            return padded

        padded = on_every_path(multiply)
        assert_allclose(padded[:, 1:-1], rows @ dense, atol=100 * np.finfo(dtype).eps)
        assert np.all(padded[:, [0, -1]] == 7)


@pytest.mark.parametrize("width", [1, 19, 100])
def test_bad_values_and_indices_are_reported(width):
    dense, out = np.zeros((70, width)), np.empty((40, width))
    spoilt = X.copy()
    spoilt.data[-1] = np.inf
    assert not multiply_csr(Csr.of(spoilt), dense, out, 1)
    for index in (-1, 70):
        spoilt.indices[-1] = index
        with pytest.raises(IndexError):
            multiply_csr(Csr.of(spoilt), dense, out, 1)


@pytest.mark.parametrize("path", dispatch.supported_paths())
def test_the_paired_product_keeps_seven_bits(path, request):
    request.addfinalizer(partial(dispatch.select_path, dispatch.active_path()))
    dispatch.select_path(path)
    rows = X.astype(np.float32)
    for width in (32, 33, 47, 112, 128, 250):
        dense = np.random.default_rng(width).normal(size=(70, width)).astype(np.float32)
        paired, product = (np.empty((n, -(-width // 2)), np.float32) for n in (70, 40))
        pair_columns(dense, paired)
        multiply_csr(Csr.of(rows), paired, product, 1, paired=True)
        unpair_columns(product, out := np.empty((40, width), np.float32))
        assert np.all(abs(out - rows @ dense) <= 2**-6 * (abs(rows) @ abs(dense)))
