"""Stores terms in one byte buffer, and builds Python objects only on request."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from .._kernels.features import PackedFeatures
from .._kernels.strings import Strings
from .._kernels.terms import TermTable
from .._kernels.tokens import decode_term, pack_term_lists


def pack_terms(samples: Iterable[Iterable[object]]) -> PackedFeatures:
    """Pack the terms of each sample."""
    packed = pack_term_lists(samples)
    return PackedFeatures(0, packed.indptr, packed.strings)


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
        if self.is_text:
            return terms.to_list()
        return list(map(decode_term, terms.to_bytes()))

    def to_dict(self) -> dict[Any, int]:
        """Return a dict from each term to its column."""
        columns = range(len(self)) if self.columns is None else self.columns.tolist()
        return dict(zip(self.to_list(), columns, strict=True))
