"""The same data in every container, and the entry points that read it."""

from functools import cache
from uuid import uuid4

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

from sklearn_sparsejl import (
    SparseJLProjection,
    SparseJLTfidfVectorizer,
    SparseJLVectorizer,
    StreamSketch,
)

pa = pytest.importorskip("pyarrow")


def hdf5(X):
    h5py = pytest.importorskip("h5py")
    file = h5py.File(uuid4().hex, "w", driver="core", backing_store=False)
    return file.create_dataset("X", data=X)


def xarray(X):
    return pytest.importorskip("xarray").DataArray(X)


@cache
def database():
    return pytest.importorskip("duckdb").connect(config={"threads": 1})


def duckdb(table):
    return database().cursor().from_arrow(table)


def reader(table):
    return pa.RecordBatchReader.from_batches(table.schema, table.to_batches(7))


def chunked(array, cut=3):
    return pa.chunked_array([array[:cut], array[:0], array[cut:]])


def columns_of(X):
    """Named columns, with a null for each NaN."""
    return {f"x{j}": pa.array(x, from_pandas=True) for j, x in enumerate(X.T.copy())}


def table_of(X):
    return pa.table(columns_of(X))


def embeddings(X):
    items = pa.array(X.ravel(), from_pandas=True)
    return pa.FixedSizeListArray.from_arrays(items, X.shape[1])


def many_blocks(X):
    blocks = [pd.DataFrame(X[:, :5].copy()), pd.DataFrame(X[:, 5:])]
    return pd.concat(blocks, axis=1, ignore_index=True)


NUMBERS = np.random.default_rng(0).integers(-9, 10, (30, 16)).astype(np.float32)
TEXTS = ["Good film", "", "größe 日本語 film", "a text too long to lie in a view"] * 3
NARROW = SparseJLProjection(6, s=2, dense_output=True, random_state=0)
FITTED = clone(NARROW).fit(NUMBERS)


def sketched(keys, values=1.0):
    return StreamSketch(64, s=3).update(keys, values).matrix


def arrow_series(array):
    return pd.Series(array, dtype=pd.ArrowDtype(array.type))


DOCUMENT_READERS = {
    "hashing": lambda X, **kw: SparseJLVectorizer(n_features=64, **kw).transform(X),
    "analyzer": lambda X, **kw: SparseJLVectorizer(
        n_features=64, analyzer=list, **kw
    ).fit_transform(X),
    "tfidf": lambda X, **kw: SparseJLTfidfVectorizer(**kw).fit_transform(X),
    "tfidf_transform": lambda X, **kw: (
        SparseJLTfidfVectorizer(n_components=8, **kw).fit(TEXTS).transform(X)
    ),
}
KEY_READERS = {
    "update": sketched,
    "estimate": lambda keys: StreamSketch(8).update(TEXTS).estimate(keys),
}
