"""Exported projections give their own output in ONNX Runtime, or are refused."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from onnx_models import (
    assert_classifies_alike,
    assert_exports,
    assert_refused,
    export,
    numbers,
    pd,
    run,
    skl2onnx,
    strings,
    types,
)
from scipy import sparse
from sklearn.compose import make_column_transformer
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier

from sklearn_sparsejl import (
    CountSketchProjection,
    FastJLProjection,
    OrthogonalProjection,
    SignConsistentProjection,
    SparseJLProjection,
)

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.DataDimensionalityWarning"
)


PROJECTIONS = [
    SparseJLProjection,
    SignConsistentProjection,
    CountSketchProjection,
    FastJLProjection,
    OrthogonalProjection,
]


@pytest.mark.parametrize("projection", PROJECTIONS)
@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.int64, bool])
@pytest.mark.parametrize(("d", "m"), [(1, 1), (5, 19), (300, 37), (5000, 601)])
def test_projections_export(projection, dtype, d, m):
    X = numbers(d, dtype)
    assert_exports(projection(m, random_state=0).fit(X), X)


@pytest.mark.parametrize(
    "settings",
    [
        {"construction": "uniform", "s": 3},
        {"construction": "independent", "s": 7},
        {"independence": 4},
    ],
)
@pytest.mark.parametrize(("d", "m"), [(50, 9), (4000, 700), (40, 50_000)])
def test_every_construction_exports(settings, d, m):
    X = numbers(d)
    assert_exports(SparseJLProjection(m, random_state=1, **settings).fit(X), X)


@pytest.mark.parametrize(("d", "m", "n"), [(100, 10, 33), (20, 7, 100), (64, 5, 64)])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_an_intermediate_sample_exports(d, m, n, dtype):
    X = numbers(d, dtype)
    assert_exports(FastJLProjection(m, n_intermediate=n, random_state=2).fit(X), X)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    ("d", "m"), [(1, 3), (3, 8), (16, 16), (17, 40), (399, 5), (5000, 7), (9001, 1500)]
)
def test_leftovers_stacks_and_folds_of_the_rotation_export(d, m, dtype):
    X = numbers(d, dtype)
    assert_exports(OrthogonalProjection(m, random_state=2).fit(X), X)


@pytest.mark.parametrize("projection", PROJECTIONS)
def test_a_float32_fit_exports_in_full_double_precision(projection):
    fitted = projection(30, random_state=0).fit(numbers(100, np.float32))
    assert_exports(fitted, numbers(100))


@pytest.mark.parametrize("projection", PROJECTIONS)
@pytest.mark.parametrize("given", [np.float32, np.float64, np.int64])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_dtype_decides_the_type_of_the_output(projection, given, dtype):
    X = numbers(50, given)
    model = assert_exports(projection(9, dtype=dtype, random_state=0).fit(X), X)
    assert run(model, X)[0].dtype == dtype


@pytest.mark.parametrize(
    ("projection", "bytes_per_feature"),
    [
        (SparseJLProjection(128, s=8), 42),
        (SparseJLProjection(1024, s=8), 55),
        (CountSketchProjection(256), 8),
        (FastJLProjection(1024), 2),
        (OrthogonalProjection(256), 16),
    ],
)
def test_models_are_far_smaller_than_a_dense_matrix(projection, bytes_per_feature):
    X = numbers(20_000, np.float32)
    model = assert_exports(projection.set_params(random_state=0).fit(X), X)
    assert model.ByteSize() < bytes_per_feature * 20_000


@pytest.mark.parametrize("projection", PROJECTIONS)
@pytest.mark.parametrize("d", [30, 5000])
def test_projections_need_opset_13(projection, d):
    X = numbers(d, np.float32)
    fitted = projection(600, random_state=0).fit(X)
    assert_exports(fitted, X, target_opset=13)
    assert_refused(fitted, X, "opset 13.*Raise target_opset", target_opset=12)


def test_a_frames_columns_are_matched_by_name():
    frame = pd.DataFrame(numbers(3, np.float32), columns=["a", "b", "c"])
    frame["d"] = 2**24 + np.arange(5)
    projection = SparseJLProjection(3, s=2, random_state=0).fit(frame)
    shuffled = frame[["c", "d", "a", "b"]]
    (actual,) = run(export(projection, shuffled), shuffled)
    assert_allclose(actual, projection.transform(frame), rtol=1e-13)


@pytest.mark.parametrize("projection", PROJECTIONS)
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_pipelines_of_projections_classify_alike(projection, dtype):
    step = projection(12, random_state=0)
    pipeline = make_pipeline(StandardScaler(), step, LogisticRegression())
    assert_classifies_alike(pipeline, numbers(40, dtype, n_samples=30))


def test_projections_export_side_by_side():
    X = numbers(40, np.float32, n_samples=30)
    columns = make_column_transformer(
        (SparseJLProjection(9, random_state=0), slice(0, 25)),
        (FastJLProjection(3, random_state=0), [39, 30, 26, 33]),
    )
    union = make_union(columns, CountSketchProjection(5, random_state=0))
    assert_exports(union.fit(X), X)
    tree = DecisionTreeClassifier(random_state=0)
    assert_classifies_alike(make_pipeline(union, tree), X)


def test_a_matrix_past_the_limit_is_refused():
    wide = sparse.csr_array((1, 2**24))
    projection = SparseJLProjection(64, s=5, random_state=0).fit(wide)
    X = np.empty((0, 2**24))
    assert_refused(projection, X, "83,886,080 .* limit is 67,108,864. Lower s")
    X = numbers(10)
    projection = FastJLProjection(128, n_intermediate=2**20, random_state=0).fit(X)
    assert_refused(projection, X, "limit is 67,108,864. Lower n_intermediate")


@pytest.mark.parametrize("projection", PROJECTIONS)
def test_input_that_a_projection_cannot_take_is_refused(projection):
    with pytest.raises(NotFittedError):
        export(projection(3), numbers(4))
    fitted = projection(3, random_state=0).fit(numbers(4))
    assert_refused(fitted, numbers(5), r"fitted on 4 features.*\[None, 4\]")
    assert_refused(fitted, strings([list("abcd")]), "does not hold real numbers")


def test_an_undeclared_width_is_checked_when_the_model_runs():
    projection = CountSketchProjection(600, random_state=0).fit(numbers(5000))
    declared = [("X", types.DoubleTensorType([None, None]))]
    model = skl2onnx.convert_sklearn(projection, initial_types=declared)
    assert_allclose(run(model, numbers(5000))[0], projection.transform(numbers(5000)))
    with pytest.raises(Exception, match="cannot be reshaped"):
        run(model, numbers(5001))
