from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from .features import Crosses, PackedFeatures
from .strings import Strings

_Cell = TypeVar("_Cell")

MISSING: int

class Cells(NamedTuple):
    labels: Strings | None
    codes: np.ndarray | None = None
    values: np.ndarray | None = None
    indptr: np.ndarray | None = None

def pack_ascii(cells: np.ndarray) -> Strings | None: ...
def pack_cells(
    cells: list[_Cell],
    read: Callable[[_Cell, int], float | list[str]],
    takes_numbers: bool,
) -> Cells: ...
def first_of_each_type(
    cells: list[_Cell], is_missing: Callable[[_Cell], bool]
) -> list[int]: ...
def pack_table(
    titles: Strings,
    cells: list[Cells],
    first_sample: int,
    n_rows: int,
    crosses: Crosses | None,
) -> PackedFeatures: ...
