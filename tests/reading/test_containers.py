"""Every container through every entry point.

The result is that for a plain array or list, or the error names the cause and the fix.
"""

from datetime import date, datetime
from decimal import Decimal
from functools import cache

import numpy as np
import pandas as pd
import polars as pl
import pytest
from containers import (
    DOCUMENT_READERS,
    FITTED,
    KEY_READERS,
    NARROW,
    NUMBERS,
    TEXTS,
    arrow_series,
    chunked,
    columns_of,
    duckdb,
    embeddings,
    hdf5,
    many_blocks,
    reader,
    sketched,
    table_of,
    xarray,
)
from matrices import assert_identical, dense
from scipy import sparse
from sklearn.base import clone

from sklearn_sparsejl import (
    FastJLProjection,
    OrthogonalProjection,
    SparseJLProjection,
    SparseJLTfidfVectorizer,
    SparseJLVectorizer,
    calibrate,
    distortion_scorer,
    measure_distortion,
    sketch_rows,
)
from sklearn_sparsejl._diagnostics import _vectors
from sklearn_sparsejl._reading import _row_blocks

pa = pytest.importorskip("pyarrow")
pytestmark = pytest.mark.filterwarnings("ignore:X has feature names")


class OnlyArray:
    def __init__(self, array):
        self._array = np.asarray(array)

    def __array__(self, dtype=None, copy=None):
        return np.asarray(self._array, dtype)


class OnlyDLPack:
    def __init__(self, array):
        self._array = np.array(array)

    def __dlpack__(self, **options):
        return self._array.__dlpack__(**options)

    def __dlpack_device__(self):
        return self._array.__dlpack_device__()


