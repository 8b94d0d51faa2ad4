"""Applies the pseudo-inverse of a projection matrix A, without building all of A.

It uses the identity ``pinv(A) = A.T @ pinv(A @ A.T)``.
"""

from collections.abc import Iterator
from typing import Protocol

import numpy as np
from scipy import linalg

from .._row_chunks import split_evenly
from .._types import ArrayOrSparse
from ._matrices import Loaded, as_array

MAX_MATRIX_ENTRIES = 2**29
MAX_INVERSE_COMPONENTS = 2**14
BLOCK_ENTRIES = 2**21
# Above this condition number, rounding could make a singular matrix look invertible.
MAX_CHOLESKY_CONDITION = 1e8


class ListsColumns(Protocol):
    """An operator that can list a range of its columns, as a dense or SciPy array."""

    @property
    def n_components(self) -> int: ...

    def columns(self, start: int, stop: int, dtype: np.dtype) -> ArrayOrSparse: ...

    def count_entries(self, n_features: int) -> int: ...


def check_inverse_size(n_rows: int, n_features: int) -> None:
    """Refuse a result that is too large to hold."""
    if n_rows * n_features > MAX_MATRIX_ENTRIES:
        raise ValueError(
            f"The inverse would be a dense array of {n_rows:,} x {n_features:,} "
            f"entries, and the limit is {MAX_MATRIX_ENTRIES:,}. Call inverse_transform "
            "on fewer rows at a time, with compute_inverse_components=False."
        )


def least_norm_preimages(
    operator: ListsColumns, n_features: int, Y: Loaded, dtype: np.dtype
) -> np.ndarray:
    """Return ``Y @ pinv(A).T``, of shape (len(Y), n_features)."""
    m, n_rows = operator.n_components, Y.shape[0]
    if m > MAX_INVERSE_COMPONENTS:
        raise ValueError(
            "The inverse solves a dense system of n_components equations, so it is "
            f"limited to n_components={MAX_INVERSE_COMPONENTS}; got {m}. Lower "
            "n_components."
        )
    check_inverse_size(n_rows, n_features)
    preimages = np.empty((n_rows, n_features), dtype)
    gram = np.zeros((m, m))
    for _, block in _column_blocks(operator, n_features, 1):
        product = block.T @ block
        gram += product if isinstance(product, np.ndarray) else product.toarray()
    targets = as_array(Y, slice(0, n_rows))
    weights = np.ascontiguousarray(_solve_gram(gram, targets.T.astype(np.float64)))
    for features, block in _column_blocks(operator, n_features, n_rows):
        preimages[:, features] = (block @ weights).T
    return preimages


def _column_blocks(
    operator: ListsColumns, n_features: int, n_products: int
) -> Iterator[tuple[slice, ArrayOrSparse]]:
    """Yield blocks of rows of A.T, each with the slice of features that it covers.

    A block's product with `n_products` vectors has at most about BLOCK_ENTRIES entries.
    """
    entries_per_column = operator.count_entries(n_features) // n_features
    step = max(1, BLOCK_ENTRIES // max(entries_per_column, n_products))
    for features in split_evenly(n_features, step):
        yield features, operator.columns(features.start, features.stop, np.dtype(float))


def _solve_gram(gram: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Return ``pinv(gram) @ targets``.

    `gram` can be singular if A has empty rows or is sign-consistent.
    """
    factor, failed = linalg.lapack.dpotrf(gram)
    if not failed:
        inverse_condition, _ = linalg.lapack.dpocon(factor, np.linalg.norm(gram, 1))
        if inverse_condition * MAX_CHOLESKY_CONDITION > 1:
            return linalg.cho_solve((factor, False), targets)
    eigenvalues, basis = np.linalg.eigh(gram)
    kept = eigenvalues > eigenvalues[-1] * max(len(gram), 1000) * np.finfo(float).eps
    basis = basis[:, kept]
    return basis @ ((basis.T @ targets) / eigenvalues[kept, None])
