"""From CSV or TSV text to a table: its title, its header, and rows of one width."""

import re
from collections import Counter
from collections.abc import Collection
from statistics import mode
from typing import NamedTuple

from .decoding import CorpusError
from .rows import Row, split_rows, usual_width

MAX_ROWS_ABOVE_DATA = 30
# More than twice, so that a column's name may also be one of its values
MIN_RECURRENCES = 3
MIN_SENTENCE_WORDS = 4


class Table(NamedTuple):
    """Column names, all empty if there is no header, and the rows of data."""

    names: list[str]
    rows: list[Row]
    notes: list[str]


def fold(name: str) -> str:
    """Make names equal that differ only in case, spaces, hyphens and underscores."""
    return re.sub(r"[\s_-]+", " ", name).strip().casefold()


def cite_lines(rows: list[Row]) -> str:
    """Count rows for a note, and say where the first few are."""
    lines = ", ".join(str(row.line) for row in rows[:5])
    plural, more = "s" * (len(rows) > 1), ", ..." * (len(rows) > 5)
    return f"{len(rows):,} (line{plural} {lines}{more})"


def find_table(text: str, expected: Collection[str], name: str) -> Table:
    """Tell the data from what is above it; `expected` are likely folded names."""
    rows, separator_note = split_rows(text, name)
    header, start = _find_header(rows, expected)
    title = [row for row in rows[:start] if row is not header]
    place = f"line {header.line}" if header else "none"
    notes = [f"{separator_note} Header: {place}."]
    if title:
        notes.append(f"Rows left out for being above the table: {cite_lines(title)}.")
    rows = rows[start:]
    if header and (repeats := [row for row in rows if row.cells == header.cells]):
        notes.append(f"Rows left out for repeating the header: {cite_lines(repeats)}.")
        rows = [row for row in rows if row.cells != header.cells]
    if not rows:
        raise CorpusError(
            f"{name} has no rows below its header. Add one for each document."
        )
    if header and not _score(header, expected):
        _check_not_data(header, rows, name)
    width = _check_widths(rows, header, name)
    # Two stray quotes can make valid CSV, which only the user can tell from a text.
    if spanning := [row for row in rows if row.last_line > row.line]:
        notes.append(f"Rows with line breaks inside quotes: {cite_lines(spanning)}.")
    return Table(header.cells[:width] if header else [""] * width, rows, notes)


def _find_header(rows: list[Row], expected: Collection[str]) -> tuple[Row | None, int]:
    """Return the header, if there is one, and the index of the first row of data."""
    width = usual_width(rows)
    # Distinct rows, or a header that is repeated on every page would pass for data
    distinct = {tuple(row.cells) for row in rows}
    counts = Counter(place for cells in distinct for place in enumerate(cells))
    above = []
    for start, row in enumerate(rows[:MAX_ROWS_ABOVE_DATA]):
        filled = [(column, cell) for column, cell in enumerate(row.cells) if cell]
        is_comment = row.cells[0].startswith("#") and len(row.cells) != width
        if len(filled) < 2 or is_comment:
            continue
        # A label recurs down its column, and nothing in a title or a header does.
        if any(counts[place] >= MIN_RECURRENCES for place in filled):
            break
        above.append(start)
    else:
        above, start = above[:1] + [i for i in above if _score(rows[i], expected)], 0
    if not above:
        return None, start

    def rank(i: int) -> tuple[int, int, bool]:
        # Not the first cell, which pandas leaves empty above its index
        n_filled = sum(map(bool, rows[i].cells[1:width]))
        adjoins = i + 1 < len(rows) and rows[i + 1].line == rows[i].last_line + 1
        return _score(rows[i], expected), n_filled, adjoins

    # The earliest of equals, so that a row with a mistyped label is not a header
    index = max(above, key=rank)
    return rows[index], index + 1


def _check_not_data(header: Row, rows: list[Row], name: str) -> None:
    """Refuse a header that may be a document whose label occurs only once."""
    for column, cell in enumerate(header.cells):
        if _is_sentence(cell) and not cell.endswith(("?", ":")):
            below = [row.cells[column] for row in rows if column < len(row.cells)]
            if 2 * sum(map(_is_sentence, below)) > len(below):
                raise CorpusError(
                    f"{name}, line {header.line}, may be a header or a document: "
                    f"{cell[:40]!r} reads as text, but no label in that row recurs. "
                    "If it is the header, give --text-column or --label-column a name "
                    "from it; otherwise correct its label, or remove the line."
                )


def _is_sentence(cell: str) -> bool:
    return len(cell.split(maxsplit=MIN_SENTENCE_WORDS)) >= MIN_SENTENCE_WORDS


def _score(row: Row, expected: Collection[str]) -> int:
    return sum(fold(cell) in expected for cell in row.cells)


def _check_widths(rows: list[Row], header: Row | None, name: str) -> int:
    """Return the number of columns, having refused rows with more or fewer.

    Padding or cutting such a row would lose the text after an unquoted line break or
    separator. Only the empty cells that spreadsheets add to every row may be extra.
    """
    if header:
        width = _filled_width(header)
        standard = f"the header on line {header.line} names {width}"
    else:
        width = max(2, mode(map(_filled_width, rows)))
        standard = f"most rows have {width}"
    padded_width = max(width, usual_width(rows), len(header.cells) if header else 0)
    for row in rows:
        n_fields = len(row.cells)
        if n_fields < width:
            fix = "Add the missing fields, or put quotes around text with line breaks"
        elif n_fields > padded_width or _filled_width(row) > width:
            fix = "Put quotes around text that holds the separator"
            if n_fields <= padded_width:
                n_fields = _filled_width(row)
                fix += ", or name every column in a header"
        else:
            continue
        raise CorpusError(
            f"{name}, line {row.line}, has {n_fields} field{'s' * (n_fields > 1)}, "
            f"but {standard}. {fix}."
        )
    return width


def _filled_width(row: Row) -> int:
    return max(number for number, cell in enumerate(row.cells, 1) if cell)
