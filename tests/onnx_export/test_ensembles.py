"""A meta-estimator with our steps gives Python's result, or says what to change."""

import inspect
from contextlib import suppress

import numpy as np
import pytest
from numpy.testing import assert_allclose
from onnx_ensembles import (
    AROUND,
    COUNTS,
    LABELS,
    TEXTS,
    bagging,
    boosting,
    calibrated,
    fitted,
    is_served_rightly,
    search,
    serve,
    stacking,
    voting,
)
from onnx_models import assert_refused, export, pd, skl2onnx
from sklearn.compose import ColumnTransformer
from sklearn.ensemble import RandomForestClassifier
from sklearn.feature_selection import SelectFromModel, SelectKBest
from sklearn.impute import SimpleImputer
from sklearn.linear_model import (
    LogisticRegression,
    Ridge,
    RidgeClassifier,
    SGDClassifier,
)
from sklearn.model_selection import TunedThresholdClassifierCV
from sklearn.multiclass import OneVsOneClassifier, OneVsRestClassifier
from sklearn.multioutput import MultiOutputClassifier
from sklearn.pipeline import FeatureUnion, Pipeline, make_pipeline, make_union
from sklearn.preprocessing import Binarizer, MaxAbsScaler
from sklearn.svm import SVC, LinearSVC
from sklearn.tree import DecisionTreeClassifier

import sklearn_sparsejl as jl
from sklearn_sparsejl._onnx._ensembles import CALIBRATES_LOGITS
from sklearn_sparsejl._onnx._members import ENSEMBLES
from sklearn_sparsejl._onnx._skl2onnx import ORIGINAL_PARSERS

# skl2onnx reads deprecated attributes, and the fits have too little data to converge.
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::UserWarning")

TFIDF, WORD_COUNTS = jl.SparseJLTfidfVectorizer(), jl.SparseJLCountVectorizer()
SKETCH = jl.CountSketchProjection(6, random_state=0)
SVD = jl.SparseJLTruncatedSVD(3, random_state=0)
LOGISTIC, HINGE = LogisticRegression(), SGDClassifier(alpha=0.1, random_state=0)
TREE = DecisionTreeClassifier(max_depth=3, random_state=0)
FOREST = RandomForestClassifier(3, max_depth=3, random_state=0)
FLOATS = COUNTS.astype(np.float32)
# The first two cannot fit a pipeline, and skl2onnx cannot convert one inside the third.
TAKE_PIPELINES = sorted(
    AROUND.keys() - {"AdaBoostClassifier", "CastRegressor", "MultiOutputClassifier"}
)


def around(name, *steps):
    """The named meta-estimator around a pipeline of `steps` and a linear model."""
    last = Ridge() if name.endswith("Regressor") else LOGISTIC
    last = HINGE if name.startswith(("Calibrated", "OneVsOne")) else last
    return AROUND[name](make_pipeline(*steps, last) if steps else last)


def test_we_know_every_meta_estimator_that_skl2onnx_converts():
    holders = {"estimator", "estimators", "regressor", "classifier", "base_estimator"}
    found = {
        cls.__name__
        for cls in skl2onnx._supported_operators.sklearn_operator_name_map
        if cls is not None and holders & inspect.signature(cls).parameters.keys()
    }
    selectors = {"RFE", "RFECV", "SelectFromModel"}  # they export no estimator
    assert found - selectors == {*ENSEMBLES, "GridSearchCV"}
    assert found - selectors == {*AROUND, "TunedThresholdClassifierCV"}


@pytest.mark.parametrize("name", AROUND)
def test_an_ensemble_after_our_step(name):
    assert is_served_rightly(fitted(make_pipeline(TFIDF, around(name)), TEXTS), TEXTS)


@pytest.mark.parametrize("name", TAKE_PIPELINES)
def test_our_step_both_before_and_inside_an_ensemble(name):
    model = make_pipeline(WORD_COUNTS, around(name, SKETCH, Binarizer()))
    assert is_served_rightly(fitted(model, TEXTS), TEXTS)


@pytest.mark.parametrize("name", TAKE_PIPELINES)
def test_our_step_inside_an_ensemble(name):
    X = COUNTS.astype(np.float32 if name.startswith("Ada") else np.float64)
    assert is_served_rightly(fitted(around(name, SKETCH, Binarizer()), X), X)


