from array import array
from collections import Counter
from typing import NamedTuple, TypeAlias

import numpy as np

from .._operator import FeatureHashing
from .buffer import CsrBuffer
from .strings import Strings

MAX_CROSSES: int

# The arrays (ranks, starts, members) of sjl_crosses in src/kernels.h
Crosses: TypeAlias = tuple[array[int], array[int] | None, array[int] | None]

class PackedFeatures(NamedTuple):
    first_sample: int
    indptr: np.ndarray
    names: Strings
    name_of: np.ndarray | None = None
    values: np.ndarray | None = None
    column_of: np.ndarray | None = None
    crosses: Crosses | None = None

def not_finite(name: object, position: int, number: float) -> ValueError: ...
def hash_features(
    hashing: FeatureHashing, packed: PackedFeatures, out: CsrBuffer
) -> None: ...
def count_crosses(packed: PackedFeatures, counts: Counter[bytes]) -> None: ...
def string_keys(seed: int, strings: Strings) -> np.ndarray: ...
