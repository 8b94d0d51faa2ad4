"""Sparse JL matrices whose columns are named by strings."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._kernels import features
from .._kernels.buffer import CsrBuffer
from .._kernels.features import PackedFeatures
from .._kernels.strings import Strings, pack_strings
from .._kernels.tables import Cells, pack_table
from .._kernels.text import Documents, hash_documents
from .._row_chunks import split_evenly
from ._sparse_jl import Operator

if TYPE_CHECKING:
    from .._kernels.features import Crosses, ValueReader

PACKED_BYTES = 128 << 10

Interactions = str | tuple[tuple[str, ...], ...] | None


class TableRows(NamedTuple):
    """Consecutive rows of a table, not yet read.

    The worker that hashes the rows calls `read`, so the cells are in its CPU's cache.
    """

    first_sample: int
    n_rows: int
    titles: Strings
    read: Callable[[], list[Cells]]
    columns: list[str]

    def __reduce__(self) -> tuple[type["TableRows"], tuple[object, ...]]:
        """Pickle only the cells of these rows, and not the whole table."""
        return TableRows, tuple(self._replace(read=partial(list, self.read())))


class FeatureHashing(NamedTuple):
    """The matrix that string features are hashed with, and the options for hashing."""

    operator: Operator
    binary: bool = False
    norm: str | None = None
    interactions: Interactions = None  # "pairs", or tuples of column names
    truncate: bool = False  # round values toward zero, as scikit-learn does for ints

    @property
    def murmur(self) -> bool:
        """Whether to use scikit-learn's MurmurHash instead of the operator's hash."""
        return self.operator.s == 1 and self.operator.seed == 0

    @property
    def saturate(self) -> bool:
        """Whether to set every stored value to 1, as `binary` does when s is 1."""
        return self.binary and self.operator.s == 1

    @property
    def distinct(self) -> bool:
        """Whether a repeated feature counts once, as under `binary` when s > 1."""
        return self.binary and self.operator.s > 1

    def batch_size(self, size: int) -> int:
        """Return a smaller batch size for large s, as a feature gives s outputs."""
        return size // (1 + self.operator.s // 4)

    def count_crosses(self, n_columns: int) -> int:
        """Return the number of interactions in a row with one feature per column."""
        if self.interactions == "pairs":
            return n_columns * (n_columns - 1) // 2
        return len(self.interactions or ())

    def pack(
        self,
        samples: Iterable[object],
        input_type: str,
        first_sample: int = 0,
        reader: "ValueReader | None" = None,
    ) -> Iterator[PackedFeatures]:
        """Copy samples into batches of bounded size.

        Each sample is copied before the next is read, so a generator may reuse objects.
        """
        samples = iter(samples)
        size = self.batch_size(PACKED_BYTES) // (4 if self.interactions else 1)
        while packed := features.pack_features(
            samples, input_type, first_sample, size, reader
        ):
            first_sample += len(packed.indptr) - 1
            yield packed

    def append_features(
        self, samples: PackedFeatures | TableRows | Documents, out: CsrBuffer
    ) -> None:
        """Append a row for each sample."""
        if isinstance(samples, Documents):
            hash_documents(self, samples, out)
        else:
            packed = self._as_packed(samples)
            features.hash_features(self, packed, self._crosses(packed), out)

    def count_features(
        self, batches: Iterable[PackedFeatures | TableRows]
    ) -> Counter[bytes]:
        """Count how often each feature occurs, including interaction features."""
        counts: Counter[bytes] = Counter()
        for packed in map(self._as_packed, batches):
            names, chosen = packed.names, packed.name_of
            counts.update((names if chosen is None else names.take(chosen)).to_bytes())
            if crosses := self._crosses(packed):
                features.count_crosses(packed, crosses, counts)
        return counts

    def _as_packed(self, samples: PackedFeatures | TableRows) -> PackedFeatures:
        if isinstance(samples, TableRows):
            first, n_rows, titles, read, columns = samples
            samples = pack_table(
                titles, read(), first, n_rows, columns if self.interactions else None
            )
        if self.truncate and samples.values is not None:
            return samples._replace(values=np.trunc(samples.values))
        return samples

    def _crosses(self, packed: PackedFeatures) -> "Crosses | None":
        """Describe the interactions for the kernels, or return None if there are none.

        The result is the arrays (ranks, starts, members) of sjl_crosses in kernels.h.
        """
        if not self.interactions or packed.column_of is None or packed.columns is None:
            return None
        if isinstance(self.interactions, str):
            names = sorted(set(packed.columns), key=_as_bytes)
            ranks = {name: i for i, name in enumerate(names)}
            starts = members = None
        else:
            listed = [name for names in self.interactions for name in names]
            ranks = {name: i for i, name in enumerate(listed)}
            starts = np.cumsum([0, *map(len, self.interactions)], dtype=np.int32)
            members = np.array([ranks[name] for name in listed], np.int32)
        numbers = np.array([ranks.get(c, -1) for c in packed.columns], np.int32)
        return numbers, starts, members


def _as_bytes(name: str | bytes) -> bytes:
    return name.encode("utf-8", "surrogatepass") if isinstance(name, str) else name


def string_keys(strings: list[str | bytes] | Strings, seed: int) -> np.ndarray:
    """Return the 64-bit key of each string, as uint64."""
    if isinstance(strings, Strings):
        return features.string_keys(seed, strings)
    keys = np.empty(len(strings), dtype=np.uint64)
    for part in split_evenly(len(strings), 1 << 16):
        keys[part] = features.string_keys(seed, pack_strings(strings[part]))
    return keys
