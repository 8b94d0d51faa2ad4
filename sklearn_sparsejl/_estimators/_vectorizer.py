"""The replacement for scikit-learn's HashingVectorizer."""

import codecs
import copy
import os
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.feature_extraction.text import HashingVectorizer

from .._operator import FeatureHashing
from .._parameters import ParameterError, check_choice, check_flag, check_integer
from ._analysis import DEFAULT_TOKEN_PATTERN, Analysis
from ._docstrings import with_shared_entries
from ._documents import Batch, as_documents, decode_bytes, read_batches
from ._hashing import HashingMixin

MAX_NGRAM_LENGTH = 1024
BATCH_CHARACTERS = 1 << 20


@with_shared_entries
class SparseJLVectorizer(HashingMixin, HashingVectorizer):
    r"""Hash text with s outputs per token: a faster ``HashingVectorizer``.

    With ``s=1, seed=0``, the defaults, the output is that of
    :class:`sklearn.feature_extraction.text.HashingVectorizer`. It needs no fitting.
    The built-in analyzers run in compiled code. A custom `analyzer`, `tokenizer` or
    `token_pattern` runs in Python, and only its hashing is faster.

    Parameters
    ----------
    input : {"content", "filename", "file"}, default="content"
        What a document is: text or bytes, a path, or an object with a `read` method.
    encoding : str, default="utf-8"
        How bytes and files are decoded.
    decode_error : {"strict", "ignore", "replace"}, default="strict"
        What to do with bytes that are not of that encoding.
    strip_accents : {"ascii", "unicode"}, callable or None, default=None
        Remove accents, by Unicode's NFKD normalisation. "ascii" then drops whatever
        is not ASCII.
    lowercase : bool, default=True
        Convert to lowercase first.
    preprocessor : callable or None, default=None
        Replaces lowercasing and accent stripping.
    tokenizer : callable or None, default=None
        Replaces `token_pattern`, for the word analyzer.
    stop_words : "english", list of str or None, default=None
        Words to drop before n-grams are formed, for the word analyzer.
    token_pattern : str or None, default=r"(?u)\\b\\w\\w+\\b"
        What a word is: by default, two or more letters, digits or underscores.
    ngram_range : tuple (min_n, max_n), default=(1, 1)
        The shortest and longest n-grams, up to 1024.
    analyzer : {"word", "char", "char_wb"} or callable, default="word"
        N-grams of words, of characters, or of characters within space-padded words. A
        callable takes a decoded document and returns its features.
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
    missing : {"error", "empty"}, default="error"
        Whether a document that is None, NaN or ``pd.NA`` is an error or a row of zeros.

    See Also
    --------
    SparseJLHasher : Hashes dicts, token lists and frames.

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

    def __init__(
        self,
        *,
        input: str = "content",
        encoding: str = "utf-8",
        decode_error: str = "strict",
        strip_accents: str | Callable[[str], str] | None = None,
        lowercase: bool = True,
        preprocessor: Callable[[Any], Any] | None = None,
        tokenizer: Callable[[Any], Any] | None = None,
        stop_words: Any = None,
        token_pattern: str | None = DEFAULT_TOKEN_PATTERN,
        ngram_range: tuple[int, int] = (1, 1),
        analyzer: str | Callable[[Any], Any] = "word",
        n_features: int = 2**20,
        binary: bool = False,
        norm: str | None = "l2",
        alternate_sign: bool = True,
        dtype: Any = np.float64,
        s: int = 1,
        construction: str = "block",
        sign_consistent: bool = False,
        seed: int = 0,
        dense_output: bool = False,
        n_jobs: int | None = None,
        missing: str = "error",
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

    def fit(self, X: Any, y: Any = None) -> "SparseJLVectorizer":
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
        self._make_hashing()
        if X is not None:
            as_documents(X)
        super().fit(())  # warns of parameters that have no effect
        copy.copy(self).build_analyzer()  # warns of stop words that can never match
        return self

    def partial_fit(self, X: Any, y: Any = None) -> "SparseJLVectorizer":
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
        self._make_hashing()
        return self

    def transform(self, X: Any) -> Any:
        """Hash documents into a matrix.

        Parameters
        ----------
        X : iterable of documents
            A list, generator, array or Series, or a table of one column. It is read
            once, in bounded batches.

        Returns
        -------
        X_new : {sparse matrix, ndarray} of shape (n_samples, n_features)
            Canonical CSR, or an array with ``dense_output=True``.
        """
        analysis = self._analysis(compiled=True)
        return self._hash(analysis.hashing, analysis.append, self._read(analysis, X))

    def decode(self, doc: Any) -> Any:
        """Read a document as `input` says, and decode it if it is bytes.

        Parameters
        ----------
        doc : str, bytes, path or file
            The document.

        Returns
        -------
        doc : str
            Its text.
        """
        doc = self._read_content(doc)
        if isinstance(doc, bytes):
            doc = decode_bytes(doc, self.encoding, self.decode_error)
            # Character n-grams keep the mark, to stay equal to scikit-learn's.
            return doc.removeprefix("\ufeff") if self.analyzer == "word" else doc
        if doc is np.nan:
            raise ValueError("np.nan is an invalid document: pass text or bytes.")
        return doc

    def _make_hashing(self) -> FeatureHashing:
        check_choice(self.input, "input", ("content", "filename", "file"))
        check_choice(self.decode_error, "decode_error", ("strict", "ignore", "replace"))
        check_choice(self.norm, "norm", ("l1", "l2", None))
        check_choice(self.missing, "missing", ("error", "empty"))
        check_flag(self.lowercase, "lowercase")
        if not callable(self.analyzer):
            check_choice(self.analyzer, "analyzer", ("word", "char", "char_wb"))
        try:
            codecs.lookup(self.encoding)
        except (LookupError, TypeError):
            raise ParameterError(
                f"encoding must name a codec, such as 'utf-8'; got {self.encoding!r}."
            ) from None
        self._check_ngram_range()
        binary = check_flag(self.binary, "binary") or self._output_dtype().kind == "b"
        return FeatureHashing(self._make_operator(), binary, self.norm)

    def _check_ngram_range(self) -> None:
        bounds = self.ngram_range
        if not isinstance(bounds, tuple | list) or len(bounds) != 2:
            raise ParameterError(
                f"ngram_range must be a tuple (min_n, max_n); got {bounds!r}."
            )
        max_n = check_integer(bounds[1], "ngram_range[1]", 1, MAX_NGRAM_LENGTH)
        check_integer(bounds[0], "ngram_range[0]", 0, max_n)

    def _read_content(self, document: Any) -> Any:
        if self.input == "content":
            return document
        if self.input == "file" and hasattr(document, "read"):
            return document.read()
        if self.input == "filename" and isinstance(document, str | bytes | os.PathLike):
            return Path(os.fsdecode(document)).read_bytes()
        raise TypeError(
            f"input={self.input!r} cannot read {document!r:.80}. Set input to "
            "'filename' for paths, 'file' for open files, or 'content' for text."
        )

    def _analysis(self, compiled: bool) -> Analysis:
        return Analysis(self, SparseJLVectorizer, self._make_hashing(), compiled)

    def _read(self, analysis: Analysis, X: Any) -> Iterator[Batch]:
        def read(document: Any) -> Any:
            if analysis.takes_content:
                document = self._read_content(document)
            return analysis.settle(document)

        n_lengths = int(self.ngram_range[1]) - int(self.ngram_range[0]) + 1
        features_per_word = n_lengths * (1 if self.analyzer == "word" else 4)
        return read_batches(
            as_documents(X),
            read,
            self.input != "content",
            self.missing == "empty",
            analysis.hashing.batch_size(BATCH_CHARACTERS) // features_per_word,
        )

    def _count_features(self, X: Any) -> Counter[Any]:
        analysis = self._analysis(compiled=False)
        counts: Counter[Any] = Counter()
        for batch in self._read(analysis, X):
            for features in analysis.features(batch):
                counts.update(features)
        return counts
