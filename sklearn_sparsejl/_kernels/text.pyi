from collections.abc import Callable, Iterator
from typing import Any

from .buffer import CsrBuffer
from .strings import Strings

DOCUMENT_OVERHEAD: int

class Documents:
    first_sample: int
    def __init__(
        self, analyzer: Any, texts: list[str] | Strings, first_sample: int
    ) -> None: ...

def take_documents(
    documents: Iterator[Any],
    read: Callable[[Any, int], Any],
    reads_text: bool,
    first: int,
    batch_size: int,
) -> tuple[list[Any], bool]: ...
def hash_documents(hashing: Any, documents: Documents, out: CsrBuffer) -> None: ...
