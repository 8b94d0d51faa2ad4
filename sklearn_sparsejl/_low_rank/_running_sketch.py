"""A sketch of ``X.T @ X`` that takes one pass in any order, and adds across shards."""

from collections.abc import Iterable
from functools import reduce
from typing import Any

import numpy as np

from .._operator import FLOAT32, FLOAT64, Csr, Matrix, Operator, real_dtype
from .._row_chunks import map_in_process, split_evenly
from ._blocks import DenseBlock, Moments, dense_blocks, guess_origin
from ._sparse_block import SparseBlock
from ._spectrum import Decomposition, nystrom, truncated_root

# The largest column's sum of squares, over that of the median column
MAX_FLOAT32_IMBALANCE = 100


class RunningSketch:
    """The sum of ``outer(x - origin, x - origin) @ S`` over rows x, with their moments.

    S is the transpose of the operator. Only the columns of X that have been in use get
    a row of the sum, so a wide sparse X costs no more than its vocabulary.
    """

    def __init__(
        self,
        operator: Operator,
        origin: np.ndarray,
        moments: Moments,
        used: np.ndarray,
        product: np.ndarray,
        dtype: np.dtype,
    ) -> None:
        self.operator, self.origin, self.moments = operator, origin, moments
        self.used, self.dtype = used, dtype  # the type is that of the data
        self._room = product.astype(FLOAT64, copy=False)  # it may have spare rows

    @classmethod
    def of_fit(
        cls,
        operator: Operator,
        values: np.ndarray,
        weights: np.ndarray,
        moments: Moments,
        center: bool,
    ) -> "RunningSketch":
        """The sketch of rows that lie wholly within the components of a fit."""
        scaled, mean = weights * values.astype(FLOAT64), moments.mean
        used = np.flatnonzero(scaled.any(axis=1) | (mean != 0))
        scaled = scaled[used]
        product = scaled @ _sketch_columns(operator, scaled, used).T
        origin = mean if center else np.zeros(len(mean))
        return cls(operator, origin, moments, used, product, weights.dtype)

    @property
    def product(self) -> np.ndarray:
        """The sum, with a row for each of the columns in `used`."""
        return self._room[: len(self.used)]

    def add(self, other: "RunningSketch") -> "RunningSketch":
        """Take in the rows of another sketch by the same operator."""
        moments, other = self.moments.joined(other.moments), other.about(self.origin)
        if np.array_equal(self.used, other.used):  # as for all dense rows
            self.product[...] += other.product
        else:
            rows = self._rows_for(other.used)
            for part in split_evenly(len(rows), 1 + (1 << 15) // self._room.shape[1]):
                self._room[rows[part]] += other.product[part]
        self.moments, self.dtype = moments, np.result_type(self.dtype, other.dtype)
        return self

    def about(self, origin: np.ndarray) -> "RunningSketch":
        """The sketch of the same rows about another origin."""
        if np.array_equal(origin, self.origin):
            return self
        moved = self._copy(origin)
        moved._rows_for(np.flatnonzero(origin))
        mean, used = self.moments.mean, moved.used
        steps = np.column_stack([(mean - origin)[used], (mean - self.origin)[used]])
        weights = _sketch_columns(self.operator, steps, used) * [1, -1]
        moved.product[...] += steps @ (self.moments.n_rows * weights.T)
        return moved

    def start_for(self, k: int, center: bool) -> "RunningSketch":
        """The sketch about the mean or about zero, with at least k columns in use."""
        mean = self.moments.mean
        sketch = self.about(mean if center else np.zeros(len(mean)))
        if len(sketch.used) < k:
            sketch = sketch._copy(sketch.origin)
            sketch._rows_for(np.arange(k))
        return sketch

    def solve(self, k: int, center: bool, n_threads: int) -> Decomposition:
        """The leading components, as far as one pass shows them."""
        sketch = self.start_for(k, center)
        energy = self.moments.energy(sketch.origin) or 1
        product = sketch.product / energy
        gram = _sketch_columns(self.operator, product, sketch.used)
        values, vectors = nystrom(
            product, truncated_root(gram, len(product)), k, n_threads
        )
        values *= energy**0.5
        n_rows, mean, _ = self.moments
        of_mean = n_rows * ((mean - sketch.origin)[sketch.used] @ vectors) ** 2
        found = Decomposition(
            values, vectors, self.moments, np.maximum(values**2 - of_mean, 0)
        )
        return found.finished(sketch.used, self.dtype, n_threads)

    def _copy(self, origin: np.ndarray) -> "RunningSketch":
        product = self.product.copy()
        return RunningSketch(
            self.operator, origin, self.moments, self.used, product, self.dtype
        )

    def _rows_for(self, columns: np.ndarray) -> np.ndarray:
        """The rows of the sum for these columns, with zeros added for new ones."""
        rows = np.full(len(self.origin), -1)
        rows[self.used] = np.arange(len(self.used))
        new = columns[rows[columns] < 0]
        n_used = len(self.used) + len(new)
        if n_used > len(self._room):
            room = np.zeros((min(2 * n_used, len(rows)), self._room.shape[1]))
            room[: len(self.used)] = self.product
            self._room = room
        rows[new] = np.arange(len(self.used), n_used)
        self.used = np.concatenate([self.used, new])
        return rows[columns]

    def __reduce__(self) -> tuple[Any, ...]:
        return RunningSketch.from_plain, (self.to_plain(),)

    def to_plain(self) -> dict[str, Any]:
        """Only arrays and built-in values, so no private class is a file format."""
        return {
            "operator": self.operator._asdict(),
            "origin": self.origin,
            "moments": self.moments._asdict(),
            "used": self.used,
            "product": self.product,
            "dtype": self.dtype.name,
        }

    @classmethod
    def from_plain(cls, state: dict[str, Any]) -> "RunningSketch":
        """Undo `to_plain`. The sum is copied, as it will be added to."""
        operator, used = Operator(**state["operator"]), np.asarray(state["used"])
        product = np.array(state["product"], FLOAT64, order="C")
        if product.shape != (len(used), operator.n_components):
            raise ValueError(
                "The stored sketch of this SVD is damaged. Restore it from a copy, or "
                "fit it again."
            )
        moments, dtype = Moments(**state["moments"]), np.dtype(state["dtype"])
        return cls(operator, state["origin"], moments, used, product, dtype)


def sketch_batch(
    operator: Operator, X: Matrix, earlier: RunningSketch | None, n_threads: int
) -> RunningSketch:
    """The sketch of some rows, about the origin of an earlier one if there is any."""
    dtype = real_dtype(X.dtype)
    origin = guess_origin(X, dtype) if earlier is None else earlier.origin
    with np.errstate(over="ignore"):
        may_be_single = dtype == FLOAT32 and np.all(origin.astype(dtype) == origin)

    def sketch_block(rows: Any) -> RunningSketch:
        block: Any
        if isinstance(rows, Csr):
            block = SparseBlock(rows, FLOAT64, n_threads, np.flatnonzero(origin))
            block.origin = origin[block.used] if origin.any() else None
        else:
            block = DenseBlock(rows, origin, FLOAT32 if may_be_single else FLOAT64)
            if may_be_single and not _suits_one_pass(block):
                block = DenseBlock(rows, origin, FLOAT64)
        return RunningSketch(
            operator, origin, block.moments, block.used, block.scatter(operator), dtype
        )

    blocks = [X] if isinstance(X, Csr) else dense_blocks(X)
    return add_sketches(map_in_process(sketch_block, blocks, n_threads))


def _suits_one_pass(block: DenseBlock) -> bool:
    """Whether float32 will do. No later pass can recover what its rounding hides."""
    if not block.moments.suits_float32(block.origin):
        return False
    squares = np.einsum("ij,ij->j", block.rows, block.rows)
    return bool(squares.max() < MAX_FLOAT32_IMBALANCE * np.median(squares))


def add_sketches(sketches: Iterable[RunningSketch]) -> RunningSketch:
    """Their sum, for which the first is used up."""
    return reduce(RunningSketch.add, sketches)


def _sketch_columns(
    operator: Operator, tall: np.ndarray, used: np.ndarray
) -> np.ndarray:
    """``S[used].T @ tall``"""
    out = np.zeros((operator.n_components, tall.shape[1]))
    operator.add_rows(tall, used.astype(np.uint64), out)
    return out
