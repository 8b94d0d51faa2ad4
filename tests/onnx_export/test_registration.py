"""Teaching skl2onnx our estimators."""

import os
import subprocess
import sys

import pytest
from onnx_models import export, numbers
from sklearn import linear_model

from sklearn_sparsejl import SparseJLProjection
from sklearn_sparsejl._onnx import _skl2onnx
from sklearn_sparsejl.onnx import register

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.DataDimensionalityWarning"
)


def test_without_skl2onnx_the_error_names_the_extra(monkeypatch):
    for name in list(sys.modules):
        if name.startswith("sklearn_sparsejl._onnx"):
            monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, "skl2onnx", None)
    with pytest.raises(ImportError, match=r"pip install 'sklearn-sparsejl\[onnx\]'"):
        register()


def test_registering_leaves_no_placeholder_in_scikit_learn():
    classes = [item for item in vars(linear_model).values() if isinstance(item, type)]
    assert {item.__module__.partition(".")[0] for item in classes} == {"sklearn"}


def test_registering_again_changes_nothing():
    X = numbers(20)
    projection = SparseJLProjection(8, random_state=0).fit(X)
    before = export(projection, X, name="model")
    register()
    assert export(projection, X, name="model") == before


def test_placeholders_stand_in_only_for_classes_that_are_gone(monkeypatch):
    def look_up(name):
        if name == "Lazy":
            return linear_model.Ridge
        raise (ImportError if name == "Explained" else AttributeError)(name)

    monkeypatch.setattr(linear_model, "__getattr__", look_up, raising=False)
    names = ("Ridge", "Lazy", "Explained", "Gone")
    monkeypatch.setattr(_skl2onnx, "REMOVED_CLASSES", names)
    before = dict(vars(linear_model))
    with _skl2onnx._placeholders_for_removed_classes():
        found = [getattr(linear_model, name).__name__ for name in names]
    assert found == ["Ridge", "Ridge", "Explained", "Gone"]
    assert vars(linear_model) == before


WITHOUT_PRIVATE_NAMES = """
import sys, warnings
import numpy as np
from sklearn import linear_model
for name in ("PassiveAggressiveClassifier", "PassiveAggressiveRegressor"):
    vars(linear_model).setdefault(name, type(name, (), {}))
import skl2onnx._parse
parse = vars(skl2onnx._parse).pop("_parse_sklearn")  # as if it had been renamed
import sklearn_sparsejl as jl, sklearn_sparsejl._onnx
skl2onnx._parse._parse_sklearn = parse  # skl2onnx itself still calls it

from onnx_models import export, run, strings
from sklearn.pipeline import make_pipeline
from skl2onnx.sklapi import CastTransformer

X = strings(["red fox", "grey owl"])
Tfidf, Ridge = jl.SparseJLTfidfVectorizer, linear_model.Ridge
for steps in [
    (Tfidf(), Ridge()),
    (Tfidf(dtype=np.float32), Ridge()),
    (Tfidf(dense_output=True), CastTransformer(), Ridge()),
]:
    pipeline = make_pipeline(*steps).fit(X, [0, 1])
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        [served] = run(export(pipeline, X), X)
    assert np.allclose(served.ravel(), pipeline.predict(X))
    print(any("CastTransformer" in str(warning.message) for warning in seen))
"""


def test_without_skl2onnxs_private_names_pipelines_export_with_a_warning():
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-c", WITHOUT_PRIVATE_NAMES]
    printed = subprocess.check_output(command, env=environment, text=True)
    assert printed.split() == ["True", "False", "False"]
