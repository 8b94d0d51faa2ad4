"""All seven estimators are true subclasses, and can be subclassed in turn."""

import pickle
import tracemalloc
from importlib import import_module
from typing import ClassVar, Generic, TypeVar

import numpy as np
import pandas as pd
import polars as pl
import pytest
import sklearn
from frozen import FORMAT_1
from matrices import assert_identical, dense
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.feature_extraction import FeatureHasher
from sklearn.feature_extraction.text import HashingVectorizer, TfidfVectorizer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline, make_union
from sklearn.random_projection import SparseRandomProjection

from sklearn_sparsejl import (
    CountSketchProjection,
    FastJLProjection,
    OrthogonalProjection,
    SignConsistentProjection,
    SparseJLHasher,
    SparseJLProjection,
    SparseJLTfidfVectorizer,
    SparseJLVectorizer,
)

TEXTS = ["good film", "bad film", "good plot", "bad plot"]
RECORDS = [dict.fromkeys(text.split(), 1) for text in TEXTS]
NUMBERS = np.random.default_rng(0).normal(size=(4, 40))
Y = [1, 0, 1, 0]
PROJECTIONS = [
    SparseJLProjection,
    SignConsistentProjection,
    CountSketchProjection,
    FastJLProjection,
    OrthogonalProjection,
]
NAMED = [SparseJLHasher, SparseJLVectorizer, SparseJLTfidfVectorizer]
VECTORIZERS = [
    (SparseJLVectorizer, HashingVectorizer),
    (SparseJLTfidfVectorizer, TfidfVectorizer),
]
for_each_class = pytest.mark.parametrize("cls", [*PROJECTIONS, *NAMED])


def build(cls, **options):
    """An estimator with 16 outputs, and input for it."""
    if issubclass(cls, SparseJLHasher):
        return cls(**{"n_features": 16, **options}), RECORDS
    if issubclass(cls, SparseJLVectorizer):
        return cls(**{"n_features": 16, **options}), TEXTS
    if issubclass(cls, SparseJLTfidfVectorizer):
        return cls(**{"n_components": 16, **options}), TEXTS
    return cls(**{"n_components": 16, "random_state": 0, **options}), NUMBERS


def output_of(cls, **options):
    estimator, X = build(cls, **options)
    return dense(estimator.fit_transform(X))


@for_each_class
def test_metadata_is_routed_past_the_estimator(cls):
    estimator, X = build(cls)
    weights = [1, 9, 1, 9]
    expected = LogisticRegression().fit(estimator.fit_transform(X), Y, weights)
    with sklearn.config_context(enable_metadata_routing=True):
        last = LogisticRegression().set_fit_request(sample_weight=True)
        model = make_pipeline(clone(estimator), last).fit(X, Y, sample_weight=weights)
        assert model.score(X, Y) == expected.score(estimator.transform(X), Y)
        assert make_union(clone(estimator)).fit(X).transform(X).shape == (4, 16)
    assert_allclose(last.coef_, expected.coef_)


@for_each_class
def test_input_is_not_taken_for_metadata(cls):
    routing = cls().get_metadata_routing()
    for method in ("fit", "partial_fit", "transform", "inverse_transform"):
        assert not getattr(routing, method).requests


@pytest.mark.parametrize("cls", [*PROJECTIONS, SparseJLHasher])
def test_metadata_reaches_a_subclass_that_asks_for_it(cls):
    class Weighted(cls):
        def fit(self, X, y=None, sample_weight=None):
            self.total_ = sum(sample_weight)
            return super().fit(X, y)

    estimator, X = build(Weighted)
    with sklearn.config_context(enable_metadata_routing=True):
        estimator.set_fit_request(sample_weight=True)
        last = LogisticRegression().set_fit_request(sample_weight=False)
        make_pipeline(estimator, last).fit(X, Y, sample_weight=[1, 2, 3, 4])
    assert estimator.total_ == 10


@for_each_class
def test_an_overridden_transform_is_honoured_through_any_bases(cls):
    class Plain(cls):
        pass

    class Doubled(cls):
        def transform(self, X):
            return 2 * super().transform(X)

    class Tripling:
        def transform(self, X):
            return 3 * super().transform(X)

    class Both(Plain, Doubled):
        pass

    class All(Tripling, Both):
        pass

    for subclass, factor in [(Plain, 1), (Doubled, 2), (Both, 2), (All, 6)]:
        estimator, X = build(subclass)
        assert_allclose(dense(estimator.fit_transform(X)), factor * output_of(cls))
        assert_allclose(dense(estimator.transform(X)), factor * output_of(cls))


def test_tfidf_leaves_a_subclass_that_overrides_both_methods_to_do_both():
    class Doubled(SparseJLTfidfVectorizer):
        def transform(self, X):
            return 2 * super().transform(X)

    class Twice(Doubled):
        def fit_transform(self, X, y=None):
            return 2 * super().fit_transform(X, y)

    expected = 2 * TfidfVectorizer().fit_transform(TEXTS).toarray()
    assert_allclose(Twice().fit_transform(TEXTS).toarray(), expected)
    assert_allclose(Doubled().fit_transform(iter(TEXTS)).toarray(), expected)


