"""What holds for every public estimator. A new one in ``__all__`` is tested at once."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from inspect import getdoc, isclass
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from matrices import assert_identical, dense
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.base import BaseEstimator, clone
from sklearn.decomposition import TruncatedSVD
from sklearn.utils import get_tags

import sklearn_sparsejl
from sklearn_sparsejl._maps import FeatureMap, LinearMap

ESTIMATORS = [
    cls
    for cls in map(vars(sklearn_sparsejl).get, sklearn_sparsejl.__all__)
    if isclass(cls) and issubclass(cls, BaseEstimator) and hasattr(cls, "transform")
]
# Each estimator takes those of these settings that it has.
SMALL = {"n_features": 64, "random_state": 0}
VARIED = {
    "n_components": 8,
    "s": 2,
    "dense_output": True,
    "center": True,
    "ngram_range": (1, 2),
    "categorical": ["rooms"],
    "interactions": "pairs",
}

N_SAMPLES = 40
RNG = np.random.default_rng(0)
NUMBERS = RNG.integers(-3, 4, (N_SAMPLES, 30)) / 3 * (np.arange(N_SAMPLES) > 0)[:, None]
TEXTS = np.array([f"Café no{i % 7} " * (i % 4) + "tea" for i in range(N_SAMPLES)], "O")
TABLE = pd.DataFrame(
    {"town": TEXTS, "rooms": np.arange(N_SAMPLES) % 5, "area": NUMBERS[:, 0]}
)


def inputs_for(estimator):
    """Return the same samples in each of the forms that the estimator takes."""
    tags = get_tags(estimator).input_tags
    if tags.dict:
        return TABLE, TABLE.to_dict("records")
    if tags.string:
        return TEXTS, TEXTS.tolist()
    return NUMBERS, sparse.csr_matrix(NUMBERS)


def build(cls, **settings):
    defaults = cls().get_params()
    if defaults.get("n_components") == "auto":
        settings = {"n_components": 16, **settings}
    return cls(**{k: v for k, v in {**SMALL, **settings}.items() if k in defaults})


@pytest.fixture(
    params=[(cls, settings) for cls in ESTIMATORS for settings in ({}, VARIED)],
    ids=lambda case: case[0].__name__ + "-varied" * bool(case[1]),
)
def fitted(request):
    cls, settings = request.param
    estimator = build(cls, **settings)
    return estimator.fit(inputs_for(estimator)[0])


def assert_same(estimator, actual, expected):
    """The same bits, or for an SVD, which calls BLAS, the same up to rounding."""
    assert abs(expected).max() > 0
    if isinstance(estimator, TruncatedSVD):
        assert_allclose(actual, expected, rtol=0, atol=1e-12)
    else:
        assert_identical(actual, expected)


def stack(parts):
    return (
        sparse.vstack(parts, "csr") if sparse.issparse(parts[0]) else np.vstack(parts)
    )


def test_the_estimators_are_found():
    names = {cls.__name__ for cls in ESTIMATORS}
    assert names >= {"SparseJLHasher", "SparseJLProjection", "SparseJLTruncatedSVD"}


def test_one_sample_alone_equals_its_row_in_a_batch(fitted):
    for X in inputs_for(fitted):
        alone = [fitted.transform(X[i : i + 1]) for i in range(N_SAMPLES)]
        assert_same(fitted, stack(alone), fitted.transform(X))


def test_pickling_and_cloning_change_nothing(fitted):
    X, _ = inputs_for(fitted)
    expected = fitted.transform(X)
    assert_same(fitted, pickle.loads(pickle.dumps(fitted)).transform(X), expected)
    assert_same(fitted, clone(fitted).fit(X).transform(X), expected)
    assert_same(fitted, clone(fitted).fit_transform(X), expected)


def test_a_call_leaves_no_feature_map_on_the_estimator(fitted):
    fitted.transform(inputs_for(fitted)[0])
    assert not any(isinstance(value, FeatureMap) for value in vars(fitted).values())
    assert b"_maps" not in pickle.dumps(fitted)


def test_threads_change_nothing(fitted):
    def on_two_threads(X):
        with parallel_config("threading", n_jobs=2):
            return fitted.transform(X)

    cuts = [0, 1, 3, 20, N_SAMPLES]
    for X in inputs_for(fitted):
        with ThreadPoolExecutor(4) as pool:
            parts = pool.map(on_two_threads, [X[a:b] for a, b in pairwise(cuts)])
        assert_same(fitted, stack(list(parts)), fitted.transform(X))


def test_dask_equals_memory(fitted):
    collections = pytest.importorskip("lazy_collections")
    from sklearn_sparsejl.dask import transform

    for X in inputs_for(fitted):
        if isinstance(X, list):
            lazy = collections.db.from_sequence(X, npartitions=3)
        elif X is TABLE:
            lazy = collections.dd.from_pandas(X, npartitions=3)
        elif X is TEXTS:
            lazy = collections.da.from_array(X, chunks=15)
        else:
            block_type = np.asarray if X is NUMBERS else type(X)
            lazy = collections.lazy(NUMBERS, (15, 12), block_type)
        result = transform(fitted, lazy)
        collections.assert_matches(result, fitted.transform(X), "synchronous")


def test_a_subclass_of_the_linear_map_is_not_taken_to_be_linear():
    class Squared(LinearMap):
        def transform(self, X):
            return super().transform(X) ** 2

    linear = sklearn_sparsejl.SparseJLProjection(4).fit(NUMBERS)._feature_map()
    assert linear.takes_column_ranges
    assert not Squared(**vars(linear)).takes_column_ranges


def test_onnx_matches_or_refuses_clearly(fitted):
    models = pytest.importorskip("onnx_models")
    X, _ = inputs_for(fitted)
    X = X.astype({"town": object}) if X is TABLE else X
    try:
        model = models.export(fitted, X)
    except ValueError as error:
        refusal = str(error)
    else:
        [found] = models.run(model, X)
        assert_allclose(found, dense(fitted.transform(X)), rtol=0, atol=1e-6)
        return
    assert f"{type(fitted).__name__} cannot be exported to ONNX: " in refusal


@pytest.mark.parametrize("cls", ESTIMATORS)
def test_every_parameter_refuses_a_wrong_type_on_every_call(cls):
    X, _ = inputs_for(cls())
    build(cls).fit_transform(X)  # whatever this remembers must not hide the error
    for name in cls().get_params():
        estimator = build(cls, n_components=8).set_params(**{name: 0.5j})
        for method in [estimator.fit, estimator.fit_transform] * 2:
            with pytest.raises(ValueError, match=name) as caught:
                method(X)
            assert isinstance(caught.value, TypeError), name


@pytest.mark.parametrize("cls", ESTIMATORS)
def test_every_parameter_is_documented(cls):
    documented = getdoc(cls)
    assert "$" not in documented
    assert all(f"\n{name} : " in documented for name in cls().get_params())
