"""Warns when a user overrides a private scikit-learn method that we never call.

scikit-learn counts, prunes and sorts terms in separate private methods. Our kernels do
all of that without those methods, so overriding them has no effect. Overriding the
methods that make tokens does work, because `_analysis.py` runs those in Python.
"""

import warnings

from .._inheritance import overrides

_EDIT_VOCABULARY = "pass vocabulary, or assign vocabulary_ after fit"
# For each method that is never called, the advice that the warning gives
ALTERNATIVES = {
    "_count_vocab": "override build_analyzer or transform",
    "_limit_features": f"set min_df, max_df or max_features, {_EDIT_VOCABULARY}",
    "_sort_features": _EDIT_VOCABULARY,
    "_validate_vocabulary": _EDIT_VOCABULARY,
    "_check_vocabulary": _EDIT_VOCABULARY,
    "_validate_ngram_range": "check ngram_range in an override of fit",
    "_get_hasher": "set n_features, alternate_sign or seed, or override transform",
}
# The methods that scikit-learn would call to learn a vocabulary, to count terms, and to
# hash terms
LEARNING_STEPS = ("_limit_features", "_sort_features", "_validate_ngram_range")
COUNTING_STEPS = ("_count_vocab", "_validate_vocabulary", "_check_vocabulary")
HASHING_STEPS = ("_get_hasher", "_validate_ngram_range")


def warn_of_overrides(
    vectorizer: object, stock_class: type, steps: tuple[str, ...]
) -> None:
    """Warn about each method in `steps` that a subclass or the instance overrides."""
    for name in overrides(vectorizer, stock_class, *steps):
        warnings.warn(
            f"{type(vectorizer).__name__} overrides {name}, a private method of "
            "scikit-learn that this vectorizer never calls, so the "
            f"override is ignored. Instead, {ALTERNATIVES[name]}; or derive the class "
            "from scikit-learn's vectorizer.",
            stacklevel=2,
        )
