"""The tokenizer that stems words, and the cache that stems each word only once."""

import os
import re
import zlib
from collections.abc import Callable, Collection, Mapping
from threading import RLock
from typing import Any, NamedTuple, TypeAlias

from sklearn.base import BaseEstimator
from sklearn.feature_extraction.text import ENGLISH_STOP_WORDS

from .._errors import ParameterError, PatternError
from .._kernels.terms import TermTable
from .._kernels.text import Documents
from .._kernels.tokens import Stems, TokenLists
from ._patterns import DEFAULT_TOKEN_PATTERN, Ngrams

Stemmer: TypeAlias = str | Callable[[str], str | None] | Mapping[str, str | None]

# An endless stream has endless words, so the cache of stems starts afresh when it has
# this many words, or this many characters. Both are over four times what 20 Newsgroups
# needs, and the cache then takes about 50 MB.
MAX_CACHED_WORDS = 2**19
MAX_CACHED_CHARACTERS = 2**24

# Threads take turns to call users' stemmers, because many keep their work in an object
# that is not thread-safe. One lock serves all, as tokenizers may share such an object.
_stemmer_lock = RLock()


def _renew_lock() -> None:
    """Replace the lock in a forked child, which lacks the thread that may hold it."""
    global _stemmer_lock
    _stemmer_lock = RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_lock)


class StemmingTokenizer(BaseEstimator):
    r"""Split text into words, and replace each word by its stem or lemma.

    Pass it as the `tokenizer` of a vectorizer. Calling it on a text gives::

        [stem for word in re.findall(token_pattern, text)
         if word not in stop_words and (stem := stemmer(word))]

    So it also works in scikit-learn's vectorizers. Those of this package give the same
    terms, but find the words in compiled code, and stem each distinct word only once in
    a call. The vectorizer's `lowercase`, `strip_accents` and `preprocessor` come first,
    and its own `stop_words` apply to the stems. Threads may share a tokenizer.

    Parameters
    ----------
    stemmer : str, callable or mapping, default="english"
        The name of a Snowball language, which needs the ``stem`` extra (PyStemmer). Or
        a function from a word to its stem, which must depend on that word alone. Or a
        mapping from words to stems, which leaves unlisted words as they are. A stem of
        ``""`` or None drops the word.
    token_pattern : str, default=r"(?u)\\b\\w\\w+\\b"
        What a word is: by default, two or more letters, digits or underscores.
    stop_words : "english", list of str or None, default=None
        Words to drop before stemming.

    See Also
    --------
    SparseJLTfidfVectorizer : Weights the stems and their n-grams.
    SparseJLVectorizer : Hashes them, with no vocabulary.

    Examples
    --------
    >>> from sklearn_sparsejl import SparseJLCountVectorizer, StemmingTokenizer
    >>> tokenizer = StemmingTokenizer("english", stop_words="english")
    >>> tokenizer("the ponies were running")
    ['poni', 'run']
    >>> SparseJLCountVectorizer(tokenizer=tokenizer).fit(["Runs, running"]).vocabulary_
    {'run': 0}
    >>> StemmingTokenizer({"mice": "mouse", "the": None})("the mice ran")
    ['mouse', 'ran']
    """

    def __init__(
        self,
        stemmer: Stemmer = "english",
        *,
        token_pattern: str = DEFAULT_TOKEN_PATTERN,
        stop_words: str | Collection[str] | None = None,
    ) -> None:
        self.stemmer = stemmer
        self.token_pattern = token_pattern
        self.stop_words = stop_words

    def __call__(self, text: str) -> list[str]:
        """Return the stems of the words of a text.

        Parameters
        ----------
        text : str
            The text. It is not lowercased here.

        Returns
        -------
        stems : list of str
            The stems, in the order of the words.
        """
        pattern, stop_words = check_stemming(self)
        words = [word for word in pattern.findall(text) if word not in stop_words]
        return list(filter(None, stem_words(self.stemmer, words)))


def is_stock_stemming(tokenizer: object) -> bool:
    """Whether a tokenizer is a `StemmingTokenizer` whose call is not overridden."""
    return (
        isinstance(tokenizer, StemmingTokenizer)
        and type(tokenizer).__call__ is StemmingTokenizer.__call__
    )


