"""Joins what workers compute for chunks of rows into one dense or sparse result."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import chain, islice
from typing import Any, Literal

import numpy as np

from .._kernels.buffer import CsrBuffer
from .._row_chunks import Workers, find_workers, map_chunks
from ._matrices import Csr, RowBlocks

Append = Callable[[Any, CsrBuffer], bool | None]


def stack_dense(
    fill: Callable[[Any, np.ndarray], bool],
    X: np.ndarray | Csr,
    chunks: Sequence[slice],
    out: np.ndarray,
    workers: Workers,
) -> bool:
    """Run ``fill(X[rows], out[rows])`` per chunk; say whether all returned true."""
    take = X.rows if isinstance(X, Csr) else X.__getitem__
    if len(chunks) == 1:
        return fill(X, out)
    if workers.share_memory:
        results = map_chunks(
            lambda rows: fill(take(rows), out[rows]), chunks, workers.n_jobs
        )
        return all([*results])
    order: Literal["C", "F"] = "C" if out.flags.c_contiguous else "F"
    work = partial(_fill_new_block, fill, out.shape[1], out.dtype, order)
    all_true = True
    for rows, (block, result) in zip(
        chunks, map_chunks(work, map(take, chunks), workers.n_jobs), strict=True
    ):
        out[rows] = block
        all_true &= result
    return all_true


def _fill_new_block(
    fill: Callable[[Any, np.ndarray], bool],
    n_columns: int,
    dtype: np.dtype,
    order: Literal["C", "F"],
    X: np.ndarray | Csr,
) -> tuple[np.ndarray, bool]:
    block = np.empty((X.shape[0], n_columns), dtype, order)
    return block, fill(X, block)


def stack_blocks(
    apply: Callable[[np.ndarray], np.ndarray],
    X: RowBlocks,
    n_columns: int,
    dtype: np.dtype,
    n_jobs: int | None,
) -> np.ndarray:
    """Stack ``apply(block)`` for each block. Only the calling thread reads X."""
    out = np.empty((X.shape[0], n_columns), dtype)
    results = map_chunks(apply, map(X.read, X.slices), n_jobs)
    for rows, result in zip(X.slices, results, strict=True):
        out[rows] = result
    return out


def stack_batches(
    append: Callable[[Any, CsrBuffer], None],
    batches: Iterable[Any],
    n_columns: int,
    dtype: np.dtype,
    n_jobs: int | None,
    n_rows: int | None = None,
) -> Csr:
    """Stack the rows that ``append(batch, buffer)`` adds, `n_rows` of them if known."""
    stacked, batches = CsrBuffer(dtype), iter(batches)
    opening = list(islice(batches, 2 if n_rows else 0))  # a stream may reuse its memory
    if len(opening) == 1:  # as in serving, where even asking joblib for workers shows
        append(opening[0], stacked)
    else:
        batches = chain(iter(opening), batches)
        del opening  # so that those two are freed once they have been read
        stack_sparse(append, batches, stacked, find_workers(n_jobs), n_rows=n_rows)
    return Csr.of_buffer(stacked, n_columns)


def stack_sparse(
    append: Append,
    chunks: Iterable[Any],
    stacked: CsrBuffer,
    workers: Workers,
    has_room: bool = False,
    n_rows: int | None = None,
) -> bool:
    """Stack what ``append(chunk, buffer)`` adds; say whether none returned False.

    `has_room` promises that `stacked` need not grow. Otherwise, growing step by step
    would copy the rows again, so the first chunk shows what `n_rows` will take.
    """
    results = set()
    if workers.n_jobs == 1:
        for chunk in chunks:
            results.add(append(chunk, stacked))
            if n_rows and not has_room:
                stacked.expect(n_rows)
                n_rows = None
    elif workers.share_memory:
        relay = _Relay(append, stacked, has_room, n_rows)
        results.update(map_chunks(relay.add, enumerate(chunks), workers.n_jobs))
    else:
        work = partial(_append_to_new, append, stacked.dtype)
        for piece, result in map_chunks(work, chunks, workers.n_jobs):
            stacked.absorb(piece)
            results.add(result)
    return False not in results


class _Relay:
    """Lets threads add chunks to one buffer, in order, with none of them waiting.

    Where a row goes depends on all the rows before it. So only a chunk whose turn has
    come is appended directly. Another is computed aside, and left for the first thread
    that finds its turn has come, which takes the next place and copies it there.
    """

    def __init__(
        self, append: Append, stacked: CsrBuffer, has_room: bool, n_rows: int | None
    ) -> None:
        self.append, self.stacked = append, stacked
        self.has_room, self.n_rows = has_room, n_rows
        self.turn = 0
        self.early: dict[int, CsrBuffer] = {}
        self.spares: list[CsrBuffer] = []

    def add(self, numbered_chunk: tuple[int, Any]) -> bool | None:
        number, chunk = numbered_chunk
        stacked = self.stacked
        if self.has_room and self.n_rows:
            self._touch_pages(number, self.n_rows)
        # Appending may move a buffer without room, which must not happen under a copy.
        if number == self.turn and (self.has_room or not stacked.n_copying):
            result = self.append(chunk, stacked)
            if self.n_rows and not (number or self.has_room):
                stacked.expect(self.n_rows)
            self._end_turn()
        else:
            piece = self._take_spare()
            result = self.append(chunk, piece)
            self.early[number] = piece
        while (ready := self.early.pop(self.turn, None)) is not None:
            stacked.absorb(ready, self._end_turn)
            self.spares.append(ready)
        return result

    def _touch_pages(self, number: int, n_rows: int) -> None:
        """Clearing fresh pages can take as long as filling them, and needs no turn. So
        unless plenty are ready, doing that until the turn comes spares a copy.
        """
        lead = 0.6
        while number != self.turn and self.stacked.touch_page(n_rows, lead):
            lead = 1.0

    def _end_turn(self) -> None:
        self.turn += 1

    def _take_spare(self) -> CsrBuffer:
        try:
            return self.spares.pop()  # the last one emptied is likely in a cache
        except IndexError:
            return CsrBuffer(self.stacked.dtype)


def _append_to_new(
    append: Append, dtype: np.dtype, chunk: Any
) -> tuple[CsrBuffer, bool | None]:
    piece = CsrBuffer(dtype)
    return piece, append(chunk, piece)
