"""Warns of overrides of those private steps of scikit-learn's that never run here.

The kernels count, prune and sort in one go, without the Python dict and the matrix of
counts that these methods pass to each other. The steps that make tokens can be
overridden: `_analysis.py` then runs them in Python.
"""

import warnings

from .._inheritance import overrides

_EDIT_VOCABULARY = "pass vocabulary, or assign vocabulary_ after fit"
# Each method, and another way to do what its overrides usually do
ALTERNATIVES = {
    "_count_vocab": "override build_analyzer or transform",
    "_limit_features": f"set min_df, max_df or max_features, {_EDIT_VOCABULARY}",
    "_sort_features": _EDIT_VOCABULARY,
    "_validate_vocabulary": _EDIT_VOCABULARY,
    "_check_vocabulary": _EDIT_VOCABULARY,
    "_validate_ngram_range": "check ngram_range in an override of fit",
    "_get_hasher": "set n_features, alternate_sign or seed, or override transform",
}
# Those of the methods that scikit-learn calls to learn terms, to count, and to hash
LEARNING_STEPS = ("_limit_features", "_sort_features", "_validate_ngram_range")
COUNTING_STEPS = ("_count_vocab", "_validate_vocabulary", "_check_vocabulary")
HASHING_STEPS = ("_get_hasher", "_validate_ngram_range")


def warn_of_overrides(
    vectorizer: object, stock_class: type, steps: tuple[str, ...]
) -> None:
    """Warn of each of these steps that a subclass, or the instance, replaces."""
    for name in overrides(vectorizer, stock_class, *steps):
        warnings.warn(
            f"{type(vectorizer).__name__} overrides {name}, a private method of "
            "scikit-learn's whose work is done here without calling it, so the "
            f"override is ignored. Instead, {ALTERNATIVES[name]}; or derive the class "
            "from scikit-learn's vectorizer.",
            stacklevel=2,
        )
