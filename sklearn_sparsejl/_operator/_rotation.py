"""The orthogonal projection, which rotates a row at random and keeps some coordinates.

The rotation is done in a few rounds. Each round splits the coordinates into small
random groups, and rotates each group. This is a form of Kac's walk: see Jain, Pillai,
Sah, Sawhney and Smith, arXiv 2003.10069. The constants here are part of the format, and
docs/hash_format.md gives the reason for each.
"""

from dataclasses import dataclass
from functools import cached_property
from math import isqrt, sqrt
from typing import NamedTuple

import numpy as np

from .._kernels import linear
from .._row_chunks import split_evenly
from ._dense_products import is_tileable
from ._inverse import check_inverse_size
from ._matrices import FLOAT64, Csr, Loaded, as_array, rows_per_copy
from ._sparse_jl import FORMAT_VERSION, Operator
from ._whole_rows import WholeRowOperator

GROUP_SIZE = 16
MIN_ROUNDS, NARROW_ROUNDS = 4, 8
MAX_UNFOLDED_WIDTH, MIN_FOLDED_WIDTH = 4096, 1024

# Random numbers are made by hashing 64-bit keys. Each use of them has its own range of
# 2**56 keys, and these constants number the ranges. A rotation needs two consecutive
# ranges: one for its permutations, and one for its weights.
STACK, SEGMENT, LAST_SEGMENT, FOLD, OUTPUT_SIGNS, TAIL = 1, 3, 5, 7, 8, 9
DRAW_BITS = 30

# The kernel rotates up to this many rows at once, depending on the instruction set.
TILE_ROWS = 16


class Rotations(NamedTuple):
    """One or more rotations of `width` coordinates."""

    width: int
    # The first n_sign_rounds rounds use random signs. The other rounds use random
    # angles.
    n_sign_rounds: int
    # The coordinates in each group. The shape is (n_rotations, n_rounds, n_groups,
    # group_size).
    members: np.ndarray
    weights: np.ndarray  # one coefficient for each member
    # For each rotation, the permutation of its last round. Outputs are taken in this
    # order.
    last_order: np.ndarray


class Fold(NamedTuple):
    """A first step that makes a very wide row narrower.

    It cuts the row into segments, and rotates each one. Then it adds value j, negated
    if ``negative[j]`` is set, to coordinate ``buckets[j]`` of the narrow row.
    """

    segment: Rotations
    last_segment: Rotations  # the last segment also takes the leftover columns
    buckets: np.ndarray
    negative: np.ndarray


class RotationFactors(NamedTuple):
    """The steps of the projection, in the order in which they are applied to a row."""

    fold: Fold | None
    stack: Rotations
    # An optional last round, over only the coordinates that come first in
    # stack.last_order.
    tail: Rotations | None
    kept: np.ndarray  # for each output, an index into `stack.last_order`
    scales: np.ndarray