BINARIZED = make_pipeline(TFIDF, Binarizer(), LOGISTIC)
VOTES_ON_TEXT = {
    "binarizer": voting(BINARIZED, make_pipeline(TFIDF, LOGISTIC)),
    "hard": voting(BINARIZED, make_pipeline(WORD_COUNTS, TREE), voting="hard"),
    "imputer": voting(make_pipeline(TFIDF, SVD, SimpleImputer(), FOREST)),
    "selector": voting(
        make_pipeline(WORD_COUNTS, SelectKBest(k=4), Binarizer(), LOGISTIC)
    ),
    "union": voting(
        make_pipeline(make_union(TFIDF, WORD_COUNTS), Binarizer(), LOGISTIC)
    ),
    "inner pipeline": voting(
        make_pipeline(make_pipeline(TFIDF, MaxAbsScaler()), Binarizer(), LOGISTIC)
    ),
    "inner vote": voting(voting(BINARIZED), search(BINARIZED)),
    "searched": search(voting(BINARIZED)),
    "later vote": voting(
        make_pipeline(TFIDF, voting(make_pipeline(SVD, LOGISTIC), FOREST))
    ),
    "svd": make_pipeline(TFIDF, voting(make_pipeline(SVD, LOGISTIC), FOREST)),
    "nested svm": voting(
        make_pipeline(make_pipeline(TFIDF, "passthrough", LinearSVC())), voting="hard"
    ),
}


@pytest.mark.parametrize("case", VOTES_ON_TEXT)
def test_a_vote_on_text_converts(case):
    model = fitted(VOTES_ON_TEXT[case], TEXTS)
    assert is_served_rightly(model, TEXTS, zipmap=case in ("binarizer", "svd"))


def test_a_vote_on_a_table_converts():
    table = pd.DataFrame({"town": TEXTS, "size": COUNTS[:, 0] / 2})
    table = table.astype({"town": object})
    model = voting(make_pipeline(jl.SparseJLHasher(64), Binarizer(), LOGISTIC))
    assert is_served_rightly(fitted(model, table), table)


def test_a_tree_beside_our_step_may_read_float64():
    X = COUNTS / 10
    assert is_served_rightly(
        fitted(stacking(make_pipeline(SKETCH, LOGISTIC), TREE), X), X
    )


def test_a_member_that_can_take_float64_still_gets_it():
    X = COUNTS + 1e9
    model = fitted(around("VotingRegressor", SKETCH), X)
    assert_allclose(serve(model, X)[0].ravel(), model.predict(X), atol=1e-5)


@pytest.mark.parametrize(
    ("model", "dtype"),
    [
        (voting(make_pipeline(SKETCH, LOGISTIC), FOREST), "float64"),
        (
            voting(make_pipeline(Binarizer(), LOGISTIC), make_pipeline(SVD, TREE)),
            "float64",
        ),
        (bagging(make_pipeline(SKETCH, LOGISTIC)), "int64"),
    ],
)
def test_an_input_that_we_cannot_cast_is_refused_and_both_remedies_work(model, dtype):
    X = COUNTS.astype(dtype)
    model = fitted(model, X)
    options = {"zipmap": False}
    assert_refused(model, X, f"{dtype} input.*make_pipeline", options=options)
    assert is_served_rightly(make_pipeline(model), X)
    assert is_served_rightly(model, FLOATS)


@pytest.mark.parametrize("make", [stacking, OneVsRestClassifier])
def test_text_is_refused_where_scores_would_become_strings(make):
    model = fitted(make_pipeline(make(BINARIZED)), TEXTS)
    assert_refused(model, TEXTS, "put them before it")


def test_a_selector_exports_no_step_of_its_estimator():
    inner = make_pipeline(jl.FastJLProjection(6, random_state=0), Ridge())
    selector = SelectFromModel(inner, importance_getter=lambda _: np.arange(6))
    model = make_pipeline(TFIDF, selector, Binarizer(), LOGISTIC)
    assert is_served_rightly(fitted(model, TEXTS), TEXTS)


def scaled(classifier):
    return make_pipeline(MaxAbsScaler(), classifier)