@pytest.mark.parametrize(("ours", "theirs"), VECTORIZERS)
@pytest.mark.parametrize(
    ("method", "replacement"),
    [
        ("decode", lambda self, text: text + " more"),
        ("build_preprocessor", lambda self: str.upper),
        ("build_tokenizer", lambda self: list),
        ("build_analyzer", lambda self: lambda text: [text]),
        ("get_stop_words", lambda self: {"film"}),
        ("_word_ngrams", lambda self, tokens, stop_words=None: tokens[:1]),
    ],
)
def test_overridden_text_steps_act_as_in_scikit_learn(
    ours, theirs, method, replacement
):
    actual, expected = (
        type("Custom", (cls,), {method: replacement})().fit_transform(TEXTS)
        for cls in (ours, theirs)
    )
    assert abs(actual - expected).max() < 1e-12


@for_each_class
def test_getstate_is_for_pickling_only(cls):
    class Unpicklable(cls):
        def __getstate__(self):
            raise pickle.PicklingError

    assert_array_equal(output_of(Unpicklable, n_jobs=2), output_of(cls))


@for_each_class
def test_a_subclass_declares_parameters_of_its_own(cls):
    class Checked(cls):
        _parameter_constraints: ClassVar = {"verbose": ["boolean"]}

        def __init__(self, verbose=False):
            super().__init__(**build(cls)[0].get_params())
            self.verbose = verbose

    X = build(cls)[1]
    assert_array_equal(dense(clone(Checked()).fit_transform(X)), output_of(cls))
    with pytest.raises(ValueError, match="'verbose' parameter"):
        Checked("yes").fit(X)


@pytest.mark.parametrize("cls", NAMED)
@pytest.mark.parametrize(
    ("library", "frame"), [("pandas", pd.DataFrame), ("polars", pl.DataFrame)]
)
def test_a_pipeline_gives_a_frame_if_its_last_step_is_dense(cls, library, frame):
    estimator, X = build(cls)
    last = SparseJLProjection(4, dense_output=True, random_state=0)
    pipeline = make_pipeline(estimator, last)
    expected = clone(pipeline).fit_transform(X)
    result = clone(pipeline.set_output(transform=library)).fit_transform(X)
    assert isinstance(result, frame)
    assert_array_equal(result.to_numpy(), expected)
    assert sparse.issparse(estimator.fit_transform(X))


@for_each_class
def test_dense_output_of_a_subclass_is_a_frame_with_the_index_of_the_input(cls):
    class Dense(cls):
        def transform(self, X):
            return dense(super().transform(X))

    estimator, X = build(Dense)
    X = (pd.DataFrame if cls in PROJECTIONS else pd.Series)(X, index=[*"wxyz"])
    estimator.set_output(transform="pandas")
    for result in (estimator.fit_transform(X), estimator.transform(X=X)):
        assert list(result.index) == [*"wxyz"]
        assert list(result.columns) == [f"dense{i}" for i in range(16)]
        assert_allclose(result, output_of(cls))


@pytest.mark.parametrize("cls", [*NAMED, CountSketchProjection])
def test_a_notebook_builds_no_million_names(cls):
    is_hasher = cls in (SparseJLHasher, SparseJLVectorizer)
    estimator, X = build(cls, **{"n_features" if is_hasher else "n_components": 2**20})
    if cls in PROJECTIONS:
        X = sparse.eye(4, 2**21, format="csr")
    shown = [estimator.fit(X), make_pipeline(estimator), make_union(estimator)]
    if cls is SparseJLVectorizer:
        columns = make_column_transformer((estimator, "text"))
        shown.append(columns.fit(pd.DataFrame({"text": X})))
    tracemalloc.start()
    try:
        pages = [x._repr_mimebundle_()["text/html"] for x in shown]
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert all(cls.__name__ in page for page in pages)
    assert peak < 10e6


@pytest.mark.parametrize("cls", [SparseJLHasher, SparseJLVectorizer])
def test_the_largest_width_fits(cls):
    estimator, X = build(cls, n_features=2**31 - 1)
    assert estimator.fit_transform(X).nnz == 8


BAD_PARAMETERS = {
    "score_func": "chi2",
    "n_features": 0,
    "n_components": 0,
    "s": 17,
    "seed": -1,
    "construction": "independent",
    "sign_consistent": "yes",
    "alternate_sign": 1,
    "dense_output": None,
    "n_jobs": 0,
    "dtype": str,
    "input_type": "list",
    "categorical": "city",
    "interactions": ["city"],
    "input": "url",
    "encoding": None,
    "decode_error": "skip",
    "strip_accents": "latin",
    "lowercase": "no",
    "preprocessor": "lower",
    "tokenizer": "split",
    "analyzer": "sentence",
    "stop_words": "french",
    "token_pattern": "(",
    "ngram_range": (2, 1),
    "binary": 2,
    "norm": "l3",
    "missing": "drop",
    "min_df": -1,
    "max_df": 1.5,
    "max_features": 0,
    "vocabulary": 3,
    "use_idf": "no",
    "smooth_idf": "no",
    "sublinear_tf": "no",
}


