"""Estimate a failure rate over seeds and rows, and bound its error."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.special import betaincinv

from .._operator import Csr, Operator
from .._row_chunks import find_workers, map_chunks, split_evenly
from ._report import is_failure
from ._vectors import build_vectors, row_lengths, split_into_chunks, vector_lengths

# Vectors are built from an array this many entries at a time. Larger temporaries leave
# the cache, and the allocator hands their pages back, to be cleared again for the next.
ARRAY_RUN_ENTRIES = 2**15
# A frame or a file has a high cost for each read, so its runs are longer.
LAZY_RUN_ENTRIES = 2**18


def vectors_per_run(X: Any, width: int) -> int:
    """Return how many dense vectors of this width are best built at once."""
    entries = ARRAY_RUN_ENTRIES if isinstance(X, np.ndarray) else LAZY_RUN_ENTRIES
    return max(1, entries // width)


def measure_lengths(X: Any, indices: NDArray[np.int64]) -> NDArray[np.float64]:
    """Return the length of each vector that `indices` names."""
    if sp.issparse(X):
        return vector_lengths(X, indices)
    runs = split_evenly(len(indices), vectors_per_run(X, X.shape[1]))
    return np.concatenate([vector_lengths(X, indices[run]) for run in runs])


class IndependentTrials:
    """Projects the vectors that `indices` names, with a matrix for each."""

    matrix_numbers = None

    def __init__(
        self, X: Any, indices: NDArray[np.int64], generator: np.random.Generator
    ) -> None:
        runs = split_into_chunks(X, indices)
        seeds = generator.integers(2**32, size=len(runs)).tolist()
        self.X, self.chunks = X, list(zip(runs, seeds, strict=True))

    def find_failures(
        self,
        operators: Sequence[Operator],
        eps: float,
        squared: bool,
        n_jobs: int | None,
    ) -> NDArray[np.bool_]:
        """Mark the vectors that fail, in a row for each operator."""
        work = partial(_find_failures, operators=operators, eps=eps, squared=squared)
        return np.hstack(map_built_chunks(self._build, work, self.chunks, n_jobs))

    def _build(self, chunk: tuple[NDArray[np.int64], int]) -> tuple[Any, int]:
        indices, seed = chunk
        return build_vectors(self.X, indices), seed


def _find_failures(
    chunk: tuple[Any, int], operators: Sequence[Operator], eps: float, squared: bool
) -> NDArray[np.bool_]:
    vectors, seed = sp.csr_array(chunk[0]), chunk[1]
    unit_values = vectors.data / np.repeat(
        row_lengths(vectors), np.diff(vectors.indptr)
    )
    # Columns of the matrix are independent and alike, so moving every entry to a
    # column of its own gives each vector a fresh matrix. Under one shared matrix,
    # similar vectors fail together, and a hundred seeds can miss a 1-in-100 disaster.
    columns = np.arange(vectors.nnz, dtype=vectors.indptr.dtype)
    spread = Csr(unit_values, columns, vectors.indptr, (vectors.shape[0], vectors.nnz))
    failures = []
    for operator in operators:
        projected = operator._replace(seed=seed).apply(spread, n_jobs=1)
        ratios = row_lengths(projected.to_scipy())
        failures.append(is_failure(ratios**2 if squared else ratios, eps))
    return np.array(failures)


def map_built_chunks(
    build: Callable[[Any], Any],
    work: Callable[[Any], Any],
    chunks: Iterable[Any],
    n_jobs: int | None,
) -> list[Any]:
    """Return ``work(build(chunk))`` for each. `build` holds X, so it is never sent."""
    if find_workers(n_jobs).share_memory:
        return list(map_chunks(lambda chunk: work(build(chunk)), chunks, n_jobs))
    return list(map_chunks(work, map(build, chunks), n_jobs))


def bound_failure_rate(
    failed: NDArray[np.bool_],
    indices: NDArray[np.int64],
    matrix_numbers: NDArray[np.int64] | None,
    risk: float,
) -> float:
    """Bound the rate on new seeds and new rows from above, with this risk of error.

    Given the rows, draws with a matrix each are independent and the Clopper-Pearson
    bound is exact. But the rows are a sample too, and draws may share a matrix. Each
    adds a variance, which shows as agreement between the draws that share a row, or a
    matrix; the number of draws is discounted to match.
    """
    rate, n_draws = float(failed.mean()), float(len(failed))
    if rate == 1:
        return 1.0
    if rate > 0:
        shared_variance = _shared_variance(failed - rate, indices)
        if matrix_numbers is not None:
            shared_variance += _shared_variance(failed - rate, matrix_numbers)
        n_draws /= 1 + shared_variance / (n_draws * rate * (1 - rate))
    return float(betaincinv(rate * n_draws + 1, (1 - rate) * n_draws, 1 - risk))


def _shared_variance(residuals: NDArray[Any], groups: NDArray[np.int64]) -> float:
    """Sum the products of residuals that share a group; a draw may be in several."""
    residuals = np.repeat(residuals, groups.size // len(residuals))
    totals = np.bincount(groups.ravel(), weights=residuals)
    return max(float(np.sum(totals**2) - np.sum(residuals**2)), 0)
