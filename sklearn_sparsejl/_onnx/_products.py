"""Products with a sparse JL matrix, which the model stores as small integers."""

import numpy as np
from scipy import sparse

from ._graph import Graph

# A stored entry takes at most 12 bytes: a float64 and an int32 index. So a matrix with
# this many entries stays below ONNX's limit of 2 GB for a file.
MAX_ENTRIES = 2**26

# ONNX Runtime cannot multiply dense input by a sparse matrix, so we have two methods.
# The first makes the matrix dense, which costs m multiplications for each input value.
# The second uses Gather to copy each input value to its s outputs, but one copy costs
# as much as many multiplications. We use the first if the matrix is small or not very
# sparse.
SMALL_MATRIX = 2**20
MULTIPLICATIONS_PER_COPY = 32


def check_size(graph: Graph, n_entries: int, fix: str) -> None:
    """Refuse a matrix that is too large to store."""
    if n_entries > MAX_ENTRIES:
        raise graph.refusal(
            f"the model would store {n_entries:,} matrix entries, and the limit is "
            f"{MAX_ENTRIES:,}. {fix}"
        )


def multiply(
    graph: Graph, X: str, matrix: sparse.sparray, s: int | None, dtype: np.dtype
) -> str:
    """Add nodes that compute ``X @ matrix.T``, for a sparse matrix.

    If `s` is given, the entries must be multiples of 1/sqrt(s), and the model stores
    those multiples as small integers.
    """
    matrix = sparse.csr_array(matrix)
    if s is None:
        matrix.data = matrix.data.astype(dtype)
    else:
        multiples = np.rint(matrix.data * np.sqrt(s))
        narrow = np.int8 if np.abs(multiples).max(initial=0) < 128 else np.int32
        matrix.data = multiples.astype(narrow)

    def weights(stored: str) -> str:
        if s is None:
            return stored
        scale = graph.constant(1 / np.sqrt(s), dtype)
        return graph.add("Mul", graph.cast(stored, dtype), scale)

    n_cells = matrix.shape[0] * matrix.shape[1]
    dense_limit = min(MULTIPLICATIONS_PER_COPY * matrix.nnz, MAX_ENTRIES)
    if n_cells <= max(SMALL_MATRIX, dense_limit):
        return graph.add("MatMul", X, weights(_dense_transpose(graph, matrix)))

    sources, values = _padded_rows(graph, matrix)
    # Transpose X, so that Gather copies a feature for all samples in one piece.
    terms = graph.add("Gather", graph.add("Transpose", X, perm=[1, 0]), sources)
    sums = graph.add("MatMul", weights(values), terms)
    sums = graph.add("Squeeze", sums, graph.constant([1]))
    return graph.add("Transpose", sums, perm=[1, 0])


def _dense_transpose(graph: Graph, matrix: sparse.csr_array) -> str:
    """Return ``matrix.T`` as a dense tensor.

    The model stores either all cells or only the nonzeros, whichever is smaller. The
    runtime expands stored nonzeros once, when it loads the model.
    """
    n_outputs, n_inputs = matrix.shape
    if n_outputs * n_inputs <= 5 * matrix.nnz or not matrix.nnz:
        return graph.constant(matrix.toarray().T, matrix.dtype)
    entries = matrix.tocoo()
    positions = graph.constant(
        (entries.col * n_outputs + entries.row)[:, None], np.int32
    )
    cells = graph.add(
        "ScatterND",
        graph.full(graph.constant([n_inputs * n_outputs]), 0, matrix.dtype),
        graph.cast(positions, np.int64),
        graph.constant(entries.data, matrix.dtype),
    )
    return graph.reshape(cells, n_inputs, n_outputs)


def _padded_rows(graph: Graph, matrix: sparse.csr_array) -> tuple[str, str]:
    """Store the column indices and the values of each row, padded to one length.

    The indices have the shape (m, length), and the values (m, 1, length).
    """
    lengths = np.diff(matrix.indptr)
    length = max(int(lengths.max()), 1)
    check_size(graph, len(lengths) * length, "Lower n_components or s.")
    used = np.arange(length) < lengths[:, None]
    sources, values = np.zeros(used.shape, np.int32), np.zeros(used.shape, matrix.dtype)
    sources[used], values[used] = matrix.indices, matrix.data
    return (
        graph.constant(sources, np.int32),
        graph.constant(values[:, None, :], values.dtype),
    )
