"""The converter of SparseJLHasher, for input that is tokens or a table."""

from collections import defaultdict
from itertools import combinations
from typing import NamedTuple

import numpy as np

from .._maps import RecordMap
from .._reading import RecordPlan
from ._graph import Graph, Input, sample_output


class Features(NamedTuple):
    """The names and float64 values of features, as tensors with a row per sample."""

    names: str
    values: str


def add_hasher(
    graph: Graph,
    feature_map: RecordMap,
    inputs: list[Input],
    separator: str | None,
    missing_label: str | None,
) -> str:
    """Add the nodes that compute ``feature_map.transform``."""
    dtype, n_features = sample_output(feature_map, inputs)
    operator = feature_map.hashing.operator
    is_table = feature_map.plan.schema is not None
    is_signed = operator.signs != "positive"
    if not feature_map.hashing.murmur:
        raise graph.refusal(
            f"s={operator.s} with seed={operator.seed} needs a string hash that ONNX "
            "does not have. Use s=1 and seed=0; for more nonzeros, hash to a wide "
            "matrix and follow it with SparseJLProjection."
        )
    asked = feature_map.output.dtype
    if asked != dtype and asked.kind not in ("i" if is_signed else "iu"):
        raise graph.refusal(
            f"dtype={asked} is not supported. Use float32, float64 or an integer type, "
            "which must be signed unless alternate_sign=False."
        )
    if is_table and separator is not None:
        raise graph.refusal(
            "the separator option is for tokens, but the hasher was fitted on a table. "
            "Leave the option out, or fit on lists of tokens."
        )
    if missing_label is not None and not isinstance(missing_label, str):
        raise graph.refusal(
            f"got the option missing_label={missing_label!r}. Pass the string that "
            "stands for a missing cell."
        )
    if is_table:
        parts = _table_features(graph, feature_map.plan, inputs, dtype, missing_label)
    else:
        _check_tokens(graph, feature_map, inputs, separator)
        parts = [
            _labels(graph, tensor.name, missing_label)
            if separator is None
            else _split(graph, tensor.name, separator, missing_label)
            for tensor in inputs
        ]
    names, values = _side_by_side(graph, parts)

    # Cast to int64, because the absolute value of the hash -2**31 overflows int32.
    hashes = graph.cast(graph.add("MurmurHash3", names, seed=0, positive=0), np.int64)
    outputs = graph.add("Mod", graph.add("Abs", hashes), graph.constant(n_features))
    if is_signed:
        negative = graph.add("Less", hashes, graph.constant(0))
        values = graph.add("Where", negative, graph.add("Neg", values), values)
    return graph.bincount(outputs, graph.cast(values, dtype), n_features, dtype)


def _side_by_side(graph: Graph, parts: list[Features]) -> Features:
    return Features(
        graph.hstack([part.names for part in parts]),
        graph.hstack([part.values for part in parts]),
    )


def _check_tokens(
    graph: Graph, feature_map: RecordMap, inputs: list[Input], separator: str | None
) -> None:
    if feature_map.plan.has_options:
        name = "interactions" if feature_map.plan.categorical is None else "categorical"
        raise graph.refusal(
            f"{name} is set, but the hasher has no column names. Fit it on a table."
        )
    if feature_map.input_type != "string":
        raise graph.refusal(
            "a tensor cannot hold samples of "
            f"input_type={feature_map.input_type!r}. Fit it "
            "on a table, or use input_type='string'."
        )
    if separator is not None and not (isinstance(separator, str) and separator):
        raise graph.refusal(
            f"got the option separator={separator!r}. Pass a string that is not empty."
        )
    if separator is None and len(inputs) > 1:
        raise graph.refusal(
            f"it has {len(inputs)} inputs, but knows no column names. Fit it on "
            "a table, or declare one tensor of tokens."
        )
    for tensor in inputs:
        if not tensor.is_text or (separator is None and len(tensor.shape) != 2):
            raise graph.refusal(
                f"its input {tensor.declared_name!r} is not a matrix of tokens. "
                "Declare it as StringTensorType([None, None]), or fit on a table."
            )


def _labels(graph: Graph, cells: str, missing_label: str | None) -> Features:
    """Make each string a feature with the value 1, or 0 if it is `missing_label`."""
    if missing_label is None:
        return Features(cells, graph.full(graph.add("Shape", cells), 1, np.float64))
    is_present = graph.look_up(cells, {missing_label: 0}, 1)
    return Features(cells, graph.cast(is_present, np.float64))


