"""Times contenders in turn, so that a noisy machine treats them alike."""

import gc
from collections.abc import Callable
from dataclasses import dataclass, field
from statistics import median
from time import perf_counter
from typing import Any

import numpy as np
from scipy import sparse

Task = Callable[[], Any]

SECONDS_PER_CONTENDER = 1.5
ROUNDS = 15


@dataclass
class Contest:
    """One workload. The first peer is the baseline of the headline ratio."""

    name: str
    ours: Task
    peers: dict[str, Task]
    inputs: list[Any] = field(default_factory=list)
    note: str | Callable[[], str] = ""
    seconds: float = SECONDS_PER_CONTENDER


def median_times(
    tasks: dict[str, Task], seconds: float = SECONDS_PER_CONTENDER
) -> dict[str, float]:
    """The median time of each task, over up to ROUNDS interleaved rounds.

    A task stops taking turns once it has used its time, but none runs only once unless
    that call took over three times its allowance.
    """
    times: dict[str, list[float]] = {name: [] for name in tasks}
    for turn in range(ROUNDS):
        for name, task in tasks.items():
            allowance = seconds * (3 if turn == 1 else 1)
            if sum(times[name]) < allowance:
                times[name].extend(_time_calls(task))
    return {name: median(calls) for name, calls in times.items()}


def _time_calls(task: Task) -> list[float]:
    """One call, or as many as fill 20 ms. Freeing the result is not timed."""
    seconds: list[float] = []
    gc.disable()
    while sum(seconds) < 0.02:
        start = perf_counter()
        result = task()
        seconds.append(perf_counter() - start)
        del result
    gc.enable()
    return seconds


def arrays_of(value: Any) -> list[np.ndarray]:
    """The arrays that hold a dense or sparse matrix."""
    if sparse.issparse(value):
        return [value.data, value.indices, value.indptr]
    return [value] if isinstance(value, np.ndarray) else []


def floor_task(inputs: list[Any], output: Any) -> Task:
    """Read every input byte once, and write a new output of the same size once."""
    sources = [a.ravel("K").view(np.uint8) for x in inputs for a in arrays_of(x)]
    sizes = [array.nbytes for array in arrays_of(output)]

    def read_and_write() -> Any:
        for source in sources:
            source.max()
        return [np.full(size, 1, np.uint8) for size in sizes]

    return read_and_write


def _rounded(value: float) -> str:
    """Two significant digits, which is all that a shared machine can repeat."""
    value = float(f"{value:.2g}")
    return f"{value:,.0f}" if value >= 10 else f"{value:#.2g}"


def show_seconds(seconds: float) -> str:
    """A time, in the handiest unit."""
    for unit, scale in (("s", 1), ("ms", 1e-3)):
        if seconds >= scale * 0.995:
            return f"{_rounded(seconds / scale)} {unit}"
    return f"{_rounded(seconds * 1e6)} µs"


def show_ratio(ratio: float) -> str:
    """A speed-up, such as 1.9x, 23x or 1,500x. Near 1 it has a third digit."""
    return f"{ratio:.2f}x" if 0.8 < ratio < 1.25 else f"{_rounded(ratio)}x"
