"""The parameters and state of a tf-idf vectorizer: all that does not make output."""

import pickle
import warnings
from collections import deque
from contextlib import suppress
from numbers import Integral, Real
from types import FunctionType, MethodType
from typing import Any

import numpy as np
from sklearn.exceptions import NotFittedError
from sklearn.feature_extraction.text import CountVectorizer, TfidfTransformer

from .._errors import ParameterError
from .._inheritance import listed_attributes
from .._parameters import check_choice, check_flag, check_integer
from .._text import (
    FittedTerms,
    NumberedRows,
    TermCounts,
    Vocabulary,
    check_idf,
    from_plain,
    learn_terms,
    merge_counts,
    to_plain,
    weighting_of,
)
from .._types import FloatArray, Norm

# The parameters that decide what is counted
ANALYSIS = (
    "strip_accents",
    "lowercase",
    "preprocessor",
    "tokenizer",
    "analyzer",
    "stop_words",
    "token_pattern",
    "ngram_range",
)
# Those that two vectorizers may differ in, and still be merged
INCIDENTAL = ("input", "encoding", "decode_error", "missing", "dense_output", "n_jobs")


class TermLearningMixin:
    """Keeps terms packed, behind the attributes that ``TfidfVectorizer`` has."""

    _terms = FittedTerms()

    vocabulary: Any
    max_df: float
    min_df: float
    max_features: int | None
    dtype: Any
    norm: Norm | None
    use_idf: bool
    fixed_vocabulary_: bool

    @property
    def vocabulary_(self) -> dict[Any, int]:
        """From each term to its column of the tf-idf matrix; built on first access."""
        return self._fitted_vocabulary().mapping

    @vocabulary_.setter
    def vocabulary_(self, value: Any) -> None:
        weighting = self._terms.weighting or weighting_of(self)
        self._terms = FittedTerms(_as_vocabulary(value), self._terms.idf, weighting)
        vars(self).setdefault("fixed_vocabulary_", self.vocabulary is not None)

    @property
    def idf_(self) -> FloatArray:
        """The weight of each term, by its column of the tf-idf matrix."""
        if self._terms.idf is None:
            self._fitted_vocabulary()
            raise NotFittedError(
                "This vectorizer has no idf_. Fit it with use_idf=True, or set idf_."
            )
        return self._terms.idf

    @idf_.setter
    def idf_(self, value: Any) -> None:
        if not self.use_idf:  # misspelt as in scikit-learn, whose callers match on it
            raise ValueError(
                "`idf_` cannot be set when `user_idf=False`. Set use_idf=True."
            )
        vocabulary = self._given_vocabulary() or self._terms.vocabulary
        weighting = {**(self._terms.weighting or weighting_of(self)), "use_idf": True}
        self._terms = FittedTerms(vocabulary, check_idf(value, vocabulary), weighting)
        self.fixed_vocabulary_ = self.vocabulary is not None

    @property
    def _tfidf(self) -> TfidfTransformer:
        """The second step of scikit-learn's vectorizer, for tools that look inside."""
        if self._terms.weighting is None:
            raise self._not_fitted()
        transformer = TfidfTransformer(**self._terms.weighting)
        if self._terms.vocabulary is not None:
            transformer.n_features_in_ = len(self._terms.vocabulary)
        if self._terms.idf is not None:
            transformer.idf_ = self._terms.idf
        return transformer

    def _not_fitted(self) -> NotFittedError:
        if self._terms.problem:
            return NotFittedError(
                "The documents so far leave no vocabulary: "
                f"{self._terms.problem.rstrip('.')}. Or pass more to partial_fit."
            )
        return NotFittedError(
            "The TF-IDF vectorizer is not fitted. Vocabulary not fitted or provided: "
            "call fit, or set vocabulary_ and idf_."
        )

    def _fitted_vocabulary(self) -> Vocabulary:
        if self._terms.vocabulary is None:
            raise self._not_fitted()
        return self._terms.vocabulary

    def _given_vocabulary(self) -> Vocabulary | None:
        return None if self.vocabulary is None else _as_vocabulary(self.vocabulary)

    def _check_term_parameters(self) -> np.dtype:
        """Return the type of the output."""
        for name in ("min_df", "max_df"):
            if not _is_document_bound(bound := getattr(self, name)):
                raise ParameterError(
                    f"{name} must be a number of documents, at least 1, or a share of "
                    f"them, from 0.0 to 1.0; got {name}={bound!r}."
                )
        if self.max_features is not None:
            check_integer(self.max_features, "max_features", 1, also="None")
        if self.vocabulary is not None and not hasattr(self.vocabulary, "__iter__"):
            raise ParameterError(
                "vocabulary must be a mapping from terms to columns, a list of terms "
                f"or None; got vocabulary={self.vocabulary!r:.80}."
            )
        check_choice(self.norm, "norm", ("l1", "l2", None))
        for name in ("binary", "use_idf", "smooth_idf", "sublinear_tf"):
            check_flag(getattr(self, name), name)
        with suppress(TypeError):
            if (dtype := np.dtype(self.dtype)).kind in "biuf" and dtype.char != "e":
                return dtype
        raise ParameterError(
            f"dtype must be numpy.float64 or numpy.float32; got dtype={self.dtype!r}."
        )

    def _warn_of_capitals(self: Any, given: Vocabulary | None) -> None:
        if given and self.lowercase:
            text = "".join(term for term in given.to_list() if isinstance(term, str))
            if any(map(str.isupper, set(text))):
                warnings.warn(
                    "Upper case characters found in vocabulary while 'lowercase' is "
                    "True. These entries will not be matched with any documents. "
                    "Lowercase them, or set lowercase=False.",
                    stacklevel=4,
                )

    def _describe_analysis(self: Any) -> str:
        """Text that changes with what is counted. Functions show by their names."""
        values = {name: getattr(self, name) for name in ANALYSIS}
        values = {name: _name_of(x) if callable(x) else x for name, x in values.items()}
        if not isinstance(self.stop_words, str) and self.stop_words is not None:
            values["stop_words"] = sorted(set(map(str, self.stop_words)))
        values["ngram_range"] = [int(n) for n in self.ngram_range]
        values["vocabulary"] = self.vocabulary is not None
        return "; ".join(f"{name}={value}" for name, value in values.items())

    def _learn_all(
        self, counts: TermCounts, given: Vocabulary | None, rows: deque[NumberedRows]
    ) -> FittedTerms:
        """What `fit` learns. The rows' positions become columns of the vocabulary."""
        learned, kept = learn_terms(self, counts, given, self._describe_analysis())
        if learned.problem:
            raise ValueError(learned.problem)
        if not counts.n_documents:
            raise ValueError(
                "raw_documents is empty. If it is a generator, it may have been "
                "consumed."
            )
        if kept is None:
            return learned
        columns = np.full(len(counts.terms), -1, np.int32)
        columns[kept] = np.arange(len(kept), dtype=np.int32)
        for positions in {id(part.positions): part.positions for part in rows}.values():
            positions[:] = columns[positions]  # type: ignore[index]
        return learned._replace(counts=None)  # they would be most of the model's size

    def _counts_so_far(self, given: Vocabulary | None, method: str) -> list[TermCounts]:
        """What more documents can be added to: nothing, or one set of counts."""
        terms = self._terms
        if terms.counts is None:
            is_blank = terms.vocabulary is None or given is not None
            if is_blank and terms.idf is None and not terms.analysis:
                return []
            if terms.analysis:
                raise ValueError(
                    f"{method} cannot go on after a fit that dropped terms, by "
                    "min_df, max_df or max_features: their counts are gone, and more "
                    "documents could bring them back. Start again with partial_fit, "
                    "which keeps them."
                )
            raise ValueError(
                f"{method} cannot go on from a vocabulary_ or idf_ that was set by "
                "hand: there are no counts to add to. Start again with partial_fit."
            )
        if terms.analysis != self._describe_analysis() or (
            given and given.terms != terms.counts.terms
        ):
            raise ValueError(
                f"{method} cannot go on, as the vocabulary or a text parameter has "
                f"changed since the terms were counted, with {terms.analysis:.400}. "
                "Set it back, or start again on a clone."
            )
        return [terms.counts]

    def _learn_more(self, parts: list[TermCounts], given: Vocabulary | None) -> None:
        counts, _ = merge_counts(parts)
        self._keep(learn_terms(self, counts, given, self._describe_analysis())[0])

    def _keep(self, terms: FittedTerms) -> None:
        self._terms, self.fixed_vocabulary_ = terms, self.vocabulary is not None

    def _check_mergeable(self, other: Any) -> None:
        if not isinstance(other, TermLearningMixin):
            raise TypeError(
                f"merge takes a SparseJLTfidfVectorizer; got {type(other).__name__}, "
                "which keeps no counts. Fit one of ours on its documents."
            )
        ours, theirs = _decisive_parameters(self), _decisive_parameters(other)
        differing = [
            name
            for name in {**ours, **theirs}
            if not _is_same(ours.get(name), theirs.get(name))
        ]
        if differing:
            raise ValueError(
                f"Cannot merge vectorizers that differ in {', '.join(differing)}. Make "
                "both with the same parameters, for example with sklearn.base.clone."
            )

    def __sklearn_is_fitted__(self) -> bool:
        return self._terms.vocabulary is not None

    def __dir__(self) -> list[str]:
        return listed_attributes(self, "vocabulary_")

    def __getstate__(self) -> dict[str, Any]:
        state: Any = super().__getstate__()
        if "_terms" in state:
            return {**state, "_terms": to_plain(self._terms)}
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(  # type: ignore[misc]  # it checks the format's version
            {name: x for name, x in state.items() if name != "_terms"}
        )
        if "_terms" in state:
            is_given = bool(state.get("fixed_vocabulary_"))
            self._terms = from_plain(state["_terms"], is_given)


