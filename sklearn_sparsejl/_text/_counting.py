"""Counts the terms of a corpus in batches, and adds up the counts of the batches."""

from collections import deque
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._kernels.strings import Strings, pack_strings
from .._kernels.terms import Tally, TermTable, unite_terms
from .._kernels.text import Documents
from .._reading import Batch
from .._row_chunks import find_workers, map_chunks
from ._steps import Analysis, Prepared
from ._vocabulary import Vocabulary

# Worker processes return separate counts for each batch. To bound memory, the counts
# are merged whenever this many batches have arrived.
LISTS_PER_MERGE = 32


class TermCounts(NamedTuple):
    """Terms, with the number of documents and of occurrences of each.

    The terms are sorted, unless they come from a vocabulary that the user gave.
    """

    terms: Strings
    documents: np.ndarray
    occurrences: np.ndarray
    n_documents: int


class NumberedRows(NamedTuple):
    """Tokenised documents, in which each token is replaced by its term's number.

    Document d has the numbers ``numbers[indptr[d]:indptr[d + 1]]``. Terms are numbered
    as they are first met, and ``positions[i]`` is where term number i is in the final
    vocabulary.
    """

    indptr: np.ndarray
    numbers: np.ndarray
    positions: np.ndarray | None = None  # None if term number i has position i


def merge_counts(parts: Sequence[TermCounts]) -> tuple[TermCounts, list[np.ndarray]]:
    """Add up several sets of counts.

    Also return, for each set, the positions of its terms in the merged list of terms.
    """
    if len(parts) == 1:
        return parts[0], [np.arange(len(parts[0].terms), dtype=np.int32)]
    left, in_left = merge_counts(parts[: len(parts) // 2])
    right, in_right = merge_counts(parts[len(parts) // 2 :])
    # `unite_terms` needs sorted terms. A vocabulary that the user gave may be unsorted,
    # but then both sides have the same terms, and there is nothing to unite.
    if left.terms == right.terms:
        terms = left.terms
        of_left = of_right = np.arange(len(terms), dtype=np.int32)
    else:
        terms, of_left, of_right = unite_terms(left.terms, right.terms)
    totals = np.zeros((2, len(terms)), np.int64)
    for total, ours, theirs in zip(totals, left[1:3], right[1:3], strict=True):
        total[of_left] = ours
        total[of_right] += theirs
    n_documents = left.n_documents + right.n_documents
    merged = TermCounts(terms, totals[0], totals[1], n_documents)
    return merged, [of_left[p] for p in in_left] + [of_right[p] for p in in_right]


class _Counter:
    """Counts the terms of batches. Only one thread may use a counter at a time."""

    def __init__(self, given: Vocabulary | None) -> None:
        self.given, self.tally = given, Tally()
        self.table = TermTable() if given is None else given.table
        self.result: tuple[TermCounts, np.ndarray] | None = None

    def count(self, samples: Documents) -> NumberedRows:
        indptr, numbers = self.table.number(samples)
        self.tally.add(indptr, numbers, len(self.table))
        return NumberedRows(indptr, numbers)

    def finish(self) -> tuple[TermCounts, np.ndarray]:
        """Return the counts, and an array that says where each term is in them.

        Element i of the array is the position of term number i in ``counts.terms``.

        This frees the hash table, so nothing more can be counted.
        """
        if self.result is None:
            if self.given is None:
                terms, positions = self.table.sort()
            else:
                terms = self.given.terms
                positions = np.arange(len(terms), dtype=np.int32)
            del self.table
            totals = self.tally.finish(positions)
            counts = TermCounts(terms, *totals, self.tally.n_documents)
            del self.tally, self.given
            self.result = counts, positions
        return self.result


def count_terms(
    analysis: Analysis,
    X: Any,
    given: Vocabulary | None,
    keep_rows: bool,
    n_jobs: int | None,
) -> tuple[TermCounts, deque[NumberedRows]]:
    """Count the terms of X. With `keep_rows`, also return the terms of each document.

    Each thread numbers the terms in the order in which it meets them. The terms are
    sorted at the end, so the result does not depend on that order, nor on the number of
    threads.
    """
    workers = find_workers(n_jobs)
    # A thread reuses an idle counter. A worker process makes a new one for each batch.
    idle: list[_Counter] | None = [] if workers.share_memory else None
    work = partial(_count_batch, analysis, given, keep_rows, idle)
    counters: dict[_Counter, int] = {}
    earlier: list[TermCounts] = []
    listed = []
    batches = analysis.batches(X, n_jobs)
    for counter, parts in map_chunks(work, batches, workers.n_jobs):
        number = counters.setdefault(counter, len(counters))
        listed += [(number, rows) for rows in parts]
        if idle is None and not keep_rows and len(counters) == LISTS_PER_MERGE:
            earlier = [merge_counts(earlier + [c.finish()[0] for c in counters])[0]]
            counters.clear()

    n_sorting = workers.n_jobs if workers.share_memory else 1
    finished = list(map_chunks(_Counter.finish, counters, n_sorting))
    lists = [c for c, _ in finished] + earlier or [_zero_counts(given)]
    counts, positions = lists[0], [own for _, own in finished]
    if len(lists) > 1:
        counts, places = merge_counts(lists)
        positions = [places[i][own] for i, own in enumerate(positions)]
    return counts, deque(rows._replace(positions=positions[i]) for i, rows in listed)


def _count_batch(
    analysis: Analysis,
    given: Vocabulary | None,
    keep_rows: bool,
    idle: list[_Counter] | None,
    batch: Batch | Prepared,
) -> tuple[_Counter, list[NumberedRows]]:
    try:
        counter = (idle or []).pop()
    except IndexError:
        counter = _Counter(given)
    parts = [counter.count(samples) for samples in analysis.samples(batch)]
    if idle is None:
        counter.finish()
    else:
        idle.append(counter)
    return counter, parts if keep_rows else []


def _zero_counts(given: Vocabulary | None) -> TermCounts:
    terms = pack_strings([]) if given is None else given.terms
    zeros = np.zeros(len(terms), np.int64)
    return TermCounts(terms, zeros, zeros, 0)
