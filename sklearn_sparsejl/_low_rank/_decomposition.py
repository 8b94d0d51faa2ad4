"""The result of a solver, and the last step, which turns it into components."""

from typing import NamedTuple

import numpy as np

from .._operator import Moments, spread_out
from .._row_chunks import map_in_process, split_evenly
from ._algebra import orthonormalise
from ._parts import Survey
from ._settings import Settings

CHUNK_ROWS = 4096


class Solution(NamedTuple):
    """Singular values, and their vectors as columns, over the features in use."""

    values: np.ndarray
    vectors: np.ndarray
    squares: np.ndarray  # each output's sum of squares about its mean
    output: np.ndarray | None = None  # X @ vectors, if it was requested or cheap
    n_iter: int = 0
    gram_loss: float = 1  # how far a Gram matrix has amplified rounding errors


class Decomposition(NamedTuple):
    """A solution over all the features, in the dtype of X, and the moments of X."""

    solution: Solution
    moments: Moments


def finish(found: Solution, survey: Survey, settings: Settings) -> Decomposition:
    """Resize a solution to k components, fix the signs, and restore unused features."""
    values, vectors, squares, output, n_iter, _ = found
    moments, used, _, dtype = survey
    k = settings.resolve_k(moments.n_rows, len(moments.mean))
    if settings.share:  # keep the fewest components that explain more than the share
        n_short = np.sum(np.cumsum(squares) <= settings.share * moments.spread)
        k = min(k, int(n_short) + 1, len(values)) if moments.spread else 1
    if k > len(values):  # k exceeds the rank, so pad with any orthogonal directions
        wider = np.union1d(used, np.arange(k))
        vectors, used = spread_out(vectors, wider.searchsorted(used), len(wider)), wider
        basis = orthonormalise(_padded(vectors, k), 1, by_qr=True)
        vectors = np.hstack([vectors, basis[:, len(values) :]])
    vectors = np.ascontiguousarray(vectors[:, :k], dtype)
    signs = make_largest_entries_positive(vectors, settings.n_threads)
    if output is not None:
        output = np.ascontiguousarray(_padded(output, k), dtype)
        if signs.min() < 0:
            output *= signs
    vectors = spread_out(vectors, used, len(moments.mean))
    values, squares = _padded(values, k), _padded(squares.clip(0), k)
    solution = Solution(values, vectors, squares, output, n_iter)
    return Decomposition(solution, moments)


def count_for_share(gram: np.ndarray, moments: Moments, settings: Settings) -> int:
    """Return how many eigenvectors suffice to explain the requested variance share."""
    if not (share := settings.share):
        return len(gram)
    # The variance left out is at most the sum of the eigenvalues left out, including
    # those that an earlier fit dropped. One extra eigenvector allows for rounding.
    dropped = max(moments.energy(settings.center) - np.trace(gram), 0)
    left_out = dropped + np.cumsum(np.linalg.eigvalsh(gram))
    return min(int(np.sum(left_out >= (1 - share) * moments.spread)) + 1, len(gram))


def _padded(array: np.ndarray, size: int) -> np.ndarray:
    """Cut the last axis to `size`, or fill it up with zeros."""
    if array.shape[-1] >= size:
        return array[..., :size]
    return np.pad(array, [(0, 0)] * (array.ndim - 1) + [(0, size - array.shape[-1])])


def make_largest_entries_positive(vectors: np.ndarray, n_threads: int) -> np.ndarray:
    """Flip columns in place, as scikit-learn does, and return the signs applied."""
    chunks = [vectors[rows] for rows in split_evenly(len(vectors), CHUNK_ROWS)]
    extremes = np.concatenate([*map_in_process(_extremes, chunks, n_threads)])
    highest, lowest = _extremes(extremes)
    is_flipped = highest < -lowest
    for j in np.flatnonzero(highest == -lowest):  # in a tie, the first entry decides
        is_flipped[j] = vectors[:, j].argmin() < vectors[:, j].argmax()
    signs = np.where(is_flipped, -1, 1).astype(vectors.dtype)
    list(map_in_process(lambda x: np.multiply(x, signs, out=x), chunks, n_threads))
    return signs


def _extremes(rows: np.ndarray) -> np.ndarray:
    return np.stack([rows.max(axis=0), rows.min(axis=0)])
