"""Prunes counted terms into a vocabulary, and defines a vectorizer's fitted state."""

from collections import deque
from collections.abc import Callable
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ._counting import NumberedRows, TermCounts, count_terms, merge_counts
from ._steps import Analysis
from ._vocabulary import Vocabulary

# These messages begin with scikit-learn's wording, because callers match on it.
NO_TERMS = (
    "empty vocabulary; perhaps the documents only contain stop words, or are too short "
    "for ngram_range or token_pattern. Change those parameters, or the documents."
)
ALL_PRUNED = "After pruning, no terms remain. Try a lower min_df or a higher max_df."


class FittedTerms(NamedTuple):
    """A vectorizer's fitted vocabulary and counts.

    Fitting replaces this value in one assignment, so a fit that fails changes nothing.
    """

    vocabulary: Vocabulary | None = None
    #: The counts of every term seen. None if `fit` dropped some terms, or if the user
    #: assigned the vocabulary.
    counts: TermCounts | None = None
    #: A description of the text parameters that were in force during counting
    counted_with: str = ""
    #: If there are counts but no vocabulary, the error message that explains why
    problem: str = ""
    #: The `vocabulary_` dict that users see, and the dict's version when it last
    #: matched `vocabulary`. The version comes from `dict_edits.version_of`, and changes
    #: whenever the dict is edited.
    agrees_with: tuple[dict[Any, int] | None, int] = (None, 0)


class Learned(NamedTuple):
    """The fitted terms, and the document counts from which their idf is computed."""

    terms: FittedTerms
    document_frequencies: np.ndarray | None
    n_documents: int


