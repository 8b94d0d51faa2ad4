"""A step after ours gets float64 or int64 only if it then gives Python's result."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from onnx_models import dense, export, run, skl2onnx
from onnx_steps import DOCUMENTS, LABELS, fitted_pipelines, served_and_expected
from sklearn.base import BaseEstimator, TransformerMixin, is_classifier
from sklearn.compose import make_column_transformer
from sklearn.feature_selection import VarianceThreshold
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline, make_union
from sklearn.preprocessing import Binarizer, Normalizer

import sklearn_sparsejl as jl
from sklearn_sparsejl._onnx._checked_steps import CHECKED_STEPS

# skl2onnx reads deprecated attributes, and the fits have too little data to converge.
pytestmark = pytest.mark.filterwarnings(
    "ignore::FutureWarning", "ignore::UserWarning", "ignore::RuntimeWarning"
)
# Their tf-idf has zeros, ones and halves, which a Binarizer's threshold may equal.
SHORT = np.array(["aa bb cc dd", "ee", "aa bb cc dd", "ee ff ff"] * 3, object)


def casts_to_float32(model):
    return any(node.output[0].startswith("features") for node in model.graph.node)


@pytest.mark.newest_only
@pytest.mark.parametrize(
    ("name", "dtype"),
    sorted((name, dtype) for dtype in CHECKED_STEPS for name in CHECKED_STEPS[dtype]),
)
def test_a_listed_step_gives_pythons_result_without_a_cast(name, dtype):
    n_without_cast = 0
    for pipeline in fitted_pipelines(name, dtype):
        takes_zipmap = is_classifier(pipeline) and name != "LinearSVC"
        for options in [None, {"zipmap": False}][: 1 + takes_zipmap]:
            model, pairs = served_and_expected(pipeline, options=options)
            for served, expected in pairs:
                assert_allclose(
                    served, expected, atol=1e-4 * max(1, abs(expected).max())
                )
            n_without_cast += not casts_to_float32(model)
    assert n_without_cast


def svd():
    return jl.SparseJLTruncatedSVD(2, random_state=0)


PLACES = {
    "alone": lambda step: step,
    "nested": make_pipeline,
    "union": lambda step: make_union(Normalizer(), step),
    "union with ours": lambda step: make_union(svd(), step),
    "columns": lambda step: make_column_transformer((step, [0, 4])),
    "columns with ours": lambda step: make_column_transformer(
        (svd(), [0, 1, 5]), (step, [0, 4])
    ),
}


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize(
    "step", [Binarizer(), Binarizer(threshold=0.5), SimpleImputer()], ids=repr
)
@pytest.mark.parametrize(
    "first", [jl.SparseJLTfidfVectorizer, jl.SparseJLCountVectorizer]
)
def test_any_other_step_gets_float32_wherever_it_is(first, step, place):
    pipeline = make_pipeline(first(), PLACES[place](step)).fit(SHORT)
    model = export(pipeline, SHORT)
    assert casts_to_float32(model)
    assert_allclose(run(model, SHORT)[0], dense(pipeline.transform(SHORT)), atol=1e-6)


@pytest.mark.parametrize("norm", ["l1", "l2"])
def test_a_normalizer_keeps_a_row_of_zeros(norm):
    pipeline = make_pipeline(jl.SparseJLTfidfVectorizer(), svd(), Normalizer(norm))
    texts = np.array(["aa ee", "unseen words"], object)
    [served] = run(export(pipeline.fit(SHORT), texts), texts)
    assert served.dtype == np.float64
    assert_allclose(served, pipeline.transform(texts), atol=1e-6)


def test_a_selector_passes_integers_on():
    steps = jl.SparseJLCountVectorizer(), VarianceThreshold(), Binarizer()
    pipeline = make_pipeline(*steps).fit(SHORT)
    [served] = run(export(pipeline, SHORT), SHORT)
    assert_allclose(served, dense(pipeline.transform(SHORT)))


def test_a_step_that_a_search_chose_is_judged_too():
    inner = Pipeline([("step", Normalizer()), ("ridge", Ridge())])
    search = GridSearchCV(inner, {"step": [Binarizer()]}, cv=2)
    pipeline = make_pipeline(jl.SparseJLTfidfVectorizer(), search).fit(
        SHORT, LABELS[:12]
    )
    [served] = run(export(pipeline, SHORT), SHORT)
    assert_allclose(served.ravel(), pipeline.predict(SHORT), atol=1e-5)


def test_a_binarizer_keeps_the_name_and_type_of_its_output():
    pipeline = make_pipeline(jl.SparseJLTfidfVectorizer(), Binarizer()).fit(SHORT)
    model = export(pipeline, SHORT)
    assert [output.name for output in model.graph.output] == ["variable"]
    assert run(model, SHORT)[0].dtype == np.float64


class Negate(TransformerMixin, BaseEstimator):
    def fit(self, X, y=None):
        self.n_features_in_ = X.shape[1]
        return self


def test_a_users_converter_still_gets_float64():
    def set_type(operator):
        operator.outputs[0].type = operator.inputs[0].type

    def convert(scope, operator, container):
        container.add_node("Neg", operator.input_full_names, operator.output_full_names)

    skl2onnx.update_registered_converter(Negate, "Negate", set_type, convert)
    pipeline = make_pipeline(jl.SparseJLTfidfVectorizer(), Negate()).fit(SHORT)
    [served] = run(export(pipeline, SHORT), SHORT)
    assert_allclose(served, -dense(pipeline[0].transform(SHORT)), rtol=1e-12)


NO_ZIPMAP = {"zipmap": False}
OPTIONS = {
    "bare name": (lambda _: NO_ZIPMAP, np.float64),
    "step name": (lambda _: {"logisticregression": NO_ZIPMAP}, np.float64),
    "step__option": (lambda _: {"logisticregression__zipmap": False}, np.float32),
    "pipeline id": (lambda pipeline: {id(pipeline): NO_ZIPMAP}, np.float64),
    "step id": (lambda pipeline: {id(pipeline[-1]): NO_ZIPMAP}, np.float64),
    "pipeline class": (lambda _: {Pipeline: NO_ZIPMAP}, np.float64),
    "step class": (lambda _: {LogisticRegression: NO_ZIPMAP}, np.float64),
}


@pytest.mark.parametrize("form", OPTIONS)
@pytest.mark.parametrize(
    "middle", ["passthrough", Normalizer(), svd(), jl.SparseJLProjection(4)], ids=repr
)
def test_options_are_taken_in_every_form(form, middle):
    make_options, dtype = OPTIONS[form]
    pipeline = make_pipeline(jl.SparseJLTfidfVectorizer(), middle, LogisticRegression())
    pipeline.fit(DOCUMENTS, LABELS)
    model = export(pipeline, DOCUMENTS, options=make_options(pipeline))
    _, probabilities = run(model, DOCUMENTS)
    assert probabilities.dtype == dtype
    assert_allclose(probabilities, pipeline.predict_proba(DOCUMENTS), atol=1e-5)


@pytest.mark.parametrize(
    "options",
    [
        {"zipmap": False, "sparsejlhasher__separator": " "},
        {"zipmap": False, "sparsejlhasher": {"separator": " "}},
    ],
)
def test_our_own_options_are_taken_by_name(options):
    hasher = jl.SparseJLHasher(64, input_type="string")
    tokens = [document.split() for document in SHORT]
    pipeline = make_pipeline(hasher, LogisticRegression()).fit(tokens, LABELS[:12])
    _, probabilities = run(export(pipeline, SHORT, options=options), SHORT)
    assert_allclose(probabilities, pipeline.predict_proba(tokens), atol=1e-5)


def test_a_search_takes_options_by_name():
    pipeline = make_pipeline(jl.SparseJLTfidfVectorizer(), LogisticRegression())
    search = GridSearchCV(pipeline, {"logisticregression__C": [1, 2]}, cv=2)
    search.fit(DOCUMENTS, LABELS)
    _, probabilities = run(export(search, DOCUMENTS, options=NO_ZIPMAP), DOCUMENTS)
    assert_allclose(probabilities, search.predict_proba(DOCUMENTS), atol=1e-5)
