"""Turns batches of documents into samples of features, in compiled code if it can."""

import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from sklearn.feature_extraction.text import strip_accents_ascii, strip_accents_unicode

from .._errors import ParameterError
from .._inheritance import overrides, shallow_copy
from .._kernels.text import Documents
from .._operator import FeatureHashing
from .._reading import Batch, DocumentDecodeError, read_content
from .._row_chunks import stop_if_abandoned
from ._patterns import ANYTHING, NON_SPACES, Analyzer, pack_stop_words, parse_pattern
from ._vocabulary import pack_terms

DEFAULT_TOKEN_PATTERN = r"(?u)\b\w\w+\b"
ACCENT_STRIPPERS = {"ascii": strip_accents_ascii, "unicode": strip_accents_unicode}

# Subclasses of scikit-learn's vectorizers customise them by overriding these.
TOKENISING_METHODS = (
    "build_analyzer",
    "build_tokenizer",
    "_word_ngrams",
    "_char_ngrams",
    "_char_wb_ngrams",
)


class _Features(list[Any]):
    """The features of a document that has been analysed already."""


class _Text(str):
    """The text of a document that has been preprocessed already."""


class Analysis:
    """The steps of one call. It can be sent to another process.

    `stock_class` is the class whose methods the compiled tokeniser reproduces. The
    features go to `hashing` or, if that is None, into a vocabulary, which takes more
    than strings. `compiled=False` keeps to scikit-learn's analyzer.
    """

    def __init__(
        self,
        vectorizer: Any,
        stock_class: type,
        hashing: FeatureHashing | None,
        compiled: bool = True,
    ) -> None:
        self._hashing, self._input = hashing, "content"
        # A copy, because build_analyzer sets an attribute.
        self._vectorizer = shallow_copy(vectorizer)
        # Files are read as they are listed, unless an override expects them unread.
        if vectorizer.input != "content" and not overrides(
            vectorizer, stock_class, "decode", "build_analyzer"
        ):
            self._input, self._vectorizer.input = vectorizer.input, "content"

        strip = vectorizer.strip_accents or None
        strip = ACCENT_STRIPPERS.get(strip) if isinstance(strip, str) else strip
        self._preprocess = None
        if (
            vectorizer.preprocessor is not None
            or strip not in (None, strip_accents_ascii, strip_accents_unicode)
            or overrides(vectorizer, stock_class, "build_preprocessor", "decode")
        ) and not callable(vectorizer.analyzer):
            self._preprocess = vectorizer.build_preprocessor()

        self._compiled = None
        is_stock = not overrides(vectorizer, stock_class, *TOKENISING_METHODS)
        if is_stock and (pattern := _compilable_pattern(vectorizer)) and compiled:
            is_word = vectorizer.analyzer == "word"
            self._compiled = Analyzer(
                vectorizer.analyzer,
                vectorizer.ngram_range[0],
                vectorizer.ngram_range[1],
                lowercase=bool(vectorizer.lowercase) and self._preprocess is None,
                strip_accents=strip if self._preprocess is None else None,
                pattern=pattern,
                stop_words=pack_stop_words(
                    vectorizer.get_stop_words() if is_word else None
                ),
                allow_surrogates=hashing is None,
            )
        else:
            self._analyze = self._vectorizer.build_analyzer()

    @property
    def takes_utf8(self) -> bool:
        """Whether documents need not become Python objects."""
        return (
            bool(self._compiled) and not self._preprocess and self._input == "content"
        )

    def read(self, document: Any) -> Any:
        """Process at once a document that is not text, as it may be lazy or mutable."""
        document = read_content(document, self._input)
        if isinstance(document, (str, bytes)):
            return document
        if self._compiled is None:
            features = self._analyze(document)
            is_string = isinstance(features, (str, bytes))
            if (is_string and self._hashing) or not np.iterable(features):
                raise ValueError(
                    f"The analyzer gave {features!r:.80} for {document!r:.80}. It must "
                    "return a list of features, and can not return a single string."
                )
            return _Features(features)
        text = self._prepare(document)
        return _Text(text) if isinstance(text, str) else document

    def features(self, batch: Batch) -> Iterator[Any]:
        """The features of each document, by scikit-learn's analyzer."""
        return _map_documents(self._analyze, batch, if_missing=())

    def samples(self, batch: Batch) -> Iterator[Any]:
        """The documents in the forms that kernels take, in one or more parts."""
        if self._compiled:
            texts = batch.documents
            if self._preprocess or not batch.all_text:
                texts = list(_map_documents(self._prepare, batch, if_missing=""))
            yield Documents(self._compiled, texts, batch.first)
        elif self._hashing:
            yield from self._hashing.pack(self.features(batch), "string", batch.first)
        else:
            yield pack_terms(self.features(batch), batch.first)

    def _prepare(self, document: Any) -> Any:
        text = self._vectorizer.decode(document)
        is_usable = isinstance(text, str) or self._vectorizer.preprocessor is not None
        return self._preprocess(text) if self._preprocess and is_usable else text


def _compilable_pattern(vectorizer: Any) -> Any:
    """What the compiled tokeniser takes words to be; None if it cannot do the job."""
    if callable(vectorizer.analyzer):
        return None
    if vectorizer.analyzer != "word":
        pattern: Any = ANYTHING
    elif vectorizer.tokenizer is not None:
        pattern = NON_SPACES if vectorizer.tokenizer is str.split else None
    else:
        try:
            re.compile(vectorizer.token_pattern)
        except (TypeError, re.error) as error:
            raise PatternError(
                "token_pattern must be a regular expression, unless there is a "
                f"tokenizer; got token_pattern={vectorizer.token_pattern!r}: {error}."
            ) from None
        is_text = isinstance(vectorizer.token_pattern, str)
        pattern = parse_pattern(vectorizer.token_pattern) if is_text else None
    return pattern if vectorizer.ngram_range[0] >= 1 else None


class PatternError(ParameterError, re.error):
    """A bad `token_pattern`, for which scikit-learn passes on the error of `re`."""


def _map_documents(
    step: Callable[[Any], Any], batch: Batch, if_missing: Any
) -> Iterator[Any]:
    for position, document in enumerate(batch.documents, batch.first):
        stop_if_abandoned()
        try:
            if isinstance(document, (_Features, _Text)):
                yield document
            else:
                yield if_missing if document is None else step(document)
        except UnicodeDecodeError as error:
            raise DocumentDecodeError.of(error, position) from None
