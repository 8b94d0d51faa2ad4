"""Refuses the ensembles that skl2onnx would convert to a wrong or invalid model.

These faults are in the converters of skl2onnx 1.20, and no cast avoids them. We look
for them only in a model that has one of our steps. They were found by comparing exports
with Python. The cases in tests/onnx_export/test_ensembles.py fail once they are mended.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import sklearn
from sklearn.base import is_classifier
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import FeatureUnion, Pipeline

from ._graph import refusal
from ._members import best_of, is_ensemble, last_step_of, members_of

# The converters of the other ensembles give a member's scores the type of the input,
# even if that is a string or an integer.
KEEP_SCORES_AS_FLOATS = (
    "AdaBoostRegressor",
    "MultiOutputRegressor",
    "VotingClassifier",
    "VotingRegressor",
)
# From 1.10, scikit-learn calibrates the logit of predict_proba wherever it can.
# skl2onnx still calibrates decision_function, or else the probability itself.
CALIBRATES_LOGITS = tuple(map(int, sklearn.__version__.split(".")[:2])) >= (1, 10)
# For two classes, the decision_function of these is the logit of their predict_proba.
SCORE_IS_LOGIT = (
    "GradientBoostingClassifier",
    "HistGradientBoostingClassifier",
    "LinearDiscriminantAnalysis",
    "LogisticRegression",
    "LogisticRegressionCV",
)
FORESTS = ("ExtraTreesClassifier", "RandomForestClassifier")
KERNEL_SVMS = ("NuSVC", "SVC")
RIDGES = ("RidgeClassifier", "RidgeClassifierCV")
ONE_SCORE = ("LinearSVC", *RIDGES)  # for two classes, their models have one score
USE_PROBABILITIES = "Use a classifier with predict_proba, such as LogisticRegression."


def check_ensembles(model: Any, reads_matrix: bool, raw_scores: bool) -> None:
    """Raise a ValueError if an ensemble in `model` would not be converted correctly.

    `reads_matrix` says whether the model's input is one tensor of numbers, and
    `raw_scores` is the export option of that name.
    """
    model = best_of(model)
    members = members_of(model)
    if is_ensemble(model):
        for fault in _faults_of(model, reads_matrix, raw_scores):
            raise refusal(model, fault)
    is_pipeline = isinstance(model, Pipeline)
    if isinstance(model, (Pipeline, ColumnTransformer, FeatureUnion)):
        for transformer in map(last_step_of, members[:-1] if is_pipeline else members):
            if is_ensemble(transformer):
                raise refusal(
                    transformer,
                    "skl2onnx converts its predict, and not its transform. Make it the "
                    "last step of the pipeline.",
                )
    for i, member in enumerate(members):
        check_ensembles(member, reads_matrix or (is_pipeline and i > 0), raw_scores)


def _faults_of(model: Any, reads_matrix: bool, raw_scores: bool) -> Iterator[str]:
    """Yield what is wrong with an ensemble's conversion, with what to change."""
    name = type(model).__name__
    if name in OWN_FAULTS:
        yield from OWN_FAULTS[name](model, raw_scores)
    if not reads_matrix and name not in KEEP_SCORES_AS_FLOATS:
        yield (
            "skl2onnx converts it only for one tensor of numbers. Move the steps that "
            "read text or tables out of it, and put them before it in a pipeline."
        )
    for member in map(best_of, members_of(model)):
        if not isinstance(member, Pipeline):
            continue
        steps = [step for _, step in member.steps]
        # skl2onnx's converter of a member pipeline fails on "passthrough", and passes
        # LinearSVC an option that it refuses. A nested pipeline goes to our parser.
        if len(steps) > len(members_of(member)) or _is(steps[-1], "LinearSVC"):
            yield (
                "skl2onnx cannot convert a member that is a pipeline with LinearSVC or "
                "'passthrough' as a step. Nest the member, as make_pipeline(member)."
            )


def _is(estimator: Any, *names: str) -> bool:
    return type(estimator).__name__ in names


