"""Exception classes for bad parameters and input.

Each class also inherits from the exception that scikit-learn raises in the same
situation, so that users' existing ``except`` clauses still catch it.
"""

import re


class ParameterError(ValueError, TypeError):
    """A bad parameter. Both a ValueError and a TypeError, as in scikit-learn."""


class UnreadableError(ValueError, TypeError, AttributeError):
    """Input that cannot be used, usually a sample of the wrong type.

    It is also an AttributeError, for two reasons. scikit-learn may raise that for such
    a sample. And `hasattr` must return False if the SVD raises this error while it
    computes a fitted attribute.
    """


class EncodingError(ParameterError, LookupError):
    """An `encoding` that Python does not know."""


class PatternError(ParameterError, re.error):
    """A `token_pattern` that is not a valid regular expression."""


class NotInvertibleError(ValueError, NotImplementedError):
    """Raised when a method needs one column per term, but the output is projected."""
