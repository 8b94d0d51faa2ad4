"""Numeric input, sound and unsound, through everything that reads it."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import sklearn
from matrices import assert_identical, dense, random_csr, stored_rows
from scipy import sparse

from sklearn_sparsejl import FastJLProjection, SparseJLProjection, _output, sketch_rows

VALUES = np.random.default_rng(0).integers(-1, 2, size=(36, 40)).astype(float)
SPARSE_JL = SparseJLProjection(12, s=3, random_state=0).fit(VALUES)
FAST_JL = FastJLProjection(12, random_state=0).fit(VALUES)
READERS = {
    "sparse_jl": SPARSE_JL.transform,
    "fit_transform": SparseJLProjection(
        12, dense_output=True, random_state=0
    ).fit_transform,
    "fast_jl": FAST_JL.transform,
    "sketch_rows": lambda X: sketch_rows(X, 12, s=3, random_state=0),
}
for_each_reader = pytest.mark.parametrize("read", READERS.values(), ids=READERS)


def read_only(X):
    X = X.copy()
    X.flags.writeable = False
    return X


def unaligned(X):
    return np.frombuffer(b"." + X.tobytes(), X.dtype, offset=1).reshape(X.shape)


def changed(X, **arrays):
    """X as CSR, or the format it has, with arrays replaced behind SciPy's back."""
    X = X.copy() if sparse.issparse(X) else sparse.csr_matrix(X)
    for name, change in arrays.items():
        setattr(X, name, change(getattr(X, name)))
    return X


def unsorted_with_duplicates(X):
    halves = np.hstack([X[:, ::-1], X]) / 2
    indices = np.tile(np.r_[39:-1:-1, 0:40], len(X))
    return sparse.csr_matrix(
        (halves.ravel(), indices, np.arange(len(X) + 1) * 80), X.shape
    )


FORMS = {
    "fortran": np.asfortranarray,
    "strided": lambda X: np.repeat(np.repeat(X, 2, 0), 3, 1)[::2, ::3],
    "strided_fortran": lambda X: np.asfortranarray(np.repeat(X, 2, 0))[::2],
    "reversed": lambda X: X[::-1, ::-1].copy()[::-1, ::-1],
    "read_only": read_only,
    "unaligned": unaligned,
    "big_endian": lambda X: X.astype(">f8"),
    "int8": lambda X: X.astype(np.int8),
    "float16": lambda X: X.astype(np.float16),
    "object": lambda X: X.astype(object),
    "lists": lambda X: X.tolist(),
    "pandas": pd.DataFrame,
    "pandas_nullable": lambda X: pd.DataFrame(X).astype("Int64"),
    "pandas_sparse": lambda X: pd.DataFrame(X).astype(pd.SparseDtype(float, 0)),
    "sparse_int": lambda X: sparse.csr_matrix(X.astype(np.int16)),
    "int64_indices": lambda X: changed(X, indices=np.int64, indptr=np.int64),
    "read_only_csr": lambda X: changed(
        X, data=read_only, indices=read_only, indptr=read_only
    ),
    "strided_csr": lambda X: changed(X, data=lambda data: np.repeat(data, 2)[::2]),
    "unsorted_duplicates": unsorted_with_duplicates,
    "blocks": lambda X: sparse.bsr_matrix(X, blocksize=(3, 2)),
    **{
        f"{name}_{kind}": getattr(sparse, f"{name}_{kind}")
        for name in ("csr", "csc", "coo", "bsr", "dia", "lil", "dok")
        for kind in ("matrix", "array")
    },
}


@for_each_reader
@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_form_gives_the_same_result_and_stays_unchanged(read, form):
    X = form(VALUES)
    freeze = pd.DataFrame.to_csv if isinstance(X, pd.DataFrame) else pickle.dumps
    before = freeze(X)
    result = read(X)
    assert result.dtype == np.float64
    np.testing.assert_allclose(dense(result), read(VALUES), atol=1e-12)
    assert freeze(X) == before
    if sparse.issparse(result):
        assert result.format == "csr"
        assert result.indices.dtype == result.indptr.dtype == np.int32
        stored_rows(result)


@for_each_reader
def test_booleans_memory_maps_and_float32(read, tmp_path):
    flags = VALUES > 0
    for X in (flags, sparse.csr_matrix(flags)):
        np.testing.assert_allclose(
            dense(read(X)), read(flags.astype(float)), atol=1e-12
        )
    np.save(tmp_path / "X.npy", VALUES.astype(np.float32))
    result = read(np.load(tmp_path / "X.npy", mmap_mode="r"))
    assert type(result) is np.ndarray
    assert_identical(result, read(pd.DataFrame(VALUES.astype(np.float32))))
    assert result.dtype == np.float32


def test_polars_frames():
    frame = pl.DataFrame(VALUES.astype(np.float32))
    assert_identical(
        READERS["fit_transform"](frame), READERS["fit_transform"](frame.to_numpy())
    )


@pytest.mark.parametrize("layout", ["csr", "coo"])
def test_a_width_of_2_to_the_40(layout):
    X = random_csr(30, 2**40, 6)
    projected = SparseJLProjection(2**18, random_state=0).fit_transform(
        X.asformat(layout)
    )
    assert projected.indices.dtype == np.int32
    lengths = np.bincount(X.tocoo().row, X.data**2, 30)
    np.testing.assert_allclose(
        projected.multiply(projected).sum(axis=1).A1, lengths, rtol=0.2
    )
    sketch = sketch_rows(X.asformat(layout), 5, random_state=0)
    assert sketch.shape == (5, 2**40)
    assert sorted(sketch.indices) == sorted(X.indices)


