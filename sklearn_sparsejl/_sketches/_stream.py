"""Linear sketches of streams of updates."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import NDArray

from .._estimators._persistence import check_format_version
from .._operator_parameters import make_operator
from .._parameters import check_choice, check_integer
from .._reading import check_finite, check_keys, check_values
from .._row_chunks import split_evenly
from .._types import Average, Construction
from ._storage import damaged, read_sketch, write_sketch

if TYPE_CHECKING:
    from typing_extensions import Self

PARAMETERS = ("n_components", "s", "construction", "independence", "seed")
METHODS = ("mean", "median")


class StreamSketch:
    """A mergeable summary of a vector that arrives as (key, change) updates.

    It holds ``S @ x`` for the vector x of totals per key, in memory that depends on
    neither the number of keys nor the number of updates. Changes may have either sign
    (the turnstile model), and may be rows rather than numbers. The sketch is linear:
    any order, split or merge of the updates gives the same result, up to rounding.

    One thread at a time may change a sketch. Give each its own, and merge them.

    Parameters
    ----------
    n_components : int
        Number of counters, m.
    s : int, default=1
        Counters that each key is added to. Medians need 3 or more.
    construction : {"block", "uniform", "independent"}, default="block"
        As for :class:`SparseJLProjection`. "block" is s CountSketches side by side.
    independence : int or None, default=None
        An integer k from 2 to 64 draws counters and signs from a k-wise independent
        family. Keys must then be integers from 0 to ``2**61 - 2``.
    seed : int, default=0
        Sketches merge only if they share it.

    See Also
    --------
    sketch_rows : The same sketch of an array, whose keys are its row numbers.

    Examples
    --------
    >>> from sklearn_sparsejl import StreamSketch
    >>> monday = StreamSketch(4096, s=4).update(["tea", "jam", "tea"], [2, 5, 1])
    >>> tuesday = StreamSketch(4096, s=4).update(["jam"], -1)
    >>> week = monday.merge(tuesday)
    >>> week.estimate(["tea", "jam"])
    array([3., 4.])
    >>> week.squared_norm()
    25.0
    """

    def __init__(
        self,
        n_components: int,
        *,
        s: int = 1,
        construction: Construction = "block",
        independence: int | None = None,
        seed: int = 0,
    ) -> None:
        self._operator = make_operator(
            n_components, s, seed, construction, independence=independence
        )
        # None until the first update shows whether values are numbers or rows
        self._sums: np.ndarray | None = None

    @property
    def n_components(self) -> int:
        """Number of counters."""
        return self._operator.n_components

    @property
    def s(self) -> int:
        """Counters per key."""
        return self._operator.s

    @property
    def construction(self) -> Construction:
        """How the counters of a key are drawn."""
        return cast(Construction, self._operator.construction)

    @property
    def independence(self) -> int | None:
        """The k of k-wise independent hashing, or None for the default, faster hash."""
        return self._operator.independence

    @property
    def seed(self) -> int:
        """The seed of the hash."""
        return self._operator.seed

    @property
    def format_version(self) -> int:
        """Version of the hash format."""
        return self._operator.format_version

    @property
    def matrix(self) -> NDArray[np.float64]:
        """A copy of the counters: shape (n_components,), or (n_components, width)."""
        return self._counters().copy()

    def update(self, keys: Any, values: Any = 1.0) -> "Self":
        """Add a batch of changes. A batch that is refused changes nothing.

        Parameters
        ----------
        keys : array-like of shape (n_updates,)
            Integers of up to 64 bits, strings, dates or durations. Keys may repeat. A
            negative integer is the same key as itself plus ``2**64``, and a time as
            its number of nanoseconds.
        values : float or array-like of shape (n_updates,) or (n_updates, width)
            The change to each key; 1 by default. The first update fixes the width.

        Returns
        -------
        self : StreamSketch
            This sketch.
        """
        if isinstance(keys, set | frozenset) and np.iterable(values):
            raise TypeError(
                "keys is a set, which has no order, so the keys cannot be matched with "
                "the values. Pass a list."
            )
        keys = check_keys(keys, self._operator)
        values = check_values(values, len(keys))
        if not len(keys):
            return self
        shape = (self.n_components, *values.shape[1:])
        if self._sums is not None and self._sums.shape != shape:
            raise ValueError(
                f"values has {_describe(shape)} for each key, but this sketch holds "
                f"{_describe(self._sums.shape)}. Start another sketch for them."
            )
        sums = np.zeros(shape) if self._sums is None else self._sums
        rows = values.reshape(len(keys), -1)
        # If a batch is refused, the counters must stay unchanged. So we add the batch
        # to a copy of the counters, and keep the copy only if it is finite. For a small
        # batch, copying would take most of the time. We add such a batch in place, once
        # we have checked that its values are finite and too small to cause an overflow.
        is_small = len(keys) * self.s < self.n_components and rows.size < 1 << 20
        if not (is_small and np.abs(rows, dtype=np.float64).max() < 1e290):
            sums = sums.copy()
        self._operator.add_rows(rows, keys, sums.reshape(self.n_components, -1))
        if sums is not self._sums and not np.isfinite(sums).all():
            check_finite(rows, "values")
            raise _overflow()
        self._sums = sums
        return self

    def merge(self, other: "StreamSketch") -> "Self":
        """Add the updates that another sketch has seen.

        Parameters
        ----------
        other : StreamSketch
            A sketch with the same parameters. It is not changed.

        Returns
        -------
        self : StreamSketch
            This sketch.
        """
        if not isinstance(other, StreamSketch):
            raise TypeError(f"merge takes a StreamSketch; got {type(other).__name__}.")
        differences = [
            f"{name} ({getattr(self, name)!r} and {getattr(other, name)!r})"
            for name in (*PARAMETERS, "format_version")
            if getattr(self, name) != getattr(other, name)
        ]
        ours, theirs = self._sums, other._sums
        if (
            ours is not None
            and theirs is not None
            and ours.shape[1:] != theirs.shape[1:]
        ):
            differences.append(f"shape ({ours.shape} and {theirs.shape})")
        if differences:
            raise ValueError(
                f"Cannot merge sketches that differ in {', '.join(differences)}. Build "
                "both with the same parameters and the same width of values."
            )
        if theirs is not None:
            with np.errstate(over="ignore"):
                sums = theirs + (0.0 if ours is None else ours)
            if not np.isfinite(sums).all():
                raise _overflow()
            self._sums = sums
        return self

    def squared_norm(self, method: Average = "mean") -> float:
        """Estimate F2, the sum of the squared totals of all keys.

        Parameters
        ----------
        method : {"mean", "median"}, default="mean"
            How the estimates of the s blocks are combined. The mean is unbiased, with
            a relative standard deviation of at most ``sqrt(2 / n_components)``. The
            median is less often far off, and needs the block construction.

        Returns
        -------
        squared_norm : float
            For rows of values, the sum over their columns.
        """
        check_choice(method, "method", METHODS)
        squares = np.square(self._counters()).reshape(self.n_components, -1).sum(axis=1)
        if method == "mean" or self.s == 1:
            return float(squares.sum())
        if self.construction != "block":
            raise ValueError(
                f"construction={self.construction!r} has no blocks to take a median "
                "over. Use method='mean', or construction='block'."
            )
        # If the blocks differ in size, array_split puts the larger ones first, just as
        # the operator does.
        blocks = np.array_split(squares, self.s)
        return float(self.s * np.median([block.sum() for block in blocks]))

    def estimate(self, keys: Any, method: Average = "median") -> NDArray[np.float64]:
        """Estimate the total of each key (a CountSketch point query).

        Parameters
        ----------
        keys : array-like of shape (n_keys,)
            Integers or strings, as for :meth:`update`.
        method : {"median", "mean"}, default="median"
            How the s counters of a key are combined. The mean has a standard deviation
            of about ``sqrt(F2 / n_components)``. The median ignores a collision with
            a heavy key, so it does far better on skewed streams.

        Returns
        -------
        totals : ndarray of shape (n_keys,) or (n_keys, width)
            The estimates.
        """
        check_choice(method, "method", METHODS)
        keys, counters = check_keys(keys, self._operator), self._counters()
        combine: Any = np.median if method == "median" else np.mean
        totals = np.empty((len(keys), *counters.shape[1:]))
        step = max(1, (1 << 20) // (self.s * counters[0].size))
        for part in split_evenly(len(keys), step):
            rows, negative = self._operator.entries(keys[part])
            votes = counters[rows]
            votes[negative] *= -1
            totals[part] = combine(votes, axis=1) * np.sqrt(self.s)
        return totals

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the sketch to a versioned, checksummed file, atomically.

        Parameters
        ----------
        path : str or path-like
            The file to create or replace.
        """
        header = {name: getattr(self, name) for name in PARAMETERS}
        header["shape"] = None if self._sums is None else self._sums.shape
        values = np.empty(0) if self._sums is None else self._sums.ravel()
        write_sketch(Path(path), header, values)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Self":
        """Read a sketch that :meth:`save` wrote. No code in the file is run.

        Parameters
        ----------
        path : str or path-like
            The file.

        Returns
        -------
        sketch : StreamSketch
            Ready for queries and for more updates.
        """
        header, values = read_sketch(Path(path))
        try:
            sketch = cls(**{name: header[name] for name in PARAMETERS})
            if header["shape"] is not None or len(values):
                n_rows, *width = (check_integer(n, "shape", 1) for n in header["shape"])
                if n_rows != sketch.n_components or len(width) > 1:
                    raise ValueError(f"its shape is {header['shape']}")
                if not np.isfinite(values).all():
                    raise ValueError("its counters are not finite")
                sketch._sums = values.reshape(n_rows, *width)
        except (ValueError, TypeError, KeyError) as error:
            raise damaged(Path(path), f"{type(error).__name__}: {error}") from None
        return sketch

    def _counters(self) -> np.ndarray:
        return np.zeros(self.n_components) if self._sums is None else self._sums

    def __repr__(self) -> str:
        parameters = ", ".join(f"{name}={getattr(self, name)!r}" for name in PARAMETERS)
        return f"{type(self).__name__}({parameters})"

    def __getstate__(self) -> dict[str, Any]:
        state = {name: getattr(self, name) for name in (*PARAMETERS, "format_version")}
        return {**state, "sums": self._sums}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format_version(state["format_version"], "This StreamSketch")
        StreamSketch.__init__(self, **{name: state[name] for name in PARAMETERS})
        # Copy the counters, because joblib and Dask may unpickle them as read-only.
        if state["sums"] is not None:
            sums = np.array(state["sums"], dtype=np.float64, order="C")
            self._sums = sums.reshape(self.n_components, *sums.shape[1:])


def _describe(shape: tuple[int, ...]) -> str:
    return f"a row of {shape[1]} numbers" if shape[1:] else "one number"


def _overflow() -> ValueError:
    return ValueError(
        "The counters would overflow to infinity, so the sketch is left as it was. "
        "Scale the values down."
    )
