"""Sparse JL matrices whose columns are named by strings."""

import sys
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .._kernels.buffer import CsrBuffer
from .._kernels.features import (
    PackedFeatures,
    feature_keys,
    hash_features,
    pack_features,
)
from .._kernels.text import hash_documents
from .._row_chunks import find_workers
from ._matrices import Csr
from ._sparse_jl import Operator
from ._stacking import stack_sparse

PACKED_BYTES = 128 << 10


class Analyzer(NamedTuple):
    """One of scikit-learn's built-in analyzers, as the compiled tokeniser takes it."""

    kind: str
    min_n: int
    max_n: int
    lowercase: bool
    stop_words: PackedFeatures

    @classmethod
    def build(
        cls,
        kind: str,
        ngram_range: tuple[int, int],
        lowercase: bool,
        stop_words: Iterable[Any] | None,
    ) -> "Analyzer":
        """Take the parameters as HashingVectorizer has them."""
        packed = _pack_stop_words(frozenset(() if stop_words is None else stop_words))
        return cls(kind, *ngram_range, lowercase, packed)


@lru_cache(maxsize=8)
def _pack_stop_words(stop_words: frozenset[Any]) -> PackedFeatures:
    words = [
        word.encode("utf-8", "surrogatepass")
        for word in stop_words
        if isinstance(word, str)
    ]
    return pack_features(iter([words]), "string", 0, sys.maxsize)


class FeatureHashing(NamedTuple):
    """An operator, and what is done with a sample's features before and after it."""

    operator: Operator
    binary: bool = False
    norm: str | None = None

    @property
    def murmur(self) -> bool:
        """Whether scikit-learn's hash stands in for the operator's columns."""
        return self.operator.s == 1 and self.operator.seed == 0

    @property
    def saturate(self) -> bool:
        """At s = 1, `binary` sets every stored value to 1, as in scikit-learn."""
        return self.binary and self.operator.s == 1

    @property
    def distinct(self) -> bool:
        """At s > 1, `binary` counts each feature once, before the projection."""
        return self.binary and self.operator.s > 1

    def batch_size(self, size: int) -> int:
        """Scale a batch of input down as s scales its output up."""
        return size // (1 + self.operator.s // 4)

    def pack(
        self, samples: Iterable[Any], input_type: str, first_sample: int = 0
    ) -> Iterator[PackedFeatures]:
        """Copy samples into bounded batches, each as soon as it is read."""
        samples, size = iter(samples), self.batch_size(PACKED_BYTES)
        while True:
            packed = pack_features(samples, input_type, first_sample, size)
            n_samples = len(packed.indptr) // 8 - 1
            if not n_samples:
                return
            first_sample += n_samples
            yield packed

    def append_features(self, packed: PackedFeatures, out: CsrBuffer) -> None:
        """Append a row for each packed sample."""
        hash_features(self, packed, out)

    def append_documents(
        self, analyzer: Analyzer, documents: list[str], first: int, out: CsrBuffer
    ) -> None:
        """Append a row for each document; `first` numbers them in errors."""
        hash_documents(self, analyzer, documents, first, out)

    def stack(
        self,
        append: Callable[[Any, CsrBuffer], None],
        batches: Iterable[Any],
        dtype: np.dtype,
        n_jobs: int | None,
    ) -> Csr:
        """Stack the rows that ``append(batch, buffer)`` adds for each batch."""
        stacked = CsrBuffer(dtype)
        stack_sparse(append, batches, stacked, find_workers(n_jobs))
        return Csr.of_buffer(stacked, self.operator.n_components)


def string_keys(strings: list[str | bytes], seed: int) -> np.ndarray:
    """The 64-bit key of each string, as uint64."""
    keys = np.empty(len(strings), dtype=np.uint64)
    step = 1 << 16
    for start in range(0, len(strings), step):
        part = strings[start : start + step]
        packed = pack_features(iter([part]), "string", 0, sys.maxsize)
        feature_keys(seed, packed, keys[start : start + step])
    return keys
