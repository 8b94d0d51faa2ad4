"""Sparse rows in files are read in bounded slices, by every projection and the SVD."""

import numpy as np
import pytest
from matrices import OnDisk, assert_identical, dense, random_csr
from numpy.testing import assert_allclose
from scipy import sparse

import sklearn_sparsejl as jl
from sklearn_sparsejl._reading import _files, _row_blocks

anndata = pytest.importorskip("anndata")
zarr = pytest.importorskip("zarr")

# anndata and zarr warn of each other's coming changes.
pytestmark = pytest.mark.filterwarnings("ignore:::(anndata|zarr)")

X = random_csr(300, 90, 8, dtype=np.float32)
X.sum_duplicates()


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(_row_blocks, "BLOCK_BYTES", 8 * 1000)


def in_h5ad(matrix, folder):
    anndata.AnnData(matrix).write_h5ad(folder / "rows.h5ad")
    return anndata.read_h5ad(folder / "rows.h5ad", backed="r")


@pytest.fixture(params=["h5ad", "zarr", "slices"])
def on_disk(request, tmp_path):
    if request.param == "slices":
        yield OnDisk(X)
    elif request.param == "zarr":
        group = zarr.open_group(str(tmp_path / "rows.zarr"), mode="w")
        anndata.io.write_elem(group, "X", X)
        yield anndata.io.sparse_dataset(group["X"])
    else:
        data = in_h5ad(X, tmp_path)
        yield data.X
        data.file.close()


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_projections_give_what_they_give_in_memory(on_disk, n_jobs):
    for projection in (
        jl.SparseJLProjection(20),
        jl.SignConsistentProjection(20, dense_output=True),
        jl.CountSketchProjection(20),
        jl.FastJLProjection(20),
        jl.OrthogonalProjection(20),
    ):
        projection.set_params(random_state=0, n_jobs=n_jobs)
        assert_identical(
            projection.fit(on_disk).transform(on_disk), projection.transform(X)
        )
        projection.components_ = sparse.csr_matrix(X[:7])
        assert_identical(projection.transform(on_disk), projection.transform(X))
    sketches = (jl.sketch_rows(rows, 30, random_state=0) for rows in (on_disk, X))
    assert_allclose(*map(dense, sketches), atol=1e-5)


@pytest.mark.parametrize("options", [{}, {"center": True}, {"n_iter": 4}])
def test_the_svd_gives_what_it_gives_in_memory(on_disk, options):
    svd = jl.SparseJLTruncatedSVD(60, random_state=0, **options)
    expected = svd.fit_transform(X)
    assert_allclose(svd.fit_transform(on_disk), expected, atol=1e-3)
    assert_allclose(svd.fit(on_disk).transform(on_disk), expected, atol=1e-3)


def test_slices_stay_small_however_uneven_the_rows_of_a_file(tmp_path, monkeypatch):
    uneven = sparse.vstack([sparse.csr_matrix((5000, 90)), X, X], format="csr")
    monkeypatch.setattr(_files, "MAX_BAND_BYTES", 8 * 1000)
    data, sizes = in_h5ad(uneven, tmp_path), []
    read = type(data.X).__getitem__

    def read_and_note(self, rows):
        sizes.append((block := read(self, rows)).nnz)
        return block

    monkeypatch.setattr(type(data.X), "__getitem__", read_and_note)
    for rows in data.X, (sliced := OnDisk(X)):
        jl.SparseJLProjection(9).fit_transform(rows)
        jl.SparseJLTruncatedSVD().fit_transform(rows)
    data.file.close()
    assert max(sizes + sliced.sizes) < 1100


def test_errors_name_their_cause(tmp_path):
    data = in_h5ad(X.tocsc(), tmp_path)
    with pytest.raises(ValueError, match=r"stored by columns.*to_memory"):
        jl.SparseJLProjection(9).fit(data.X)
    with pytest.raises(TypeError, match="Pass its matrix"):
        jl.SparseJLTruncatedSVD().fit(data)
    data.file.close()
    spoilt = X.tolil()
    spoilt[250, 4] = np.nan
    for estimator in jl.SparseJLProjection(9), jl.SparseJLTruncatedSVD():
        with pytest.raises(ValueError, match="NaN at row 250, column 4"):
            estimator.fit_transform(OnDisk(spoilt.tocsr()))
