"""Exports the projections to ONNX."""

import numpy as np
from scipy.linalg import hadamard

from .._maps import FeatureMap, LinearMap
from .._operator import HadamardOperator, Operator, RotationOperator, StoredOperator
from .._operator._hadamard import FIRST_MIXING_KEY
from ._graph import Graph, Input, number_type
from ._products import check_size, multiply
from ._rotation import add_orthogonal

HADAMARD_BLOCK = 32


def numeric_output(
    feature_map: FeatureMap, inputs: list[Input]
) -> tuple[np.dtype, int]:
    """Return the dtype and width of the output of a projection or an SVD."""
    width, dtype, _ = feature_map.output_for(number_type(inputs), is_sparse=False)
    return dtype, width


def add_projection(graph: Graph, feature_map: LinearMap, inputs: list[Input]) -> str:
    """Add the nodes that compute ``feature_map.transform``."""
    (dtype, _), operator = numeric_output(feature_map, inputs), feature_map.operator
    X = read_rows(graph, feature_map.n_features, inputs, dtype)
    if isinstance(operator, HadamardOperator):
        return _add_fast_jl(graph, X, operator, dtype)
    if isinstance(operator, RotationOperator):
        return add_orthogonal(graph, X, operator, dtype)
    if isinstance(operator, StoredOperator):
        return _add_stored(graph, X, operator, dtype)
    check_size(
        graph,
        operator.count_entries(feature_map.n_features),
        "Lower s or the number of input features, or ship it with skops, which "
        "stores no matrix.",
    )
    columns = operator.columns(0, feature_map.n_features, np.dtype(float))
    return multiply(graph, X, columns.T, operator.s, dtype)


def read_rows(
    graph: Graph, n_features: int, inputs: list[Input], dtype: np.dtype
) -> str:
    """Put numeric inputs side by side, as one matrix of `dtype`."""
    widths = [tensor.width for tensor in inputs]
    if None not in widths and sum(filter(None, widths)) != n_features:
        raise graph.refusal(
            f"it was fitted on {n_features} features, but its input has the shape "
            f"{' + '.join(str(list(tensor.shape)) for tensor in inputs)}. Declare it "
            f"as [None, {n_features}]."
        )
    parts = []
    for tensor in inputs:
        if tensor.dtype.kind not in "biuf":
            raise graph.refusal(
                f"its input {tensor.declared_name!r} does not hold real numbers. "
                "Declare it as a FloatTensorType or a DoubleTensorType."
            )
        part = tensor.name if tensor.dtype == dtype else graph.cast(tensor.name, dtype)
        parts.append(graph.reshape(part, -1, 1) if len(tensor.shape) == 1 else part)
    # If no width was declared, this reshape makes a wrong width fail at run time.
    return graph.reshape(graph.hstack(parts), 0, n_features)


def _add_stored(graph: Graph, X: str, operator: StoredOperator, dtype: np.dtype) -> str:
    """Add nodes that multiply X by a matrix that the user gave."""
    transposed = operator.transposed
    check_size(graph, transposed.size, "Give the projection a smaller matrix.")
    if isinstance(transposed, np.ndarray):
        return graph.add("MatMul", X, graph.constant(transposed, dtype))
    return multiply(graph, X, transposed.T, None, dtype)


def _add_fast_jl(
    graph: Graph, X: str, operator: HadamardOperator, dtype: np.dtype
) -> str:
    """Add nodes for the steps of the fast JL transform, without storing its matrix."""
    n_features, samples = operator.n_features, operator.samples
    signs = graph.constant(np.where(operator.negative(0, n_features), -1, 1), np.int8)
    scale = graph.constant(1 / np.sqrt(len(samples)), dtype)
    X = graph.add("Mul", X, graph.add("Mul", graph.cast(signs, dtype), scale))
    if operator.size > n_features:
        X = graph.add("Pad", X, graph.constant([0, 0, 0, operator.size - n_features]))
    X = _add_hadamard(graph, X, operator.size, dtype)
    X = graph.add("Gather", X, graph.constant(samples, np.int32), axis=1)
    if not operator.n_intermediate:
        return X
    m, n = operator.n_components, operator.n_intermediate
    check_size(graph, m * n, "Lower n_intermediate, or set it to None.")
    mixer = Operator(m, m, operator.seed)
    columns = mixer.columns(
        FIRST_MIXING_KEY, FIRST_MIXING_KEY + n, np.dtype(np.float32)
    )
    return multiply(graph, X, columns.T, m, dtype)


def _add_hadamard(graph: Graph, X: str, size: int, dtype: np.dtype) -> str:
    """Add a Hadamard transform, as a Kronecker product of small Hadamard matrices."""
    stride = 1
    while stride < size:
        block = min(HADAMARD_BLOCK, size // stride)
        factor = graph.cast(graph.constant(hadamard(block), np.int8), dtype)
        X = graph.add("MatMul", graph.reshape(X, -1, block), factor)
        # Each row is viewed as a tensor with one axis for each small matrix, and MatMul
        # acts on the last axis. Move that axis to the front, so that the next MatMul
        # acts on a new one.
        X = graph.reshape(X, -1, size // block, block)
        X = graph.add("Transpose", X, perm=[0, 2, 1])
        stride *= block
    return graph.reshape(X, -1, size)
