"""Turns documents into terms, in compiled code if possible and otherwise in Python."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from sklearn.feature_extraction.text import strip_accents_ascii, strip_accents_unicode

from .._errors import UnreadableError
from .._inheritance import overrides, shallow_copy
from .._kernels.features import PackedFeatures
from .._kernels.text import Documents
from .._operator import FeatureHashing
from .._reading import (
    Batch,
    DocumentDecodeError,
    as_documents,
    decode_bytes,
    read_batches,
    read_content,
)
from .._row_chunks import stop_if_abandoned
from .._types import DecodeError, TextInput
from ._parameters import check_text_parameters
from ._patterns import Tokenizer, pack_stop_words, pattern_of
from ._vocabulary import pack_terms

BATCH_CHARACTERS = 1 << 20
ACCENT_STRIPPERS = {"ascii": strip_accents_ascii, "unicode": strip_accents_unicode}

# Users customise a vectorizer by replacing these methods, or by passing functions.
PREPARING_METHODS = ("decode", "build_preprocessor")
TOKENISING_METHODS = (
    "build_analyzer",
    "build_tokenizer",
    "_word_ngrams",
    "_char_ngrams",
    "_char_wb_ngrams",
    "_white_spaces",  # the pattern that _char_ngrams and _char_wb_ngrams use
)


class _Terms(list[Any]):
    """The terms of a document that has been analysed already."""


class _Text(str):
    """The text of a document that has been preprocessed already."""


class Analysis(NamedTuple):
    """The steps that turn documents into terms, in a form that can be pickled."""

    owner: str  # the name of the vectorizer's class, for error messages
    input: str
    missing: str | None  # None if the vectorizer has no such parameter
    batch_size: int  # in characters
    #: The names of the parameters and overridden methods that must run in Python
    custom_steps: tuple[str, ...]
    #: A function that decodes a document and runs the custom steps on it. It returns
    #: text if `tokenizer` is set, and the document's terms if `tokenizer` is None.
    run_python: Callable[[Any], Any]
    tokenizer: Tokenizer | None
    #: How the terms are hashed, or None if they go into a vocabulary. Only a vocabulary
    #: accepts terms that are not strings.
    hashing: FeatureHashing | None

    def open(self, X: Any) -> Any:
        """Check the form of X and return its documents, without reading any of them."""
        takes_rows = not set(self.custom_steps) <= {"token_pattern", "ngram_range"}
        return as_documents(X, self.owner, takes_rows)

    def batches(self, X: Any) -> Iterator[Batch]:
        """Return an iterator over the documents of X, in batches of bounded size."""
        return read_batches(
            self.open(X),
            self._read,
            reads_text=self.input != "content",
            takes_utf8=not self.custom_steps and self.input == "content",
            missing=self.missing,
            batch_size=self.batch_size,
        )

    def samples(self, batch: Batch) -> Iterator[Documents | PackedFeatures]:
        """Yield a batch's documents as input for the kernels, in one or more parts."""
        if self.tokenizer:
            is_ready = batch.all_text and not self.custom_steps
            texts = batch.documents if is_ready else list(self._run(batch, ""))
            yield Documents(self.tokenizer, texts, batch.first)
        elif self.hashing:
            yield from self.hashing.pack(self._run(batch, ()), "string", batch.first)
        else:
            yield pack_terms(self._run(batch, ()), batch.first)

    def _read(self, document: Any) -> Any:
        """Read a document, and return it in a form that is safe to keep in a batch.

        A str or bytes is kept as it is. Any other object could change before its batch
        is processed, so the Python steps are run on it immediately.
        """
        document = read_content(document, self.input)
        if isinstance(document, (str, bytes)):
            return document
        result = self.run_python(document)
        if self.tokenizer is None:
            return _Terms(result)
        return _Text(result) if isinstance(result, str) else document

    def _run(self, batch: Batch, if_missing: Any) -> Iterator[Any]:
        run_python = self.run_python
        for position, document in enumerate(batch.documents, batch.first):
            stop_if_abandoned()
            try:
                if isinstance(document, (_Terms, _Text)):
                    yield document
                else:
                    yield if_missing if document is None else run_python(document)
            except UnicodeDecodeError as error:
                raise DocumentDecodeError.of(error, position) from None


class TextMixin:
    """Adds `decode` to a scikit-learn vectorizer. List it first among the bases."""

    input: TextInput
    encoding: str
    decode_error: DecodeError
    strip_accents: Any
    lowercase: bool
    preprocessor: Callable[[Any], Any] | None
    tokenizer: Callable[[Any], Any] | None
    stop_words: Any
    token_pattern: Any
    ngram_range: tuple[int, int]
    analyzer: Any
    binary: bool

    if TYPE_CHECKING:  # inherited from scikit-learn, which has no types

        def build_analyzer(self) -> Callable[[Any], list[Any]]: ...
        def build_preprocessor(self) -> Callable[[Any], Any]: ...
        def build_tokenizer(self) -> Callable[[str], list[Any]]: ...
        def get_stop_words(self) -> frozenset[str] | None: ...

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
        return _decoder(self)(read_content(doc, self.input))


