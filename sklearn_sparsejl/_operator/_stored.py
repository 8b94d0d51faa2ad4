"""A matrix that a user supplies, with the same methods as the hashed matrices."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._types import ArrayOrSparse
from ._inverse import least_norm_preimages
from ._matrices import (
    Csc,
    Csr,
    Loaded,
    Matrix,
    NotFiniteError,
    RowBlocks,
    real_dtype,
    stack_rows,
)
from ._stacking import stack_blocks


class StoredOperator(NamedTuple):
    """A matrix A of shape (n_components, n_features), multiplied by NumPy or SciPy."""

    transposed: np.ndarray | sparse.csr_array  # A.T, which is never changed

    @property
    def n_components(self) -> int:
        return self.transposed.shape[1]

    @property
    def is_sparse(self) -> bool:
        """Whether A is sparse, so that its product with sparse rows is sparse."""
        return sparse.issparse(self.transposed)

    def columns(self, start: int, stop: int, dtype: np.dtype) -> ArrayOrSparse:
        """Return ``A[:, start:stop].T``."""
        return self.transposed[start:stop].astype(dtype)

    def count_entries(self, n_features: int) -> int:
        """Return how many numbers `to_matrix` would store."""
        return self.transposed.size

    def to_matrix(self, n_features: int, dtype: np.dtype) -> Loaded:
        """Return a copy of A, as an array or a Csr. The arguments are ignored."""
        matrix = self.transposed.T.copy()
        return matrix if isinstance(matrix, np.ndarray) else Csr.of(matrix.tocsr())

    def invert(self, Y: Loaded, n_features: int, dtype: np.dtype) -> np.ndarray:
        """Return ``Y @ pinv(A).T``."""
        return least_norm_preimages(self, n_features, Y, dtype)

    def apply(
        self,
        X: Matrix | Csc,
        *,
        dense_output: bool = False,
        dtype: np.dtype | None = None,
        check_finite: bool = True,
        n_jobs: int | None = None,
    ) -> Loaded:
        """Return ``X @ A.T``.

        The result is sparse if both X and A are sparse and `dense_output` is false.
        """
        dtype = real_dtype(X.dtype) if dtype is None else dtype
        if isinstance(X, RowBlocks):
            apply: Any = partial(
                self.apply,
                dense_output=dense_output,
                dtype=dtype,
                check_finite=check_finite,
            )
            if X.is_sparse and self.is_sparse and not dense_output:
                return stack_rows([apply(X.read(rows)) for rows in X.slices])
            return stack_blocks(apply, X, self.n_components, dtype, 1)
        if isinstance(X, Csc):
            X = Csr.of_csc(X.matrix, dtype)
        if isinstance(X, Csr):
            rows, values = X.checked().as_type(dtype).to_scipy(), X.data[: X.nnz]
        else:
            rows = values = X.astype(dtype, copy=False)
        with np.errstate(all="ignore"):
            product = rows @ self.transposed.astype(dtype, copy=False)
        if sparse.issparse(product) and dense_output:
            product = product.toarray()
        sums = product.data if sparse.issparse(product) else product
        # A column of A may be empty, so a finite output does not prove a finite input.
        if check_finite and not (np.isfinite(sums).all() and np.isfinite(values).all()):
            raise NotFiniteError
        return Csr.of(product.sorted_indices()) if sparse.issparse(product) else product