def check_stemming(
    tokenizer: StemmingTokenizer,
) -> tuple[re.Pattern[str], frozenset[str]]:
    """Check a tokenizer's parameters, and return its pattern and its stop words."""
    stemmer, given = tokenizer.stemmer, tokenizer.token_pattern
    if isinstance(stemmer, str):
        _snowball(stemmer)
    elif not (isinstance(stemmer, Mapping) or callable(stemmer)):
        raise ParameterError(
            "stemmer must be the name of a language, a function or a mapping; got "
            f"stemmer={stemmer!r:.80}. For a stemmer of NLTK's, pass its stem method."
        )
    try:
        pattern = re.compile(given)
        if pattern.groups > 1 or not isinstance(pattern.pattern, str):
            raise TypeError("it must be a str, with at most one capturing group")
    except (TypeError, re.error) as error:
        raise PatternError(
            "The token_pattern of a StemmingTokenizer must be a regular expression; "
            f"got token_pattern={given!r}: {error}."
        ) from None
    return pattern, _stop_set(tokenizer.stop_words)


def _stop_set(stop_words: object) -> frozenset[str]:
    if stop_words is None:
        return frozenset()
    if isinstance(stop_words, str) and stop_words == "english":
        return ENGLISH_STOP_WORDS
    if isinstance(stop_words, (str, bytes)) or not isinstance(stop_words, Collection):
        raise ParameterError(
            "The stop_words of a StemmingTokenizer must be 'english', a list of words "
            f"or None; got stop_words={stop_words!r:.80}."
        )
    return frozenset(stop_words)


def describe_stemming(tokenizer: StemmingTokenizer) -> str:
    """Return a string that records a tokenizer's parameters, for a fitted model.

    A dict is recorded by a checksum, and a function by its name.
    """
    stop_words = sorted(map(str, _stop_set(tokenizer.stop_words)))
    stemmer = tokenizer.stemmer
    if isinstance(stemmer, dict):
        entries = map(str.encode, map(repr, stemmer.items()))
        stemmer = f"dict {sum(map(zlib.crc32, entries)):x}"  # the same in any order
    elif not isinstance(stemmer, str):
        stemmer = getattr(stemmer, "__qualname__", type(stemmer).__qualname__)
    return f"({stemmer}, {tokenizer.token_pattern}, {stop_words})"


def _snowball(language: str) -> Any:
    """Return a new Snowball stemmer.

    These cannot be pickled or shared by threads, but take only a microsecond to make.
    """
    try:
        import Stemmer as pystemmer
    except ImportError as error:
        raise ImportError(
            f"stemmer={language!r} needs PyStemmer. Install it with `pip install "
            "'sklearn-sparsejl[stem]'`, or pass a function or a mapping as stemmer."
        ) from error
    try:
        # PyStemmer's own cache of words is switched off, as it only costs time here.
        return pystemmer.Stemmer(language, 0)
    except (KeyError, UnicodeError):
        raise ParameterError(
            f"stemmer={language!r} is not a language of Snowball. Choose one of "
            f"{', '.join(pystemmer.algorithms())}; or pass a function or a mapping."
        ) from None


def stem_words(stemmer: Stemmer, words: list[str]) -> list[str | None]:
    """Return the stem of each word, or None or an empty string to drop it."""
    if isinstance(stemmer, str):
        return _snowball(stemmer).stemWords(words)
    with _stemmer_lock:
        if isinstance(stemmer, Mapping):
            stems = list(map(stemmer.get, words, words))
        else:
            stems = [stemmer(word) for word in words]
    if not set(map(type, stems)) <= {str, type(None)}:
        for word, stem in zip(words, stems, strict=True):
            if not isinstance(stem, str | None):
                raise TypeError(
                    f"The stemmer gave {stem!r:.80}, of type {type(stem).__name__}, "
                    f"for the word {word!r:.80}. It must give one str, or None to drop "
                    "the word."
                )
    return stems


class Stemming(NamedTuple):
    """How words become stems, and how the stems then become terms."""

    stemmer: Stemmer
    ngrams: Ngrams


class StemCache:
    """Stems batches of documents, and remembers each word's stem. For one thread."""

    def __init__(self, stemming: Stemming) -> None:
        self._stemming = stemming
        self._clear()

    def _clear(self) -> None:
        self._words = TermTable(keeps_order=self._stemming.ngrams.max_n > 1)
        self._stems, self._n_characters = Stems(), 0

    def stem(self, documents: Documents) -> TokenLists:
        """Return the stems of the words of each document."""
        if (
            len(self._words) >= MAX_CACHED_WORDS
            or self._n_characters >= MAX_CACHED_CHARACTERS
        ):
            self._clear()
        indptr, numbers = self._words.number(documents)
        new_words = self._words.list_from(len(self._stems))
        self._n_characters += len("".join(new_words))
        self._stems.extend(stem_words(self._stemming.stemmer, new_words))
        return self._stems.look_up(indptr, numbers)
