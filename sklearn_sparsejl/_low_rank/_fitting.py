"""Whole decompositions: of sparse rows, of dense rows, and of rows in parts."""

from collections.abc import Callable
from copy import deepcopy
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from .._operator import FLOAT32, FLOAT64, Csr, Matrix, Operator, RowBlocks, real_dtype
from .._row_chunks import map_in_process
from ._algebra import (
    inner_products,
    leading_eigenvectors,
    leading_singular_vectors,
    parallel_matmul,
)
from ._blocks import (
    DenseBlock,
    Moments,
    dense_blocks,
    guess_origin,
    sketch_vector,
)
from ._iteration import Round, Settings, iterate
from ._plan import ComponentPlan, scatter_about
from ._running_sketch import RunningSketch, add_sketches, sketch_batch
from ._sparse_block import SparseBlock
from ._spectrum import Decomposition, damped_root, nystrom, spread_out
from ._stopping import DENSE_MEAN_GAIN

# Tall dense rows are first sketched to this many for each column of the basis.
ROWS_PER_COLUMN = 16
MAX_ROW_SKETCH_ENTRIES = 1 << 25
# Among that many, rows seldom collide, so a few nonzeros for each are enough.
MAX_ROW_SKETCH_S = 4


class DataSummary(NamedTuple):
    """What the first look at the rows decides."""

    moments: Moments
    used: np.ndarray  # the columns that the components will be over
    origin: np.ndarray | None  # the mean, if the rows are to be centred
    energy: float  # the sum of squares about it
    dtype: np.dtype  # of the data, and so of the result
    working: np.dtype

    @classmethod
    def of(
        cls, moments: Moments, used: np.ndarray, dtype: np.dtype, settings: Settings
    ) -> "DataSummary":
        moments.check_not_tiny(settings.center)
        origin = moments.mean if settings.center else None
        working = dtype if moments.suits_float32(origin) else FLOAT64
        return cls(moments, used, origin, moments.energy(origin), dtype, working)

    def output_mean(self, vectors: np.ndarray) -> np.ndarray:
        if self.origin is not None:
            return np.zeros(vectors.shape[1])
        return self.moments.mean[self.used].astype(vectors.dtype) @ vectors


def moments_of(X: Matrix) -> Moments:
    """Those of any matrix."""
    if isinstance(X, Csr):
        return SparseBlock(X, real_dtype(X.dtype), 1).moments
    origin = guess_origin(X, FLOAT64)
    parts = (DenseBlock(rows, origin, FLOAT64).moments for rows in dense_blocks(X))
    return reduce(Moments.joined, parts)


def decompose(X: Matrix, settings: Settings, keep_output: bool) -> Decomposition:
    """The leading singular values and components of X."""
    if isinstance(X, Csr):
        return _decompose_sparse(X, settings)
    return _decompose_dense(X, settings, keep_output)


