"""The rotation's kernel gives the same bits for any path, layout and batch."""

import numpy as np
import pytest
import reference_orthogonal as reference
from matrices import assert_identical, on_every_path
from numpy.testing import assert_allclose

from sklearn_sparsejl._operator import FLOAT64, NotFiniteError, RotationOperator

# (m, d). Few outputs prune the last round, many stack rotations, and wide rows fold.
SHAPES = [
    (2, 1),
    (5, 3),
    (6, 9),
    (3, 16),
    (30, 130),
    (60, 130),
    (90, 130),
    (300, 130),
    (9, 4200),
]
for_each_shape = pytest.mark.parametrize(("m", "d"), SHAPES)
for_each_dtype = pytest.mark.parametrize("dtype", [np.float32, np.float64])


def rows(n, d, dtype=np.float64):
    return np.random.default_rng(d).normal(size=(n, d)).astype(dtype)


@for_each_shape
def test_the_kernel_follows_the_specification(m, d):
    X = rows(1, d)
    expected = reference.project(X[0].tolist(), m, seed=7)
    assert_allclose(RotationOperator(m, d, 7).apply(X)[0], expected, atol=1e-11)


@for_each_shape
@for_each_dtype
def test_paths_layouts_and_batches_change_no_bit(m, d, dtype):
    operator, X = RotationOperator(m, d, 0), rows(37, d, dtype)
    expected = on_every_path(lambda: operator.apply(X))
    spaced = np.repeat(np.repeat(X, 2, axis=0), 2, axis=1)[::2, ::2]
    for layout in np.asfortranarray(X), spaced, X[::-1].copy()[::-1]:
        assert_identical(on_every_path(lambda x=layout: operator.apply(x)), expected)
    batches = [operator.apply(batch) for batch in np.split(X, [1, 4, 20])]
    assert_identical(np.vstack(batches), expected)


@for_each_shape
@for_each_dtype
def test_running_backwards_is_the_transpose(m, d, dtype):
    operator, X, Y = RotationOperator(m, d, 0), rows(19, d), rows(21, m, dtype)
    back = on_every_path(lambda: operator._apply_transpose(Y, Y.dtype))
    rounding = 100 * d * np.finfo(dtype).eps
    assert_allclose(back @ X.T, Y @ operator.apply(X).T, atol=rounding)


@for_each_dtype
@pytest.mark.parametrize(("m", "d"), [(20_000, 40_000), (20_000, 90_000)])
def test_one_wide_row_goes_without_a_tile_to_the_same_bits(m, d, dtype):
    operator, X = RotationOperator(m, d, 0), rows(2, d, dtype)
    Y = operator.apply(X)
    assert_identical(on_every_path(lambda: operator.apply(X[:1])), Y[:1])
    back = operator.invert(Y, d, X.dtype)
    assert_identical(
        on_every_path(lambda: operator.invert(Y[:1], d, X.dtype)), back[:1]
    )


@for_each_shape
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_bad_value_in_any_column_is_reported(m, d, value):
    operator = RotationOperator(m, d, 0)
    for column in {*range(0, d, 1 + d // 150), d - 1}:
        X = np.zeros((17, d))
        X[column % 17, column] = value
        with pytest.raises(NotFiniteError):
            operator.apply(X)


def test_a_bad_value_is_reported_even_if_it_reaches_no_output(monkeypatch):
    monkeypatch.setattr(
        "sklearn_sparsejl._operator._rotation.count_rounds", lambda n: 3
    )
    operator, X = RotationOperator(1, 4000, 0), np.zeros((1, 4000))
    X[0, np.flatnonzero(operator.to_matrix(4000, FLOAT64)[0] == 0)[0]] = np.nan
    assert np.isfinite(operator.apply(X, check_finite=False)).all()
    with pytest.raises(NotFiniteError):
        operator.apply(X)
