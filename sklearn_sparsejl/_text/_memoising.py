"""Memoises the vectorizers' checks and plans, by the values of their parameters."""

from collections.abc import Callable
from functools import cache, wraps
from inspect import signature
from operator import itemgetter
from typing import Any, TypeVar

from sklearn.feature_extraction import text
from sklearn.feature_extraction.text import ENGLISH_STOP_WORDS

from .._memo import memoised
from . import _analysis
from ._stemming import StemmingTokenizer

Vectorizer = TypeVar("Vectorizer")
Plan = TypeVar("Plan")

# A memoised method must not read these. They are quicker to check than to compare.
PRUNING = {"min_df", "max_df", "max_features", "vocabulary"}
# Besides its parameters, a vectorizer may have these attributes, which bear on no plan.
# Any other attribute might replace a method.
FITTED = {"_terms", "_tfidf", "vocabulary_", "fixed_vocabulary_"}
SET_BY_SCIKIT_LEARN = {"_stop_words_id", "_sklearn_output_config"}


def by_parameters(method: Callable[[Vectorizer], Plan]) -> Callable[[Vectorizer], Plan]:
    """Memoise a method that reads only parameters, and does not refer back to `self`.

    It may warn only of overridden methods, because it is always called if there is one.
    """
    # Equal keys get the same list, which holds the plan once one has been made.
    plans_for = memoised(lambda *key: list[Plan]())

    @wraps(method)
    def remembering(vectorizer: Any) -> Plan:
        key = _key_of(vectorizer)
        plans = plans_for(*key) if key else []
        if not plans:
            plans.append(method(vectorizer))
        return plans[0]

    return remembering


def _key_of(vectorizer: Any) -> tuple[Any, ...]:
    """Return the values that a plan depends on, or nothing if it may depend on more.

    The tuple is as flat as possible, because nested values are slow to compare.
    """
    cls: Any = type(vectorizer)
    own, tokenizer = vars(vectorizer), vectorizer.tokenizer
    if not cls.__module__.startswith("sklearn_sparsejl."):  # a user's subclass
        return ()
    read_others, attributes = _layout_of(cls)
    if (
        not attributes.issuperset(own)
        or type(vectorizer.ngram_range) not in (tuple, list)
        # Some programs add stop words by replacing scikit-learn's list.
        or text.ENGLISH_STOP_WORDS is not ENGLISH_STOP_WORDS
    ):
        return ()
    key = cls, _analysis.BATCH_CHARACTERS, *read_others(own), type(tokenizer)
    if type(tokenizer) is StemmingTokenizer and type(tokenizer.stemmer) is str:
        key += tokenizer.stemmer, tokenizer.token_pattern, tokenizer.stop_words
    else:
        key += (tokenizer,)
    return (*key, *vectorizer.ngram_range)


@cache
def _layout_of(cls: Any) -> tuple[Callable[[Any], Any], set[str]]:
    names = set(signature(cls.__init__).parameters) - {"self"}
    others = names - PRUNING - {"tokenizer", "ngram_range"}
    return itemgetter(*others), names | FITTED | SET_BY_SCIKIT_LEARN
