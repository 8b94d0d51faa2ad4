"""scikit-learn's built-in analyzers, as the compiled tokeniser takes them."""

import re
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Any, NamedTuple

from .._kernels.alphabet import Alphabet
from .._kernels.strings import Strings, pack_strings

MAX_REPEAT = 2**31 - 1

# One character class, repeated. Python's re says which characters are in it.
REPEATED_CLASS = re.compile(
    r"""
    (?P<flags> \(\?[aisu]+\) )?
    (?P<lead> \\b )?
    (?P<group> \( (?:\?:)? )?
    (?P<atoms>
        (?P<atom> \\[dDsSwW] | \. | \[ (?:\^|(?!\^)) (?:\]|(?!\])) (?:\\.|[^]\\])* \] )
        (?P=atom)*
    )
    (?: (?P<sign> [+*] ) | \{ (?P<low>[0-9]+) (?P<comma>,?) (?P<high>[0-9]*) \} )?
    (?(group) \) )
    (?P<trail> \\b )?
    """,
    re.VERBOSE | re.DOTALL,
)


class TokenPattern(NamedTuple):
    """Words are greedy runs of the characters that match `atom`."""

    atom: str
    flags: str = ""
    min_length: int = 1
    max_length: int = 0  # 0 for no limit
    starts_at_boundary: bool = False
    ends_at_boundary: bool = False


NON_SPACES = TokenPattern(r"\S")
ANYTHING = TokenPattern(".", "(?s)")


@lru_cache(maxsize=64)
def parse_pattern(pattern: str) -> TokenPattern | None:
    """Read a valid regular expression; None unless it is one class, repeated."""
    found = REPEATED_CLASS.fullmatch(pattern)
    if not found:
        return None
    atom, low, high = found["atom"], 1, 1
    if found["sign"]:
        low, high = int(found["sign"] == "+"), MAX_REPEAT
    elif found["low"]:
        low = int(found["low"])
        high = int(found["high"] or MAX_REPEAT) if found["comma"] else low
    n_before = len(found["atoms"]) // len(atom) - 1
    low, high = low + n_before, high + n_before
    if not 0 < low < MAX_REPEAT:  # it matches the empty string too
        return None
    high = high if high < MAX_REPEAT else 0
    flags = found["flags"] or ""
    # A whole run of word characters has a boundary at each end anyway.
    is_whole_word = atom == r"\w" and not high and "i" not in flags
    lead, trail = (bool(found[end]) and not is_whole_word for end in ("lead", "trail"))
    return TokenPattern(atom, flags.replace("(?u)", ""), low, high, lead, trail)


class Analyzer(NamedTuple):
    """How a document becomes features. It can be sent to another process."""

    kind: str
    min_n: int
    max_n: int
    lowercase: bool
    strip_accents: Callable[[str], str] | None  # one that acts on each character alone
    pattern: TokenPattern
    stop_words: Strings
    allow_surrogates: bool

    def alphabet(self) -> Alphabet:
        """What each character becomes."""
        pattern = self.pattern
        return _alphabet(
            self.lowercase, self.strip_accents, pattern.flags, pattern.atom
        )


@lru_cache(maxsize=16)
def _alphabet(lowercase: bool, strip: Any, flags: str, atom: str) -> Alphabet:
    in_tokens, in_words = (re.compile(flags + test).match for test in (atom, r"\b"))
    return Alphabet(lowercase, strip, in_tokens, in_words)


def pack_stop_words(stop_words: Iterable[Any] | None) -> Strings:
    """Those that are str: no token equals anything else."""
    return _pack_stop_words(frozenset(() if stop_words is None else stop_words))


@lru_cache(maxsize=8)
def _pack_stop_words(stop_words: frozenset[Any]) -> Strings:
    return pack_strings([x for x in stop_words if isinstance(x, str)], "surrogatepass")
