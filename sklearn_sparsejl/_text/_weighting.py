"""Weighs the terms of documents, and projects them while they are in cache."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from .._kernels.buffer import CsrBuffer
from .._kernels.features import PackedFeatures
from .._kernels.terms import weigh_terms
from .._operator import FLOAT64, FeatureHashing
from ._counting import NumberedRows
from ._vocabulary import Vocabulary


class Tfidf(NamedTuple):
    """A vocabulary, its weights, and the projection that follows, if any."""

    vocabulary: Vocabulary
    idf: np.ndarray | None
    binary: bool
    sublinear: bool
    norm: str | None
    hashing: FeatureHashing | None

    @property
    def width(self) -> int:
        """The number of outputs."""
        return (
            self.hashing.operator.n_components if self.hashing else len(self.vocabulary)
        )

    def append_batch(
        self, analyse: Callable[[Any], Iterable[Any]], batch: Any, out: CsrBuffer
    ) -> None:
        """Append a row for each of the samples that ``analyse(batch)`` gives."""
        for samples in analyse(batch):
            self.append_rows(NumberedRows(*self.vocabulary.table.number(samples)), out)

    def append_rows(self, rows: NumberedRows, out: CsrBuffer) -> None:
        """Append the rows, whose positions are columns of the vocabulary, or -1."""
        weights = CsrBuffer(FLOAT64) if self.hashing else out
        if not weigh_terms(self, len(self.vocabulary), *rows, weights):
            raise ValueError(
                "A document has a term whose idf_ is NaN, infinite or too large. With "
                "a given vocabulary and smooth_idf=False, that is any term that fit "
                "never saw. Set smooth_idf=True, or set idf_ to finite weights."
            )
        if self.hashing:
            values, columns, indptr = weights.release()
            features = PackedFeatures(0, indptr, self.vocabulary.terms, columns, values)
            self.hashing.append_features(features, out)
