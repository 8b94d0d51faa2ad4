from typing import Any

from .buffer import CsrBuffer

def hash_documents(
    hashing: Any, analyzer: Any, documents: list[str], first_sample: int, out: CsrBuffer
) -> None: ...
