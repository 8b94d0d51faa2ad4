"""Turns documents into terms, counts and weights, and stores the fitted results."""

from ._analysis import TextMixin, make_analysis
from ._comparison import check_mergeable
from ._counting import NumberedRows, TermCounts, count_terms
from ._learning import FittedTerms, Learned, Learner
from ._memoising import by_parameters
from ._overrides import COUNTING_STEPS, HASHING_STEPS, LEARNING_STEPS, warn_of_overrides
from ._parameters import (
    check_has_text,
    check_pruning,
    describe_analysis,
    given_terms,
)
from ._patterns import DEFAULT_TOKEN_PATTERN
from ._selection import ScoreFunction, check_score_func, make_selection
from ._stemming import StemmingTokenizer
from ._steps import Analysis, Prepared
from ._storage import restore_terms, store_terms
from ._vocabulary import Vocabulary, pack_terms
from ._weighting import check_idf, fit_weights, is_stock_transformer, new_transformer
