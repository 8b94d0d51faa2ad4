"""From documents to terms, their counts and their weights, and how those are stored."""

from ._analysis import DEFAULT_TOKEN_PATTERN, Analysis
from ._counting import NumberedRows, TermCounts, count_terms, merge_counts
from ._fitted_terms import (
    FittedTerms,
    check_idf,
    from_plain,
    learn_terms,
    to_plain,
    weighting_of,
)
from ._vocabulary import Vocabulary, pack_terms
from ._weighting import Tfidf

__all__ = [
    "DEFAULT_TOKEN_PATTERN",
    "Analysis",
    "FittedTerms",
    "NumberedRows",
    "TermCounts",
    "Tfidf",
    "Vocabulary",
    "check_idf",
    "count_terms",
    "from_plain",
    "learn_terms",
    "merge_counts",
    "pack_terms",
    "to_plain",
    "weighting_of",
]
