"""What a fitted SVD does with rows."""

from functools import partial
from typing import NamedTuple

import numpy as np

from .._operator import (
    BLOCK_VALUES,
    FLOAT64,
    Csr,
    Loaded,
    Matrix,
    NotFiniteError,
    blocks_of,
    is_kernel_ready,
    multiply_csr,
    real_dtype,
)
from .._row_chunks import find_workers, map_with_blas, one_blas_thread_each


class ComponentPlan(NamedTuple):
    """Computes ``(X - mean) @ weights / scales``, without the terms that are None."""

    weights: np.ndarray  # (n_features, k), so that a row reads only its own columns
    mean: np.ndarray | None
    offset: np.ndarray | None  # mean @ weights, for sparse rows
    scales: np.ndarray | None
    n_jobs: int | None

    def dtype_for(self, given: np.dtype) -> np.dtype:
        """Return float32 only if both the input and the components are float32."""
        dtype = real_dtype(given)
        return dtype if dtype == self.weights.dtype else FLOAT64

    def apply(self, X: Matrix, check_finite: bool = True) -> np.ndarray:
        """Return the outputs for checked input."""
        dtype, n_threads = self.dtype_for(X.dtype), find_workers(self.n_jobs).n_jobs
        if isinstance(X, Csr):
            return self._reduce(dtype, check_finite, n_threads, X)
        if isinstance(X, np.ndarray) and X.size <= BLOCK_VALUES:
            return self._reduce(dtype, check_finite, 1, X)
        out, first = np.empty((X.shape[0], self.weights.shape[1]), dtype), 0
        plan = self._replace(weights=self.weights.astype(dtype, copy=False))
        with one_blas_thread_each(n_threads):
            work = partial(plan._reduce, dtype, check_finite, 1)
            for block in map_with_blas(work, blocks_of(X), n_threads):
                out[first : first + len(block)] = block
                first += len(block)
        return out

    def _reduce(
        self, dtype: np.dtype, check_finite: bool, n_threads: int, X: Loaded
    ) -> np.ndarray:
        weights = self.weights
        if isinstance(X, Csr):
            if weights.dtype != dtype or not is_kernel_ready(weights):
                if X.nnz < len(weights):  # convert only the weights that X reads
                    X, weights = _with_own_weights(X, weights)
                weights = np.array(weights, dtype, order="C")
            out = np.empty((X.shape[0], weights.shape[1]), dtype)
            is_finite = multiply_csr(X, weights, out, n_threads)
            if self.offset is not None:
                out -= self.offset
        else:
            with np.errstate(all="ignore"):
                rows = (
                    X if self.mean is None else np.subtract(X, self.mean, dtype=dtype)
                )
                out = np.asarray(rows, dtype) @ weights.astype(dtype, copy=False)
            is_finite = bool(np.isfinite(out).all())
        if check_finite and not is_finite:
            raise NotFiniteError
        if self.scales is not None:
            out /= self.scales
        return out


def _with_own_weights(X: Csr, weights: np.ndarray) -> tuple[Csr, np.ndarray]:
    """Give each stored entry a column of its own, and a copy of its row of weights."""
    n_stored = X.nnz
    indices = X.checked().indices[:n_stored] if n_stored else [0]
    columns = np.arange(n_stored, dtype=np.int32)
    return Csr(
        X.data[:n_stored], columns, X.indptr, (X.shape[0], len(indices))
    ), weights[indices]
