"""Gives dense, sparse and centred matrices the same few products, for the solvers."""

from collections.abc import Callable, Iterator
from copy import copy
from functools import partial
from operator import methodcaller
from typing import Any, NamedTuple, Protocol

import numpy as np

from .. import _operator as ops
from .._operator import FLOAT32, Csr, inner_products
from .._row_chunks import split_evenly
from ._sparse_gram import centred_sparse_gram, sparse_gram

VALUES_IN_CACHE = 1 << 15


class Sketch(NamedTuple):
    """A sparse JL matrix S. It can be passed as `basis` to the products below."""

    operator: ops.Operator  # the transpose of S
    first_row: int = 0


Basis = np.ndarray | Sketch


class _Shaped(Protocol):
    @property
    def shape(self) -> tuple[int, ...]: ...
    @property
    def dtype(self) -> np.dtype: ...


class Rows:
    """The base class for a matrix X that a solver can multiply by.

    X is *wide* if it has fewer rows than columns. Its *short side* is the smaller of
    those two dimensions, and its *long side* is the larger. Its *Gram matrix* is the
    smaller of ``X.T @ X`` and ``X @ X.T``, so its size is the short side.

    A matrix that is read in parts never counts as wide, because only ``X.T @ X`` can be
    summed over the parts.
    """

    times: Callable[..., np.ndarray]  # X @ basis
    transposed_times: Callable[..., np.ndarray]  # X.T @ basis
    # Yields `X @ basis`, or `X.T @ basis` if X is wide, a few megabytes at a time.
    along_long_side: Callable[..., Iterator[np.ndarray]]
    # Returns the Gram matrix as float64. Given a `mean`, it is that of `X - mean`.
    gram: Callable[..., np.ndarray]
    is_ordered = True  # whether each row's index in X is known

    def __init__(self, like: _Shaped, n_sparse: int | None, n_threads: int) -> None:
        """`n_sparse` is the number of stored entries, or None if X is dense."""
        self.shape, self.dtype, self.n_threads = like.shape, like.dtype, n_threads
        self.n_sparse, self.is_wide = n_sparse, like.shape[0] < like.shape[1]

    @property
    def n_stored(self) -> int:
        return self.n_sparse or self.shape[0] * self.shape[1]

    @property
    def short_side(self) -> int:
        return self.shape[0 if self.is_wide else 1]

    def rough(self) -> "Rows | None":
        """Return a version of X whose products are faster, or None if there is none.

        Those products are accurate to only about two digits.
        """
        return None

    def total(self, summarise: Callable[["Rows"], Any]) -> Any:
        """Return the sum of what `summarise` gives for each part of X, in one pass."""
        return summarise(self)

    def to_short_side(self, basis: Basis) -> np.ndarray:
        """Return ``X @ basis`` if X is wide, and ``X.T @ basis`` otherwise."""
        return self.times(basis) if self.is_wide else self.transposed_times(basis)

    def gram_product(self, basis: np.ndarray) -> np.ndarray:
        """Return the Gram matrix times `basis`."""
        to_long_side = self.transposed_times if self.is_wide else self.times
        out, panels = np.empty_like(basis), ops.panels(basis.shape[1], basis.itemsize)
        for columns in [slice(None)] if self.n_sparse is None else panels:
            out[:, columns] = self.to_short_side(to_long_side(basis[:, columns]))
        return out

    def total_gram(self, is_mean_small: bool = False) -> np.ndarray:
        """Return the sum of the Gram matrices of all the parts.

        Only `Centred` uses `is_mean_small`. If it is true, the Gram matrix is computed
        from the uncentred rows, and corrected for the mean afterwards.
        """
        return self.total(methodcaller("gram"))


class DenseRows(Rows):
    def __init__(self, rows: np.ndarray, dtype: np.dtype, n_threads: int = 1) -> None:
        self.array = np.asarray(rows, dtype)
        super().__init__(self.array, None, n_threads)

    def times(self, basis: Basis) -> np.ndarray:
        if isinstance(basis, Sketch):
            return basis.operator.apply(self.array, check_finite=False, n_jobs=1)
        return ops.parallel_matmul(self.array, basis, self.n_threads)

    def transposed_times(self, basis: Basis) -> np.ndarray:
        if not isinstance(basis, Sketch):
            return inner_products(basis, self.array, self.n_threads, self.dtype).T
        sums = np.zeros((basis.operator.n_components, self.shape[1]), self.dtype)
        basis.operator.add_rows(self.array, basis.first_row, sums)
        return sums.T

    def along_long_side(self, basis: np.ndarray) -> Iterator[np.ndarray]:
        for block in ops.blocks_of(self.array.T if self.is_wide else self.array):
            yield DenseRows(block, self.dtype, self.n_threads).times(basis)

    def gram(self, mean: np.ndarray | None = None) -> np.ndarray:
        rows = self.array if mean is None else self.array - mean.astype(self.dtype)
        tall = rows.T if self.is_wide else rows
        return inner_products(tall, tall, self.n_threads)


