"""Decides whether two vectorizers count the same terms, so that they can be merged.

Either vectorizer may have been pickled, so settings are compared by value, not by
identity.
"""

import pickle
import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from numbers import Integral, Real
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
from sklearn.feature_extraction.text import CountVectorizer, HashingVectorizer

from .._inheritance import overrides
from ._analysis import TOKENISING_METHODS
from ._parameters import given_terms
from ._stemming import StemmingTokenizer, check_stemming

# Two vectorizers can be merged even if these parameters differ.
INCIDENTAL = ("input", "encoding", "decode_error", "missing", "dense_output", "n_jobs")
# The methods that a subclass can override to change the terms of a decoded document
TEXT_METHODS = ("build_preprocessor", "get_stop_words", *TOKENISING_METHODS)
PLAIN_VALUES = (str, bytes, Real, set, frozenset, re.Pattern, CodeType, ModuleType)
CACHE_NAME = re.compile("cache|memo", re.IGNORECASE)


def check_mergeable(vectorizer: CountVectorizer, other: CountVectorizer) -> None:
    """Refuse two vectorizers whose parameters would give different results."""
    ours, theirs = _decisive_settings(vectorizer), _decisive_settings(other)
    differing, doubtful = [], []
    for name in {**ours, **theirs}:
        comparison = _Comparison()
        if not comparison.is_same_parameter(ours.get(name), theirs.get(name)):
            differing.append(name)
        elif comparison.has_doubt:
            doubtful.append(name)
    advice = (
        "If you know that the two functions produce the same terms, "
        "give both vectorizers the same function with set_params."
    )
    if differing:
        has_function = any(callable(ours.get(name)) for name in differing)
        raise ValueError(
            f"Cannot merge vectorizers that differ in {', '.join(differing)}. Make "
            "both with the same parameters, for example with sklearn.base.clone."
            + (f" {advice}" if has_function else "")
        )
    if doubtful:
        warnings.warn(
            f"These vectorizers may differ in {', '.join(doubtful)}: the functions use "
            "dicts with different keys, which may be caches, or objects that cannot be "
            f"compared. They are merged all the same. {advice}",
            stacklevel=3,
        )


def _decisive_settings(vectorizer: CountVectorizer) -> dict[str, object]:
    """Return the parameters and overridden methods that must agree for a merge."""
    methods = overrides(vectorizer, CountVectorizer, *TEXT_METHODS)
    return _parameters(vectorizer) | {n: getattr(vectorizer, n) for n in methods}


def _parameters(vectorizer: CountVectorizer | HashingVectorizer) -> dict[str, object]:
    given = given_terms(getattr(vectorizer, "vocabulary", None))
    values = {**vectorizer.get_params(deep=False), "vocabulary": given and given.terms}
    if isinstance(vectorizer.stop_words, (list, tuple, np.ndarray)):
        values["stop_words"] = frozenset(vectorizer.stop_words)
    if type(tokenizer := vectorizer.tokenizer) is StemmingTokenizer:
        pattern, stop_words = check_stemming(tokenizer)
        values |= {
            "tokenizer": StemmingTokenizer,
            "tokenizer__stemmer": tokenizer.stemmer,
            "tokenizer__token_pattern": pattern,
            "tokenizer__stop_words": stop_words,
        }
    return {name: x for name, x in values.items() if name not in INCIDENTAL}


