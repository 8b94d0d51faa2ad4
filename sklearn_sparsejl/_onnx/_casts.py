"""Casts a step's input to float32, unless the step can take the type that it has.

scikit-learn's vectorizers export as float32, and ours keep their dtype. Given float64
or int64, many of skl2onnx's converters write a model that does not load or is wrong.
So a step's input is cast to float32, unless `_checked_steps.py` lists the step and a
trial conversion with the step's own settings succeeds.
"""

import warnings

import numpy as np
from onnx import TensorProto, shape_inference
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.preprocessing import Binarizer, Normalizer

from ._checked_steps import is_checked
from ._skl2onnx import (
    TENSOR_TYPES,
    CastTransformer,
    MissingShapeCalculator,
    ParsedStep,
    Parsers,
    Scope,
    Variable,
    convert_sklearn,
    parse_step,
)

DTYPE_NAMES = {tensor_type: name for name, tensor_type in TENSOR_TYPES.items()}
# ONNX defines these operators for several input types, but ONNX Runtime implements them
# only for float32.
FLOAT32_OPERATORS = {"SVMRegressor", "LinearRegressor"}
TRIAL_INPUT = "sparsejl_trial"


def parse_with_cast(
    scope: Scope,
    step: BaseEstimator,
    inputs: list[Variable],
    custom_parsers: Parsers | None,
    always_cast: bool = False,
) -> list[Variable]:
    """Parse a step. Cast its input to float32, unless the step can take it as it is."""
    dtype = dtype_of(scope, inputs[0]) if len(inputs) == 1 else None
    if dtype not in ("float64", "int64"):
        return parse_step(scope, step, inputs, custom_parsers)
    [features], width = inputs, getattr(step, "n_features_in_", None)
    features.type = TENSOR_TYPES[dtype](features.type.shape)
    if not always_cast and can_take(scope, step, dtype):
        return parse_step(scope, step, inputs, custom_parsers)
    inputs = [cast_to_float32(scope, features, width)]
    # In float64, skl2onnx converts a Binarizer wrongly for values that equal the
    # threshold, and a Normalizer gives NaN for a row of zeros. So both need the cast
    # above. But such models used to output float64, and programs that serve them expect
    # that. So cast the output of these two steps back to float64.
    if type(step) not in (Binarizer, Normalizer) or dtype != "float64" or always_cast:
        return parse_step(scope, step, inputs, custom_parsers)
    # Declare the output first, so that it gets the name it would have without the cast.
    output = scope.declare_local_variable(
        "variable", TENSOR_TYPES[dtype]([None, width])
    )
    [result] = parse_step(scope, step, inputs, custom_parsers)
    _add_cast(scope, result, output, np.float64)
    return [output]


def _add_cast(scope: Scope, source: Variable, target: Variable, dtype: type) -> None:
    cast = scope.declare_local_operator(
        "SklearnCastTransformer", CastTransformer(dtype=dtype)
    )
    cast.inputs = [source]
    cast.outputs.append(target)


def cast_to_float32(scope: Scope, features: Variable, width: int | None) -> Variable:
    tensor_type = TENSOR_TYPES["float32"]([None, width])
    output = scope.declare_local_variable("features", tensor_type)
    _add_cast(scope, features, output, np.float32)
    return output


def producer_of(scope: Scope, variable: Variable) -> ParsedStep | None:
    """Return the step that outputs a variable, or None for an input of the model."""
    steps = scope.operators.values()
    return next((s for s in steps if any(x is variable for x in s.outputs)), None)


def dtype_of(scope: Scope, variable: Variable) -> str | None:
    """Return "float32", "float64" or "int64", or None for a variable of another type.

    If the variable is the output of a concatenation, a multiplication or a selector,
    skl2onnx has only guessed its type at this stage. We then derive the type from that
    step's inputs.
    """
    step = producer_of(scope, variable)
    if step is None or not (
        step.type in ("SklearnConcat", "SklearnMultiply")
        or isinstance(step.raw_operator, SelectorMixin)
    ):
        return DTYPE_NAMES.get(type(variable.type))
    dtypes = {dtype_of(scope, part) for part in step.inputs}
    floats = [dtype for dtype in ("float64", "float32") if dtype in dtypes]
    return floats[0] if floats else dtypes.pop()


def can_take(
    scope: Scope, step: BaseEstimator, dtype: str, also: frozenset[str] = frozenset()
) -> bool:
    """Return whether a step converts correctly for float64 or int64 input."""
    return is_checked(step, dtype, also) and _trial_conversion_works(scope, step, dtype)


def is_trial(scope: Scope) -> bool:
    """Return whether this conversion is one of our trials."""
    return scope.input_variables[0].raw_name == TRIAL_INPUT


def _trial_conversion_works(scope: Scope, step: BaseEstimator, dtype: str) -> bool:
    """Convert a step alone, and return whether the model is valid for `dtype`."""
    input_type = TENSOR_TYPES[dtype]([None, getattr(step, "n_features_in_", None)])
    # Drop the options whose keys are step names, because those names mean nothing
    # outside the pipeline. Nothing is lost: skl2onnx has already stored each such
    # option under the id of its estimator too.
    options = {k: v for k, v in (scope.options or {}).items() if not isinstance(k, str)}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the real conversion repeats any warning
            model = convert_sklearn(
                step,
                initial_types=[(TRIAL_INPUT, input_type)],
                options=options,
                target_opset=scope.target_opset,
            )
        # Clear the declared output shapes, so that a wrong one does not fail the strict
        # check below. ONNX Runtime would run such a model anyway.
        for output in model.graph.output:
            if output.type.HasField("tensor_type"):
                output.type.tensor_type.ClearField("shape")
        graph = shape_inference.infer_shapes(
            model, check_type=True, strict_mode=True
        ).graph
    except MissingShapeCalculator:
        # The trial has no converter for this step. Assume that the user passed one to
        # the real conversion, and that it takes this type.
        return True
    except (RuntimeError, TypeError, ValueError, shape_inference.InferenceError):
        return False
    floats = {
        tensor.name
        for tensor in graph.value_info
        if tensor.type.tensor_type.elem_type == TensorProto.FLOAT
    }
    return all(
        x.input[0] in floats for x in graph.node if x.op_type in FLOAT32_OPERATORS
    )
