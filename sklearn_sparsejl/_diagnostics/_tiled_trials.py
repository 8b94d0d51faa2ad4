"""Estimates failure rates for dense vectors, using one random matrix per tile.

A tile is a group of vectors that the dense kernel projects together, and a lane is a
position within a tile. Similar vectors would fail together under a shared matrix, so
each lane applies its own random permutation and random signs to its vector's entries.

The matrix's columns are independent, identically distributed and symmetric in sign.
Permuting them and flipping their signs therefore leaves the matrix's distribution
unchanged, and the estimated failure rate is unbiased. Different tiles are independent.
Within a tile, the permutations give each vector's large entries different collisions,
and the signs make its small entries add up differently. `bound_failure_rate` estimates
the small correlation that remains, and widens the bound to allow for it.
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
from ._vectors import CheckedRows, build_vectors, split_into_chunks

# A tile has as many vectors as the dense kernel processes at once in float32, or fewer
# if the tile would otherwise exceed MAX_TILE_ENTRIES.
MAX_LANES = 32
MAX_TILE_ENTRIES = 2**22

# Vectors with fewer entries than this are padded with zeros, so that the lanes'
# permutations rarely send an entry to the same column.
MIN_WIDTH = 512

# Tiles are faster than one matrix per vector if a tile has at least this many nonzeros
# per column, and if m is small enough for the tile's output to stay in the CPU cache.
MIN_NONZEROS_PER_COLUMN = 4
MAX_TILED_COMPONENTS = 2**15

# Building tiles takes longer than projecting them, so up to this many entries of tiles
# are kept and reused for the next value of m.
KEPT_ENTRIES = 2**26

# A ratio this close to 1 - eps or 1 + eps is computed again in float64, because count
# data often gives ratios exactly on those limits.
FLOAT32_TOLERANCE = 1e-4
NEGLIGIBLE = 2.0**-60


class TiledTrials:
    """Projects the vectors that `indices` names, with a matrix for each tile."""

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
    def suit(X: CheckedRows, indices: NDArray[np.int64]) -> bool:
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

        If m exceeds the vectors' width, collisions are rare, so the failure rate varies
        too much between matrices for vectors to share one.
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
        n_tiles = vectors_per_run(self.X, self.width)
        chunks = split_evenly(len(self.indices), n_tiles * self.n_lanes)
        work = partial(_measure_tiles, operators=operators, n_lanes=self.n_lanes)
        squares = np.hstack(map_built_chunks(self._get_tiles, work, chunks, n_jobs))

        power = 1 if squared else 0.5
        doubtful = np.abs(np.abs(squares**power - 1) - eps) < FLOAT32_TOLERANCE
        for draw in np.flatnonzero(doubtful.any(axis=0)).tolist():
            vector = np.empty((1, self.width))
            self._scramble(slice(draw, draw + 1), out=vector)
            first_key = (draw - draw % self.n_lanes) * self.width
            for row in np.flatnonzero(doubtful[:, draw]):
                squares[row, draw] = _measure(operators[row], vector, first_key)[0]
        return is_failure(squares**power, eps)

    def _get_tiles(self, draws: slice) -> tuple[NDArray[np.float32], int]:
        """Return the tiles that hold these draws, and the index of the first draw."""
        tiles = self.kept.get(draws.start)
        if tiles is None:
            tiles = np.empty((draws.stop - draws.start, self.width), np.float32)
            # Fill one lane at a time, so that its permutation stays in the cache.
            for lane in range(min(self.n_lanes, len(tiles))):
                in_lane = slice(draws.start + lane, draws.stop, self.n_lanes)
                self._scramble(in_lane, out=tiles[lane :: self.n_lanes])
            if draws.stop * self.width <= KEPT_ENTRIES:
                self.kept[draws.start] = tiles
        return tiles, draws.start

    def _scramble(self, draws: slice, out: FloatArray) -> None:
        """Write draws of one lane to `out` as unit vectors, permuted and signed."""
        lane = draws.start % self.n_lanes
        vectors = build_vectors(self.X, self.indices[draws])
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
