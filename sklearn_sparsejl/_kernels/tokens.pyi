from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from .._text._patterns import Ngrams
from .strings import Strings

class TokenLists:
    indptr: np.ndarray
    strings: Strings
    are_terms: bytes
    has_surrogates: bool
    def __len__(self) -> int: ...

class Stems:
    def __len__(self) -> int: ...
    def extend(self, stems: list[str | None]) -> None: ...
    def look_up(self, indptr: np.ndarray, words: np.ndarray) -> TokenLists: ...

def decode_term(encoded: bytes) -> str | bytes | int | tuple[object, ...]: ...
def pack_tokens(
    documents: Iterator[object],
    ngrams: Ngrams,
    make_terms: Callable[[Any, int], list[Any]],
    is_hashed: bool,
    position: int,
    max_bytes: int,
) -> TokenLists: ...
def pack_term_lists(documents: Iterable[Iterable[object]]) -> TokenLists: ...
