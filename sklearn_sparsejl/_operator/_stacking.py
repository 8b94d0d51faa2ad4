"""Joins what workers compute for chunks of rows into one dense or sparse result."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, Literal

import numpy as np

from .._kernels.buffer import CsrBuffer
from .._row_chunks import Workers, find_workers, map_chunks
from ._matrices import Csr, RowBlocks

Piece = tuple[CsrBuffer, bool | None]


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
    stacked = CsrBuffer(dtype)
    workers = Workers() if n_rows == 1 else find_workers(n_jobs)
    stack_sparse(append, batches, stacked, workers, n_rows=n_rows)
    return Csr.of_buffer(stacked, n_columns)


def stack_sparse(
    append: Callable[[Any, CsrBuffer], bool | None],
    chunks: Iterable[Any],
    stacked: CsrBuffer,
    workers: Workers,
    has_room: bool = False,
    n_rows: int | None = None,
) -> bool:
    """Stack what ``append(chunk, buffer)`` adds; say whether none returned False.

    Where a row goes depends on all the rows before it. So each worker computes a piece
    aside, takes the next place in `stacked` in its turn, and copies the piece there.
    If `stacked` has room for everything, it never moves under a copy, so a worker
    whose turn has come already appends to it directly. Otherwise, growing step by step
    would copy the rows again, so the first chunk shows what `n_rows` will take.
    """
    expected = [n_rows] if n_rows else []
    if workers.n_jobs == 1:
        results = set()
        for chunk in chunks:
            results.add(append(chunk, stacked))
            if expected:
                stacked.expect(expected.pop(), stacked)
        return False not in results
    spares: list[CsrBuffer] = []

    def absorb(piece: Piece, end_turn: Callable[[], None]) -> bool | None:
        if expected:
            stacked.expect(expected.pop(), piece[0])
        stacked.absorb(piece[0], end_turn)
        if workers.share_memory:
            spares.append(piece[0])
        return piece[1]

    work = partial(_append_to_spare, append, spares, stacked.dtype)
    in_turn = (lambda chunk: append(chunk, stacked)) if has_room else None
    results = set(
        map_chunks(work, chunks, workers.n_jobs, then=absorb, in_turn=in_turn)
    )
    return False not in results


def _append_to_spare(
    append: Callable[[Any, CsrBuffer], bool | None],
    spares: list[CsrBuffer],
    dtype: np.dtype,
    chunk: Any,
) -> Piece:
    try:
        buffer = spares.pop()  # the last one emptied is likely in this core's cache
    except IndexError:
        buffer = CsrBuffer(dtype)
    return buffer, append(chunk, buffer)
