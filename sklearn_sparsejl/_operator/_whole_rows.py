"""The base class of the two operators that need each input row whole and dense.

Those are the fast JL transform and the orthogonal projection.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from functools import partial

import numpy as np

from .._row_chunks import ALONE, find_workers, split_evenly
from ._dense_products import PARALLEL_WORK
from ._matrices import (
    Csc,
    Csr,
    Matrix,
    NotFiniteError,
    RowBlocks,
    real_dtype,
    rows_per_copy,
)
from ._stacking import stack_blocks, stack_dense

# Work is counted in additions. Python sees Ctrl-C only between chunks.
CHUNK_WORK = 1 << 26


@dataclass(frozen=True)
class WholeRowOperator(ABC):
    """A dense matrix A of shape (n_components, n_features), which is never built.

    A subclass applies A using small random tables. It computes those from the seed on
    first use, and leaves them out of pickles. Two threads may both compute a table,
    which is harmless because their results are equal.
    """

    n_components: int
    n_features: int
    seed: int

    @property
    def is_sparse(self) -> bool:
        """Whether A is sparse, so that its product with sparse rows is sparse."""
        return False

    @property
    @abstractmethod
    def work_per_row(self) -> int:
        """About how many additions one row takes."""

    @abstractmethod
    def rows_per_chunk(self, X: np.ndarray | Csr, dtype: np.dtype, wanted: int) -> int:
        """Return how many rows to pass to `fill` at once.

        This is about `wanted`, adjusted to suit the kernel and to limit temporary
        memory.
        """

    @abstractmethod
    def fill(self, X: np.ndarray, out: np.ndarray) -> bool:
        """Write ``X @ A.T`` to `out`, and return whether it is finite."""

    def apply(
        self,
        X: Matrix | Csc,
        *,
        dense_output: bool = True,
        dtype: np.dtype | None = None,
        check_finite: bool = True,
        n_jobs: int | None = None,
    ) -> np.ndarray:
        """Return ``X @ A.T``, which is dense whatever `dense_output` says."""
        dtype = real_dtype(X.dtype) if dtype is None else dtype
        if isinstance(X, RowBlocks):
            apply = partial(
                self.apply, dtype=dtype, check_finite=check_finite, n_jobs=1
            )
            return stack_blocks(apply, X, self.n_components, dtype, n_jobs)
        if isinstance(X, Csc):
            X = Csr.of_csc(X.matrix, dtype)
        n_rows, work_per_row = X.shape[0], self.work_per_row
        parallel = n_rows * work_per_row > PARALLEL_WORK
        workers = find_workers(n_jobs) if parallel else ALONE
        step = CHUNK_WORK // work_per_row
        if workers.n_jobs > 1:
            step = min(step, n_rows // (4 * workers.n_jobs))
        step = self.rows_per_chunk(X, dtype, max(step, 1))
        if isinstance(X, Csr):
            step = min(step, rows_per_copy(self.n_features))

        out = np.empty((n_rows, self.n_components), dtype)
        chunks = split_evenly(n_rows, step)
        if not stack_dense(self._fill_chunk, X, chunks, out, workers) and check_finite:
            raise NotFiniteError
        return out

    def _fill_chunk(self, X: np.ndarray | Csr, out: np.ndarray) -> bool:
        if isinstance(X, Csr):
            return self.fill(X.checked().as_type(out.dtype).to_scipy().toarray(), out)
        return self.fill(X, out)

    def count_entries(self, n_features: int) -> int:
        """Return how many numbers `to_matrix` would store."""
        return self.n_components * n_features

    def _asdict(self) -> dict[str, int | None]:
        """Return the fields as a dict. The name matches the method of named tuples."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    __getstate__ = _asdict
