from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .features import PackedFeatures
from .strings import Strings

MISSING: int

class Cells(NamedTuple):
    labels: Strings | None
    codes: np.ndarray | None = None
    values: np.ndarray | None = None
    indptr: np.ndarray | None = None

def pack_ascii(cells: np.ndarray) -> Strings | None: ...
def pack_cells(
    cells: list[Any], read: Callable[[Any, int], float | list[str]], takes_numbers: bool
) -> Cells: ...
def first_of_each_type(
    cells: list[Any], is_missing: Callable[[Any], bool]
) -> list[int]: ...
def pack_table(
    titles: Strings,
    cells: list[Cells],
    first_sample: int,
    n_rows: int,
    columns: list[str] | None,
) -> PackedFeatures: ...