def _is_document_bound(bound: Any) -> bool:
    if type(bound) is not float and isinstance(bound, Integral):
        return int(bound) >= 1
    return isinstance(bound, (float, Real)) and 0 <= float(bound) <= 1


def _as_vocabulary(value: Any) -> Vocabulary:
    """Have scikit-learn check and order the terms, so its rules and errors hold."""
    checker = CountVectorizer(vocabulary=value)
    with suppress(NotFittedError):
        checker.transform([])
    if not hasattr(checker, "vocabulary_"):
        raise ValueError("vocabulary_ must map terms to columns; got None.")
    return Vocabulary.of(
        sorted(checker.vocabulary_, key=checker.vocabulary_.__getitem__)
    )


def _decisive_parameters(vectorizer: Any) -> dict[str, Any]:
    given = vectorizer._given_vocabulary()
    values = {**vectorizer.get_params(deep=False), "vocabulary": given and given.terms}
    if isinstance(vectorizer.stop_words, (list, tuple, np.ndarray)):
        values["stop_words"] = frozenset(vectorizer.stop_words)
    return {name: x for name, x in values.items() if name not in INCIDENTAL}


def _name_of(function: Any) -> str:
    return getattr(function, "__qualname__", type(function).__qualname__)


def _is_same(ours: Any, theirs: Any) -> bool:
    """Whether two values of a parameter mean the same, though one was pickled."""
    both = ours, theirs
    if all(isinstance(x, (list, tuple, np.ndarray)) for x in both):
        return list(ours) == list(theirs)
    if all(isinstance(x, Real) for x in both):  # max_df=1 is not max_df=1.0
        return ours == theirs and len({isinstance(x, Integral) for x in both}) == 1
    if all(isinstance(x, (FunctionType, MethodType)) for x in both):
        return _describe_function(ours) == _describe_function(theirs)
    with suppress(pickle.PicklingError, AttributeError, TypeError, ValueError):
        return bool(ours == theirs) or pickle.dumps(ours) == pickle.dumps(theirs)
    return False


def _describe_function(function: Any) -> list[Any]:
    """Its code, and the text, numbers and sets of words bound to it.

    Other objects may be caches.
    """
    bound = list(getattr(function, "__defaults__", None) or ())
    for cell in getattr(function, "__closure__", None) or ():
        with suppress(ValueError):  # an empty cell
            bound.append(cell.cell_contents)
    code = getattr(function, "__code__", None)
    return [code, *filter(_is_setting, bound)]


def _is_setting(value: Any) -> bool:
    items = value if isinstance(value, (set, frozenset, tuple)) else [value]
    return all(isinstance(item, (str, Real)) for item in items)
