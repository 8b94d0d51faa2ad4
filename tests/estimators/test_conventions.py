"""Every estimator as scikit-learn's tools use it."""

import inspect
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
import sklearn
from matrices import assert_identical, random_csr
from scipy import sparse
from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.exceptions import NotFittedError
from sklearn.feature_extraction import FeatureHasher
from sklearn.feature_extraction.text import HashingVectorizer, TfidfVectorizer
from sklearn.linear_model import RidgeClassifier
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.random_projection import BaseRandomProjection, SparseRandomProjection
from sklearn.utils import estimator_html_repr, get_tags
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklearn_sparsejl import (
    CountSketchProjection,
    FastJLProjection,
    OrthogonalProjection,
    SignConsistentProjection,
    SparseJLCountVectorizer,
    SparseJLHasher,
    SparseJLProjection,
    SparseJLTfidfVectorizer,
    SparseJLTruncatedSVD,
    SparseJLVectorizer,
)

PROJECTIONS = [
    SparseJLProjection,
    SignConsistentProjection,
    CountSketchProjection,
    FastJLProjection,
    OrthogonalProjection,
]
for_each_projection = pytest.mark.parametrize("cls", PROJECTIONS)


@pytest.mark.filterwarnings("ignore:n_components=.* is more than")
@parametrize_with_checks(
    [
        *(cls(2) for cls in PROJECTIONS),
        SparseJLProjection(
            3, construction="independent", dense_output=True, independence=4
        ),
        FastJLProjection(2, n_intermediate=4, compute_inverse_components=True),
        SparseJLHasher(),
        SparseJLVectorizer(),
        SparseJLCountVectorizer(),
        SparseJLTruncatedSVD(1),
        SparseJLTruncatedSVD(center=True),
        SparseJLTfidfVectorizer(),
        SparseJLProjection(2, dtype=np.float64),
    ]
)
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (SparseJLHasher, FeatureHasher),
        (SparseJLVectorizer, HashingVectorizer),
        (SparseJLTfidfVectorizer, TfidfVectorizer),
    ],
)
def test_replacements_begin_with_the_parameters_they_replace(ours, theirs):
    def describe(cls):
        return [
            (p.name, p.kind, p.default)
            for p in inspect.signature(cls).parameters.values()
        ]

    assert describe(ours)[: len(describe(theirs))] == describe(theirs)


@for_each_projection
def test_nothing_builds_or_keeps_the_matrix(cls, monkeypatch):
    monkeypatch.setattr(cls._operator_type, "to_matrix", None)
    X = random_csr(3, 2**20, 5)
    projection = cls(1024, random_state=0).fit(X)
    state = dict(vars(projection))
    projection.transform(X)
    clone(projection), repr(projection), estimator_html_repr(projection)
    assert isinstance(projection, BaseRandomProjection)
    assert vars(projection) == state
    assert len(pickle.dumps(projection)) < 1000


@for_each_projection
def test_an_unfitted_projection_says_so(cls):
    for use in ("transform", "inverse_transform", "get_feature_names_out"):
        with pytest.raises(NotFittedError):
            getattr(cls(2), use)(np.eye(2))
    assert not hasattr(cls(2), "components_")


@for_each_projection
@pytest.mark.parametrize(
    ("library", "frame"), [("pandas", pd.DataFrame), ("polars", pl.DataFrame)]
)
def test_frames_in_and_out_under_auto(cls, library, frame):
    values = np.random.default_rng(0).normal(size=(4, 300))
    X = frame({f"f{j}": values[:, j] for j in range(300)})
    projection = cls(eps=0.7, delta=0.2, random_state=0).set_output(transform=library)
    out = projection.fit_transform(X)
    assert isinstance(out, frame)
    names = [f"{cls.__name__.lower()}{i}" for i in range(projection.n_components_)]
    assert list(out.columns) == list(projection.get_feature_names_out()) == names
    assert list(projection.feature_names_in_) == list(X.columns)
    np.testing.assert_allclose(out.to_numpy(), values @ projection.components_.T)
    with pytest.raises(ValueError, match="feature names should match"):
        projection.transform(X[list(X.columns)[::-1]])
    with pytest.warns(UserWarning, match="does not have valid feature names"):
        projection.transform(values)


