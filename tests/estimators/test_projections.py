"""Sizes, seeds, parameters and inverses of the projections."""

import re

import numpy as np
import pytest
from matrices import assert_identical, dense, random_csr
from scipy import linalg, sparse
from sklearn.exceptions import DataDimensionalityWarning
from sklearn.random_projection import (
    SparseRandomProjection,
    johnson_lindenstrauss_min_dim,
)

from sklearn_sparsejl import (
    CountSketchProjection,
    FastJLProjection,
    OrthogonalProjection,
    SignConsistentProjection,
    SparseJLProjection,
    plan_projection,
)

VARIANTS = [
    (SparseJLProjection, {}),
    (SparseJLProjection, {"construction": "uniform", "s": 3}),
    (SparseJLProjection, {"construction": "independent", "independence": 4}),
    (SignConsistentProjection, {}),
    (SignConsistentProjection, {"construction": "uniform"}),
    (CountSketchProjection, {}),
    (FastJLProjection, {}),
    (FastJLProjection, {"n_intermediate": 90}),
    (OrthogonalProjection, {}),
]
for_each_variant = pytest.mark.parametrize(("cls", "options"), VARIANTS)


def wide(n_samples, n_features=10**6):
    return sparse.csr_matrix((n_samples, n_features))


@for_each_variant
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_transform_is_the_product_with_components(cls, options, dtype):
    X = random_csr(20, 300, 15, dtype=dtype)
    projection = cls(30, random_state=0, **options).fit(X)
    components = projection.components_
    assert (components.shape, components.dtype) == ((30, 300), dtype)
    for data in (X, X.toarray()):
        projected = projection.transform(data)
        assert projected.dtype == dtype
        assert sparse.issparse(projected) == (data is X and not projection.dense_output)
        np.testing.assert_allclose(dense(projected), dense(X @ components.T), atol=1e-5)


@pytest.mark.filterwarnings("ignore:n_components=.* is more than")
@for_each_variant
@pytest.mark.parametrize("n_features", [12, 45, 400])
@pytest.mark.parametrize("precompute", [False, True])
def test_inverse_is_the_pseudo_inverse_even_when_singular(
    cls, options, n_features, precompute
):
    projection = cls(
        32, compute_inverse_components=precompute, random_state=0, **options
    )
    projection.fit(np.ones((2, n_features)))
    Y = random_csr(5, 32, 9)
    inverse = linalg.pinv(dense(projection.components_), rtol=1e-10)
    for data in (Y, Y.toarray()):
        np.testing.assert_allclose(
            projection.inverse_transform(data), Y @ inverse.T, atol=1e-8
        )
    assert hasattr(projection, "inverse_components_") == precompute
    assert projection.inverse_transform(Y.astype(np.float32)).dtype == np.float32


def test_inverse_at_100_000_features_projects_back():
    X = random_csr(3, 100_000, 50)
    projection = SparseJLProjection(500, dense_output=True, random_state=0).fit(X)
    Y = projection.transform(X)
    np.testing.assert_allclose(
        projection.transform(projection.inverse_transform(Y)), Y, atol=1e-10
    )
    with pytest.raises(ValueError, match="output of transform, which has 500"):
        projection.inverse_transform(Y[:, :7])


def test_auto_sizes():
    X, bound = wide(11_314), johnson_lindenstrauss_min_dim(11_314, eps=0.1)
    both = SparseJLProjection().fit(X)
    assert both.n_components_ == FastJLProjection().fit(X).n_components_ == bound
    assert 60 <= both.s_ <= 70
    explicit_s = SparseJLProjection(s=2).fit(X)
    assert (explicit_s.n_components_, explicit_s.s_) == (bound, 2)
    assert [SparseJLProjection(m).fit(X).s_ for m in (3, 100)] == [3, 8]
    assert CountSketchProjection(eps=0.2, delta=0.05).fit(X).n_components_ == 1000
    consistent = SignConsistentProjection().fit(X)
    plan = plan_projection(0.1, n_samples=11_314, sign_consistent=True)
    assert (consistent.n_components_, consistent.s_) == (plan.n_components, plan.s)
    assert plan.n_components > bound


@pytest.mark.parametrize(
    "cls",
    [
        SparseJLProjection,
        SignConsistentProjection,
        CountSketchProjection,
        FastJLProjection,
    ],
)
@pytest.mark.newest_only
def test_an_auto_size_above_the_width_names_the_least_eps_that_fits(cls):
    X = wide(50, 1500)
    with pytest.raises(ValueError, match="n_features=1500") as error:
        cls().fit(X)
    eps = float(re.search(r"eps=([\d.]+) would fit", str(error.value))[1])
    assert cls(eps=eps).fit(X).n_components_ <= 1500
    with pytest.raises(ValueError, match="would fit"):
        cls(eps=eps - 0.01).fit(X)
    with pytest.raises(ValueError, match="No eps below 1 would fit"):
        cls().fit(wide(50, 4))


def test_seeds():
    X = np.eye(50)

    def fit(random_state):
        return SparseJLProjection(16, random_state=random_state).fit(X)

    assert fit(np.int64(7)).seed_ == 7
    assert fit(None).seed_ != fit(None).seed_
    for generator in (np.random.RandomState, np.random.default_rng):
        drawn = fit(generator(0))
        assert drawn.seed_ == int.from_bytes(generator(0).bytes(8), "little")
        assert_identical(fit(drawn.seed_).transform(X), drawn.transform(X))


