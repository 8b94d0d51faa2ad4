"""Print what a second thread gains, beside the gain of two unjoined halves.

The halves are two threads that each process half of the input with n_jobs=1, and whose
results are never joined. They show about the most that two cores can give. Each round
times one thread, n_jobs=2 and the halves back to back, and every ratio is taken within
a round, because the speed of a shared machine drifts between rounds.
"""

import argparse
import gc
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from copy import copy
from functools import partial
from itertools import cycle, islice, permutations
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from dense_workloads import normal_rows
from inputs import dense_rows, flights, news_text, news_tfidf
from scipy import sparse
from sklearn.base import BaseEstimator
from svd_workloads import news
from threadpoolctl import threadpool_limits
from timing import Task, show_seconds

from sklearn_sparsejl import (
    OrthogonalProjection,
    SparseJLHasher,
    SparseJLProjection,
    SparseJLTfidfVectorizer,
    SparseJLTruncatedSVD,
    SparseJLVectorizer,
)


class Workload(NamedTuple):
    name: str
    estimator: BaseEstimator
    X: Any
    method: str = "transform"
    #: False for the SVD, as fitting two halves is not the same work as fitting all rows
    has_halves: bool = True


def sparse_workloads() -> Iterator[Workload]:
    for dtype in ("float32", "float64"):
        X = sparse.vstack([news_tfidf().astype(dtype)] * 10, format="csr")
        for s in (1, 8):
            fitted = SparseJLProjection(1024, s=s, random_state=0).fit(X)
            yield Workload(f"News tf-idf x 10, s={s}, {dtype}", fitted, X)


def dense_workloads() -> Iterator[Workload]:
    fitted = SparseJLProjection(512, s=8, random_state=0).fit(dense_rows())
    yield Workload("Dense float32 to 512", fitted, dense_rows())
    X = normal_rows(100_000, 384)
    fitted = OrthogonalProjection(192, random_state=0).fit(X)
    yield Workload("Orthogonal, 100,000 x 384 to 192", fitted, X)


def text_workloads() -> Iterator[Workload]:
    texts = news_text() * 5
    yield Workload("News text x 5", SparseJLVectorizer(), texts)
    yield Workload(
        "Tf-idf of News text x 5", SparseJLTfidfVectorizer(), texts, "fit_transform"
    )


def table_workloads() -> Iterator[Workload]:
    frame = pd.concat([flights()] * 10, ignore_index=True)
    yield Workload("Flights x 10", SparseJLHasher().fit(frame), frame)


def svd_workloads() -> Iterator[Workload]:
    for k in (100, 256):
        svd = SparseJLTruncatedSVD(k, random_state=0)
        yield Workload(f"SVD of News, k={k}", svd, news()[0], "fit_transform", False)


GROUPS = {
    "sparse": sparse_workloads,
    "dense": dense_workloads,
    "text": text_workloads,
    "tables": table_workloads,
    "svd": svd_workloads,
}


def contenders(workload: Workload) -> dict[str, Task]:
    """The calls to time: on one thread, on two, and on two unjoined halves."""
    X, method = workload.X, workload.method
    one, two, other = (copy(workload.estimator).set_params(n_jobs=n) for n in (1, 2, 1))
    middle = (X.shape[0] if sparse.issparse(X) else len(X)) // 2
    first_half, second_half = X[:middle], X[middle:]

    def on_halves() -> tuple[Any, Any]:
        with ThreadPoolExecutor(1) as pool:  # the calling thread takes the first half
            future = pool.submit(getattr(other, method), second_half)
            return getattr(one, method)(first_half), future.result()

    tasks: dict[str, Task] = {
        "one": partial(getattr(one, method), X),
        "two": partial(getattr(two, method), X),
    }
    return tasks | {"halves": on_halves} if workload.has_halves else tasks


def time_rounds(tasks: dict[str, Task], n_rounds: int) -> dict[str, np.ndarray]:
    """Each task's seconds in each round. Rounds go through every order of the tasks."""
    for task in tasks.values():
        task()  # warms up
    times: dict[str, list[float]] = {name: [] for name in tasks}
    gc.disable()
    for order in islice(cycle(permutations(tasks)), n_rounds):
        for name in order:
            start = perf_counter()
            result = tasks[name]()
            times[name].append(perf_counter() - start)
            del result  # freeing the result is not timed
    gc.enable()
    return {name: np.array(seconds) for name, seconds in times.items()}


def show_spread(values: np.ndarray, template: str) -> str:
    """The median, and then the range in brackets."""
    low, middle, high = map(template.format, np.quantile(values, [0, 0.5, 1]))
    return f"{middle} ({low} to {high})"


def table_row(name: str, times: dict[str, np.ndarray]) -> str:
    one, two = times["one"], times["two"]
    cells = [name, show_seconds(np.median(one)), show_spread(one / two, "{:.2f}x")]
    if "halves" in times:
        cells.append(show_spread(one / times["halves"], "{:.2f}x"))
        cells.append(show_spread(times["halves"] / two, "{:.0%}"))
    else:
        cells += ["", ""]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", help=f"any of {', '.join(GROUPS)}")
    parser.add_argument("--rounds", type=int, default=18)
    parser.add_argument(
        "--rows", type=int, help="use only this many rows, to check that all of it runs"
    )
    options = parser.parse_args()
    if unknown := set(options.groups) - GROUPS.keys():
        parser.error(f"unknown groups {sorted(unknown)}; choose from {list(GROUPS)}")
    print(
        "| Work | One thread | Gain of n_jobs=2 | Gain of two unjoined halves "
        "| Speed of n_jobs=2, against the halves |\n" + "| --- " * 5 + "|"
    )
    with threadpool_limits(1):
        for group in options.groups or GROUPS:
            for workload in GROUPS[group]():
                if options.rows:
                    workload = workload._replace(X=workload.X[: options.rows])
                times = time_rounds(contenders(workload), options.rounds)
                print(table_row(workload.name, times), flush=True)


if __name__ == "__main__":
    main()
