"""Projections and sketches, and their peers, all through their public APIs."""

import pickle
from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
import polars as pl
from inputs import dense_rows, news_tfidf, optional
from scipy import linalg, sparse
from sklearn.random_projection import GaussianRandomProjection, SparseRandomProjection
from timing import Contest, Task

from sklearn_sparsejl import (
    FastJLProjection,
    SparseJLProjection,
    StreamSketch,
    calibrate,
    sketch_rows,
)


@cache
def gaussian(m: int, n_features: int, dtype: np.dtype) -> Any:
    """Stored column by column, which saves SciPy a copy of it on every call."""
    peer = GaussianRandomProjection(m, random_state=0).fit(
        np.ones((1, n_features), dtype)
    )
    peer.components_ = np.asfortranarray(peer.components_)
    return peer


def projection(name: str, X: Any, m: int, s: int, **options: Any) -> Contest:
    """Ours beside scikit-learn's at equal arithmetic, and beside a stored matrix."""
    ours = SparseJLProjection(m, s=s, random_state=0, **options).fit(X)
    theirs = SparseRandomProjection(
        m, density=s / m, dense_output=ours.dense_output, random_state=0
    )
    peers: dict[str, Task] = {"scikit-learn": partial(theirs.fit(X).transform, X)}
    # Each library gets the layout that it multiplies fastest.
    stored = ours.components_.T.asformat(X.format if sparse.issparse(X) else "csr")
    if ours.dense_output:
        peers["SciPy"] = lambda: (X @ stored).toarray()
    else:
        peers["SciPy"] = lambda: X @ stored
    if mkl := optional("sparse_dot_mkl"):
        dense = {"dense": True} if ours.dense_output else {}
        peers["MKL"] = lambda: mkl.dot_product_mkl(X, stored, **dense)
    if m <= 1024:
        peers["Gaussian"] = partial(gaussian(m, X.shape[1], X.dtype).transform, X)
    return Contest(name, partial(ours.transform, X), peers, [X])


def sparse_input() -> Iterator[Contest]:
    X = news_tfidf()
    yield projection("News tf-idf to 1024, s=1", X, 1024, 1)
    yield projection("News tf-idf to 1024, s=8", X, 1024, 8)
    yield projection(
        "News tf-idf to 1024, s=8, dense output", X, 1024, 8, dense_output=True
    )


def dense_input() -> Iterator[Contest]:
    for s in (1, 8):
        yield projection(f"Dense float32 to 512, s={s}", dense_rows(), 512, s)


def wide_model() -> Iterator[Contest]:
    row = news_tfidf()[[0]]
    row.resize(1, 2**20)
    ours = SparseJLProjection(1024, s=8, random_state=0)
    theirs = SparseRandomProjection(1024, density=8 / 1024, random_state=0)
    yield Contest(
        "fit at 2^20 features, m=1024, s=8",
        partial(ours.fit, row),
        {"scikit-learn": partial(theirs.fit, row)},
    )
    sizes = [f"{len(pickle.dumps(model)):,} bytes" for model in (ours, theirs)]
    yield Contest(
        "One row through that model",
        partial(ours.transform, row),
        {"scikit-learn": partial(theirs.transform, row)},
        note=f"That model pickles to {sizes[0]}, and scikit-learn's to {sizes[1]}.",
    )


def one_row() -> Iterator[Contest]:
    for d, m in (100_000, 1024), (500_000, 2048):
        row = np.random.default_rng(0).standard_normal((1, d), dtype=np.float32)
        for s in (1, 8):
            ours = SparseJLProjection(m, s=s, random_state=0).fit(row)
            theirs = SparseRandomProjection(m, density=s / m, random_state=0).fit(row)
            stored = ours.components_
            peers = {
                "scikit-learn": partial(theirs.transform, row),
                "SciPy": partial(stored.dot, row[0]),
            }
            name = f"One float32 row of {d:,} to {m:,}, s={s}"
            yield Contest(name, partial(ours.transform, row), peers)


def sparse_variants() -> Iterator[Contest]:
    X = news_tfidf()
    for s in (1, 8):
        yield projection(f"News tf-idf as CSC, s={s}", X.tocsc(), 1024, s)
    yield projection("News tf-idf, uniform, s=8", X, 1024, 8, construction="uniform")
    yield projection("News tf-idf, s=64", X, 1024, 64)
    yield projection("News tf-idf to 2^18, s=8", X, 2**18, 8)


def dense_variants() -> Iterator[Contest]:
    X = dense_rows()
    yield projection("Dense float64, s=8", X.astype(np.float64), 512, 8)
    for s in (1, 8):
        yield projection(f"Dense Fortran order, s={s}", np.asfortranarray(X), 512, s)
    yield projection("Dense, uniform, s=8", X, 512, 8, construction="uniform")
    yield projection("Dense, s=64", X, 512, 64)


def project(X: Any, m: int, **options: Any) -> Task:
    return partial(
        SparseJLProjection(m, s=8, random_state=0, **options).fit(X).transform, X
    )


