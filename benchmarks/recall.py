"""How many nearest neighbours survive among sentence embeddings: docs/dense.md.

Nothing is timed. The rows of faiss's own quantisers need faiss.
"""

import warnings
from collections.abc import Callable, Iterator

import numpy as np
from inputs import embeddings, optional
from scipy import stats
from sklearn.exceptions import DataDimensionalityWarning
from sklearn.metrics.pairwise import euclidean_distances
from sklearn.random_projection import GaussianRandomProjection

from sklearn_sparsejl import (
    OrthogonalProjection,
    SparseJLProjection,
    SparseJLTruncatedSVD,
)

SIZES = [48, 96, 192, 384, 1152]
N_QUERIES, N_NEIGHBOURS, SEEDS = 1000, 10, range(3)

Reduce = Callable[[np.ndarray, int, int], np.ndarray]  # of rows, m and a seed


def by(cls: type, **options: object) -> Reduce:
    return lambda X, m, seed: cls(m, random_state=seed, **options).fit_transform(X)


def by_qr(X: np.ndarray, m: int, seed: int) -> np.ndarray:
    """Uniformly random rotations, stacked past the full width"""
    rng, d = np.random.default_rng(seed), X.shape[1]
    stack = [stats.ortho_group.rvs(d, random_state=rng) for _ in range(-(-m // d))]
    return X @ np.vstack(stack)[:m].T.astype(X.dtype)


METHODS = {
    "`OrthogonalProjection`": by(OrthogonalProjection),
    "A uniform rotation, by QR": by_qr,
    "`GaussianRandomProjection`": by(GaussianRandomProjection),
    "`SparseJLProjection`, s = 8": by(SparseJLProjection),
    "`SparseJLTruncatedSVD`, centred": by(SparseJLTruncatedSVD, center=True),
}


def nearest(Y: np.ndarray) -> np.ndarray:
    """The first rows are the queries, and the others are searched."""
    distances = euclidean_distances(Y[:N_QUERIES], Y[N_QUERIES:], squared=True)
    return np.argpartition(distances, N_NEIGHBOURS, axis=1)[:, :N_NEIGHBOURS]


def recall(found: np.ndarray, truth: np.ndarray) -> float:
    return 100 * (found[:, :, None] == truth[:, None, :]).any(axis=1).mean()


def as_bits(Y: np.ndarray) -> np.ndarray:
    return (Y > 0).astype(np.float32)


def as_int8(Y: np.ndarray) -> np.ndarray:
    return np.rint(Y * (127 / (4 * Y.std()))).clip(-127, 127)


def quantisers(X: np.ndarray) -> Iterator[tuple[str, int, np.ndarray]]:
    """The name, the bytes of a row, and the neighbours found"""

    def rotated(m: int) -> np.ndarray:
        return by(OrthogonalProjection)(X - X.mean(axis=0), m, 0)

    for n_bytes in (48, 144):
        yield "Orthogonal, sign bits", n_bytes, nearest(as_bits(rotated(8 * n_bytes)))
    for n_bytes in (48, 192, 384):
        yield "Orthogonal, int8", n_bytes, nearest(as_int8(rotated(n_bytes)))
    reduced = SparseJLTruncatedSVD(192, center=True).fit_transform(X)
    codes = as_int8(by(OrthogonalProjection)(reduced, 192, 0))
    yield "SVD, then orthogonal, int8", 192, nearest(codes)
    if faiss := optional("faiss"):
        for description in ("RaBitQ", "PQ48np", "SQ4", "SQ8"):
            index = faiss.index_factory(X.shape[1], description)
            index.train(X[N_QUERIES:])
            index.add(X[N_QUERIES:])
            _, found = index.search(X[:N_QUERIES], N_NEIGHBOURS)
            yield f"faiss's `{description}`", index.sa_code_size(), found


def main() -> None:
    warnings.simplefilter("ignore", DataDimensionalityWarning)
    X = embeddings()
    truth = nearest(X)
    print(f"| Floats / sign bits | {' | '.join(f'm = {m}' for m in SIZES)} |")
    print("| --- " * (1 + len(SIZES)) + "|")
    for name, reduce in METHODS.items():
        cells = []
        for m in SIZES:
            if "SVD" in name and m > X.shape[1]:
                cells.append("")
                continue
            reduced = [reduce(X, m, seed) for seed in SEEDS]
            floats = np.mean([recall(nearest(Y), truth) for Y in reduced])
            bits = np.mean([recall(nearest(as_bits(Y)), truth) for Y in reduced])
            cells.append(f"{floats:.1f} / {bits:.1f}")
        print(f"| {name} | {' | '.join(cells)} |", flush=True)

    print("\n| Code | Bytes a row | Recall, % |\n| --- | --- | --- |")
    for name, n_bytes, found in quantisers(X):
        print(f"| {name} | {n_bytes} | {recall(found, truth):.0f} |", flush=True)


if __name__ == "__main__":
    main()
