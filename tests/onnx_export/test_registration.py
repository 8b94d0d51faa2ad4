"""Teaching skl2onnx our estimators."""

import sys

import pytest
from onnx_models import export, numbers
from sklearn import linear_model

from sklearn_sparsejl import SparseJLProjection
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
