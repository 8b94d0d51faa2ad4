"""Which rows, or pairs of rows, are looked at."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils import check_random_state

from .._parameters import check_integer

KINDS = ("pairs", "norms")


def make_generator(random_state: Any) -> np.random.Generator:
    """Return a Generator, which samples a huge range without listing it."""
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
    """Map each number below `count_vectors` to its own row or pair of rows."""
    if kind == "norms":
        return ranks[:, np.newaxis]
    # With the rows on a circle, list all neighbours, then all pairs two apart, and so
    # on. Unlike inverting the triangular numbers, this is exact in integers.
    gap, first = np.divmod(ranks, n_rows)
    return np.sort(np.column_stack([first, (first + gap + 1) % n_rows]), axis=1)


def check_some_are_nonzero(n_nonzero: int, n_vectors: int, kind: str) -> None:
    """Refuse data that leaves no length to compare with."""
    if n_nonzero == 0:
        found = "rows are zero" if kind == "norms" else "pairs are of duplicate rows"
        raise ValueError(
            f"There is nothing to measure in X: all {n_vectors:,} examined {found}. "
            "Pass rows that are nonzero and differ from each other."
        )
