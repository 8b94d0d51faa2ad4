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

import sklearn_sparsejl as jl
from sklearn_sparsejl.dask import fit, sketch_rows, transform

X = np.random.default_rng(0).integers(-3, 4, (30, 12)).astype(float)
DOCUMENTS = ["red fox", "grey owl", "red owl", "old grey fox"]


def test_every_function_works_or_names_the_setting():
    variables = os.environ | {"DASK_ARRAY__QUERY_PLANNING": "True"}
    command = [sys.executable, __file__]
    run = subprocess.run(command, env=variables, capture_output=True, text=True)
    assert run.stdout.strip() == "done", run.stderr


def assert_matches(result, expected):
    assert type(result) is type(da.ones(1))
    computed = result.compute()
    assert (type(computed), result.shape) == (type(expected), expected.shape)
    assert abs(computed - expected).max() < 1e-10


def check_arrays(array, local):
    svd = fit(jl.SparseJLTruncatedSVD(3), array)
    assert_allclose(svd.singular_values_, np.linalg.svd(X, compute_uv=False)[:3])
    projections = jl.SparseJLProjection(12, s=2), jl.OrthogonalProjection(5)
    for estimator in svd, *(projection.fit(array) for projection in projections):
        assert_matches(transform(estimator, array), estimator.transform(local))
    sketch = sketch_rows(array, 4, random_state=0)
    assert_matches(sketch, jl.sketch_rows(local, 4, random_state=0))


def check_that_results_are_ordinary_arrays(array):
    first, second = (jl.SparseJLProjection(12, random_state=i).fit(X) for i in (0, 1))
    A, B = transform(first, array), transform(second, array)
    assert_matches((A - B)[5:20], (first.transform(X) - second.transform(X))[5:20])
    for result in A, A.persist():
        assert_matches(transform(first, result), first.transform(first.transform(X)))
    vector = sketch_rows((array + 1)[:, 3], 4, random_state=0)
    assert_matches(vector, jl.sketch_rows(X[:, 3] + 1, 4, random_state=0))


def check_other_collections():
    array = da.from_array(np.array(DOCUMENTS), chunks=3)
    bag = db.from_sequence(DOCUMENTS, npartitions=2)
    series = dd.from_pandas(pd.Series(DOCUMENTS), npartitions=2)
    frame = dd.from_pandas(pd.DataFrame(X), npartitions=2)
    expected = jl.SparseJLTfidfVectorizer().fit_transform(DOCUMENTS)
    for documents in array, bag, series:
        tfidf = fit(jl.SparseJLTfidfVectorizer(), documents)
        assert_matches(transform(tfidf, array), expected)
    svd = fit(jl.SparseJLTruncatedSVD(3), frame)
    assert_allclose(svd.singular_values_, np.linalg.svd(X, compute_uv=False)[:3])
    for estimator, collection in (tfidf, bag), (tfidf, series), (svd, frame):
        with pytest.raises(ValueError, match=r"number of rows.*array\.query-planning"):
            transform(estimator, collection)


def check_the_prototype_is_refused(array):
    for call in (
        lambda: fit(jl.SparseJLTruncatedSVD(3), array),
        lambda: transform(jl.SparseJLProjection(3).fit(array), array),
        lambda: sketch_rows(array, 4),
    ):
        with pytest.raises(ValueError, match=r"array\.query-planning"):
            call()


if __name__ == "__main__":
    dask.config.set(scheduler="synchronous")
    array = da.from_array(X, chunks=(11, 5))
    if dask.__version__.startswith("2024."):
        check_the_prototype_is_refused(array)
    else:
        check_arrays(array, X)
        as_csr = array.map_blocks(sparse.csr_matrix, meta=sparse.csr_matrix((0, 0)))
        check_arrays(as_csr, sparse.csr_matrix(X))
        check_that_results_are_ordinary_arrays(array)
        check_other_collections()
    print("done")
