"""From JSON Lines to a table: a row for each object, and a column for each key."""

import json
import re
from pathlib import Path
from typing import Any

from .decoding import CorpusError, normalize
from .rows import Row
from .table import Table

OPENS_JSON = re.compile(r'^[\s\ufeff]{0,80}(\{|\[\s*["{\d])', re.MULTILINE)
# Half of an emoji, left where a program cut a text short. UTF-8 cannot hold it.
LONE_SURROGATE = re.compile("[\ud800-\udfff]")
# Every row gets a cell for every key, so keys that never recur would fill the memory.
MAX_KEYS = 1000
ADVICE = 'Write one whole object per line, as in {"text": "An owl", "label": "birds"}'
# Numbers stay as they are written, as in a CSV file. An object becomes a tuple of
# pairs, in which a repeated key still shows.
DECODER = json.JSONDecoder(
    parse_int=str,
    parse_float=str,
    parse_constant=str,
    object_pairs_hook=tuple,
    strict=False,
)


class Nested(str):
    """The cell for a list or an object, which can be neither a text nor a label."""


def is_json_lines(path: Path, text: str) -> bool:
    """Go by the file's name, unless none of its lines starts as JSON does."""
    is_named = path.suffix.lower() in (".jsonl", ".ndjson")
    return is_named and bool(OPENS_JSON.search(text))


def parse_json_lines(text: str, name: str) -> Table:
    """Order keys by first appearance. A null or an absent key gives an empty cell."""
    records: dict[int, dict[str, str]] = {}
    keys: dict[str, None] = {}
    # Not splitlines, which also breaks at Unicode's separators inside strings
    for number, line in enumerate(text.removesuffix("\x1a").split("\n"), 1):
        # Joined files keep their byte-order marks.
        if line := line.lstrip("\ufeff").rstrip():
            records[number] = _parse_object(line, f"{name}, line {number},")
            keys.update(dict.fromkeys(records[number]))
            if len(keys) > MAX_KEYS:
                raise CorpusError(
                    f"{name} has over {MAX_KEYS:,} different keys by line {number}. "
                    f"{ADVICE}, with the same keys on every line."
                )
    if not keys:
        raise CorpusError(f"{name} has only empty objects. {ADVICE}.")
    rows = [
        Row([record.get(key, "") for key in keys], number, number)
        for number, record in records.items()
    ]
    return Table(list(keys), rows, ["Format: JSON Lines."])


def _parse_object(line: str, place: str) -> dict[str, str]:
    try:
        pairs = DECODER.decode(line)
    except json.JSONDecodeError as error:
        raise CorpusError(
            f"{place} is not valid JSON ({error.msg.removesuffix(' at')} at character "
            f"{error.colno}). {ADVICE}, or remove the line."
        ) from None
    if not isinstance(pairs, tuple):
        raise CorpusError(f"{place} is not a JSON object. {ADVICE}.")
    record: dict[str, str] = {}
    for key, value in pairs:
        key, cell = _to_cell(key), _to_cell(value)
        if record.setdefault(key, cell) != cell:
            raise CorpusError(f"{place} has two values for {key!r}. Remove one.")
    return record


def _to_cell(value: Any) -> str:
    if isinstance(value, str):
        return normalize(LONE_SURROGATE.sub("\ufffd", value)).strip()
    if isinstance(value, list | tuple):
        return Nested("a list" if isinstance(value, list) else "an object")
    return "" if value is None else json.dumps(value)
