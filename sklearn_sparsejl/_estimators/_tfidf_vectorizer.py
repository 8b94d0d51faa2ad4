"""The replacement for scikit-learn's TfidfVectorizer."""

from collections import deque
from collections.abc import Callable, Iterable
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np
from scipy.sparse import csr_matrix
from sklearn.base import TransformerMixin
from sklearn.feature_extraction.text import TfidfVectorizer

from .._inheritance import overrides
from .._operator import Csr, FeatureHashing, real_dtype
from .._output import as_output, name_outputs, refuse_long_display
from .._parameters import MAX_COMPONENTS, MAX_S, check_integer
from .._reading import count_rows, read_twice
from .._text import (
    DEFAULT_TOKEN_PATTERN,
    Analysis,
    FittedTerms,
    NumberedRows,
    TermCounts,
    Tfidf,
    Vocabulary,
    count_terms,
    pack_terms,
)
from .._types import (
    Accents,
    AnalyzerName,
    Auto,
    DecodeError,
    DistinctRowConstruction,
    FloatArray,
    Generic,
    Missing,
    Names,
    Norm,
    Ranking,
    Result,
    Rows,
    TextInput,
    UnknownShape,
    Vector,
)
from ._docstrings import with_shared_entries
from ._named_columns import (
    NamedColumnsMixin,
    check_feature_list,
    check_weights,
    hash_columns,
    rank_features,
)
from ._projection import is_auto
from ._signatures import TfidfOptions
from ._sparse_projections import DEFAULT_S
from ._term_learning import TermLearningMixin
from ._text import TextMixin

if TYPE_CHECKING:
    from typing_extensions import Self, Unpack


