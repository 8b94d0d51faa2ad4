"""From a table to labelled documents: which column is the text, and which the label."""

import re
import unicodedata
from collections.abc import Callable
from typing import NamedTuple

from .decoding import CorpusError
from .json_lines import Nested
from .rows import Row
from .table import Table, cite_lines, fold

# What R, pandas, Excel and databases write for no value
MISSING = ("NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "\\N")
LETTERS = re.compile(r"[^\W\d_]{2}")
ZERO_DECIMALS = re.compile(r"(?<=\d)[.,]0+$")


class Role(NamedTuple):
    """What a column is for, and the names and values that suggest it."""

    noun: str
    usual_names: tuple[str, ...]
    suits: Callable[[list[str]], bool]


def _is_prose(values: list[str]) -> bool:
    n_prose = sum(
        # Several scripts put no spaces between words.
        bool(LETTERS.search(value)) and (" " in value or not value.isascii())
        for value in values
    )
    return 2 * n_prose > len(values) and 2 * len(set(values)) > len(values)


def _is_categorical(values: list[str]) -> bool:
    return 2 <= len(set(values)) <= len(values) / 2


TEXT = Role("text", ("text",), _is_prose)
LABEL = Role("label", ("label", "class", "category", "target"), _is_categorical)


def likely_names(*keys: str | None) -> set[str]:
    """The folded names that mark a header: the usual ones, and those asked for."""
    asked = (fold(key) for key in keys if key and not key.isdecimal())
    return {*TEXT.usual_names, *LABEL.usual_names, *asked}


def read_columns(
    table: Table, name: str, text_column: str | None, label_column: str | None
) -> tuple[list[tuple[str, str, int]], list[str]]:
    """Return each document's text, label and line, and notes on how they were read."""
    asked = {TEXT: text_column, LABEL: label_column}
    notes = table.notes[:1]
    chosen: dict[Role, int] = {}
    # What was asked for comes first, so that a guess cannot take its column.
    for role in sorted(asked, key=lambda role: asked[role] is None):
        if (key := asked[role]) is None:
            column, reason = _guess(table, role, set(chosen.values()), name)
        else:
            column, reason = _look_up(table, role, key, name), f"--{role.noun}-column"
        _check_not_nested(table, role, column, name)
        chosen[role] = column
        notes.append(
            f"{role.noun.title()}: column {_cite(table, column)}, by {reason}."
        )
    text, label = chosen[TEXT], chosen[LABEL]
    if text == label:
        raise CorpusError(
            f"--text-column and --label-column both name column {_cite(table, text)}. "
            f"Choose two of: {_list_columns(table)}."
        )

    notes += table.notes[1:]
    rows = _drop_missing(table.rows, label, "label", notes)
    rows = _drop_missing(rows, text, "text", notes)
    if not rows:
        raise CorpusError(
            f"no row of {name} has both a text in column {_cite(table, text)} and a "
            f"label in column {_cite(table, label)}. Fill them in, or choose others "
            "with --text-column and --label-column."
        )
    _check_spellings(rows, label, name)
    return [(row.cells[text], row.cells[label], row.line) for row in rows], notes


def _look_up(table: Table, role: Role, key: str, name: str) -> int:
    key = unicodedata.normalize("NFC", key)
    names = {column: title for column, title in enumerate(table.names) if title}
    # Numbers come first, so that every column can be chosen whatever the names are.
    if key.isdecimal() and 1 <= int(key) <= len(table.names):
        return int(key) - 1
    matches = [column for column in names if names[column] == key] or [
        column for column in names if fold(names[column]) == fold(key)
    ]
    if len(matches) != 1:
        raise CorpusError(
            f"{name} has {len(matches) or 'no'} columns called {key!r}. Give "
            f"--{role.noun}-column the name or number of one of: "
            f"{_list_columns(table)}."
        )
    return matches[0]


def _guess(table: Table, role: Role, taken: set[int], name: str) -> tuple[int, str]:
    free = [column for column in range(len(table.names)) if column not in taken]
    matches = [c for c in free if fold(table.names[c]) in role.usual_names]
    reason = "its name"
    if not matches:
        matches = [c for c in free if role.suits(_values(table, c))]
        reason = "its values"
    if len(matches) != 1:
        numbers = " and ".join(str(column + 1) for column in matches)
        cause = (
            f"columns {numbers} could each be" if matches else "no column is plainly"
        )
        raise CorpusError(
            f"in {name}, {cause} the {role.noun}. Give --{role.noun}-column the name "
            f"or number of one of: {_list_columns(table)}."
        )
    return matches[0], reason


def _check_not_nested(table: Table, role: Role, column: int, name: str) -> None:
    for row in table.rows:
        if isinstance(cell := row.cells[column], Nested):
            raise CorpusError(
                f"{name}, line {row.line}, has {cell} as its {role.noun}, in column "
                f"{_cite(table, column)}. Write one string or number there, or give "
                f"--{role.noun}-column one of: {_list_columns(table)}."
            )


def _values(table: Table, column: int) -> list[str]:
    cells = (row.cells[column] for row in table.rows)
    cells = (cell for cell in cells if not isinstance(cell, Nested))
    return [cell for cell in cells if cell and cell not in MISSING]


def _cite(table: Table, column: int) -> str:
    """A column's number, with its name or else the start of its first value."""
    if table.names[column]:
        return f"{column + 1} {table.names[column]!r}"
    value = table.rows[0].cells[column]
    return f"{column + 1} (starting {value[:30] + '...' * (len(value) > 30)!r})"


def _list_columns(table: Table) -> str:
    return ", ".join(_cite(table, column) for column in range(len(table.names)))


def _drop_missing(
    rows: list[Row], column: int, noun: str, notes: list[str]
) -> list[Row]:
    markers = ("", *MISSING)
    for marker in markers:
        if missing := [row for row in rows if row.cells[column] == marker]:
            cause = f"{marker} as their {noun}" if marker else f"no {noun}"
            notes.append(f"Rows left out for having {cause}: {cite_lines(missing)}.")
    return [row for row in rows if row.cells[column] not in markers]


def _check_spellings(rows: list[Row], column: int, name: str) -> None:
    """Refuse labels such as Spam and spam, or 1 and 1.0, which may be one class."""
    firsts: dict[str, Row] = {}
    for row in rows:
        label = row.cells[column]
        key = ZERO_DECIMALS.sub("", " ".join(label.casefold().split()))
        first = firsts.setdefault(key, row)
        if first.cells[column] != label:
            raise CorpusError(
                f"{name}, line {row.line}, has the label {label!r}, but line "
                f"{first.line} has {first.cells[column]!r}. Spell them alike if they "
                "are one class, and otherwise rename one."
            )
