"""Runs the steps that turn documents into terms, each on the thread where it belongs.

A user's function may not be thread-safe, so the steps in Python run on the calling
thread, in the order of the documents. Other threads get only the kernels' work. Worker
processes have their own copy of each function, so they are given the Python steps too.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import groupby, starmap
from typing import Any, NamedTuple

import numpy as np

from .._errors import UnreadableError
from .._kernels.strings import Strings
from .._kernels.text import Documents, not_text, take_documents
from .._kernels.tokens import TokenLists, pack_tokens
from .._operator import FeatureHashing
from .._reading import (
    Batch,
    DocumentDecodeError,
    as_documents,
    read_batches,
    read_documents,
)
from .._row_chunks import find_workers
from ._patterns import Ngrams, Tokenizer
from ._stemming import StemCache, Stemming


class Prepared(NamedTuple):
    """A batch that needs no more Python. Unlike `Documents`, it can be pickled."""

    rules: Tokenizer | Ngrams
    documents: list[str] | Strings | TokenLists
    first: int


class PythonSteps(NamedTuple):
    """What Python does to each document: `decode`, and then each of `functions`."""

    decode: Callable[[Any], Any]
    functions: tuple[Callable[[Any], Any], ...]
    #: The types of document that skip `decode` and the check for text
    plain_types: tuple[type, ...]
    #: Whether to refuse a decoded document that is not text
    needs_text: bool

    def run(self, documents: Iterable[Any], first: int, empty: Any) -> Iterator[Any]:
        """Yield the result for each document, or `empty` for one that is None."""
        decode, functions, plain_types, needs_text = self
        for position, document in enumerate(documents, first):
            if document is None:
                yield empty
                continue
            try:
                if type(document) not in plain_types:
                    document = decode(document)
                    # scikit-learn asks no more of a text than this method.
                    if needs_text and not hasattr(document, "lower"):
                        raise not_text(document, position)
                for function in functions:
                    document = function(document)
            except UnicodeDecodeError as error:
                raise DocumentDecodeError.of(error, position) from None
            yield document


class Analysis(NamedTuple):
    """The steps that turn documents into terms, in a form that can be pickled."""

    owner: str  # the name of the vectorizer's class, for error messages
    input: str
    missing: str | None  # None if the vectorizer has no such parameter
    batch_size: int  # in characters
    #: The names of the parameters and overridden methods that bring steps in Python
    custom_steps: tuple[str, ...]
    takes_rows: bool  # whether each row of a 2D array may be a document
    python: PythonSteps
    #: What the kernels do with the results of `python`. Those are texts for a
    #: `Tokenizer`, and lists of tokens for `Ngrams`.
    rules: Tokenizer | Ngrams
    #: If this is set, `rules` give the words to stem. If not, they give the terms.
    stemming: Stemming | None
    #: How the terms are hashed, or None if they go into a vocabulary. Only a vocabulary
    #: accepts terms that are not strings.
    hashing: FeatureHashing | None

    @property
    def tokenizer(self) -> Tokenizer | None:
        """The compiled tokenizer, or None if Python splits the documents."""
        return self.rules if isinstance(self.rules, Tokenizer) else None

    def open(self, X: Any) -> Any:
        """Check the form of X and return its documents, without reading any of them."""
        return as_documents(X, self.owner, self.takes_rows)

    def batches(self, X: Any, n_jobs: int | None) -> Iterator[Batch | Prepared]:
        """Iterate over X in bounded batches, which workers then pass to `samples`."""
        parts = as_documents(X, self.owner, self.takes_rows)
        runs_here = self.custom_steps and find_workers(n_jobs).share_memory
        if self.python.functions:
            documents = read_documents(parts, self.input, self.missing)
            if runs_here:
                return self._prepare([Batch(0, documents, False)])
            return self._batches_for_processes(documents)
        batches = read_batches(parts, self.input, self.missing, self.batch_size)
        return self._prepare(batches) if runs_here else batches

    def samples(self, batch: Batch | Prepared) -> Iterable[Documents]:
        """Return a batch's documents as input for the kernels, in one or more parts."""
        if isinstance(batch, Prepared):
            return [Documents(*batch)]
        if batch.all_text and not self.stemming:
            return [Documents(self.rules, batch.documents, batch.first)]
        return starmap(Documents, self._prepare([batch]))

    def _batches_for_processes(
        self, documents: Iterator[Any]
    ) -> Iterator[Batch | Prepared]:
        """Leave the Python steps to the workers, but only for str and bytes.

        Any other document could change before its batch is sent, or be an open file.
        """
        first = 0
        for can_wait, run in groupby(documents, _is_immutable):
            if can_wait:
                while texts := self._take_texts(run):
                    yield Batch(first, texts, False)
                    first += len(texts)
            else:
                for part in self._prepare([Batch(first, run, False)]):
                    yield part
                    first += len(part.documents)

    def _prepare(self, batches: Iterable[Batch]) -> Iterator[Prepared]:
        parts = (part for batch in batches for part in self._run_python(batch))
        if self.stemming is None:
            return parts
        ngrams, cache = self.stemming.ngrams, StemCache(self.stemming)
        return (Prepared(ngrams, cache.stem(Documents(*p)), p.first) for p in parts)

    def _run_python(self, batch: Batch) -> Iterator[Prepared]:
        first, documents, all_text = batch
        if all_text:
            yield Prepared(self.rules, documents, first)
            return
        results = self.python.run(documents, first, "" if self.tokenizer else ())
        while part := self._take(results, first):
            yield Prepared(self.rules, part, first)
            first += len(part)

    def _take(self, results: Iterator[Any], first: int) -> list[str] | TokenLists:
        if isinstance(self.rules, Tokenizer):
            return self._take_texts(results)
        is_hashed = self.hashing is not None and self.stemming is None
        return pack_tokens(
            results, self.rules, self._make_terms, is_hashed, first, self.batch_size
        )

    def _take_texts(self, texts: Iterator[Any]) -> list[Any]:
        return take_documents(texts, None, False, 0, self.batch_size)[0]

    def _make_terms(self, tokens: Any, position: int) -> list[Any]:
        """Return the terms of a document whose tokens the kernels cannot take."""
        assert isinstance(self.rules, Ngrams)
        if not np.iterable(tokens):
            problem = f"{type(tokens).__name__!r} object is not iterable"
        else:
            terms = self.rules.in_python(tokens) if self.rules.in_python else tokens
            if not (self.hashing and isinstance(terms, (str, bytes))):
                return list(terms)
            problem = "Samples can not be a single string"
        raise UnreadableError(
            f"{problem}: the {self.custom_steps[0]} gave {tokens!r:.80} for document "
            f"{position}. It must return a list of terms."
        )


def _is_immutable(document: Any) -> bool:
    return document is None or isinstance(document, (str, bytes))
