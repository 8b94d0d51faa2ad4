"""What a fitted SVD does with rows."""

from collections.abc import Iterator
from functools import reduce
from operator import add
from typing import Any, NamedTuple

import numpy as np

from .._operator import (
    FLOAT64,
    Csr,
    Matrix,
    NotFiniteError,
    as_kernel_ready,
    multiply_csr,
    real_dtype,
)
from .._row_chunks import find_workers, map_in_process, one_blas_thread_each
from ._blocks import DenseBlock, dense_blocks


class ComponentPlan(NamedTuple):
    """Multiplies rows, less their mean if there is one, by the components."""

    weights: np.ndarray  # (n_features, k), so that a row reads only its own columns
    mean: np.ndarray | None
    n_jobs: int | None

    def dtype_for(self, given: np.dtype) -> np.dtype:
        """float32 only if both the input and the components are."""
        dtype = real_dtype(given)
        return dtype if dtype == self.weights.dtype else FLOAT64

    def apply(self, X: Matrix, check_finite: bool = True) -> np.ndarray:
        """The product, for checked input."""
        dtype, n_threads = self.dtype_for(X.dtype), find_workers(self.n_jobs).n_jobs
        out = np.empty((X.shape[0], self.weights.shape[1]), dtype)
        if isinstance(X, Csr):
            is_finite = multiply_csr(
                X, as_kernel_ready(self.weights, dtype), out, n_threads
            )
            if self.mean is not None:
                out -= self.mean @ self.weights
        else:
            first = 0
            for block in self._dense_products(X, n_threads):
                out[first : first + len(block)] = block
                first += len(block)
            is_finite = bool(np.isfinite(out).all())
        if check_finite and not is_finite:
            raise NotFiniteError
        return out

    def scatter_about(self, center: np.ndarray, X: Matrix) -> np.ndarray:
        """`scatter_about` for the outputs, without keeping them."""
        n_threads = find_workers(self.n_jobs).n_jobs
        is_sparse = isinstance(X, Csr)
        blocks = [self.apply(X)] if is_sparse else self._dense_products(X, n_threads)
        return reduce(add, (scatter_about(center, block) for block in blocks))

    def _dense_products(self, X: Any, n_threads: int) -> Iterator[np.ndarray]:
        weights = self.weights.astype(self.dtype_for(X.dtype), copy=False)

        def multiply(rows: np.ndarray) -> np.ndarray:
            with np.errstate(all="ignore"):  # the caller checks the result
                return DenseBlock(rows, self.mean, weights.dtype).rows @ weights

        is_large = X.shape[0] * X.shape[1] > 1 << 20
        with one_blas_thread_each(n_threads if is_large else 1):
            yield from map_in_process(multiply, dense_blocks(X), n_threads)


def scatter_about(center: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """``(rows - center).T @ (rows - center)``, in float64."""
    blocks = (block - center.astype(FLOAT64) for block in dense_blocks(rows))
    return reduce(add, (block.T @ block for block in blocks))