def _is_binary(classifier: Any) -> bool:
    return len(classifier.classes_) == 2


def _label_faults(members: list[Any]) -> Iterator[str]:
    """Yield the members whose label is not their highest score in ONNX."""
    for last in map(last_step_of, members):
        has_one_score = _is(last, *ONE_SCORE) and _is_binary(last)
        if has_one_score or _is(last, *KERNEL_SVMS):
            yield _misread(last)


def _misread(classifier: Any) -> str:
    return (
        f"skl2onnx misreads the scores of its {type(classifier).__name__}. "
        "Use another classifier there, such as LogisticRegression."
    )


def _decision_faults(members: list[Any]) -> Iterator[str]:
    """Yield the members whose decision_function does not reach the ensemble."""
    for member in members:
        last = last_step_of(member)
        has_both = hasattr(last, "decision_function") and hasattr(last, "predict_proba")
        is_exponential = getattr(last, "loss", None) == "exponential"
        if has_both and (
            is_exponential or _is(last, "QuadraticDiscriminantAnalysis", *KERNEL_SVMS)
        ):
            yield _misread(last)
        if last is not member and has_both:
            yield (
                "skl2onnx cannot get decision_function from a pipeline or a search "
                f"inside it. Make the {type(last).__name__} itself the member, and put "
                "the other steps before the ensemble."
            )


def _weight_faults(model: Any, raw_scores: bool) -> Iterator[str]:
    if model.weights is None:
        return
    if not isinstance(model.weights, np.ndarray):
        yield "skl2onnx needs its weights as an array. Pass np.array(weights)."
    if len(model.weights) != len(model.estimators_):
        yield "skl2onnx counts the weight of a dropped member. Remove both."


def _voting_faults(model: Any, raw_scores: bool) -> Iterator[str]:
    if model.flatten_transform:
        yield "skl2onnx needs flatten_transform=False. Set it."
    yield from _weight_faults(model, raw_scores)
    if model.voting == "hard":
        yield from _label_faults(model.estimators_)


def _stacking_faults(model: Any, raw_scores: bool) -> Iterator[str]:
    methods = [method for method in model.stack_method_ if method != "drop"]
    for member, method in zip(model.estimators_, methods, strict=True):
        if method == "predict" or (method != "predict_proba" and _is_binary(model)):
            yield (
                f"skl2onnx cannot stack the {method} of these members. Use "
                "stack_method='predict_proba', and members that have that method."
            )
        if method == "decision_function":
            yield from _decision_faults([member])
    if len(methods) < len(model.stack_method_):
        yield "skl2onnx miscounts its members if one is dropped. Remove that member."
    yield from _label_faults([model.final_estimator_])
    if raw_scores:
        yield from _decision_faults([model.final_estimator_])


def _shape_faults(members: list[Any]) -> Iterator[str]:
    """Yield the members that need their input's width, which skl2onnx leaves out."""
    for member in map(best_of, members):
        if isinstance(member, Pipeline) and _is(
            member[0], "Binarizer", "SimpleImputer"
        ):
            yield (
                f"skl2onnx cannot convert the {type(member[0]).__name__} that starts "
                "a pipeline inside it. Put that step before the ensemble."
            )


def _column_sample_faults(model: Any, raw_scores: bool) -> Iterator[str]:
    every_column = np.arange(model.n_features_in_)
    if not all(np.array_equal(x, every_column) for x in model.estimators_features_):
        yield from _shape_faults(model.estimators_)


def _bagging_faults(model: Any, raw_scores: bool) -> Iterator[str]:
    yield from _column_sample_faults(model, raw_scores)
    if raw_scores:
        yield from _decision_faults(model.estimators_)
    elif not hasattr(model.estimators_[0], "predict_proba"):
        yield f"skl2onnx miscounts its members' votes. {USE_PROBABILITIES}"
    if any(len(x.classes_) < len(model.classes_) for x in model.estimators_):
        yield (
            "skl2onnx needs every member to have seen every class. Raise max_samples, "
            "or set bootstrap=False."
        )


