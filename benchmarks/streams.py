"""How near a wide stream of the SVD comes to a fit: the table of docs/svd.md.

Nothing is timed. Some rows shrink the stream's buffer, which is not a public setting,
to show what a much longer stream would lose.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.datasets import fetch_20newsgroups
from svd_workloads import news

from sklearn_sparsejl import SparseJLTruncatedSVD
from sklearn_sparsejl._low_rank import _stream

BATCH_ROWS = 1000


def under_noise() -> np.ndarray:
    """20,000 x 6,000: noise of size 1, and 8 directions of size 3 to 6."""
    rng = np.random.default_rng(0)
    axes = np.linalg.qr(rng.normal(size=(6000, 8)))[0].T.astype(np.float32)
    scores = (rng.normal(size=(20_000, 8)) * np.linspace(6, 3, 8)).astype(np.float32)
    return scores @ axes + rng.standard_normal((20_000, 6000), np.float32)


def inputs() -> Iterator[tuple[str, Any, int]]:
    X, labels = news()[0], fetch_20newsgroups().target
    yield "News, shuffled", X, 100
    yield "News, sorted by class", X[np.argsort(labels, kind="stable")], 100
    yield "8 directions under noise", under_noise(), 8


def kept_and_reported(X: Any, k: int, best: float) -> str:
    svd = SparseJLTruncatedSVD(k, random_state=0)
    for start in range(0, X.shape[0], BATCH_ROWS):
        svd.partial_fit(X[start : start + BATCH_ROWS])
    outputs = svd.transform(X).astype(float)
    reported = svd.explained_variance_.sum() / outputs.var(axis=0).sum()
    return f"{np.square(outputs).sum() / best:.1%} | {reported:.1%}"


def main() -> None:
    default = _stream.BUFFER_BYTES
    print("| Rows | k | Buffer | Energy, of a fit's | Variance reported, of the true |")
    print("| --- " * 5 + "|")
    for name, X, k in inputs():
        fitted = SparseJLTruncatedSVD(k, random_state=0).fit_transform(X)
        best = np.square(fitted, dtype=float).sum()
        for buffer, n_bytes in ("default", default), ("1,000 rows", 0):
            _stream.BUFFER_BYTES = n_bytes
            print(f"| {name} | {k} | {buffer} | {kept_and_reported(X, k, best)} |")


if __name__ == "__main__":
    main()
