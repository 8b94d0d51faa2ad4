from collections.abc import Callable, Iterator
from typing import Any

from .._operator import FeatureHashing
from .._text._patterns import Ngrams, Tokenizer
from .buffer import CsrBuffer
from .strings import Strings
from .tokens import TokenLists

DOCUMENT_OVERHEAD: int

class Documents:
    first_sample: int
    def __init__(
        self,
        analyzer: Tokenizer | Ngrams,
        documents: list[str] | Strings | TokenLists,
        first_sample: int,
    ) -> None: ...

def not_text(document: object, position: int) -> Exception: ...
def take_documents(
    documents: Iterator[object],
    read: Callable[[Any, int], object] | None,
    reads_text: bool,
    first: int,
    batch_size: int,
) -> tuple[list[Any], bool, bool]: ...
def hash_documents(
    hashing: FeatureHashing, documents: Documents, out: CsrBuffer
) -> None: ...
