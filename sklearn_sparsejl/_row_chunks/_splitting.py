"""Cuts rows into chunks."""

from itertools import pairwise

import numpy as np


def split_evenly(n_rows: int, rows_per_chunk: int) -> list[slice]:
    """Cut rows into chunks of equal size. The last chunk may be smaller."""
    starts = range(0, n_rows, rows_per_chunk)
    return [slice(start, min(start + rows_per_chunk, n_rows)) for start in starts]


def split_by_cost(cumulative_cost: np.ndarray, cost_per_chunk: float) -> list[slice]:
    """Cut rows into chunks of about equal cost.

    ``cumulative_cost[i]`` is the cost of all rows before row i, and the last element is
    the total cost.
    """
    n_rows, total = len(cumulative_cost) - 1, cumulative_cost[-1]
    n_chunks = min(n_rows, int(total / cost_per_chunk) + 1)
    cuts = np.searchsorted(cumulative_cost, np.arange(1, n_chunks) * (total / n_chunks))
    bounds = sorted({0, *cuts.tolist(), n_rows})
    return [slice(start, stop) for start, stop in pairwise(bounds)]
