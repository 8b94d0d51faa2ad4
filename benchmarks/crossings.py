"""Time a job just below and just above each threshold that chooses between kernels.

Times are for one nonzero of the projection matrix, applied to one input value. If the
two differ much, the threshold should move so that the quicker kernel gets more jobs.
Set SKLEARN_SPARSEJL_SIMD to "avx2" or "portable" to time another instruction set.
"""

import warnings
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from timing import Task, median_times

from sklearn_sparsejl import (
    OrthogonalProjection,
    SparseJLProjection,
    SparseJLVectorizer,
)
from sklearn_sparsejl._kernels.dispatch import active_path

Job = tuple[Task, int]  # a task, and the number of entries that it applies
LANES = {"portable": 4, "avx2": 8, "avx512": 16}[active_path()]
N_VALUES = 2**19
RNG = np.random.default_rng(0)


def projected(X: Any, m: int, s: int, **options: Any) -> Job:
    return partial(
        SparseJLProjection(m, s=s, **options).fit(X).transform, X
    ), X.size * s


def csr(per_row: int, m: int, s: int, d: int = 2**24, **options: Any) -> Job:
    n_rows = N_VALUES // per_row // (1 + s // 8)
    indptr, form = np.arange(n_rows + 1) * per_row, options.pop("form", "csr")
    arrays = np.ones(indptr[-1]), RNG.integers(0, d, indptr[-1]), indptr
    X = sparse.csr_matrix(arrays, (n_rows, d)).asformat(form)
    return projected(X, m, s, **options)


def dense(n: int, d: int, m: int, s: int, order: Any = "C") -> Job:
    return projected(np.asarray(RNG.random((n, d), np.float32), order=order), m, s)


def text(n_words: int, m: int, s: int) -> Job:
    words = RNG.zipf(1.2, (N_VALUES // n_words, n_words))
    texts = [" ".join(f"w{word}" for word in row) for row in words]
    return partial(
        SparseJLVectorizer(n_features=m, s=s).transform, texts
    ), words.size * s


def rotated(n: int, d: int) -> Job:
    X = RNG.random((n, d), np.float32)
    return partial(OrthogonalProjection(d).fit(X).transform, X), X.size


NETWORK_KEYS = 1024 * LANES if LANES >= 8 else 128
DENSE_FROM = 4096 // (24 if LANES >= 8 else 8)
# Each takes 0 for the job below the threshold, and 1 for the job above it.
CROSSINGS = {
    "sorting network": lambda i: text(NETWORK_KEYS + i, 2**20, 1),
    "insertion sort": lambda i: csr(48 + i, 2**31 - 1, 1),
    "dense sums": lambda i: csr(DENSE_FROM - 1 + i, 4096, 1),
    "few sums": lambda i: csr(1024 + i, 4096, 1),
    "ranked entries": lambda i: csr(4 + i, 2**20, 8),
    "blocks apart": lambda i: csr(LANES + i, 2**20, 8),
    "merged repeats": lambda i: text(31 + i, 2**20, 4),
    "merged repeats, dense sums": lambda i: text(300, 1024, 7 + i),
    "uniform rows": lambda i: csr(50, 4096, 16 * LANES + i, construction="uniform"),
    "listed row": lambda i: dense(1, 2**13 - 1 + i, 256, 1),
    "listed sparse rows, s": lambda i: csr(100, 1024, 3 + i, 2**15),
    "listed sparse rows, width": lambda i: csr(100, 1024, 8, 2**18 + i),
    "listed sparse rows, m": lambda i: csr(100, 4800 + i, 8, 2**15),
    "CSC, s": lambda i: csr(100, 1024, 2 + i, 2**15, form="csc"),
    "CSC, m": lambda i: csr(100, 3200 + i, 1, 2**15, form="csc"),
    "strips, s": lambda i: dense(2048, 4096, 512, 2 + i, "F"),
    "strips, m": lambda i: dense(64, 2**17, 2**18 + i, 4, "F"),
    "gathered columns": lambda i: dense(511 + i, 4096, 512, 1, "F"),
    "tiles": lambda i: dense(2048, 256, 1024 + i, 1),
    "tallest tile": lambda i: dense(2048, 4096, 96, 3 + i),
    "full columns": lambda i: dense(512, 4096, 64 + i, 16),
    "rotated tile": lambda i: rotated(1, 2**17 // LANES + 16 * i),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(
        f"| Threshold, {active_path()} | Below, ns | Above, ns |\n| --- | --- | --- |"
    )
    for name, make in CROSSINGS.items():
        jobs = {str(i): make(i) for i in (0, 1)}
        times = median_times({i: task for i, (task, _) in jobs.items()}, seconds=0.5)
        cells = (
            f"{1e9 * times[i] / n_entries:.2f}" for i, (_, n_entries) in jobs.items()
        )
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
