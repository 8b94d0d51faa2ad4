"""The orthogonal projection and its peers on float32 rows, through public APIs."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from inputs import optional
from projection_workloads import gaussian
from sklearn.random_projection import SparseRandomProjection
from timing import Contest, Task

from sklearn_sparsejl import FastJLProjection, OrthogonalProjection, SparseJLProjection


def normal_rows(n_rows: int, n_features: int) -> np.ndarray:
    return np.random.default_rng(0).standard_normal((n_rows, n_features), np.float32)


def rotate(X: np.ndarray, m: int) -> Task:
    return partial(OrthogonalProjection(m, random_state=0).fit(X).transform, X)


def by_faiss(X: np.ndarray) -> dict[str, Task]:
    """faiss keeps every output. By default it pads the width to a power of two."""
    if not (faiss := optional("faiss")):
        return {}
    faiss.omp_set_num_threads(1)
    d = X.shape[1]
    peers = {"faiss": partial(faiss.HadamardRotation(d, 0).apply, X)}
    if d & (d - 1):
        peers["faiss, unpadded"] = partial(faiss.HadamardRotation(d, 0, False).apply, X)
    return peers


def orthogonal() -> Iterator[Contest]:
    for n, d, m in [
        (100_000, 384, 192),
        (32_000, 1536, 304),
        (32_000, 1536, 1536),
        (32_000, 1024, 1024),
        (4096, 16_384, 512),
    ]:
        X = normal_rows(n, d)
        peers = {
            "Gaussian": partial(gaussian(m, d, X.dtype).transform, X),
            "ours at s=8": partial(SparseJLProjection(m, s=8).fit(X).transform, X),
            **(by_faiss(X) if m == d else {}),
        }
        yield Contest(f"Orthogonal, {n:,} x {d} to {m}", rotate(X, m), peers, [X])

    X = np.asfortranarray(normal_rows(100_000, 384))
    peers = {"Gaussian": partial(gaussian(192, 384, X.dtype).transform, X)}
    name = "Orthogonal, 100,000 x 384 to 192, Fortran order"
    yield Contest(name, rotate(X, 192), peers, [X])

    X = normal_rows(1, 768)
    peers = {"Gaussian": partial(gaussian(256, 768, X.dtype).transform, X)}
    yield Contest("Orthogonal, one row of 768 to 256", rotate(X, 256), peers)

    X = normal_rows(128, 200_704)
    theirs = SparseRandomProjection(4096, random_state=0).fit(X)
    peers = {"SparseRandomProjection": partial(theirs.transform, X)}
    yield Contest("Orthogonal, 128 x 200,704 to 4096", rotate(X, 4096), peers, [X])


def wide_fast_jl() -> Iterator[Contest]:
    X = normal_rows(1, 2**23)
    ours = partial(FastJLProjection(2048, random_state=0).fit(X).transform, X)
    yield Contest(
        "FastJLProjection, one row of 2^23 to 2048", ours, {"one read": X.max}
    )
