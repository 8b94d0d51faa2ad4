"""SparseJLTruncatedSVD."""

import numpy as np

from .._low_rank import ComponentPlan
from ._graph import Graph, Input, number_type
from ._products import check_size
from ._projections import read_rows


def svd_output(plan: ComponentPlan, inputs: list[Input]) -> tuple[np.dtype, int]:
    """The type and width of the output."""
    return plan.dtype_for(number_type(inputs)), plan.weights.shape[1]


def add_svd(graph: Graph, plan: ComponentPlan, inputs: list[Input]) -> str:
    """Add ``plan.apply``."""
    dtype, _ = svd_output(plan, inputs)
    check_size(graph, plan.weights.size, "Lower n_components, or use fewer features.")
    X = read_rows(graph, len(plan.weights), inputs, dtype)
    if plan.mean is not None:
        X = graph.add("Sub", X, graph.constant(plan.mean, dtype))
    X = graph.add("MatMul", X, graph.constant(plan.weights, dtype))
    if plan.scales is not None:
        X = graph.add("Div", X, graph.constant(plan.scales, dtype))
    return X