class SparseRows(Rows):
    def __init__(self, X: Csr, dtype: np.dtype, n_threads: int = 1) -> None:
        self.rows, self.columns = X.as_type(dtype), X.transposed(dtype)
        super().__init__(self.rows, max(X.nnz, 1), n_threads)
        self.is_rough = False

    def as_type(self, dtype: np.dtype, is_rough: bool = False) -> "SparseRows":
        other = copy(self)
        other.rows = self.rows.as_type(dtype)
        other.columns = self.columns.as_type(dtype)
        other.dtype, other.is_rough = dtype, is_rough
        return other

    def rough(self) -> Rows:
        return self.as_type(FLOAT32, is_rough=True)

    def times(self, basis: Basis) -> np.ndarray:
        return self._multiply(self.rows, basis)

    def transposed_times(self, basis: Basis) -> np.ndarray:
        return self._multiply(self.columns, basis)

    def gram_product(self, basis: np.ndarray) -> np.ndarray:
        if not self.is_rough or basis.shape[1] < ops.MIN_PAIRED_COLUMNS:
            return super().gram_product(basis)
        pair = (self.rows, self.columns) if self.is_wide else (self.columns, self.rows)
        return ops.rough_product(*pair, basis, self.n_threads)

    def along_long_side(self, basis: np.ndarray) -> Iterator[np.ndarray]:
        tall = self.columns if self.is_wide else self.rows
        step = max(ops.BLOCK_VALUES // max(basis.shape[1], 16), basis.shape[1])
        for rows in split_evenly(tall.shape[0], step):
            yield self._multiply(tall.rows(rows), basis)

    def gram(self, mean: np.ndarray | None = None) -> np.ndarray:
        if mean is not None:
            return centred_sparse_gram(self.rows, mean, self.is_wide, self.n_threads)
        return sparse_gram(self.columns if self.is_wide else self.rows, self.n_threads)

    def _multiply(self, X: Csr, basis: Basis) -> np.ndarray:
        if not isinstance(basis, Sketch):
            return ops.sparse_matmul(X, basis, self.n_threads)
        apply = partial(basis.operator.apply, dense_output=True, check_finite=False)
        return apply(X, first_key=basis.first_row, n_jobs=self.n_threads)


class Centred(Rows):
    """The matrix ``X - mean``, which is never built, so that a sparse X stays sparse.

    Its products are ``X @ B - mean @ B`` and ``X.T @ B - outer(mean, B.sum(axis=0))``.
    If X is one part of a larger matrix, `mean` is the mean of that whole matrix.
    """

    def __init__(self, rows: Rows, mean: np.ndarray) -> None:
        super().__init__(rows, rows.n_sparse, rows.n_threads)
        self.rows, self.mean = rows, mean
        self.is_wide, self.is_ordered = rows.is_wide, rows.is_ordered

    def rough(self) -> Rows | None:
        return (rough := self.rows.rough()) and Centred(rough, self.mean)

    def total(self, summarise: Callable[[Rows], Any]) -> Any:
        return self.rows.total(partial(_on_centred, self.mean, summarise))

    def times(self, basis: Basis) -> np.ndarray:
        out = self.rows.times(basis)
        out -= DenseRows(self.mean[None], self.dtype).times(basis)
        return out

    def transposed_times(self, basis: Basis) -> np.ndarray:
        out, ones = self.rows.transposed_times(basis), np.ones((self.shape[0], 1))
        sums = DenseRows(ones, self.dtype).transposed_times(basis)[0]
        target, column, row = out, self.mean.astype(self.dtype), sums
        if out.flags.f_contiguous:
            target, column, row = out.T, row, column
        for rows in split_evenly(len(target), 1 + VALUES_IN_CACHE // len(row)):
            target[rows] -= column[rows, None] * row
        return out

    def along_long_side(self, basis: np.ndarray) -> Iterator[np.ndarray]:
        if self.is_wide:  # X is then whole, and centring `basis` has the same effect
            return self.rows.along_long_side(basis - basis.mean(axis=0))
        offset = self.mean.astype(self.dtype) @ basis
        return (piece - offset for piece in self.rows.along_long_side(basis))

    def total_gram(self, is_mean_small: bool = False) -> np.ndarray:
        if self.is_wide or not is_mean_small:
            return self.rows.total(methodcaller("gram", self.mean))
        # Correcting for the mean afterwards avoids a copy of X. It is accurate if the
        # mean is small.
        return self.rows.total_gram() - np.outer(self.shape[0] * self.mean, self.mean)


def _on_centred(mean: np.ndarray, summarise: Callable[[Rows], Any], part: Rows) -> Any:
    return summarise(Centred(part, mean))


class Stacked(Rows):
    """The matrix ``vstack([top, rest])``, where `top` is a few dense rows."""

    def __init__(self, top: np.ndarray, rest: Rows) -> None:
        super().__init__(rest, rest.n_sparse, rest.n_threads)
        self.top, self.rest = DenseRows(top, rest.dtype, rest.n_threads), rest
        self.shape = len(top) + rest.shape[0], rest.shape[1]
        self.is_wide = self.shape[0] < self.shape[1]

    def rough(self) -> Rows | None:
        return (rough := self.rest.rough()) and Stacked(self.top.array, rough)

    def times(self, basis: Basis) -> np.ndarray:
        return np.vstack([self.top.times(basis), self.rest.times(basis)])

    def transposed_times(self, basis: Basis) -> np.ndarray:
        n_top = self.top.shape[0]
        top: Basis
        rest: Basis
        if isinstance(basis, Sketch):
            top, rest = basis, Sketch(basis.operator, n_top)
        else:
            top, rest = basis[:n_top], basis[n_top:]
        out = self.rest.transposed_times(rest)
        out += self.top.transposed_times(top)
        return out
