"""Programs written for scikit-learn's projections: `density`, and own matrices."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from matrices import assert_identical, dense, random_csr
from numpy.testing import assert_allclose
from scipy import linalg, sparse
from sklearn.base import clone
from sklearn.random_projection import GaussianRandomProjection, SparseRandomProjection

import sklearn_sparsejl as jl
from sklearn_sparsejl import SignConsistentProjection, SparseJLProjection
from sklearn_sparsejl.onnx import register

X = random_csr(12, 50, 9)
MATRIX = random_csr(7, 50, 9, seed=1)
for_each_projection = pytest.mark.parametrize(
    "cls",
    [
        SparseJLProjection,
        SignConsistentProjection,
        jl.CountSketchProjection,
        jl.FastJLProjection,
        jl.OrthogonalProjection,
    ],
)
for_each_sparse = pytest.mark.parametrize(
    "cls", [SparseJLProjection, SignConsistentProjection]
)


@for_each_sparse
@pytest.mark.parametrize(("density", "s"), [(1 / 3, 10), (1e-9, 1), (1, 30), (0.05, 2)])
def test_density_is_another_way_to_give_s(cls, density, s):
    fitted = cls(30, density=density, random_state=0).fit(X)
    assert (fitted.s_, fitted.density_) == (s, s / 30)
    assert_identical(
        fitted.components_, cls(30, s=s, random_state=0).fit(X).components_
    )


@for_each_sparse
def test_density_applies_to_an_automatic_size(cls):
    fitted = cls(density=0.02, eps=0.3, delta=0.01).fit(sparse.csr_array((2, 10**5)))
    assert fitted.s_ == round(0.02 * fitted.n_components_)
    needed = jl.plan_projection(
        0.3, delta=0.01, s=fitted.s_, sign_consistent=cls is SignConsistentProjection
    )
    assert fitted.n_components_ >= needed.n_components


@pytest.mark.parametrize("density", [0, 1.1, -1, np.nan, True, None, "all"])
def test_a_bad_density_is_named(density):
    with pytest.raises(ValueError, match="density must be a number above 0"):
        SparseJLProjection(9, density=density).fit(X)


def test_density_with_s_or_past_the_limit_is_refused():
    with pytest.raises(ValueError, match="Leave one of them at 'auto'"):
        SparseJLProjection(9, s=3, density=1 / 3).fit(X)
    with pytest.raises(ValueError, match="Lower density"):
        SparseJLProjection(10**6, density=0.5).fit(sparse.csr_array((1, 10**7)))


def test_scikit_learns_parameters_carry_over():
    old = SparseRandomProjection(40), GaussianRandomProjection(40)
    assert SparseJLProjection(**old[0].get_params()).fit(X).density_ == 8 / 40
    assert jl.OrthogonalProjection(**old[1].get_params()).fit(X).n_components_ == 40
    assert jl.CountSketchProjection(40).fit(X).density_ == 1 / 40


def assert_uses(projection, matrix):
    """Every local way to use a projection gives the product with `matrix`."""
    stays_sparse = sparse.issparse(matrix) and not projection.dense_output
    matrix = dense(matrix)
    expected, Y = X @ matrix.T, np.eye(len(matrix))
    for each in projection, pickle.loads(pickle.dumps(projection)):
        assert_allclose(dense(each.components_), matrix)
        for rows in X, X.tocsc(), X.toarray():
            projected = each.transform(rows)
            assert sparse.issparse(projected) == (
                stays_sparse and sparse.issparse(rows)
            )
            assert_allclose(dense(projected), expected, atol=1e-12)
        assert_allclose(each.inverse_transform(Y), linalg.pinv(matrix).T, atol=1e-9)
    assert len(projection.get_feature_names_out()) == len(matrix)


def assert_exports(projection, rows):
    pytest.importorskip("onnx_models").assert_exports(projection, rows)


def assert_ships(projection, matrix):
    """Dask and ONNX use `matrix` too. Call this last, as it skips without them."""
    blocks = pytest.importorskip("dask.array").from_array(X.toarray(), (5, 20))
    from sklearn_sparsejl.dask import transform

    for collection in blocks, blocks.map_blocks(sparse.csr_matrix):
        lazy = transform(projection, collection)
        assert type(lazy.compute()) is type(lazy._meta)
        assert_allclose(dense(lazy.compute()), X @ dense(matrix).T, atol=1e-12)
    assert_exports(projection, X.toarray())


@for_each_projection
@pytest.mark.parametrize("form", [sparse.csc_array, sparse.csr_matrix.toarray])
@pytest.mark.parametrize("stores_inverse", [False, True])
def test_an_assigned_matrix_is_used_until_the_next_fit(cls, form, stores_inverse):
    projection = cls(10, compute_inverse_components=stores_inverse, random_state=0)
    hashed = projection.fit_transform(X)
    projection.components_ = form(MATRIX)
    assert_uses(projection, form(MATRIX))
    assert_identical(projection.fit(X).transform(X), hashed)
    projection.components_ = form(MATRIX)
    assert_ships(projection, MATRIX)


@for_each_projection
def test_a_subclass_makes_its_own_matrix(cls):
    class Doubled(cls):
        def _make_random_matrix(self, n_components, n_features):
            return 2 * super()._make_random_matrix(n_components + 1, n_features)

    expected = 2 * cls(11, random_state=0).fit_transform(X)
    projection = Doubled(10, random_state=0)
    assert_allclose(dense(projection.fit_transform(X)), dense(expected), atol=1e-12)
    assert projection.n_components_ == 11


class Drawn(SparseJLProjection):
    def _make_random_matrix(self, n_components, n_features):
        return np.random.default_rng().normal(size=(n_components, n_features))


def test_a_subclass_is_asked_for_its_matrix_once():
    projection = Drawn(6).fit(X)
    assert_uses(projection, projection.components_)
    pytest.importorskip("onnx_models")
    register()  # again, now that the subclass exists
    assert_ships(projection, projection.components_)


@pytest.mark.parametrize("form", [sparse.csr_matrix, np.array, np.matrix])
@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_the_matrix_is_copied_when_assigned_and_when_read(form):
    projection, given = SparseJLProjection(10).fit(X), form(MATRIX.toarray())
    projection.components_ = given
    twin = copy.copy(projection)
    for outside in given, projection.components_:
        outside *= 0
    twin.components_ *= 2
    assert_allclose(dense(projection.components_), MATRIX.toarray())
    assert_allclose(dense(twin.components_), 2 * MATRIX.toarray())


def test_a_matrix_may_stand_in_for_a_fit():
    projection = jl.OrthogonalProjection()
    projection.components_ = MATRIX.toarray()
    assert_uses(projection, MATRIX.toarray())
    assert not hasattr(clone(projection), "components_")
    assert projection.transform(X.astype(np.float32)).dtype == np.float32
    assert_ships(projection, MATRIX)


def test_rows_that_are_read_in_blocks_meet_the_assigned_matrix():
    frame = pd.DataFrame(X.toarray()).astype("Float64")
    projection = SparseJLProjection(10).fit(frame)
    projection.components_ = MATRIX
    assert_allclose(projection.transform(frame), dense(X @ MATRIX.T))


def test_a_large_sparse_matrix_exports_without_becoming_dense():
    rows, projection = np.ones((2, 3000)), SparseJLProjection()
    projection.components_ = random_csr(500, 3000, 5)
    assert_exports(projection, rows)


@pytest.mark.parametrize(
    ("matrix", "words"),
    [
        (MATRIX.T, "fitted on 50 features.*transpose it"),
        (MATRIX * np.nan, "components_ contains NaN"),
        (np.ones(50), "2D"),
    ],
)
def test_a_bad_matrix_is_refused_and_changes_nothing(matrix, words):
    projection = SparseJLProjection(10).fit(X)
    before = pickle.dumps(projection)
    with pytest.raises(ValueError, match=words):
        projection.components_ = matrix
    assert pickle.dumps(projection) == before


def test_bad_input_is_named_even_in_a_column_that_the_matrix_ignores():
    projection, rows = SparseJLProjection(), sparse.csr_matrix([[1.0, np.nan]])
    projection.components_ = sparse.csr_matrix([[1.0, 0]])
    for spoilt in rows, rows.toarray():
        with pytest.raises(ValueError, match="NaN at row 0, column 1"):
            projection.transform(spoilt)
    rows.indices[1] = 2
    with pytest.raises(ValueError, match="corrupt sparse matrix"):
        projection.transform(rows)
