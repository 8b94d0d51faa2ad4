"""How well a projection keeps each text's nearest neighbours."""

import numpy as np

N_NEIGHBOURS = 10


def neighbour_recall(exact: np.ndarray, projected: np.ndarray) -> float:
    """The share of the true nearest neighbours that are nearest after projection.

    Both arrays hold cosines, with a row per query and a column per text searched. A
    text that ties with the last true neighbour is as good as it, and a text that shares
    no word with the query is never a neighbour. With no neighbours at all, this is NaN.
    """
    k = min(N_NEIGHBOURS, exact.shape[1])
    last = -np.partition(-exact, k - 1, axis=1)[:, [k - 1]]
    is_neighbour = (exact >= last - 1e-9) & (exact > 0)
    nearest = np.argsort(-projected, axis=1, kind="stable")[:, :k]
    n_found = np.take_along_axis(is_neighbour, nearest, axis=1).sum()
    n_neighbours = np.minimum(is_neighbour.sum(axis=1), k).sum()
    return n_found / n_neighbours if n_neighbours else np.nan
