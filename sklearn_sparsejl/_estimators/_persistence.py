"""What lets a stored object give the same matrix for ever: seeds and format versions.

A pickle holds plain values and a format version, and names no private class. When it
loads, a parameter that was added after it was made gets its default.
"""

from typing import Any

import numpy as np
from sklearn.utils import check_random_state

from .._operator import FORMAT_VERSION
from .._operator_parameters import MAX_SEED
from .._parameters import check_integer
from .._row_chunks import no_fork


def resolve_seed(random_state: object) -> int:
    """Return the 64-bit seed for `random_state`.

    An integer is used as the seed. Otherwise the seed is drawn from the given
    generator, or from NumPy's global generator if `random_state` is None.
    """
    if random_state is None:
        random_state = check_random_state(None)
    if isinstance(random_state, (np.random.Generator, np.random.RandomState)):
        with no_fork:
            return int.from_bytes(random_state.bytes(8), "little")
    also = "None, a RandomState or a Generator"
    return check_integer(random_state, "random_state", 0, MAX_SEED, also=also)


def check_format_version(version: int, subject: str) -> None:
    """Refuse data that a later release stored in a newer format."""
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{subject} has format version {version}, but this release of "
            f"sklearn_sparsejl reads versions up to {FORMAT_VERSION}. "
            "Upgrade sklearn-sparsejl."
        )


def with_format_version(state: Any) -> dict[str, Any]:
    """Return the state to pickle, with the format version added."""
    return {**state, "_format_version": FORMAT_VERSION}


def without_format_version(state: dict[str, Any], estimator: object) -> dict[str, Any]:
    """Remove the format version from a pickled state; raise if it is too new."""
    state = dict(state)
    version = state.pop("_format_version", 1)
    check_format_version(version, f"This {type(estimator).__name__}")
    return state
