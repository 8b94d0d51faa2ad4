"""The feature map of a fitted SVD."""

from dataclasses import dataclass, replace
from functools import partial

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
from .._output import RowOutput
from .._reading import check_matrix, run_on
from .._row_chunks import find_workers, map_with_blas, one_blas_thread_each
from ._base import FeatureMap


@dataclass(frozen=True, eq=False)
class ComponentMap(FeatureMap):
    """Computes ``(X - mean) @ weights / scales``. `mean` and `scales` may be None.

    A scale of infinity makes its output zero.
    """

    # The transpose of `components_`, so that each feature's weights are contiguous.
    weights: np.ndarray
    mean: np.ndarray | None
    # This is `mean @ weights`. Subtracting it after the product keeps sparse X sparse.
    offset: np.ndarray | None
    scales: np.ndarray | None

    takes_numbers = True
    is_large = True

    def output_for(self, dtype: np.dtype | None, is_sparse: bool) -> RowOutput:
        return RowOutput(self.weights.shape[1], self.dtype_for(np.dtype(dtype)), True)

    def transform(self, X: object) -> np.ndarray:
        return run_on(self.apply, check_matrix(X))

    def for_worker(self) -> "ComponentMap":
        mean, offset = (x if x is None else x.copy() for x in (self.mean, self.offset))
        return ComponentMap(self.weights.copy(), mean, offset, self.scales, n_jobs=1)

    def dtype_for(self, given: np.dtype) -> np.dtype:
        """Return float32 only if both the input and the components are float32."""
        dtype = real_dtype(given)
        return dtype if dtype == self.weights.dtype else FLOAT64

    def apply(self, X: Matrix, check_finite: bool = True) -> np.ndarray:
        """Transform a validated matrix. Call it through `run_on`, for clear errors."""
        dtype = self.dtype_for(X.dtype)
        if isinstance(X, np.ndarray) and X.size <= BLOCK_VALUES:
            return self._reduce(dtype, check_finite, 1, X)
        # A single row is never split between threads, so skip the slow call to joblib.
        n_threads = 1 if X.shape[0] == 1 else find_workers(self.n_jobs).n_jobs
        if isinstance(X, Csr):
            return self._reduce(dtype, check_finite, n_threads, X)
        out, first = np.empty((X.shape[0], self.weights.shape[1]), dtype), 0
        converted = replace(self, weights=self.weights.astype(dtype, copy=False))
        with one_blas_thread_each(n_threads):
            work = partial(converted._reduce, dtype, check_finite, 1)
            for block in map_with_blas(work, blocks_of(X), n_threads):
                out[first : first + len(block)] = block
                first += len(block)
        return out

    def _reduce(
        self, dtype: np.dtype, check_finite: bool, n_threads: int, X: Loaded
    ) -> np.ndarray:
        weights = self.weights
        if isinstance(X, Csr):
            offset = self.offset
            working = dtype if offset is None else np.promote_types(dtype, offset.dtype)
            if weights.dtype != working or not is_kernel_ready(weights):
                if X.nnz < len(weights):  # convert only the weights that X reads
                    X, weights = _gather_used_weights(X, weights)
                weights = np.array(weights, working, order="C")
            out = np.empty((X.shape[0], weights.shape[1]), working)
            is_finite = multiply_csr(X, weights, out, n_threads)
            if offset is not None:
                out = np.subtract(out, offset, out=out).astype(dtype, copy=False)
        else:
            with np.errstate(all="ignore"):
                rows = (
                    X if self.mean is None else np.subtract(X, self.mean, dtype=dtype)
                )
                out = np.asarray(rows, dtype) @ weights.astype(dtype, copy=False)
            is_finite = bool(np.isfinite(out).all())
        if check_finite and not is_finite:
            for name, array in (("components_", self.weights), ("mean_", self.mean)):
                if array is not None and not np.isfinite(array).all():
                    raise ValueError(
                        f"{name} has been edited to hold NaN or infinity. Replace "
                        "those values, or fit again."
                    )
            raise NotFiniteError
        if self.scales is not None:
            out /= self.scales
        return out


def _gather_used_weights(X: Csr, weights: np.ndarray) -> tuple[Csr, np.ndarray]:
    """Return a smaller X and weights whose product is still ``X @ weights``.

    The new weights have one row for each stored entry of X: the row that the entry is
    multiplied by. The entries of X are renumbered to match.
    """
    n_stored = X.nnz
    indices = X.checked().indices[:n_stored] if n_stored else [0]
    columns = np.arange(n_stored, dtype=np.int32)
    shape = X.shape[0], len(indices)
    return Csr(X.data[:n_stored], columns, X.indptr, shape), weights[indices]
