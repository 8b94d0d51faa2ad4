"""Converts an SVD's `Stream` to plain values for pickling, and back.

The stream is the state that `partial_fit` keeps between calls.
"""

from typing import Any

import numpy as np

from .._low_rank import Directions, Scatter, Settings, Stream
from .._operator import FLOAT64, Moments, Operator, spread_out

STORED_SETTINGS = ("n_components", "n_oversamples", "center")
DAMAGED = (
    "The stored stream of this SVD is damaged. Restore it from a copy, or fit it again."
)


def store_stream(stream: Stream) -> dict[str, Any]:
    """Return the stream as a dict of plain values, for pickling.

    Rows that are still waiting in the stream's buffer are added to its summary, so no
    raw rows are stored.
    """
    return {
        **stream.summary._asdict(),
        "moments": stream.summary.moments._asdict(),
        "dtype": stream.dtype.name,
        "settings": {name: getattr(stream.settings, name) for name in STORED_SETTINGS},
    }


def restore_stream(state: dict[str, Any]) -> Stream:
    """Undo `store_stream`."""
    moments, used = Moments(**state["moments"]), state["used"]
    summary: Scatter | Directions
    if "matrix" in state:
        summary = Scatter(moments, used, state["matrix"])
    else:
        summary = Directions(moments, used, state["factor"], state["is_centred"])
    if summary[2].shape[:-1] != used.shape:
        raise ValueError(DAMAGED)
    return Stream.of(summary, Settings(**state["settings"]), state["dtype"])


def stream_from_fit(state: dict[str, Any], settings: Settings) -> Stream:
    """Return a stream that continues from the result of `fit`.

    The fitted rows are no longer available, so the components and singular values stand
    in for them.
    """
    weights, moments = np.asarray(state["components_"]).T, Moments(**state["_moments"])
    used = np.flatnonzero(weights.any(axis=1) | (moments.mean != 0))
    factor = weights[used] * state["singular_values_"].astype(FLOAT64)
    summary = Directions(moments, used, factor, "mean_" in state)
    fitted = settings._replace(n_components=weights.shape[1])
    return Stream.of(summary, fitted, weights.dtype)


def stream_from_sketch(state: dict[str, Any], k: int, center: bool) -> Stream:
    """Convert a stream that release 1.1 stored, keeping the same components.

    That release stored a sketch ``C @ S`` as "product", and the point on which it
    centred the rows as "origin". C is the sum of ``outer(x - origin, x - origin)`` over
    all rows x, restricted to the features in use, and S is the transpose of a sparse JL
    matrix. From the sketch we compute the Nystrom approximation of C, in the form
    ``factor @ factor.T`` that today's streams keep.
    """
    operator, moments = Operator(**state["operator"]), Moments(**state["moments"])
    stored, product = np.asarray(state["used"]), np.asarray(state["product"], FLOAT64)
    if product.shape != (len(stored), operator.n_components):
        raise ValueError(DAMAGED)
    mean = moments.mean
    used = np.union1d(stored, np.append(np.flatnonzero(mean), 0))
    order = np.argsort(stored)
    positions = np.searchsorted(used, stored[order])
    product = spread_out(product[order], positions, len(used))

    def sketch_columns(tall: np.ndarray) -> np.ndarray:
        """Return ``S[used].T @ tall``."""
        out = np.zeros((operator.n_components, tall.shape[1]))
        operator.add_rows(tall, used.astype(np.uint64), out)
        return out

    # `product` is centred on the stored origin. Correct it so that it is centred on the
    # mean, or on zero if `center` is false.
    steps = np.column_stack([mean[used] * (not center), (mean - state["origin"])[used]])
    product += steps @ (moments.n_rows * sketch_columns(steps) * [1, -1]).T

    energy = moments.energy(center) or 1
    gram = sketch_columns(product) / energy
    # `gram` is symmetric in exact arithmetic, so its asymmetry measures rounding error.
    noise = 2 * np.linalg.norm(gram - gram.T, 2)
    values, vectors = np.linalg.eigh((gram + gram.T) / 2)
    is_kept = values > max(noise, 16 * np.finfo(float).eps * values[-1])
    kept = np.flatnonzero(is_kept)[::-1][: len(used)]
    factor = product @ (vectors[:, kept] / np.sqrt(values[kept] * energy))
    if not len(kept):
        factor = np.zeros((len(used), 1))
    settings = Settings(k, max(operator.n_components - k, 1), center=center)
    summary = Directions(moments, used, factor, center)
    return Stream.of(summary, settings, state["dtype"])
