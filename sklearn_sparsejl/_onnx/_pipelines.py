"""Decides where casts go in pipelines, in unions and in the members of ensembles.

Our parsers see every pipeline, except one that is directly a member of an ensemble.
skl2onnx reads the steps of that pipeline itself, while it converts the ensemble. There
we can act only when it comes to a step that we parse, so that step looks ahead.
"""

import warnings
from functools import partial

from sklearn.base import BaseEstimator, is_classifier
from sklearn.compose import ColumnTransformer
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.feature_selection import SelectorMixin
from sklearn.pipeline import FeatureUnion, Pipeline

from ._casts import (
    can_take,
    cast_to_float32,
    dtype_of,
    is_trial,
    parse_with_cast,
    producer_of,
)
from ._checked_steps import TREES
from ._ensembles import check_ensembles
from ._graph import refusal
from ._members import best_of, contains_our_step, is_ensemble, is_ours, last_step_of
from ._skl2onnx import (
    ALIAS_PREFIX,
    ORIGINAL_PARSERS,
    TENSOR_TYPES,
    Parsers,
    Scope,
    StringTensorType,
    Variable,
    parse_step,
    update_registered_parser,
)

CAN_ADD_CASTS = ORIGINAL_PARSERS.keys() >= {Pipeline, ColumnTransformer, FeatureUnion}


def register_pipeline_parsers() -> None:
    """Register our parsers. They affect only models that contain our estimators."""
    if CAN_ADD_CASTS:
        update_registered_parser(Pipeline, _parse_pipeline)
        for union_class in (ColumnTransformer, FeatureUnion):
            update_registered_parser(union_class, partial(_parse_union, union_class))


def warn_if_cast_is_missing(scope: Scope, output: Variable) -> None:
    """Warn if another step reads our output, and we could not add a cast before it."""
    if CAN_ADD_CASTS or isinstance(output.type, TENSOR_TYPES["float32"]):
        return
    for reader in scope.operators.values():
        takes_any_type = reader.type.startswith((ALIAS_PREFIX, "SklearnCast"))
        if not takes_any_type and any(x is output for x in reader.inputs):
            warnings.warn(
                "With this release of skl2onnx, sklearn_sparsejl cannot cast its "
                "output to float32 for the next step, so the model may not load or "
                "may be wrong. Put skl2onnx.sklapi.CastTransformer() between the two "
                "steps, or upgrade sklearn_sparsejl.",
                stacklevel=2,
            )


def check_enclosing_ensemble(scope: Scope) -> None:
    """Raise a ValueError if the ensemble around our first step cannot be exported.

    skl2onnx has converted the ensemble by now, so it is too late to cast its input.
    """
    if is_trial(scope) or _has_parsed_our_step(scope):
        return
    for operator in scope.operators.values():
        ensemble, inputs = operator.raw_operator, operator.inputs
        if not (is_ensemble(ensemble) and contains_our_step(ensemble)):
            continue
        _check_ensembles(scope, ensemble, inputs)
        dtype = dtype_of(scope, inputs[0]) if len(inputs) == 1 else None
        if dtype in ("float64", "int64") and not can_take(
            scope, ensemble, dtype, TREES
        ):
            raise refusal(
                best_of(ensemble),
                f"skl2onnx does not convert it correctly for {dtype} input. Declare "
                "the input as float32, or export make_pipeline(ensemble), which casts.",
            )
        return  # the outermost ensemble comes first, and its check covers the others


def cast_for_rest_of_member(
    scope: Scope, step: BaseEstimator, outputs: list[Variable]
) -> list[Variable]:
    """Cast a step's output, if a later step of an ensemble's member needs float32."""
    dtype = dtype_of(scope, outputs[0]) if len(outputs) == 1 else None
    later_steps = _later_steps_of_member(scope, step)
    width = getattr(later_steps[0], "n_features_in_", None) if later_steps else None
    for reader in later_steps:
        if not _may_need_cast(reader):
            break  # we parse that step too, and look ahead again from there
        _warn_of_sublinear_tf(reader)
        if dtype not in ("float64", "int64"):
            continue
        if is_classifier(reader):  # as skl2onnx will do when it comes to this step
            scope.add_options(id(reader), {"zipmap": False})
        if not can_take(scope, reader, dtype):
            outputs, dtype = [cast_to_float32(scope, outputs[0], width)], "float32"
        elif dtype == "int64" and not isinstance(reader, SelectorMixin):
            dtype = "float32"  # which is what the reader makes of integers
    return outputs


def _later_steps_of_member(scope: Scope, step: BaseEstimator) -> list[BaseEstimator]:
    """Return the steps after `step`, if its pipeline is a member of an ensemble."""
    for operator in scope.operators.values():
        if isinstance(operator.raw_operator, Pipeline):
            steps = [other for _, other in operator.raw_operator.steps]
            for i, other in enumerate(steps):
                if best_of(other) is step:
                    return steps[i + 1 :]
    return []