def _decompose_sparse(X: Csr, settings: Settings) -> Decomposition:
    k, n_threads, dtype = settings.k, settings.n_threads, real_dtype(X.dtype)
    block = SparseBlock(X, dtype, n_threads, np.arange(k))
    frame = DataSummary.of(block.moments, block.used, dtype, settings)
    block.origin = None if frame.origin is None else frame.origin[block.used]
    block = rough = block.in_type(frame.working)
    multiply_roughly = None
    if settings.n_iter is None and frame.moments.suits_float32(frame.origin):
        rough = block.in_type(FLOAT32)
        multiply_roughly = rough.multiply_short_side_roughly
    width = min(settings.width, *block.rows.shape)
    start = rough.sketch_short_side(settings._replace(width=width).operator)
    last = iterate(
        block.multiply_short_side,
        start,
        frame.energy,
        frame.working,
        settings,
        multiply_roughly,
    )

    def measure(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        output = block.times_in_panels(vectors)
        return scatter_about(frame.output_mean(vectors), output), output

    if len(last.basis) == len(block.used):
        found = _nystrom_svd(last, frame, settings, is_subtracted=False)
        return _finish(*found, last.n_iter, measure, frame, settings)

    # The basis is of left vectors U. The components are X.T @ U, scaled to length 1.
    basis, product, gram, n_iter = last
    if not (leading := leading_eigenvectors(gram, k)):
        tall = block.transposed_times(basis)
        tall /= frame.energy**0.5 or 1
        found = leading_singular_vectors(tall, k, n_threads)
        return _finish(*found, n_iter, measure, frame, settings)
    # The last product then holds the output too, so aligning it costs no further one.
    weights = leading[1] / leading[0]
    squares = weights.T @ inner_products(product, product, n_threads) @ weights
    values, rotation = np.linalg.eigh(squares)
    weights, scale = weights @ rotation[:, ::-1], frame.energy**0.5
    left = parallel_matmul(basis, weights / scale, n_threads)
    output = parallel_matmul(product, weights * scale, n_threads)
    del start, last, basis, product  # before the largest array is made
    squares = len(output) * output.var(axis=0, dtype=FLOAT64)
    values, vectors = scale * np.sqrt(values[::-1]), block.transposed_times(left)
    decomposition = Decomposition(
        values, vectors, frame.moments, squares, n_iter, output
    )
    return decomposition.finished(frame.used, dtype, n_threads)


def _decompose_dense(
    X: np.ndarray | RowBlocks, settings: Settings, keep_output: bool
) -> Decomposition:
    """Time goes to passes over X, so the start is the SVD of a sketch of its rows."""
    (n_rows, n_columns), dtype = X.shape, real_dtype(X.dtype)
    width, n_threads = min(settings.width, n_columns), settings.n_threads
    operator = settings._replace(width=width).operator
    n_sketched = min(
        ROWS_PER_COLUMN * width, n_rows // 8, MAX_ROW_SKETCH_ENTRIES // n_columns
    )
    if n_sketched >= 8 * width:
        operator = Operator(
            n_sketched, min(settings.s, MAX_ROW_SKETCH_S), settings.seed
        )
    guess = guess_origin(X, dtype)
    sketch, moments = _sketch_rows(operator, X, guess)
    frame = DataSummary.of(moments, np.arange(n_columns), dtype, settings)
    _, _, origin, energy, _, working = frame
    sketch = sketch.astype(working, copy=False)
    ones = sketch_vector(operator, np.broadcast_to(1.0, n_rows), 0)
    sketch += np.outer(ones, guess if origin is None else guess - origin)

    start = sketch.T[:, :width]
    if len(sketch) > width:
        multiply = partial(_scatter, sketch, None, None, n_threads)
        start = iterate(
            multiply, start, energy, working, settings._replace(n_iter=2)
        ).product
    multiply = partial(_scatter, X, origin, None, n_threads)
    settings = settings._replace(max_mean_gain=DENSE_MEAN_GAIN)
    last = iterate(multiply, start, energy, working, settings)

    def measure(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        plan = ComponentPlan(vectors, origin, n_threads)
        center = frame.output_mean(vectors)
        if not keep_output:
            return plan.scatter_about(center, X), None
        output = plan.apply(X)
        return scatter_about(center, output), output

    found = _nystrom_svd(last, frame, settings, is_subtracted=True)
    return _finish(*found, last.n_iter, measure, frame, settings)


def _sketch_rows(
    operator: Operator, X: np.ndarray | RowBlocks, origin: np.ndarray
) -> tuple[np.ndarray, Moments]:
    """``S.T @ (X - origin)`` and the moments of X, in one pass."""
    sketch = np.zeros((operator.n_components, X.shape[1]), real_dtype(X.dtype))
    moments = Moments(0, origin, 0.0)
    for rows in dense_blocks(X):
        block = DenseBlock(rows, origin, sketch.dtype)
        operator.add_rows(block.rows, moments.n_rows, sketch)
        moments = moments.joined(block.moments)
    return sketch, moments


def decompose_parts(total: Callable[..., Any], settings: Settings) -> Decomposition:
    """The same for rows in parts. ``total(summarise, add, is_large)`` sums over them.

    It calls `summarise` on each part that has rows, as a `Matrix`.
    """
    operator = settings.operator
    sketch = total(
        partial(sketch_batch, operator, earlier=None, n_threads=1), _add_copies, False
    )
    sketch = sketch.start_for(settings.k, settings.center)
    order = np.argsort(sketch.used)
    frame = DataSummary.of(sketch.moments, sketch.used[order], sketch.dtype, settings)
    moments, used, origin, energy, _, working = frame
    start = (sketch.product[order, : len(used)] / (energy or 1)).astype(working)
    del sketch

    def multiply(basis: np.ndarray) -> np.ndarray:
        return total(partial(_scatter_part, origin, used, basis), sum, True)

    def measure(vectors: np.ndarray) -> tuple[np.ndarray, None]:
        plan = ComponentPlan(spread_out(vectors, used, len(moments.mean)), origin, 1)
        scatter = partial(plan.scatter_about, frame.output_mean(vectors))
        return total(scatter, sum, True), None

    last = iterate(multiply, start, energy, working, settings)
    found = _nystrom_svd(last, frame, settings, is_subtracted=False)
    return _finish(*found, last.n_iter, measure, frame, settings)


def _add_copies(sketches: list[RunningSketch]) -> RunningSketch:
    """A scheduler may give the same results to a task again, so none may change."""
    return add_sketches([deepcopy(sketches[0]), *sketches[1:]])


def _scatter_part(
    origin: np.ndarray | None, used: np.ndarray, basis: np.ndarray, X: Matrix
) -> np.ndarray:
    return _scatter(X, origin, used, 1, basis)


def _scatter(
    X: Matrix, origin: np.ndarray | None, used: Any, n_threads: int, basis: np.ndarray
) -> np.ndarray:
    """``(X - origin).T @ (X - origin) @ basis``, for sparse X over columns `used`."""
    if isinstance(X, Csr):
        block = SparseBlock(X, basis.dtype, n_threads, used)
        block.origin = None if origin is None else origin[used]
        return block.scatter(basis)
    out = np.zeros(basis.shape[::-1], basis.dtype).T
    for part in map_in_process(
        lambda rows: DenseBlock(rows, origin, basis.dtype).scatter(basis),
        dense_blocks(X),
        n_threads,
    ):
        out += part
    return np.ascontiguousarray(out)


def _nystrom_svd(
    last: Round, frame: DataSummary, settings: Settings, is_subtracted: bool
) -> tuple[np.ndarray, np.ndarray]:
    """From a basis of features: singular values of X at unit energy, and vectors.

    Unless the origin `is_subtracted` from the rows, it has added to the rounding error.
    """
    precision = 4 * float(np.finfo(last.product.dtype).eps)
    if frame.energy and not is_subtracted:
        precision *= (frame.moments.energy(None) / frame.energy) ** 0.5
    root = damped_root(last.product, last.gram, precision)
    return nystrom(last.product, root, settings.k, settings.n_threads)


def _finish(
    values: np.ndarray,
    vectors: np.ndarray,
    n_iter: int,
    measure: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray | None]],
    frame: DataSummary,
    settings: Settings,
) -> Decomposition:
    """Turn the vectors within their span, so that the outputs are orthogonal.

    `measure` gives the scatter of the outputs about their mean, and perhaps those too.
    Where their Gram matrix is too steep to trust, the vectors are orthogonal enough.
    """
    scatter, output = measure(vectors)
    mean = frame.output_mean(vectors).astype(FLOAT64)
    values = values * frame.energy**0.5
    gram = scatter + frame.moments.n_rows * np.outer(mean, mean)
    if leading := leading_eigenvectors(gram, settings.k):
        values, rotation = leading
        vectors = parallel_matmul(vectors, rotation, settings.n_threads)
        scatter = rotation.T @ scatter @ rotation
        if output is not None:
            output = parallel_matmul(output, rotation, settings.n_threads)
    found = Decomposition(
        values, vectors, frame.moments, np.diag(scatter), n_iter, output
    )
    return found.finished(frame.used, frame.dtype, settings.n_threads)