class Learner(NamedTuple):
    """The checked parameters of a fit. It can be sent to another process."""

    analysis: Analysis
    description: str
    given: Vocabulary | None
    min_df: float
    max_df: float
    max_features: int | None
    binary: bool
    dtype: np.dtype
    n_jobs: int | None
    needs_documents: bool = False  # whether a fit on no documents is always an error

    def count_all(self, X: Any) -> TermCounts:
        """Return the counts of all terms in the documents, before any pruning."""
        return count_terms(self.analysis, X, self.given, False, self.n_jobs)[0]

    @staticmethod
    def add(parts: list[TermCounts]) -> TermCounts:
        """Return the sum of the counts of several sets of documents."""
        return merge_counts(parts)[0]

    def learn_so_far(self, parts: list[TermCounts]) -> Learned:
        """Build a vocabulary, keeping the counts of pruned terms for later batches."""
        return self._prune(self.add(parts))[0]

    def learn(self, counts: TermCounts) -> Learned:
        """Build the final vocabulary, and discard the counts if any term was pruned."""
        return self._finish(self._prune(counts)[0])

    def learn_with_rows(
        self,
        X: Any,
        select: Callable[[Learned, deque[NumberedRows]], np.ndarray] | None = None,
    ) -> tuple[Learned, deque[NumberedRows]]:
        """Learn a vocabulary, and also return a row for each document.

        A row lists the column numbers of the document's terms. If `select` is given, it
        is called with the pruned vocabulary and those rows, and returns the column
        numbers to keep.
        """
        counts, rows = count_terms(self.analysis, X, self.given, True, self.n_jobs)
        learned, kept = self._prune(counts)
        n_terms = len(counts.terms)
        if select is not None:
            columns = select(self._finish(learned), _renumber(rows, kept, n_terms))
            kept = columns.astype(np.int32) if kept is None else kept[columns]
            learned = self._restrict(counts, kept)
        return self._finish(learned), _renumber(rows, kept, n_terms)

    def earlier_counts(
        self, terms: FittedTerms, has_weights: bool, method: str
    ) -> list[TermCounts]:
        """Return a list that holds the counts fitted so far, or is empty if unfitted.

        Raise an error if `method`, such as partial_fit, cannot add to those counts.
        """
        if terms.counts is None:
            if terms.counted_with:
                raise ValueError(
                    f"{method} cannot go on after a fit that dropped terms, by "
                    "min_df, max_df or max_features: their counts are gone, and more "
                    "documents could bring them back. Start again with partial_fit, "
                    "which keeps them."
                )
            if has_weights or (terms.vocabulary and not self.given):
                raise ValueError(
                    f"{method} cannot go on from a vocabulary_ or idf_ that was set by "
                    "hand: there are no counts to add to. Start again with partial_fit."
                )
            return []
        if terms.counted_with != self.description or (
            self.given and self.given.terms != terms.counts.terms
        ):
            raise ValueError(
                f"{method} cannot go on, as the vocabulary or a text parameter has "
                f"changed since the terms were counted, with {terms.counted_with:.400}."
                " Set it back, or start again on a clone."
            )
        return [terms.counts]

    def _prune(self, counts: TermCounts) -> tuple[Learned, np.ndarray | None]:
        """Prune the counted terms into a vocabulary.

        Also return the positions of the terms that are kept, or None if all are kept.
        """
        kept, problem = (None, "") if self.given else self._choose(counts)
        return self._restrict(counts, kept, problem), kept

    def _restrict(
        self, counts: TermCounts, kept: np.ndarray | None, problem: str = ""
    ) -> Learned:
        """Make a vocabulary of the terms at the positions `kept`, or of all if None."""
        vocabulary, frequencies = None, None
        if kept is not None:
            vocabulary = Vocabulary(counts.terms.take(kept))
            frequencies = counts.documents[kept]
        elif not problem:
            vocabulary = self.given or Vocabulary(counts.terms)
            frequencies = counts.documents
        terms = FittedTerms(vocabulary, counts, self.description, problem)
        return Learned(terms, frequencies, counts.n_documents)

    def _choose(self, counts: TermCounts) -> tuple[np.ndarray | None, str]:
        """Return the positions of the terms to keep, and an error message.

        The message is empty unless no term can be kept. The positions are None if all
        terms are kept, or if there is an error.
        """
        low, high = (
            bound if isinstance(bound, Integral) else bound * counts.n_documents
            for bound in (self.min_df, self.max_df)
        )
        if not len(counts.terms):
            return None, NO_TERMS
        if high < low:
            return None, (
                "max_df corresponds to < documents than min_df, as there are "
                f"{counts.n_documents:,} documents. Lower min_df or raise max_df."
            )
        is_kept = (counts.documents >= low) & (counts.documents <= high)
        if self.max_features is None and is_kept.all():
            return None, ""
        kept = np.flatnonzero(is_kept)
        if not len(kept):
            return None, ALL_PRUNED
        if self.max_features is not None and len(kept) > self.max_features:
            # scikit-learn breaks ties by this unstable sort, which depends on the type.
            totals = (counts.documents if self.binary else counts.occurrences)[kept]
            sum_type = sparse.csr_array((1, 1), dtype=self.dtype).sum(axis=0).dtype
            order = (-totals.astype(sum_type)).argsort()
            kept = np.sort(kept[order[: self.max_features]])
        return None if len(kept) == len(counts.terms) else kept.astype(np.int32), ""

    def _finish(self, learned: Learned) -> Learned:
        terms = learned.terms
        if terms.vocabulary is None or terms.counts is None:
            raise ValueError(terms.problem)
        if self.needs_documents and not learned.n_documents:
            raise ValueError(
                "raw_documents is empty. If it is a generator, it may be used up."
            )
        if len(terms.vocabulary) < len(terms.counts.terms):
            # Drop the counts, because those of the pruned terms would take up most of
            # the fitted model's size.
            terms = terms._replace(counts=None)
        return learned._replace(terms=terms)


def _renumber(
    rows: deque[NumberedRows], kept: np.ndarray | None, n_terms: int
) -> deque[NumberedRows]:
    """Return a copy of `rows` in which the kept terms have the columns 0, 1, 2, ...

    Every other term gets the column -1, which drops it.
    """
    if kept is None:
        return rows.copy()
    columns = np.full(n_terms, -1, np.int32)
    columns[kept] = np.arange(len(kept), dtype=np.int32)
    shared = {id(part.positions): part.positions for part in rows}
    moved = {key: columns[positions] for key, positions in shared.items()}
    return deque(part._replace(positions=moved[id(part.positions)]) for part in rows)
