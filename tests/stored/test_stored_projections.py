"""The orthogonal projection's frozen vectors, and projections with a user's matrix."""

import json
import pickle

import numpy as np
import pytest
import reference_orthogonal as reference
import skops.io
from frozen import FORMAT_1
from matrices import dense, on_every_path
from numpy.testing import assert_allclose

from sklearn_sparsejl import OrthogonalProjection

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.InconsistentVersionWarning"
)

VECTORS = json.loads((FORMAT_1 / "orthogonal" / "vectors.json").read_text())
# The matrix that the stored projections were given in place of their own
GIVEN = np.arange(15.0).reshape(3, 5) % 4


def load(path):
    return pickle.loads((FORMAT_1 / path).read_bytes())


@pytest.mark.newest_only
def test_the_reference_still_gives_the_frozen_vectors():
    for computed, frozen in zip(reference.compute_vectors(), VECTORS, strict=True):
        assert computed == {**frozen, "outputs": pytest.approx(frozen["outputs"])}


@pytest.mark.parametrize("vector", VECTORS, ids=lambda x: f"{x['d']} to {x['m']}")
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_every_path_gives_the_frozen_vectors(vector, dtype):
    m, d, seed, step, expected = vector.values()
    X = np.array([reference.probe(d)] * 17, dtype)
    projected = on_every_path(
        lambda: OrthogonalProjection(m, random_state=seed).fit_transform(X)
    )
    rounding = 100 * np.finfo(dtype).eps * max(map(abs, expected))
    assert_allclose(projected[:, ::step], [expected] * 17, rtol=0, atol=rounding)


def test_a_stored_orthogonal_projection_gives_its_frozen_vector():
    stored = load("orthogonal/projection.pickle")
    [vector] = [x for x in VECTORS if (x["m"], x["d"]) == (20, 399)]
    assert_allclose(stored.transform([reference.probe(399)])[0], vector["outputs"])


@pytest.mark.parametrize("name", ["dense", "sparse", "never_fitted"])
def test_a_stored_projection_keeps_the_matrix_that_it_was_given(name):
    stored = load(f"given_matrix/{name}.pickle")
    trusted = [f"{type(stored).__module__}.{type(stored).__name__}"]
    for restored in stored, skops.io.loads(skops.io.dumps(stored), trusted=trusted):
        assert_allclose(dense(restored.components_), GIVEN)
        assert_allclose(restored.transform(np.eye(5)), GIVEN.T)


def test_a_projection_stored_without_density_has_it():
    stored = load("sparse_jl.pickle")
    assert stored.get_params()["density"] == "auto"
    assert stored.density_ == stored.s_ / stored.n_components_
