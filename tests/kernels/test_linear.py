"""The numeric kernels against the reference, over shapes, dtypes and SIMD paths."""

import os
import subprocess
import sys

import numpy as np
import pytest
import reference
from hypothesis import given, settings
from hypothesis import strategies as st
from matrices import assert_identical, dense, on_every_path, random_csr, stored_rows
from scipy import linalg, sparse

from sklearn_sparsejl._kernels import dispatch, linear
from sklearn_sparsejl._kernels.buffer import CsrBuffer
from sklearn_sparsejl._operator import Csr, HadamardOperator, NotFiniteError, Operator
from sklearn_sparsejl._output import as_output

pytestmark = pytest.mark.newest_only

seeds = st.integers(0, 2**64 - 1)
dtypes = st.sampled_from([np.float32, np.float64])


@st.composite
def operators(draw, sizes):
    m = draw(sizes)
    s = min(m, draw(st.sampled_from([1, 2, 3, 4, 8, 9, 70, 300])))
    construction = draw(st.sampled_from(["block", "uniform", "independent"]))
    signs = draw(st.sampled_from(["entry", "column"]))
    k = None if construction == "uniform" else draw(st.sampled_from([None, None, 2, 5]))
    return Operator(m, s, draw(seeds), construction, signs, k)


small_sizes = st.integers(1, 700)
any_sizes = small_sizes | st.sampled_from([5000, 2**18, 2**24 + 1, 2**31 - 1])


def listed_matrix(operator, keys):
    """A[:, keys].T from the listed entries, which are tested against the reference."""
    rows, negative = operator.entries(np.asarray(keys, np.uint64))
    values = (1 - 2 * negative.ravel()) / np.sqrt(operator.s)
    indptr = np.arange(len(keys) + 1) * operator.s
    shape = (len(keys), operator.n_components)
    return sparse.csr_matrix((values, rows.ravel(), indptr), shape=shape)


def tolerance(X):
    return 50 * np.finfo(X.dtype).eps * (1 + abs(X).sum(axis=1).max())


@settings(max_examples=120)
@given(
    operators(any_sizes), st.lists(st.integers(0, 2**61 - 2), min_size=1, max_size=20)
)
def test_entries_equal_the_reference(operator, keys):
    m, s, seed, construction, signs, k, _ = operator
    found = on_every_path(
        lambda: np.stack(operator.entries(np.array(keys, np.uint64)), -1)
    )
    for key, column in zip(keys, found.tolist(), strict=True):
        expected = reference.column(key, m, s, seed, construction, signs, k)
        assert [(row, 1 - 2 * negative) for row, negative in column] == expected