def zarr(X):
    return pytest.importorskip("zarr").array(X, chunks=(len(X) // 3, *X.shape[1:]))


def sliced(array):
    """The same cells, at an offset that is no multiple of 8 in longer buffers."""
    return pa.concat_arrays([array[-3:], array, array[:2]])[3:-2]


def nullable(X):
    return pd.DataFrame(X).astype(X.dtype.name.capitalize())


def uneven_table(X):
    columns = enumerate(columns_of(X).items())
    return pa.table({name: chunked(sliced(x), j % 4) for j, (name, x) in columns})


MATRICES = {
    "fortran": np.asfortranarray,
    "reversed": lambda X: X[::-1, ::-1].copy()[::-1, ::-1],
    "big_endian": lambda X: X.astype(X.dtype.newbyteorder(">")),
    "masked": np.ma.masked_invalid,
    "masked_rows": lambda X: list(np.ma.masked_invalid(X)),
    "rows": list,
    "lists": np.ndarray.tolist,
    "csr": sparse.csr_array,
    "csc": sparse.csc_matrix,
    "coo": sparse.coo_array,
    "pandas": pd.DataFrame,
    "pandas_nullable": nullable,
    "pandas_arrow": lambda X: table_of(X).to_pandas(types_mapper=pd.ArrowDtype),
    "pandas_blocks": many_blocks,
    "pandas_objects": lambda X: nullable(X).astype(object),
    "polars": lambda X: pl.from_arrow(table_of(X)),
    "polars_chunks": lambda X: pl.from_arrow(uneven_table(X), rechunk=False),
    "polars_embeddings": lambda X: pl.Series(embeddings(X)),
    "arrow_table": uneven_table,
    "arrow_batch": lambda X: pa.RecordBatch.from_pydict(columns_of(X)),
    "arrow_reader": lambda X: reader(table_of(X)),
    "arrow_embeddings": lambda X: chunked(sliced(embeddings(X))),
    "arrow_mixed": lambda X: table_of(X[:, :3]).append_column(
        "e", embeddings(X[:, 3:])
    ),
    "duckdb": lambda X: duckdb(table_of(X)),
    "xarray": xarray,
    "hdf5": hdf5,
    "zarr": zarr,
    "only_array": OnlyArray,
    "only_dlpack": OnlyDLPack,
}
# As in scikit-learn, what has no dtype of its own is read as float64.
UNTYPED = {"masked_rows", "rows", "lists", "pandas_objects"}
WIDE = SparseJLProjection(16, random_state=0).fit(np.eye(2, 40))
SEARCH = {"s": 1, "n_components": [2, 64], "n_draws": 300, "random_state": 0}


def explain(weights):
    rankings = SparseJLVectorizer(n_features=16).explain(weights, TEXTS, top=3)
    return np.array(rankings, dtype=object)[..., 1].astype(float)


KEEP_FLOAT32 = {
    "fit": lambda X: clone(NARROW).fit(X).components_,
    "transform": FITTED.transform,
    "fit_transform": lambda X: clone(NARROW).fit_transform(X),
    "fast_jl": lambda X: FastJLProjection(6, random_state=0).fit_transform(X),
    "orthogonal": lambda X: OrthogonalProjection(6, random_state=0).fit_transform(X),
    "inverse_transform": WIDE.inverse_transform,
    "sketch_rows": lambda X: sketch_rows(X, 6, s=2, random_state=0),
}
MATRIX_READERS = KEEP_FLOAT32 | {
    "measure_before": lambda X: measure_distortion(X, NUMBERS[:, :6]).ratios,
    "measure_after": lambda X: measure_distortion(NUMBERS[:, :6], X).ratios,
    "calibrate": lambda X: calibrate(X, 0.6, 0.2, **SEARCH).results["failure_rate"],
    "scorer": lambda X: distortion_scorer(0.3)(FITTED, X),
    "explain": explain,
    "values": lambda X: sketched(range(30), X),
}


def masked(cells):
    filled = [cells[0] if cell is None else cell for cell in cells]
    return np.ma.array(filled, mask=[cell is None for cell in cells])


# From a list, in which None is missing
COLUMNS = {
    "tuple": tuple,
    "objects": lambda x: np.array(x, dtype=object),
    "masked": masked,
    "masked_cells": lambda x: list(masked(x)),
    "pandas": pd.Series,
    "pandas_index": pd.Index,
    "pandas_nullable": lambda x: pd.Series(pd.array(x)),
    "pandas_categories": lambda x: pd.Series(x, dtype="category"),
    "pandas_arrow": lambda x: arrow_series(chunked(sliced(pa.array(x)))),
    "polars": pl.Series,
    "polars_objects": lambda x: pl.Series(x, dtype=pl.Object),
    "arrow": pa.array,
    "arrow_chunks": lambda x: chunked(sliced(pa.array(x))),
    "arrow_dictionary": lambda x: chunked(sliced(pa.array(x).dictionary_encode())),
    "xarray": lambda x: xarray(np.array(x)),
    "only_array": OnlyArray,
}
STRINGS = {
    "generator": iter,
    "pandas_python": lambda x: pd.Series(x, dtype="string[python]"),
    "pandas_pyarrow": lambda x: pd.Series(x, dtype="string[pyarrow]"),
    "polars_categories": lambda x: pl.Series(x, dtype=pl.Categorical),
    "arrow_large": lambda x: chunked(sliced(pa.array(x, pa.large_string()))),
    "arrow_view": lambda x: chunked(sliced(pa.array(x, pa.string_view()))),
    "arrow_binary": lambda x: sliced(pa.array(x, pa.binary())),
}
ONE_COLUMN = {
    "numpy_column": lambda x: masked(x)[:, None],
    "pandas_frame": pd.DataFrame,
    "polars_frame": lambda x: pl.DataFrame({"text": x}),
    "arrow_table": lambda x: pa.table({"text": chunked(pa.array(x))}),
    "arrow_batch": lambda x: pa.RecordBatch.from_pydict({"text": x}),
    "arrow_reader": lambda x: reader(pa.table({"text": x})),
    "duckdb": lambda x: duckdb(pa.table({"text": x})),
}
STORED = {
    "hdf5": lambda x: hdf5(np.array(x)),
    "zarr": lambda x: zarr(np.array(x)),
    "only_dlpack": OnlyDLPack,
}
DOCUMENTS = COLUMNS | STRINGS | ONE_COLUMN
INTEGERS = [5, -1, 2**40, 0, 5, 77, 3, 3] * 2
VECTOR_READERS = {
    "values": lambda x: sketched(range(16), x),
    "sketch_rows": lambda x: sketch_rows(x, 4, random_state=0),
    "explain": explain,
}
KINDS = {
    "matrix": (NUMBERS, MATRICES, MATRIX_READERS),
    "vector": ([float(x) for x in NUMBERS[0]], COLUMNS | STORED, VECTOR_READERS),
    "documents": (TEXTS, DOCUMENTS, DOCUMENT_READERS),
    "string_keys": (TEXTS, COLUMNS | STRINGS, KEY_READERS),
    "integer_keys": (INTEGERS, COLUMNS | STORED, KEY_READERS),
}
REFUSED = {
    ("arrow_reader", "scorer"): "stream, which can be read only once.*table",
    **{(name, "values"): "(?s)dense array.*Convert" for name in ("csr", "csc", "coo")},
}
for_each_crossing = pytest.mark.parametrize(
    ("kind", "container", "entry"),
    [
        (kind, container, entry)
        for kind, (_, containers, readers) in KINDS.items()
        for container in containers
        for entry in readers
    ],
)


@pytest.fixture
def small_blocks(monkeypatch):
    """Send small input down the paths of large input."""
    monkeypatch.setattr(_row_blocks, "BLOCK_BYTES", 700)
    monkeypatch.setattr(_row_blocks, "MIN_COLUMN_ROWS", 1)
    monkeypatch.setattr(_vectors, "LOADED_BYTES", 0)


@cache
def plain_result(kind, entry):
    plain, _, readers = KINDS[kind]
    return dense(readers[entry](plain))


@pytest.mark.usefixtures("small_blocks")
@for_each_crossing
def test_a_container_reads_as_a_plain_array_or_list(kind, container, entry):
    plain, containers, readers = KINDS[kind]
    X, read = containers[container](plain), readers[entry]
    if (container, entry) in REFUSED:
        with pytest.raises((TypeError, ValueError), match=REFUSED[container, entry]):
            read(X)
        return
    result, expected = dense(read(X)), plain_result(kind, entry)
    assert result.shape == expected.shape
    np.testing.assert_allclose(result, expected, rtol=1e-5, atol=1e-5)
    if kind == "matrix" and entry in KEEP_FLOAT32:
        assert result.dtype == (np.float64 if container in UNTYPED else np.float32)


@pytest.mark.usefixtures("small_blocks")
@for_each_crossing
def test_a_missing_value_is_refused_by_name(kind, container, entry):
    plain, containers, readers = KINDS[kind]
    holed = plain.copy()
    if kind == "matrix":
        holed[25, 7] = np.nan
    else:
        holed[9] = np.nan if container in STORED else None
    with pytest.raises(ValueError, match=r"missing|dense array"):
        readers[entry](containers[container](holed))


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize(
    "container", sorted(MATRICES.keys() - {"masked", "masked_rows"})
)
def test_a_missing_number_is_located(container):
    X = NUMBERS.copy()
    X[25, 7] = np.nan
    with pytest.raises(ValueError, match="NaN at row 25, column 7"):
        FITTED.transform(MATRICES[container](X))


@pytest.mark.parametrize("container", DOCUMENTS)
@pytest.mark.parametrize("entry", DOCUMENT_READERS)
def test_a_missing_document_is_located_or_empty(container, entry):
    read, build = DOCUMENT_READERS[entry], DOCUMENTS[container]
    holed = [*TEXTS, None, "last film"]
    with pytest.raises(ValueError, match=r"Document 12 is missing.*missing='empty'"):
        read(build(holed))
    expected = read([*TEXTS, "", "last film"])
    assert_identical(read(build(holed), missing="empty"), expected)


@pytest.mark.parametrize(
    "marker",
    [None, np.nan, np.float32("nan"), pd.NA, pd.NaT, np.ma.masked, Decimal("NaN")],
    ids=repr,
)
@pytest.mark.filterwarnings("ignore:.*converting a masked element")
def test_every_marker_is_missing_everywhere(marker):
    with pytest.raises(ValueError, match="NaN at row 0, column 15"):
        FITTED.transform([[1.0] * 15 + [marker]])
    with pytest.raises(ValueError, match="Document 1 is missing"):
        SparseJLVectorizer().transform(["aa", marker])
    for key in (1, "a", date(2020, 1, 1)):
        with pytest.raises(ValueError, match=r"key 1 is .*missing"):
            sketched([key, marker])
    with pytest.raises(ValueError, match="missing"):
        sketched([1, 2], [1.0, marker])


@pytest.mark.parametrize("container", ["pandas_nullable", "polars", "arrow_table"])
def test_a_null_among_integers_is_not_a_number(container):
    frame = pd.DataFrame(NUMBERS).astype("Int8").rename(columns=str)
    frame.iloc[25, 7] = pd.NA
    convert = {"polars": pl.from_pandas, "arrow_table": pa.table}.get(
        container, pd.DataFrame
    )
    with pytest.raises(ValueError, match="NaN at row 25, column 7"):
        clone(NARROW).fit(convert(frame))


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.DataFrame, pa.table])
def test_columns_of_several_types_are_read_as_numbers(convert):
    columns = {
        "flag": [True, False],
        "count": [3, 2**40],
        "price": [Decimal("1.5"), Decimal("2.5")],
    }
    expected = sketch_rows([[1, 3, 1.5], [0, 2**40, 2.5]], 2, random_state=0)
    assert_identical(sketch_rows(convert(columns), 2, random_state=0), expected)


