from typing import Protocol

import numpy as np

from .buffer import CsrBuffer
from .features import PackedFeatures
from .strings import Strings
from .text import Documents

MAX_TERMS: int
SALT: list[int]

class TermTable:
    def __init__(
        self, given: Strings | None = None, keeps_order: bool = False
    ) -> None: ...
    def __len__(self) -> int: ...
    def number(
        self, samples: Documents | PackedFeatures
    ) -> tuple[np.ndarray, np.ndarray]: ...
    def weigh(
        self,
        samples: Documents,
        weighting: _Weighting,
        columns: np.ndarray | None,
        out: CsrBuffer,
    ) -> bool: ...
    def list_from(self, first: int) -> list[str]: ...
    def sort(self) -> tuple[Strings, np.ndarray]: ...

class Tally:
    n_documents: int
    def add(self, indptr: np.ndarray, numbers: np.ndarray, n_terms: int) -> None: ...
    def finish(self, order: np.ndarray) -> tuple[np.ndarray, np.ndarray]: ...

class _Weighting(Protocol):
    @property
    def binary(self) -> bool: ...
    @property
    def sublinear(self) -> bool: ...
    @property
    def idf(self) -> np.ndarray | None: ...
    @property
    def norm(self) -> str | None: ...

def is_sorted(terms: Strings) -> bool: ...
def unite_terms(
    left: Strings, right: Strings
) -> tuple[Strings, np.ndarray, np.ndarray]: ...
def weigh_terms(
    weighting: _Weighting,
    n_terms: int,
    indptr: np.ndarray,
    numbers: np.ndarray,
    columns: np.ndarray | None,
    out: CsrBuffer,
) -> bool: ...
