"""Chunked files are decompressed once a pass, in bounded memory, to the same bits."""

import io
import threading
import tracemalloc
from collections import Counter

import numpy as np
import pytest
from matrices import assert_identical, random_csr
from numpy.testing import assert_allclose, assert_array_equal

import sklearn_sparsejl as jl
from sklearn_sparsejl._diagnostics import _vectors
from sklearn_sparsejl._reading import _files, _row_blocks, check_matrix

anndata = pytest.importorskip("anndata")
h5netcdf = pytest.importorskip("h5netcdf")
netcdf = pytest.importorskip("h5netcdf.legacyapi")
h5py = pytest.importorskip("h5py")
tables = pytest.importorskip("tables")
xarray = pytest.importorskip("xarray")
zarr = pytest.importorskip("zarr")

pytestmark = pytest.mark.filterwarnings("ignore:::(anndata|zarr)")
needs_zarr_3 = pytest.mark.newest_only

X = np.random.default_rng(0).integers(-9, 9, (230, 40)).astype(np.float32)
ROW_BYTES = X[0].nbytes
PROJECTION = jl.SparseJLProjection(8, random_state=0).fit(X)


@pytest.fixture(autouse=True)
def small_bounds(monkeypatch):
    """Blocks have 16 rows of X, and bands at most 100."""
    monkeypatch.setattr(_row_blocks, "BLOCK_BYTES", 16 * ROW_BYTES)
    monkeypatch.setattr(_files, "MAX_BAND_BYTES", 100 * ROW_BYTES)
    monkeypatch.setattr(_files, "NEARBY_BYTES", 2 * ROW_BYTES)


