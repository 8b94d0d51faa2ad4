"""Print how time and memory grow with rows, s, m and document size."""

import argparse
import ctypes
import re
import sys
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from inputs import dense_rows, flights, news_text, news_tfidf
from scipy import sparse
from sklearn.decomposition import TruncatedSVD
from sklearn.exceptions import DataDimensionalityWarning
from sklearn.feature_extraction.text import CountVectorizer, TfidfVectorizer
from svd_workloads import in_batches, news
from threadpoolctl import threadpool_limits
from timing import Task, arrays_of, median_times, show_seconds

from sklearn_sparsejl import (
    OrthogonalProjection,
    SparseJLCountVectorizer,
    SparseJLHasher,
    SparseJLProjection,
    SparseJLTfidfVectorizer,
    SparseJLTruncatedSVD,
    SparseJLVectorizer,
)

# One copy of News fits a stream's buffer, and four do not.
STREAM_COPIES = (1, 4, 10, 40)


def project(X: Any, m: int = 1024, s: int = 8, **options: Any) -> Task:
    return partial(
        SparseJLProjection(m, s=s, random_state=0, **options).fit(X).transform, X
    )


def decompose(X: Any, k: int, cls: type = SparseJLTruncatedSVD) -> Task:
    return partial(cls(k, random_state=0).fit_transform, X)


def all_components(n_rows: int, n_labels: int) -> Task:
    labels = np.random.default_rng(0).integers(0, n_labels, n_rows)
    X = sparse.csr_matrix((np.ones(n_rows), labels, np.arange(n_rows + 1)))
    return lambda: SparseJLTruncatedSVD(None, center=True).fit(X).components_


def stream(n_copies: int) -> Task:
    X = sparse.vstack([news()[0]] * n_copies, format="csr")
    return partial(in_batches(SparseJLTruncatedSVD(100, random_state=0)), X)


def vectorize(texts: Any, **options: Any) -> Task:
    return partial(SparseJLVectorizer(**options).transform, texts)


def hash_table(n_rows: int, n_columns: int, n_labels: int) -> Task:
    codes = np.random.default_rng(0).permutation(n_rows * n_columns) % n_labels
    columns = [pa.array(row).cast(pa.string()) for row in codes.reshape(n_columns, -1)]
    frame = pa.table(columns, list(map(str, range(n_columns)))).to_pandas()
    return partial(SparseJLHasher().transform, frame)


def weigh_distinct_terms(n_terms: int) -> Task:
    words = [f"{x:x}" for x in np.random.default_rng(0).integers(2**40, size=n_terms)]
    texts = [" ".join(words[start : start + 100]) for start in range(0, n_terms, 100)]
    return partial(SparseJLTfidfVectorizer().fit_transform, texts)


