"""The vectorizers' feature maps, which transform one batch of documents at a time."""

import warnings
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.feature_extraction.text import TfidfTransformer

from .._kernels.buffer import CsrBuffer
from .._kernels.features import PackedFeatures
from .._kernels.terms import weigh_terms
from .._kernels.text import hash_documents
from .._operator import FLOAT64, FeatureHashing, stack_batches
from .._output import INT64, RowOutput, as_output
from .._reading import Batch, count_rows
from .._text import Analysis, NumberedRows, Prepared, Vocabulary, count_terms
from .._types import ArrayOrSparse
from ._base import FeatureMap


@dataclass(frozen=True, eq=False)
class HashedTextMap(FeatureMap):
    """Turns documents into rows by hashing their terms, without a vocabulary."""

    analysis: Analysis
    hashing: FeatureHashing
    output: RowOutput

    def output_for(self, dtype: np.dtype | None, is_sparse: bool) -> RowOutput:
        return self.output

    def transform(self, X: object) -> ArrayOrSparse:
        """Return a matrix with one row for each document of X."""
        batches = self.analysis.batches(X, self.n_jobs)
        return self.output.collect(self._append, batches, count_rows(X), self.n_jobs)

    def list_features(self, X: object) -> list[Any]:
        """Return the distinct terms of the documents X, the most frequent first."""
        counts, _ = count_terms(self.analysis._replace(hashing=None), X, None, False, 1)
        order = np.argsort(-counts.occurrences, kind="stable")
        return Vocabulary(counts.terms).to_list(order)

    def _append(self, batch: Batch | Prepared, out: CsrBuffer) -> None:
        for documents in self.analysis.samples(batch):
            hash_documents(self.hashing, documents, out)


@dataclass(frozen=True, eq=False)
class TermMap(FeatureMap):
    """Counts the terms of a vocabulary in each document.

    For tf-idf, it also weights the counts, and may then project the weighted rows.
    """

    analysis: Analysis
    vocabulary: Vocabulary
    output: RowOutput
    binary: bool
    is_weighted: bool = False
    sublinear: bool = False
    idf: np.ndarray | None = None
    norm: str | None = None
    hashing: FeatureHashing | None = None
    #: A user's replacement for ``TfidfTransformer``, which is given the counts
    transformer: TfidfTransformer | None = None

    is_large = True

    def output_for(self, dtype: np.dtype | None, is_sparse: bool) -> RowOutput:
        return self.output

    def for_worker(self) -> "TermMap":
        idf = None if self.idf is None else self.idf.copy()
        return replace(self, idf=idf, n_jobs=1)

    def transform(self, X: object) -> ArrayOrSparse:
        """Return a matrix with one row for each document of X."""
        batches = self.analysis.batches(X, self.n_jobs)
        return self._collect(self._append_batch, batches, count_rows(X))

    def transform_numbered(
        self, rows: deque[NumberedRows], n_rows: int
    ) -> ArrayOrSparse:
        """Return the matrix for documents that `fit` has already tokenised.

        `rows` is emptied along the way, to free memory.
        """
        parts = (rows.popleft() for _ in range(len(rows)))
        return self._collect(self._append_rows, parts, n_rows)

    def _collect(
        self,
        append: Callable[..., None],
        batches: Iterable[Batch | Prepared | NumberedRows],
        n_rows: int | None,
    ) -> ArrayOrSparse:
        if self.is_weighted:
            is_hashed = self.hashing is not None
            return self.output.collect(append, batches, n_rows, self.n_jobs, is_hashed)
        width, dtype, is_dense = self.output
        counted_in = dtype if dtype.char in "fd" else INT64
        rows = stack_batches(append, batches, width, counted_in, self.n_jobs, n_rows)
        if counted_in != dtype:
            rows = rows._replace(data=_narrow_counts(rows.data, dtype))
        X = as_output(rows)
        if self.transformer is not None:
            X = self.transformer.transform(X, copy=False)
        return X.toarray() if is_dense else X

    def _append_batch(self, batch: Batch | Prepared, out: CsrBuffer) -> None:
        table, columns = self.vocabulary.table, self.vocabulary.columns
        for documents in self.analysis.samples(batch):
            self._append(out, table.weigh, documents, self, columns)

    def _append_rows(self, rows: NumberedRows, out: CsrBuffer) -> None:
        self._append(out, weigh_terms, self, len(self.vocabulary), *rows)

    def _append(self, out: CsrBuffer, weigh: Callable[..., bool], *given: Any) -> None:
        """Append the weighted rows to `out`, projecting them first if required."""
        weights = CsrBuffer(FLOAT64) if self.hashing else out
        if not weigh(*given, weights):
            raise ValueError(
                "A document has a term whose idf_ is NaN, infinite or too large. With "
                "a given vocabulary and smooth_idf=False, every term that fit never "
                "saw has an infinite idf_. Set smooth_idf=True, or set idf_ to finite "
                "weights."
            )
        if self.hashing:
            values, columns, indptr = weights.release()
            features = PackedFeatures(0, indptr, self.vocabulary.terms, columns, values)
            self.hashing.append_features(features, out)


def _narrow_counts(counts: np.ndarray, dtype: np.dtype) -> np.ndarray:
    is_narrow = dtype.kind in "iu" and dtype.itemsize < counts.itemsize
    if is_narrow and (largest := counts.max(initial=0)) > np.iinfo(dtype).max:
        warnings.warn(
            f"A term occurs {largest} times in one document, which dtype={dtype} "
            "cannot hold. As in scikit-learn, it wraps around. Use a wider dtype.",
            stacklevel=5,
        )
    return counts.astype(dtype, copy=False)
