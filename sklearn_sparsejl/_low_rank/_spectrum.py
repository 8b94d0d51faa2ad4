"""From a basis and its product with ``X.T @ X`` to singular values and components."""

from typing import NamedTuple

import numpy as np

from .._operator import FLOAT64, NotFiniteError
from .._row_chunks import map_in_process, split_evenly
from ._algebra import inverse_root, leading_singular_vectors, parallel_matmul
from ._blocks import Moments

CHUNK_ROWS = 4096


class Decomposition(NamedTuple):
    """What was learned of some rows."""

    singular_values: np.ndarray
    weights: np.ndarray  # (n_features, k): the components, as columns
    moments: Moments
    squares: np.ndarray  # each output's sum of squares about its mean
    n_iter: int = 0
    output: np.ndarray | None = None  # of the rows, if it was wanted or cost little

    def finished(
        self, used: np.ndarray, dtype: np.dtype, n_threads: int
    ) -> "Decomposition":
        """From weights over the columns in use, which this may overwrite.

        As in scikit-learn, the first entry of the largest size becomes positive.
        """
        vectors = np.ascontiguousarray(self.weights, dtype)
        chunks = [vectors[rows] for rows in split_evenly(len(vectors), CHUNK_ROWS)]
        extremes = np.concatenate([*map_in_process(_extremes, chunks, n_threads)])
        highest, lowest = _extremes(extremes)
        is_flipped = highest < -lowest
        for j in np.flatnonzero(highest == -lowest):
            is_flipped[j] = vectors[:, j].argmin() < vectors[:, j].argmax()
        signs = np.where(is_flipped, -1, 1).astype(dtype)
        list(map_in_process(lambda x: np.multiply(x, signs, out=x), chunks, n_threads))
        return self._replace(
            weights=spread_out(vectors, used, len(self.moments.mean)),
            output=None
            if self.output is None
            else np.multiply(self.output, signs, dtype=dtype),
        )


def _extremes(rows: np.ndarray) -> np.ndarray:
    return np.stack([rows.max(axis=0), rows.min(axis=0)])


def spread_out(vectors: np.ndarray, used: np.ndarray, n_features: int) -> np.ndarray:
    """Give the columns that are not in use a row of zeros."""
    if len(used) == n_features and np.all(np.diff(used) == 1):
        return vectors
    weights = np.zeros((n_features, vectors.shape[1]), vectors.dtype)
    weights[used] = vectors
    return weights


def nystrom(
    product: np.ndarray, root: np.ndarray, k: int, n_threads: int
) -> tuple[np.ndarray, np.ndarray]:
    """The leading singular values and right vectors of X, as a basis Q shows them.

    `product` is ``X.T @ X @ Q``, and ``X @ Q @ root`` is orthonormal. The result is
    that of X projected on those columns.
    """
    return leading_singular_vectors(
        parallel_matmul(product, root, n_threads), k, n_threads
    )


def damped_root(product: np.ndarray, gram: np.ndarray, precision: float) -> np.ndarray:
    """The `root` for a basis that has been iterated, where `gram` is ``Q.T @ product``.

    Past the rank of X, that is all rounding, and must not be divided by. So each column
    is raised by its own rounding error, which leaves small singular values intact.
    """
    lengths = np.sqrt(np.einsum("ij,ij->j", product, product, dtype=FLOAT64))
    errors = np.diag(np.where(lengths > 1e-100, precision * lengths, 1))
    for factor in 4.0 ** np.arange(40):
        # Twice as much as makes it positive leaves no pivot near zero.
        least, root = (
            inverse_root(gram + x * errors, FLOAT64)[0] for x in (factor, 2 * factor)
        )
        if least is not None and root is not None:
            return root
    raise NotFiniteError


def truncated_root(gram: np.ndarray, max_rank: int) -> np.ndarray:
    """The `root` for any basis. It drops what is below the rounding of the whole."""
    # It would be symmetric but for rounding, so that is how much rounding there is.
    noise = 2 * np.linalg.norm(gram - gram.T, 2)
    values, vectors = np.linalg.eigh((gram + gram.T) / 2)
    floor = max(noise, 16 * np.finfo(float).eps * values[-1])
    kept = np.flatnonzero(values > floor)[::-1][:max_rank]
    return vectors[:, kept] / np.sqrt(values[kept])
