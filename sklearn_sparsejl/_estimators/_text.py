"""What the two vectorizers share: the text parameters, and reading documents."""

import codecs
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import ParameterError, UnreadableError
from .._parameters import check_choice, check_flag, check_integer
from .._reading import Batch, decode_bytes, read_batches, read_content
from .._text import Analysis
from .._types import DecodeError, Missing, TextInput

MAX_NGRAM_LENGTH = 1024
BATCH_CHARACTERS = 1 << 20


class TextMixin:
    """Extends a vectorizer of scikit-learn's, which must follow it among the bases."""

    input: TextInput
    encoding: str
    decode_error: DecodeError
    strip_accents: Any
    lowercase: bool
    preprocessor: Any
    tokenizer: Any
    stop_words: Any
    token_pattern: Any
    ngram_range: tuple[int, int]
    analyzer: Any
    missing: Missing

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
        doc = read_content(doc, self.input)
        if isinstance(doc, bytes):
            doc = decode_bytes(doc, self.encoding, self.decode_error)
            # Character n-grams keep the mark, to stay equal to scikit-learn's.
            return doc.removeprefix("\ufeff") if self.analyzer == "word" else doc
        if doc is np.nan:
            raise UnreadableError(
                "np.nan is an invalid document, expected byte or unicode string."
            )
        return doc

    def _check_text_parameters(self) -> None:
        check_choice(self.input, "input", ("content", "filename", "file"))
        check_choice(self.decode_error, "decode_error", ("strict", "ignore", "replace"))
        check_choice(self.missing, "missing", ("error", "empty"))
        check_flag(self.lowercase, "lowercase")
        try:
            codecs.lookup(self.encoding)
        except (LookupError, TypeError):
            raise ParameterError(
                f"encoding must name a codec, such as 'utf-8'; got {self.encoding!r}."
            ) from None
        self._check_ngram_range()
        if not callable(self.analyzer):
            check_choice(self.analyzer, "analyzer", ("word", "char", "char_wb"))
            self._check_steps()

    def _check_steps(self) -> None:
        """Only the parameters that are used: scikit-learn warns of the others."""
        _check_callable(self.preprocessor, "preprocessor")
        if (
            self.preprocessor is None
            and self.strip_accents
            and not callable(self.strip_accents)
        ):
            check_choice(
                self.strip_accents, "strip_accents", ("ascii", "unicode", None)
            )
        if self.analyzer != "word":
            return
        _check_callable(self.tokenizer, "tokenizer")
        if isinstance(self.stop_words, str):
            check_choice(self.stop_words, "stop_words", ("english", None))
        elif self.stop_words is not None and not np.iterable(self.stop_words):
            raise ParameterError(
                "stop_words must be 'english', a list of words or None; got "
                f"stop_words={self.stop_words!r}."
            )

    def _check_ngram_range(self) -> None:
        bounds = self.ngram_range
        if not isinstance(bounds, (tuple, list)) or len(bounds) != 2:
            raise ParameterError(
                f"ngram_range must be a tuple (min_n, max_n); got {bounds!r}."
            )
        min_n = check_integer(bounds[0], "ngram_range[0]", 0)
        max_n = check_integer(bounds[1], "ngram_range[1]", 0)
        if min_n > max_n:  # in the words that scikit-learn's callers look for
            raise ParameterError(
                f"Invalid value for ngram_range={bounds} lower boundary larger than "
                f"the upper boundary. ngram_range[0] must be at most {max_n}."
            )
        check_integer(max_n, "ngram_range[1]", 1, MAX_NGRAM_LENGTH)

    def _warn_of_idle_parameters(self: Any) -> None:
        self._warn_for_unused_params()
        self.build_analyzer()  # warns of stop words that can never match

    def _read(self, analysis: Analysis, X: Any, s: int = 1) -> Iterator[Batch]:
        n_lengths = int(self.ngram_range[1]) - int(self.ngram_range[0]) + 1
        features_per_word = n_lengths * (1 if self.analyzer == "word" else 4)
        return read_batches(
            X,
            analysis.read,
            reads_text=self.input != "content",
            takes_utf8=analysis.takes_utf8,
            allow_missing=self.missing == "empty",
            batch_size=BATCH_CHARACTERS // (1 + s // 4) // features_per_word,
        )


def _check_callable(value: Any, name: str) -> None:
    if value is not None and not callable(value):
        raise ParameterError(
            f"{name} must be a function or None; got {name}={value!r}."
        )
