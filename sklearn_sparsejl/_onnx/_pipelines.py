"""Passes our output to the next step of a pipeline in a type that the step can take.

scikit-learn's vectorizers export as float32, and ours keep their dtype. Given float64
or int64, many of skl2onnx's converters write a model that does not load or is wrong.
So a step's input is cast to float32, unless `_checked_steps.py` lists the step and a
trial conversion with the step's own settings succeeds.
"""

import warnings
from functools import partial

import numpy as np
from onnx import shape_inference
from sklearn.base import BaseEstimator, is_classifier
from sklearn.compose import ColumnTransformer
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.pipeline import FeatureUnion, Pipeline
from sklearn.preprocessing import Binarizer

from ._checked_steps import is_checked
from ._skl2onnx import (
    ALIAS_PREFIX,
    ORIGINAL_PARSERS,
    TENSOR_TYPES,
    CastTransformer,
    MissingShapeCalculator,
    ParsedStep,
    Parsers,
    Scope,
    TensorType,
    Variable,
    convert_sklearn,
    parse_step,
    update_registered_parser,
)

DTYPE_NAMES = {tensor_type: name for name, tensor_type in TENSOR_TYPES.items()}
# ONNX defines these operators for several input types, but ONNX Runtime implements them
# only for float32.
FLOAT32_OPERATORS = {"SVMRegressor", "LinearRegressor"}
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


def _parse_pipeline(
    scope: Scope,
    model: Pipeline,
    inputs: list[Variable],
    custom_parsers: Parsers | None = None,
) -> list[Variable]:
    if not (_has_parsed_our_step(scope) or _contains_our_step(model)):
        return ORIGINAL_PARSERS[Pipeline](scope, model, inputs, custom_parsers)
    # Release 1.1 of this package cast to float32 whenever an export option had a name
    # like "step__option". Keep doing that, because programs that serve such models rely
    # on their output type.
    always_cast = any(isinstance(k, str) and "__" in k for k in scope.options or ())
    for _, step in model.steps:
        if step is None or isinstance(step, str):  # the step is "passthrough"
            continue
        if is_classifier(step):
            _copy_options_to_classifier(scope, model, step)
        if isinstance(step, TfidfTransformer) and step.sublinear_tf:
            warnings.warn(
                "skl2onnx converts TfidfTransformer(sublinear_tf=True) to log(1 + n), "
                "and not 1 + log(n), so the model will give other features. Use "
                "SparseJLTfidfVectorizer(sublinear_tf=True) for both steps.",
                stacklevel=2,
            )
        if _may_need_cast(step) and _has_parsed_our_step(scope):
            inputs = _parse_with_cast(scope, step, inputs, custom_parsers, always_cast)
        else:
            inputs = parse_step(scope, step, inputs, custom_parsers)
    return inputs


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
        parse = _parse_with_cast if _may_need_cast(member) else parse_step
        return parse(scope, member, inputs, custom_parsers)

    parsers = custom_parsers
    # `_parse_pipeline` puts no cast before a union that contains one of our steps. If
    # such a union reads our output, its other members may need casts of their own.
    if _contains_our_step(model) and any(
        _comes_from_our_step(scope, x) for x in inputs
    ):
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
            if _dtype_of(scope, features) == "int64":
                step.inputs = [_cast_to_float32(scope, features, None)]
    return outputs


def _has_parsed_our_step(scope: Scope) -> bool:
    return any(step.type.startswith(ALIAS_PREFIX) for step in scope.operators.values())


def _producer_of(scope: Scope, variable: Variable) -> ParsedStep | None:
    """Return the step that outputs a variable, or None for an input of the model."""
    steps = scope.operators.values()
    return next((s for s in steps if any(x is variable for x in s.outputs)), None)


def _comes_from_our_step(scope: Scope, variable: Variable) -> bool:
    step = _producer_of(scope, variable)
    return step is not None and (
        step.type.startswith(ALIAS_PREFIX)
        or any(_comes_from_our_step(scope, x) for x in step.inputs)
    )


def _contains_our_step(estimator: BaseEstimator) -> bool:
    parts = estimator.get_params().values() if hasattr(estimator, "get_params") else ()
    return any(
        type(x).__module__.startswith("sklearn_sparsejl.") for x in (estimator, *parts)
    )


