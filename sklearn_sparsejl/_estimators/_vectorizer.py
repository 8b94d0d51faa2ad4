"""The replacement for scikit-learn's HashingVectorizer."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np
from numpy.typing import DTypeLike, NDArray
from scipy.sparse import csr_matrix
from sklearn.feature_extraction.text import HashingVectorizer

from .._inheritance import shallow_copy
from .._maps import HashedTextMap
from .._operator import FeatureHashing, real_dtype
from .._output import RowOutput
from .._parameters import check_choice, check_flag
from .._reading import is_stream
from .._text import (
    DEFAULT_TOKEN_PATTERN,
    HASHING_STEPS,
    TextMixin,
    by_parameters,
    make_analysis,
    warn_of_overrides,
)
from .._types import (
    Accents,
    AnalyzerName,
    DecodeError,
    DistinctRowConstruction,
    Generic,
    Missing,
    Norm,
    Result,
    TextInput,
)
from ._docstrings import with_shared_entries
from ._hasher import SparseJLHasher
from ._signatures import VectorizerOptions
from ._stateless_hashing import HashingMixin

if TYPE_CHECKING:
    from typing_extensions import Self, Unpack


@with_shared_entries
class SparseJLVectorizer(TextMixin, HashingMixin, HashingVectorizer, Generic[Result]):
    r"""Hash text with s outputs per token: a faster ``HashingVectorizer``.

    With ``s=1, seed=0``, the defaults, the output is that of
    :class:`sklearn.feature_extraction.text.HashingVectorizer`. It needs no fitting.
    The built-in analyzers run in compiled code, as do accent stripping, ``str.split``
    and the common forms of `token_pattern`. After a `tokenizer` of your own, stop words
    and n-grams are compiled too.

    Parameters
    ----------
    $text_parameters
    n_features : int, default=2**20
        Number of outputs, m.
    binary : bool, default=False
        With ``s > 1``, count each feature of a document once. With ``s=1``, set every
        stored value to 1, as scikit-learn does.
    norm : {"l1", "l2"} or None, default="l2"
        Scale each row to unit norm, after hashing.
    alternate_sign : bool, default=True
        Give features random signs, so that inner products are unbiased. False gives
        non-negative output, for naive Bayes and chi-squared selection; see `s` then.
    dtype : numpy dtype, default=np.float64
        Type of the output.
    $hashing_parameters
    $missing

    See Also
    --------
    SparseJLTfidfVectorizer : Keeps a vocabulary, and weights terms by it.
    SparseJLHasher : Hashes dicts, token lists and tables.

    Examples
    --------
    >>> from sklearn_sparsejl import SparseJLVectorizer
    >>> vectorizer = SparseJLVectorizer(n_features=1024, s=4)
    >>> X = vectorizer.transform(["Good film", "Bad, bad film"])
    >>> X.shape
    (2, 1024)
    >>> weights = vectorizer.feature_columns(["good"]).toarray()[0]
    >>> vectorizer.explain(weights, ["Good film", "Bad, bad film"], top=1)
    [('good', 1.0)]
    """

    norm: Norm | None
    missing: Missing

    @overload
    def __init__(
        self: "SparseJLVectorizer[csr_matrix]",
        *,
        dense_output: Literal[False] = False,
        **options: "Unpack[VectorizerOptions]",
    ) -> None: ...
    @overload
    def __init__(
        self: "SparseJLVectorizer[NDArray[Any]]",
        *,
        dense_output: Literal[True],
        **options: "Unpack[VectorizerOptions]",
    ) -> None: ...
    @overload
    def __init__(
        self: "SparseJLVectorizer[Any]",
        *,
        dense_output: bool,
        **options: "Unpack[VectorizerOptions]",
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
        stop_words: Any = None,
        token_pattern: str | None = DEFAULT_TOKEN_PATTERN,
        ngram_range: tuple[int, int] = (1, 1),
        analyzer: AnalyzerName | Callable[[Any], Any] = "word",
        n_features: int = 2**20,
        binary: bool = False,
        norm: Norm | None = "l2",
        alternate_sign: bool = True,
        dtype: DTypeLike | None = np.float64,
        s: int = 1,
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
            stop_words=stop_words,
            token_pattern=token_pattern,
            ngram_range=ngram_range,
            analyzer=analyzer,
            n_features=n_features,
            binary=binary,
            norm=norm,
            alternate_sign=alternate_sign,
            dtype=dtype,
        )
        self.s = s
        self.construction = construction
        self.sign_consistent = sign_consistent
        self.seed = seed
        self.dense_output = dense_output
        self.n_jobs = n_jobs
        self.missing = missing

    def fit(self, X: Any, y: Any = None) -> "Self":
        """Check the parameters and the form of X. There is nothing to learn.

        Parameters
        ----------
        X : iterable of documents
            Not read, so a generator or a stream stays unconsumed.
        y : object
            Ignored.

        Returns
        -------
        self : object
            This vectorizer.
        """
        self._validate_params()  # checks the constraints that a subclass declares
        feature_map = self._feature_map()
        if X is not None and not is_stream(X):
            feature_map.analysis.open(X)
        self._warn_for_unused_params()
        self.build_analyzer()  # warns of stop words that can never match
        return self

    def partial_fit(self, X: Any, y: Any = None) -> "Self":
        """Check the parameters. There is nothing to learn.

        Parameters
        ----------
        X : iterable of documents
            Ignored.
        y : object
            Ignored.

        Returns
        -------
        self : object
            This vectorizer.
        """
        self._validate_params()
        self._feature_map()
        return self

    def fit_transform(self, X: Any, y: Any = None) -> Result:
        """Check the parameters, and hash documents into a matrix.

        Parameters
        ----------
        X : iterable of documents
            As for :meth:`transform`.
        y : object
            Ignored.

        Returns
        -------
        X_new : {sparse matrix, ndarray} of shape (n_samples, n_features)
            As from :meth:`transform`.
        """
        return self.fit(X, y).transform(X)

    def transform(self, X: Any) -> Result:
        """Hash documents into a matrix.

        Parameters
        ----------
        X : iterable of documents
            A list, generator, array, Series or Arrow array, or a table of one column.
            It is read once, in bounded batches.

        Returns
        -------
        X_new : {sparse matrix, ndarray} of shape (n_samples, n_features)
            Canonical CSR, or an array with ``dense_output=True``.
        """
        feature_map = self._feature_map()
        if self.stop_words is not None and not feature_map.analysis.tokenizer:
            # Warn of stop words that can never match, unless `fit` has. This marks them
            # as checked, so use a copy: `transform` must not change the vectorizer.
            shallow_copy(self).build_analyzer()
        return feature_map.transform(X)  # type: ignore[return-value]

    @by_parameters
    def _feature_map(self) -> HashedTextMap:
        check_choice(self.norm, "norm", ("l1", "l2", None))
        operator, dtype = self._check_hashing()
        binary = check_flag(self.binary, "binary") or dtype.kind == "b"
        hashing = FeatureHashing(operator, binary, self.norm)
        if self.norm and dtype.kind not in "fc":  # normalised counts need a float type
            dtype = real_dtype(dtype)
        warn_of_overrides(self, SparseJLVectorizer, HASHING_STEPS)
        analysis = make_analysis(self, SparseJLVectorizer, hashing)
        output = RowOutput(operator.n_components, dtype, self.dense_output)
        return HashedTextMap(analysis, hashing, output, n_jobs=self.n_jobs)

    def _get_hasher(self) -> SparseJLHasher:
        """Return an equivalent hasher, which tools such as eli5 use to name columns."""
        if self._feature_map().hashing.operator.s > 1:
            raise NotImplementedError(
                f"With s={self.s} each word is spread over several columns. Use "
                "explain(weights, documents) to rank words, or feature_columns."
            )
        shared = ("dtype", "alternate_sign", "construction", "sign_consistent", "seed")
        options = {name: getattr(self, name) for name in shared}
        return SparseJLHasher(self.n_features, input_type="string", **options)
