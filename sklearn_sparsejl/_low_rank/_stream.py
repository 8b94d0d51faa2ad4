"""Rows that arrive in batches: a summary of older rows, and a buffer of newer rows."""

from dataclasses import dataclass, field, replace
from functools import reduce

import numpy as np

from .._operator import (
    Loaded,
    Matrix,
    blocks_of,
    check_energy,
    copy_rows,
    energy_of,
    stack_rows,
)
from .._row_chunks import one_blas_thread_each
from ._decomposition import Decomposition, finish
from ._parts import Survey
from ._settings import MAX_ENTRIES, Settings, check_components_size
from ._summaries import Directions, Scatter, leading_directions

MAX_EXACT_FEATURES = 1024
# Rows are buffered until they take this many bytes, and are then summarised. A larger
# buffer is faster, and makes an approximate summary more accurate. An exact summary is
# just as accurate with a small buffer.
BUFFER_BYTES, EXACT_BUFFER_BYTES = 64 << 20, 8 << 20
# Each batch counts as this many extra bytes, so that tiny batches also fill the buffer.
BYTES_PER_BATCH = 8 << 10


@dataclass(frozen=True)
class Stream:
    """The rows seen so far. It is immutable, so a failed update changes nothing."""

    settings: Settings
    n_features: int
    dtype: np.dtype  # the dtype of the rows, which the components will have too
    n_rows: int = 0
    energy: float = 0.0
    earlier: tuple[Scatter | Directions, ...] = ()
    waiting: tuple[Loaded, ...] = ()
    n_waiting_bytes: int = 0
    # This caches `summary`. Before Python 3.12, cached_property holds a lock that all
    # streams share, and a forked child would wait for it for ever.
    _summary: list[Scatter | Directions] = field(default_factory=list, init=False)

    @classmethod
    def of(
        cls, summary: Scatter | Directions, settings: Settings, dtype: np.dtype | str
    ) -> "Stream":
        n_rows, mean, _ = summary.moments
        energy = summary.moments.energy(center=False)
        return cls(settings, len(mean), np.dtype(dtype), n_rows, energy, (summary,))

    @property
    def k(self) -> int:
        return self.settings.resolve_k(self.n_rows, self.n_features)

    @property
    def width(self) -> int:
        """The number of directions kept if there are too many features to be exact."""
        return self.settings.width(self.k, in_stream=True)

    @property
    def is_exact(self) -> bool:
        has_scatter = any(isinstance(summary, Scatter) for summary in self.earlier)
        return has_scatter or self.n_features <= MAX_EXACT_FEATURES

    def with_settings(self, settings: Settings) -> "Stream":
        """Return the stream with new settings, or raise if it cannot support them."""
        if not self.is_exact and not isinstance(settings.n_components, int):
            raise ValueError(
                f"n_components={settings.n_components!r} needs the whole spectrum, "
                f"which a stream keeps only up to {MAX_EXACT_FEATURES:,} features. "
                "Pass an integer, such as the n_components_ of a fit on a sample."
            )
        new = replace(self, settings=settings)
        for summary in () if self.is_exact else self.earlier:
            n_kept = max(summary.max_rank, self.k)
            holds_all = n_kept >= min(summary.moments.n_rows, len(summary.used))
            if new.k > n_kept and not holds_all:
                raise ValueError(
                    "Cannot add rows: n_components has changed since the first batch, "
                    f"to more than the {n_kept} directions kept. Lower n_components, "
                    "or start with a clone."
                )
        check_components_size(self.n_features, new.k)
        return new

    def with_rows(self, X: Matrix) -> "Stream":
        """Return a stream that also has X's rows.

        The rows are copied, because the caller may reuse X for the next batch.
        """
        stream = self
        for rows in map(copy_rows, blocks_of(X)):
            n_rows, energy = rows.shape[0], energy_of(rows)
            batch = Stream(self.settings, self.n_features, rows.dtype, n_rows, energy)
            n_bytes = BYTES_PER_BATCH + rows.nbytes
            batch = replace(batch, waiting=(rows,), n_waiting_bytes=n_bytes)
            stream = stream.merged(batch)
        return stream

    def merged(self, other: "Stream") -> "Stream":
        """Return a stream with the rows of both streams, and this one's settings."""
        added = "n_rows", "energy", "earlier", "waiting", "n_waiting_bytes"
        sums = {name: getattr(self, name) + getattr(other, name) for name in added}
        both = replace(self, dtype=np.result_type(self.dtype, other.dtype), **sums)
        check_energy(both.energy)
        capacity = EXACT_BUFFER_BYTES if both.is_exact else BUFFER_BYTES
        is_full = both.n_waiting_bytes > capacity
        # Summarising fails if the rows use too many distinct features. If that might
        # happen, summarise now, so that the error comes from the call that added those
        # rows.
        n_used = sum(len(x.used) for x in both.earlier) + both.n_waiting_bytes // 4
        n_entries = min(n_used, self.n_features) * both.width
        may_fail = not both.is_exact and n_entries > MAX_ENTRIES
        if is_full or may_fail or len(both.earlier) > 1:
            return replace(both, earlier=(both.summary,), waiting=(), n_waiting_bytes=0)
        return both

    @property
    def summary(self) -> Scatter | Directions:
        """A summary of all the rows, including those in the buffer.

        Computing it leaves the buffer as it is. So looking at the components midway
        through a stream does not change the final result.
        """
        if not self._summary:
            self._summary.append(self._summarise())
        return self._summary[0]

    def _summarise(self) -> Scatter | Directions:
        if len(self.earlier) == 1 and not self.waiting:
            return self.earlier[0]
        new = [stack_rows(self.waiting)] if self.waiting else []
        n_threads = self.settings.n_threads
        with one_blas_thread_each(n_threads):
            if self.is_exact:
                scatters = [Scatter.of(x, n_threads) for x in (*self.earlier, *new)]
                return reduce(Scatter.joined, scatters)
            earlier = [x for x in self.earlier if isinstance(x, Directions)]
            return leading_directions(
                earlier, new[0] if new else None, self.k, self.width, self.settings
            )

    def solve(self) -> Decomposition:
        """Compute the components from the summary, never from the buffered rows.

        A pickle stores only the summary, so pickling cannot change the result.
        """
        summary, settings = self.summary, self.settings
        survey = Survey(summary.moments, summary.used, None, self.dtype)
        with one_blas_thread_each(settings.n_threads):
            summary.moments.check_not_tiny(settings.center)
            found = summary.solve(self.k, settings)
            return finish(found, survey, settings, summary.max_rank)
