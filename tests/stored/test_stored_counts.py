"""Stored count vectorizers open whole."""

import json
import pickle

import pytest
from frozen import FORMAT_1
from tfidf import build_stored_counters, stored_outputs

FOLDER = FORMAT_1 / "counts"
OUTPUTS = json.loads((FOLDER / "outputs.json").read_text(encoding="utf-8"))
TRUSTED = ["sklearn_sparsejl._estimators._count_vectorizer.SparseJLCountVectorizer"]


@pytest.mark.parametrize("name", OUTPUTS)
def test_files_and_their_parameters_give_the_frozen_outputs(name):
    stored = pickle.loads((FOLDER / f"{name}.pickle").read_bytes())
    for vectorizer in (stored, build_stored_counters()[name]):
        assert stored_outputs(vectorizer) == OUTPUTS[name]


@pytest.mark.parametrize("name", OUTPUTS)
def test_skops_keeps_everything(name):
    skops_io = pytest.importorskip("skops.io")
    saved = skops_io.dumps(build_stored_counters()[name])
    assert stored_outputs(skops_io.loads(saved, trusted=TRUSTED)) == OUTPUTS[name]
