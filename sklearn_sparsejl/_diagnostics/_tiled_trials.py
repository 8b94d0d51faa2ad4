"""Trials on dense vectors, a tile of which shares one matrix and the dense kernel.

Under a shared matrix, similar vectors fail together. So each place in a tile, or lane,
has a random permutation of the columns and random signs of its own.

Columns of the matrix are independent, alike and symmetric in sign, so each vector still
meets a matrix of exactly the right law, and the failure rate is unbiased. Tiles are
independent. Within one, the permutations keep large entries from meeting the same
collisions, and the signs make small entries add up differently. What little correlation
is left, `bound_failure_rate` estimates and allows for.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from .._operator import Operator
from .._row_chunks import split_evenly
from ._report import is_failure
from ._trials import map_built_chunks, vectors_per_run
from ._vectors import build_vectors, split_into_chunks

# The float32 rows that the dense kernel adds at once; fewer if they are very long.
MAX_LANES = 32
MAX_TILE_ENTRIES = 2**22

# Narrower vectors are padded with zeros, which gives permutations room to differ.
MIN_WIDTH = 512

# Tiles are faster than a matrix per vector once a tile has this many nonzeros per
# column, and while their sums stay in a cache.
MIN_NONZEROS_PER_COLUMN = 4
MAX_TILED_COMPONENTS = 2**15

# Building tiles takes longer than projecting them, so this much is kept for the next m.
KEPT_ENTRIES = 2**26

# Ratios this near the limit are computed again in float64: count data has exact ties.
FLOAT32_DOUBT = 1e-4
NEGLIGIBLE = 2.0**-60


class TiledTrials:
    """Projects the vectors that `indices` names, with a matrix for each tile."""

    def __init__(
        self,
        X: Any,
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
    def suit(X: Any, indices: NDArray[np.int64]) -> bool:
        """Whether the vectors are dense enough, to judge by the first few."""
        if sp.issparse(X):
            return False
        n_lanes, width = _tile_shape(X, indices)
        sample = build_vectors(X, split_into_chunks(X, indices[:256])[0])
        per_tile = n_lanes * np.count_nonzero(sample) / len(sample)
        return bool(per_tile >= MIN_NONZEROS_PER_COLUMN * width)

    @property
    def max_components(self) -> int:
        """With more rows than columns, collisions are few and matrices differ more."""
        return min(self.width, MAX_TILED_COMPONENTS)

    def find_failures(
        self,
        operators: Sequence[Operator],
        eps: float,
        squared: bool,
        n_jobs: int | None,
    ) -> NDArray[np.bool_]:
        """Mark the vectors that fail, in a row for each operator."""
        operators = [operator._replace(seed=self.seed) for operator in operators]
        n_tiles = vectors_per_run(self.X, self.width)
        chunks = split_evenly(len(self.indices), n_tiles * self.n_lanes)
        work = partial(_measure_tiles, operators=operators, n_lanes=self.n_lanes)
        squares = np.hstack(map_built_chunks(self._get_tiles, work, chunks, n_jobs))

        power = 1 if squared else 0.5
        doubtful = np.abs(np.abs(squares**power - 1) - eps) < FLOAT32_DOUBT
        for draw in np.flatnonzero(doubtful.any(axis=0)).tolist():
            vector = np.empty((1, self.width))
            self._scramble(slice(draw, draw + 1), out=vector)
            first_key = (draw - draw % self.n_lanes) * self.width
            for row in np.flatnonzero(doubtful[:, draw]):
                squares[row, draw] = _measure(operators[row], vector, first_key)[0]
        return is_failure(squares**power, eps)

    def _get_tiles(self, draws: slice) -> tuple[NDArray[np.float32], int]:
        """Return whole tiles of scrambled unit vectors, and the first one's number."""
        tiles = self.kept.get(draws.start)
        if tiles is None:
            tiles = np.empty((draws.stop - draws.start, self.width), np.float32)
            # A lane at a time, so that its permutation stays in the cache.
            for lane in range(min(self.n_lanes, len(tiles))):
                in_lane = slice(draws.start + lane, draws.stop, self.n_lanes)
                self._scramble(in_lane, out=tiles[lane :: self.n_lanes])
            if draws.stop * self.width <= KEPT_ENTRIES:
                self.kept[draws.start] = tiles
        return tiles, draws.start

    def _scramble(self, draws: slice, out: NDArray[Any]) -> None:
        """Write these draws, all of one lane, as permuted and signed unit vectors."""
        lane = draws.start % self.n_lanes
        vectors = build_vectors(self.X, self.indices[draws])
        units = np.zeros(out.shape, out.dtype)
        np.divide(vectors, self.lengths[draws, None], out=units[:, : vectors.shape[1]])
        # This rounds subnormal numbers, which processors are slow on, to zero.
        units += NEGLIGIBLE
        units -= NEGLIGIBLE
        permuted = units.take(self.permutations[lane], axis=1, mode="clip")
        np.multiply(permuted, self.signs[lane], out=out)


def _tile_shape(X: Any, indices: NDArray[np.int64]) -> tuple[int, int]:
    width = max(X.shape[1], MIN_WIDTH)
    return min(MAX_LANES, len(indices), max(1, MAX_TILE_ENTRIES // width)), width


def _measure_tiles(
    chunk: tuple[NDArray[np.float32], int], operators: Sequence[Operator], n_lanes: int
) -> NDArray[np.float64]:
    """Return squared lengths after projection, in a row for each operator."""
    tiles, first_draw = chunk
    squares = np.empty((len(operators), len(tiles)))
    for rows in split_evenly(len(tiles), n_lanes):
        first_key = (first_draw + rows.start) * tiles.shape[1]
        for operator, found in zip(operators, squares, strict=True):
            found[rows] = _measure(operator, tiles[rows], first_key)
    return squares


def _measure(operator: Operator, vectors: NDArray[Any], first_key: int) -> NDArray[Any]:
    projected = operator.apply(vectors, first_key=first_key, n_jobs=1)
    return np.einsum("ij,ij->i", projected, projected)
