"""Chooses the rows, or pairs of rows, whose distortion is measured."""

import numpy as np
from numpy.typing import NDArray
from sklearn.utils import check_random_state

from .._parameters import check_integer

KINDS = ("pairs", "norms")


def make_generator(random_state: object) -> np.random.Generator:
    """Return a Generator for `random_state`.

    Unlike a RandomState, a Generator can sample without replacement from a huge range
    without building an array of the whole range.
    """
    if isinstance(random_state, np.random.Generator):
        return random_state
    if random_state is None or isinstance(random_state, np.random.RandomState):
        source = check_random_state(random_state)
        return np.random.default_rng(source.randint(2**63, dtype=np.int64))
    return np.random.default_rng(
        check_integer(
            random_state, "random_state", 0, also="None, a RandomState or a Generator"
        )
    )


def count_vectors(n_rows: int, kind: str) -> int:
    """Return how many rows, or pairs of rows, there are to choose from."""
    if kind == "norms":
        return n_rows
    if n_rows < 2:
        raise ValueError(
            f"kind='pairs' needs at least 2 rows; got {n_rows}. "
            "Pass more rows, or kind='norms'."
        )
    return n_rows * (n_rows - 1) // 2


def indices_of(ranks: NDArray[np.int64], n_rows: int, kind: str) -> NDArray[np.int64]:
    """Return the row, or pair of rows, that each rank stands for.

    The ranks run from 0 to ``count_vectors(n_rows, kind) - 1``.
    """
    if kind == "norms":
        return ranks[:, np.newaxis]
    # Imagine the rows on a circle. The pairs of neighbours are numbered first, then the
    # pairs that are two apart, and so on. This needs only integer arithmetic, whereas
    # the usual triangular numbering needs a square root, which can round wrongly.
    gap, first = np.divmod(ranks, n_rows)
    return np.sort(np.column_stack([first, (first + gap + 1) % n_rows]), axis=1)


def check_some_are_nonzero(n_nonzero: int, n_vectors: int, kind: str) -> None:
    """Raise an error if every examined vector is zero, as no ratio is then defined."""
    if n_nonzero == 0:
        found = "rows are zero" if kind == "norms" else "pairs are of duplicate rows"
        raise ValueError(
            f"There is nothing to measure in X: all {n_vectors:,} examined {found}. "
            "Pass rows that are nonzero and differ from each other."
        )
