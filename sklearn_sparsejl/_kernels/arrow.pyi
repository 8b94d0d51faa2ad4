from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from .strings import Strings

class ArrowType(NamedTuple):
    format: str
    name: str
    extension: str
    children: list[ArrowType]
    dictionary: ArrowType | None

class ArrowData:
    length: int
    offset: int
    n_buffers: int
    may_have_nulls: bool
    def child(self, i: int) -> ArrowData: ...
    def dictionary(self) -> ArrowData: ...
    def buffer(self, i: int, dtype: DTypeLike, n_items: int) -> np.ndarray: ...

def corrupt(problem: str) -> ValueError: ...
def read_arrow(source: object) -> tuple[ArrowType, Iterator[ArrowData]]: ...
def copy_strings(starts: np.ndarray, ends: np.ndarray, text: np.ndarray) -> Strings: ...
def copy_run(data: ArrowData, wide: bool, start: int, stop: int) -> Strings: ...
def copy_views(data: ArrowData, words: np.ndarray) -> Strings: ...