@dataclass(frozen=True)
class RotationOperator(WholeRowOperator):
    """A matrix with orthogonal rows.

    If it has more rows than columns, it is several such matrices, stacked vertically.
    """

    format_version: int = FORMAT_VERSION

    def factors(self) -> RotationFactors:
        """Compute the random tables for each step of the projection, from the seed."""
        m, d = self.n_components, self.n_features
        n_per_bucket = d // max(2 * m, MIN_FOLDED_WIDTH)
        is_folded = d > MAX_UNFOLDED_WIDTH and n_per_bucket >= 2
        width = -(-d // n_per_bucket) if is_folded else d
        n_rounds, n_groups = count_rounds(width), width // GROUP_SIZE
        tail, kept = None, np.arange(m)
        # With few outputs, a last round over only some of the coordinates is enough.
        if n_groups >= 4 and m <= 8 * n_groups:
            n_rounds -= 1
            tail_width = (4 if m <= 4 * n_groups else 8) * n_groups
            tail = self._draw_rotations(TAIL, tail_width, 1, with_angles=False)
            kept = tail.last_order[0, :m]
        _, negative = self._draw(OUTPUT_SIGNS, m)
        return RotationFactors(
            self._draw_fold(width) if is_folded else None,
            self._draw_rotations(STACK, width, n_rounds, -(-m // width)),
            tail,
            kept,
            np.where(negative, -1, 1) * sqrt(d / m),
        )

    def _draw(self, kind: int, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Return `count` random integers of DRAW_BITS bits, and as many sign bits."""
        keys = np.arange(count, dtype=np.uint64)
        keys += np.uint64(kind << 56)
        values, negative = Operator(1 << DRAW_BITS, 1, self.seed).entries(keys)
        return values[:, 0], negative[:, 0]

    def _draw_rotations(
        self,
        kind: int,
        width: int,
        n_rounds: int,
        n_rotations: int = 1,
        with_angles: bool = True,
    ) -> Rotations:
        size = min(GROUP_SIZE, 1 << width.bit_length() - 1)
        shape = n_rotations, n_rounds
        values, _ = self._draw(kind, n_rotations * n_rounds * width)
        orders = _stable_order(values.reshape(*shape, width))
        n_whole = width // size
        members = orders[..., : n_whole * size].reshape(*shape, size, n_whole)
        members = members.swapaxes(2, 3)
        if width % size:
            members = np.concatenate([orders[:, :, None, -size:], members], axis=2)

        values, negative = self._draw(kind + 1, members.size)
        n_sign_rounds = n_rounds - with_angles if size == GROUP_SIZE else 0
        squares = np.full(members.shape, 0.5)
        drawn = values.reshape(members.shape)[:, n_sign_rounds:, :, ::2]
        squared_cosines = (drawn + 0.5) / (1 << DRAW_BITS)
        squares[:, n_sign_rounds:, :, ::2] = squared_cosines
        squares[:, n_sign_rounds:, :, 1::2] = 1 - squared_cosines[..., : size // 2]
        weights = np.sqrt(squares * (2 / size))
        np.negative(weights, out=weights, where=negative.reshape(members.shape))
        return Rotations(width, n_sign_rounds, members, weights, orders[:, -1])

    def _draw_fold(self, n_buckets: int) -> Fold:
        width = isqrt(64 * n_buckets)
        last_width = width + self.n_features % width
        values, negative = self._draw(FOLD, self.n_features)
        order, buckets = _stable_order(values), np.empty(self.n_features, np.uint32)
        buckets[order] = np.resize(np.arange(n_buckets, dtype=np.uint32), len(order))
        return Fold(
            self._draw_rotations(SEGMENT, width, count_rounds(width) - 1),
            self._draw_rotations(LAST_SEGMENT, last_width, count_rounds(width) - 1),
            buckets,
            negative,
        )

    @cached_property
    def _tables(self) -> dict[np.dtype, linear.RotationTables]:
        return {}

    def _tables_for(self, dtype: np.dtype) -> linear.RotationTables:
        if dtype not in self._tables:
            self._tables[dtype] = linear.RotationTables(self.factors(), dtype)
        return self._tables[dtype]

    @property
    def work_per_row(self) -> int:
        return 16 * max(self.n_features, self.n_components)

    def rows_per_chunk(self, X: np.ndarray | Csr, dtype: np.dtype, wanted: int) -> int:
        self._tables_for(dtype)  # cache the tables now, or each thread would build them
        whole_tiles = -(-wanted // TILE_ROWS) * TILE_ROWS
        if isinstance(X, Csr) or is_tileable(X):
            return whole_tiles
        return min(whole_tiles, rows_per_copy(self.n_features))

    def fill(self, X: np.ndarray, out: np.ndarray) -> bool:
        rows = X if is_tileable(X) else X.astype(out.dtype, order="K")
        return linear.rotate_rows(self._tables_for(out.dtype), rows, out)

    def to_matrix(self, n_features: int, dtype: np.dtype) -> np.ndarray:
        """Return A, computed in float64 so that both dtypes hold the same matrix."""
        m, d = self.n_components, self.n_features
        # We can get A by applying it, or its transpose, to an identity matrix. Choose
        # whichever needs the smaller identity.
        identity = Csr.identity(min(m, d), FLOAT64)
        multiply = self.apply if m > d else self._apply_transpose
        product = np.empty((min(m, d), max(m, d)), dtype)
        for rows in split_evenly(len(product), self._rows_per_block):
            product[rows] = multiply(identity.rows(rows), dtype=FLOAT64)
        return product.T if m > d else product

    def invert(self, Y: Loaded, n_features: int, dtype: np.dtype) -> np.ndarray:
        """Return ``Y @ pinv(A).T``."""
        m, d = self.n_components, self.n_features
        check_inverse_size(Y.shape[0], d)
        X = self._apply_transpose(Y, dtype)
        n_whole, n_extra = divmod(m, d)
        if n_whole and n_extra:
            # Here pinv(A) = inv(A.T @ A) @ A.T. A consists of n whole rotations and
            # some rows of one more. Let P be the orthogonal projector on those last
            # rows. Then
            #     A.T @ A = (d / m) * (n * I + P)
            #     inv(A.T @ A) = (m / d) * (I - P / (n + 1)) / n
            last_outputs = self.apply(X, check_finite=False, n_jobs=1)
            last_outputs[:, :-n_extra] = 0
            X -= self._apply_transpose(last_outputs, dtype) * (m / d / (n_whole + 1))
        X *= m / d / max(n_whole, 1)
        return X

    def _apply_transpose(self, Y: Loaded, dtype: np.dtype) -> np.ndarray:
        """Return ``Y @ A``."""
        out = np.empty((Y.shape[0], self.n_features), dtype)
        for rows in split_evenly(len(out), self._rows_per_block):
            block = np.array(as_array(Y, rows), dtype, order="C")
            linear.rotate_rows(
                self._tables_for(dtype), block, out[rows], backwards=True
            )
        return out

    @property
    def _rows_per_block(self) -> int:
        return rows_per_copy(max(self.n_components, self.n_features))


def count_rounds(width: int) -> int:
    """Return the number of rounds needed to mix `width` coordinates well.

    Each round multiplies by 16 the number of coordinates that a value has reached. We
    use one round more than it takes to reach all `width` coordinates, and at least
    MIN_ROUNDS. A width below 16 gets NARROW_ROUNDS.
    """
    if width < GROUP_SIZE:
        return NARROW_ROUNDS
    return max(MIN_ROUNDS, 1 + -(-(width - 1).bit_length() // 4))


def _stable_order(values: np.ndarray) -> np.ndarray:
    """Return the same as a stable argsort of the last axis, but faster."""
    packed = values.astype(np.uint64) << np.uint64(32)
    packed |= np.arange(values.shape[-1], dtype=np.uint64)
    packed.sort(axis=-1)
    return packed.astype(np.uint32)
