"""
Project and sketch more data than fits in memory
================================================

Two worker processes, each with a memory limit, pass once over an array several times
larger than both limits together. Each block is generated, projected, sketched and
dropped. With ``dask.array.from_zarr`` in place of the random array, and the address of
a scheduler in place of the ``LocalCluster``, the same code runs on real data.

It needs Dask: in a checkout, run ``pip install ".[dask]"``.
"""

# sphinx_gallery_thumbnail_path = "images/dask_blocks.png"
import argparse
import time

import dask
import dask.array as da
import numpy as np
from distributed import Client, LocalCluster
from distributed.diagnostics import MemorySampler

from sklearn_sparsejl import SparseJLProjection
from sklearn_sparsejl.dask import sketch_rows, transform

N_WORKERS, MEMORY_LIMIT = 2, 750_000_000
BLOCK_SHAPE = (4096, 2048)


def main() -> None:
    parser = argparse.ArgumentParser(description="Stream an array through two workers.")
    parser.add_argument("--blocks", type=int, default=180, help="default: %(default)s")
    n_blocks = parser.parse_args().blocks
    if n_blocks < 1:
        parser.error(f"--blocks must be at least 1; got {n_blocks}")

    shape = (n_blocks * BLOCK_SHAPE[0], BLOCK_SHAPE[1])
    X = (
        da.random.default_rng(0).random(shape, dtype=np.float32, chunks=BLOCK_SHAPE)
        - 0.5
    )
    print(
        f"{shape[0]:,} x {shape[1]:,} values are {X.nbytes / 1e9:.1f} GB; the workers "
        f"may hold {N_WORKERS * MEMORY_LIMIT / 1e9:.1f} GB between them.",
        flush=True,
    )

    projection = SparseJLProjection(256, s=4, random_state=0).fit(X)  # reads nothing
    squared_lengths = da.einsum("ij,ij->i", X, X)
    ratios = (transform(projection, X) ** 2).sum(axis=1) / squared_lengths
    sketch = sketch_rows(X, 256, random_state=0, split_every=4)

    memory = MemorySampler()
    with (
        LocalCluster(
            n_workers=N_WORKERS,
            threads_per_worker=1,
            memory_limit=MEMORY_LIMIT,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster),
        memory.sample("pass"),
    ):
        start = time.perf_counter()
        # One call, so that all the results share one pass over X
        ratios, sketch, total = dask.compute(ratios, sketch, squared_lengths.sum())
        seconds = time.perf_counter() - start

    peak = max(n_bytes for _, n_bytes in memory.samples["pass"])
    print(f"One pass took {seconds:.0f} s; the workers peaked at {peak / 1e9:.2f} GB.")
    print(
        f"Projected squared lengths over true ones: mean {ratios.mean():.4f}, standard "
        f"deviation {ratios.std():.4f} (theory: 1 and "
        f"{np.sqrt(2 / projection.n_components_):.4f})."
    )
    print(
        f"The {sketch.nbytes / 1e6:.1f} MB sketch has {np.sum(sketch**2) / total:.4f} "
        "times the squared norm of the array."
    )


# Worker processes import this file, and must not start clusters of their own.
if __name__ == "__main__":
    main()
