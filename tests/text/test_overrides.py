"""An override of a private step of scikit-learn's is obeyed, or named in a warning."""

import re
import warnings
from types import FunctionType

import pytest
from sklearn.feature_extraction.text import (
    CountVectorizer,
    HashingVectorizer,
    TfidfVectorizer,
)
from tfidf import TEXTS

from sklearn_sparsejl import (
    SparseJLCountVectorizer,
    SparseJLTfidfVectorizer,
    SparseJLVectorizer,
)

for_each_pair = pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (SparseJLCountVectorizer, CountVectorizer),
        (SparseJLTfidfVectorizer, TfidfVectorizer),
        (SparseJLVectorizer, HashingVectorizer),
    ],
)


def private_steps(cls):
    return [
        name
        for base in cls.__mro__
        if base.__module__ == cls.__module__
        for name, value in vars(base).items()
        if re.match("_[a-z]", name) and isinstance(value, FunctionType)
    ]


def run_with_override(cls, name, analyzer):
    """Fit and transform. Return whether the override ran, and the warnings."""
    calls = []

    def override(self, *args, **kwargs):
        calls.append(name)
        return getattr(cls, name)(self, *args, **kwargs)

    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        subclass = type("Custom", (cls,), {name: override})
        subclass(analyzer=analyzer).fit(TEXTS).transform(TEXTS)
    return bool(calls), [str(warning.message) for warning in seen]


@for_each_pair
@pytest.mark.parametrize("analyzer", ["word", "char", "char_wb"])
def test_each_step_that_scikit_learn_calls_is_called_or_named(ours, theirs, analyzer):
    steps = private_steps(theirs)
    steps = [name for name in steps if run_with_override(theirs, name, analyzer)[0]]
    assert len(steps) >= 4
    for name in steps:
        is_called, messages = run_with_override(ours, name, analyzer)
        assert is_called != bool(messages), name
        assert all(f"Custom overrides {name}," in message for message in messages)


@for_each_pair
def test_a_replaced_pattern_for_white_space_is_obeyed(ours, theirs):
    found, expected = (
        type("Custom", (cls,), {"_white_spaces": re.compile("[ ,o]+")})(
            analyzer="char_wb", ngram_range=(2, 2)
        ).fit_transform(TEXTS)
        for cls in (ours, theirs)
    )
    assert abs(found - expected).max() < 1e-12


@pytest.mark.parametrize("method", ["fit", "fit_transform", "partial_fit", "transform"])
@pytest.mark.parametrize(
    ("cls", "name"),
    [
        (SparseJLCountVectorizer, "_count_vocab"),
        (SparseJLTfidfVectorizer, "_count_vocab"),
        (SparseJLVectorizer, "_get_hasher"),
    ],
)
def test_every_method_warns_of_a_step_replaced_on_the_instance(cls, name, method):
    vectorizer = cls().fit(TEXTS)
    setattr(vectorizer, name, print)
    with pytest.warns(UserWarning, match=f"overrides {name}"):
        getattr(vectorizer, method)(TEXTS)


@pytest.mark.filterwarnings("error")
def test_a_subclass_that_runs_scikit_learns_fit_is_obeyed_in_silence():
    class Pruning(SparseJLCountVectorizer):
        fit_transform = CountVectorizer.fit_transform

        def _limit_features(self, X, vocabulary, high=None, low=None, limit=None):
            return super()._limit_features(X, vocabulary, high, 3, limit)

    assert Pruning().fit(TEXTS).transform(["the the fox"]).toarray().tolist() == [[2]]
