"""What type checkers are told is what happens at run time."""

import inspect
import runpy
from pathlib import Path
from typing import get_type_hints

import pytest

import sklearn_sparsejl
from sklearn_sparsejl._estimators import _signatures
from sklearn_sparsejl._sketches._rows import SketchOptions


@pytest.mark.parametrize(
    ("name", "options", "positional"),
    [
        ("SparseJLProjection", "SparseJLOptions", "n_components"),
        ("SignConsistentProjection", "SignConsistentOptions", "n_components"),
        ("CountSketchProjection", "ProjectionOptions", "n_components"),
        ("SparseJLHasher", "HasherOptions", "n_features"),
        ("SparseJLVectorizer", "VectorizerOptions", None),
        ("SparseJLCountVectorizer", "CountOptions", None),
        ("SparseJLTfidfVectorizer", "TfidfOptions", None),
    ],
)
def test_overloads_take_every_parameter_of_the_constructor(name, options, positional):
    parameters = inspect.signature(getattr(sklearn_sparsejl, name)).parameters
    declared = get_type_hints(getattr(_signatures, options))
    assert set(declared) == set(parameters) - {"dense_output", positional}


def test_overloads_take_every_keyword_of_sketch_rows():
    keywords = sklearn_sparsejl.sketch_rows.__kwdefaults__
    assert get_type_hints(SketchOptions).keys() == keywords.keys()


def test_the_script_whose_types_are_checked_runs():
    pytest.importorskip("typing_extensions")
    script = Path(__file__).parent / "typing" / "user_script.py"
    runpy.run_path(str(script), run_name="__main__")
