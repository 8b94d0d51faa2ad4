"""
Find the nearest image patches sooner
=====================================

An exact search among wide dense rows compares every query with every row, at the full
width. Project the rows first, search the narrow ones for a few more candidates than you
need, and rank only those by their exact distances. The distances that come back are
exact, but a true neighbour that was not a candidate is lost.

Recall is the share of the true neighbours that were found. Each time is of the whole
job: the fit, the projection of rows and queries, the search and the ranking. The
projection is paid for once, so it gains more with more queries, and may lose with few.

The rows are patches of the two photographs that come with scikit-learn. Reading them
needs Pillow.
"""

# %%
import time
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_sample_images
from sklearn.feature_extraction.image import extract_patches_2d
from sklearn.neighbors import NearestNeighbors
from sklearn.random_projection import GaussianRandomProjection, SparseRandomProjection

from sklearn_sparsejl import OrthogonalProjection, SparseJLProjection

SIZES = [16, 64, 256]
SPARSITIES = [1, 8]
N_QUERIES = 1000
N_NEIGHBOURS = 10
N_CANDIDATES = 40

patches = np.concatenate(
    [
        extract_patches_2d(image, (32, 32), max_patches=6500, random_state=0)
        for image in load_sample_images().images
    ]
)
X = np.random.default_rng(0).permutation(patches.reshape(len(patches), -1))
queries, rows = np.split(X.astype(np.float32), [N_QUERIES])
heading = (
    f"{len(queries):,} queries among {len(rows):,} patches of {X.shape[1]:,} values"
)
print(heading)

# %%
# Project, search, rank
# ---------------------


def search(rows: np.ndarray, queries: np.ndarray, k: int) -> np.ndarray:
    """Return the numbers of the `k` rows nearest to each query."""
    index = NearestNeighbors(n_neighbors=k, algorithm="brute").fit(rows)
    return index.kneighbors(queries, return_distance=False)


def squared_distances(candidates: np.ndarray) -> np.ndarray:
    """Measure from each query to its own candidates, at the full width."""
    distances = np.empty(candidates.shape)
    for i, query in enumerate(queries):
        differences = rows[candidates[i]] - query
        distances[i] = np.einsum("ij,ij->i", differences, differences)
    return distances


def projected_search(projection: Any) -> np.ndarray:
    """Find candidates after the projection, and keep those that are truly nearest."""
    narrow = projection.fit_transform(rows)
    candidates = search(narrow, projection.transform(queries), N_CANDIDATES)
    order = np.argsort(squared_distances(candidates), axis=1)
    return np.take_along_axis(candidates, order[:, :N_NEIGHBOURS], axis=1)


# %%
# Time and recall
# ---------------
# A patch that ties with the last true neighbour is as good as it.

start = time.process_time()
nearest = search(rows, queries, N_NEIGHBOURS)
exact_seconds = time.process_time() - start
radii = squared_distances(nearest).max(axis=1, keepdims=True)

projections = {
    "Orthogonal": OrthogonalProjection(),
    **{f"SparseJL s={s}": SparseJLProjection(s=s) for s in SPARSITIES},
    "scikit-learn Gaussian": GaussianRandomProjection(),
    "scikit-learn sparse": SparseRandomProjection(),
}


def report(name: str, m: int, found: np.ndarray, seconds: float) -> tuple[float, float]:
    """Print a line of the table, and return the recall in percent and the time."""
    recall = 100 * np.mean(squared_distances(found) <= radii)
    print(
        f"{name:22}{m:5}{recall:8.1f}%{seconds:8.2f} s{exact_seconds / seconds:9.1f}x"
    )
    return recall, seconds


print(f"\n{'':22}{'m':>5}{'recall':>9}{'CPU time':>10}{'speed-up':>10}")
exact = report("exact search", rows.shape[1], nearest, exact_seconds)
curves = {name: [] for name in projections}
for m in SIZES:
    for name, projection in projections.items():
        start = time.process_time()
        found = projected_search(projection.set_params(n_components=m, random_state=0))
        curves[name].append(report(name, m, found, time.process_time() - start))

# %%
# Lower is quicker, and further right finds more. Each line runs through the values of
# m, and its markers grow with m.

figure, ax = plt.subplots(figsize=(8, 5), layout="constrained")
areas = np.linspace(20, 130, len(SIZES))
for i, (name, curve) in enumerate(curves.items()):
    line = "--" if name.startswith("scikit-learn") else "-"
    ax.plot(*np.transpose(curve), line, color=f"C{i}", label=name)
    ax.scatter(*np.transpose(curve), s=areas, color=f"C{i}", alpha=0.7)
ax.plot(*exact, "k*", ms=14, label="exact search")
for m, area in zip(SIZES, areas, strict=True):
    ax.scatter([], [], s=area, color="gray", label=f"m = {m}")
ax.set(
    title=heading,
    xlabel=f"recall of the {N_NEIGHBOURS} nearest, from {N_CANDIDATES} candidates (%)",
    ylabel="whole job (CPU s)",
    ylim=(0, None),
)
ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
plt.show()
