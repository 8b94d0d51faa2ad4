"""Finds the documents in what users pass, and reads them in bounded batches."""

import codecs
import io
import os
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._errors import EncodingError, UnreadableError
from .._kernels.text import DOCUMENT_OVERHEAD, take_documents
from .._row_chunks import split_by_cost, split_evenly
from ._arrow import ArrowColumn
from ._columns import ArrayColumn, Column
from ._containers import Table, as_tensor, is_stream, recognise, without_row_numbers
from ._missing import is_missing

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
WIDE_MARKS = (
    ("utf-32", (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)),
    ("utf-16", (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)),
)


class Batch(NamedTuple):
    """Consecutive documents, and the position of the first one in the input.

    `documents` is either an iterable, in which a missing document is None, or packed
    `Strings`, in which a missing document is an empty string. `all_text` says that they
    are packed or a list of str, and ready for the compiled tokenizer.
    """

    first: int
    documents: Any
    all_text: bool


def as_documents(X: Any, owner: str, takes_rows: bool) -> Iterable[Iterable[Any]]:
    """Return the documents of X as one or more iterables, without reading any of them.

    `owner` is the name of the vectorizer's class, for error messages. If `takes_rows`
    is true, X may be a 2D array, and each of its rows is then one document.
    """
    if type(X) is list:
        return [X]
    container = recognise(X)
    if container is None and not np.iterable(X) and not np.isscalar(X):
        X = as_tensor(X, "X")
    if isinstance(container, Column):
        return [X] if _is_series_of_times(X, container) else container.parts()
    if isinstance(container, Table):
        if len(container.names) > 1:
            container = without_row_numbers(container)
        if len(container.names) == 1:
            return (part for _, [column] in container.parts for part in column.parts())
        found = f"{len(container.names)} columns"
        raise _not_one_column(found, map(str, container.names), owner)
    if isinstance(X, (str, bytes)) or not np.iterable(X):
        kind = "string" if isinstance(X, str) else type(X).__name__
        raise UnreadableError(
            f"Iterable over raw text documents expected, {kind} object received. Put a "
            "lone document in a list."
        )
    if isinstance(X, Mapping):
        raise ValueError(
            "X is a mapping, and its keys would be taken for documents. Pass "
            "X.values(), or the entry that holds the documents."
        )
    shape = getattr(X, "shape", ())
    if len(shape) < 2:
        return [X]
    if shape[1:] == (1,) and not sparse.issparse(X):
        column = np.asanyarray(X)
        return [ArrayColumn((np.asarray(X) if type(X) is np.matrix else column)[:, 0])]
    if takes_rows:
        return [X]
    raise _not_one_column(f"shape {shape}", [0, 1], owner)


def _is_series_of_times(X: Any, column: Column) -> bool:
    """Whether X is a Series of dates, times or durations.

    Such a Series is iterated directly, so that a custom analyzer gets its original
    objects. A `Column` would convert them.
    """
    if not hasattr(type(X), "to_list"):
        return False
    layout = getattr(getattr(column, "empty", None), "layout", "")
    return layout.startswith("t") or getattr(X.dtype, "kind", None) in ("m", "M")


def read_twice(X: Any, kind: str, owner: str) -> tuple[Any, Any]:
    """Return two iterables that each give all the documents of X.

    A stream or open files can be read only once, so they are copied into memory.
    """
    if kind != "file" and hasattr(type(X), "__len__") and not is_stream(X):
        return X, X
    documents = [
        read_content(document, kind)
        if kind == "file" and not is_missing(document)
        else document
        for part in as_documents(X, owner, takes_rows=False)
        for document in part
    ]
    if kind != "file":
        return documents, documents
    return [*map(_as_file, documents)], [*map(_as_file, documents)]


def _as_file(content: Any) -> Any:
    if isinstance(content, str):
        return io.StringIO(content, newline="")
    return io.BytesIO(content) if isinstance(content, bytes) else content


def _not_one_column(found: str, names: Iterable[str | int], owner: str) -> ValueError:
    names = [*names, "text", "title"][:2]
    steps = ", ".join(f"('{n}', {owner}(), {n!r})" for n in names)
    return ValueError(
        f"X has {found}, but a vectorizer reads one column of documents. Select one, "
        f"or give each column its own vectorizer: ColumnTransformer([{steps}])."
    )


