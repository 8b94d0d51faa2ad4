"""The replacement for scikit-learn's CountVectorizer."""

from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import DTypeLike
from scipy.sparse import csr_matrix
from sklearn.exceptions import NotFittedError
from sklearn.feature_extraction.text import CountVectorizer

from .._inheritance import listed_attributes, overrides
from .._kernels.dict_edits import version_of
from .._maps import TermMap
from .._output import RowOutput, refuse_long_display
from .._parameters import check_sparse_dtype
from .._text import (
    COUNTING_STEPS,
    LEARNING_STEPS,
    Analysis,
    FittedTerms,
    Learned,
    Learner,
    TermCounts,
    TextMixin,
    Vocabulary,
    by_parameters,
    check_has_text,
    check_mergeable,
    check_pruning,
    describe_analysis,
    given_terms,
    make_analysis,
    restore_terms,
    store_terms,
    warn_of_overrides,
)
from .._types import Names
from ._docstrings import with_shared_entries
from ._feature_maps import Total
from ._persistence import with_format_version, without_format_version
from ._signatures import CountOptions, TypedParametersMixin

if TYPE_CHECKING:
    from typing_extensions import Self, Unpack


@with_shared_entries
class SparseJLCountVectorizer(TextMixin, TypedParametersMixin, CountVectorizer):
    r"""Count terms in compiled code: a faster ``CountVectorizer``.

    The parameters, matrix and vocabulary are exactly those of
    :class:`sklearn.feature_extraction.text.CountVectorizer`. It can also learn from a
    stream, by :meth:`partial_fit`, and from shards, by :meth:`merge`. For threads, call
    it under ``joblib.parallel_config(n_jobs=...)``.

    Parameters
    ----------
    $text_parameters
    $vocabulary_parameters
    dtype : numpy dtype, default=np.int64
        Type of the output.

    Attributes
    ----------
    $vocabulary_attributes

    See Also
    --------
    SparseJLTfidfVectorizer : Weights the counts, and can project them.
    SparseJLVectorizer : Hashes text, with no vocabulary and no fitting.

    Examples
    --------
    >>> from sklearn_sparsejl import SparseJLCountVectorizer
    >>> vectorizer = SparseJLCountVectorizer()
    >>> vectorizer.fit_transform(["Good film", "Bad, bad film"]).toarray()
    array([[0, 1, 1],
           [2, 1, 0]])
    >>> vectorizer.partial_fit(["A fine film"]).vocabulary_
    {'bad': 0, 'film': 1, 'fine': 2, 'good': 3}
    """

    # Switch off scikit-learn's validation of parameters. Every method runs our own
    # checks.
    _parameter_constraints: dict[str, list[object]] = {}  # noqa: RUF012
    _terms = FittedTerms()

    vocabulary: Any
    max_df: float
    min_df: float
    max_features: int | None
    dtype: DTypeLike | None
    fixed_vocabulary_: bool

    if TYPE_CHECKING:  # inherited from scikit-learn, which has no types

        def __init__(self, **options: Unpack[CountOptions]) -> None: ...
        def inverse_transform(self, X: Any) -> list[Names]: ...

    def fit(self, raw_documents: Any, y: Any = None) -> "Self":
        """Learn the vocabulary.

        Parameters
        ----------
        raw_documents : iterable of documents
            A list, generator, array, Series or Arrow array, or a table of one column.
            It is read once, in bounded batches.
        y : object
            Ignored.

        Returns
        -------
        self : object
            This vectorizer.
        """
        if overrides(self, SparseJLCountVectorizer, "fit_transform"):
            self.fit_transform(raw_documents)  # scikit-learn's fit calls it too
        else:
            learner = self._start_fit()
            self._keep(learner.learn(learner.count_all(raw_documents)))
        return self

    def fit_transform(self, raw_documents: Any, y: Any = None) -> csr_matrix:
        """Learn the vocabulary and count its terms, reading the text once.

        Parameters
        ----------
        raw_documents : iterable of documents
            As for :meth:`fit`.
        y : object
            Ignored.

        Returns
        -------
        X : sparse matrix of shape (n_samples, n_terms)
            As from :meth:`transform`.
        """
        learned, rows = self._start_fit().learn_with_rows(raw_documents)
        feature_map = self._count_map(learned.terms)
        X = feature_map.transform_numbered(rows, learned.n_documents)
        # Do not call self._keep, which in the tf-idf subclass also fits the idf
        # weights.
        SparseJLCountVectorizer._keep(self, learned)
        return X

    def partial_fit(self, X: Any, y: Any = None) -> "Self":
        """Add documents. The result is that of one :meth:`fit` on all so far.

        The counts of pruned terms are kept, as later documents may bring them back.
        Columns move as terms arrive, unless `vocabulary` is given or tf-idf has
        `n_components`. A call that fails changes nothing.

        Parameters
        ----------
        X : iterable of documents
            As for :meth:`fit`.
        y : object
            Ignored.

        Returns
        -------
        self : object
            This vectorizer.
        """
        learner = self._start_fit()
        earlier = self._earlier_counts(learner, "partial_fit")
        self._keep(learner.learn_so_far([*earlier, learner.count_all(X)]))
        return self

    def merge(self, other: "SparseJLCountVectorizer") -> "Self":
        """Add the documents that another vectorizer has seen.

        Parameters
        ----------
        other : vectorizer
            One with the same parameters. It is not changed. If they drop terms, both
            must have learned by :meth:`partial_fit`. Functions are compared by their
            code and by the variables and objects that they use.

        Returns
        -------
        self : object
            This vectorizer, as after one :meth:`fit` on the documents of both.
        """
        if not isinstance(other, SparseJLCountVectorizer):
            raise TypeError(
                f"merge takes a {type(self).__name__}; got {type(other).__name__}, "
                f"which keeps no counts. Fit a {type(self).__name__} on the same "
                "documents, and merge that."
            )
        learner = self._learner()
        check_mergeable(self, other)
        parts = [c for x in (self, other) for c in x._earlier_counts(learner, "merge")]
        if parts:
            self._keep(learner.learn_so_far(parts))
        return self

    def transform(self, raw_documents: Any) -> csr_matrix:
        """Count the terms of the vocabulary in documents.

        Parameters
        ----------
        raw_documents : iterable of documents
            As for :meth:`fit`.

        Returns
        -------
        X : sparse matrix of shape (n_samples, n_terms)
            Canonical CSR.
        """
        return self._count_map(self._usable_terms()).transform(raw_documents)

    def get_feature_names_out(self, input_features: Any = None) -> Names:
        """List the terms in the order of their columns.

        Parameters
        ----------
        input_features : None
            Ignored.

        Returns
        -------
        feature_names_out : ndarray of shape (n_terms,)
            The terms, as objects.
        """
        vocabulary = vocabulary_of(self._usable_terms())
        refuse_long_display(len(vocabulary))
        return np.fromiter(vocabulary.to_list(), object, len(vocabulary))

    @property
    def vocabulary_(self) -> dict[Any, int]:
        """A dict from each term to its column of the counts, built on first access."""
        if "vocabulary_" not in self.__dict__:
            mapping = vocabulary_of(self._terms).to_dict()
            agrees_with = mapping, version_of(mapping)
            self._terms = self._terms._replace(agrees_with=agrees_with)
            self.__dict__.setdefault("vocabulary_", mapping)
        return self.__dict__["vocabulary_"]

    @vocabulary_.setter
    def vocabulary_(self, value: Any) -> None:
        if not isinstance(value, dict):
            listed = given_terms(value)
            if listed is None:
                raise ValueError("vocabulary_ must map terms to columns; got None.")
            value = listed.to_dict()
        if value:  # the user may assign an empty dict and fill it afterwards
            self._terms = self._terms_of(value)
        self.__dict__["vocabulary_"] = value
        self.__dict__.setdefault("fixed_vocabulary_", self.vocabulary is not None)

    @vocabulary_.deleter
    def vocabulary_(self) -> None:
        self.__dict__.pop("vocabulary_", None)
        self._terms = FittedTerms()

    def _current_terms(self) -> FittedTerms:
        """Return the fitted terms, updated if the user has edited `vocabulary_`."""
        terms = self._terms  # read once, because another thread may replace it
        if (mapping := self.__dict__.get("vocabulary_")) is not None:
            known, version = terms.agrees_with
            if mapping is not known or version_of(mapping) != version:
                terms = self._terms = self._terms_of(mapping)
        return terms

    def _terms_of(self, mapping: dict[Any, int]) -> FittedTerms:
        """Return the fitted terms that match the dict `mapping`.

        The counts from fitting are kept only if the terms and their columns are
        unchanged.
        """
        agrees_with = mapping, version_of(mapping)
        old, new = self._terms.vocabulary, Vocabulary.of_mapping(mapping)
        is_same = old and old.terms == new.terms and old.columns is None
        terms = self._terms if is_same and new.columns is None else FittedTerms(new)
        return terms._replace(agrees_with=agrees_with)

    def _usable_terms(self) -> FittedTerms:
        """Return the fitted terms.

        Before any fit, the `vocabulary` parameter supplies the terms, if it is set.
        """
        if not self.__sklearn_is_fitted__():
            check_pruning(self)
            if given := given_terms(self.vocabulary):
                self._terms = FittedTerms(given)
            self.fixed_vocabulary_ = given is not None
        return self._current_terms()

    def _feature_map(self) -> TermMap:
        return self._count_map(self._usable_terms())

    def _count_map(self, terms: FittedTerms) -> TermMap:
        analysis, dtype, binary = self._check_counting()
        vocabulary = vocabulary_of(terms)
        output = RowOutput(len(vocabulary.terms), dtype)
        n_jobs = getattr(self, "n_jobs", None)
        return TermMap(analysis, vocabulary, output, binary, n_jobs=n_jobs)

    @by_parameters
    def _check_counting(self) -> tuple[Analysis, np.dtype, bool]:
        warn_of_overrides(self, SparseJLCountVectorizer, COUNTING_STEPS)
        analysis = make_analysis(self, SparseJLCountVectorizer)
        dtype = check_sparse_dtype(np.intc if self.dtype is None else self.dtype)
        check_pruning(self)
        return analysis, dtype, self.binary or dtype.kind == "b"

    def _learner(self, warn: bool = False) -> Learner:
        analysis, dtype, binary = self._check_counting()
        return Learner(
            analysis,
            describe_analysis(self),
            given_terms(self.vocabulary, is_lowered=warn and self.lowercase),
            self.min_df,
            self.max_df,
            self.max_features,
            binary,
            dtype,
            getattr(self, "n_jobs", None),
        )

    def _start_fit(self) -> Learner:
        self._validate_params()  # checks the constraints that a subclass declares
        warn_of_overrides(self, SparseJLCountVectorizer, LEARNING_STEPS)
        learner = self._learner(warn=True)
        if learner.given and learner.analysis.tokenizer:
            check_has_text(learner.given)
        self._warn_for_unused_params()
        self.build_analyzer()  # warns of stop words that can never match
        return learner

    def _fit_in_parts(self, total: Total, template: None) -> None:
        learner = self._start_fit()._replace(n_jobs=1)
        is_large = bool(learner.given)
        counts = total(learner.count_all, learner.add, is_large)
        self._keep(learner.learn(counts))

    def _earlier_counts(self, learner: Learner, method: str) -> list[TermCounts]:
        has_weights = hasattr(self, "idf_")
        return learner.earlier_counts(self._current_terms(), has_weights, method)

    def _keep(self, learned: Learned) -> None:
        self.__dict__.pop("vocabulary_", None)
        self._terms, self.fixed_vocabulary_ = learned.terms, self.vocabulary is not None

    def __sklearn_is_fitted__(self) -> bool:
        return self._terms.vocabulary is not None or "vocabulary_" in self.__dict__

    def __dir__(self) -> list[str]:
        return listed_attributes(self, "vocabulary_")

    def __getstate__(self) -> dict[str, Any]:
        terms = FittedTerms()
        # If the user is partway through editing vocabulary_, the dict may be invalid.
        # In that case it is pickled unchanged.
        with suppress(TypeError, ValueError):
            terms = self._current_terms()
        return with_format_version(store_terms(super().__getstate__(), terms))

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = restore_terms(without_format_version(state, self))
        super().__setstate__(state)


def vocabulary_of(terms: FittedTerms) -> Vocabulary:
    if terms.vocabulary is not None:
        return terms.vocabulary
    if terms.problem:
        raise NotFittedError(
            f"The documents so far give no vocabulary: {terms.problem.rstrip('.')}. "
            "You can also pass more documents to partial_fit."
        )
    raise NotFittedError("Vocabulary not fitted or provided. Call fit first.")
