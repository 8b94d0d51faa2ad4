"""With Dask's array.query-planning, each function works or names that setting.

Dask reads the setting once, on import. So the test runs this file as a script.
"""

import os
import subprocess
import sys

import dask
import dask.array as da
import dask.bag as db
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.feature_extraction.text import TfidfVectorizer

import sklearn_sparsejl as jl
from sklearn_sparsejl.dask import fit, sketch_rows, transform

X = np.random.default_rng(0).integers(-3, 4, (30, 12)).astype(float)
DOCUMENTS = ["red fox", "grey owl", "red owl", "old grey fox"]


def test_every_function_works_or_names_the_setting():
    variables = os.environ | {"DASK_ARRAY__QUERY_PLANNING": "True"}
    command = [sys.executable, __file__]
    run = subprocess.run(command, env=variables, capture_output=True, text=True)
    assert run.stdout.strip() == "done", run.stderr


def check_fits(numbers, documents):
    for collection in numbers:
        svd = fit(jl.SparseJLTruncatedSVD(3), collection)
        assert_allclose(svd.singular_values_, np.linalg.svd(X, compute_uv=False)[:3])
    for collection in documents:
        tfidf = fit(jl.SparseJLTfidfVectorizer(), collection)
        assert_allclose(tfidf.idf_, TfidfVectorizer().fit(DOCUMENTS).idf_)


def assert_refused(function, *arguments):
    with pytest.raises(ValueError, match=r"array\.query-planning.*Switch"):
        function(*arguments)


if __name__ == "__main__":
    dask.config.set(scheduler="synchronous")
    array = da.from_array(X, chunks=(11, 5))
    bag = db.from_sequence(DOCUMENTS, npartitions=2)
    projection = jl.SparseJLProjection(3).fit(array)
    assert projection.n_features_in_ == X.shape[1]
    assert_refused(transform, projection, array)
    assert_refused(transform, jl.SparseJLVectorizer(), bag)
    assert_refused(sketch_rows, array, 4)
    if dask.__version__.startswith("2024."):
        assert_refused(fit, jl.SparseJLTruncatedSVD(3), array)
    else:
        as_csr = array.map_blocks(sparse.csr_matrix, meta=sparse.csr_matrix((0, 0)))
        frame = dd.from_pandas(pd.DataFrame(X), npartitions=2)
        series = dd.from_pandas(pd.Series(DOCUMENTS), npartitions=2)
        check_fits(
            [array, (-array)[::-1], array.persist(), as_csr, frame],
            [da.from_array(np.array(DOCUMENTS), chunks=3), bag, series],
        )
    print("done")
