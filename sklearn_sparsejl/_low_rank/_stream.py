"""Rows that arrive in batches: a summary of the earlier ones, and a buffer of the rest."""

from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np

from .._operator import (
    FLOAT64,
    Csr,
    Loaded,
    Matrix,
    NotFiniteError,
    real_dtype,
    stack_rows,
)
from .._row_chunks import one_blas_thread_each
from ._decomposition import Decomposition, finish
from ._moments import Moments, check_energy
from ._parts import blocks_of
from ._settings import (
    MAX_COMPONENT_ENTRIES,
    MAX_WORKING_ENTRIES,
    MIN_WIDTH,
    Settings,
    check_size,
)
from ._summaries import Directions, Scatter, Summary, leading_directions

MAX_EXACT_FEATURES = 1024
# A larger buffer loses less and solves less often. An exact stream gains only speed.
BUFFER_BYTES, EXACT_BUFFER_BYTES = 64 << 20, 8 << 20
# Each batch counts as this much more, so that the buffer never holds very many.
BYTES_PER_BATCH = 8 << 10

DAMAGED = (
    "The stored stream of this SVD is damaged. Restore it from a copy, or fit it again."
)


@dataclass(frozen=True)
class Stream:
    """An immutable value: adding rows makes a new stream, so a failure changes nothing."""

    settings: Settings
    n_features: int
    dtype: np.dtype  # of the rows, and so of the result
    earlier: Summary | None = None
    waiting: tuple[Loaded, ...] = ()
    n_waiting_bytes: int = 0
    n_rows: int = 0
    energy: float = 0.0

    @classmethod
    def of_summary(
        cls, settings: Settings, summary: Summary, dtype: np.dtype
    ) -> "Stream":
        n_rows, mean, _ = moments = summary.moments
        return cls(
            settings, len(mean), dtype, summary, (), 0, n_rows, moments.energy(False)
        )

    @classmethod
    def of_fit(
        cls,
        settings: Settings,
        values: np.ndarray,
        weights: np.ndarray,
        moments: Moments,
        center: bool,
    ) -> "Stream":
        """Return a stream of rows that lie wholly within the components of a fit."""
        used = np.flatnonzero(weights.any(axis=1) | (moments.mean != 0))
        summary = Directions(moments, used, weights[used] * values, center)
        return cls.of_summary(settings, summary, weights.dtype)

    @property
    def k(self) -> int:
        """The number of components; for a share, the most that it could need."""
        return self.settings.resolve_k(self.n_rows, self.n_features)

    @property
    def width(self) -> int:
        """The number of directions to keep. Half as many again keeps 99% on text."""
        k, extra = self.k, self.settings.n_oversamples
        return k + extra if extra else max(-(-3 * k // 32) * 16, MIN_WIDTH)

    @property
    def is_exact(self) -> bool:
        if self.n_features <= MAX_EXACT_FEATURES or isinstance(self.earlier, Scatter):
            return True
        is_count = isinstance(self.settings.n_components, int)
        return (
            is_count and self.n_features <= self.width
        )  # no more to keep than a factor

    def under(self, settings: Settings) -> "Stream":
        """Return the stream with these settings, or refuse what it cannot honour."""
        new = replace(self, settings=settings)
        if new.is_exact:
            check_size(self.n_features, self.n_features)
        elif not isinstance(settings.n_components, int):
            raise ValueError(
                f"n_components={settings.n_components!r} needs the whole spectrum, which a "
                f"stream keeps only up to {MAX_EXACT_FEATURES:,} features; X has "
                f"{self.n_features:,}. Pass an integer, such as the n_components_ of a fit "
                "on a sample."
            )
        else:
            check_size(self.n_features, new.k, MAX_COMPONENT_ENTRIES)
        if (
            isinstance(self.earlier, Directions)
            and new.k > self.width
            and not new.is_exact
        ):
            raise ValueError(
                f"Cannot add rows: n_components has changed since the first batch, to more "
                f"than the {self.width} directions that the stream kept. Start with a clone."
            )
        return new

    def with_rows(self, X: Matrix) -> "Stream":
        """Return the stream with X added. X is copied, as callers reuse their buffers."""
        stream = self
        for block in blocks_of(X):
            rows, dtype = _copy(block), real_dtype(block.dtype)
            n_bytes = (
                12 * rows.nnz + 8 * rows.shape[0]
                if isinstance(rows, Csr)
                else rows.nbytes
            )
            batch = Stream(
                self.settings,
                self.n_features,
                dtype,
                None,
                (rows,),
                n_bytes + BYTES_PER_BATCH,
                rows.shape[0],
                _energy_of(rows),
            )
            stream = stream.merged(batch)
        return stream

    def merged(self, other: "Stream") -> "Stream":
        """Return the stream with the rows of both, under the settings of this one."""
        check_energy(self.energy + other.energy)
        both = replace(
            self,
            dtype=np.result_type(self.dtype, other.dtype),
            earlier=self.earlier or other.earlier,
            waiting=self.waiting + other.waiting,
            n_waiting_bytes=self.n_waiting_bytes + other.n_waiting_bytes,
            n_rows=self.n_rows + other.n_rows,
            energy=self.energy + other.energy,
        )
        summaries = [x for x in (self.earlier, other.earlier) if x]
        if len(summaries) < 2 and not both._is_full:
            return both
        return replace(
            both, earlier=both._summarise(summaries), waiting=(), n_waiting_bytes=0
        )

    @property
    def _is_full(self) -> bool:
        if self.is_exact:
            return self.n_waiting_bytes > EXACT_BUFFER_BYTES
        # Rows that might be too wide to solve for must fail now, and not on a later read.
        n_used = (
            len(self.earlier.used) if self.earlier else 0
        ) + self.n_waiting_bytes // 4
        may_fail = min(n_used, self.n_features) * self.width > MAX_WORKING_ENTRIES
        return may_fail or self.n_waiting_bytes > BUFFER_BYTES

    def _summarise(self, summaries: list[Summary]) -> Summary:
        X = stack_rows(self.waiting) if self.waiting else None
        directions = [x for x in summaries if isinstance(x, Directions)]
        with one_blas_thread_each(self.settings.n_threads):
            if not self.is_exact and len(directions) == len(summaries):
                settings = self.settings._replace(n_iter=None)
                return leading_directions(directions, X, self.k, self.width, settings)
            new = [] if X is None else [Scatter.of_rows(X, self.settings.n_threads)]
            return reduce(Scatter.joined, [*map(Scatter.of, summaries), *new])

    @cached_property
    def summary(self) -> Summary:
        """Of all the rows. The buffer is kept, so reading this changes no later result."""
        if self.earlier and not self.waiting:
            return self.earlier
        return self._summarise([self.earlier] if self.earlier else [])

    def solve(self) -> Decomposition:
        """Return the components. They follow from the summary alone, as after a pickle."""
        summary, settings = self.summary, self.settings
        summary.moments.check_not_tiny(settings.center)
        if isinstance(summary, Directions):
            summary = summary.centred(settings.center)
        with one_blas_thread_each(settings.n_threads):
            found = summary.solve(self.k, settings)
        return finish(found, summary.used, summary.moments, self.dtype, settings)

    def to_plain(self) -> dict[str, Any]:
        """Return arrays and built-in values only, and never the waiting rows."""
        fields = self.summary._asdict()
        stored = "n_components", "n_oversamples", "center"
        return {
            **fields,
            "moments": fields["moments"]._asdict(),
            "dtype": self.dtype.name,
            "settings": {name: getattr(self.settings, name) for name in stored},
        }

    @classmethod
    def from_plain(cls, state: dict[str, Any]) -> "Stream":
        """Undo `to_plain`."""
        moments = Moments(**state["moments"])
        summary: Summary | None = None
        if "matrix" in state:
            if state["matrix"].shape == moments.mean.shape * 2:
                summary = Scatter(moments, state["matrix"])
        elif state["factor"].shape[:-1] == state["used"].shape:
            summary = Directions(
                moments, state["used"], state["factor"], state["is_centred"]
            )
        if summary is None:
            raise ValueError(DAMAGED)
        return cls.of_summary(
            Settings(**state["settings"]), summary, np.dtype(state["dtype"])
        )


def _copy(rows: Loaded) -> Loaded:
    dtype = real_dtype(rows.dtype)
    if not isinstance(rows, Csr):
        return np.array(rows, dtype)
    data, indices, indptr, shape = rows.checked()
    return Csr(data.astype(dtype), indices.copy(), indptr.copy(), shape)


def _energy_of(rows: Loaded) -> float:
    """Return the sum of squares, or raise NotFiniteError."""
    values = rows.data if isinstance(rows, Csr) else rows.ravel("K")
    with np.errstate(all="ignore"):
        if np.isfinite(energy := float(values @ values)):
            return energy
        if not np.isfinite(values).all():
            raise NotFiniteError
        return float(np.square(values, dtype=FLOAT64).sum())
