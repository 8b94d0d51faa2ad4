"""Exports estimators and runs them. Importing this skips a test file without ONNX."""

import os
from importlib.util import find_spec

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from sklearn_sparsejl.onnx import register

os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # read when ONNX Runtime starts
onnx = pytest.importorskip("onnx")
onnxruntime = pytest.importorskip("onnxruntime")
if find_spec("skl2onnx"):
    register()  # first, as the documentation says
skl2onnx = pytest.importorskip("skl2onnx")
types = pytest.importorskip("skl2onnx.common.data_types")
pd = pytest.importorskip("pandas")

TENSOR_TYPES = {
    "float32": types.FloatTensorType,
    "float64": types.DoubleTensorType,
    "int64": types.Int64TensorType,
    "bool": types.BooleanTensorType,
    "object": types.StringTensorType,
}


def as_feeds(X):
    """One tensor for an array, and one for each column of a frame."""
    if isinstance(X, pd.DataFrame):
        return {name: X[[name]].to_numpy() for name in X}
    return X if isinstance(X, dict) else {"X": X}


def export(estimator, X, **arguments):
    declared = [
        (name, TENSOR_TYPES[array.dtype.name]([None, *array.shape[1:]]))
        for name, array in as_feeds(X).items()
    ]
    return skl2onnx.convert_sklearn(estimator, initial_types=declared, **arguments)


def run(model, X):
    onnx.checker.check_model(model)
    read = {name for node in model.graph.node for name in node.input}
    assert read >= {stored.name for stored in model.graph.initializer}  # or it warns
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(
        model.SerializeToString(), options, providers=["CPUExecutionProvider"]
    )
    feeds = as_feeds(X)
    return session.run(
        None, {put.name: feeds[put.name] for put in session.get_inputs()}
    )


def dense(matrix):
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def assert_exports(estimator, X, **arguments):
    model = export(estimator, X, **arguments)
    (actual,), expected = run(model, X), dense(estimator.transform(X))
    assert np.any(expected)
    assert (actual.dtype, actual.shape) == (expected.dtype, expected.shape)
    tolerance = 1e-5 if expected.dtype == np.float32 else 1e-12
    assert_allclose(actual, expected, rtol=0, atol=tolerance * np.abs(expected).max())
    return model


def assert_classifies_alike(pipeline, X):
    y = np.arange(len(X)) % 3
    pipeline.fit(X, y)
    model = export(pipeline, X, options={id(pipeline[-1]): {"zipmap": False}})
    labels, probabilities = run(model, X)
    assert_allclose(probabilities, pipeline.predict_proba(X), atol=1e-4)
    assert_array_equal(labels, pipeline.predict(X))


def assert_refused(estimator, X, message, **arguments):
    with pytest.raises(ValueError, match=f"cannot be exported to ONNX: .*{message}"):
        export(estimator, X, **arguments)


def numbers(n_features, dtype=np.float64, n_samples=5):
    rng = np.random.default_rng(0)
    return (10 * rng.standard_normal((n_samples, n_features))).astype(dtype)


def strings(values):
    return np.array(values, dtype=object)


TOKENS = strings(
    [
        ["red", "fox", "red", "red"],
        ["", "", " ", "a\0b"],
        ["Zürich", "東京", "🦊", "e\u0301"],
        ["akqlrggi", "x" * 1001, "a=b", "RED"],  # the first hashes to -2**31
    ]
)
