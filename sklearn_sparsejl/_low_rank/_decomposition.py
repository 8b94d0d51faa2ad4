"""The solution that solvers return, and the step that turns it into components."""

from typing import NamedTuple

import numpy as np

from .._operator import Moments, spread_out
from .._row_chunks import map_in_process, split_evenly
from ._algebra import orthonormalise
from ._parts import Survey
from ._settings import Settings

CHUNK_ROWS = 4096


class Solution(NamedTuple):
    """Singular values and right singular vectors, as a solver returns them.

    `vectors` has one column for each value, and one row for each feature that occurs in
    the data. The *outputs* are the columns of ``X @ vectors``.
    """

    values: np.ndarray
    vectors: np.ndarray
    squares: np.ndarray  # for each output, the sum of squared deviations from its mean
    output: np.ndarray | None = None  # X @ vectors, if it was requested or cheap
    n_iter: int = 0
    gram_loss: float = 1  # the factor by which rounding errors were amplified


class Decomposition(NamedTuple):
    """The final solution, with a row for every feature of X, and the moments of X."""

    solution: Solution
    moments: Moments


def finish(
    found: Solution, survey: Survey, settings: Settings, max_rank: int
) -> Decomposition:
    """Turn a solver's solution into the final one.

    This cuts or pads it to the requested number of components, chooses their signs as
    scikit-learn does, and inserts zeros for the features that never occur in the data.
    It pads only past `max_rank`, the largest rank that the data's shape allows.
    """
    values, vectors, squares, output, n_iter, _ = found
    moments, used, _, dtype = survey
    k = settings.resolve_k(moments.n_rows, len(moments.mean))
    # Keep the fewest components that explain more than the requested share of variance.
    if settings.share:
        n_short = np.sum(np.cumsum(squares) <= settings.share * moments.spread)
        k = min(k, int(n_short) + 1, len(values)) if moments.spread else 1
    if len(values) < min(k, max_rank):
        raise np.linalg.LinAlgError(
            f"The SVD's solver gave only {len(values)} of {k} components. This is a "
            "fault in sklearn_sparsejl or LAPACK. Try algorithm='arpack'."
        )
    if k > len(values):  # any orthogonal directions will do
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
    # Dropping some eigenvectors loses at most the sum of their eigenvalues in variance.
    # If `partial_fit` follows `fit`, `gram` lacks the components that `fit` discarded,
    # so count their energy as dropped too. The result includes one extra eigenvector,
    # to allow for rounding.
    dropped = max(moments.energy(settings.center) - np.trace(gram), 0)
    left_out = dropped + np.cumsum(np.linalg.eigvalsh(gram))
    return min(int(np.sum(left_out >= (1 - share) * moments.spread)) + 1, len(gram))


def _padded(array: np.ndarray, size: int) -> np.ndarray:
    """Cut the last axis to `size`, or fill it up with zeros."""
    if array.shape[-1] >= size:
        return array[..., :size]
    return np.pad(array, [(0, 0)] * (array.ndim - 1) + [(0, size - array.shape[-1])])


def make_largest_entries_positive(vectors: np.ndarray, n_threads: int) -> np.ndarray:
    """Flip columns in place so that each one's largest entry is positive.

    "Largest" is by absolute value, as in scikit-learn. Return the signs applied.
    """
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