def methods_of(estimator):
    names = ("fit", "partial_fit", "fit_transform", "transform")
    return [getattr(estimator, name) for name in names if hasattr(estimator, name)]


@pytest.mark.parametrize("cls", NAMED)
def test_every_method_refuses_every_bad_parameter_with_both_types(cls):
    for name in cls().get_params():
        estimator, X = build(cls)
        estimator.fit(X).set_params(**{name: BAD_PARAMETERS[name]})
        for method in methods_of(estimator):
            with pytest.raises(ValueError, match=name) as caught:
                method(X)
            assert isinstance(caught.value, TypeError), name


@pytest.mark.parametrize("cls", NAMED)
def test_every_method_accepts_numpy_scalars(cls):
    options = {"s": np.int8(2), "seed": np.uint64(5), "sign_consistent": np.True_}
    estimator, X = build(cls, **options)
    *_, result = (method(X) for method in methods_of(estimator))
    assert_array_equal(dense(result), output_of(cls, s=2, seed=5, sign_consistent=True))


@pytest.fixture
def unhashing(eli5):
    return import_module("eli5.sklearn.unhashing")


@pytest.mark.parametrize(
    "options", [{}, {"seed": 1}, {"seed": 2, "alternate_sign": False}], ids=str
)
def test_eli5_finds_the_column_and_sign_of_each_word(unhashing, options):
    vectorizer, words = SparseJLVectorizer(n_features=64, **options), ["space", "time"]
    inverted = unhashing.InvertableHashingVectorizer(vectorizer).fit(words).unhasher
    expected = vectorizer.transform(words)
    assert_array_equal(inverted.term_columns_, expected.indices)
    assert_array_equal(inverted.term_signs_, expected.data)


def test_eli5_is_pointed_to_explain_when_a_word_has_several_columns(unhashing):
    with pytest.raises(NotImplementedError, match=r"s=4.*explain"):
        unhashing.InvertableHashingVectorizer(SparseJLVectorizer(s=4)).fit(TEXTS)


@pytest.mark.parametrize("construction", ["block", "uniform"])
@pytest.mark.parametrize("seed", [0, 7])
def test_the_inner_hasher_gives_the_vectorizers_columns(construction, seed):
    vectorizer = SparseJLVectorizer(norm=None, construction=construction, seed=seed)
    hasher = vectorizer._get_hasher()
    assert isinstance(hasher, FeatureHasher)
    tokens = map(vectorizer.build_analyzer(), TEXTS)
    assert_identical(hasher.transform(tokens), vectorizer.transform(TEXTS))


def test_projected_tfidf_names_no_column_after_a_term():
    vectorizer = SparseJLTfidfVectorizer(n_components=4, s=2).fit(TEXTS)
    assert not set(vectorizer.get_feature_names_out()) & set(vectorizer.vocabulary_)
    with pytest.raises(ValueError, match="explain"):
        vectorizer.inverse_transform(vectorizer.transform(TEXTS))


def test_a_subclass_of_tfidf_can_still_ask_for_plain_counts():
    ours, theirs = (
        super(TfidfVectorizer, vectorizer.fit(TEXTS)).transform(TEXTS)
        for vectorizer in (SparseJLTfidfVectorizer(n_components=4), TfidfVectorizer())
    )
    assert_identical(ours, theirs)


@pytest.mark.parametrize("cls", PROJECTIONS)
def test_the_inherited_inverse_is_that_of_our_matrix(cls):
    projection, X = build(cls, compute_inverse_components=True)
    inverse = SparseRandomProjection._compute_inverse_components(projection.fit(X))
    assert_allclose(projection.inverse_components_, inverse, atol=1e-10)


@pytest.mark.parametrize(
    "path",
    [p for p in sorted(FORMAT_1.glob("*.pickle")) if not p.name.startswith("sketch")],
    ids=lambda path: path.stem,
)
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_an_old_pickle_has_every_parameter_of_today(path):
    stored = pickle.loads(path.read_bytes())
    parameters = stored.get_params()
    assert clone(stored).get_params() == parameters
    assert repr(stored) == repr(type(stored)(**parameters))
    assert type(stored).__name__ in stored._repr_html_()
    if "n_components" in parameters:
        assert parameters["dtype"] is None
    if path.stem == "hasher":  # stored before these two existed
        assert parameters["categorical"] is parameters["interactions"] is None


@pytest.mark.parametrize("cls", [SparseJLHasher, SparseJLProjection])
def test_a_subclass_may_be_generic(cls):
    class Tagged(Generic[TypeVar("Tag")], cls):
        pass

    assert Tagged[int](s=2).get_params()["s"] == 2
