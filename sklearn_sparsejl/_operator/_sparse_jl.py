"""The sparse JL matrix: the parameters that define it, and its products."""

from functools import partial, reduce
from operator import add
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._kernels import linear
from .._row_chunks import map_chunks
from ._csr_products import project_csc, project_csr, sketch_csr, suits_csc_kernel
from ._dense_products import add_rows, project_dense, sketch_blocks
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

FORMAT_VERSION = 1


class Operator(NamedTuple):
    """A matrix A with `n_components` rows and a column for every 64-bit key."""

    n_components: int
    s: int
    seed: int
    construction: str = "block"
    # "entry" gives each nonzero a random sign, and "column" gives each column one sign.
    # "positive" makes all nonzeros positive.
    signs: str = "entry"
    independence: int | None = None
    format_version: int = FORMAT_VERSION

    @property
    def is_sparse(self) -> bool:
        """Whether A is sparse, so that its product with sparse rows is sparse."""
        return True

    def entries(self, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the nonzeros in the column of each key, as their rows and their signs.

        Both arrays have the shape (len(keys), s). The second is True for a negative
        nonzero.
        """
        entries = np.empty((len(keys), self.s), dtype=np.uint32)
        linear.list_columns(self, np.ascontiguousarray(keys, np.uint64), entries)
        return (entries & 0x7FFFFFFF).view(np.int32), entries.view(np.int32) < 0

    def columns(self, start: int, stop: int, dtype: np.dtype) -> sparse.csr_array:
        """Return ``A[:, start:stop].T`` as a SciPy array."""
        identity = Csr.identity(stop - start, dtype)
        return self.apply(identity, first_key=start, n_jobs=1).to_scipy()

    def count_entries(self, n_features: int) -> int:
        """Return how many numbers `to_matrix` would store."""
        return max(self.s * n_features, self.n_components)

    def to_matrix(self, n_features: int, dtype: np.dtype) -> Csr:
        """Return the first `n_features` columns of A."""
        return Csr.of(self.columns(0, n_features, dtype).T.tocsr())

    def invert(self, Y: Loaded, n_features: int, dtype: np.dtype) -> np.ndarray:
        """Return ``Y @ pinv(A[:, :n_features]).T``."""
        return least_norm_preimages(self, n_features, Y, dtype)

    def apply(
        self,
        X: Matrix | Csc,
        *,
        first_key: int = 0,
        dense_output: bool = False,
        dtype: np.dtype | None = None,
        check_finite: bool = True,
        n_jobs: int | None = None,
    ) -> Any:
        """Return ``X @ A[:, first_key:].T``.

        The result is sparse if X is sparse and `dense_output` is false.
        """
        dtype = real_dtype(X.dtype) if dtype is None else dtype
        if isinstance(X, RowBlocks):
            apply = partial(
                self.apply,
                first_key=first_key,
                dense_output=dense_output,
                dtype=dtype,
                check_finite=check_finite,
                n_jobs=1,
            )
            if X.is_sparse and not dense_output:
                return stack_rows([*map_chunks(apply, map(X.read, X.slices), n_jobs)])
            return stack_blocks(apply, X, self.n_components, dtype, n_jobs)
        if isinstance(X, Csc) and (
            dense_output or not suits_csc_kernel(self, X, n_jobs)
        ):
            X = Csr.of_csc(X.matrix, dtype)
        projected: Loaded
        if isinstance(X, Csc):
            projected, finite = project_csc(self, X, first_key, dtype)
        elif isinstance(X, Csr):
            projected, finite = project_csr(
                self, X, first_key, dense_output, dtype, n_jobs
            )
        else:
            projected, finite = project_dense(self, X, first_key, dtype, n_jobs)
        if check_finite and not finite:
            raise NotFiniteError
        return projected

    def sketch(
        self,
        X: Matrix,
        *,
        first_key: int = 0,
        check_finite: bool = True,
        n_jobs: int | None = None,
    ) -> Any:
        """Return ``A[:, first_key:] @ X``, which is sparse if X is."""
        if isinstance(X, np.ndarray):
            return self.apply(
                X.T, first_key=first_key, check_finite=check_finite, n_jobs=n_jobs
            ).T
        sketch: Loaded
        if isinstance(X, Csr):
            sketch, finite = sketch_csr(self, X, first_key, n_jobs)
        elif X.is_sparse:
            shares = (
                sketch_csr(self, X.read(rows), first_key + rows.start, n_jobs)[
                    0
                ].to_scipy()
                for rows in X.slices
            )
            sketch = Csr.of(reduce(add, shares))
            finite = bool(np.isfinite(sketch.data).all())
        else:
            sketch, finite = sketch_blocks(self, X, first_key)
        if check_finite and not finite:
            raise NotFiniteError
        return sketch

    def add_rows(self, X: np.ndarray, keys: np.ndarray | int, out: np.ndarray) -> None:
        """Add ``A[:, keys] @ X`` to `out`.

        If `keys` is an integer, the keys are consecutive and start from it.
        """
        add_rows(self, X, keys, out)