def read_documents(
    parts: Iterable[Iterable[Any]], kind: str, missing: str | None
) -> Iterator[Any]:
    """Yield the content of each document, or None for one that is missing.

    `kind` is the vectorizer's `input` parameter. `missing` is its parameter of that
    name, or None if it has none.
    """
    plain_types = (str, list) if kind == "content" else ()
    for position, document in enumerate(chain.from_iterable(parts)):
        is_plain = type(document) in plain_types
        yield document if is_plain else _read(kind, missing, document, position)


def _read(kind: str, missing: str | None, document: Any, position: int) -> Any:
    if not is_missing(document):
        return read_content(document, kind)
    if missing != "empty":
        raise _missing_document(document, position, missing)
    return None


def read_batches(
    parts: Iterable[Iterable[Any]], kind: str, missing: str | None, batch_size: int
) -> Iterator[Batch]:
    """Like `read_documents`, but yield batches, and copy Arrow's text as UTF-8.

    Each document is read as soon as it arrives, because a generator may close or reuse
    it afterwards.
    """
    read, is_content = partial(_read, kind, missing), kind == "content"
    first, batch_size = 0, max(batch_size, 1)
    for part in parts:
        may_be_arrow = is_content and type(part) is not list  # isinstance is slow
        if may_be_arrow and isinstance(part, ArrowColumn) and part.is_text:
            for rows in _split_text(part, batch_size):
                valid = part.valid(rows)
                if valid is not None and missing != "empty":
                    raise _missing_document(None, first + int(valid.argmin()), missing)
                yield Batch(first, part.strings(rows, valid), True)
                first += rows.stop - rows.start
            continue
        documents, is_full = iter(part), True
        while is_full:
            batch, all_text, is_full = take_documents(
                documents, read, not is_content, first, batch_size
            )
            if batch:
                yield Batch(first, batch, all_text)
                first += len(batch)


def _split_text(column: ArrowColumn, batch_size: int) -> Iterator[slice]:
    for window in split_evenly(len(column), 1 << 16):
        sizes = column.sizes(window) + np.int64(DOCUMENT_OVERHEAD)
        for rows in split_by_cost(np.cumsum(np.append(0, sizes)), batch_size):
            yield slice(window.start + rows.start, window.start + rows.stop)


def _missing_document(
    document: Any, position: int, missing: str | None
) -> UnreadableError:
    prefix = ""
    # Start with scikit-learn's own message for NaN, which callers may search for.
    if isinstance(document, float):
        prefix = "np.nan is an invalid document, expected byte or unicode string. "
    fix = "set missing='empty'" if missing else "replace it by an empty string"
    return UnreadableError(
        f"{prefix}Document {position} is missing ({document!r}). Drop it, or {fix} "
        "to make it a row of zeros."
    )


def read_content(document: Any, kind: str) -> Any:
    """Return a document's content. `kind` is the vectorizer's `input` parameter."""
    if kind == "content":
        return document
    if kind == "file" and hasattr(document, "read"):
        return document.read()
    if kind == "filename" and isinstance(document, (str, bytes, os.PathLike)):
        return Path(os.fsdecode(document)).read_bytes()
    lacks = f"{type(document).__name__!r} object has no attribute 'read'"
    raise UnreadableError(
        f"input={kind!r} cannot read {document!r:.80}: "
        f"{lacks if kind == 'file' else 'it is not a path'}. Set input to 'filename' "
        "for paths, 'file' for open files, or 'content' for text."
    )


def decode_bytes(content: bytes, encoding: str, errors: str) -> str:
    """Decode bytes. Raise an error if their byte-order mark contradicts `encoding`."""
    try:
        is_wide = codecs.lookup(encoding).name.startswith(("utf-16", "utf-32"))
        for marked, marks in () if is_wide else WIDE_MARKS:
            if content.startswith(marks):
                reason = f"a byte-order mark says to pass encoding={marked!r}"
                raise UnicodeDecodeError(encoding, content, 0, 2, reason)
        return content.decode(encoding, errors)
    except LookupError as error:
        raise EncodingError(
            f"encoding must name a codec, such as 'utf-8', to read bytes; got "
            f"encoding={encoding!r} ({error})."
        ) from None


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
        """Make unpickling call __init__, which restores the error's message.

        Without this method, Dask rebuilds the error without calling __init__.
        """
        return type(self), self.args
