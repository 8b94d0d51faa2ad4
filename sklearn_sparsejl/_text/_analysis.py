"""Chooses the steps that turn documents into terms: compiled ones wherever possible."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.feature_extraction.text import (
    CountVectorizer,
    strip_accents_ascii,
    strip_accents_unicode,
)

from .._errors import UnreadableError
from .._inheritance import overrides, shallow_copy
from .._operator import FeatureHashing
from .._reading import decode_bytes, read_content
from .._types import DecodeError, TextInput
from ._parameters import check_text_parameters
from ._patterns import (
    DEFAULT_TOKEN_PATTERN,
    Ngrams,
    Tokenizer,
    TokenPattern,
    parse_pattern,
    pattern_of,
)
from ._stemming import Stemming, StemmingTokenizer, check_stemming, is_stock_stemming
from ._steps import Analysis, PythonSteps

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

# These steps are given whatever a document is, without any lowercasing before them.
STEPS_FOR_ANY_OBJECT = {
    "analyzer",
    "build_analyzer",
    "preprocessor",
    "build_preprocessor",
}
# These steps may run in Python, but they are not functions of the user's.
STOCK_STEPS = {"token_pattern", "ngram_range"}

Function = Callable[[Any], Any]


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

    def _warn_for_unused_params(self) -> None:
        """Warn as scikit-learn does, but let a `StemmingTokenizer` be passed alone."""
        checked: Any = self
        is_stemming = isinstance(self.tokenizer, StemmingTokenizer)
        if is_stemming and self.token_pattern == DEFAULT_TOKEN_PATTERN:
            checked = shallow_copy(self)
            checked.token_pattern = None
        super(TextMixin, checked)._warn_for_unused_params()  # type: ignore[misc]


def make_analysis(
    vectorizer: TextMixin, stock_class: type, hashing: FeatureHashing | None = None
) -> Analysis:
    """Check the text parameters, and return the steps that turn documents into terms.

    The kernels reproduce the methods of `stock_class`. A method that `vectorizer`
    overrides runs in Python instead.
    """
    check_text_parameters(vectorizer)
    planner = _Planner(vectorizer, stock_class, allow_surrogates=hashing is None)
    functions, rules, stemming = planner.plan()
    custom_steps = (*planner.tokenising, *planner.preparing)
    users_steps = set(custom_steps) - STOCK_STEPS
    if stemming:
        users_steps.remove("tokenizer")
    min_n, max_n = map(int, vectorizer.ngram_range)
    terms_per_word = (max_n - min_n + 1) * (1 if vectorizer.analyzer == "word" else 4)
    size = hashing.batch_size(BATCH_CHARACTERS) if hashing else BATCH_CHARACTERS
    return Analysis(
        type(vectorizer).__name__,
        vectorizer.input if planner.reads_files else "content",
        getattr(vectorizer, "missing", None),
        size // terms_per_word,
        custom_steps,
        bool(users_steps),
        planner.python_steps(functions, users_steps),
        rules,
        stemming,
        hashing,
    )


class _Planner:
    """Shares out the work of a vectorizer's analyzer between Python and the kernels."""

    def __init__(
        self, vectorizer: TextMixin, stock_class: type, allow_surrogates: bool
    ) -> None:
        self.vectorizer, self.allow_surrogates = vectorizer, allow_surrogates
        self.methods = methods = overrides(
            vectorizer, stock_class, *PREPARING_METHODS, *TOKENISING_METHODS
        )
        # We normally read each file ourselves, as its batch is collected. But a user's
        # own `decode` or `build_analyzer` expects to be given the file.
        self.reads_files = "decode" not in methods and "build_analyzer" not in methods
        #: The parameters and methods that need Python before, and then for, tokenising
        self.preparing = [name for name in methods if name in PREPARING_METHODS]
        self.tokenising = [name for name in methods if name in TOKENISING_METHODS]
        strip = vectorizer.strip_accents or None
        self.strip = ACCENT_STRIPPERS.get(strip) if isinstance(strip, str) else strip
        if vectorizer.preprocessor is not None:
            self.preparing.append("preprocessor")
        elif self.strip not in (None, *ACCENT_STRIPPERS.values()):
            self.preparing.append("strip_accents")
        is_overridden = self.tokenising and not callable(vectorizer.analyzer)
        self.pattern = None if is_overridden else pattern_of(vectorizer)
        if isinstance(self.pattern, str):
            self.tokenising.insert(0, self.pattern)
        if self.tokenising:  # steps that are its methods must not see later edits
            self.vectorizer = shallow_copy(vectorizer)

    def plan(self) -> tuple[list[Function], Tokenizer | Ngrams, Stemming | None]:
        """Return the functions for Python, and then the rules for the kernels."""
        vectorizer, is_word = self.vectorizer, self.vectorizer.analyzer == "word"
        min_n, max_n = map(int, vectorizer.ngram_range)
        if isinstance(self.pattern, TokenPattern):
            stop_words = vectorizer.get_stop_words() if is_word else None
            ngrams = self._ngrams(min_n, max_n, stop_words)
            return *self._compiled(self.pattern, ngrams), None
        if callable(vectorizer.analyzer) or "build_analyzer" in self.methods:
            return [self._whole_analyzer()], self._ngrams(), None

        # Python makes n-grams by a method such as `_word_ngrams`. Take it from a plain
        # vectorizer if possible, so that no fitted vocabulary is held or sent with it.
        method = f"_{vectorizer.analyzer}_ngrams"
        is_stock = {method, "_white_spaces"}.isdisjoint(self.methods)
        plain = CountVectorizer(ngram_range=(min_n, max_n))
        join = getattr(plain if is_stock else vectorizer, method)
        if not is_word:
            return [*self._preprocessing(not self.methods), join], self._ngrams(), None
        stop_words = vectorizer.get_stop_words()
        join = partial(_word_ngrams, join, stop_words)
        # An overridden `get_stop_words` may return any object that supports `in`.
        is_listed = isinstance(stop_words, frozenset | set | list | tuple | None)
        if not (min_n and is_stock and is_listed):
            return [*self._splitting(), join], self._ngrams(), None
        ngrams = self._ngrams(min_n, max_n, stop_words)
        if self.pattern == "tokenizer" and is_stock_stemming(vectorizer.tokenizer):
            return self._stemming(vectorizer.tokenizer, ngrams)
        return self._splitting(), ngrams._replace(in_python=join), None

    def python_steps(
        self, functions: list[Function], users_steps: set[str]
    ) -> PythonSteps:
        """Put decoding, and the check that a document is text, before `functions`."""
        vectorizer = self.vectorizer
        needs_text = users_steps.isdisjoint(STEPS_FOR_ANY_OBJECT) and bool(
            vectorizer.lowercase
            or self.strip in ACCENT_STRIPPERS.values()
            or users_steps <= {"decode"}
        )
        plain_types: tuple[type, ...] = (str,) if needs_text else (str, list)
        if self.reads_files:
            decode = _decoder(vectorizer)
        elif "build_analyzer" in self.methods:  # that analyzer does its own decoding
            decode = _unchanged
        else:
            decode, plain_types = vectorizer.decode, ()
        return PythonSteps(decode, tuple(functions), plain_types, needs_text)

    def _ngrams(self, min_n: int = 1, max_n: int = 1, stop_words: Any = None) -> Ngrams:
        """Return rules for tokens. By default, the tokens are the terms already."""
        stop_words = frozenset(() if stop_words is None else stop_words)
        return Ngrams(min_n, max_n, stop_words, self.allow_surrogates)

    def _compiled(
        self, pattern: TokenPattern, ngrams: Ngrams
    ) -> tuple[list[Function], Tokenizer]:
        """Plan for a pattern that the kernels can match."""
        vectorizer, preparing = self.vectorizer, self.preparing
        tokenizer = Tokenizer(
            vectorizer.analyzer,
            ngrams.min_n,
            ngrams.max_n,
            lowercase=bool(vectorizer.lowercase) and not preparing,
            strip_accents=None if preparing else self.strip,
            pattern=pattern,
            stop_words=ngrams.stop_words,
            allow_surrogates=ngrams.allow_surrogates,
        )
        return self._preprocessing(True) if preparing else [], tokenizer

    def _stemming(
        self, tokenizer: Any, ngrams: Ngrams
    ) -> tuple[list[Function], Tokenizer | Ngrams, Stemming]:
        """Plan for a `StemmingTokenizer`, whose stems go on to `ngrams`."""
        regex, stop_words = check_stemming(tokenizer)
        words = Ngrams(1, 1, stop_words, allow_surrogates=True)
        stemming, given = Stemming(tokenizer.stemmer, ngrams), tokenizer.token_pattern
        if isinstance(given, str) and (pattern := parse_pattern(given)):
            return *self._compiled(pattern, words), stemming
        return [*self._preprocessing(True), regex.findall], words, stemming

    def _preprocessing(self, must_give_text: bool) -> list[Function]:
        """Return the preprocessor in a list, which is empty if it would do nothing."""
        vectorizer = self.vectorizer
        if self.preparing and must_give_text:
            name = " or ".join(self.preparing)
            return [partial(_expect_text, name, vectorizer.build_preprocessor())]
        if self.preparing or vectorizer.lowercase or self.strip:
            return [vectorizer.build_preprocessor()]
        return []

    def _splitting(self) -> list[Function]:
        """Return the functions that take a decoded document to its tokens."""
        is_stock = self.vectorizer.tokenizer is None and not self.methods
        split = self.vectorizer.build_tokenizer()
        return [*self._preprocessing(must_give_text=is_stock), _without_copy(split)]

    def _whole_analyzer(self) -> Function:
        """Return a function that takes a document all the way to its terms."""
        copy: Any = self.vectorizer
        if "build_analyzer" not in self.methods:
            return _without_copy(copy.analyzer)
        # Mark the stop words as checked. The vectorizer itself warns of them, once.
        copy._stop_words_id = id(copy.stop_words)
        return copy.build_analyzer()


def _unchanged(document: Any) -> Any:
    return document


def _without_copy(split: Function) -> Function:
    """Replace `list`, the usual way to pass token lists, as copying them is slow."""
    return _as_list if split is list else split


def _as_list(tokens: Any) -> list[Any]:
    return tokens if type(tokens) is list else list(tokens)


def _word_ngrams(method: Callable[..., Any], stop_words: Any, tokens: Any) -> Any:
    """Drop stop words and make n-grams in Python, by scikit-learn's method."""
    if isinstance(tokens, Iterator):  # the method slices its tokens
        tokens = list(tokens)
    try:
        return method(tokens) if stop_words is None else method(tokens, stop_words)
    except TypeError as error:
        raise UnreadableError(
            f"{error}: the tokenizer gave {tokens!r:.80}. For stop words and n-grams, "
            "it must return a list of str. Convert other tokens with str()."
        ) from error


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


def _expect_text(name: str, step: Callable[[Any], Any], document: Any) -> str:
    if isinstance(text := step(document), str):
        return text
    raise UnreadableError(
        f"The {name} gave {text!r:.80} for {document!r:.80}, where the next step "
        "expected string or bytes-like object. It must return a str; a function that "
        "splits text belongs in tokenizer or analyzer."
    )