class _Comparison:
    """Compares two values of a parameter, looking inside them if they are functions.

    Two functions count as equal if they have the same code and read equal variables.
    Two methods must also be bound to equal objects. Caches are ignored, because their
    contents depend on the text that each function has seen.
    """

    def __init__(self) -> None:
        #: Whether the comparison skipped something that might differ. That can be two
        #: dicts with different keys, which may just be caches, or two objects that
        #: cannot be compared.
        self.has_doubt = False
        # The pairs compared so far, by id. The objects are stored too, so that Python
        # cannot reuse their ids.
        self._visited: dict[tuple[int, int], tuple[object, object]] = {}

    def is_same_parameter(self, ours: Any, theirs: Any) -> bool:
        both = ours, theirs
        if all(isinstance(x, (list, tuple, np.ndarray)) for x in both):
            return list(ours) == list(theirs)
        # Do not let an integer equal a float, because max_df=1 differs from max_df=1.0.
        if all(isinstance(x, Real) for x in both):
            return ours == theirs and len({isinstance(x, Integral) for x in both}) == 1
        if all(isinstance(x, (FunctionType, MethodType)) for x in both):
            return self._is_same(ours, theirs)
        return _is_equal(ours, theirs)

    def _is_same(self, ours: Any, theirs: Any) -> bool:
        if ours is theirs or (id(ours), id(theirs)) in self._visited:
            return True
        if isinstance(ours, PLAIN_VALUES):
            return _is_equal(ours, theirs)
        self._visited[id(ours), id(theirs)] = ours, theirs
        if not self._is_same(type(ours), type(theirs)):
            return False
        if isinstance(ours, (list, tuple)):
            return len(ours) == len(theirs) and all(map(self._is_same, ours, theirs))
        if isinstance(ours, Mapping):
            self.has_doubt |= ours.keys() != theirs.keys()
            shared = ours.keys() & theirs.keys()
            return all(self._is_same(ours[key], theirs[key]) for key in shared)
        if _is_equal(ours, theirs):
            return True
        try:
            return self._is_same(_parts_of(ours), _parts_of(theirs))
        except (pickle.PicklingError, RecursionError, TypeError):
            self.has_doubt = True  # for example, a lock cannot be pickled
            return True


def _is_equal(ours: object, theirs: object) -> bool:
    with suppress(TypeError, ValueError):  # == on arrays has no single truth value
        if ours == theirs:
            return True
    with suppress(pickle.PicklingError, AttributeError, TypeError, ValueError):
        return pickle.dumps(ours) == pickle.dumps(theirs)
    return False


def _parts_of(value: Any) -> list[object]:
    """Return the parts that determine how a function, class or object behaves."""
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, FunctionType):
        return [value.__code__, _settings(_variables(value))]
    if isinstance(value, partial):
        return [value.func, value.args, sorted(value.keywords.items())]
    if isinstance(value, type):
        own = {name: x for name, x in vars(value).items() if not name.startswith("__")}
        return [value.__qualname__, value.__bases__, _settings(own)]
    if isinstance(value, (CountVectorizer, HashingVectorizer)):
        # A tokenizer is often a method of its vectorizer. Compare that vectorizer's
        # settings, but not its fitted attributes.
        names = {name for name in vars(value) if name.strip("_") == name}
        public = {name: vars(value)[name] for name in names.difference(INCIDENTAL)}
        return [_settings(public | _parameters(value))]
    # Compare what pickle would store, so that a __getstate__ can leave out caches.
    # Use pickle protocol 4, because protocol 5 wraps arrays in buffers that we cannot
    # compare.
    recipe = value.__reduce_ex__(4)
    parts = [list(part) if isinstance(part, Iterator) else part for part in recipe]
    return [_settings(part) if isinstance(part, dict) else part for part in parts]


def _variables(function: FunctionType) -> dict[str, object]:
    """Return a function's default arguments, and the outer variables that it reads."""
    code, shared = function.__code__, function.__globals__
    variables = {name: shared[name] for name in _names_in(code) if name in shared}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        # Reading the cell raises ValueError if the enclosed variable has no value.
        with suppress(ValueError):
            variables[name] = cell.cell_contents
    positional = reversed(code.co_varnames[: code.co_argcount])
    variables.update(zip(positional, (function.__defaults__ or ())[::-1], strict=False))
    return variables | (function.__kwdefaults__ or {})


def _names_in(code: CodeType) -> Iterator[str]:
    """Yield the global and attribute names that a function's code uses.

    Generators, lambdas, inner functions and, before Python 3.12, comprehensions have
    code of their own, which is among the constants of the code that contains them.
    """
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _settings(variables: Mapping[str, object]) -> dict[str, object]:
    """Return the variables, except dicts whose names suggest that they are caches."""
    return {
        name: value
        for name, value in variables.items()
        if not (isinstance(value, Mapping) and CACHE_NAME.search(str(name)))
    }
