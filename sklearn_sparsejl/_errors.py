"""Errors that are also of the type that scikit-learn raises in their place."""

import re


class ParameterError(ValueError, TypeError):
    """A bad parameter. Both a ValueError and a TypeError, as in scikit-learn."""


class UnreadableError(ValueError, TypeError, AttributeError):
    """A sample of the wrong kind, on which scikit-learn would call a missing method."""


class EncodingError(ParameterError, LookupError):
    """An `encoding` that Python does not know."""


class PatternError(ParameterError, re.error):
    """A `token_pattern` that is no regular expression."""


class NotInvertibleError(ValueError, NotImplementedError):
    """A method that assumes one column for each term, called with a projection."""