TWO = LABELS % 2
FAULTS = {
    "flattened": (
        voting(LOGISTIC, flatten_transform=True),
        LABELS,
        "flatten_transform",
    ),
    "list of weights": (voting(LOGISTIC, TREE, weights=[1, 2]), LABELS, "np.array"),
    "dropped vote": (
        voting("drop", LOGISTIC, weights=np.array([1, 2])),
        LABELS,
        "Remove both",
    ),
    "rest by bags": (
        OneVsRestClassifier(bagging(LOGISTIC)),
        LABELS,
        "BaggingClassifier",
    ),
    "shapeless": (
        bagging(make_pipeline(Binarizer(), TREE), max_features=3),
        LABELS,
        "Binarizer",
    ),
    "transformer": (make_pipeline(stacking(TREE), LOGISTIC), LABELS, "last step"),
    "one score": (calibrated(make_pipeline(scaled(LinearSVC()))), TWO, "LinearSVC"),
    "hard vote": (voting(RidgeClassifier(), voting="hard"), TWO, "RidgeClassifier"),
    "kernel vote": (voting(SVC(), voting="hard"), TWO, "SVC"),
    "svm in a member": (voting(scaled(LinearSVC()), voting="hard"), LABELS, "Nest"),
    "passthrough": (voting(make_pipeline("passthrough", LOGISTIC)), LABELS, "Nest"),
    "stacked scores": (stacking(HINGE), TWO, "stack_method"),
    "stacked labels": (stacking(TREE, stack_method="predict"), LABELS, "stack_method"),
    "stacked pipeline": (
        stacking(scaled(LOGISTIC), stack_method="decision_function"),
        LABELS,
        "itself the member",
    ),
    "final svm": (stacking(TREE, final_estimator=SVC()), TWO, "SVC"),
    "bagged votes": (bagging(HINGE), LABELS, "predict_proba"),
    "unseen class": (bagging(scaled(TREE), max_samples=2), LABELS, "max_samples"),
    "boosted scores": (boosting(RidgeClassifier()), TWO, "RidgeClassifier"),
    "rest of two": (OneVsRestClassifier(LinearSVC()), TWO, "predict_proba"),
    "rest by ridge": (
        OneVsRestClassifier(RidgeClassifier()),
        LABELS,
        "RidgeClassifier",
    ),
    "pairs of labels": (OneVsOneClassifier(LOGISTIC), LABELS + 1, "LabelEncoder"),
    "pairs of forests": (OneVsOneClassifier(FOREST), LABELS, "RandomForest"),
    "two targets": (MultiOutputClassifier(scaled(LOGISTIC)), LABELS, "before it"),
    "isotonic": (calibrated(HINGE, method="isotonic"), LABELS, "'sigmoid'"),
    "calibrated pipeline": (calibrated(scaled(LOGISTIC)), LABELS, "calibrat|itself"),
    "threshold": (TunedThresholdClassifierCV(LOGISTIC, cv=2), TWO, "best_threshold_"),
    "nested": (voting(scaled(bagging(HINGE))), LABELS, "predict_proba"),
}
if CALIBRATES_LOGITS:
    FAULTS["calibrated tree"] = (calibrated(TREE), LABELS, "without calibration")


@pytest.mark.parametrize("case", FAULTS)
def test_a_fault_of_skl2onnx_is_refused(case):
    ensemble, y, advice = FAULTS[case]
    model = fitted(make_pipeline(SKETCH, ensemble), FLOATS, y)
    assert_refused(model, FLOATS, f"({advice})")
    # Once skl2onnx converts the ensemble alone correctly, the refusal can go.
    is_mended = False
    with suppress(Exception):
        is_mended = is_served_rightly(model[-1], model[0].transform(FLOATS))
    assert not is_mended


def test_a_fault_is_refused_with_our_step_inside_too():
    model = fitted(calibrated(make_pipeline(SKETCH, HINGE), method="isotonic"), FLOATS)
    assert_refused(model, FLOATS, "'sigmoid'")


@pytest.mark.parametrize(
    ("ensemble", "y"),
    [
        (voting(RidgeClassifier(), voting="hard"), LABELS),
        (voting(HINGE, voting="hard"), TWO),
        (voting(LOGISTIC, TREE, weights=np.array([1, 2])), LABELS),
        (stacking(HINGE), LABELS),
        (OneVsRestClassifier(LinearSVC()), LABELS),
        (calibrated(LOGISTIC), TWO),
        (calibrated(LinearSVC()), TWO),
    ],
)
def test_the_neighbours_of_those_faults_convert(ensemble, y):
    assert is_served_rightly(fitted(make_pipeline(SKETCH, ensemble), FLOATS, y), FLOATS)


def test_a_model_without_our_steps_exports_as_without_us(monkeypatch):
    member = make_pipeline(make_pipeline(make_union(Binarizer())), Binarizer(), HINGE)
    X = COUNTS.astype(np.float64)
    model = fitted(make_pipeline(Binarizer(), bagging(member)), X)
    with_us = export(model, X, name="model")
    parsers = skl2onnx._parse.sklearn_parsers_map
    replaced = {
        cls
        for cls, parse in ORIGINAL_PARSERS.items()
        if parsers[cls] is not parse and cls.__module__.startswith("sklearn.")
    }
    assert replaced == {Pipeline, ColumnTransformer, FeatureUnion}
    for cls in replaced:
        monkeypatch.setitem(parsers, cls, ORIGINAL_PARSERS[cls])
    assert export(model, X, name="model") == with_us
