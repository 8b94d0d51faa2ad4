"""Estimate a failure rate over seeds and rows, and bound its error."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.special import betaincinv

from ._report import is_failure
from ._vectors import build_vectors, row_lengths


def find_failures(
    chunk: tuple[NDArray[np.int64], int],
    *,
    X: Any,
    make_projection: Callable[..., Any],
    n_components: int,
    sparsities: Sequence[int],
    eps: float,
    squared: bool,
) -> NDArray[np.bool_]:
    """Mark the vectors of one (indices, seed) chunk that fail, in a row for each s."""
    indices, seed = chunk
    vectors = sp.csr_matrix(build_vectors(X, indices))
    unit_values = vectors.data / np.repeat(
        row_lengths(vectors), np.diff(vectors.indptr)
    )
    # Columns of the matrix are independent and alike, so moving every entry to a
    # column of its own gives each vector a fresh matrix. Under one shared matrix,
    # similar vectors fail together, and a hundred seeds can miss a 1-in-100 disaster.
    spread = sp.csr_matrix(
        (unit_values, np.arange(vectors.nnz), vectors.indptr),
        shape=(len(indices), max(vectors.nnz, n_components)),
    )
    failures = []
    for s in sparsities:
        projection = make_projection(n_components, s=s, random_state=seed)
        projection.set_output(transform="default")
        ratios = row_lengths(projection.fit_transform(spread))
        failures.append(is_failure(ratios**2 if squared else ratios, eps))
    return np.array(failures)


def bound_failure_rate(
    failed: NDArray[np.bool_], indices: NDArray[np.int64], risk: float
) -> float:
    """Bound the rate on new seeds and new rows from above, with this risk of error.

    Given the rows, draws are independent and the Clopper-Pearson bound is exact. But
    the rows are a sample too. That adds a variance, which shows as agreement between
    draws that share a row; the number of draws is discounted to match.
    """
    rate, n_draws = float(failed.mean()), float(len(failed))
    if rate == 1:
        return 1.0
    if rate > 0:
        residuals = np.repeat(failed - rate, indices.shape[1])
        row_totals = np.bincount(indices.ravel(), weights=residuals)
        own_variance = n_draws * rate * (1 - rate)
        shared_variance = np.sum(row_totals**2) - np.sum(residuals**2)
        n_draws /= 1 + max(shared_variance, 0) / own_variance
    return float(betaincinv(rate * n_draws + 1, (1 - rate) * n_draws, 1 - risk))
