"""The replacement for scikit-learn's TfidfVectorizer."""

from collections import deque
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, Literal, cast, overload

import numpy as np
from numpy.typing import DTypeLike
from scipy.sparse import csr_matrix
from sklearn.base import TransformerMixin
from sklearn.exceptions import NotFittedError
from sklearn.feature_extraction.text import TfidfTransformer, TfidfVectorizer
from sklearn.utils import Tags

from .._errors import NotInvertibleError, ParameterError
from .._inheritance import overrides, shallow_copy
from .._maps import TermMap
from .._operator import Csr, FeatureHashing, real_dtype
from .._output import RowOutput, as_output, name_outputs
from .._parameters import MAX_COMPONENTS, MAX_S, check_choice, check_flag, check_integer
from .._reading import read_twice
from .._text import (
    DEFAULT_TOKEN_PATTERN,
    Analysis,
    FittedTerms,
    Learned,
    Learner,
    NumberedRows,
    ScoreFunction,
    TermCounts,
    Vocabulary,
    by_parameters,
    check_idf,
    check_score_func,
    fit_weights,
    given_terms,
    is_stock_transformer,
    make_selection,
    new_transformer,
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
from ._count_vectorizer import SparseJLCountVectorizer, vocabulary_of
from ._docstrings import with_shared_entries
from ._feature_maps import Total
from ._frames import FramesMixin
from ._named_columns import (
    check_feature_list,
    check_weights,
    hash_columns,
    operator_of,
    rank_features,
)
from ._projection import is_auto
from ._signatures import TfidfOptions
from ._sparse_projections import DEFAULT_S

if TYPE_CHECKING:
    from typing_extensions import Self, Unpack

NOT_FITTED = (
    "The TF-IDF vectorizer is not fitted. Vocabulary not fitted or provided: call fit, "
    "or set vocabulary_ and idf_."
)


@with_shared_entries
class SparseJLTfidfVectorizer(
    FramesMixin,
    SparseJLCountVectorizer,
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
    $vocabulary_parameters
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
    score_func : callable or None, default=None
        Choose the `max_features` terms by the labels `y`, not by their frequency: keep
        those that ``SelectKBest(score_func, k=max_features)`` would keep from the full
        tf-idf matrix, after `min_df` and `max_df`. An example is
        :func:`sklearn.feature_selection.chi2`. The result is as if those terms were the
        `vocabulary`: no other is stored, or counts towards a row's norm. It rules out
        :meth:`partial_fit` and :meth:`merge`, which have no labels.
    n_components : int or None, default=None
        Number of outputs, m. None gives one for each term.
    s : int or "auto", default="auto"
        Outputs that each term is spread over; "auto" is ``min(8, n_components)``.
        Without `n_components`, `s` has no effect, so one grid can hold both cases. Nor
        do `construction`, `sign_consistent` and `seed`, but they are still checked.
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
    $vocabulary_attributes
    idf_ : ndarray of shape (n_terms,)
        The weight of each term, if `use_idf` is true. It can be set.

    See Also
    --------
    SparseJLCountVectorizer : The parent class, which gives the counts.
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

    To keep only the terms that predict a label:

    >>> from sklearn.feature_selection import chi2
    >>> vectorizer = SparseJLTfidfVectorizer(max_features=2, score_func=chi2)
    >>> vectorizer.fit(["Good film", "Bad, bad film"], [1, 0]).vocabulary_
    {'bad': 0, 'good': 1}
    """

    norm: Norm | None
    use_idf: bool
    smooth_idf: bool
    sublinear_tf: bool
    score_func: ScoreFunction | None
    _tfidf: TfidfTransformer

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
        dtype: DTypeLike | None = np.float64,
        norm: Norm | None = "l2",
        use_idf: bool = True,
        smooth_idf: bool = True,
        sublinear_tf: bool = False,
        score_func: ScoreFunction | None = None,
        n_components: int | None = None,
        s: int | Auto = "auto",
        construction: DistinctRowConstruction = "block",
        sign_consistent: bool = False,
        seed: int = 0,
        dense_output: bool = False,
        n_jobs: int | None = None,
        missing: Missing = "error",
    ) -> None:
        # At run time this calls `TfidfVectorizer.__init__`, which takes these
        # arguments.
        super().__init__(  # type: ignore[call-arg]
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
        self.score_func = score_func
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
            It is read once, in bounded batches. With `score_func`, the full tf-idf
            matrix is held in memory until the terms are chosen.
        y : array-like of shape (n_samples,) or (n_samples, n_targets), default=None
            The labels or targets for `score_func`. Without that, it is ignored.

        Returns
        -------
        self : object
            This vectorizer.
        """
        if self.score_func is None:
            learner = self._start_fit()
            learned = learner.learn(learner.count_all(raw_documents))
        else:
            learned, _ = self._select_terms(raw_documents, y)
        self._keep(learned)
        return self

    def fit_transform(self, raw_documents: Any, y: Any = None) -> Result:
        """Learn the vocabulary and its weights, and transform, reading the text once.

        Parameters
        ----------
        raw_documents : iterable of documents
            As for :meth:`fit`.
        y : array-like of shape (n_samples,) or (n_samples, n_targets), default=None
            As for :meth:`fit`.

        Returns
        -------
        X_new : {sparse matrix, ndarray} of shape (n_samples, n_outputs)
            As from :meth:`transform`.
        """
        # If a subclass overrides `transform` but not `fit_transform`, we must call its
        # `transform` here. If it overrides both, its `fit_transform` already applies
        # the subclass's change, so we must not apply that change again.
        changed = overrides(self, SparseJLTfidfVectorizer, "transform", "fit_transform")
        if changed == ["transform"]:
            first, second = read_twice(raw_documents, self.input, type(self).__name__)
            return SparseJLTfidfVectorizer.fit(self, first, y).transform(second)
        if self.score_func is None:
            learned, rows = self._start_fit().learn_with_rows(raw_documents)
        else:
            learned, rows = self._select_terms(raw_documents, y)
        weights = fit_weights(self, learned)
        feature_map = self._tfidf_map(learned.terms, weights)
        X = cast(Result, feature_map.transform_numbered(rows, learned.n_documents))
        super()._keep(learned)
        self._tfidf = weights
        return X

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
        return self._feature_map().transform(raw_documents)  # type: ignore[return-value]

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
        hashing = self._check_weighting()
        if hashing is None:
            return super().get_feature_names_out()
        self._count_map(self._usable_terms())
        return name_outputs(self, hashing.operator.n_components)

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
        hashing, samples = self._check_weighting(), pack_terms([t] for t in terms)
        if hashing:
            _check_projectable(Vocabulary(samples.names))
            return hash_columns(hashing.operator, [samples])
        vocabulary = self._count_map(self._current_terms()).vocabulary
        indptr, columns = vocabulary.table.number(samples)
        if vocabulary.columns is not None:
            columns = vocabulary.columns[columns]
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
        feature_map = self._feature_map()
        check_integer(top, "top", 1)
        width, terms = feature_map.output.width, feature_map.vocabulary
        rows, is_vector = check_weights(weights, width, "the width of the output")
        is_plain = not feature_map.hashing and terms.columns is None
        columns = None if is_plain else self.feature_columns(terms.to_list())
        rankings = rank_features(rows, columns, top, terms.to_list)
        return rankings[0] if is_vector else rankings

    @property
    def idf_(self) -> FloatArray:
        """The idf weight of each term, in the order of the columns in `vocabulary_`."""
        if not hasattr(getattr(self, "_tfidf", None), "idf_"):
            raise NotFittedError(
                f"This {type(self).__name__} is not fitted yet, or has no idf_. Call "
                "'fit' with use_idf=True, or set idf_."
            )
        return self._tfidf.idf_

    @idf_.setter
    def idf_(self, value: Any) -> None:
        # "user_idf" is scikit-learn's typo. We keep it because callers match on the
        # message.
        if not self.use_idf:
            raise ValueError(
                "`idf_` cannot be set when `user_idf=False`. Set use_idf=True."
            )
        given = given_terms(self.vocabulary)
        terms = FittedTerms(given) if given else self._current_terms()
        idf = check_idf(value, len(terms.vocabulary or ()) or None).copy()
        if given:
            vars(self).pop("vocabulary_", None)
        self._terms = FittedTerms(terms.vocabulary, agrees_with=terms.agrees_with)
        self.fixed_vocabulary_ = given is not None
        if not hasattr(self, "_tfidf"):
            self._tfidf = new_transformer(self)
        self._tfidf.idf_, self._tfidf.n_features_in_ = idf, len(idf)

    def _select_terms(
        self, raw_documents: Any, y: Any
    ) -> tuple[Learned, deque[NumberedRows]]:
        """Learn the terms that score best, and also return each document's terms."""
        selection = make_selection(self, y)

        def select(learned: Learned, rows: deque[NumberedRows]) -> np.ndarray:
            weights = fit_weights(self, learned)
            feature_map = self._tfidf_map(learned.terms, weights, is_plain=True)
            shape = learned.n_documents, len(feature_map.vocabulary)
            return selection.choose(
                shape, lambda: feature_map.transform_numbered(rows, learned.n_documents)
            )

        learner = self._start_fit()._replace(max_features=None)
        return learner.learn_with_rows(raw_documents, select)

    def _before_projection(self) -> "Self | None":
        if self.n_components is None:
            return None
        full_width = shallow_copy(self).set_output(transform="default")
        full_width.n_components, full_width.dense_output = None, False
        return full_width

    def _feature_map(self) -> TermMap:
        terms, weights = self._current_terms(), getattr(self, "_tfidf", None)
        if weights is None and not self.use_idf:  # without idf, no fit is needed
            weights = new_transformer(self)
        if not terms.problem and (terms.vocabulary is None or weights is None):
            raise NotFittedError(NOT_FITTED)
        return self._tfidf_map(terms, weights)

    def _tfidf_map(
        self, terms: FittedTerms, weights: TfidfTransformer, is_plain: bool = False
    ) -> TermMap:
        """Return the map to tf-idf rows. Plain rows are sparse, and not projected."""
        hashing, analysis, real, binary = self._check_all()
        vocabulary = vocabulary_of(terms)
        n_terms, hashing = len(vocabulary.terms), None if is_plain else hashing
        width = hashing.operator.n_components if hashing else n_terms
        output = RowOutput(width, real, self.dense_output and not is_plain)
        if hashing:
            _check_projectable(vocabulary, weights)
            size = hashing.batch_size(analysis.batch_size)
            analysis = analysis._replace(batch_size=size)
        counting = analysis, vocabulary, output, binary
        if not is_stock_transformer(weights):
            return TermMap(*counting, transformer=weights, n_jobs=self.n_jobs)
        idf = getattr(weights, "idf_", None)
        if idf is None and weights.use_idf and not hasattr(weights, "n_features_in_"):
            raise NotFittedError(NOT_FITTED)
        return TermMap(
            *counting,
            is_weighted=True,
            sublinear=weights.sublinear_tf,
            idf=None if idf is None else check_idf(idf, n_terms),
            norm=weights.norm,
            hashing=hashing,
            n_jobs=self.n_jobs,
        )

    @by_parameters
    def _check_all(self) -> tuple[FeatureHashing | None, Analysis, np.dtype, bool]:
        """Return the projection, the analysis, the output's dtype and `binary`."""
        hashing = self._check_weighting()
        analysis, dtype, binary = self._check_counting()
        return hashing, analysis, real_dtype(dtype), binary

    def _check_weighting(self) -> FeatureHashing | None:
        """Check the parameters, and return the projection, or None if there is none."""
        check_choice(self.norm, "norm", ("l1", "l2", None))
        for name in ("use_idf", "smooth_idf", "sublinear_tf"):
            check_flag(getattr(self, name), name)
        check_score_func(self.score_func)
        if self.n_components is None:
            operator_of(self, 1, 1, "n_components")
            return None
        m = check_integer(
            self.n_components, "n_components", 1, MAX_COMPONENTS, also="None"
        )
        s = min(DEFAULT_S, m) if is_auto(self.s) else self.s
        s = check_integer(s, "s", 1, MAX_S, also="'auto'")
        return FeatureHashing(operator_of(self, m, s, "n_components"))

    def _learner(self, warn: bool = False) -> Learner:
        self._check_weighting()
        learner = super()._learner(warn)
        if learner.dtype.kind == "c":
            raise ParameterError(
                f"dtype must be numpy.float64 or float32; got dtype={self.dtype!r}."
            )
        if warn:
            self._check_params()  # warns if dtype is not a floating type
        return learner._replace(needs_documents=True)

    def _fit_in_parts(self, total: Total, template: None) -> None:
        self._refuse_score_func("sklearn_sparsejl.dask.fit")
        super()._fit_in_parts(total, template)

    def _earlier_counts(self, learner: Learner, method: str) -> list[TermCounts]:
        self._refuse_score_func(method)
        return super()._earlier_counts(learner, method)

    def _refuse_score_func(self, method: str) -> None:
        if self.score_func is not None:
            raise ParameterError(
                f"{method} cannot choose terms by score_func, which needs all the "
                "documents and their labels at once. Call the vectorizer's "
                "fit(documents, y), on a sample if need be, or set score_func=None."
            )

    def _keep(self, learned: Learned) -> None:
        self._tfidf = fit_weights(self, learned)
        super()._keep(learned)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = self.score_func is not None
        return tags

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({"score_func": None, **state})


def _check_projectable(
    terms: Vocabulary, weights: TfidfTransformer | None = None
) -> None:
    if not terms.is_text:
        raise TypeError(
            "n_components projects terms by their text, but some terms are not str. "
            "Convert them with str(), or set n_components=None."
        )
    if terms.columns is not None or not (
        weights is None or is_stock_transformer(weights)
    ):
        raise ValueError(
            "n_components cannot be used with a custom _tfidf, or with a vocabulary_ "
            "in which two terms share a column. Set n_components=None, and add a "
            "SparseJLProjection."
        )