def test_indices_widen_when_the_count_of_values_needs_it(monkeypatch):
    X = sparse.csr_matrix(VALUES)
    expected = SPARSE_JL.transform(X)
    monkeypatch.setattr(_output, "MAX_INT32_INDEX", expected.nnz - 1)
    result = SPARSE_JL.transform(X)
    assert result.indices.dtype == result.indptr.dtype == np.int64
    assert_identical(result, expected)


@pytest.mark.parametrize("read", [*READERS.values(), SparseJLProjection(4).fit])
@pytest.mark.parametrize(
    "form", [np.array, np.asfortranarray, sparse.csr_matrix, sparse.csc_array]
)
@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (-np.inf, "infinity")])
def test_non_finite_values_are_located(read, form, value, word):
    X = VALUES.copy()
    X[33, 7] = value
    with pytest.raises(ValueError, match=f"contains {word} at row 33, column 7"):
        read(form(X))
    with sklearn.config_context(assume_finite=True):
        read(form(X))


@for_each_reader
def test_overflow_is_not_blamed_on_nan(read):
    with pytest.raises(ValueError, match="sums overflow"):
        read(np.full((36, 40), 3e38, np.float32))


def set_entry(position, value):
    def change(array):
        array = array.copy()
        array[position] = value
        return array

    return change


CORRUPT = {
    "index_too_large": changed(VALUES, indices=set_entry(500, 40)),
    "index_negative": changed(VALUES, indices=set_entry(-1, -1)),
    "indptr_decreases": changed(VALUES, indptr=set_entry(5, 10**6)),
    "indptr_overruns": changed(VALUES, indptr=set_entry(-1, 10**6)),
    "indptr_starts_late": changed(VALUES, indptr=set_entry(0, 2)),
    "indptr_short": changed(VALUES, indptr=lambda indptr: indptr[:-1]),
    "data_short": changed(VALUES, data=lambda data: data[:-1]),
    "float_indices": changed(VALUES, indices=np.float32),
    "csc_index": changed(sparse.csc_matrix(VALUES), indices=set_entry(3, 36)),
    "bsr_index": changed(
        sparse.bsr_matrix(VALUES, blocksize=(3, 2)), indices=set_entry(3, 20)
    ),
    "coo_row": changed(sparse.coo_matrix(VALUES), row=set_entry(3, 10**8)),
    "coo_short": changed(sparse.coo_matrix(VALUES), data=lambda data: data[:9]),
    "dia_offsets": changed(
        sparse.dia_matrix(VALUES), offsets=lambda offsets: offsets[:3]
    ),
    "lil_lengths": changed(sparse.lil_matrix(VALUES), data=set_entry(2, [1.0] * 99)),
}


@pytest.mark.parametrize("read", [*READERS.values(), SparseJLProjection(4).fit])
@pytest.mark.parametrize("name", CORRUPT)
def test_corrupt_sparse_matrices_are_refused(read, name):
    with pytest.raises(ValueError, match="corrupt sparse matrix"):
        read(CORRUPT[name])


@pytest.mark.parametrize(
    ("X", "message"),
    [
        (VALUES[:, :9], "X has 9 features, but SparseJLProjection is expecting 40"),
        (sparse.eye(9), "X has 9 features"),
        (VALUES[0], "Expected 2D array"),
        (VALUES[:0], "0 sample"),
        (sparse.csr_matrix((0, 40)), "non-empty"),
        (sparse.csr_matrix(VALUES * 1j), "real numbers"),
        (np.ma.masked_equal(VALUES, 1), "masked entries"),
        ([["text"] * 40], "could not convert string"),
    ],
)
def test_other_bad_input_is_named(X, message):
    with pytest.raises(ValueError, match=message):
        SPARSE_JL.transform(X)


VECTORS = np.arange(1, 61, dtype=np.float32).reshape(5, 12)
LISTED = pa.array(list(VECTORS), pa.list_(pa.float32()))


@pytest.mark.parametrize(
    "X",
    [
        LISTED,
        pa.chunked_array([LISTED[:2], LISTED[2:2], LISTED[2:]]),
        pa.table({"embedding": LISTED}),
        pl.Series(LISTED),
        pl.DataFrame({"embedding": pl.Series(LISTED)}),
        pd.DataFrame(VECTORS).astype(pd.SparseDtype("f4", 0)),
    ],
    ids=lambda X: type(X).__name__,
)
def test_float32_stays_in_lists_and_sparse_columns(X):
    projection = SparseJLProjection(4, s=2, dense_output=True, random_state=0)
    assert_identical(projection.fit_transform(X), projection.fit_transform(VECTORS))


@pytest.mark.parametrize(
    "chunks", [[[[1.0, 2.0], [3.0]]], [[[1.0, 2.0], None]], [[[1.0, 2.0]], [[3.0]]]]
)
def test_lists_of_several_lengths_are_refused(chunks):
    with pytest.raises(ValueError, match="differ in length or some are missing"):
        SparseJLProjection(2, s=1).fit_transform(pa.chunked_array(chunks))