@with_shared_entries
class SparseJLTfidfVectorizer(
    TextMixin,
    TermLearningMixin,
    NamedColumnsMixin,
    TransformerMixin,
    TfidfVectorizer,
    Generic[Result],
):
    r"""Tf-idf in compiled code, projected if you wish: a faster ``TfidfVectorizer``.

    With ``n_components=None``, the default, the matrix, vocabulary and weights are
    those of :class:`sklearn.feature_extraction.text.TfidfVectorizer`. With an integer,
    that matrix is multiplied by a sparse JL matrix in the same pass. A term's column
    then depends on its text alone, so :meth:`partial_fit` never changes the width.

    As in scikit-learn, `transform` follows a later change of a text parameter or of
    `binary`, but the pruning, `norm`, `use_idf`, `smooth_idf` and `sublinear_tf` are
    those of the last fit. `n_components` and `s` can be changed with no new fit.

    Parameters
    ----------
    $text_parameters
    max_df : float or int, default=1.0
        Drop terms that are in more than this share, or this number, of the documents.
    min_df : float or int, default=1
        Drop terms that are in less than this share, or this number, of the documents.
    max_features : int or None, default=None
        Of the rest, keep this many: those that occur most often.
    vocabulary : mapping, iterable or None, default=None
        The terms and their columns, if they are not to be learned. None are dropped.
    binary : bool, default=False
        Count each term of a document once.
    dtype : {numpy.float64, numpy.float32}, default=np.float64
        Type of the output.
    norm : {"l1", "l2"} or None, default="l2"
        Scale each row to unit norm, before any projection.
    use_idf : bool, default=True
        Weight a term by ``1 + log(n / df)``, if df of the n documents have it.
    smooth_idf : bool, default=True
        Add 1 to both n and df.
    sublinear_tf : bool, default=False
        Replace each count by ``1 + log(count)``.
    n_components : int or None, default=None
        Number of outputs, m. None gives one for each term.
    s : int or "auto", default="auto"
        Outputs that each term is spread over; "auto" is ``min(8, n_components)``.
        Ignored without `n_components`, as are the next three, so both fit in one grid.
    construction : {"block", "uniform"}, default="block"
        One output in each of s blocks, or any s distinct outputs.
    sign_consistent : bool, default=False
        Give all s outputs of a term the same sign.
    seed : int, default=0
        Different seeds give independent projections.
    dense_output : bool, default=False
        Return an array rather than a CSR matrix.
    n_jobs : int or None, default=None
        Workers for fitting and transforming: threads, unless
        :class:`joblib.parallel_config` names another backend. -1 means all cores. The
        result does not depend on it.
    $missing

    Attributes
    ----------
    vocabulary_ : dict
        From each term to its column before any projection. It is built when first
        read. Assign a new one to change it; edits in place have no effect.
    fixed_vocabulary_ : bool
        Whether `vocabulary` was given.
    idf_ : ndarray of shape (n_terms,)
        The weight of each term, if `use_idf` is true. It can be set.

    See Also
    --------
    SparseJLVectorizer : Hashes text, with no vocabulary and no fitting.

    Examples
    --------
    >>> from sklearn_sparsejl import SparseJLTfidfVectorizer
    >>> vectorizer = SparseJLTfidfVectorizer()
    >>> vectorizer.fit_transform(["Good film", "Bad, bad film"]).toarray().round(2)
    array([[0.  , 0.58, 0.81],
           [0.94, 0.34, 0.  ]])
    >>> vectorizer.vocabulary_
    {'bad': 0, 'film': 1, 'good': 2}
    >>> vectorizer.set_params(n_components=64).partial_fit(["A new film"])
    SparseJLTfidfVectorizer(n_components=64)
    >>> vectorizer.transform(["Good and new"]).shape
    (1, 64)
    """

    binary: bool
    smooth_idf: bool
    sublinear_tf: bool

    @overload
    def __init__(
        self: "SparseJLTfidfVectorizer[csr_matrix]",
        *,
        dense_output: Literal[False] = False,
        **options: "Unpack[TfidfOptions]",
    ) -> None: ...
    @overload
    def __init__(
        self: "SparseJLTfidfVectorizer[FloatArray]",
        *,
        dense_output: Literal[True],
        **options: "Unpack[TfidfOptions]",
    ) -> None: ...
    @overload
    def __init__(
        self: "SparseJLTfidfVectorizer[Any]",
        *,
        dense_output: bool,
        **options: "Unpack[TfidfOptions]",
    ) -> None: ...
    def __init__(
        self,
        *,
        input: TextInput = "content",
        encoding: str = "utf-8",
        decode_error: DecodeError = "strict",
        strip_accents: Accents | Callable[[str], str] | None = None,
        lowercase: bool = True,
        preprocessor: Callable[[Any], Any] | None = None,
        tokenizer: Callable[[Any], Any] | None = None,
        analyzer: AnalyzerName | Callable[[Any], Any] = "word",
        stop_words: Any = None,
        token_pattern: str | None = DEFAULT_TOKEN_PATTERN,
        ngram_range: tuple[int, int] = (1, 1),
        max_df: float = 1.0,
        min_df: float = 1,
        max_features: int | None = None,
        vocabulary: Any = None,
        binary: bool = False,
        dtype: Any = np.float64,
        norm: Norm | None = "l2",
        use_idf: bool = True,
        smooth_idf: bool = True,
        sublinear_tf: bool = False,
        n_components: int | None = None,
        s: int | Auto = "auto",
        construction: DistinctRowConstruction = "block",
        sign_consistent: bool = False,
        seed: int = 0,
        dense_output: bool = False,
        n_jobs: int | None = None,
        missing: Missing = "error",
    ) -> None:
        super().__init__(
            input=input,
            encoding=encoding,
            decode_error=decode_error,
            strip_accents=strip_accents,
            lowercase=lowercase,
            preprocessor=preprocessor,
            tokenizer=tokenizer,
            analyzer=analyzer,
            stop_words=stop_words,
            token_pattern=token_pattern,
            ngram_range=ngram_range,
            max_df=max_df,
            min_df=min_df,
            max_features=max_features,
            vocabulary=vocabulary,
            binary=binary,
            dtype=dtype,
            norm=norm,
            use_idf=use_idf,
            smooth_idf=smooth_idf,
            sublinear_tf=sublinear_tf,
        )
        self.n_components = n_components
        self.s = s
        self.construction = construction
        self.sign_consistent = sign_consistent
        self.seed = seed
        self.dense_output = dense_output
        self.n_jobs = n_jobs
        self.missing = missing

    def fit(self, raw_documents: Any, y: Any = None) -> "Self":
        """Learn the vocabulary and its weights.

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
        given = self._start_fit()
        counts, rows = self._count(raw_documents, given, keep_rows=False)
        self._keep(self._learn_all(counts, given, rows))
        return self

    def fit_transform(self, raw_documents: Any, y: Any = None) -> Result:
        """Learn the vocabulary and its weights, and transform, reading the text once.

        Parameters
        ----------
        raw_documents : iterable of documents
            As for :meth:`fit`.
        y : object
            Ignored.

        Returns
        -------
        X_new : {sparse matrix, ndarray} of shape (n_samples, n_outputs)
            As from :meth:`transform`.
        """
        # A subclass that overrides both has done its part twice, as scikit-learn needs.
        changes = partial(overrides, self, SparseJLTfidfVectorizer)
        if changes("transform") and not changes("fit_transform"):
            to_fit, to_transform = read_twice(raw_documents, self.input)
            return SparseJLTfidfVectorizer.fit(self, to_fit).transform(to_transform)
        given = self._start_fit()
        counts, rows = self._count(raw_documents, given, keep_rows=True)
        terms = self._learn_all(counts, given, rows)
        n_rows = counts.n_documents
        del counts
        tfidf, dtype = self._plan(terms)
        batches = (rows.popleft() for _ in range(len(rows)))  # freed as they are used
        result = self._as_output(
            self._stack(tfidf.append_rows, batches, tfidf.width, dtype, n_rows)
        )
        self._keep(terms)
        return result

    def partial_fit(self, X: Any, y: Any = None) -> "Self":
        """Add documents. The result is that of one :meth:`fit` on all so far.

        The counts of pruned terms are kept, as later documents may bring them back.
        Without `n_components` or `vocabulary`, the columns move as terms arrive. A call
        that fails changes nothing.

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
        given = self._start_fit()
        earlier = self._counts_so_far(given, "partial_fit")
        self._learn_more([*earlier, self._count(X, given, keep_rows=False)[0]], given)
        return self

    def merge(self, other: "SparseJLTfidfVectorizer") -> "Self":
        """Add the documents that another vectorizer has seen.

        Parameters
        ----------
        other : SparseJLTfidfVectorizer
            One with the same parameters. It is not changed. If they drop terms, both
            must have learned by :meth:`partial_fit`.

        Returns
        -------
        self : object
            This vectorizer, as after one :meth:`fit` on the documents of both.
        """
        self._check_parameters()
        self._check_mergeable(other)
        given = self._given_vocabulary()
        if parts := [
            c for x in (self, other) for c in x._counts_so_far(given, "merge")
        ]:
            self._learn_more(parts, given)
        return self

    def transform(self, raw_documents: Any) -> Result:
        """Weight the terms of documents, and project them if `n_components` is set.

        Parameters
        ----------
        raw_documents : iterable of documents
            As for :meth:`fit`.

        Returns
        -------
        X_new : {sparse matrix, ndarray} of shape (n_samples, n_outputs)
            Canonical CSR, or an array with ``dense_output=True``. Projected rows are
            not normalised again.
        """
        tfidf, dtype = self._plan(self._terms)
        analysis = Analysis(self, SparseJLTfidfVectorizer, None)
        batches = self._read(
            analysis, raw_documents, tfidf.hashing.operator.s if tfidf.hashing else 1
        )
        append = partial(tfidf.append_batch, analysis.samples)
        rows = self._stack(
            append, batches, tfidf.width, dtype, count_rows(raw_documents)
        )
        return self._as_output(rows)

    def inverse_transform(self, X: Any) -> list[Names]:
        """List the terms that each row has. A projected row has no such list.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_terms)
            Output of :meth:`transform`, with ``n_components=None``.

        Returns
        -------
        terms : list of ndarray
            The terms of each row's nonzero columns.
        """
        if self.n_components is not None:
            raise NotInvertibleError(
                f"With n_components={self.n_components} a column mixes many terms, so "
                "they cannot be listed. Use explain to rank terms for a model, or set "
                "n_components=None."
            )
        return super().inverse_transform(X)

    def get_feature_names_out(self, input_features: Any = None) -> Names:
        """Name the outputs: by their terms or, if projected, by their numbers.

        Parameters
        ----------
        input_features : None
            Ignored.

        Returns
        -------
        feature_names_out : ndarray of shape (n_outputs,)
            Strings, as objects.
        """
        vocabulary = (
            self._terms.vocabulary
            or self._given_vocabulary()
            or self._fitted_vocabulary()
        )
        if hashing := self._check_parameters()[0]:
            return name_outputs(self, hashing.operator.n_components)
        refuse_long_display(len(vocabulary))
        return np.fromiter(vocabulary.to_list(), object, len(vocabulary))

    def feature_columns(self, terms: Iterable[str]) -> csr_matrix:
        """Show where terms land in the output, and with which signs.

        Parameters
        ----------
        terms : iterable of str
            Terms as the analyzer gives them, such as ``"new york"``.

        Returns
        -------
        columns : sparse matrix of shape (len(terms), n_outputs)
            Row i is what a tf-idf weight of 1 for term i adds to a document's row. If
            projected, that is so for any term, in the vocabulary or not. Otherwise it
            is a 1 in the term's column, and nothing for an unknown term.
        """
        check_feature_list(terms)
        hashing, _ = self._check_parameters()
        samples = pack_terms([term] for term in terms)
        if hashing:
            _check_projectable(Vocabulary(samples.names))
            return hash_columns(hashing.operator, [samples])
        vocabulary = self._fitted_vocabulary()
        indptr, columns = vocabulary.table.number(samples)
        shape = (len(indptr) - 1, len(vocabulary))
        return as_output(Csr(np.ones(len(columns)), columns, indptr, shape))

    @overload
    def explain(self, weights: UnknownShape, top: int = 10) -> list[Any]: ...
    @overload
    def explain(self, weights: Vector, top: int = 10) -> Ranking: ...
    @overload
    def explain(self, weights: Rows, top: int = 10) -> list[Ranking]: ...
    @overload
    def explain(self, weights: Any, top: int = 10) -> list[Any]: ...
    def explain(self, weights: Any, top: int = 10) -> list[Any]:
        """List the terms that a linear model's weights favour most.

        A term's score is the model's coefficient for its tf-idf weight: its entry of
        `weights` or, if projected, ``feature_columns([term]) @ weights``. Terms that
        share outputs then share credit, so a rare word can ride on a strong one.

        Parameters
        ----------
        weights : array-like of shape (n_outputs,) or (n_classes, n_outputs)
            The model's ``coef_``. Negate it to see what speaks against a class.
        top : int, default=10
            How many terms to list.

        Returns
        -------
        ranking : list of (term, score), or one such list per row of `weights`
            Highest score first; among equal scores, in the order of `vocabulary_`.
        """
        tfidf, _ = self._plan(self._terms)
        check_integer(top, "top", 1)
        rows, is_vector = check_weights(weights, tfidf.width, "the width of the output")
        columns = (
            self.feature_columns(tfidf.vocabulary.to_list()) if tfidf.hashing else None
        )
        rankings = rank_features(rows, columns, top, tfidf.vocabulary.to_list)
        return rankings[0] if is_vector else rankings

    def _check_parameters(self) -> tuple[FeatureHashing | None, np.dtype]:
        """Return the projection, if there is one, and the type of the output."""
        self._check_text_parameters()
        dtype = real_dtype(self._check_term_parameters())
        if self.n_components is None:
            self._make_operator(1, 1, "n_components")
            return None, dtype
        m = check_integer(
            self.n_components, "n_components", 1, MAX_COMPONENTS, also="None"
        )
        s = (
            min(DEFAULT_S, m)
            if is_auto(self.s)
            else check_integer(self.s, "s", 1, MAX_S, also="'auto'")
        )
        return FeatureHashing(self._make_operator(m, s, "n_components")), dtype

    def _start_fit(self) -> Vocabulary | None:
        """Check the parameters, and return the vocabulary if it is given."""
        self._validate_params()  # those that a subclass declares
        self._check_parameters()
        self._check_params()  # warns of a dtype that is not a float's
        Analysis(self, SparseJLTfidfVectorizer, None)
        self._warn_of_idle_parameters()
        given = self._given_vocabulary()
        self._warn_of_capitals(given)
        return given

    def _count(
        self, X: Any, given: Vocabulary | None, keep_rows: bool
    ) -> tuple[TermCounts, deque[NumberedRows]]:
        analysis = Analysis(self, SparseJLTfidfVectorizer, None)
        batches = self._read(analysis, X)
        return count_terms(analysis.samples, batches, given, keep_rows, self.n_jobs)

    def _plan(self, terms: FittedTerms) -> tuple[Tfidf, np.dtype]:
        hashing, dtype = self._check_parameters()
        vocabulary, weighting = terms.vocabulary, terms.weighting
        if (
            vocabulary is None
            or weighting is None
            or (weighting["use_idf"] and terms.idf is None)
        ):
            raise self._not_fitted()
        if hashing:
            _check_projectable(vocabulary)
        binary = self.binary or np.dtype(self.dtype).kind == "b"
        sublinear, norm = weighting["sublinear_tf"], weighting["norm"]
        return Tfidf(vocabulary, terms.idf, binary, sublinear, norm, hashing), dtype

    def _describe_output(self) -> tuple[int, np.dtype]:
        tfidf, dtype = self._plan(self._terms)
        return tfidf.width, dtype


def _check_projectable(terms: Vocabulary) -> None:
    if not terms.is_text:
        raise TypeError(
            "n_components projects terms by their text, but some terms are not str. "
            "Convert them with str(), or set n_components=None."
        )


class NotInvertibleError(ValueError, NotImplementedError):
    """A method that assumes one column for each term, called with a projection."""