def _boosting_faults(model: Any, raw_scores: bool) -> Iterator[str]:
    if _is_binary(model) or hasattr(model.estimators_[0], "predict_proba"):
        yield from _label_faults(model.estimators_)


def _one_vs_rest_faults(model: Any, raw_scores: bool) -> Iterator[str]:
    if raw_scores:
        yield from _decision_faults(model.estimators_)
    for member in model.estimators_:
        last = last_step_of(member)
        is_wrapped_svm = _is(last, "LinearSVC") and last is not member
        has_scores_only = not hasattr(last, "predict_proba")
        # Python picks the label by decision_function, and skl2onnx by probability.
        is_bag = _is(last, "BaggingClassifier") and hasattr(last, "decision_function")
        ranks_otherwise = is_bag and not raw_scores and not _is_binary(model)
        if is_wrapped_svm or ranks_otherwise or _is(last, *RIDGES, *KERNEL_SVMS):
            yield _misread(last)
        # skl2onnx compares the score of each label with 0.5, as for a probability.
        has_threshold = model.multilabel_ or (_is_binary(model) and not raw_scores)
        if has_threshold and has_scores_only and is_classifier(last):
            yield f"skl2onnx takes scores for probabilities. {USE_PROBABILITIES}"


def _one_vs_one_faults(model: Any, raw_scores: bool) -> Iterator[str]:
    if model.classes_.tolist() != list(range(len(model.classes_))):
        yield (
            "skl2onnx outputs the position of a class, and not its label. Number the "
            "classes from 0, as LabelEncoder does."
        )
    yield from _decision_faults(model.estimators_)
    for member in model.estimators_:
        last = last_step_of(member)
        has_one_score = last is not member and _is(last, *ONE_SCORE)
        if has_one_score or _is(member, *FORESTS, "OneVsOneClassifier"):
            yield _misread(last)


def _multi_output_faults(model: Any, raw_scores: bool) -> Iterator[str]:
    for member in model.estimators_:
        if isinstance(best_of(member), Pipeline):
            yield (
                "skl2onnx cannot convert a pipeline inside it. Keep only the "
                "classifier there, and put the other steps before it."
            )
        if _is(best_of(member), "LinearSVC", "OneVsOneClassifier"):
            yield _misread(best_of(member))


def _calibration_faults(model: Any, raw_scores: bool) -> Iterator[str]:
    if model.method != "sigmoid":
        yield f"skl2onnx gets method={model.method!r} wrong. Use method='sigmoid'."
    members = members_of(model)
    for member in members:
        last = last_step_of(member)
        has_logit = _is(member, *SCORE_IS_LOGIT) and _is_binary(model)
        if CALIBRATES_LOGITS and hasattr(member, "predict_proba") and not has_logit:
            yield (
                "skl2onnx does not calibrate predict_proba as scikit-learn does. "
                "Export the classifier without calibration, or calibrate a LinearSVC."
            )
        if last is not member and _is(last, *ONE_SCORE) and _is_binary(model):
            yield _misread(last)
    yield from _decision_faults(members)


def _threshold_faults(model: Any, raw_scores: bool) -> Iterator[str]:
    yield (
        "skl2onnx ignores its threshold. Export its estimator_, and compare the score "
        "with best_threshold_ where the model runs."
    )


OWN_FAULTS: dict[str, Callable[[Any, bool], Iterator[str]]] = {
    "AdaBoostClassifier": _boosting_faults,
    "BaggingClassifier": _bagging_faults,
    "BaggingRegressor": _column_sample_faults,
    "CalibratedClassifierCV": _calibration_faults,
    "MultiOutputClassifier": _multi_output_faults,
    "OneVsOneClassifier": _one_vs_one_faults,
    "OneVsRestClassifier": _one_vs_rest_faults,
    "StackingClassifier": _stacking_faults,
    "StackingRegressor": lambda model, _: _shape_faults([model.final_estimator_]),
    "TunedThresholdClassifierCV": _threshold_faults,
    "VotingClassifier": _voting_faults,
    "VotingRegressor": _weight_faults,
}
