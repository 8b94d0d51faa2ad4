"""Translates scikit-learn's analyzers and token patterns for the compiled tokenizer."""

import re
from collections.abc import Callable
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

from .._errors import PatternError
from .._kernels.alphabet import Alphabet
from .._kernels.strings import Strings, pack_strings

if TYPE_CHECKING:
    from ._analysis import TextMixin

DEFAULT_TOKEN_PATTERN = r"(?u)\b\w\w+\b"
MAX_REPEAT = 2**31 - 1

# PATTERN is a regular expression that parses a user's token_pattern.
#
# CLASS is a part of it. It matches anything in the token_pattern that stands for
# exactly one character, such as \w, [a-z] or a punctuation mark. We need not interpret
# that piece, because we later ask Python's re which characters it matches.
CLASS = r"""(?:
    \\[dDsSwW\W] | [^\w\s\\^$*+?{}\[\]|()]
    | \[ (?:\^|(?!\^)) (?:\]|(?!\])) (?:\\.|[^]\\])* \]
)"""
PATTERN = re.compile(
    rf"""
    (?P<flags> \(\?[aisu]+\) )?
    (?P<outer> \( (?:\?:)? )??
    (?P<marks_before> (?: {CLASS} \| )* )
    (?P<start_boundary> \\b )?
    (?P<inner> \( (?:\?:)? )?
    (?P<first> {CLASS} )??
    (?P<copies> (?P<repeated> {CLASS} ) (?P=repeated)* )
    (?: (?P<sign> [+*] ) | \{{ (?P<low>[0-9]+) (?P<comma>,?) (?P<high>[0-9]*) \}} )?
    (?(inner) \) )
    (?P<end_boundary> \\b )?
    (?P<marks_after> (?: \| {CLASS} )* )
    (?(outer) \) )
    """,
    re.VERBOSE | re.DOTALL,
)


class TokenPattern(NamedTuple):
    """A token pattern in the form that the kernels can match.

    A word is one character that matches `first`, followed by characters that match
    `rest`. Outside a word, a character that matches `marks` is a token by itself.
    """

    first: str
    rest: str
    marks: str = ""
    flags: str = ""
    min_length: int = 1
    max_length: int = 0  # 0 for no limit
    starts_at_boundary: bool = False
    ends_at_boundary: bool = False


NON_SPACES = TokenPattern(r"\S", r"\S")
ANYTHING = TokenPattern(".", ".", flags="(?s)")


def pattern_of(vectorizer: "TextMixin") -> TokenPattern | str:
    """Return the token pattern for the kernels, if they can do the tokenising.

    Otherwise return the name of the parameter that forces tokenising in Python.
    """
    if callable(vectorizer.analyzer):
        return "analyzer"
    if vectorizer.analyzer != "word":
        pattern: TokenPattern | str = ANYTHING
    elif vectorizer.tokenizer is not None:
        pattern = NON_SPACES if vectorizer.tokenizer is str.split else "tokenizer"
    else:
        try:
            re.compile(given := vectorizer.token_pattern)
        except (TypeError, re.error) as error:
            raise PatternError(
                "token_pattern must be a regular expression, unless there is a "
                f"tokenizer; got token_pattern={vectorizer.token_pattern!r}: {error}."
            ) from None
        pattern = (isinstance(given, str) and parse_pattern(given)) or "token_pattern"
    has_empty_ngrams = vectorizer.ngram_range[0] == 0
    return "ngram_range" if has_empty_ngrams and type(pattern) is not str else pattern


@lru_cache(maxsize=64)
def parse_pattern(pattern: str) -> TokenPattern | None:
    """Parse a valid regular expression, or return None if kernels cannot match it."""
    found = PATTERN.fullmatch(pattern)
    if not found or re.compile(pattern).groups > 1:
        return None
    before, after = found["marks_before"][:-1], found["marks_after"][1:]
    marks = "|".join(filter(None, [before, after]))
    # In a pattern such as (\w+)|[.,] the marks are outside the capturing group, so
    # findall returns "" for each of them. The kernels do not reproduce that.
    if marks and found["inner"] == "(":
        return None
    rest, low, high = found["repeated"], 1, 1
    if found["sign"]:
        low, high = int(found["sign"] == "+"), MAX_REPEAT
    elif found["low"]:
        low = int(found["low"])
        high = int(found["high"] or MAX_REPEAT) if found["comma"] else low
    n_before = len(found["copies"]) // len(rest) - 1 + bool(found["first"])
    low, high = low + n_before, high + n_before
    if not 0 < low < MAX_REPEAT:  # with low = 0, the pattern matches empty tokens
        return None
    high = high if high < MAX_REPEAT else 0
    first, flags = found["first"] or rest, found["flags"] or ""
    # Python's re tries alternatives in order. So in a pattern such as [.,]|\S+ a comma
    # is always matched by itself, and can never start a word.
    if before:
        first = f"(?!{before}){first}"
    # A pattern such as \w\w+ always matches a whole run of word characters. Such a run
    # has a boundary at each end, so the kernels need not check for \b.
    is_whole_word = first == rest == r"\w" and not high and "i" not in flags
    starts, ends = (
        bool(found[name]) and not is_whole_word
        for name in ("start_boundary", "end_boundary")
    )
    flags = flags.replace("(?u)", "")
    return TokenPattern(first, rest, marks, flags, low, high, starts, ends)


class Tokenizer(NamedTuple):
    """The settings of the compiled tokenizer, in a form that can be pickled."""

    kind: str
    min_n: int
    max_n: int
    lowercase: bool
    strip_accents: Callable[[str], str] | None  # must treat each character separately
    pattern: TokenPattern
    stop_words: Strings
    allow_surrogates: bool

    def alphabet(self) -> Alphabet:
        """Return the table of each character's normalised form and token classes."""
        return _alphabet(self.lowercase, self.strip_accents, self.pattern[:4])


@lru_cache(maxsize=16)
def _alphabet(
    lowercase: bool, strip: Callable[[str], str] | None, classes: tuple[str, ...]
) -> Alphabet:
    first, rest, marks, flags = classes
    tests = (first, rest, marks or "(?!)", r"\b")
    return Alphabet(lowercase, strip, [re.compile(flags + t).match for t in tests])


class Ngrams(NamedTuple):
    """How the kernels make terms of the tokens that they are given."""

    min_n: int
    max_n: int
    stop_set: frozenset[object]
    allow_surrogates: bool
    #: Does the same in Python, for odd tokens. None if they need nothing done.
    in_python: Callable[[Any], Any] | None = None

    @property
    def stop_words(self) -> Strings:
        """The stop words that are str. Other values can never equal a plain token."""
        return _pack_stop_words(self.stop_set)

    @property
    def changes_tokens(self) -> bool:
        """Whether a document's terms can differ from its tokens."""
        return self.max_n > 1 or bool(self.stop_set)


@lru_cache(maxsize=8)
def _pack_stop_words(stop_words: frozenset[object]) -> Strings:
    return pack_strings([x for x in stop_words if isinstance(x, str)], "surrogatepass")
