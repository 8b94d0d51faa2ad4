"""Whole pipelines survive skops and MLflow, with only our public classes trusted."""

import os
import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

import sklearn_sparsejl
from sklearn_sparsejl import (
    CountSketchProjection,
    FastJLProjection,
    OrthogonalProjection,
    SignConsistentProjection,
    SparseJLHasher,
    SparseJLProjection,
    SparseJLVectorizer,
)

os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"  # read when MLflow is imported
skops_io = pytest.importorskip("skops.io")
pd = pytest.importorskip("pandas")

MANUAL = Path(__file__).parents[1] / "docs" / "shipping.md"
WHEEL = "sklearn_sparsejl-1.1.0-py3-none-any.whl"
TABLE = pd.DataFrame(
    {
        "text": ["red fox", "grey owl", "Zürich kite", "red owl"],
        "town": ["Oslo", "Lima", "東京", "Oslo"],
        "area": [1.5, np.nan, 3.0, 0.5],
    }
)
STEPS = {
    "hashed text": lambda: [
        SparseJLVectorizer(n_features=500, s=4),
        SparseJLProjection(64, random_state=0),
        FastJLProjection(16, random_state=0),
        OrthogonalProjection(12, random_state=0),
    ],
    "tf-idf": lambda: [
        sklearn_sparsejl.SparseJLTfidfVectorizer(n_components=64),
        SignConsistentProjection(16, random_state=0),
    ],
    "reduced counts": lambda: [
        sklearn_sparsejl.SparseJLCountVectorizer(ngram_range=(1, 2)),
        sklearn_sparsejl.SparseJLTruncatedSVD(3, random_state=0),
    ],
    "table": lambda: [
        SparseJLHasher(500, s=2, interactions=[("town", "area")]),
        CountSketchProjection(16, random_state=0),
    ],
}


@pytest.fixture(params=STEPS)
def shipment(request):
    """A fitted pipeline, its input, and the names of our classes in it."""
    steps = STEPS[request.param]()
    X = TABLE if request.param == "table" else TABLE["text"].tolist()
    pipeline = make_pipeline(*steps, LogisticRegression()).fit(X, [0, 1, 2, 1])
    names = (f"{type(step).__module__}.{type(step).__name__}" for step in steps)
    return pipeline, X, sorted(names)


@pytest.fixture
def mlflow_sklearn(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("wheelhouse").mkdir()
    Path("wheelhouse", WHEEL).write_text("A real one takes minutes to build.")
    return pytest.importorskip("mlflow.sklearn")


def save(pipeline, trusted):
    """Run the manual's recipe, which writes the folder "model"."""
    [recipe] = re.findall(r"(?s)```python\n(.*?)```", MANUAL.read_text("utf-8"))
    exec(recipe, {"pipeline": pipeline, "trusted": trusted})


def test_skops_needs_only_our_public_classes_trusted(shipment):
    pipeline, X, trusted = shipment
    saved = skops_io.dumps(pipeline)
    assert skops_io.get_untrusted_types(data=saved) == trusted
    loaded = skops_io.loads(saved, trusted=trusted)
    assert_array_equal(loaded.predict_proba(X), pipeline.predict_proba(X))


def test_mlflow_loads_what_it_saved(shipment, mlflow_sklearn, tmp_path):
    pipeline, X, trusted = shipment
    save(pipeline, trusted)
    loaded = mlflow_sklearn.load_model("model")
    assert_array_equal(loaded.predict_proba(X), pipeline.predict_proba(X))
    assert {path.name for path in tmp_path.iterdir()} == {"model", "wheelhouse"}
    requirements = Path("model", "requirements.txt").read_text().split()
    [ours] = [line for line in requirements if "sparsejl" in line]
    assert Path("model", ours).read_text() == Path("wheelhouse", WHEEL).read_text()


def test_mlflow_names_the_classes_that_it_was_not_told_to_trust(mlflow_sklearn):
    pipeline = make_pipeline(SparseJLHasher(16), LogisticRegression())
    pipeline.fit([{"a": 1}, {"b": 1}], [0, 1])
    error = pytest.importorskip("mlflow.exceptions").MlflowException
    with pytest.raises(error, match=r"(?s)trusted.*SparseJLHasher"):
        save(pipeline, None)
