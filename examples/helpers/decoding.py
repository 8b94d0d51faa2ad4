"""From a file's bytes to its text, without guessing at a code page."""

import codecs
import re
import unicodedata
from pathlib import Path

LINE_BREAK = re.compile(r"\r\n?|\n")
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


class CorpusError(Exception):
    """The data cannot be used; the message says why, on one line."""


def check_encoding(encoding: str | None) -> None:
    """Refuse an ``--encoding`` that names no text encoding."""
    if encoding is not None:
        try:
            "".encode(encoding)
        except (LookupError, UnicodeError):
            raise CorpusError(
                f"--encoding {encoding!r} is not a text encoding. Name one such as "
                "cp1252, cp1251, shift_jis or utf-16-le."
            ) from None


def read_text(path: Path, encoding: str | None = None) -> tuple[str, str]:
    """Return a file's text, and which encoding it was read in and why."""
    content = path.read_bytes()
    codec, reason = _choose_encoding(content, encoding)
    try:
        text = content.decode(codec)
    except UnicodeError as error:
        before = content[: getattr(error, "start", 0)].decode(codec, "replace")
        line = len(LINE_BREAK.findall(before)) + 1
        raise CorpusError(
            f"{path}, line {line}, is not valid {codec} ({reason}). Name its encoding, "
            "such as --encoding cp1252 for Western Windows text, or leave the file "
            "out if it is damaged or not text."
        ) from None
    text = LINE_BREAK.sub("\n", text)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise CorpusError(
            f"{path}, line {line}, holds NUL characters when read as {codec}. If it is "
            "UTF-16 without a byte-order mark, pass --encoding utf-16-le or utf-16-be; "
            "otherwise remove them, or leave the file out if it is not text."
        )
    return text, f"{codec.removesuffix('-sig')} ({reason})"


def normalize(text: str) -> str:
    """Give line breaks and accented letters one spelling each."""
    # A combining accent would end a word, where the composed letter does not.
    return unicodedata.normalize("NFC", LINE_BREAK.sub("\n", text))


def _choose_encoding(content: bytes, encoding: str | None) -> tuple[str, str]:
    for mark, codec in MARKS:
        if content.startswith(mark):
            return codec, "by byte-order mark"
    if encoding is None or _is_plainly_utf8(content, encoding):
        return "utf-8", "assumed"
    return encoding, "by --encoding"


def _is_plainly_utf8(content: bytes, rival: str) -> bool:
    """Folders mix encodings, and text in another is almost never valid UTF-8 too."""
    if content.isascii() and not codecs.lookup(rival).name.startswith("utf"):
        return False  # it may be in a 7-bit encoding, such as ISO-2022-JP
    try:
        return "\0" not in content.decode("utf-8")
    except UnicodeDecodeError:
        return False
