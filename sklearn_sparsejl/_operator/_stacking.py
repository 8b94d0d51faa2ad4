"""Joins what workers compute for chunks of rows into one dense or sparse result."""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import chain, islice, repeat
from threading import Lock, get_ident
from typing import Any, Generic, Literal, TypeVar

import numpy as np

from .._kernels.buffer import CsrBuffer
from .._row_chunks import Workers, find_workers, map_chunks
from ._matrices import Csr, RowBlocks

Chunk = TypeVar("Chunk")

# A function that appends a chunk's rows to a buffer. It returns False if any value in
# them is not finite.
Append = Callable[[Chunk, CsrBuffer], bool | None]


def stack_dense(
    fill: Callable[[Any, np.ndarray], bool],
    X: np.ndarray | Csr,
    chunks: Sequence[slice],
    out: np.ndarray,
    workers: Workers,
) -> bool:
    """Call ``fill(X[rows], out[rows])`` for each chunk of rows.

    Return whether every call returned True.
    """
    take: Any = X.rows if isinstance(X, Csr) else X.__getitem__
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
    append: Callable[[Chunk, CsrBuffer], None],
    batches: Iterable[Chunk],
    n_columns: int,
    dtype: np.dtype,
    n_jobs: int | None,
    n_rows: int | None = None,
    is_dense: bool = False,
) -> Csr:
    """Stack the rows that ``append(batch, buffer)`` adds for each batch.

    `n_rows` is the total number of rows, if that is known. With `is_dense`, the
    result's `data` holds every value of every row, and it has no indices.
    """
    stacked, batches = CsrBuffer(dtype, True, is_dense), iter(batches)
    # Input of unknown length is not read ahead, because a stream may reuse the memory
    # of one batch for the next.
    opening = list(islice(batches, 2 if n_rows else 0))
    # There is only one batch. Skip find_workers, which is slow compared with so little
    # work.
    if len(opening) == 1:
        append(opening[0], stacked)
    else:
        batches = chain(iter(opening), batches)
        del opening  # so that the first two batches are freed once they have been read
        stack_sparse(append, batches, stacked, find_workers(n_jobs), n_rows)
    return Csr.of_buffer(stacked, n_columns)


def stack_sparse(
    append: Append[Chunk],
    chunks: Iterable[Chunk],
    stacked: CsrBuffer,
    workers: Workers,
    n_rows: int | None = None,
) -> bool:
    """Append the rows of all chunks to `stacked`, and return whether they are finite.

    If the total `n_rows` is given, the first chunk is used to estimate the size of the
    result. Reserving that size at once is quicker than growing step by step.
    """
    results = set()
    if workers.n_jobs == 1:
        for chunk in chunks:
            results.add(append(chunk, stacked))
            if n_rows:
                stacked.expect(n_rows)
                n_rows = None
    elif workers.share_memory:
        relay = _Relay(append, stacked, n_rows=n_rows)
        results.update(map_chunks(relay.add, enumerate(chunks), workers.n_jobs))
    else:
        work = partial(_append_to_new, append, stacked.dtype, stacked.is_dense)
        for piece, result in map_chunks(work, chunks, workers.n_jobs):
            stacked.extend(piece)
            results.add(result)
    return False not in results