def _may_need_cast(step: BaseEstimator) -> bool:
    """Return whether a step's input may have to be cast to float32.

    Our estimators take any type, and a nested pipeline adds its own casts.
    """
    return not (_contains_our_step(step) or isinstance(step, Pipeline))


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


def _parse_with_cast(
    scope: Scope,
    step: BaseEstimator,
    inputs: list[Variable],
    custom_parsers: Parsers | None,
    always_cast: bool = False,
) -> list[Variable]:
    """Parse a step. Cast its input to float32, unless the step can take it as it is."""
    dtype = _dtype_of(scope, inputs[0]) if len(inputs) == 1 else None
    if dtype not in ("float64", "int64"):
        return parse_step(scope, step, inputs, custom_parsers)
    [features], width = inputs, getattr(step, "n_features_in_", None)
    features.type = TENSOR_TYPES[dtype](features.type.shape)
    if (
        not always_cast
        and is_checked(step, dtype)
        and _trial_conversion_works(scope, step, TENSOR_TYPES[dtype]([None, width]))
    ):
        return parse_step(scope, step, inputs, custom_parsers)
    inputs = [_cast_to_float32(scope, features, width)]
    # A Binarizer needs the cast above, because in float64 skl2onnx converts it wrongly
    # for values that equal the threshold. But such models used to output float64, and
    # programs that serve them expect that. So cast the Binarizer's output back to
    # float64.
    if type(step) is not Binarizer or dtype != "float64" or always_cast:
        return parse_step(scope, step, inputs, custom_parsers)
    # Declare the output first, so that it gets the name it would have without the cast.
    output = scope.declare_local_variable(
        "variable", TENSOR_TYPES[dtype]([None, width])
    )
    [binarized] = parse_step(scope, step, inputs, custom_parsers)
    _add_cast(scope, binarized, output, np.float64)
    return [output]


def _add_cast(scope: Scope, source: Variable, target: Variable, dtype: type) -> None:
    cast = scope.declare_local_operator(
        "SklearnCastTransformer", CastTransformer(dtype=dtype)
    )
    cast.inputs = [source]
    cast.outputs.append(target)


def _cast_to_float32(scope: Scope, features: Variable, width: int | None) -> Variable:
    tensor_type = TENSOR_TYPES["float32"]([None, width])
    output = scope.declare_local_variable("features", tensor_type)
    _add_cast(scope, features, output, np.float32)
    return output


def _dtype_of(scope: Scope, variable: Variable) -> str | None:
    """Return "float32", "float64" or "int64", or None for a variable of another type.

    If the variable is the output of a concatenation or a multiplication, skl2onnx has
    only guessed its type at this stage. We then derive the type from that step's
    inputs.
    """
    step = _producer_of(scope, variable)
    if step is None or step.type not in ("SklearnConcat", "SklearnMultiply"):
        return DTYPE_NAMES.get(type(variable.type))
    dtypes = {_dtype_of(scope, part) for part in step.inputs}
    floats = [dtype for dtype in ("float64", "float32") if dtype in dtypes]
    return floats[0] if floats else dtypes.pop()


def _trial_conversion_works(
    scope: Scope, step: BaseEstimator, input_type: TensorType
) -> bool:
    """Convert a step alone, and return whether the model is valid for `input_type`."""
    # Drop the options whose keys are step names, because those names mean nothing
    # outside the pipeline. Nothing is lost: skl2onnx has already stored each such
    # option under the id of its estimator too.
    options = {k: v for k, v in (scope.options or {}).items() if not isinstance(k, str)}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the real conversion repeats any warning
            model = convert_sklearn(
                step,
                initial_types=[("X", input_type)],
                options=options,
                target_opset=scope.target_opset,
            )
        # Clear the declared output shapes, so that a wrong one does not fail the strict
        # check below. ONNX Runtime would run such a model anyway.
        for output in model.graph.output:
            if output.type.HasField("tensor_type"):
                output.type.tensor_type.ClearField("shape")
        shape_inference.infer_shapes(model, check_type=True, strict_mode=True)
    except MissingShapeCalculator:
        # The trial has no converter for this step. Assume that the user passed one to
        # the real conversion, and that it takes this type.
        return True
    except (RuntimeError, TypeError, ValueError, shape_inference.InferenceError):
        return False
    return FLOAT32_OPERATORS.isdisjoint(node.op_type for node in model.graph.node)