class Chunked:
    """An array that counts the reads of each chunk, and notes their sizes."""

    def __init__(self, values, height):
        self.values, self.shape, self.dtype = values, values.shape, values.dtype
        self.chunks = (height, *values.shape[1:])
        self.reads, self.sizes, self.threads = Counter(), [], set()

    def __array__(self):
        raise AssertionError("The whole array was loaded.")

    def __getitem__(self, rows):
        self.reads.update(set(np.arange(len(self.values))[rows] // self.chunks[0]))
        self.sizes.append(len(block := self.values[rows].copy()))
        self.threads.add(threading.current_thread())
        return block


def counting_store():
    """Return a zarr store, and the counts of its reads by key and range of bytes."""
    reads = Counter()

    class Store(zarr.storage.MemoryStore):
        async def get(self, key, prototype=None, byte_range=None):
            # A shard's index, which is at its end, is read for each band.
            if "/c/" in key and not hasattr(byte_range, "suffix"):
                reads[key, byte_range] += 1
            return await super().get(key, prototype, byte_range)

        def with_read_only(self, read_only=False):
            return self

        def get_sync(self, key, *, prototype=None, byte_range=None):
            if "/c/" in key and not hasattr(byte_range, "suffix"):
                reads[key, byte_range] += 1
            return super().get_sync(key, prototype=prototype, byte_range=byte_range)

    return Store(), reads


def assert_projected_rightly(on_disk, rows=X):
    assert_array_equal(PROJECTION.transform(on_disk), PROJECTION.transform(rows))


@pytest.mark.parametrize(
    ("height", "n_reads"),
    [
        (1, 1),
        (7, 1),
        (16, 1),
        (17, 1),
        (100, 1),
        (101, 2),
        (200, 2),
        (201, 3),
        (999, 3),
    ],
)
def test_a_chunk_is_read_as_few_times_as_the_bound_allows(height, n_reads):
    assert_projected_rightly(on_disk := Chunked(X, height))
    assert max(on_disk.reads.values()) == n_reads
    assert max(on_disk.sizes) <= 100
    assert sum(on_disk.sizes) == len(X)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_every_consumer_reads_once_a_pass(n_jobs):
    options = {"random_state": 0, "n_jobs": n_jobs}
    for consume in (
        jl.SparseJLProjection(8, **options).fit_transform,
        jl.FastJLProjection(8, **options).fit_transform,
        jl.OrthogonalProjection(8, **options).fit_transform,
        lambda rows: jl.sketch_rows(rows, 8, s=3, **options),
    ):
        assert_array_equal(consume(on_disk := Chunked(X, 90)), consume(X))
        assert set(on_disk.reads.values()) == {1}
        assert on_disk.threads == {threading.current_thread()}
    svd = jl.SparseJLTruncatedSVD(3, **options).fit(tall := Chunked(X, 90))
    assert_allclose(svd.singular_values_, np.linalg.svd(X)[1][:3], rtol=1e-4)
    svd.fit(short := Chunked(X, 1))
    assert set(tall.reads.values()) == set(short.reads.values())


def test_a_vector_is_read_once():
    sketch = jl.sketch_rows(on_disk := Chunked(X.ravel(), 3000), 8, random_state=0)
    assert_array_equal(sketch, jl.sketch_rows(X.ravel(), 8, random_state=0))
    assert set(on_disk.reads.values()) == {1}


def test_blocks_may_be_read_in_any_order():
    blocks = check_matrix(Chunked(X, 90))
    for i in np.random.default_rng(0).integers(len(blocks.slices), size=100):
        assert_array_equal(blocks.read(blocks.slices[i]), X[blocks.slices[i]])


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_one_band_is_in_memory_at_a_time(monkeypatch, n_jobs):
    band = 8 << 20
    monkeypatch.setattr(_row_blocks, "BLOCK_BYTES", band // 128)
    monkeypatch.setattr(_files, "MAX_BAND_BYTES", band)
    on_disk = Chunked(np.ones((3 * band // 1024, 1024), np.uint8), band // 1024)
    svd = jl.SparseJLTruncatedSVD(1, n_jobs=n_jobs).fit(np.eye(2, 1024))
    projection = jl.SparseJLProjection(1, s=1, n_jobs=n_jobs)
    for consume in svd.transform, projection.fit_transform:
        tracemalloc.start()
        try:
            consume(on_disk)
            assert band < tracemalloc.get_traced_memory()[1] < 1.5 * band
        finally:
            tracemalloc.stop()


@needs_zarr_3
@pytest.mark.parametrize("in_xarray", [False, True])
@pytest.mark.parametrize(
    "layout",
    [
        {"chunks": (90, 16)},
        {"chunks": (45, 20), "shards": (180, 40)},
        {"chunks": [[3, 4, 95, 1, 60, 67], [15, 25]]},
        {"chunks": (46, 20), "shards": [[46, 138, 46], [40]]},
    ],
    ids=["regular", "shards", "uneven", "uneven_shards"],
)
def test_zarr(layout, in_xarray):
    is_uneven = any(isinstance(sizes, list) for sizes in layout.values())
    if is_uneven and "rectilinear_chunks" not in zarr.config.get("array"):
        pytest.skip("This release of zarr has no uneven chunks.")
    store, reads = counting_store()
    with zarr.config.set({"array.rectilinear_chunks": True}):
        on_disk = zarr.create_group(store).create_array(
            "X", shape=X.shape, dtype=X.dtype, dimension_names=["i", "j"], **layout
        )
        on_disk[:] = X
        if in_xarray:
            on_disk = open_in_xarray(store)
        reads.clear()
        assert_projected_rightly(on_disk)
    assert set(reads.values()) == {1}


def open_in_xarray(store):
    return xarray.open_zarr(store, chunks=None, consolidated=False)["X"]


@needs_zarr_3
@pytest.mark.parametrize(
    ("view", "n_reads"),
    [
        (lambda cube: cube[0].T, 1),
        (lambda cube: cube[0].T.rename(i="row"), 1),
        (lambda cube: cube[0].T.rename(i="row", j="column"), 1),
        (lambda cube: cube[0].T[:100], 1),
        (lambda cube: cube[0].T[25:], 2),
        (lambda cube: cube[0].T[::3], 2),
    ],
)
def test_views_in_xarray(view, n_reads):
    store, reads = counting_store()
    cube = xarray.DataArray(np.stack([X.T, -X.T]), dims=["k", "j", "i"], name="X")
    cube.to_zarr(store, encoding={"X": {"chunks": (1, 20, 90)}}, consolidated=False)
    on_disk = view(open_in_xarray(store))
    reads.clear()
    assert_projected_rightly(on_disk, view(cube).to_numpy())
    assert 1 <= max(reads.values()) <= n_reads


class CountingFile(io.BytesIO):
    n_read = 0

    def readinto(self, buffer):
        self.n_read += len(buffer)
        return super().readinto(buffer)


@pytest.mark.parametrize("library", ["h5py", "netcdf", "xarray"])
def test_hdf5_and_netcdf(library):
    with netcdf.Dataset(file := CountingFile(), "w") as data:
        data.createDimension("i", len(X))
        data.createDimension("j", X.shape[1])
        data.create_variable("X", ("i", "j"), data=X, chunks=(90, 16), compression=1)
    opener = {"h5py": h5py.File, "netcdf": netcdf.Dataset, "xarray": h5netcdf.File}[
        library
    ]
    with opener(file, "r", rdcc_nbytes=0) as data:  # without HDF5's cache of chunks
        on_disk = data["X"]
        if library == "xarray":
            store = xarray.backends.H5NetCDFStore(data)
            on_disk = xarray.open_dataset(store, cache=False)["X"]
        np.asarray(on_disk[:])  # this also reads the index of the chunks
        file.n_read = 0
        np.asarray(on_disk[:])
        one_pass, file.n_read = file.n_read, 0
        assert_projected_rightly(on_disk)
        assert file.n_read == one_pass > 0


@pytest.mark.parametrize("kind", ["array", "carray", "earray"])
def test_pytables(kind, tmp_path, monkeypatch):
    monkeypatch.setattr(_vectors, "LOADED_BYTES", 0)
    options = {} if kind == "array" else {"chunkshape": (90, 16)}
    read, reads = tables.Array.__getitem__, []

    def read_and_note(self, rows):
        reads.append((rows.start, rows.stop))
        return read(self, rows)

    monkeypatch.setattr(tables.Array, "__getitem__", read_and_note)
    with tables.open_file(tmp_path / "rows.h5", "w") as file:
        on_disk = getattr(file, f"create_{kind}")("/", "X", obj=X, **options)
        assert_projected_rightly(on_disk)
        assert kind == "array" or reads == [(0, 90), (90, 180), (180, 230)]
        for consume in (
            jl.OrthogonalProjection(8, random_state=0).fit_transform,
            jl.FastJLProjection(8, random_state=0).fit_transform,
            lambda rows: jl.sketch_rows(rows, 8, random_state=0),
            lambda rows: jl.SparseJLTruncatedSVD(3).fit(rows).singular_values_,
            # PyTables would take an array of two rows for a row and a column.
            lambda rows: (
                jl.measure_distortion(rows, X + 1, n_pairs=2, random_state=0).ratios
            ),
        ):
            assert_allclose(consume(on_disk), consume(X), rtol=1e-5)
        assert type(jl.SparseJLProjection(8).fit(on_disk).n_features_in_) is int


@needs_zarr_3
@pytest.mark.parametrize(("bound", "most_reads"), [(10**6, 1), (8 * 2500, 2)])
def test_sparse_rows(monkeypatch, bound, most_reads):
    monkeypatch.setattr(_row_blocks, "BLOCK_BYTES", 8 * 100)
    monkeypatch.setattr(_files, "MAX_BAND_BYTES", bound)
    rows = random_csr(600, 40, 8, dtype=np.float32)
    rows.sum_duplicates()
    store, reads = counting_store()
    group = zarr.create_group(store)
    anndata.io.write_elem(
        group, "X", rows, dataset_kwargs={"chunks": (1000,), "shards": None}
    )
    on_disk = anndata.io.sparse_dataset(group["X"])
    reads.clear()
    assert_identical(PROJECTION.transform(on_disk), PROJECTION.transform(rows))
    # The first chunk is also read to see whether the rows are sparse.
    counts = [n for (key, _), n in reads.items() if not key.endswith("/0")]
    assert max(counts) == most_reads


DIAGNOSTICS = {
    "pairs": lambda rows, _: (
        jl.measure_distortion(rows, X[:, :9], n_pairs=500, random_state=0).ratios
    ),
    "norms": lambda rows, _: jl.measure_distortion(rows, X[:, :9], kind="norms").ratios,
    "calibrate": lambda rows, n_jobs: jl.calibrate(
        rows,
        0.5,
        0.3,
        s=1,
        n_components=[4, 600],
        n_draws=500,
        random_state=0,
        n_jobs=n_jobs,
    ).results["failure_rate"],
}


@pytest.mark.parametrize("name", DIAGNOSTICS)
@pytest.mark.parametrize(("n_jobs", "batch"), [(1, 229), (2, 229), (2, 20)])
def test_diagnostics_read_many_drawn_rows_at_once(monkeypatch, name, n_jobs, batch):
    monkeypatch.setattr(_vectors, "LOADED_BYTES", batch * ROW_BYTES)
    monkeypatch.setattr(_vectors, "CHUNK_ENTRIES", 5 * X.shape[1])
    found = DIAGNOSTICS[name](on_disk := Chunked(X, 90), n_jobs)
    assert_array_equal(found, DIAGNOSTICS[name](X, 1))
    assert on_disk.threads == {threading.current_thread()}
    # One pass checks the values. 500 pairs are 1,000 rows, of which calibrate keeps
    # the distinct ones if they fit in a batch.
    passes = {"norms": 1, "pairs": 1000 // batch + 1, "calibrate": 1}[name]
    if (name, batch) != ("calibrate", 20):
        assert max(on_disk.reads.values()) <= 1 + passes


def test_named_arrays_are_refused_with_their_names(tmp_path):
    np.savez(tmp_path / "rows.npz", weights=X)
    (group := zarr.group())["weights"] = X
    with np.load(tmp_path / "rows.npz") as archive, h5py.File(io.BytesIO(), "w") as h5:
        h5["weights"] = X
        for named in {"weights": X}, archive, h5, group:
            for consume in PROJECTION.transform, jl.SparseJLTruncatedSVD().fit:
                with pytest.raises(TypeError, match=r"2D array.*\['weights'\].*X\[key"):
                    consume(named)
