"""Hands our output to the next step of a pipeline in a type that it can take.

scikit-learn's vectorizers export as float32. Ours keep their dtype, and many of
skl2onnx's converters write a model that does not load when given float64. So the input
of such a step is cast to float32, and that of any other is left as it is.
"""

import warnings
from functools import partial
from typing import Any

import numpy as np
from onnx import shape_inference
from sklearn.base import is_classifier
from sklearn.compose import ColumnTransformer
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.pipeline import FeatureUnion, Pipeline

from ._skl2onnx import (
    ALIAS_PREFIX,
    FOREIGN_PARSERS,
    TENSOR_TYPES,
    CastTransformer,
    MissingShapeCalculator,
    convert_sklearn,
    parse_step,
    update_registered_parser,
)

INTEGERS, SINGLES, DOUBLES = (TENSOR_TYPES[n] for n in ("int64", "float32", "float64"))
# ONNX allows these any type, but ONNX Runtime has them for float32 alone.
FLOAT32_OPERATORS = {"SVMRegressor", "LinearRegressor"}


def register_pipeline_parsers() -> None:
    """Pipelines and unions without a step of ours are converted as before."""
    update_registered_parser(Pipeline, _parse_pipeline)
    for joiner in (ColumnTransformer, FeatureUnion):
        update_registered_parser(joiner, partial(_parse_joined, joiner))


def _parse_pipeline(
    scope: Any, model: Any, inputs: list[Any], custom_parsers: Any = None
) -> list[Any]:
    if not (_follows_ours(scope) or _holds_ours(model)):
        return FOREIGN_PARSERS[Pipeline](scope, model, inputs, custom_parsers)
    for _, step in model.steps:
        if step is None or isinstance(step, str):  # "passthrough"
            continue
        if is_classifier(step):
            _pass_options_on(scope, model, step)
        if isinstance(step, TfidfTransformer) and step.sublinear_tf:
            warnings.warn(
                "skl2onnx converts TfidfTransformer(sublinear_tf=True) to log(1 + n), "
                "and not 1 + log(n), so the model will give other features. Use "
                "SparseJLTfidfVectorizer(sublinear_tf=True) for both steps.",
                stacklevel=2,
            )
        is_foreign = not (_holds_ours(step) or isinstance(step, Pipeline))
        if is_foreign and len(inputs) == 1 and _follows_ours(scope):
            inputs = [_as_taken_by(scope, step, inputs[0])]
        inputs = parse_step(scope, step, inputs, custom_parsers)
    return inputs


def _parse_joined(
    joiner: type, scope: Any, model: Any, inputs: list[Any], custom_parsers: Any = None
) -> list[Any]:
    """skl2onnx rounds `transformer_weights` to the type of what they multiply."""
    outputs = FOREIGN_PARSERS[joiner](scope, model, inputs, custom_parsers)
    if not _follows_ours(scope):
        return outputs
    for step in list(scope.operators.values()):
        if step.type == "SklearnMultiply" and step.operand % 1:
            [features] = step.inputs
            if _tensor_type(scope, features) is INTEGERS:
                step.inputs = [_cast_to_singles(scope, features, None)]
    return outputs


def _follows_ours(scope: Any) -> bool:
    return any(step.type.startswith(ALIAS_PREFIX) for step in scope.operators.values())


def _holds_ours(estimator: Any) -> bool:
    parts = estimator.get_params().values() if hasattr(estimator, "get_params") else ()
    return any(
        type(x).__module__.startswith("sklearn_sparsejl.") for x in (estimator, *parts)
    )


def _pass_options_on(scope: Any, pipeline: Any, classifier: Any) -> None:
    """As skl2onnx does, but without giving zipmap to LinearSVC, which refuses it."""
    if {id(classifier), type(classifier)}.isdisjoint(scope.options or ()):
        options = scope.get_options(pipeline)
        if scope.get_options(classifier, {"zipmap": True}, fail=False) is None:
            options.pop("zipmap", None)
        scope.add_options(id(classifier), options)


def _as_taken_by(scope: Any, step: Any, features: Any) -> Any:
    """The features, or a new variable that has them as float32."""
    kind, width = _tensor_type(scope, features), getattr(step, "n_features_in_", None)
    if kind not in (INTEGERS, DOUBLES):
        return features
    features.type = kind(features.type.shape)
    if _converts(scope, step, kind([None, width])):
        return features
    return _cast_to_singles(scope, features, width)


def _cast_to_singles(scope: Any, features: Any, width: int | None) -> Any:
    cast = scope.declare_local_operator(
        "SklearnCastTransformer", CastTransformer(dtype=np.float32)
    )
    singles = scope.declare_local_variable("features", SINGLES([None, width]))
    cast.inputs = [features]
    cast.outputs.append(singles)
    return singles


def _tensor_type(scope: Any, variable: Any) -> Any:
    """Until shapes are worked out, skl2onnx declares a guess for joined columns."""
    for step in scope.operators.values():
        joins = step.type in ("SklearnConcat", "SklearnMultiply")
        if joins and any(output is variable for output in step.outputs):
            kinds = {_tensor_type(scope, part) for part in step.inputs}
            floats = [kind for kind in (DOUBLES, SINGLES) if kind in kinds]
            return floats[0] if floats else kinds.pop()
    return type(variable.type)


def _converts(scope: Any, step: Any, features: Any) -> bool:
    """Whether a step alone becomes a model whose types agree, found by trying."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the real conversion gives them again
            model = convert_sklearn(
                step,
                initial_types=[("X", features)],
                options=scope.options,
                target_opset=scope.target_opset,
            )
        for output in model.graph.output:  # ONNX Runtime forgives a wrong shape
            if output.type.HasField("tensor_type"):
                output.type.tensor_type.ClearField("shape")
        shape_inference.infer_shapes(model, check_type=True, strict_mode=True)
    except MissingShapeCalculator:  # the user's converter, which only the caller has
        return True
    except (RuntimeError, TypeError, ValueError, shape_inference.InferenceError):
        return False
    return FLOAT32_OPERATORS.isdisjoint(node.op_type for node in model.graph.node)
