"""Turns batches of documents into rows, in compiled code wherever it can."""

import copy
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._operator import Analyzer, FeatureHashing
from ._documents import Batch, DocumentDecodeError

DEFAULT_TOKEN_PATTERN = r"(?u)\b\w\w+\b"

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
    """The steps of one call of `transform`. It can be sent to another process.

    `stock_class` is the class whose methods the compiled tokeniser reproduces, and
    `compiled=False` keeps to scikit-learn's analyzer, which can list features.
    """

    def __init__(
        self,
        vectorizer: Any,
        stock_class: type,
        hashing: FeatureHashing,
        compiled: bool,
    ) -> None:
        def overridden(*names: str) -> bool:
            return any(
                getattr(getattr(vectorizer, name, None), "__func__", None)
                is not getattr(stock_class, name, None)
                for name in names
            )

        self.hashing = hashing
        # Files are read as they are listed, unless an override expects them unread.
        self.takes_content = vectorizer.input != "content" and not overridden(
            "decode", "build_analyzer"
        )
        self._vectorizer = copy.copy(vectorizer)  # build_analyzer sets an attribute
        if self.takes_content:
            self._vectorizer.input = "content"

        self._preprocess = None
        if (
            vectorizer.preprocessor is not None
            or vectorizer.strip_accents
            or overridden("build_preprocessor", "decode")
        ):
            self._preprocess = vectorizer.build_preprocessor()
        self._compiled = None
        if (
            compiled
            and _has_stock_tokens(vectorizer)
            and not overridden(*TOKENISING_METHODS)
        ):
            self._compiled = Analyzer.build(
                vectorizer.analyzer,
                vectorizer.ngram_range,
                vectorizer.lowercase and self._preprocess is None,
                vectorizer.get_stop_words() if vectorizer.analyzer == "word" else None,
            )
        else:
            self._analyze = self._vectorizer.build_analyzer()

    def settle(self, document: Any) -> Any:
        """Process at once a document that is not text, as it may be lazy or mutable."""
        if isinstance(document, str | bytes):
            return document
        if self._compiled is None:
            features = self._analyze(document)
            if isinstance(features, str | bytes) or not np.iterable(features):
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

    def append(self, batch: Batch, out: Any) -> None:
        """Append a row for each document to a CSR buffer."""
        if self._compiled is None:
            for packed in self.hashing.pack(
                self.features(batch), "string", batch.first
            ):
                self.hashing.append_features(packed, out)
            return
        texts = batch.documents
        if self._preprocess or set(map(type, texts)) != {str}:
            texts = list(_map_documents(self._prepare, batch, if_missing=""))
        self.hashing.append_documents(self._compiled, texts, batch.first, out)

    def _prepare(self, document: Any) -> Any:
        text = self._vectorizer.decode(document)
        is_usable = isinstance(text, str) or self._vectorizer.preprocessor is not None
        return self._preprocess(text) if self._preprocess and is_usable else text


def _has_stock_tokens(vectorizer: Any) -> bool:
    if callable(vectorizer.analyzer) or vectorizer.ngram_range[0] < 1:
        return False
    return vectorizer.analyzer != "word" or (
        vectorizer.tokenizer is None
        and vectorizer.token_pattern == DEFAULT_TOKEN_PATTERN
    )


def _map_documents(
    step: Callable[[Any], Any], batch: Batch, if_missing: Any
) -> Iterator[Any]:
    for position, document in enumerate(batch.documents, batch.first):
        try:
            if isinstance(document, _Features | _Text):
                yield document
            else:
                yield if_missing if document is None else step(document)
        except UnicodeDecodeError as error:
            raise DocumentDecodeError.of(error, position) from None
