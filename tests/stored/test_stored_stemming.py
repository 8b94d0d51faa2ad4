"""A stored vectorizer with a StemmingTokenizer opens whole, and can learn more."""

import json
import pickle

import numpy as np
import pytest
from frozen import FORMAT_1
from sklearn.base import clone
from tfidf import TEXTS

FOLDER = FORMAT_1 / "stemming"
OUTPUTS = json.loads((FOLDER / "outputs.json").read_text(encoding="utf-8"))
TOKENIZER = "sklearn_sparsejl._text._stemming.StemmingTokenizer"

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.InconsistentVersionWarning"
)


@pytest.fixture(params=OUTPUTS)
def name(request):
    if request.param == "language":
        pytest.importorskip("Stemmer")
    return request.param


def load_stored(name):
    return pickle.loads((FOLDER / f"{name}.pickle").read_bytes())


def assert_frozen_outputs(vectorizer, name):
    terms, rows = OUTPUTS[name]
    assert list(getattr(vectorizer, "vocabulary_", [])) == terms
    np.testing.assert_allclose(vectorizer.transform(TEXTS).toarray(), rows, atol=1e-14)


def test_files_and_their_parameters_give_the_frozen_outputs(name):
    stored = load_stored(name)
    assert_frozen_outputs(stored, name)
    assert_frozen_outputs(clone(stored).fit(TEXTS), name)


def test_a_stored_fit_can_go_on(name):
    stored, more = load_stored(name), ["lazy owls and zebras"]
    expected = clone(stored).fit(TEXTS + more).transform(more)
    assert (stored.partial_fit(more).transform(more) != expected).nnz == 0


def test_skops_needs_to_trust_only_the_two_classes(name):
    skops_io = pytest.importorskip("skops.io")
    cls = type(stored := load_stored(name))
    trusted = [f"{cls.__module__}.{cls.__name__}", TOKENIZER]
    assert_frozen_outputs(skops_io.loads(skops_io.dumps(stored), trusted=trusted), name)
