"""What OrthogonalProjection promises beyond the other projections."""

import pickle
import tracemalloc
import warnings

import numpy as np
import pytest
from matrices import assert_identical
from numpy.testing import assert_allclose
from scipy import sparse

from sklearn_sparsejl import FastJLProjection, OrthogonalProjection
from sklearn_sparsejl._operator import HadamardOperator, RotationOperator


def fitted(m, d, **options):
    return OrthogonalProjection(m, random_state=0, **options).fit(np.ones((1, d)))


@pytest.mark.parametrize(
    ("m", "d"),
    [(1, 1), (2, 3), (17, 17), (200, 399), (1025, 1025), (300, 4097), (5, 100_003)],
)
def test_the_rows_are_orthogonal(m, d):
    A = fitted(m, d).components_
    assert type(A) is np.ndarray
    assert_allclose(A @ A.T * m / d, np.eye(m), atol=1e-13)


@pytest.mark.parametrize("d", [2, 3, 16, 50])
def test_more_outputs_than_inputs_stack_rotations_without_a_warning(d):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        A = fitted(3 * d + 1, d).components_
    for block in np.split(A, [d, 2 * d, 3 * d]):
        assert_allclose(block @ block.T * len(A) / d, np.eye(len(block)), atol=1e-13)
    assert len(np.unique(abs(A).round(9), axis=0)) == len(A)


@pytest.mark.parametrize("d", [3, 16, 50, 1536, 5000])
def test_two_outputs_keep_all_categories_apart(d):
    points = fitted(2, d).transform(sparse.eye(d))
    assert len(np.unique(points.round(9), axis=0)) == d


@pytest.mark.parametrize("m", [40, 80, 93])
def test_the_inverse_restores_rows_from_full_width_on(m):
    X, projection = np.random.default_rng(0).normal(size=(9, 40)), fitted(m, 40)
    assert_allclose(projection.inverse_transform(projection.transform(X)), X)


def test_the_inverse_has_no_limit_on_the_outputs():
    Y, projection = np.ones((2, 20_000)), fitted(20_000, 50_000)
    assert_allclose(projection.transform(projection.inverse_transform(Y)), Y)


@pytest.mark.parametrize(
    ("cls", "operator", "method"),
    [
        (OrthogonalProjection, RotationOperator, "factors"),
        (FastJLProjection, HadamardOperator, "negative"),
    ],
)
def test_tables_are_drawn_once_and_never_stored(monkeypatch, cls, operator, method):
    X = np.ones((2, 50_000))
    projection = cls(64, random_state=0).fit(X)
    expected, stored = projection.transform(X), pickle.dumps(projection)
    assert max(len(stored), len(pickle.dumps(projection._operator))) < 1000
    assert_identical(pickle.loads(stored).transform(X), expected)
    monkeypatch.setattr(operator, method, None)
    assert_identical(projection.transform(X), expected)


@pytest.mark.newest_only
def test_the_widest_row_keeps_its_length_in_memory_of_its_own_size():
    X = sparse.csr_array(([1.0], ([0], [2**24 - 1])), (1, 2**24), np.float32)
    tracemalloc.start()
    try:
        projected = OrthogonalProjection(4096, random_state=0).fit_transform(X)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert np.square(projected).sum() == pytest.approx(1, abs=4 * (2 / 4096) ** 0.5)
    assert peak < 32 * 2**24


def test_sizes_past_the_limits_are_refused():
    with pytest.raises(ValueError, match=r"OrthogonalProjection .* at most 16,777,216"):
        OrthogonalProjection(8).fit(sparse.csr_array((1, 2**24 + 1)))
    with pytest.raises(ValueError, match=r"n_components .* from 1 to 1048576"):
        fitted(2**20 + 1, 5)
