"""Registers a parser, a shape calculator and a converter for each of our estimators."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import BaseEstimator

from .. import _estimators
from .._inheritance import has_own_transform
from .._maps import FeatureMap
from ._graph import Graph, Input, in_fitted_order, refusal, sample_output
from ._hasher import add_hasher
from ._pipelines import (
    cast_for_rest_of_member,
    check_enclosing_ensemble,
    register_pipeline_parsers,
    warn_if_cast_is_missing,
)
from ._projections import add_projection, numeric_output
from ._skl2onnx import (
    ALIAS_PREFIX,
    TENSOR_TYPES,
    Container,
    ParsedStep,
    Parsers,
    Scope,
    TensorType,
    Variable,
    update_registered_converter,
)
from ._svd import add_svd
from ._terms import add_terms


class Converter(NamedTuple):
    """The two functions that export one kind of estimator, given its feature map.

    `describe_output` returns the type and width of the output. `add_nodes` adds the
    ONNX nodes that compute the output, and returns the name of the output tensor.
    """

    describe_output: Callable[[Any, list[Input]], tuple[np.dtype, int]]
    add_nodes: Callable[..., str]
    options: Mapping[str, str | None]  # the default value of each export option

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
        self,
        scope: Scope,
        model: BaseEstimator,
        inputs: list[Variable],
        custom_parsers: Parsers | None = None,
    ) -> list[Variable]:
        check_enclosing_ensemble(scope)
        operator = scope.declare_local_operator(_alias(type(model)), model)
        has_column_names = hasattr(model, "feature_names_in_")
        operator.inputs = (
            _separate_columns(scope, inputs) if has_column_names else inputs
        )
        # Set the output's type now, because the parsers of later steps read it.
        output = scope.declare_local_variable("variable", self._output_type(operator))
        operator.outputs.append(output)
        return cast_for_rest_of_member(scope, model, [output])

    def _set_output_type(self, operator: ParsedStep) -> None:
        operator.outputs[0].type = self._output_type(operator)

    def _output_type(self, operator: ParsedStep) -> TensorType:
        inputs = _inputs(operator)
        dtype, width = self.describe_output(_feature_map(operator.raw_operator), inputs)
        n_samples = inputs[0].shape[0] if inputs[0].shape else None
        return TENSOR_TYPES[dtype.name]([n_samples, width])

    def _convert(
        self, scope: Scope, operator: ParsedStep, container: Container
    ) -> None:
        estimator = operator.raw_operator
        graph = Graph(scope, container, estimator)
        options = container.get_options(estimator, dict(self.options))
        result = self.add_nodes(
            graph, _feature_map(estimator), _inputs(operator), **options
        )
        graph.check_opset()
        warn_if_cast_is_missing(scope, operator.outputs[0])
        container.add_node("Identity", result, operator.outputs[0].full_name)


def _alias(estimator_type: type) -> str:
    is_ours = estimator_type.__module__.startswith("sklearn_sparsejl.")
    # A user may define two subclasses with the same name, so the alias of a user's
    # class also includes the id of the class.
    return (
        ALIAS_PREFIX
        + estimator_type.__name__
        + ("" if is_ours else str(id(estimator_type)))
    )


def _inputs(operator: ParsedStep) -> list[Input]:
    estimator = operator.raw_operator
    return in_fitted_order(estimator, [Input.of(x, estimator) for x in operator.inputs])


def _separate_columns(scope: Scope, inputs: list[Variable]) -> list[Variable]:
    """Return the original columns, if skl2onnx has merged them into one tensor.

    skl2onnx merges the columns of a ColumnTransformer's step, and casts them all to one
    type. We need each column with its own type.
    """
    if len(inputs) == 1 and inputs[0].raw_name == "merged_columns":
        for operator in scope.operators.values():
            if any(output is inputs[0] for output in operator.outputs):
                return list(operator.inputs)
    return inputs


def _feature_map(estimator: BaseEstimator) -> FeatureMap:
    if isinstance(estimator, _estimators.SparseJLVectorizer):
        raise refusal(
            estimator,
            "ONNX cannot reproduce its analysis and hashing of text. Use "
            "SparseJLTfidfVectorizer, or split the text before the model and give the "
            "tokens to SparseJLHasher(input_type='string').",
        )
    if has_own_transform(estimator):
        raise refusal(estimator, "its transform has been replaced. Do not replace it.")
    return _estimators.feature_map_of(estimator)


def register_converters() -> None:
    """Register a converter for every estimator."""
    projection = Converter(numeric_output, add_projection, {})
    terms = Converter(sample_output, add_terms, {"locale": "C.UTF-8"})
    hasher_options = {"separator": None, "missing_label": None}
    converters = {
        "SparseJLProjection": projection,
        "SignConsistentProjection": projection,
        "CountSketchProjection": projection,
        "FastJLProjection": projection,
        "OrthogonalProjection": projection,
        "SparseJLTruncatedSVD": Converter(numeric_output, add_svd, {}),
        "SparseJLHasher": Converter(sample_output, add_hasher, hasher_options),
        "SparseJLCountVectorizer": terms,
        "SparseJLTfidfVectorizer": terms,
        # This class is registered so that `_feature_map` can raise an error that
        # explains why it cannot be exported.
        "SparseJLVectorizer": terms,
    }
    for name, converter in converters.items():
        converter.register(getattr(_estimators, name))
    for subclass in _with_own_matrix(_estimators.HashedProjection):
        projection.register(subclass)
    register_pipeline_parsers()


def _with_own_matrix(base: Any) -> Iterator[type]:
    """Yield the user's subclasses of `base` that override `_make_random_matrix`.

    skl2onnx finds a converter by the exact class. A subclass that also overrides
    `transform` is left out, as the user may have registered a converter for it.
    """
    stock = _estimators.HashedProjection
    for cls in base.__subclasses__():
        is_own = cls._make_random_matrix is not stock._make_random_matrix
        if is_own and cls.transform.__module__ == stock.__module__:
            yield cls
        yield from _with_own_matrix(cls)
