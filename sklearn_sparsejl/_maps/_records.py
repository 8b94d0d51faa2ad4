"""The feature map of the hasher."""

from dataclasses import dataclass

import numpy as np

from .._operator import FeatureHashing
from .._output import RowOutput
from .._reading import RecordPlan, RecordReader, count_rows, read_samples
from .._types import ArrayOrSparse
from ._base import FeatureMap


@dataclass(frozen=True, eq=False)
class RecordMap(FeatureMap):
    """The validated settings and fitted schema that a hasher's `transform` uses."""

    hashing: FeatureHashing
    output: RowOutput
    input_type: str
    plan: RecordPlan
    reads_tokens: bool  # whether fit saw an array of tokens

    def output_for(self, dtype: np.dtype | None, is_sparse: bool) -> RowOutput:
        return self.output

    def transform(self, X: object) -> ArrayOrSparse:
        """Return a matrix with one hashed row for each sample of X."""
        reader, hashing = RecordReader(self.plan), self.hashing
        batches = read_samples(X, self.input_type, reader, hashing, self.reads_tokens)
        append = hashing.append_features
        rows = self.output.collect(append, batches, count_rows(X), self.n_jobs)
        reader.warn(stacklevel=4)  # past the hasher's method, and set_output's wrapper
        return rows

    def list_features(self, X: object) -> list[str | bytes]:
        """Return the distinct features of the samples X, the most frequent first."""
        reader, hashing = RecordReader(self.plan), self.hashing
        batches = read_samples(X, self.input_type, reader, hashing, self.reads_tokens)
        counts = hashing.count_features(batches)
        reader.warn(stacklevel=3)
        return [_as_text(name) for name, _ in counts.most_common()]


def _as_text(name: bytes) -> str | bytes:
    try:
        return name.decode()
    except UnicodeDecodeError:
        return name