@settings(max_examples=150)
@given(
    operators(any_sizes),
    st.integers(1, 6),
    st.sampled_from([0, 2, 40, 400]),
    dtypes,
    seeds,
)
def test_sparse_output_is_canonical_and_right(operator, n_rows, per_row, dtype, seed):
    per_row = min(per_row, 4000 // operator.s)
    X = random_csr(n_rows, 2 ** (5 + seed % 36), per_row, seed, dtype)
    projected = on_every_path(lambda: operator.apply(Csr.of(X)).to_scipy())
    assert projected.dtype == dtype
    assert projected.data.all()
    for i, found in enumerate(stored_rows(projected)):
        stored = slice(X.indptr[i], X.indptr[i + 1])
        columns = listed_matrix(operator, X.indices[stored])
        rows, inverse = np.unique(columns.indices, return_inverse=True)
        terms = columns.data * np.repeat(X.data[stored], operator.s)
        expected = np.bincount(inverse, terms, len(rows))
        values = [found.pop(row, 0) for row in rows.tolist()]
        assert not found
        np.testing.assert_allclose(values, expected, atol=tolerance(X))


@settings(max_examples=150)
@given(operators(small_sizes), st.integers(1, 70), st.integers(1, 1300), dtypes, seeds)
def test_every_layout_gives_the_same_bits(operator, n_rows, n_columns, dtype, seed):
    n_columns = min(n_columns, 20_000 // operator.s)
    X = np.random.default_rng(seed).normal(size=(n_rows, n_columns)).astype(dtype)
    first_key = seed % 2**50
    projected = on_every_path(lambda: operator.apply(X, first_key=first_key))
    expected = X @ listed_matrix(operator, first_key + np.arange(n_columns))
    np.testing.assert_allclose(projected, expected, atol=tolerance(X))
    as_csr = Csr.of(sparse.csr_matrix(X))
    for product in (
        lambda: operator.apply(np.asfortranarray(X), first_key=first_key),
        lambda: operator.apply(X[::-1], first_key=first_key)[::-1],
        lambda: operator.apply(as_csr, first_key=first_key, dense_output=True),
        lambda: dense(operator.apply(as_csr, first_key=first_key).to_scipy()),
        lambda: operator.sketch(X.T.copy(), first_key=first_key).T,
    ):
        assert_identical(on_every_path(product), projected)


@pytest.mark.parametrize(("m", "s", "n_columns"), [(96, 8, 150_000), (70_000, 2, 9000)])
def test_dense_input_too_wide_for_one_table_or_tile(m, s, n_columns):
    X = np.random.default_rng(0).normal(size=(35, n_columns)).astype(np.float32)
    operator = Operator(m, s, seed=1)
    expected = operator.apply(Csr.of(sparse.csr_matrix(X)), dense_output=True)
    assert_identical(on_every_path(lambda: operator.apply(X)), expected)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("s", [1, 3, 8])
@pytest.mark.parametrize("construction", ["block", "uniform", "independent"])
def test_rows_of_a_few_values_with_repeats_and_zeros(construction, s, dtype):
    rng = np.random.default_rng(0)
    indptr = np.cumsum([0, *rng.integers(0, 7, 500)])
    values = rng.choice([0, 1, -1, 0.1, 3e7], indptr[-1]).astype(dtype)
    X = Csr(values, rng.integers(0, 12, indptr[-1]), indptr, (500, 12))
    operator = Operator(2**11, s, 1, construction)
    found = on_every_path(lambda: as_output(operator.apply(X)))
    assert_identical(found, sparse.csr_matrix(operator.apply(X, dense_output=True)))


@pytest.mark.parametrize("m", [2**17 + 5, 2**22, 2**31 - 1])
def test_a_row_too_long_for_the_sorting_network(m):
    operator, keys = Operator(m, 2, seed=3), np.arange(30_000)
    X = Csr(np.ones(len(keys)), keys, np.array([0, len(keys)]), (1, len(keys)))
    found = stored_rows(on_every_path(lambda: operator.apply(X).to_scipy()))[0]
    columns = listed_matrix(operator, keys)
    rows, inverse = np.unique(columns.indices, return_inverse=True)
    sums = np.bincount(inverse, columns.data)
    assert found == dict(zip(rows[sums != 0].tolist(), sums[sums != 0], strict=True))


@settings(max_examples=60)
@given(operators(st.integers(1, 40)), st.sampled_from([7, 3000, 2**28]), dtypes, seeds)
def test_sparse_sketch_equals_the_product(operator, n_columns, dtype, seed):
    A = random_csr(60, n_columns, 150, seed, dtype)
    sketch = on_every_path(lambda: operator.sketch(Csr.of(A)).to_scipy())
    stored_rows(sketch)
    used, renumbered = np.unique(A.indices, return_inverse=True)

    def narrow(M, indices):
        return sparse.csr_matrix((M.data, indices, M.indptr), (M.shape[0], len(used)))

    expected = listed_matrix(operator, range(60)).T @ narrow(A, renumbered)
    assert np.isin(sketch.indices, used).all()
    found = narrow(sketch, np.searchsorted(used, sketch.indices))
    assert abs(found - expected).max() <= tolerance(A)


@settings(max_examples=60)
@given(st.integers(1, 300), st.integers(1, 2048), dtypes, seeds)
def test_hadamard_equals_scipys_matrix(m, d, dtype, seed):
    operator = HadamardOperator(m, d, seed)
    X = np.random.default_rng(seed).normal(size=(3, d)).astype(dtype)
    H = linalg.hadamard(operator.size, np.int8)[
        reference.fast_jl_samples(m, d, seed), :d
    ]
    expected = (X.astype(float) * reference.fast_jl_signs(d, seed)) @ H.T / np.sqrt(m)
    projected = on_every_path(lambda: operator.apply(X))
    np.testing.assert_allclose(projected, expected, atol=tolerance(X) / np.sqrt(d))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    ("m", "d"), [(20, 70_001), (600, 16_384), (2100, 40_000), (9000, 150_000)]
)
def test_hadamard_of_many_segments(m, d, dtype):
    operator = HadamardOperator(m, d, seed=5)
    X = np.random.default_rng(0).normal(size=(2, d)).astype(dtype)
    padded = np.zeros((2, operator.size))
    padded[:, :d] = np.where(operator.negative(0, d), -X, X)
    H, outer = linalg.hadamard(512), linalg.hadamard(operator.size // 512)
    transformed = (outer @ padded.reshape(2, -1, 512) @ H).reshape(2, -1)
    expected = transformed[:, operator.samples] / np.sqrt(m)
    projected = on_every_path(lambda: operator.apply(X))
    np.testing.assert_allclose(projected, expected, atol=tolerance(X) / np.sqrt(d))


@settings(max_examples=60)
@given(
    operators(small_sizes), st.integers(1, 40), st.sampled_from([np.nan, np.inf]), seeds
)
def test_one_bad_value_anywhere_is_found(operator, n_rows, value, seed):
    X = np.ones((n_rows, 37), dtype=[np.float32, np.float64][seed % 2])
    X.flat[seed % X.size] = value
    as_csr = Csr.of(sparse.csr_matrix(X))
    for product in (
        lambda: operator.apply(X),
        lambda: operator.apply(np.asfortranarray(X)),
        lambda: operator.apply(as_csr),
        lambda: operator.apply(as_csr, dense_output=True),
        lambda: operator.sketch(as_csr),
        lambda: HadamardOperator(operator.n_components, 37, seed).apply(X),
    ):
        with pytest.raises(NotFiniteError):
            product()


def test_an_impossible_operator_never_reaches_the_c():
    with pytest.raises(ValueError, match="Invalid fitted settings"):
        Operator(4, 9, seed=0).apply(np.eye(3))


def test_the_environment_chooses_the_path():
    code = "from sklearn_sparsejl._kernels.dispatch import *; print(active_path())"
    environment = {**os.environ, "SKLEARN_SPARSEJL_SIMD": "portable"}
    output = subprocess.check_output([sys.executable, "-c", code], env=environment)
    assert output.strip() == b"portable"
    with pytest.raises(ValueError, match=r"no SIMD path 'mmx'.*portable"):
        dispatch.select_path("mmx")


@settings(max_examples=60)
@given(operators(small_sizes | st.just(2**15)), dtypes, seeds, st.booleans())
def test_listed_columns_give_the_bits_of_hashed_ones(operator, dtype, seed, wide):
    X, first_key = random_csr(30, 50, 20, seed, dtype).tolil(), seed % 2**50
    X[[0, 7, 29]] = 0
    X = Csr.of(X.tocsr())
    X = X._replace(indices=X.indices.astype(np.int64 if wide else np.int32))
    rows = X.for_kernel(X.dtype)

    def project(to_dense):
        listed = np.empty((50, operator.s), np.uint16)
        linear.list_narrow_columns(operator, first_key, listed)
        if to_dense:
            out = np.full((30, operator.n_components), np.nan, dtype)
            assert linear.project_csr_to_dense(operator, rows, first_key, out, listed)
            return out
        out = CsrBuffer(X.dtype)
        assert linear.project_csr_to_csr(operator, rows, first_key, out, listed)
        return Csr.of_buffer(out, operator.n_components).to_scipy()

    expected = operator.apply(X, first_key=first_key).to_scipy()
    assert_identical(on_every_path(lambda: project(False)), expected)
    assert_identical(on_every_path(lambda: project(True)), dense(expected))


@pytest.mark.parametrize("dense_output", [False, True])
@pytest.mark.parametrize("m", [256, 2**15, 2**15 + 1])
def test_columns_that_are_used_often(m, dense_output):
    """Many rows read their columns from a list, and one row hashes its own."""
    X, operator = random_csr(150, 5000, 1000, 0, np.float32), Operator(m, 8, seed=1)

    def project(X, n_jobs=1):
        out = operator.apply(
            Csr.of(X), first_key=9, dense_output=dense_output, n_jobs=n_jobs
        )
        return out if dense_output else dense(out.to_scipy())

    expected = np.vstack([project(X[[i]]) for i in range(150)])
    assert_identical(on_every_path(lambda: project(X)), expected)
    assert_identical(project(sparse.vstack([X] * 4, "csr"), 2)[-150:], expected)
    X.data[-1] = np.inf
    with pytest.raises(NotFiniteError):
        project(X)
    for index in (5000, -1):
        X.indices[-1] = index
        with pytest.raises(IndexError):
            project(X)
