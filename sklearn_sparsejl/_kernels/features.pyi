from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .buffer import CsrBuffer

class PackedFeatures(NamedTuple):
    first_sample: int
    indptr: bytearray
    offsets: bytearray
    names: bytearray
    values: bytearray | None

def pack_features(
    samples: Iterator[Any], input_type: str, first_sample: int, max_bytes: int
) -> PackedFeatures: ...
def hash_features(hashing: Any, packed: PackedFeatures, out: CsrBuffer) -> None: ...
def feature_keys(seed: int, packed: PackedFeatures, keys: np.ndarray) -> None: ...
