"""Errors that are also of the type that scikit-learn raises in their place."""


class ParameterError(ValueError, TypeError):
    """A bad parameter. Both a ValueError and a TypeError, as in scikit-learn."""


class UnreadableError(ValueError, TypeError, AttributeError):
    """A sample of the wrong kind, on which scikit-learn would call a missing method."""
