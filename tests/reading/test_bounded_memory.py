"""Large containers are read without a whole copy."""

import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pytest
from containers import embeddings, hdf5, many_blocks, sketched, xarray

from sklearn_sparsejl import SparseJLProjection, measure_distortion, sketch_rows
from sklearn_sparsejl._diagnostics import _vectors

pytestmark = pytest.mark.filterwarnings("ignore:X has feature names")


def peak_megabytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


LARGE = {
    "hdf5": hdf5,
    "zarr": lambda X: pytest.importorskip("zarr").array(X, chunks=(1 << 16, 20)),
    "xarray": xarray,
    "pandas": pd.DataFrame,
    "pandas_blocks": many_blocks,
    "pandas_nullable": lambda X: pd.DataFrame(X).astype("UInt8"),
    "polars": pl.DataFrame,
    "arrow_embeddings": embeddings,
}


@pytest.mark.parametrize("container", LARGE)
def test_bytes_are_converted_a_block_at_a_time(container):
    X = LARGE[container](np.ones((1 << 20, 20), np.uint8))  # 168 MB as float64
    projection = SparseJLProjection(1, s=1, dtype=np.float32)
    assert peak_megabytes(lambda: projection.fit(X)) < 15
    assert peak_megabytes(lambda: projection.transform(X)) < 25
    assert peak_megabytes(lambda: sketch_rows(X, 2)) < 18


def test_diagnostics_draw_rows_from_disk(monkeypatch):
    monkeypatch.setattr(_vectors, "LOADED_BYTES", 1 << 20)
    X = hdf5(np.random.default_rng(0).random((10_000, 1000), np.float32))
    assert peak_megabytes(lambda: measure_distortion(X, X, n_pairs=200)) < 15


def test_one_long_key_does_not_widen_the_others():
    keys = pl.Series(["/home"] * 20_000 + ["x" * 3000])
    assert peak_megabytes(lambda: sketched(keys)) < 5