@for_each_projection
@pytest.mark.parametrize("container", [np.asarray, sparse.csr_matrix])
@pytest.mark.parametrize("dtype", [np.float32, "float64"])
@pytest.mark.parametrize("given", [np.float32, np.float64, np.int8])
def test_dtype_sets_the_type_of_all_that_a_projection_gives(
    cls, container, dtype, given
):
    X = container(np.arange(60).reshape(3, 20).astype(given))
    projection = clone(cls(4, dtype=dtype, random_state=0))
    projected = projection.fit_transform(X)
    expected = cls(4, random_state=0).fit_transform(X.astype(dtype))
    assert_identical(projected, expected)
    assert_identical(projection.transform(X), expected)
    assert projection.components_.dtype == dtype
    assert projection.inverse_transform(projected).dtype == dtype
    assert get_tags(projection).transformer_tags.preserves_dtype == [
        np.dtype(dtype).name
    ]


@for_each_projection
def test_a_bad_dtype_is_refused_by_fit_and_not_by_a_display(cls):
    projection = cls(2, dtype=np.int32)
    assert cls.__name__ in estimator_html_repr(projection)
    with pytest.raises(ValueError, match=r"dtype must be numpy\.float32"):
        projection.fit(np.eye(3))


def test_grid_search_swaps_our_tfidf_with_scikit_learns():
    texts, y = ["good film", "bad film"] * 6, [1, 0] * 6
    pipeline = Pipeline([("text", TfidfVectorizer()), ("classify", RidgeClassifier())])
    grid = [
        {"text__sublinear_tf": [True]},
        {"text": [SparseJLTfidfVectorizer()], "text__n_components": [None, 64]},
    ]
    search = GridSearchCV(pipeline, grid, cv=2, error_score="raise").fit(texts, y)
    assert list(search.cv_results_["mean_test_score"]) == [1, 1, 1]


def test_grid_search_swaps_ours_with_scikit_learns():
    X = np.random.default_rng(0).normal(size=(120, 40))
    y = np.arange(120) % 2
    X[y == 1] += 2
    pipeline = Pipeline([("project", "passthrough"), ("classify", RidgeClassifier())])
    candidates = [cls(random_state=0) for cls in (*PROJECTIONS, SparseRandomProjection)]
    grid = [
        {"project": candidates, "project__n_components": [16]},
        {
            "project": [SparseJLProjection(16, random_state=0)],
            "project__s": np.array([1, 4]),
        },
    ]
    search = GridSearchCV(pipeline, grid, cv=2, n_jobs=2, error_score="raise").fit(X, y)
    assert search.cv_results_["mean_test_score"].min() > 0.85


def test_column_transformer_mixes_text_categories_and_numbers():
    frame = pd.DataFrame(
        {
            "text": ["good film", "bad film"],
            "city": ["Oslo", None],
            "a": [1.0, 2],
            "b": [3, 4],
        }
    )
    transformer = ColumnTransformer(
        [
            ("text", SparseJLVectorizer(n_features=8, dense_output=True), ["text"]),
            ("city", SparseJLHasher(4, dense_output=True), ["city"]),
            ("numbers", CountSketchProjection(1, random_state=0), ["a", "b"]),
        ]
    ).set_output(transform="pandas")
    out = transformer.fit_transform(frame)
    assert list(out.columns[[0, 8, 12]]) == [
        "text__sparsejlvectorizer0",
        "city__sparsejlhasher0",
        "numbers__countsketchprojection0",
    ]
    expected = HashingVectorizer(n_features=8).transform(frame["text"]).toarray()
    np.testing.assert_allclose(out.iloc[:, :8], expected)


@pytest.mark.parametrize(
    ("hasher", "X"),
    [(SparseJLVectorizer(), ["some text"]), (SparseJLHasher(), [{"a": 1}])],
)
def test_hashers_need_no_fit_and_ignore_a_global_frame_setting(hasher, X):
    expected = hasher.transform(X)
    assert_identical(make_pipeline(clone(hasher)).transform(X), expected)
    with sklearn.config_context(transform_output="pandas"):
        assert_identical(hasher.fit_transform(X), expected)
        as_frame = (
            clone(hasher).set_params(n_features=4, dense_output=True).transform(X)
        )
    assert isinstance(as_frame, pd.DataFrame)


def test_sparse_output_follows_the_configured_interface():
    def outputs():
        projection = SparseJLProjection(4).fit(sparse.eye(9))
        text = SparseJLVectorizer().transform(["some text"])
        return {
            type(projection.transform(sparse.eye(9))),
            type(projection.components_),
            type(text),
        }

    assert outputs() == {type(HashingVectorizer().transform(["some text"]))}
    if "sparse_interface" in sklearn.get_config():
        with sklearn.config_context(sparse_interface="sparray"):
            assert outputs() == {sparse.csr_array}
