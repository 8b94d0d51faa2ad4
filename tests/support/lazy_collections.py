"""Dask collections of small inputs, and their comparison with local results."""

from decimal import Decimal

import dask.array as da
import dask.bag as db
import dask.dataframe as dd
import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from scipy import sparse

from sklearn_sparsejl import (
    CountSketchProjection,
    FastJLProjection,
    OrthogonalProjection,
    SignConsistentProjection,
    SparseJLProjection,
)

RNG = np.random.default_rng(0)
X = RNG.normal(size=(60, 100)) * (RNG.random((60, 100)) < 0.3)
DOCUMENTS = [f"note {i} on café number {i * i} and tea" for i in range(30)]
CHUNKINGS = {"rows": (25, 100), "both": (25, 9), "empty": ((20, 0, 40), (0, 70, 0, 30))}
PROJECTIONS = [
    SparseJLProjection(16, s=4, random_state=0),
    SparseJLProjection(16, s=3, construction="uniform", dense_output=True),
    SignConsistentProjection(16, s=2, independence=4, random_state=2),
    CountSketchProjection(16, random_state=3),
    FastJLProjection(16, random_state=4),
    OrthogonalProjection(16, random_state=5),
]


def lazy(values, chunks, block_type=np.asarray):
    meta = block_type(values[:0, :0])
    return da.from_array(values, chunks=chunks).map_blocks(block_type, meta=meta)


def dense(matrix):
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def assert_matches(result, expected, scheduler=None):
    computed = result.compute(scheduler=scheduler)
    assert type(computed) is type(expected)
    assert result.dtype == computed.dtype == expected.dtype
    assert result.shape[1:] == expected.shape[1:]
    tolerance = 1e-5 if expected.dtype == np.float32 else 1e-12
    assert_allclose(dense(computed), dense(expected), atol=tolerance)


def document_collections():
    series = dd.from_pandas(pd.Series(DOCUMENTS, name="text"), npartitions=3)
    padded = db.from_sequence([None] * 20 + DOCUMENTS, partition_size=10)
    gaps = dd.from_pandas(pd.Series([""] * 30 + DOCUMENTS), npartitions=4)
    return {
        "bag with empty partitions": padded.filter(bool),
        "series": series,
        "frame": series.to_frame(),
        "series with empty partitions": gaps[gaps != ""],
        "column": da.from_array(np.array(DOCUMENTS, object)[:, None], ((9, 0, 21), 1)),
        "array": da.from_array(np.array(DOCUMENTS), chunks=7),
    }


OBJECTS = {
    "lists": [["a"], ["b", "c"], [], ["d"]],
    "dicts": [{"a": 1}, {"b": 2}, {"a": 3}, {}],
    "bytes": [b"a", b"b", b"c", b"d"],
    "bools": [True, None, False, True],
    "decimals": [Decimal("1.5")] * 4,
    "mixed": ["a", "b", "c", 4],
}


def object_frame(cells):
    return pd.DataFrame({"cell": pd.Series(cells, dtype=object)})
