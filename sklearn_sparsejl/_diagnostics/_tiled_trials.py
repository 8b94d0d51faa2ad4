"""Estimates failure rates for dense vectors, which share random matrices for speed.

The vectors are split into groups, called tiles, and each tile gets its own random
matrix. A vector's position within its tile is called its lane.

Similar vectors would tend to fail together under a shared matrix. To prevent that, each
lane permutes its vector's entries and flips their signs, at random. This does not bias
the failure rate, because it is the same as permuting and flipping the matrix's columns,
which are independent, identically distributed and symmetric in sign.

A small correlation remains between the vectors of a tile. `bound_failure_rate`
estimates that correlation, and widens the confidence bound to allow for it.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from .._operator import Operator
from .._row_chunks import split_evenly
from .._types import FloatArray
from ._report import is_failure
from ._trials import map_built_chunks, vectors_per_run
from ._vectors import CheckedRows, build_vectors, read_ahead, split_into_chunks

# A tile has as many vectors as the dense kernel processes at once in float32, or fewer
# if the tile would otherwise exceed MAX_TILE_ENTRIES.
MAX_LANES = 32
MAX_TILE_ENTRIES = 2**22

# Shorter vectors are padded with zeros to this width. Otherwise two lanes' random
# permutations would too often move an entry to the same position.
MIN_WIDTH = 512

# Tiles are faster than a separate matrix for each vector under two conditions. On
# average, at least this many of a tile's vectors must be nonzero at each position. And
# m must be small enough for the tile's output to stay in the CPU cache.
MIN_NONZEROS_PER_COLUMN = 4
MAX_TILED_COMPONENTS = 2**15

# Building a tile takes longer than projecting it. So tiles are kept for the next value
# of m, up to this many entries in total.
KEPT_ENTRIES = 2**26

# Tiles are projected in float32. If a ratio comes this close to 1 - eps or 1 + eps, it
# is computed again in float64, because count data often lands exactly on those limits.
FLOAT32_TOLERANCE = 1e-4
# `_scramble` adds and subtracts this constant to round subnormal numbers to zero.
NEGLIGIBLE = 2.0**-60


class TiledTrials:
    """Projects sampled vectors, with one random matrix for each tile of vectors."""

    def __init__(
        self,
        X: CheckedRows,
        indices: NDArray[np.int64],
        lengths: NDArray[np.float64],
        generator: np.random.Generator,
    ) -> None:
        self.X, self.indices, self.lengths = X, indices, lengths
        self.n_lanes, self.width = shape = _tile_shape(X, indices)
        self.matrix_numbers = np.arange(len(indices)) // self.n_lanes
        self.seed = int(generator.integers(2**63))
        self.permutations = [generator.permutation(self.width) for _ in range(shape[0])]
        self.signs = generator.choice(np.array([-1, 1], np.float32), shape)
        self.kept: dict[int, NDArray[np.float32]] = {}

    @staticmethod
    def are_faster_for(X: CheckedRows, indices: NDArray[np.int64]) -> bool:
        """Return whether the first few vectors are dense enough to gain from tiles."""
        if sp.issparse(X):
            return False
        n_lanes, width = _tile_shape(X, indices)
        sample = build_vectors(X, split_into_chunks(X, indices[:256])[0])
        per_tile = n_lanes * np.count_nonzero(sample) / len(sample)
        return bool(per_tile >= MIN_NONZEROS_PER_COLUMN * width)

    @property
    def max_components(self) -> int:
        """The largest m for which tiles are used.

        If m exceeds the vectors' width, a matrix has only a few collisions, and some
        matrices are much worse than others. Each vector then needs its own matrix.
        """
        return min(self.width, MAX_TILED_COMPONENTS)

    def find_failures(
        self,
        operators: Sequence[Operator],
        eps: float,
        squared: bool,
        n_jobs: int | None,
    ) -> NDArray[np.bool_]:
        """Return a mask of failed vectors, of shape (n_operators, n_vectors)."""
        operators = [operator._replace(seed=self.seed) for operator in operators]
        n_tiles = vectors_per_run(self.width)
        runs = split_evenly(len(self.indices), n_tiles * self.n_lanes)
        # The tiles that were kept need no rows.
        needed = [
            self.indices[:0] if x.start in self.kept else self.indices[x] for x in runs
        ]
        chunks = zip(read_ahead(self.X, needed), runs, strict=True)
        work = partial(_measure_tiles, operators=operators, n_lanes=self.n_lanes)
        squares = np.hstack(map_built_chunks(self._get_tiles, work, chunks, n_jobs))

        power = 1 if squared else 0.5
        doubtful = np.abs(np.abs(squares**power - 1) - eps) < FLOAT32_TOLERANCE
        draws = np.flatnonzero(doubtful.any(axis=0)).tolist()
        needed = [self.indices[[draw]] for draw in draws]
        for X, draw in zip(read_ahead(self.X, needed), draws, strict=True):
            vector = np.empty((1, self.width))
            self._scramble(X, slice(draw, draw + 1), out=vector)
            first_key = (draw - draw % self.n_lanes) * self.width
            for row in np.flatnonzero(doubtful[:, draw]):
                squares[row, draw] = _measure(operators[row], vector, first_key)[0]
        return is_failure(squares**power, eps)

    def _get_tiles(
        self, chunk: tuple[CheckedRows, slice]
    ) -> tuple[NDArray[np.float32], int]:
        """Return the scrambled vectors whose numbers are in the chunk's slice.

        There is one vector in each row, and every `n_lanes` consecutive rows form a
        tile. The number of the first vector is returned too.
        """
        X, draws = chunk
        tiles = self.kept.get(draws.start)
        if tiles is None:
            tiles = np.empty((draws.stop - draws.start, self.width), np.float32)
            # Fill one lane at a time, so that its permutation stays in the cache.
            for lane in range(min(self.n_lanes, len(tiles))):
                in_lane = slice(draws.start + lane, draws.stop, self.n_lanes)
                self._scramble(X, in_lane, out=tiles[lane :: self.n_lanes])
            if draws.stop * self.width <= KEPT_ENTRIES:
                self.kept[draws.start] = tiles
        return tiles, draws.start

    def _scramble(self, X: CheckedRows, draws: slice, out: FloatArray) -> None:
        """Write the vectors of one lane to `out`, scaled to length 1 and scrambled.

        Scrambling applies the lane's permutation and its random signs.
        """
        lane = draws.start % self.n_lanes
        vectors = build_vectors(X, self.indices[draws])
        units = np.zeros(out.shape, out.dtype)
        np.divide(vectors, self.lengths[draws, None], out=units[:, : vectors.shape[1]])
        # Adding and subtracting a tiny constant rounds subnormal numbers to zero.
        # Processors are slow at arithmetic on subnormal numbers.
        units += NEGLIGIBLE
        units -= NEGLIGIBLE
        permuted = units.take(self.permutations[lane], axis=1, mode="clip")
        np.multiply(permuted, self.signs[lane], out=out)


def _tile_shape(X: CheckedRows, indices: NDArray[np.int64]) -> tuple[int, int]:
    width = max(X.shape[1], MIN_WIDTH)
    return min(MAX_LANES, len(indices), max(1, MAX_TILE_ENTRIES // width)), width


def _measure_tiles(
    chunk: tuple[NDArray[np.float32], int], operators: Sequence[Operator], n_lanes: int
) -> NDArray[np.float64]:
    """Return squared lengths after projection, of shape (n_operators, n_vectors)."""
    tiles, first_draw = chunk
    squares = np.empty((len(operators), len(tiles)))
    for rows in split_evenly(len(tiles), n_lanes):
        first_key = (first_draw + rows.start) * tiles.shape[1]
        for operator, found in zip(operators, squares, strict=True):
            found[rows] = _measure(operator, tiles[rows], first_key)
    return squares


def _measure(operator: Operator, vectors: FloatArray, first_key: int) -> FloatArray:
    projected = operator.apply(vectors, first_key=first_key, n_jobs=1)
    return np.einsum("ij,ij->i", projected, projected)