def make_analysis(
    vectorizer: TextMixin, stock_class: type, hashing: FeatureHashing | None = None
) -> Analysis:
    """Check the text parameters, and return the steps that turn documents into terms.

    The kernels reproduce the methods of `stock_class`. A method that `vectorizer`
    overrides runs in Python instead.
    """
    check_text_parameters(vectorizer)
    methods = overrides(
        vectorizer, stock_class, *PREPARING_METHODS, *TOKENISING_METHODS
    )
    # We normally read each file ourselves, as its batch is collected. But a user's own
    # `decode` or `build_analyzer` expects to be given the file, so then we leave it
    # unread.
    reads_files = "decode" not in methods and "build_analyzer" not in methods
    preparing = [name for name in methods if name in PREPARING_METHODS]
    tokenising = [name for name in methods if name in TOKENISING_METHODS]
    strip = vectorizer.strip_accents or None
    strip = ACCENT_STRIPPERS.get(strip) if isinstance(strip, str) else strip
    if vectorizer.preprocessor is not None:
        preparing.append("preprocessor")
    elif strip not in (None, strip_accents_ascii, strip_accents_unicode):
        preparing.append("strip_accents")
    min_n, max_n = map(int, vectorizer.ngram_range)
    pattern = None if tokenising else pattern_of(vectorizer)

    tokenizer, is_word = None, vectorizer.analyzer == "word"
    if pattern is None or isinstance(pattern, str):
        tokenising += filter(None, [pattern])
        run_python = _python_analyzer(vectorizer, preparing, methods, hashing)
    else:
        stop_words = vectorizer.get_stop_words() if is_word else None
        tokenizer = Tokenizer(
            vectorizer.analyzer,
            min_n,
            max_n,
            lowercase=bool(vectorizer.lowercase) and not preparing,
            strip_accents=None if preparing else strip,
            pattern=pattern,
            stop_words=pack_stop_words(stop_words),
            allow_surrogates=hashing is None,
        )
        run_python = _decoder(vectorizer) if reads_files else vectorizer.decode
        if preparing:
            preprocess = _checked_preprocessor(vectorizer, preparing)
            takes_objects = vectorizer.preprocessor is not None
            run_python = partial(_prepare, run_python, preprocess, takes_objects)
    terms_per_word = (max_n - min_n + 1) * (1 if is_word else 4)
    size = hashing.batch_size(BATCH_CHARACTERS) if hashing else BATCH_CHARACTERS
    return Analysis(
        type(vectorizer).__name__,
        vectorizer.input if reads_files else "content",
        getattr(vectorizer, "missing", None),
        size // terms_per_word,
        (*tokenising, *preparing),
        run_python,
        tokenizer,
        hashing,
    )


def _python_analyzer(
    vectorizer: TextMixin,
    preparing: list[str],
    methods: list[str],
    hashing: FeatureHashing | None,
) -> Callable[[Any], Any]:
    """Return scikit-learn's analyzer, with checks on what users' functions return."""
    copy: Any = shallow_copy(vectorizer)  # Any, because its methods are replaced
    if "decode" not in methods and "build_analyzer" not in methods:
        # scikit-learn's `decode` also reads files. We have already done that, so
        # replace it.
        copy.decode = _decoder(vectorizer)
    if not methods and not callable(copy.analyzer):
        if copy.analyzer == "word" and copy.tokenizer is not None:
            copy.tokenizer = partial(_expect_terms, "tokenizer", copy.tokenizer, True)
        elif preparing:
            copy.preprocessor = _checked_preprocessor(vectorizer, preparing)
        return copy.build_analyzer()
    return partial(_expect_terms, "analyzer", copy.build_analyzer(), hashing is None)


def _checked_preprocessor(
    vectorizer: TextMixin, preparing: list[str]
) -> Callable[[Any], str]:
    name = " or ".join(preparing)
    return partial(_expect_text, name, vectorizer.build_preprocessor())


def _decoder(vectorizer: TextMixin) -> Callable[[Any], Any]:
    # Strip a byte-order mark only for the word analyzer. Character n-grams keep the
    # mark, so that they equal those of scikit-learn.
    mark = "\ufeff" if vectorizer.analyzer == "word" else ""
    return partial(_decode, vectorizer.encoding, vectorizer.decode_error, mark)


def _decode(encoding: str, errors: str, mark: str, document: Any) -> Any:
    if isinstance(document, bytes):
        return decode_bytes(document, encoding, errors).removeprefix(mark)
    if document is np.nan:
        raise UnreadableError(
            "np.nan is an invalid document, expected byte or unicode string."
        )
    return document


def _prepare(
    decode: Callable[[Any], Any],
    preprocess: Callable[[Any], str],
    takes_objects: bool,
    document: Any,
) -> Any:
    text = decode(document)
    return preprocess(text) if takes_objects or isinstance(text, str) else text


def _expect_text(name: str, step: Callable[[Any], Any], document: Any) -> str:
    if isinstance(text := step(document), str):
        return text
    raise UnreadableError(
        f"The {name} gave {text!r:.80} for {document!r:.80}, where the next step "
        "expected string or bytes-like object. It must return a str; a function that "
        "splits text belongs in tokenizer or analyzer."
    )


def _expect_terms(
    name: str, step: Callable[[Any], Any], allow_string: bool, document: Any
) -> Any:
    terms = step(document)
    if type(terms) is list:
        return terms
    if not np.iterable(terms):
        problem = f"{type(terms).__name__!r} object is not iterable"
    elif isinstance(terms, (str, bytes)) and not allow_string:
        problem = "Samples can not be a single string"
    else:
        return terms
    raise UnreadableError(
        f"{problem}: the {name} gave {terms!r:.80} for {document!r:.80}. It must "
        "return a list of terms."
    )
