"""Format 1 is a promise: every code path must give its frozen vectors, for ever."""

import numpy as np
import pytest
import reference
from frozen import compute_vectors, frozen_vectors
from matrices import dense, on_every_path, stored_rows
from scipy import sparse
from sklearn.utils import murmurhash3_32

from sklearn_sparsejl import (
    FastJLProjection,
    SignConsistentProjection,
    SparseJLHasher,
    SparseJLProjection,
    SparseJLVectorizer,
    StreamSketch,
    sketch_rows,
)
from sklearn_sparsejl._operator import Operator

pytestmark = pytest.mark.filterwarnings("ignore:n_components=.* is more than")


def frozen_rows(vector):
    """Each frozen column as {row: value}, without entries that cancel."""
    rows = []
    for column in vector["columns"]:
        counts = {row: sum(sign for r, sign in column if r == row) for row, _ in column}
        scale = vector["matrix"]["s"] ** -0.5
        rows.append(pytest.approx({row: n * scale for row, n in counts.items() if n}))
    return rows


def test_the_reference_still_gives_the_frozen_vectors():
    assert compute_vectors() == frozen_vectors()


def test_the_reference_mixer_and_murmur_are_the_published_ones():
    assert reference.mix(reference.GAMMA) == 0xE220A8397B1DCDAF  # SplitMix64, seed 0
    for data in (b"", b"a", b"abcd", b"hello, world"):
        assert reference.murmur3(data) == murmurhash3_32(data)


@pytest.mark.parametrize("vector", frozen_vectors("keys"))
def test_integer_keys(vector):
    options = dict(vector["matrix"])
    m, s, seed, signs = (options.pop(name) for name in ("m", "s", "seed", "signs"))
    operator = Operator(m, s, seed, signs=signs, **options)

    def list_columns():
        rows, negative = operator.entries(np.array(vector["keys"], np.uint64))
        return np.stack([rows, 1 - 2 * negative], axis=-1)

    assert on_every_path(list_columns).tolist() == vector["columns"]

    expected, keys = frozen_rows(vector), vector["keys"][:7]
    units = sparse.csr_matrix((np.ones(7), keys, np.arange(8)), shape=(7, 2**61 - 1))
    cls = SparseJLProjection if signs == "entry" else SignConsistentProjection
    projection = cls(m, s=s, random_state=seed, **options)
    assert (
        stored_rows(on_every_path(lambda: projection.fit_transform(units)))
        == expected[:7]
    )
    if m > 1024:
        return
    products = [
        lambda: projection.fit_transform(np.eye(3)),
        lambda: projection.fit_transform(np.eye(3, order="F")),
        lambda: dense(projection.fit(np.eye(3)).components_.T),
    ]
    if signs == "entry":
        products.append(
            lambda: (
                StreamSketch(m, s=s, seed=seed, **options)
                .update(keys, np.eye(7))
                .matrix.T
            )
        )
    if signs == "entry" and not options["independence"]:
        same = {"s": s, "construction": options["construction"], "random_state": seed}
        products.append(lambda: sketch_rows(np.eye(3), m, **same).T)
        products.append(lambda: dense(sketch_rows(sparse.eye(3), m, **same)).T)
    for product in products:
        found = stored_rows(sparse.csr_matrix(on_every_path(product)))
        assert found == expected[: len(found)]


@pytest.mark.parametrize("vector", frozen_vectors("features"))
def test_string_features(vector):
    matrix, features = vector["matrix"], vector["keys"]
    options = {
        "n_features": matrix["m"],
        "sign_consistent": matrix["signs"] == "column",
        "alternate_sign": matrix["signs"] != "positive",
        **{name: matrix[name] for name in ("s", "seed", "construction")},
    }
    hasher = SparseJLHasher(**options)
    vectorizer = SparseJLVectorizer(norm=None, **options)
    expected = frozen_rows(vector)
    for product in (
        lambda: hasher.transform({name: 1} for name in features),
        lambda: hasher.feature_columns(features),
        lambda: vectorizer.feature_columns(features),
    ):
        assert stored_rows(on_every_path(product)) == expected
    words = [i for i, name in enumerate(features) if name.isalnum() and len(name) > 1]
    hashed = on_every_path(lambda: vectorizer.transform(features[i] for i in words))
    assert stored_rows(hashed) == [expected[i] for i in words]


@pytest.mark.parametrize("vector", frozen_vectors("fast_jl"))
def test_fast_jl(vector):
    m, d, seed, n_intermediate = vector["matrix"].values()
    projection = FastJLProjection(m, n_intermediate=n_intermediate, random_state=seed)
    expected = np.array(vector["scaled_rows"]) / np.sqrt(m * (n_intermediate or 1))
    projected = on_every_path(lambda: projection.fit_transform(np.eye(d)))
    np.testing.assert_allclose(projected.T, expected, atol=1e-14)
    np.testing.assert_allclose(projection.components_, expected, atol=1e-14)