def stack_outward(
    append: Append[Chunk],
    chunks: Sequence[Chunk],
    n_in_gap: int,
    stacked: CsrBuffer,
    n_threads: int,
) -> bool:
    """Stack chunks on threads, and return whether all their values are finite.

    The buffer is filled from the middle towards both ends. The first `n_in_gap` chunks
    are prepended, last one first, into the gap that `stacked.leave_gap` left. The other
    chunks are appended, and `stacked` must already have room for them.

    This is faster than filling the buffer from the start. There, a thread usually
    begins its chunk before the previous chunk is finished, so it does not yet know
    where its rows go, and has to copy them later. Here two threads work at opposite
    ends, so the appending thread can usually write in place.
    """
    forward, backward = _Relay(append, stacked), _Relay(append, stacked, prepends=True)
    to_append = deque(zip(repeat(forward), enumerate(chunks[n_in_gap:])))
    to_prepend = deque(zip(repeat(backward), enumerate(reversed(chunks[:n_in_gap]))))
    thread_numbers: dict[int, int] = {}
    lock = Lock()  # guards the two queues and thread_numbers

    def add_next_chunk(_: int) -> bool | None:
        # Each thread keeps to one end until that end has no chunks left. On 20
        # Newsgroups, this was 4% faster than letting threads alternate between ends.
        with lock:
            is_odd = thread_numbers.setdefault(get_ident(), len(thread_numbers)) % 2
            queue = (to_prepend or to_append) if is_odd else (to_append or to_prepend)
            relay, numbered_chunk = queue.popleft()
        return relay.add(numbered_chunk)

    return False not in set(map_chunks(add_next_chunk, range(len(chunks)), n_threads))


class _Relay(Generic[Chunk]):
    """Lets threads add numbered chunks to one end of a buffer, in order.

    Where a chunk's rows go depends on the sizes of all earlier chunks. So chunks take
    turns. If a chunk's turn has come when it starts, it is appended in place. Otherwise
    it is computed into a separate buffer, called a piece, and copied in its turn. No
    thread waits for a turn: a piece that is ready early is left for the thread that
    ends the previous turn.

    No schedule can change the result, for three reasons:

    - A chunk's rows depend only on the chunk, and not on the buffer that they go to.
    - Only the thread that has the turn writes to this end of the buffer, and the turn
      passes through the chunk numbers in order.
    - Leaving a piece and passing the turn both happen under one lock. So either a
      piece's own thread sees that its turn has come, or the thread that passes the turn
      finds the piece, and never both.

    If a chunk fails, the turn stops there, and `map_chunks` raises the chunk's error.
    """

    def __init__(
        self,
        append: Append[Chunk],
        stacked: CsrBuffer,
        n_rows: int | None = None,
        prepends: bool = False,
    ) -> None:
        self._append, self._stacked = append, stacked
        self._n_rows, self._prepends = n_rows, prepends
        self._lock = Lock()  # guards the three attributes below
        self._turn = 0
        self._early_pieces: dict[int, CsrBuffer] = {}
        self._empty_pieces: list[CsrBuffer] = []

    def add(self, numbered_chunk: tuple[int, Chunk]) -> bool | None:
        """Add a chunk's rows, and return what `append` returned for the chunk."""
        number, chunk = numbered_chunk
        piece = self._piece_for(number)
        result = self._append(chunk, self._stacked if piece is None else piece)
        if piece is None:
            if number == 0 and self._n_rows:
                self._stacked.expect(self._n_rows)
            piece = self._pass_turn(None)
        else:
            with self._lock:
                if number != self._turn:
                    self._early_pieces[number] = piece
                    return result
        move = self._stacked.prepend if self._prepends else self._stacked.extend
        while piece is not None:
            move(piece)
            piece = self._pass_turn(piece)
        return result

    def _piece_for(self, number: int) -> CsrBuffer | None:
        """Return an empty piece, or None if the chunk can be appended in place."""
        with self._lock:
            # A chunk for the front always needs a piece, because kernels can only
            # append.
            if number == self._turn and not self._prepends:
                return None
            if self._empty_pieces:  # the last one used may still be in the CPU cache
                return self._empty_pieces.pop()
        return CsrBuffer(self._stacked.dtype, True, self._stacked.is_dense)

    def _pass_turn(self, emptied: CsrBuffer | None) -> CsrBuffer | None:
        """End the current turn, and return the next chunk's piece if it is ready."""
        with self._lock:
            if emptied is not None:
                self._empty_pieces.append(emptied)
            self._turn += 1
            return self._early_pieces.pop(self._turn, None)


def _append_to_new(
    append: Append[Chunk], dtype: np.dtype, is_dense: bool, chunk: Chunk
) -> tuple[CsrBuffer, bool | None]:
    piece = CsrBuffer(dtype, True, is_dense)
    return piece, append(chunk, piece)
