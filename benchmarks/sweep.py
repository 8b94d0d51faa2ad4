"""Draw our speed-up over the best peer, across shapes of job, as heat maps.

The peers of a projection multiply by its matrix, stored beforehand for free: SciPy's
sparse product or, for dense input, BLAS, which uses its widest vectors in both columns.
The peer for text is scikit-learn.
"""

import argparse
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from inputs import news_text
from matplotlib.colors import LogNorm
from scipy import sparse
from sklearn.feature_extraction.text import HashingVectorizer, TfidfVectorizer
from threadpoolctl import threadpool_limits
from timing import Task, median_times

from sklearn_sparsejl import (
    SparseJLProjection,
    SparseJLTfidfVectorizer,
    SparseJLVectorizer,
)
from sklearn_sparsejl._kernels import dispatch

PATHS = [path for path in ("avx512", "avx2") if path in dispatch.supported_paths()] or [
    "portable"
]
MAX_BLAS_ENTRIES = 2**23
RNG = np.random.default_rng(0)


def projecting(X: Any, m: int, s: int) -> list[Task]:
    """Ours, then the peers."""
    ours = SparseJLProjection(m, s=s, random_state=0, dtype=np.float32).fit(X)
    stored = ours.components_.T.tocsr()
    tasks = [
        partial(ours.transform, X),
        lambda: X.astype(np.float32, copy=False) @ stored,
    ]
    if not sparse.issparse(X) and m * X.shape[1] <= MAX_BLAS_ENTRIES:
        full = stored.toarray()
        tasks.append(lambda: X.astype(np.float32, copy=False) @ full)
    return tasks


def dense(
    rows: int = 512,
    width: int = 4096,
    m: int = 256,
    s: int = 8,
    dtype: str = "float32",
    order: Any = "C",
) -> list[Task] | None:
    if rows * width > 2**24 or s > m:
        return None
    X = RNG.integers(0, 100, (rows, width), np.uint8).astype(dtype, order)
    return projecting(X, m, s)


def sparse_rows(
    rows: int = 1000, nonzeros: int = 100, m: int = 1024, s: int = 8
) -> list[Task] | None:
    if rows * nonzeros > 10**6 or s > m:
        return None
    size, width = rows * nonzeros, 50_000
    arrays = (
        RNG.random(size, np.float32),
        RNG.integers(0, width, size),
        np.arange(rows + 1) * nonzeros,
    )
    return projecting(sparse.csr_array(arrays, (rows, width)), m, s)


def text(weighted: bool, documents: int, characters: int) -> list[Task] | None:
    if documents * characters > 10**6:
        return None
    corpus = " ".join(news_text()[:1000])
    texts = [corpus[i * characters : (i + 1) * characters] for i in range(documents)]
    pair = (
        (SparseJLTfidfVectorizer, TfidfVectorizer)
        if weighted
        else (SparseJLVectorizer, HashingVectorizer)
    )
    return [partial(cls().fit(news_text()[:100]).transform, texts) for cls in pair]


class Panel(NamedTuple):
    title: str
    make: Callable[..., list[Task] | None]
    axes: dict[str, list[Any]]


SPARSITIES = [1, 8, 64]
TEXT_AXES = {
    "documents": [1, 100, 10_000],
    "characters": [10, 100, 1000, 10_000, 10**6],
}
PANELS = [
    Panel(
        "Dense, m=256, s=8",
        dense,
        {"rows": [1, 8, 64, 4096, 65_536], "width": [16, 256, 4096, 65_536, 2**20]},
    ),
    Panel(
        "Dense, 512 x 4096", dense, {"s": SPARSITIES, "m": [8, 64, 512, 4096, 65_536]}
    ),
    Panel(
        "Dense, 512 x 4096, m=256, s=8",
        dense,
        {
            "order": ["C", "F"],
            "dtype": ["uint8", "float16", "float32", "int64", "float64"],
        },
    ),
    Panel(
        "Sparse, m=1024, s=8",
        sparse_rows,
        {"rows": [1, 100, 10_000, 10**6], "nonzeros": [1, 10, 100, 10_000]},
    ),
    Panel(
        "Sparse, 1000 rows of 100",
        sparse_rows,
        {"s": SPARSITIES, "m": [16, 1024, 16_384, 2**18, 2**22]},
    ),
    Panel("Hashing text", partial(text, False), TEXT_AXES),
    Panel("Tf-idf transform", partial(text, True), TEXT_AXES),
]


def measure(tasks: list[Task] | None) -> list[float]:
    """The speed-up on each path."""
    if tasks is None:
        return [np.nan] * len(PATHS)

    def on_path(path: str) -> Any:
        if dispatch.active_path() != path:  # switching takes longer than a small call
            dispatch.select_path(path)
        return tasks[0]()

    ours = {path: partial(on_path, path) for path in PATHS}
    for task in tasks:  # or the first would pay for pages that the others reuse
        task()
    times = median_times(ours | dict(enumerate(tasks[1:])), seconds=0.3)
    best = min(times[peer] for peer in range(len(tasks) - 1))
    return [best / times[path] for path in PATHS]


def draw(ax: Any, panel: Panel, ratios: np.ndarray, path: str) -> Any:
    image = ax.imshow(ratios, cmap="RdBu", norm=LogNorm(1 / 50, 50), aspect="auto")
    for (i, j), ratio in np.ndenumerate(ratios):
        if ratio == ratio:
            colour = "black" if 1 / 8 < ratio < 8 else "white"
            label = f"{ratio:.0f}" if ratio > 10 else f"{ratio:.2g}"
            ax.text(j, i, label, ha="center", va="center", color=colour)
    for axis, (name, values) in zip(
        (ax.yaxis, ax.xaxis), panel.axes.items(), strict=True
    ):
        axis.set_ticks(
            range(len(values)), [f"{x:,}" if isinstance(x, int) else x for x in values]
        )
        axis.set_label_text(name)
    ax.set_title(f"{panel.title} ({path})")
    return image


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default="sweep.png")
    output = parser.parse_args().output
    warnings.simplefilter("ignore")
    size = (7 * len(PATHS), 2.2 * len(PANELS))
    figure, axes = plt.subplots(
        len(PANELS), len(PATHS), figsize=size, squeeze=False, layout="constrained"
    )
    for panel, row in zip(PANELS, axes, strict=True):
        (down, ys), (across, xs) = panel.axes.items()
        with threadpool_limits(1):
            ratios = np.array(
                [[measure(panel.make(**{down: y, across: x})) for x in xs] for y in ys]
            )
        for number, path in enumerate(PATHS):
            image = draw(row[number], panel, ratios[..., number], path)
            print(f"{panel.title} ({path})\n{ratios[..., number].round(2)}", flush=True)
    figure.colorbar(
        image, ax=axes, shrink=0.3, format="%g", label="speed-up over the best peer"
    )
    figure.savefig(output, dpi=80)


if __name__ == "__main__":
    main()
