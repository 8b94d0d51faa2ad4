"""Memoises the vectorizers' checks and plans, by the values of their parameters."""

from collections.abc import Callable
from functools import cache
from inspect import signature
from operator import attrgetter, itemgetter
from typing import Any, TypeVar

from sklearn.feature_extraction import text
from sklearn.feature_extraction.text import ENGLISH_STOP_WORDS

from .._memo import memoised
from . import _analysis
from ._stemming import StemmingTokenizer

Vectorizer = TypeVar("Vectorizer")
Plan = TypeVar("Plan")

# Besides its parameters, a vectorizer may have these attributes, which bear on no plan.
# Any other attribute might replace a method.
FITTED = {"_terms", "_tfidf", "vocabulary_", "fixed_vocabulary_"}
SET_BY_SCIKIT_LEARN = {"_stop_words_id", "_sklearn_output_config"}

_methods_of = attrgetter(
    "get_stop_words", *_analysis.PREPARING_METHODS, *_analysis.TOKENISING_METHODS
)


def by_parameters(method: Callable[[Vectorizer], Plan]) -> Callable[[Vectorizer], Plan]:
    """Memoise a method that reads only parameters, and does not refer back to `self`.

    It may warn only of overridden methods, because it is always called if there is one.
    """
    return memoised(method, _key_of)


def _key_of(vectorizer: Any) -> Any:
    """Return the values that a plan depends on. If it may depend on more, return the
    vectorizer itself, which is never memoised.
    """
    cls: Any = type(vectorizer)
    own, tokenizer = vars(vectorizer), vectorizer.tokenizer
    if not cls.__module__.startswith("sklearn_sparsejl."):  # a user's subclass
        return vectorizer
    read_others, attributes, methods = _layout_of(cls)
    if (
        not attributes.issuperset(own)
        or _methods_of(cls) != methods  # a method has been patched on a class
        or type(vectorizer.ngram_range) not in (tuple, list)
        # Some programs add stop words by replacing scikit-learn's list.
        or text.ENGLISH_STOP_WORDS is not ENGLISH_STOP_WORDS
    ):
        return vectorizer
    # A given vocabulary may be long, and only its type is checked.
    types = cls, type(own.get("vocabulary")), type(tokenizer)
    if type(tokenizer) is StemmingTokenizer and type(tokenizer.stemmer) is str:
        tokenizer = tokenizer.stemmer, tokenizer.token_pattern, tokenizer.stop_words
    return *types, tokenizer, _analysis.BATCH_CHARACTERS, *read_others(own)


@cache
def _layout_of(cls: Any) -> tuple[Callable[[Any], Any], set[str], Any]:
    names = set(signature(cls.__init__).parameters) - {"self"}
    others = names - {"vocabulary", "tokenizer"}
    return itemgetter(*others), names | FITTED | SET_BY_SCIKIT_LEARN, _methods_of(cls)
