"""A stored vectorizer that chose its terms by their labels opens whole."""

import json
import pickle

import numpy as np
import pytest
from frozen import FORMAT_1
from sklearn.base import clone
from sklearn.feature_selection import chi2
from tfidf import TEXTS

from sklearn_sparsejl import SparseJLTfidfVectorizer

FOLDER = FORMAT_1 / "selection"
OUTPUTS = json.loads((FOLDER / "outputs.json").read_text(encoding="utf-8"))
LABELS = [0, 0, 1, 1, 2]
VECTORIZER = f"{SparseJLTfidfVectorizer.__module__}.SparseJLTfidfVectorizer"

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.InconsistentVersionWarning"
)
for_each_name = pytest.mark.parametrize("name", OUTPUTS)


def load_stored(name):
    return pickle.loads((FOLDER / f"{name}.pickle").read_bytes())


def assert_frozen_outputs(vectorizer, name):
    terms, rows = OUTPUTS[name]
    assert list(vectorizer.vocabulary_) == terms
    np.testing.assert_allclose(vectorizer.transform(TEXTS).toarray(), rows, atol=1e-14)


@for_each_name
def test_files_and_their_parameters_give_the_frozen_outputs(name):
    stored = load_stored(name)
    assert stored.score_func is chi2
    assert_frozen_outputs(stored, name)
    assert_frozen_outputs(clone(stored).fit(TEXTS, LABELS), name)


@for_each_name
def test_skops_must_trust_the_function_unless_it_is_dropped(name):
    skops_io = pytest.importorskip("skops.io")
    stored, trusted = load_stored(name), [VECTORIZER, f"{chi2.__module__}.chi2"]
    loaded = skops_io.loads(skops_io.dumps(stored), trusted=trusted)
    assert loaded.score_func is chi2
    assert_frozen_outputs(loaded, name)
    saved = skops_io.dumps(stored.set_params(score_func=None))
    assert_frozen_outputs(skops_io.loads(saved, trusted=[VECTORIZER]), name)


def test_a_file_from_before_score_func_has_its_default():
    content = (FORMAT_1 / "tfidf" / "pruned.pickle").read_bytes()
    assert b"score_func" not in content
    assert pickle.loads(content).get_params()["score_func"] is None
