"""Which converter takes which estimator, in the three stages that skl2onnx asks for."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .. import _estimators
from .._inheritance import has_own_transform
from ._graph import Graph, Input, in_fitted_order, refusal
from ._hasher import add_hasher, hasher_output
from ._pipelines import register_pipeline_parsers
from ._projections import add_projection, projection_output
from ._skl2onnx import ALIAS_PREFIX, TENSOR_TYPES, update_registered_converter
from ._svd import add_svd, svd_output
from ._terms import add_terms, terms_output


class Converter(NamedTuple):
    """From an estimator's plan: its output type and width, and the nodes for it."""

    describe_output: Callable[[Any, list[Input]], tuple[np.dtype, int]]
    add_nodes: Callable[..., str]
    options: dict[str, Any]  # with their defaults

    def register(self, estimator_type: type) -> None:
        """Make skl2onnx use this converter for exactly this class."""
        update_registered_converter(
            estimator_type,
            _alias(estimator_type),
            self._set_output_type,
            self._convert,
            parser=self._parse,
            options=dict.fromkeys(self.options),
        )

    def _parse(
        self, scope: Any, model: Any, inputs: list[Any], custom_parsers: Any = None
    ) -> list[Any]:
        operator = scope.declare_local_operator(_alias(type(model)), model)
        on_frame = hasattr(model, "feature_names_in_")
        operator.inputs = _unmerged(scope, inputs) if on_frame else inputs
        # Later steps choose their own types from this one's, before shapes are known.
        output = scope.declare_local_variable("variable", self._output_type(operator))
        operator.outputs.append(output)
        return [output]

    def _set_output_type(self, operator: Any) -> None:
        operator.outputs[0].type = self._output_type(operator)

    def _output_type(self, operator: Any) -> Any:
        inputs = _inputs(operator)
        dtype, width = self.describe_output(_plan(operator.raw_operator), inputs)
        n_samples = inputs[0].shape[0] if inputs[0].shape else None
        return TENSOR_TYPES[dtype.name]([n_samples, width])

    def _convert(self, scope: Any, operator: Any, container: Any) -> None:
        estimator = operator.raw_operator
        graph = Graph(scope, container, estimator)
        options = container.get_options(estimator, dict(self.options))
        result = self.add_nodes(graph, _plan(estimator), _inputs(operator), **options)
        graph.check_opset()
        container.add_node("Identity", result, operator.outputs[0].full_name)


def _alias(estimator_type: type) -> str:
    return ALIAS_PREFIX + estimator_type.__name__


def _inputs(operator: Any) -> list[Input]:
    estimator = operator.raw_operator
    return in_fitted_order(estimator, [Input.of(x, estimator) for x in operator.inputs])


def _unmerged(scope: Any, inputs: list[Any]) -> list[Any]:
    """A ColumnTransformer's columns, before skl2onnx casts them all to one type."""
    if len(inputs) == 1 and inputs[0].raw_name == "merged_columns":
        for operator in scope.operators.values():
            if any(output is inputs[0] for output in operator.outputs):
                return list(operator.inputs)
    return inputs


def _plan(estimator: Any) -> Any:
    if isinstance(estimator, _estimators.SparseJLVectorizer):
        raise refusal(
            estimator,
            "ONNX cannot analyse and hash every text as it does. Use "
            "SparseJLTfidfVectorizer, or split the text before the model and give the "
            "tokens to SparseJLHasher(input_type='string').",
        )
    if has_own_transform(estimator):
        raise refusal(estimator, "its transform has been replaced. Do not replace it.")
    return _estimators.plan_of(estimator)


def register_converters() -> None:
    """Register a converter, or a refusal, for every estimator."""
    projection = Converter(projection_output, add_projection, {})
    terms = Converter(terms_output, add_terms, {"locale": "C.UTF-8"})
    hasher_options = {"separator": None, "missing_label": None}
    converters = {
        "SparseJLProjection": projection,
        "SignConsistentProjection": projection,
        "CountSketchProjection": projection,
        "FastJLProjection": projection,
        "OrthogonalProjection": projection,
        "SparseJLTruncatedSVD": Converter(svd_output, add_svd, {}),
        "SparseJLHasher": Converter(hasher_output, add_hasher, hasher_options),
        "SparseJLCountVectorizer": terms,
        "SparseJLTfidfVectorizer": terms,
        "SparseJLVectorizer": terms,  # for its refusal
    }
    for name, converter in converters.items():
        converter.register(getattr(_estimators, name))
    register_pipeline_parsers()
