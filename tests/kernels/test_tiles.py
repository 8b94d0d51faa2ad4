"""Dense input of any shape, layout and type gives the bits of the sparse kernel."""

import tracemalloc

import numpy as np
import pytest
from matrices import assert_identical, dense, on_every_path
from scipy import sparse

from sklearn_sparsejl import (
    CountSketchProjection,
    FastJLProjection,
    OrthogonalProjection,
    SignConsistentProjection,
    SparseJLProjection,
)
from sklearn_sparsejl._operator import Csr, Operator

pytestmark = pytest.mark.newest_only

FLOATS = [np.dtype(np.float32), np.dtype(np.float64)]
PROJECTIONS = [
    SparseJLProjection,
    SignConsistentProjection,
    CountSketchProjection,
    FastJLProjection,
    OrthogonalProjection,
]


def assert_like_sparse(operator, X, dtype):
    rows = Csr.of(sparse.csr_matrix(X.astype(dtype)))
    expected = operator.apply(rows, dense_output=True)
    for layout in (X, np.asfortranarray(X)):
        found = on_every_path(lambda X=layout: operator.apply(X, dtype=dtype))
        assert_identical(found, expected)


@pytest.mark.parametrize("dtype", FLOATS)
@pytest.mark.parametrize("n_rows", [1, 2, 3, 5, 8, 9, 17, 33, 70])
@pytest.mark.parametrize(
    ("n_columns", "m", "s"),
    [
        (1, 3, 3),
        (77, 19, 4),
        (1300, 256, 8),
        (2600, 300, 8),
        (2600, 5000, 5),
        (5000, 40_000, 8),
        (9, 999, 3),
    ],
)
def test_every_height_of_tile(n_rows, n_columns, m, s, dtype):
    X = np.random.default_rng(n_rows).normal(size=(n_rows, n_columns)).astype(dtype)
    assert_like_sparse(Operator(m, s, 1), X, dtype)


@pytest.mark.parametrize("dtype", FLOATS)
@pytest.mark.parametrize("first_row", [0, 1, 7])
def test_tall_tiles_down_long_columns(first_row, dtype):
    X = np.random.default_rng(0).normal(size=(300, 1100)).astype(dtype).T[first_row:]
    assert_like_sparse(Operator(200, 8, 1), X, dtype)


@pytest.mark.parametrize(("n_rows", "m"), [(3, 100), (35, 100), (35, 30_000)])
def test_more_columns_than_one_table_holds(n_rows, m):
    X = np.random.default_rng(0).normal(size=(n_rows, 9000)).astype(np.float32)
    assert_like_sparse(Operator(m, 64, 2, "uniform"), X, X.dtype)


@pytest.mark.parametrize("dtype", FLOATS)
@pytest.mark.parametrize("construction", ["block", "uniform", "independent"])
@pytest.mark.parametrize(
    ("n_columns", "m", "s"), [(700, 13, 4), (9000, 64, 64), (5, 1, 1)]
)
def test_columns_that_are_nearly_full(n_columns, m, s, construction, dtype):
    X = np.random.default_rng(0).normal(size=(67, n_columns)).astype(dtype)
    assert_like_sparse(Operator(m, s, 2, construction), X, dtype)


@pytest.mark.parametrize("dtype", FLOATS)
@pytest.mark.parametrize("source", [*"?bBhHiIqQefd", ">f4"])
@pytest.mark.parametrize("n_rows", [1, 6, 37])
def test_every_type_is_converted_as_numpy_does(source, dtype, n_rows):
    rng = np.random.default_rng(0)
    if np.dtype(source).kind in "iu":
        limits = np.iinfo(source)
        X = rng.integers(limits.min, limits.max, (n_rows, 700), source, endpoint=True)
    else:
        X = (rng.normal(size=(n_rows, 700)).round(3) * rng.integers(0, 2, 700)).astype(
            source
        )
    assert_like_sparse(Operator(40, 4, 3), X, dtype)


def test_every_half_precision_number_is_widened_exactly():
    halves = np.arange(2**16, dtype=np.uint16).view(np.float16)
    X = np.zeros((2**16, 16), np.float16)
    X[np.arange(2**16), np.arange(2**16) % 16] = halves
    operator = Operator(1, 1, 0, signs="positive")
    found = on_every_path(
        lambda: operator.apply(X, dtype=FLOATS[0], check_finite=False)
    )
    np.testing.assert_array_equal(found[:, 0], halves.astype(np.float32))


@pytest.mark.parametrize("cls", PROJECTIONS)
@pytest.mark.parametrize("dtype", FLOATS)
@pytest.mark.parametrize(
    "form", [np.uint8, np.float32, np.float64, sparse.csr_matrix, sparse.csc_matrix]
)
def test_dtype_is_the_type_computed_and_returned(cls, dtype, form):
    X = np.random.default_rng(0).integers(0, 256, (40, 300))
    projection = cls(16, random_state=0, dtype=dtype)
    found = projection.fit_transform(form(X))
    assert_identical(
        dense(found), cls(16, random_state=0).fit_transform(X.astype(dtype))
    )
    assert (
        projection.components_.dtype
        == projection.inverse_transform(found).dtype
        == dtype
    )


@pytest.mark.parametrize("cls", PROJECTIONS)
@pytest.mark.parametrize("form", [sparse.csr_matrix, sparse.csc_matrix])
def test_huge_integers_are_rounded_once_in_every_layout(cls, form):
    X = np.zeros((1, 70), np.int64)
    X[0, 0] = 2**60 + 2**36 + 1  # float64 would drop the 1, and leave a tie
    projection = cls(16, random_state=0, dtype=np.float32).fit(X)
    assert_identical(dense(projection.transform(form(X))), projection.transform(X))


@pytest.mark.parametrize("cls", PROJECTIONS)
def test_converted_input_is_never_copied_whole(cls):
    X = np.ones((10_000, 2000), np.uint8)
    tracemalloc.start()
    cls(8, dtype=np.float32).fit_transform(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < X.nbytes / 3


@pytest.mark.parametrize("dtype", [np.float16, int, "text"])
def test_other_dtypes_are_refused(dtype):
    with pytest.raises(ValueError, match=r"dtype must be numpy\.float32"):
        SparseJLProjection(2, dtype=dtype).fit(np.eye(3))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("m", [3, 40, 200])
def test_outputs_that_gather_long_columns_get_the_same_bits(m, dtype):
    X = np.random.default_rng(0).normal(size=(1027, 200)).astype(dtype)
    projection, columns = CountSketchProjection(m).fit(X), np.asfortranarray(X)
    gathered = on_every_path(lambda: projection.transform(columns))
    assert_identical(gathered, projection.transform(X))
    for row in (0, -1):
        spoilt = columns.copy("F")
        spoilt[row, 77] = np.nan
        with pytest.raises(ValueError, match="column 77"):
            projection.transform(spoilt)