def dense_shapes() -> Iterator[Contest]:
    """Beside our own time on plain float32 rows, or one read of the input."""
    rng = np.random.default_rng(0)
    pixels = rng.integers(0, 128, (20_000, 3072), dtype=np.uint8)
    X = pixels.astype(np.float32)
    plain = {"row-major float32": project(X, 256)}
    for library, frame in ("pandas", pd.DataFrame), ("polars", pl.DataFrame):
        columns = frame(np.asfortranarray(X))
        yield Contest(
            f"20,000 x 3072 to 256, {library} frame", project(columns, 256), plain
        )
    for dtype in ("float16", "int8", "uint8"):
        ours = project(pixels.astype(dtype), 256, dtype=np.float32)
        yield Contest(f"20,000 x 3072 to 256, {dtype} as float32", ours, plain)
    for shape, m in ((8, 8_000_000), 8192), ((64, 1_000_000), 65_536):
        wide = rng.standard_normal(shape, dtype=np.float32)
        name = f"{shape[0]} x {shape[1]:,} to {m:,}"
        yield Contest(name, project(wide, m), {"one read": wide.max})


def calibration() -> Iterator[Contest]:
    X = np.random.default_rng(0).standard_normal((5000, 3072), dtype=np.float32)
    ours = partial(calibrate, X, 0.2, 0.01, random_state=0)
    yield Contest("calibrate on dense 5000 x 3072", ours, {"one read": X.max})


def fast_jl() -> Iterator[Contest]:
    X = dense_rows()
    ours = FastJLProjection(512, random_state=0).fit(X)
    peers: dict[str, Task] = {
        "Gaussian": partial(gaussian(512, X.shape[1], X.dtype).transform, X)
    }
    if fht := optional("fht_cpu"):
        peers["fht-cpu"] = partial(fht.fht, X.copy(), axis=-1, num_threads=1)
    yield Contest(
        "FastJLProjection, dense float32 to 512", partial(ours.transform, X), peers, [X]
    )


def numpy_count_sketch(
    keys: np.ndarray, values: np.ndarray, m: int, s: int
) -> np.ndarray:
    """A cheaper hash than ours (multiply-shift), in batches that stay in cache."""
    rng = np.random.default_rng(0)
    multipliers = rng.integers(2**63, size=s, dtype=np.uint64) * np.uint64(
        2
    ) + np.uint64(1)
    block = m // s
    shift = np.uint64(64 - block.bit_length())  # leaves a counter and a sign bit
    sums = np.zeros((s, 2 * block))
    for start in range(0, len(keys), 1 << 15):
        batch = slice(start, start + (1 << 15))
        for slot, multiplier in enumerate(multipliers):
            hashes = keys[batch] * multiplier
            hashes >>= shift
            sums[slot] += np.bincount(hashes.view(np.int64), values[batch], 2 * block)
    return (sums[:, ::2] - sums[:, 1::2]).ravel() / np.sqrt(s)


def numpy_equal_hash(
    keys: np.ndarray, values: np.ndarray, m: int, s: int
) -> np.ndarray:
    """A 64-bit mixer as strong as ours, two draws per word, in batches in cache."""

    def mix(z: np.ndarray) -> np.ndarray:
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
            z ^= z >> np.uint64(shift)
            z *= np.uint64(factor)
        z ^= z >> np.uint64(31)
        return z

    block = m // s
    sums = np.zeros((s, 2 * block))
    for start in range(0, len(keys), 1 << 15):
        batch = slice(start, start + (1 << 15))
        states = mix(keys[batch] ^ np.uint64(12345))
        for slot in range(s):
            if slot % 2 == 0:
                words = mix(states + np.uint64(slot))
            draws = (words >> np.uint64(32 * (slot % 2))) & np.uint64(2 * block - 1)
            sums[slot] += np.bincount(draws.view(np.int64), values[batch], 2 * block)
    return (sums[:, ::2] - sums[:, 1::2]).ravel() / np.sqrt(s)


def sketches() -> Iterator[Contest]:
    rng = np.random.default_rng(0)
    for name, A, m in [
        ("500,000 x 64 float64 to 4096", rng.standard_normal((500_000, 64)), 4096),
        ("News tf-idf to 1024", news_tfidf(), 1024),
    ]:
        peers = {"SciPy": partial(linalg.clarkson_woodruff_transform, A, m, rng)}
        yield Contest(
            f"sketch_rows, {name}",
            partial(sketch_rows, A, m, random_state=0),
            peers,
            [A],
        )
    keys = rng.integers(2**63, size=10**7, dtype=np.uint64)
    values = rng.standard_normal(10**7)
    yield Contest(
        "StreamSketch.update, 10^7 keys, m=4096, s=4",
        lambda: StreamSketch(4096, s=4).update(keys, values),
        {
            "NumPy": partial(numpy_equal_hash, keys, values, 4096, 4),
            "NumPy, weak hash": partial(numpy_count_sketch, keys, values, 4096, 4),
        },
        [keys, values],
    )
