"""From documents to terms, their counts and their weights, and how those are stored."""

from ._analysis import Analysis, TextMixin, plan_analysis
from ._learning import FittedTerms, Learned, Learner
from ._parameters import (
    check_has_text,
    check_mergeable,
    check_pruning,
    describe_analysis,
    given_terms,
)
from ._patterns import DEFAULT_TOKEN_PATTERN
from ._plans import HashedTextPlan, TermPlan
from ._storage import restore_terms, store_terms
from ._vocabulary import Vocabulary, pack_terms
from ._weighting import check_idf, fit_weights, is_stock_transformer, new_transformer