def series() -> Iterator[tuple[str, str, dict[Any, Task]]]:
    """A title, the name of what varies, and a task for each of its values."""
    X, dense, texts = news_tfidf(), dense_rows(), news_text()
    stacks = {n: sparse.vstack([X] * n, format="csr") for n in (1, 2, 5, 10)}
    sparsities = (1, 2, 4, 8, 16, 32, 64)
    yield "News tf-idf", "copies", {n: project(Y) for n, Y in stacks.items()}
    yield "News tf-idf", "s", {s: project(X, s=s) for s in sparsities}
    yield "News tf-idf", "m", {2**k: project(X, 2**k) for k in (6, 8, 10, 14, 18, 24)}
    yield (
        "Dense float32",
        "rows",
        {n: project(dense[:n], 512) for n in (409, 1024, 4090)},
    )
    yield "Dense float32", "s", {s: project(dense, 512, s) for s in sparsities}
    yield "Dense float32", "m", {2**k: project(dense, 2**k) for k in (6, 8, 10, 12)}
    yield (
        "SVD of News, k=100",
        "copies",
        {
            n: decompose(sparse.vstack([news()[0]] * n, format="csr"), 100)
            for n in (1, 10)
        },
    )
    yield "A stream of News, k=100", "copies", {n: stream(n) for n in STREAM_COPIES}
    yield "News text", "copies", {n: vectorize(texts * n) for n in (1, 10)}
    yield "News text", "s", {s: vectorize(texts, s=s) for s in (1, 2, 4, 8)}
    corpus = " ".join(texts) * 5
    yield (
        "One document",
        "MB",
        {n: vectorize([corpus[: n * 10**6]]) for n in (1, 10, 100)},
    )
    yield "One token", "MB", {n: vectorize(["x" * n * 10**6]) for n in (1, 10)}
    yield (
        "Tf-idf",
        "distinct terms",
        {n: weigh_distinct_terms(n) for n in (10**5, 10**6, 10**7)},
    )
    yield (
        "A table of 10,000 columns",
        "rows",
        {n: hash_table(n, 10_000, 50) for n in (100, 1000)},
    )
    yield (
        "A table of 10^7 cells",
        "columns",
        {n: hash_table(10**7 // n, n, 50) for n in (10, 1000)},
    )
    yield (
        "A column of distinct labels",
        "rows",
        {n: hash_table(n, 1, n) for n in (10**5, 10**6, 10**7)},
    )


def resident_megabytes(field: str) -> float:
    status = Path("/proc/self/status").read_text()
    return int(re.findall(rf"{field}:\s+(\d+)", status)[0]) * 1024 / 1e6


def print_peak_memory() -> None:
    """The rise of the resident set, which sees allocations made in C too."""
    X, texts = sparse.vstack([news_tfidf()] * 10, format="csr"), news_text()
    tasks = {
        "News tf-idf x 10, s=1": project(X, s=1),
        "News tf-idf x 10, s=8": project(X),
        "News tf-idf x 10, s=8, n_jobs=2": project(X, n_jobs=2),
        "News tf-idf x 10 as CSC, s=8": project(X.tocsc()),
        "News tf-idf to 2^18": project(news_tfidf(), 2**18),
        "Dense float32 to 512": project(dense_rows(), 512),
        "Dense Fortran order to 512": project(np.asfortranarray(dense_rows()), 512),
        "News text x 10 from a generator": vectorize(t.upper() for t in texts * 10),
        "Flights": partial(SparseJLHasher().transform, flights()),
        "Flights with all pairs": partial(
            SparseJLHasher(interactions="pairs").transform, flights()
        ),
        **{
            f"News to 256 by {cls.__name__}": decompose(news()[0], 256, cls)
            for cls in (SparseJLTruncatedSVD, TruncatedSVD)
        },
        "All components of 1,000,000 x 500 one-hot rows": all_components(10**6, 500),
        **{f"A stream of News x {n}, k=100": stream(n) for n in STREAM_COPIES},
        "Orthogonal, Dense float32 to 512": partial(
            OrthogonalProjection(512).fit(dense_rows()).transform, dense_rows()
        ),
        **{
            f"1-2-grams by {cls.__name__}": lambda cls=cls: cls(
                ngram_range=(1, 2)
            ).fit_transform(texts)
            for cls in (
                SparseJLCountVectorizer,
                CountVectorizer,
                SparseJLTfidfVectorizer,
                TfidfVectorizer,
            )
        },
    }
    print("\n| Work | Output, MB | Peak extra memory, MB |\n| --- | --- | --- |")
    for name, task in tasks.items():
        ctypes.CDLL(None).malloc_trim(0)  # or freed memory would hide new use
        Path("/proc/self/clear_refs").write_text("5")  # resets the peak
        before = resident_megabytes("VmRSS")
        size = sum(array.nbytes for array in arrays_of(task())) / 1e6
        print(f"| {name} | {size:.0f} | {resident_megabytes('VmHWM') - before:.0f} |")


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    warnings.simplefilter("ignore", DataDimensionalityWarning)
    threadpool_limits(1)
    if sys.platform == "linux":  # first: other work leaves huge pages in the heap
        print_peak_memory()
    print("\n| Work | Varying | Times |\n| --- | --- | --- |")
    for title, varying, tasks in series():
        times = (
            f"{x:,}: {show_seconds(t)}"
            for x, t in median_times(tasks, seconds=3).items()
        )
        print(f"| {title} | {varying} | {'; '.join(times)} |", flush=True)


if __name__ == "__main__":
    main()
