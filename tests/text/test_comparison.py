"""merge tells functions apart by all the settings that they use, but not by caches."""

import pickle
import re
import threading
from functools import partial
from types import FunctionType

import numpy as np
import pytest
from sklearn.base import clone

from sklearn_sparsejl import SparseJLCountVectorizer

pytestmark = pytest.mark.filterwarnings("error")
SEPARATOR = " "


class Splitter:
    def __init__(self, separator, extra=None):
        self.separator, self.extra, self.cache, self.itself = separator, extra, {}, self

    def split(self, text):
        return self.cache.setdefault(text, text.split(self.separator))


class Slotted:
    __slots__ = ("separator",)

    def __init__(self, separator):
        self.separator = separator

    def split(self, text):
        return text.split(self.separator)


def enclosing(value, use):
    return lambda text: use(value, text)


def with_keyword(separator):
    return lambda text, *, at=separator: text.split(at)


def with_global(function):
    return lambda separator: FunctionType(function.__code__, {"SEPARATOR": separator})


def class_method(separator):
    class Configured:
        at = separator

        @classmethod
        def split(cls, text):
            return text.split(cls.at)

    return Configured.split


def fitted(tokenizer, text="red fox,grey owl"):
    return SparseJLCountVectorizer(tokenizer=tokenizer, token_pattern=None).fit([text])


MAKERS = {
    "method": lambda x: Splitter(x).split,
    "slots": lambda x: Slotted(x).split,
    "inner object": lambda x: Splitter(" ", Slotted(x)).split,
    "list": lambda x: Splitter(" ", [x]).split,
    "dict": lambda x: Splitter(" ", {"at": x}).split,
    "array": lambda x: Splitter(" ", np.array([x, x])).split,
    "pattern": lambda x: Splitter(" ", re.compile(x)).split,
    "inner function": lambda x: Splitter(" ", with_keyword(x)).split,
    "compiled method": lambda x: re.compile(x).split,
    "partial": lambda x: partial(str.split, sep=x),
    "enclosed object": lambda x: enclosing(Splitter(x), Splitter.split),
    "enclosed partial": lambda x: enclosing(
        partial(str.split, sep=x), partial.__call__
    ),
    "keyword default": with_keyword,
    "global": with_global(lambda text: text.split(SEPARATOR)),
    "global in a generator": with_global(
        lambda text: (word for line in [text] for word in line.split(SEPARATOR))
    ),
    "global in a comprehension": with_global(
        lambda text: [word for line in [text] for word in line.split(SEPARATOR)]
    ),
    "global two lambdas down": with_global(
        lambda text: (lambda: lambda: text.split(SEPARATOR))()()
    ),
}


@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
def test_functions_merge_only_if_their_settings_agree(make):
    merged = fitted(make(" "), "red fox").merge(fitted(make(" "), "grey owl"))
    assert list(merged.vocabulary_) == ["fox", "grey", "owl", "red"]
    with pytest.raises(ValueError, match="differ in tokenizer"):
        fitted(make(" ")).merge(fitted(make(",")))


def test_methods_of_classes_with_different_attributes_are_refused():
    with pytest.raises(ValueError, match="differ in tokenizer"):
        fitted(class_method(" ")).merge(fitted(class_method(",")))


def test_a_pickled_method_is_the_same_method():
    first = fitted(Splitter(" ").split, "red")
    second = pickle.loads(pickle.dumps(first)).fit(["fox"])
    assert list(first.merge(second).vocabulary_) == ["fox", "red"]


@pytest.mark.parametrize(
    "extras", [({"red": 1}, {"fox": 1}), (threading.Lock(), threading.Lock())]
)
def test_a_difference_that_may_be_no_setting_is_merged_with_a_warning(extras):
    first, second = map(
        fitted, (Splitter(" ", x).split for x in extras), ["red", "fox"]
    )
    with pytest.warns(UserWarning, match="may differ in tokenizer"):
        assert list(first.merge(second).vocabulary_) == ["fox", "red"]


def test_the_advice_of_the_error_works():
    first, second = (fitted(Splitter(" ", x).split, x) for x in ("red", "fox"))
    with pytest.raises(ValueError, match="same function with set_params"):
        first.merge(second)
    first.merge(second.set_params(tokenizer=first.tokenizer))
    assert list(first.vocabulary_) == ["fox", "red"]


def test_a_tokenizer_may_be_a_method_of_its_vectorizer():
    class Own(SparseJLCountVectorizer):
        def __init__(self, at=" "):
            super().__init__(tokenizer=self.split, token_pattern=None)
            self.at = at

        def split(self, text):
            return text.split(self.at)

    first, second = (
        fitted(Own().fit([text]).tokenizer, text) for text in ("red", "fox")
    )
    assert list(first.merge(second).vocabulary_) == ["fox", "red"]
    with pytest.raises(ValueError, match="differ in tokenizer"):
        first.merge(fitted(Own(",").tokenizer))


def test_subclasses_that_tokenise_differently_are_refused():
    class Letters(SparseJLCountVectorizer):
        def build_tokenizer(self):
            return list

    letters = Letters().fit(["ab"])
    assert list(letters.merge(clone(letters).fit(["c"])).vocabulary_) == [*"abc"]
    with pytest.raises(ValueError, match="differ in build_tokenizer"):
        letters.merge(SparseJLCountVectorizer().fit(["ab"]))


def test_an_overridden_method_is_compared_with_the_attributes_of_its_vectorizer():
    class Splitting(SparseJLCountVectorizer):
        def build_tokenizer(self):
            return partial(str.split, sep=self.at)

    def split_at(separator, text, stop_words):
        vectorizer = Splitting(stop_words=stop_words)
        vectorizer.at = separator
        return vectorizer.fit([text])

    first = split_at(" ", "red", ["a", "the"]).merge(split_at(" ", "fox", ["the", "a"]))
    assert list(first.vocabulary_) == ["fox", "red"]
    with pytest.raises(ValueError, match="differ in build_tokenizer"):
        first.merge(split_at(",", "owl", ["a", "the"]))