@pytest.mark.parametrize(
    "X",
    [
        pl.DataFrame({"day": [date(1970, 1, 2)], "size": [2.0]}),
        pa.table({"from": [date(1970, 1, 2)], "to": [date(1970, 1, 3)]}),
        pd.DataFrame(np.array([[1, 2]], "M8[ns]")),
        pd.DataFrame({i: pd.to_datetime([i], utc=True) for i in (1, 2)}),
        pl.Series([{"a": 1, "b": 2}]),
        pa.array([[1, 2]]),
        pd.Series([np.array([1, 2])]),
        [[True, "2"]],
    ],
)
def test_cells_that_numpy_makes_numbers_of_are_read(X):
    expected = sketch_rows([[1, 2]], 2, random_state=0)
    assert_identical(sketch_rows(X, 2, random_state=0), expected)


def test_run_end_encoded_keys_are_expanded():
    keys = pa.RunEndEncodedArray.from_arrays([2, 3], [7, 9])
    assert_identical(sketched(keys), sketched([7, 7, 9]))


@pytest.mark.parametrize("build", [pd.Series, pl.Series])
def test_an_analyzer_gets_the_dates_of_a_series(build):
    vectorizer = SparseJLTfidfVectorizer(analyzer=lambda day: [str(day.year)])
    assert vectorizer.fit(build([datetime(2020, 1, 1)])).vocabulary_ == {"2020": 0}


