"""The products that solvers need of a matrix X, whatever form its rows have."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import partial
from itertools import accumulate
from operator import methodcaller
from typing import Any, NamedTuple

import numpy as np

from .._operator import FLOAT32, FLOAT64, Operator
from .._row_chunks import split_evenly
from ._algebra import inner_products, parallel_matmul

CACHE_LINE, VALUES_IN_CACHE = 64, 1 << 15


class Sketch(NamedTuple):
    """A sparse JL matrix S, which the products below take in place of an array."""

    operator: Operator  # the transpose of S
    first_row: int = 0


Basis = np.ndarray | Sketch


class Rows(ABC):
    """A matrix X. Its *Gram matrix* is that of its short side.

    That is ``X @ X.T`` if X `is_wide`, and otherwise ``X.T @ X``.
    """

    shape: tuple[int, int]
    dtype: np.dtype  # of every basis and product
    n_stored: int  # the number of entries that a product reads
    n_threads: int
    is_wide: bool
    is_dense: bool
    is_ordered = True  # whether the number of each row is known
    # If set, a Gram product takes so many cache lines of each row of a basis at a time.
    panel_lines: int | None = None

    @abstractmethod
    def times(self, basis: Basis) -> np.ndarray:
        """Return ``X @ basis``."""

    @abstractmethod
    def transposed_times(self, basis: Basis) -> np.ndarray:
        """Return ``X.T @ basis``."""

    def rough(self) -> "Rows | None":
        """Return a float32 form of X with quicker products of two digits, if X has one."""
        return None

    def total(self, summarise: Callable[["Rows"], Any]) -> Any:
        """Return the sum of what `summarise` gives for each part of the rows.

        Solvers call `gram` and `gram_product` through this, so that each is one pass.
        """
        return summarise(self)

    @property
    def short_side(self) -> int:
        return self.shape[0 if self.is_wide else 1]

    def to_short_side(self, basis: Basis) -> np.ndarray:
        """Multiply a basis of the long side by X or by its transpose."""
        return self.times(basis) if self.is_wide else self.transposed_times(basis)

    def gram_product(self, basis: np.ndarray) -> np.ndarray:
        """Return the Gram matrix times `basis`."""
        to_long_side = self.transposed_times if self.is_wide else self.times
        out = np.empty_like(basis)
        for columns in self.panels(basis.shape[1], basis.itemsize):
            out[:, columns] = self.to_short_side(to_long_side(basis[:, columns]))
        return out

    def gram(self) -> np.ndarray:
        """Return the Gram matrix, as float64."""
        identity = np.eye(self.short_side, dtype=self.dtype)
        return self.gram_product(identity).astype(FLOAT64, copy=False)

    def total_gram(self, is_mean_small: bool = False) -> np.ndarray:
        """Return the sum of the Gram matrices of all the parts."""
        return self.total(methodcaller("gram"))

    def panels(self, width: int, item_size: int) -> Iterator[slice]:
        """Cut columns into even panels. The last overlaps rather than be too narrow."""
        line = CACHE_LINE // item_size
        n_lines = -(-width // line)
        n_panels = -(-n_lines // (self.panel_lines or n_lines))
        for columns in split_evenly(width, -(-n_lines // n_panels) * line):
            yield slice(max(min(columns.start, width - line), 0), columns.stop)


class DenseRows(Rows):
    """An array."""

    is_dense = True

    def __init__(self, rows: np.ndarray, dtype: np.dtype, n_threads: int) -> None:
        self.array, self.dtype, self.n_threads = (
            np.asarray(rows, dtype),
            dtype,
            n_threads,
        )
        self.shape, self.n_stored = (len(rows), rows.shape[1]), rows.size
        self.is_wide = len(rows) < rows.shape[1]

    def times(self, basis: Basis) -> np.ndarray:
        if isinstance(basis, Sketch):
            return basis.operator.apply(self.array, check_finite=False, n_jobs=1)
        return parallel_matmul(self.array, basis, self.n_threads)

    def transposed_times(self, basis: Basis) -> np.ndarray:
        if isinstance(basis, Sketch):
            sums = np.zeros((basis.operator.n_components, self.shape[1]), self.dtype)
            basis.operator.add_rows(self.array, basis.first_row, sums)
            return sums.T
        return inner_products(basis, self.array, self.n_threads, self.dtype).T

    def gram(self) -> np.ndarray:
        tall = self.array.T if self.is_wide else self.array
        return inner_products(tall, tall, self.n_threads)


class Centred(Rows):
    """``X - origin``, where the origin is the mean of all the rows, of every part.

    Its products are ``X @ B - origin @ B`` and ``X.T @ B - outer(origin, B.sum(0))``.
    """

    def __init__(self, rows: Rows, origin: np.ndarray) -> None:
        self.rows, self.origin = rows, origin
        self.shape, self.dtype, self.n_stored = rows.shape, rows.dtype, rows.n_stored
        self.n_threads, self.panel_lines = rows.n_threads, rows.panel_lines
        self.is_wide, self.is_ordered = rows.is_wide, rows.is_ordered
        self.is_dense = rows.is_dense

    def total(self, summarise: Callable[[Rows], Any]) -> Any:
        return self.rows.total(partial(_on_centred, self.origin, summarise))

    def times(self, basis: Basis) -> np.ndarray:
        out = self.rows.times(basis)
        out -= DenseRows(self.origin[None], self.dtype, 1).times(basis)
        return out

    def transposed_times(self, basis: Basis) -> np.ndarray:
        out, origin = self.rows.transposed_times(basis), self.origin.astype(self.dtype)
        ones = DenseRows(np.ones((self.shape[0], 1)), self.dtype, 1)
        sums = ones.transposed_times(basis)[0]
        by_rows = (
            (out.T, sums, origin) if out.flags.f_contiguous else (out, origin, sums)
        )
        target, column, row = by_rows
        for rows in split_evenly(len(target), 1 + VALUES_IN_CACHE // len(row)):
            target[rows] -= column[rows, None] * row
        return out

    def rough(self) -> Rows | None:
        rough = self.rows.rough()
        return rough and Centred(rough, self.origin)

    def gram(self) -> np.ndarray:
        if not isinstance(self.rows, DenseRows):
            return super().gram()
        # Subtracting first lets BLAS use the symmetry, which saves three quarters.
        rows, size = self.rows.array, self.short_side
        origin = np.broadcast_to(self.origin.astype(self.dtype), rows.shape)
        rows, origin = (rows.T, origin.T) if self.is_wide else (rows, origin)
        total = np.zeros((size, size))
        for part in split_evenly(len(rows), max(8 * size, 8 * VALUES_IN_CACHE // size)):
            steps = rows[part] - origin[part]
            total += inner_products(steps, steps, self.n_threads, self.dtype)
        return total

    def total_gram(self, is_mean_small: bool = False) -> np.ndarray:
        if self.is_wide or not is_mean_small:
            return super().total_gram()
        # Little cancels, so the mean can come off the sum, which spares a copy of X.
        return self.rows.total_gram() - np.outer(
            self.shape[0] * self.origin, self.origin
        )


def _on_centred(
    origin: np.ndarray, summarise: Callable[[Rows], Any], part: Rows
) -> Any:
    return summarise(Centred(part, origin))


class Stacked(Rows):
    """Matrices of one width and type, each below the one before."""

    def __init__(self, blocks: list[Rows]) -> None:
        self.blocks, self.dtype = blocks, blocks[0].dtype
        self.starts = [0, *accumulate(block.shape[0] for block in blocks)]
        self.shape = self.starts[-1], blocks[0].shape[1]
        self.panel_lines = blocks[-1].panel_lines
        self.is_dense = all(block.is_dense for block in blocks)
        self.n_stored = sum(block.n_stored for block in blocks)
        self.n_threads, self.is_wide = (
            blocks[0].n_threads,
            self.shape[0] < self.shape[1],
        )

    def times(self, basis: Basis) -> np.ndarray:
        return np.vstack([block.times(basis) for block in self.blocks])

    def transposed_times(self, basis: Basis) -> np.ndarray:
        total = None
        for block, start in zip(self.blocks, self.starts, strict=False):
            term = block.transposed_times(
                Sketch(basis.operator, basis.first_row + start)
                if isinstance(basis, Sketch)
                else basis[start : start + block.shape[0]]
            )
            total = term if total is None else np.add(term, total, out=term)
        return np.asarray(total)

    def rough(self) -> Rows | None:
        blocks = [
            DenseRows(x.array, FLOAT32, x.n_threads)
            if isinstance(x, DenseRows)
            else x.rough()
            for x in (self.blocks if not self.is_dense else ())
        ]
        return Stacked([x for x in blocks if x]) if blocks and all(blocks) else None
