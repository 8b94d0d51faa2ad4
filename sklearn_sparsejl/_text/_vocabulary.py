"""Stores terms in one byte buffer, and builds Python objects only on request."""

from collections.abc import Iterable
from functools import cached_property
from itertools import chain
from numbers import Integral
from typing import Any

import numpy as np

from .._kernels.features import PackedFeatures
from .._kernels.strings import Strings, pack_strings
from .._kernels.terms import TermTable

# A custom analyzer may give terms that are not str. Such a term is encoded as one of
# these marker bytes, which UTF-8 never uses, followed by its value. Values are encoded
# so that sorting the bytes gives the same order as sorting the terms in Python.
BYTES, INTEGER, TUPLE = b"\xf8", b"\xf9", b"\xfa"
INTEGER_BYTES = 9
INTEGER_BIAS = 1 << 8 * INTEGER_BYTES - 1


def pack_terms(
    samples: Iterable[Iterable[object]], first_sample: int = 0
) -> PackedFeatures:
    """Pack the terms of each sample."""
    lists = [list(sample) for sample in samples]
    terms: list[Any] = list(chain.from_iterable(lists))
    if set(map(type, terms)) - {str}:
        terms = list(map(_encode, terms))
    indptr = np.cumsum([0, *map(len, lists)], dtype=np.int64)
    return PackedFeatures(first_sample, indptr, pack_strings(terms, "surrogatepass"))


def _encode(term: object) -> bytes:
    if isinstance(term, str):
        return str.encode(term, "utf-8", "surrogatepass")
    if isinstance(term, bytes):
        return BYTES + term
    if isinstance(term, Integral) and abs(int(term)) < INTEGER_BIAS:
        return INTEGER + (int(term) + INTEGER_BIAS).to_bytes(INTEGER_BYTES, "big")
    if isinstance(term, tuple):
        items = (_encode(item).replace(b"\0", b"\0\1") + b"\0\0" for item in term)
        return TUPLE + b"".join(items)
    raise TypeError(
        "A term must be a str, bytes, an integer or a tuple of those; got "
        f"{term!r:.80}, of type {type(term).__name__}. Convert it with str()."
    )


def _decode(encoded: bytes) -> str | bytes | int | tuple[object, ...]:
    kind, rest = encoded[:1], encoded[1:]
    if kind == BYTES:
        return rest
    if kind == INTEGER:
        return int.from_bytes(rest, "big") - INTEGER_BIAS
    if kind == TUPLE:
        items = rest.split(b"\0\0")[:-1]
        return tuple(_decode(item.replace(b"\0\1", b"\0")) for item in items)
    return encoded.decode("utf-8", "surrogatepass")


class Vocabulary:
    """Distinct terms, in the order of their output columns.

    Usually `columns` is None, and term i has column i. If a user has mapped several
    terms to the same column, term i has column ``columns[i]``.

    Threads may share a vocabulary, because it never changes. Two threads may both
    compute a cached property, but they get equivalent values, so either can be kept.
    """

    def __init__(self, terms: Strings, columns: np.ndarray | None = None) -> None:
        self.terms, self.columns = terms, columns

    @classmethod
    def of_mapping(cls, mapping: dict[Any, Any]) -> "Vocabulary":
        """Build from a `vocabulary_` dict, which the user may have edited."""
        mapping = dict(mapping)  # another thread could edit it between our two reads
        columns = np.array(list(mapping.values()))
        if not mapping or columns.ndim != 1 or columns.dtype.kind not in "iuf":
            raise ValueError(
                "Vocabulary is empty, or its columns are not numbers: vocabulary_ must "
                f"map terms to columns; got {mapping!r:.80}."
            )
        size, order = len(columns), np.argsort(columns, kind="stable")
        columns, everything = columns[order], np.arange(size)
        terms = cls.of(mapping).terms.take(order.astype(np.int32))
        if np.array_equal(columns, everything):
            return cls(terms)
        if not np.isin(columns, everything).all():
            raise ValueError(
                f"Vocabulary of size {size} doesn't contain index "
                f"{np.setdiff1d(everything, columns)[0]}, but has a column outside 0 "
                f"to {size - 1}. Number the terms of vocabulary_ without gaps."
            )
        return cls(terms, columns.astype(np.int32))

    @classmethod
    def of(cls, terms: Iterable[object]) -> "Vocabulary":
        """Build from distinct terms, given as Python objects."""
        return cls(pack_terms([terms]).names)

    def __len__(self) -> int:
        return len(self.terms)

    def __reduce__(
        self,
    ) -> tuple[type["Vocabulary"], tuple[Strings, np.ndarray | None]]:
        return Vocabulary, (self.terms, self.columns)

    @cached_property
    def table(self) -> TermTable:
        """The hash table from each term to its position in `terms`."""
        return TermTable(self.terms)

    @cached_property
    def is_text(self) -> bool:
        """Whether every term is a str."""
        return self.terms.is_text(b"surrogatepass")

    def to_list(self, columns: np.ndarray | None = None) -> list[Any]:
        """Return all terms as Python objects, or only those at the given positions."""
        terms = self.terms if columns is None else self.terms.take(columns.astype("i4"))
        return terms.to_list() if self.is_text else list(map(_decode, terms.to_bytes()))

    def to_dict(self) -> dict[Any, int]:
        """Return a dict from each term to its column."""
        columns = range(len(self)) if self.columns is None else self.columns.tolist()
        return dict(zip(self.to_list(), columns, strict=True))
