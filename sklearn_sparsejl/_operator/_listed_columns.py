"""Keeps lists of the hashed columns of matrices that are used often.

Reading a column from a list is quicker than hashing it, but making the list costs as
much as one use of every column. So a matrix gets a list only once it has been used
several times, in one call or over many. The lists belong to the process, and never to
an estimator, so they stay out of pickles. They never change, so threads share them.
"""

from dataclasses import dataclass
from itertools import count
from typing import TYPE_CHECKING

import numpy as np

from .._kernels import linear
from .._row_chunks import no_fork

if TYPE_CHECKING:
    from ._sparse_jl import Operator

# The bound on all the lists together, which docs/limits.md states
MAX_LISTED_BYTES = 32 << 20
MAX_LISTED_COMPONENTS = 1 << 15  # a hard limit: an entry has 16 bits, with its sign
# A list saves a third to a half of each use, so it has repaid its making after about
# three. Twice that many bounds what a program can lose by stopping just then. The gain
# shows in the `one_row` group of benchmarks/compare.py.
MIN_USES = 6
MAX_MATRICES = 1024


@dataclass
class _Matrix:
    """What is known of one range of a matrix's columns. Times are ticks of `_clock`."""

    first_used: int
    last_used: int = 0
    n_uses: float = 0
    listed: np.ndarray | None = None


_matrices: dict[tuple["Operator", int, int], _Matrix] = {}
_clock = count()


def listed_columns(
    operator: "Operator", first_key: int, n_columns: int, n_uses: float
) -> np.ndarray | None:
    """Note that each of these columns is about to be used `n_uses` times on average.

    Return their list, or None if the caller should hash them.
    """
    n_bytes = 2 * n_columns * operator.s
    if operator.n_components > MAX_LISTED_COMPONENTS or n_bytes > MAX_LISTED_BYTES:
        return None
    with no_fork:  # which also keeps other threads out
        key, now = (operator, first_key, n_columns), next(_clock)
        matrix = _matrices[key] = _matrices.pop(key, _Matrix(now))
        matrix.last_used, matrix.n_uses = now, matrix.n_uses + n_uses
        if len(_matrices) > MAX_MATRICES:
            del _matrices[next(iter(_matrices))]
        if matrix.listed is None and matrix.n_uses >= MIN_USES:
            if _make_room(n_bytes, matrix.first_used):
                listed = np.empty((n_columns, operator.s), np.uint16)
                linear.list_narrow_columns(operator, first_key, listed)
                matrix.listed = listed
            else:
                matrix.first_used, matrix.n_uses = now, 0
        return matrix.listed


def _make_room(n_bytes: int, idle_since: int) -> bool:
    """Drop the least recently used lists until `n_bytes` more fit, if they are idle.

    Lists in use are kept. Otherwise a loop over more matrices than fit, such as those
    for the layers of a model, would make each list and drop it unread.
    """
    sizes = {k: x.listed.nbytes for k, x in _matrices.items() if x.listed is not None}
    excess = sum(sizes.values()) + n_bytes - MAX_LISTED_BYTES
    for key, size in sizes.items():
        if excess > 0 and _matrices[key].last_used < idle_since:
            del _matrices[key]
            excess -= size
    return excess <= 0