class OnDevice:
    def __array__(self, dtype=None, copy=None):
        raise TypeError("Copy the tensor to the host first.")


@pytest.mark.parametrize(
    ("read", "X", "message"),
    [
        (FITTED.transform, OnDevice(), "NumPy cannot read.*on the CPU"),
        (FITTED.transform, pl.LazyFrame(NUMBERS), "LazyFrame.*Collect it"),
        (FITTED.transform, pl.Series([1.5, 2.5]), r"(?s)1\.5 2\.5.*Reshape"),
        (FITTED.transform, pd.Series([1.5, 2.5]), r"(?s)1\.5 2\.5.*Reshape"),
        (FITTED.transform, pa.table({"a": ["x"]}), "could not convert string"),
        (FITTED.transform, table_of(NUMBERS)[:0], "0 sample"),
        (SparseJLVectorizer().transform, table_of(NUMBERS), "16 columns.*Select one"),
        (SparseJLVectorizer().transform, pl.LazyFrame({"a": TEXTS}), "Collect it"),
        (sketched, pd.DataFrame({"name": TEXTS, "index": 1}), "Select one column"),
        (sketched, pl.Series([1.5]), "key 0 is 1.5. Convert it"),
        (sketched, pa.array([True]), "key 0 is True. Convert it"),
        (sketched, pa.array([1], pa.time32("s")), "Convert"),
        (VECTOR_READERS["values"], pd.Series(["1"] * 16), "real numbers"),
        (VECTOR_READERS["values"], pd.Series(np.zeros(16, "M8[s]")), "real numbers"),
    ],
)
def test_what_cannot_be_read_is_named_with_its_fix(read, X, message):
    with pytest.raises((TypeError, ValueError), match=message):
        read(X)


def test_dask_vectors_are_computed_as_keys_values_and_documents():
    frames = pytest.importorskip("dask.dataframe")
    frame = frames.from_pandas(pd.DataFrame({"text": TEXTS, "size": range(12)}), 2)
    assert_identical(sketched(frame["text"], frame["size"]), sketched(TEXTS, range(12)))
    read = DOCUMENT_READERS["hashing"]
    assert_identical(read(frame["text"]), read(TEXTS))
