"""The replacement for scikit-learn's HashingVectorizer."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix
from sklearn.feature_extraction.text import HashingVectorizer

from .._operator import FeatureHashing
from .._parameters import check_choice, check_flag
from .._reading import Batch, as_documents
from .._text import DEFAULT_TOKEN_PATTERN, Analysis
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
from ._text import TextMixin

if TYPE_CHECKING:
    from typing_extensions import Self, Unpack


@with_shared_entries
class SparseJLVectorizer(TextMixin, HashingMixin, HashingVectorizer, Generic[Result]):
    r"""Hash text with s outputs per token: a faster ``HashingVectorizer``.

    With ``s=1, seed=0``, the defaults, the output is that of
    :class:`sklearn.feature_extraction.text.HashingVectorizer`. It needs no fitting.
    The built-in analyzers run in compiled code, as do accent stripping, ``str.split``
    and any `token_pattern` that repeats one character class. Other custom steps run in
    Python, and only their hashing is faster.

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
        non-negative output, for naive Bayes and chi-squared selection.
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

    binary: bool
    norm: Norm | None

    if TYPE_CHECKING:  # inherited from scikit-learn, which has no types

        def fit_transform(self, X: Any, y: Any = None) -> Result: ...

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
        dtype: Any = np.float64,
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
            Not read, so a generator stays unconsumed.
        y : object
            Ignored.

        Returns
        -------
        self : object
            This vectorizer.
        """
        self._validate_params()  # those that a subclass declares
        self._analysis(self._make_hashing())
        if X is not None:
            as_documents(X)
        self._warn_of_idle_parameters()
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
        self._analysis(self._make_hashing())
        return self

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
        hashing = self._make_hashing()
        analysis = self._analysis(hashing)
        batches = self._read(analysis, X, hashing.operator.s)
        return self._hash(hashing, partial(_append, analysis, hashing), batches, X)

    def _make_hashing(self) -> FeatureHashing:
        self._check_text_parameters()
        check_choice(self.norm, "norm", ("l1", "l2", None))
        dtype = self._output_dtype()
        binary = check_flag(self.binary, "binary") or dtype.kind == "b"
        return FeatureHashing(self._hashing_operator(dtype), binary, self.norm)

    def _analysis(self, hashing: FeatureHashing, compiled: bool = True) -> Analysis:
        return Analysis(self, SparseJLVectorizer, hashing, compiled)

    def _count_features(self, X: Any) -> Counter[Any]:
        analysis = self._analysis(self._make_hashing(), compiled=False)
        counts: Counter[Any] = Counter()
        for batch in self._read(analysis, X):
            for features in analysis.features(batch):
                counts.update(features)
        return counts

    def _get_hasher(self) -> SparseJLHasher:
        """Tools such as eli5 ask this for the one column of each word."""
        if self._make_hashing().operator.s > 1:
            raise NotImplementedError(
                f"With s={self.s} a word has no single column to be named by. Use "
                "explain(weights, documents) to rank words, or feature_columns."
            )
        shared = ("dtype", "alternate_sign", "construction", "sign_consistent", "seed")
        options = {name: getattr(self, name) for name in shared}
        return SparseJLHasher(self.n_features, input_type="string", **options)


def _append(
    analysis: Analysis, hashing: FeatureHashing, batch: Batch, out: Any
) -> None:
    for samples in analysis.samples(batch):
        hashing.append_features(samples, out)
