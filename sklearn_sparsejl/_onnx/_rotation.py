"""Exports the orthogonal projection step by step, without storing its dense matrix."""

import numpy as np
from scipy.linalg import hadamard

from .._operator import Fold, RotationOperator, Rotations
from ._graph import Graph
from ._products import check_size


def add_orthogonal(
    graph: Graph, X: str, operator: RotationOperator, dtype: np.dtype
) -> str:
    """Add nodes that compute the orthogonal projection of X."""
    fold, stack, tail, kept, scales = operator.factors()
    check_size(
        graph,
        stack.members.size + operator.n_features,
        "Lower n_components, or ship it with skops, which stores no matrix.",
    )
    if fold is not None:
        X = _add_fold(graph, X, fold, stack.width, dtype)
    X, columns = _add_rotations(graph, X, stack, dtype)
    starts = stack.width * np.arange(len(stack.last_order))[:, None]
    columns = columns[starts + stack.last_order].ravel()
    if tail is not None:
        X = _take(graph, X, columns[: tail.width])
        X, columns = _add_rotations(graph, X, tail, dtype)
    X = _take(graph, X, columns[kept])
    return graph.add("Mul", X, graph.constant(scales, dtype))


def _take(graph: Graph, X: str, columns: np.ndarray) -> str:
    return graph.add("Gather", X, graph.constant(columns, np.int32), axis=1)


def _add_rotations(
    graph: Graph, X: str, rotations: Rotations, dtype: np.dtype
) -> tuple[str, np.ndarray]:
    """Apply every rotation to X, and put the results side by side.

    A rotation runs in rounds. Each round splits the coordinates into small groups, and
    mixes the coordinates within each group.

    The result's columns are left in a scrambled order, to save a Gather. So this also
    returns an array that gives the column of each coordinate.
    """
    n_rotations, n_rounds, _, size = rotations.members.shape
    width = rotations.width
    columns = np.tile(np.arange(width), n_rotations)
    offsets = width * np.arange(n_rotations)[:, None, None]
    # If the width is not a multiple of the group size, the first group shares some
    # coordinates with other groups. So that group is mixed first, in a separate step.
    layers = [slice(0, 1), slice(1, None)] if width % size else [slice(None)]
    for number in range(n_rounds if size > 1 else 0):
        for groups in layers:
            members = rotations.members[:, number, groups] + offsets
            members = members.reshape(-1, size)
            weights = rotations.weights[:, number, groups].reshape(-1, size)
            values = _take(graph, X, columns[members])
            has_angles = number >= rotations.n_sign_rounds
            mixed = _add_mixing(graph, values, weights, has_angles, dtype)
            parts = [graph.reshape(mixed, -1, members.size)]
            others = np.setdiff1d(np.arange(len(columns)), members)
            if len(others):
                parts.append(_take(graph, X, columns[others]))
            X, columns = graph.hstack(parts), np.argsort(np.append(members, others))
    return X, columns


def _add_mixing(
    graph: Graph, values: str, weights: np.ndarray, has_angles: bool, dtype: np.dtype
) -> str:
    """Add nodes that apply a small rotation to each group of coordinates.

    `values` has the shape (n_samples, n_groups, group_size).
    """
    size = weights.shape[1]

    def product(factors: str, matrix: np.ndarray) -> str:
        scaled = graph.add("Mul", values, factors)
        return graph.add("MatMul", scaled, graph.constant(matrix, dtype))

    if not has_angles:
        signs = graph.cast(graph.constant(np.sign(weights), np.int8), dtype)
        return product(signs, hadamard(size) / np.sqrt(size))
    # Each pair of coordinates (a, b) becomes cos * (a, -b) + sin * (b, a), and the
    # pairs are then mixed by a Hadamard matrix.
    cosines, sines = (
        graph.constant(weights[:, first::2].repeat(2, axis=1), dtype)
        for first in (0, 1)
    )
    return graph.add(
        "Add",
        product(cosines, np.kron(hadamard(size // 2), [[1, 0], [0, -1]])),
        product(sines, np.kron(hadamard(size // 2), [[0, 1], [1, 0]])),
    )


def _add_fold(graph: Graph, X: str, fold: Fold, n_buckets: int, dtype: np.dtype) -> str:
    n_features, width = len(fold.buckets), fold.segment.width
    last_start = n_features - fold.last_segment.width
    # All segments but the last share one rotation. Reshape X so that each of those
    # segments is a row, and rotate them all at once.
    segments = graph.reshape(graph.columns(X, 0, last_start), -1, width)
    segments, columns = _add_rotations(graph, segments, fold.segment, dtype)
    last = graph.columns(X, last_start)
    last, last_columns = _add_rotations(graph, last, fold.last_segment, dtype)
    X = graph.hstack([graph.reshape(segments, -1, last_start), last])
    starts = np.arange(0, last_start, width)[:, None]
    columns = np.append(starts + columns, last_start + last_columns)

    counts = np.bincount(fold.buckets)
    is_used = np.arange(counts.max()) < counts[:, None]
    sources, signs = np.zeros((2, n_buckets, counts.max()), np.int32)
    by_bucket = np.argsort(fold.buckets, kind="stable")
    sources[is_used] = columns[by_bucket]
    signs[is_used] = np.where(fold.negative[by_bucket], -1, 1)
    factors = graph.cast(graph.constant(signs, np.int8), dtype)
    terms = graph.add("Mul", _take(graph, X, sources), factors)
    sums = graph.add("ReduceSum", terms, graph.constant([2]), keepdims=0)
    return graph.add("Mul", sums, graph.constant(1 / np.sqrt(counts), dtype))