def _parse_pipeline(
    scope: Scope,
    model: Pipeline,
    inputs: list[Variable],
    custom_parsers: Parsers | None = None,
) -> list[Variable]:
    if not (_has_parsed_our_step(scope) or contains_our_step(model)):
        return ORIGINAL_PARSERS[Pipeline](scope, model, inputs, custom_parsers)
    _check_ensembles(scope, model, inputs)
    # Release 1.1 of this package cast to float32 whenever an export option had a name
    # like "step__option". Keep doing that, because programs that serve such models rely
    # on their output type.
    always_cast = any(isinstance(k, str) and "__" in k for k in scope.options or ())
    for _, step in model.steps:
        if step is None or isinstance(step, str):  # the step is "passthrough"
            continue
        if is_classifier(step):
            _copy_options_to_classifier(scope, model, step)
        _warn_of_sublinear_tf(step)
        has_ours = contains_our_step(step)
        if _may_need_cast(step) and (has_ours or _has_parsed_our_step(scope)):
            inputs = parse_with_cast(
                scope, step, inputs, custom_parsers, always_cast and not has_ours
            )
        else:
            inputs = parse_step(scope, step, inputs, custom_parsers)
    return cast_for_rest_of_member(scope, model, inputs)


def _parse_union(
    union_class: type,
    scope: Scope,
    model: ColumnTransformer | FeatureUnion,
    inputs: list[Variable],
    custom_parsers: Parsers | None = None,
) -> list[Variable]:
    """Parse transformers that run side by side, and add the casts that they need."""

    def parse_member(
        scope: Scope, member: BaseEstimator, inputs: list[Variable], **_: object
    ) -> list[Variable]:
        parse = parse_with_cast if _may_need_cast(member) else parse_step
        return parse(scope, member, inputs, custom_parsers)

    parsers = custom_parsers
    # `_parse_pipeline` puts no cast before a union that contains one of our steps. If
    # such a union reads our output, its other members may need casts of their own.
    if contains_our_step(model) and any(_comes_from_our_step(scope, x) for x in inputs):
        members = getattr(model, "transformers_", None) or model.transformer_list
        parsers = {type(member[1]): parse_member for member in members}
    outputs = ORIGINAL_PARSERS[union_class](scope, model, inputs, parsers)
    if not _has_parsed_our_step(scope):
        return outputs
    # skl2onnx rounds a transformer's weight to an integer if the features are integers.
    # So cast such features to float32 if their weight is fractional.
    for step in list(scope.operators.values()):
        if step.type == "SklearnMultiply" and getattr(step, "operand", 0) % 1:
            [features] = step.inputs
            if dtype_of(scope, features) == "int64":
                step.inputs = [cast_to_float32(scope, features, None)]
    return cast_for_rest_of_member(scope, model, outputs)


def _has_parsed_our_step(scope: Scope) -> bool:
    return any(
        step.type.startswith(ALIAS_PREFIX)
        or (step.type == "SklearnGridSearchCV" and is_ours(best_of(step.raw_operator)))
        for step in scope.operators.values()
    )


def _comes_from_our_step(scope: Scope, variable: Variable) -> bool:
    step = producer_of(scope, variable)
    return step is not None and (
        step.type.startswith(ALIAS_PREFIX)
        or any(_comes_from_our_step(scope, x) for x in step.inputs)
    )


def _may_need_cast(step: BaseEstimator) -> bool:
    """Return whether a step's input may have to be cast to float32.

    Our estimators take any type. A nested pipeline adds its own casts, and so does a
    union that contains one of our estimators.
    """
    adds_casts = contains_our_step(step) or isinstance(step, Pipeline)
    return is_ensemble(step) or not adds_casts


def _check_ensembles(scope: Scope, step: BaseEstimator, inputs: list[Variable]) -> None:
    reads_matrix = len(inputs) == 1 and not isinstance(inputs[0].type, StringTensorType)
    options = [scope.get_options(x, fail=False) for x in (step, last_step_of(step))]
    check_ensembles(step, reads_matrix, any(x and x.get("raw_scores") for x in options))


def _warn_of_sublinear_tf(step: BaseEstimator) -> None:
    if isinstance(step, TfidfTransformer) and step.sublinear_tf:
        warnings.warn(
            "skl2onnx converts TfidfTransformer(sublinear_tf=True) to log(1 + n), "
            "and not 1 + log(n), so the model will give other features. Use "
            "SparseJLTfidfVectorizer(sublinear_tf=True) for both steps.",
            stacklevel=2,
        )


def _copy_options_to_classifier(
    scope: Scope, pipeline: Pipeline, classifier: BaseEstimator
) -> None:
    """Give a pipeline's options to its classifier, unless the classifier has its own.

    skl2onnx does the same. But it also passes `zipmap` to classifiers such as
    LinearSVC, whose converters refuse that option.
    """
    if {id(classifier), type(classifier)}.isdisjoint(scope.options or ()):
        options = scope.get_options(pipeline)
        if scope.get_options(classifier, {"zipmap": True}, fail=False) is None:
            options.pop("zipmap", None)
        scope.add_options(id(classifier), options)