def _split(
    graph: Graph, cells: str, separator: str, missing_label: str | None
) -> Features:
    """Split each cell as ``cell.split(separator)`` does; make each token a feature."""
    # StringSplit finds no token in an empty cell, but Python finds the token "". So put
    # a dummy token before every cell, and give that token the value 0 below.
    lead = next(chr(code) for code in range(33, 0xD800) if chr(code) not in separator)
    cells = graph.join(graph.text(lead + separator), graph.as_matrix(cells))
    tokens, counts = graph.add_with_outputs(
        2, "StringSplit", cells, delimiter=separator
    )

    # StringSplit pads cells that have fewer tokens, and the padding must not count.
    length = graph.add("Gather", graph.add("Shape", tokens), graph.constant(2))
    places = graph.add("Range", graph.constant(0), length, graph.constant(1))
    is_token = graph.add(
        "And",
        graph.add("Greater", places, graph.constant(0)),
        graph.add("Less", places, graph.reshape(counts, 0, 0, 1)),
    )
    names, values = _labels(graph, graph.as_matrix(tokens), missing_label)
    is_token = graph.cast(graph.as_matrix(is_token), np.float64)
    return Features(names, graph.add("Mul", values, is_token))


def _table_features(
    graph: Graph,
    plan: RecordPlan,
    inputs: list[Input],
    dtype: np.dtype,
    missing_label: str | None,
) -> list[Features]:
    names = plan.names
    try:
        plan.check_columns(names)
    except ValueError as error:
        raise graph.refusal(str(error)) from None
    labelled = set(plan.label_columns())
    columns = _table_columns(graph, inputs, len(names))
    parts = [
        _label_column(graph, name, column, missing_label)
        if name in labelled
        else _number_column(graph, name, column, dtype)
        for name, column in zip(names, columns, strict=True)
    ]
    cells = _side_by_side(graph, parts)

    given = plan.interactions
    interactions = combinations(sorted(names), 2) if isinstance(given, str) else given
    # Collect the interactions by their number of columns, so that those with the same
    # number can share ONNX nodes.
    groups = defaultdict(list)
    for group in interactions or ():
        groups[len(group)].append([names.index(name) for name in group])
    return [cells, *(_interactions(graph, cells, same) for same in groups.values())]


def _table_columns(graph: Graph, inputs: list[Input], n_columns: int) -> list[Input]:
    """Cut the inputs into tensors of shape (n_samples, 1)."""
    widths = [tensor.width or 0 for tensor in inputs]
    if not all(widths) or sum(widths) != n_columns:
        raise graph.refusal(
            f"it was fitted on {n_columns} columns, but its input has the shape "
            f"{' + '.join(str(list(tensor.shape)) for tensor in inputs)}. Declare one "
            "tensor of shape [None, 1] for each column."
        )
    columns = []
    for tensor, width in zip(inputs, widths, strict=True):
        matrix = graph.reshape(tensor.name, 0, width)
        columns += [
            tensor._replace(name=graph.columns(matrix, i, i + 1)) for i in range(width)
        ]
    return columns


def _label_column(
    graph: Graph, name: str, column: Input, missing_label: str | None
) -> Features:
    if column.dtype.kind not in "Oiu":
        raise graph.refusal(
            f"column {name!r} holds labels, and ONNX does not format {column.dtype} as "
            "text the way Python does. Declare it as a StringTensorType or an "
            "Int64TensorType."
        )
    cells = column.name if column.is_text else graph.cast(column.name, object)
    values = _labels(graph, cells, missing_label).values
    return Features(graph.join(graph.text(f"{name}="), cells), values)


def _number_column(graph: Graph, name: str, column: Input, dtype: np.dtype) -> Features:
    if column.dtype.kind not in "biuf":
        raise graph.refusal(
            f"column {name!r} is read as numbers, but its input is not numeric. "
            "Declare it as a DoubleTensorType or, if each cell is one label, name it "
            "in categorical. A column of lists cannot be exported."
        )
    if dtype.kind == "i" and column.dtype.kind == "f":
        raise graph.refusal(
            f"an integer dtype would truncate column {name!r}. Use a floating dtype."
        )
    values = graph.cast(column.name, np.float64)
    # NaN marks a missing cell. Replace it by 0, which adds nothing to the output.
    is_present = graph.add("Equal", values, values)
    values = graph.add("Where", is_present, values, graph.constant(0, np.float64))
    names = graph.add("Expand", graph.text(name), graph.add("Shape", values))
    return Features(names, values)


def _interactions(graph: Graph, cells: Features, groups: list[list[int]]) -> Features:
    """Return one feature per group of columns. All groups must have the same length."""
    (names, values), *others = (
        Features(*(graph.add("Gather", part, positions, axis=1) for part in cells))
        for positions in map(graph.constant, np.transpose(groups))
    )
    for other in others:
        names = graph.join(names, graph.text("&"), other.names)
        values = graph.add("Mul", values, other.values)
    return Features(names, values)
