from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .buffer import CsrBuffer
from .strings import Strings

MAX_CROSSES: int

class PackedFeatures(NamedTuple):
    first_sample: int
    indptr: np.ndarray
    names: Strings
    name_of: np.ndarray | None = None
    values: np.ndarray | None = None
    column_of: np.ndarray | None = None
    columns: list[Any] | None = None

def not_finite(name: Any, position: int, number: float) -> ValueError: ...
def pack_features(
    samples: Iterator[Any],
    input_type: str,
    first_sample: int,
    max_bytes: int,
    reader: Any = None,
) -> PackedFeatures | None: ...
def hash_features(
    hashing: Any, packed: PackedFeatures, crosses: Any, out: CsrBuffer
) -> None: ...
def count_crosses(
    packed: PackedFeatures, crosses: Any, counts: Counter[bytes]
) -> None: ...
def string_keys(seed: int, strings: Strings) -> np.ndarray: ...
