"""Reads the streams that version 1.1 stored, which were random sketches.

Such a sketch is the sum of ``outer(x - origin, x - origin) @ S`` over the rows x, with a
row for each feature in use. S is the transpose of a sparse JL operator.
"""

from typing import Any

import numpy as np

from .._operator import FLOAT64, Operator
from ._moments import Moments, spread_out
from ._settings import Settings
from ._stream import DAMAGED, Stream
from ._summaries import Directions


def stream_from_sketch(state: dict[str, Any], k: int, center: bool) -> Stream:
    """Return a stream of the sketch's Nystrom factor, which has the same components."""
    operator, moments = Operator(**state["operator"]), Moments(**state["moments"])
    stored, product = np.asarray(state["used"]), np.asarray(state["product"], FLOAT64)
    if product.shape != (len(stored), operator.n_components):
        raise ValueError(DAMAGED)
    mean = moments.mean
    used = np.union1d(stored, np.append(np.flatnonzero(mean), 0))
    order = np.argsort(stored)
    product = spread_out(
        product[order], np.searchsorted(used, stored[order]), len(used)
    )

    def sketch_columns(tall: np.ndarray) -> np.ndarray:
        """Return ``S[used].T @ tall``."""
        out = np.zeros((operator.n_components, tall.shape[1]))
        operator.add_rows(tall, used.astype(np.uint64), out)
        return out

    # Move the origin to the mean, or to zero.
    steps = np.column_stack([mean[used] * (not center), (mean - state["origin"])[used]])
    product += steps @ (moments.n_rows * sketch_columns(steps) * [1, -1]).T

    energy = moments.energy(center) or 1
    gram = sketch_columns(product) / energy
    # It would be symmetric but for rounding, so that is how much rounding there is.
    noise = 2 * np.linalg.norm(gram - gram.T, 2)
    values, vectors = np.linalg.eigh((gram + gram.T) / 2)
    is_kept = values > max(noise, 16 * np.finfo(float).eps * values[-1])
    kept = np.flatnonzero(is_kept)[::-1][: len(used)]
    factor = product @ (vectors[:, kept] / np.sqrt(values[kept] * energy))
    if not len(kept):
        factor = np.zeros((len(used), 1))
    settings = Settings(k, max(operator.n_components - k, 1), center=center)
    summary = Directions(moments, used, factor, center)
    return Stream.of_summary(settings, summary, np.dtype(state["dtype"]))
