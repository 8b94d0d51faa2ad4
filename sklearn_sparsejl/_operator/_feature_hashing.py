"""Sparse JL matrices whose columns are named by strings."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._kernels import features
from .._kernels.buffer import CsrBuffer
from .._kernels.features import PackedFeatures
from .._kernels.samples import pack_features
from .._kernels.strings import Strings, pack_strings
from .._kernels.tables import Cells, pack_table
from .._row_chunks import split_evenly
from ._sparse_jl import Operator

if TYPE_CHECKING:
    from .._kernels.features import Crosses

PACKED_BYTES = 128 << 10


class TableRows(NamedTuple):
    """Consecutive rows of a table, not yet read.

    The worker that hashes the rows calls `read`, so the cells are in its CPU's cache.
    """

    first_sample: int
    n_rows: int
    titles: Strings
    read: Callable[[], list[Cells]]
    crosses: "Crosses | None"

    def __reduce__(self) -> tuple[type["TableRows"], tuple[object, ...]]:
        """Pickle only the cells of these rows, and not the whole table."""
        return TableRows, tuple(self._replace(read=partial(list, self.read())))


class FeatureHashing(NamedTuple):
    """The matrix that string features are hashed with, and the options for hashing."""

    operator: Operator
    binary: bool = False
    norm: str | None = None
    truncate: bool = False  # round values toward zero, as scikit-learn does for ints

    @property
    def murmur(self) -> bool:
        """Whether to use scikit-learn's MurmurHash instead of the operator's hash."""
        return self.operator.s == 1 and self.operator.seed == 0

    def batch_size(self, size: int) -> int:
        """Return a smaller batch size for large s, as a feature gives s outputs."""
        return size // (1 + self.operator.s // 4)

    def pack(
        self,
        samples: Iterable[object],
        input_type: str,
        reader: Any = None,
    ) -> Iterator[PackedFeatures]:
        """Copy samples into batches of bounded size.

        Each sample is copied before the next is read, so a generator may reuse objects.
        Samples that are not lists of strings need a `RecordReader`.
        """
        has_crosses = reader is not None and reader.plan.interactions
        size = self.batch_size(PACKED_BYTES) // (4 if has_crosses else 1)
        return pack_features(samples, input_type, size, reader)

    def append_features(
        self, samples: PackedFeatures | TableRows, out: CsrBuffer
    ) -> None:
        """Append a row for each sample."""
        features.hash_features(self, self._as_packed(samples), out)

    def count_features(
        self, batches: Iterable[PackedFeatures | TableRows]
    ) -> Counter[bytes]:
        """Count how often each feature occurs, including interaction features."""
        counts: Counter[bytes] = Counter()
        for packed in map(self._as_packed, batches):
            names, chosen = packed.names, packed.name_of
            counts.update((names if chosen is None else names.take(chosen)).to_bytes())
            if packed.crosses:
                features.count_crosses(packed, counts)
        return counts

    def _as_packed(self, samples: PackedFeatures | TableRows) -> PackedFeatures:
        if isinstance(samples, TableRows):
            first, n_rows, titles, read, crosses = samples
            samples = pack_table(titles, read(), first, n_rows, crosses)
        if self.truncate and samples.values is not None:
            return samples._replace(values=np.trunc(samples.values))
        return samples


def string_keys(strings: list[str | bytes] | Strings, seed: int) -> np.ndarray:
    """Return the 64-bit key of each string, as uint64."""
    if isinstance(strings, Strings):
        return features.string_keys(seed, strings)
    keys = np.empty(len(strings), dtype=np.uint64)
    for part in split_evenly(len(strings), 1 << 16):
        keys[part] = features.string_keys(seed, pack_strings(strings[part]))
    return keys
