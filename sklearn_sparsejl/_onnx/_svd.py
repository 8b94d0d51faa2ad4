"""Exports SparseJLTruncatedSVD to ONNX."""

from .._maps import ComponentMap
from ._graph import Graph, Input
from ._products import check_size
from ._projections import numeric_output, read_rows


def add_svd(graph: Graph, feature_map: ComponentMap, inputs: list[Input]) -> str:
    """Add the nodes that compute ``feature_map.transform``."""
    dtype, _ = numeric_output(feature_map, inputs)
    check_size(
        graph, feature_map.weights.size, "Lower n_components, or use fewer features."
    )
    X = read_rows(graph, len(feature_map.weights), inputs, dtype)
    if feature_map.mean is not None:
        X = graph.add("Sub", X, graph.constant(feature_map.mean, dtype))
    X = graph.add("MatMul", X, graph.constant(feature_map.weights, dtype))
    if feature_map.scales is not None:
        X = graph.add("Div", X, graph.constant(feature_map.scales, dtype))
    return X
