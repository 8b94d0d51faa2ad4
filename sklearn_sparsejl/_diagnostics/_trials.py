"""Estimate a failure rate over seeds and rows, and bound its error."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import TypeVar

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.special import betaincinv

from .._operator import Csr, Operator
from .._row_chunks import find_workers, map_chunks, split_evenly
from .._types import ArrayOrSparse, FloatArray
from ._report import is_failure
from ._vectors import (
    CheckedRows,
    build_vectors,
    read_ahead,
    row_lengths,
    split_into_chunks,
    vector_lengths,
)

# Dense vectors are built this many entries at a time. Larger temporary arrays would be
# slower. They would not fit in the cache, and each would need fresh pages from the
# operating system.
ARRAY_RUN_ENTRIES = 2**15

_Chunk = TypeVar("_Chunk")
_Built = TypeVar("_Built")
_Result = TypeVar("_Result")


def vectors_per_run(width: int) -> int:
    """Return how many dense vectors of this width are best built at once."""
    return max(1, ARRAY_RUN_ENTRIES // width)


def measure_lengths(X: CheckedRows, indices: NDArray[np.int64]) -> NDArray[np.float64]:
    """Return the length of each row, or difference of rows, that `indices` lists."""
    if not isinstance(X, np.ndarray):
        return vector_lengths(X, indices)
    runs = split_evenly(len(indices), vectors_per_run(X.shape[1]))
    return np.concatenate([vector_lengths(X, indices[run]) for run in runs])


class IndependentTrials:
    """Projects sampled vectors, with a separate random matrix for each vector."""

    matrix_numbers = None

    def __init__(
        self, X: CheckedRows, indices: NDArray[np.int64], generator: np.random.Generator
    ) -> None:
        runs = split_into_chunks(X, indices)
        seeds = generator.integers(2**32, size=len(runs)).tolist()
        self.X, self.runs, self.seeds = X, runs, seeds

    def find_failures(
        self,
        operators: Sequence[Operator],
        eps: float,
        squared: bool,
        n_jobs: int | None,
    ) -> NDArray[np.bool_]:
        """Return a mask of failed vectors, of shape (n_operators, n_vectors)."""
        work = partial(_find_failures, operators=operators, eps=eps, squared=squared)
        chunks = zip(read_ahead(self.X, self.runs), self.runs, self.seeds, strict=True)
        return np.hstack(map_built_chunks(_build, work, chunks, n_jobs))


def _build(
    chunk: tuple[CheckedRows, NDArray[np.int64], int],
) -> tuple[ArrayOrSparse, int]:
    X, indices, seed = chunk
    return build_vectors(X, indices), seed


def _find_failures(
    chunk: tuple[ArrayOrSparse, int],
    operators: Sequence[Operator],
    eps: float,
    squared: bool,
) -> NDArray[np.bool_]:
    vectors, seed = sp.csr_array(chunk[0]), chunk[1]
    unit_values = vectors.data / np.repeat(
        row_lengths(vectors), np.diff(vectors.indptr)
    )
    # Each vector needs its own matrix. Under a shared matrix, similar vectors would
    # fail together, and the estimate would be far noisier. So we move every nonzero to
    # a column of its own, and one product then acts like a separate matrix for each
    # vector. This works because the matrix's columns are independent and identically
    # distributed.
    columns = np.arange(vectors.nnz, dtype=vectors.indptr.dtype)
    spread = Csr(unit_values, columns, vectors.indptr, (vectors.shape[0], vectors.nnz))
    failures = []
    for operator in operators:
        projected = operator._replace(seed=seed).apply(spread, n_jobs=1)
        ratios = row_lengths(projected.to_scipy())
        failures.append(is_failure(ratios**2 if squared else ratios, eps))
    return np.array(failures)


def map_built_chunks(
    build: Callable[[_Chunk], _Built],
    work: Callable[[_Built], _Result],
    chunks: Iterable[_Chunk],
    n_jobs: int | None,
) -> list[_Result]:
    """Return ``work(build(chunk))`` for each chunk, computed in parallel.

    `build` and the chunks may hold all of X, so they are never sent to another process.
    """
    if find_workers(n_jobs).share_memory:
        return list(map_chunks(lambda chunk: work(build(chunk)), chunks, n_jobs))
    return list(map_chunks(work, map(build, chunks), n_jobs))


def bound_failure_rate(
    failed: NDArray[np.bool_],
    indices: NDArray[np.int64],
    matrix_numbers: NDArray[np.int64] | None,
    risk: float,
) -> float:
    """Return an upper confidence bound on the failure rate for new seeds and rows.

    The bound is wrong with probability `risk`. For fixed rows and one matrix per draw,
    the draws are independent and the Clopper-Pearson bound is exact. However, the rows
    are themselves a sample, and draws may share a matrix. Both add variance, which we
    estimate from the correlation between draws that share a row or a matrix. We divide
    the number of draws by the factor by which the variance has grown, and compute the
    bound for that smaller number.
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


def _shared_variance(residuals: FloatArray, groups: NDArray[np.int64]) -> float:
    """Estimate the variance added by correlation between draws in the same group.

    The estimate is the sum of ``residuals[i] * residuals[j]`` over all distinct draws i
    and j that share a group, or zero if that sum is negative. ``groups[i]`` lists the
    groups of draw i.
    """
    residuals = np.repeat(residuals, groups.size // len(residuals))
    totals = np.bincount(groups.ravel(), weights=residuals)
    return max(float(np.sum(totals**2) - np.sum(residuals**2)), 0)
