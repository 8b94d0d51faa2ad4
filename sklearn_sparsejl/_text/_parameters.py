"""Checks and describes the parameters of the vectorizers."""

import warnings
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.feature_extraction.text import CountVectorizer

from .._errors import ParameterError
from .._parameters import check_choice, check_flag, check_integer
from ._stemming import StemmingTokenizer, describe_stemming
from ._vocabulary import Vocabulary

if TYPE_CHECKING:
    from ._analysis import TextMixin

MAX_NGRAM_LENGTH = 1024
# The parameters that decide what is counted
ANALYSIS = (
    "strip_accents",
    "lowercase",
    "preprocessor",
    "tokenizer",
    "analyzer",
    "stop_words",
    "token_pattern",
    "ngram_range",
)


def check_text_parameters(vectorizer: "TextMixin") -> None:
    """Check the text parameters.

    `preprocessor`, `strip_accents`, `tokenizer` and `stop_words` are checked only if
    the chosen analyzer uses them.
    """
    check_choice(vectorizer.input, "input", ("content", "filename", "file"))
    errors = ("strict", "ignore", "replace")
    check_choice(vectorizer.decode_error, "decode_error", errors)
    check_choice(getattr(vectorizer, "missing", "error"), "missing", ("error", "empty"))
    check_flag(vectorizer.lowercase, "lowercase")
    check_flag(vectorizer.binary, "binary")
    if not isinstance(vectorizer.encoding, str):
        raise ParameterError(
            f"encoding must name a codec, such as 'utf-8'; got {vectorizer.encoding!r}."
        )
    _check_ngram_range(vectorizer.ngram_range)
    if callable(vectorizer.analyzer):
        return
    check_choice(vectorizer.analyzer, "analyzer", ("word", "char", "char_wb"))
    _check_callable(vectorizer.preprocessor, "preprocessor")
    strip, stop_words = vectorizer.strip_accents, vectorizer.stop_words
    if vectorizer.preprocessor is None and strip and not callable(strip):
        check_choice(strip, "strip_accents", ("ascii", "unicode", None))
    if vectorizer.analyzer != "word":
        return
    _check_callable(vectorizer.tokenizer, "tokenizer")
    if isinstance(stop_words, str):
        check_choice(stop_words, "stop_words", ("english", None))
    elif stop_words is not None and not np.iterable(stop_words):
        raise ParameterError(
            "stop_words must be 'english', a list of words or None; got "
            f"stop_words={stop_words!r}."
        )


def _check_callable(value: object, name: str) -> None:
    if value is not None and not callable(value):
        raise ParameterError(
            f"{name} must be a function or None; got {name}={value!r}."
        )


def _check_ngram_range(bounds: object) -> None:
    if not isinstance(bounds, (tuple, list)) or len(bounds) != 2:
        raise ParameterError(
            f"ngram_range must be a tuple (min_n, max_n); got {bounds!r}."
        )
    min_n = check_integer(bounds[0], "ngram_range[0]", 0)
    max_n = check_integer(bounds[1], "ngram_range[1]", 0)
    if min_n > max_n:  # callers match on scikit-learn's wording of this error
        raise ParameterError(
            f"Invalid value for ngram_range={bounds} lower boundary larger than "
            f"the upper boundary. ngram_range[0] must be at most {max_n}."
        )
    check_integer(max_n, "ngram_range[1]", 1, MAX_NGRAM_LENGTH)


def check_pruning(vectorizer: CountVectorizer) -> None:
    """Check `min_df`, `max_df`, `max_features` and `vocabulary`."""
    for name in ("min_df", "max_df"):
        if not _is_document_bound(bound := getattr(vectorizer, name)):
            raise ParameterError(
                f"{name} must be a number of documents, at least 1, or a share of "
                f"them, from 0.0 to 1.0; got {name}={bound!r}."
            )
    if vectorizer.max_features is not None:
        check_integer(vectorizer.max_features, "max_features", 1, also="None")
    if (given := vectorizer.vocabulary) is not None and not hasattr(given, "__iter__"):
        raise ParameterError(
            "vocabulary must be a mapping from terms to columns, a list of terms "
            f"or None; got vocabulary={given!r:.80}."
        )


def _is_document_bound(bound: object) -> bool:
    # The exact types come first, because testing for Integral or Real is slow.
    if type(bound) is not float and isinstance(bound, (int, Integral)):
        return int(bound) >= 1
    return isinstance(bound, (float, Real)) and 0 <= float(bound) <= 1


def given_terms(vocabulary: Any, is_lowered: bool = False) -> Vocabulary | None:
    """Convert the `vocabulary` parameter to a Vocabulary, or return None if unset.

    scikit-learn validates the parameter, so that its rules and error messages apply.
    """
    if vocabulary is None:
        return None
    checker = CountVectorizer(vocabulary=vocabulary)
    checker.transform([])
    if is_lowered:
        text = "".join(term for term in checker.vocabulary_ if isinstance(term, str))
        if any(map(str.isupper, set(text))):
            warnings.warn(
                "Upper case characters found in vocabulary while 'lowercase' is "
                "True. These entries will not be matched with any documents. "
                "Lowercase them, or set lowercase=False.",
                stacklevel=4,
            )
    return Vocabulary.of_mapping(checker.vocabulary_)


def check_has_text(given: Vocabulary) -> None:
    """Refuse a vocabulary with no str terms, as built-in analyzers produce only str."""
    if not (given.is_text or any(isinstance(term, str) for term in given.to_list())):
        raise TypeError(
            f"vocabulary has no str among its terms: {given.to_list()!r:.80}. If it is "
            "a Series from terms to columns, pass vocabulary.to_dict()."
        )


def describe_analysis(vectorizer: CountVectorizer) -> str:
    """Return a string that records the parameters that decide what is counted.

    A parameter that is a function is recorded by its name.
    """
    values = {name: getattr(vectorizer, name) for name in ANALYSIS}
    values = {name: _name_of(x) if callable(x) else x for name, x in values.items()}
    if isinstance(vectorizer.tokenizer, StemmingTokenizer):
        values["tokenizer"] += describe_stemming(vectorizer.tokenizer)
    if not isinstance(vectorizer.stop_words, str) and vectorizer.stop_words is not None:
        values["stop_words"] = sorted(set(map(str, vectorizer.stop_words)))
    values["ngram_range"] = [int(n) for n in vectorizer.ngram_range]
    values["vocabulary"] = vectorizer.vocabulary is not None
    return "; ".join(f"{name}={value}" for name, value in values.items())


def _name_of(function: object) -> str:
    return getattr(function, "__qualname__", type(function).__qualname__)
