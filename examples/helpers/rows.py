"""From the text of a CSV or TSV file to rows of cells: separators and quotes."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from statistics import fmean, mode
from typing import NamedTuple

from .decoding import CorpusError

SEPARATORS = {"\t": "tab", ",": "comma", ";": "semicolon", "|": "pipe"}
EXCEL_HINT = re.compile(r'\A"?sep=(.)"?[\t,;| ]*$', re.IGNORECASE | re.MULTILINE)
SPACE_AFTER_LAST_QUOTE = re.compile(r'(?<=") +$', re.MULTILINE)
PLAINLY_QUOTED = re.compile(r'\A"([^"]*)"\Z')
N_SAMPLED_ROWS = 1000
# The limit is a C long, which has 32 bits on Windows.
MAX_FIELD_SIZE = 2**31 - 1


class Row(NamedTuple):
    """Trimmed cells, and the first and last line that hold them, counted from 1."""

    cells: list[str]
    line: int
    last_line: int
    has_bad_quote: bool = False


def split_rows(text: str, name: str) -> tuple[list[Row], str]:
    """Return the rows that are not empty, and a note on how they were split."""
    # Ctrl-Z ends files from DOS programs; joined files keep their byte-order marks.
    text = text.removesuffix("\x1a").replace("\ufeff", "")
    text = SPACE_AFTER_LAST_QUOTE.sub("", text)
    hint = EXCEL_HINT.match(text)
    # Not splitlines, which also breaks at form feeds and Unicode's separators
    lines = text[hint.end() if hint else 0 :].split("\n")
    if not any(line.strip("".join(SEPARATORS) + '" ') for line in lines):
        raise CorpusError(f"{name} is empty. Give it a row for each document.")
    previous_limit = csv.field_size_limit(MAX_FIELD_SIZE)
    try:
        separator = hint[1] if hint else _choose_separator(lines, name)
        if separator in '" ':
            raise CorpusError(
                f"{name}, line 1, declares {separator!r} as the separator. Save the "
                "file with commas, semicolons, tabs or pipes."
            )
        rows = list(_parse(lines, separator))
    finally:
        csv.field_size_limit(previous_limit)

    note = f"Separator: {SEPARATORS.get(separator, separator)}."
    runaway = _find_runaway_quote(rows, lines, separator)
    stray = next((row for row in rows if row.has_bad_quote), runaway)
    if stray is None:
        return rows, note
    if separator != "\t":
        cause = "is not closed where its field ends"
        if stray is runaway:
            cause = f"is not closed until line {stray.last_line}, across other rows"
        raise CorpusError(
            f"{name}, line {stray.line}, has a quote that {cause}. Put quotes around "
            'the whole field, and write each quote within it twice ("").'
        )
    # Many programs write TSV with no quoting at all.
    if runaway:
        rows = [_split_literally(line, "\t", n) for n, line in enumerate(lines, 1)]
        rows = [row for row in rows if any(row.cells)]
    return rows, f"{note} Bare quotes, as on line {stray.line}, are read as text."


def usual_width(rows: list[Row]) -> int:
    """The commonest number of cells among the rows that have several, or else 0."""
    return mode([len(row.cells) for row in rows if len(row.cells) > 1] or [0])


def _choose_separator(lines: list[str], name: str) -> str:
    """The one that gives the largest share of the rows the same width."""
    shares = {}
    for separator in SEPARATORS:
        rows = list(islice(_parse(lines, separator), N_SAMPLED_ROWS))
        if width := usual_width(rows):
            shares[separator] = fmean(
                len(row.cells) == width and (separator == "\t" or _pairs_quotes(row))
                for row in rows
            )
    if not shares:
        raise CorpusError(
            f"{name} has no row with a comma, semicolon, tab or pipe between fields. "
            "It needs a column of text and one of labels; declare any other separator "
            "in a first line such as sep=:"
        )
    best = [key for key, share in shares.items() if share == max(shares.values())]
    # Prose has no tabs, so they win a tie.
    if len(best) > 1 and "\t" not in best:
        raise CorpusError(
            f"{name} splits as evenly at each {SEPARATORS[best[0]]} as at each "
            f"{SEPARATORS[best[1]]}. Declare the separator in a new line 1: "
            f"sep={best[0]} or sep={best[1]}"
        )
    return best[0]


def _pairs_quotes(row: Row) -> bool:
    """Splitting at the wrong separator parts quotes that belong together."""
    n_unpaired = sum(cell.count('"') % 2 for cell in row.cells)
    return n_unpaired < 2 and not row.has_bad_quote


def _parse(lines: list[str], separator: str) -> Iterator[Row]:
    """Yield the rows that are not empty, taking a line with bad quotes literally."""
    start = 0
    while start < len(lines):
        offset = start
        reader = csv.reader(
            (lines[i] + "\n" for i in range(offset, len(lines))),
            delimiter=separator,
            skipinitialspace=True,
            strict=True,
        )
        try:
            for cells in reader:
                end = offset + reader.line_num
                row = Row([cell.strip() for cell in cells], start + 1, end)
                start = end
                if any(row.cells):
                    yield row
        except csv.Error:
            yield _split_literally(lines[start], separator, start + 1)
            start += 1


def _split_literally(line: str, separator: str, number: int) -> Row:
    # A quoted label must still equal the same label on a well-formed row.
    cells = [PLAINLY_QUOTED.sub(r"\1", cell.strip()) for cell in line.split(separator)]
    return Row(cells, number, number, has_bad_quote=True)


def _find_runaway_quote(
    rows: list[Row], lines: list[str], separator: str
) -> Row | None:
    """The first row whose quoted line breaks are really the ends of other rows.

    An unclosed quote is valid CSV if a later field happens to end in a quote. The
    lines between give it away: they have a row's width, and labels in their place.
    """
    width = usual_width(rows)
    counts = Counter(place for row in rows for place in _places(row.cells, width))
    for row in rows:
        if row.line == row.last_line:
            continue
        spanned = [
            _split_literally(line, separator, row.line).cells
            for line in lines[row.line - 1 : row.last_line]
            if line.strip()
        ]
        places = Counter(place for cells in spanned for place in _places(cells, width))
        is_even = all(len(cells) == width for cells in spanned)
        matches: Counter[int] = Counter()
        for (column, value), n in places.items():
            # In a sorted file, every row of a class may lie between the quotes.
            if value and (counts[column, value] > 1 or (is_even and n > 2)):
                matches[column] += n
        n_labelled = max(matches.values(), default=0)
        if n_labelled > 1 and (is_even or 2 * n_labelled > len(spanned)):
            return row
    return None


def _places(cells: list[str], width: int) -> Iterator[tuple[int, str]]:
    """Number cells from both ends, since separators in the text shift one side."""
    if len(cells) >= width:
        for column in range(-width, width):
            yield column, cells[column]