def test_only_a_successful_fit_changes_the_matrix():
    X = np.eye(50)
    projection = SparseJLProjection(16, compute_inverse_components=True, random_state=0)
    before = projection.fit_transform(X)
    projection.set_params(
        s=99, construction="uniform", compute_inverse_components=False
    )
    with pytest.raises(ValueError, match="s=99 exceeds n_components=16"):
        projection.fit(np.eye(60))
    with pytest.raises(ValueError, match="NaN"):
        projection.set_params(s=2).fit_transform(np.full((2, 60), np.nan))
    assert_identical(projection.transform(X), before)
    assert not hasattr(projection.set_params(s=2).fit(X), "inverse_components_")


@pytest.mark.parametrize(
    ("cls", "options", "message"),
    [
        (
            SparseJLProjection,
            {"n_components": 0},
            "n_components must be an integer from 1",
        ),
        (SparseJLProjection, {"n_components": 2**31}, "to 2147483647 or 'auto'"),
        (SparseJLProjection, {"n_components": 4.0}, "got n_components=4.0"),
        (SparseJLProjection, {"s": True}, "s must be an integer"),
        (SparseJLProjection, {"s": 2**16 + 1}, "from 1 to 65536"),
        (
            SparseJLProjection,
            {"construction": "blocks"},
            "'block', 'uniform', 'independent'",
        ),
        (SparseJLProjection, {"eps": 1.5}, "eps must be a number strictly between"),
        (SparseJLProjection, {"delta": 0}, "delta must be a number strictly between"),
        (SparseJLProjection, {"dense_output": "no"}, "must be True or False"),
        (SparseJLProjection, {"n_jobs": 0}, "n_jobs must be"),
        (SparseJLProjection, {"random_state": -1}, "random_state must be"),
        (SparseJLProjection, {"independence": 1}, "from 2 to 64 or None"),
        (
            SparseJLProjection,
            {"independence": 4, "construction": "uniform"},
            "cannot hold",
        ),
        (
            SignConsistentProjection,
            {"construction": "independent"},
            "'block', 'uniform';",
        ),
        (
            FastJLProjection,
            {"n_intermediate": 3},
            "n_intermediate must be an integer from 4",
        ),
    ],
)
def test_bad_parameters_are_named(cls, options, message):
    with pytest.raises(ValueError, match=message):
        cls(**{"n_components": 4, **options}).fit(np.eye(9))


def test_more_outputs_than_inputs_warns():
    with pytest.warns(DataDimensionalityWarning, match="does not reduce"):
        SparseJLProjection(10).fit(np.eye(9))


def test_limits_are_refused_before_any_work():
    X = wide(2, 2**40)
    projection = SparseJLProjection(1024).fit(X)
    for attempt, message in [
        (lambda: projection.components_, "transform does not need it"),
        (
            lambda: projection.inverse_transform(np.ones((1, 1024))),
            "fewer rows at a time",
        ),
        (
            lambda: SparseJLProjection(8, compute_inverse_components=True).fit(X),
            "the limit is",
        ),
        (
            lambda: SparseJLProjection(2**15, compute_inverse_components=True).fit(X),
            "=16384",
        ),
        (lambda: FastJLProjection(8).fit(wide(2, 2**24 + 1)), "at most 16,777,216"),
        (
            lambda: CountSketchProjection(8, independence=2).fit(wide(2, 2**61)),
            r"2\*\*61 - 2",
        ),
    ]:
        with pytest.raises(ValueError, match=message):
            attempt()


def test_fast_jl_keeps_the_length_of_a_spike_exactly():
    projected = FastJLProjection(64, random_state=0).fit_transform(sparse.eye(50, 5000))
    np.testing.assert_array_equal(np.linalg.norm(projected, axis=1), 1)


def test_fast_jl_is_a_rotation_at_full_size():
    X = linalg.hadamard(256) / 16
    projected = FastJLProjection(256, random_state=0).fit_transform(X)
    np.testing.assert_allclose(projected @ projected.T, np.eye(256), atol=1e-12)
    assert np.abs(projected).max() < 0.5


@pytest.mark.newest_only
def test_what_s_buys_on_news(news_tfidf):
    X = news_tfidf[np.diff(news_tfidf.indptr) > 0]

    def failure_rate(projection):
        lengths = np.linalg.norm(projection.fit_transform(X), axis=1)
        return np.mean(np.abs(lengths - 1) > 0.07)

    # Rates from an independent implementation, within our own sampling error.
    for s, expected in [(1, 0.0133), (4, 0.0035), (8, 0.0017)]:
        rates = [
            failure_rate(
                SparseJLProjection(1000, s=s, dense_output=True, random_state=seed)
            )
            for seed in range(12)
        ]
        assert abs(np.mean(rates) - expected) < 4 * np.std(rates, ddof=1) / np.sqrt(12)
        assert np.median(rates) < 1.5 * expected
    assert (
        failure_rate(SparseRandomProjection(1000, dense_output=True, random_state=0))
        > 0.25
    )
