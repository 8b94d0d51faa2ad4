"""Finds the documents in what users pass, and reads them in bounded batches."""

import codecs
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ._tables import frame_column, is_frame, is_missing, refuse_foreign_table

# What a document costs beside its characters, so that empty ones fill a batch too
DOCUMENT_OVERHEAD = 64

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
WIDE_MARKS = (
    ("utf-32", (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)),
    ("utf-16", (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)),
)


class Batch(NamedTuple):
    """Consecutive documents, with None for a missing one, and the first's position."""

    first: int
    documents: list[Any]


def as_documents(X: Any) -> Iterable[Any]:
    """Return the documents of X, reading none of them."""
    refuse_foreign_table(X)
    if isinstance(X, str | bytes) or not np.iterable(X):
        kind = "string" if isinstance(X, str) else type(X).__name__
        raise ValueError(
            f"Iterable over raw text documents expected, {kind} object received. Put a "
            "lone document in a list."
        )
    if isinstance(X, Mapping):
        raise ValueError(
            "X is a mapping, and its keys would be taken for documents. Pass "
            "X.values(), or the entry that holds the documents."
        )
    return X if len(getattr(X, "shape", ())) < 2 else _only_column(X)


def _only_column(X: Any) -> Iterable[Any]:
    shape = X.shape
    if shape[1:] == (1,) and not sparse.issparse(X):
        return frame_column(X, 0) if is_frame(X) else np.asarray(X)[:, 0]
    names = [*map(str, X.columns), "text", "title"] if is_frame(X) else [0, 1]
    steps = ", ".join(f"('{n}', SparseJLVectorizer(), {n!r})" for n in names[:2])
    raise ValueError(
        f"X has shape {shape}, but a vectorizer reads one column of documents. Select "
        f"one, or give each its own: ColumnTransformer([{steps}])."
    )


def read_batches(
    documents: Iterable[Any],
    read: Callable[[Any], Any],
    text_needs_reading: bool,
    allow_missing: bool,
    batch_size: int,
) -> Iterator[Batch]:
    """Group documents. Each is `read` at once: a generator may close or reuse it."""
    batch, size = Batch(0, []), 0
    for position, document in enumerate(documents):
        if type(document) is not str and is_missing(document):
            if not allow_missing:
                raise ValueError(
                    f"Document {position} is missing ({document!r}). Drop it, or set "
                    "missing='empty' to make it a row of zeros."
                )
            document = None
        elif text_needs_reading or type(document) is not str:
            document = read(document)
        batch.documents.append(document)
        size += DOCUMENT_OVERHEAD
        size += len(document) if isinstance(document, (str, bytes, list, tuple)) else 0
        if size >= batch_size:
            yield batch
            batch, size = Batch(position + 1, []), 0
    if batch.documents:
        yield batch


def decode_bytes(content: bytes, encoding: str, errors: str) -> str:
    """Decode, unless a byte-order mark shows that `encoding` would misread it."""
    for marked, marks in WIDE_MARKS:
        if content.startswith(marks):
            if not codecs.lookup(encoding).name.startswith(("utf-16", "utf-32")):
                reason = f"a byte-order mark says to pass encoding={marked!r}"
                raise UnicodeDecodeError(encoding, content, 0, 2, reason)
            break
    return content.decode(encoding, errors)


class DocumentDecodeError(UnicodeDecodeError):
    """A decoding error that says which document it is about, and what to do."""

    @classmethod
    def of(cls, error: UnicodeDecodeError, position: int) -> "DocumentDecodeError":
        reason = f"{error.reason}, in document {position}"
        if "byte-order mark" not in reason:
            reason += (
                ". Pass the encoding it was written in, such as encoding='cp1252', or "
                "decode_error='replace'"
            )
        return cls(error.encoding, error.object, error.start, error.end, reason)

    def __reduce__(self) -> tuple[Any, ...]:
        """Keep the message under Dask, whose pickling of errors skips __init__."""
        return type(self), self.args
