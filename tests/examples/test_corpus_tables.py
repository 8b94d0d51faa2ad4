"""A CSV or TSV file gives the corpus that was saved, or a message that says why not."""

import csv
import io

import pytest

pytestmark = pytest.mark.newest_only

ROWS = [
    ("birds", "The owl hunts at night"),
    ("cakes", "Scones need jam and cream"),
    ("birds", "A wren, small and loud"),
    ("cakes", "Crème brûlée; 5 € | each"),
    ("birds", "Kites soar\n\nover the hill, slowly"),
    ("cakes", '"Flan" wobbles a lot'),
    ("birds", "Rooks nest\n\ttogether in elms"),
    ("cakes", 'A tart of 9"'),
    ("birds", "Gulls steal\u2028our\x0cchips often"),
    ("cakes", "Pies keep for days"),
]
PLAIN = [(label, f"some {label} in note{i}") for i, (label, _) in enumerate(ROWS)]
HEADER = ("label", "text")


def table(rows, separator=",", **options):
    file = io.StringIO()
    csv.writer(file, delimiter=separator, lineterminator="\n", **options).writerows(
        rows
    )
    return file.getvalue()


def unquoted(rows, separator=","):
    return "".join(separator.join(row) + "\n" for row in rows)


def replaced(rows, **texts):
    """Give row 2 another text with row2="..."."""
    return [(row[0], texts.get(f"row{i}", row[1])) for i, row in enumerate(rows)]


def pairs(corpus):
    return list(zip(corpus.labels, corpus.documents, strict=True))


@pytest.mark.parametrize("separator", ",;\t|")
@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
@pytest.mark.parametrize("header", [[], [HEADER], [("Topic", "What did you see?")]])
@pytest.mark.parametrize("order", [1, -1])
def test_separator_header_and_columns_are_found(
    load, separator, quoting, header, order
):
    rows = [row[::order] for row in header + ROWS]
    assert pairs(load(table(rows, separator, quoting=quoting))) == ROWS


SAVED = table([HEADER, *ROWS])
NAMELESS = table([("topic", "body"), *ROWS])
LAYOUTS = {
    "CRLF": SAVED.replace("\n", "\r\n"),
    "CR": SAVED.replace("\n", "\r"),
    "no last line break": SAVED[:-1],
    "Ctrl-Z": SAVED + "\x1a",
    "sep line": "sep=:\n" + table([HEADER, *ROWS], ":"),
    "empty rows": table([(), HEADER, ("", ""), *ROWS[:4], (), (" ",), *ROWS[4:], ()]),
    "title": "Field notes\n" + NAMELESS,
    "padded title": "Field notes,\n,\n" + NAMELESS,
    "title with a comma": "Field notes, March\n" + SAVED,
    "title with a comma and a gap": "Field notes, March\n\n" + NAMELESS,
    "title and no header": "Field notes\n" + table(ROWS),
    "comments": "# Saved: Monday, 1 March, noon\n" + table(ROWS),
    "empty last column": table([(*row, "") for row in [HEADER, *ROWS]]),
    "empty last column and no header": table([(*row, "") for row in ROWS]),
    "index": table([("", *HEADER), *[(i, *row) for i, row in enumerate(ROWS)]]),
    "spaces": table([HEADER, *ROWS], quoting=csv.QUOTE_ALL).replace('","', '", "'),
    "joined files": "".join(
        "\ufeff" + table([HEADER, *ROWS[i : i + 2]]) for i in range(0, 10, 2)
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_layout_does_not_change_the_corpus(load, layout):
    assert pairs(load(LAYOUTS[layout])) == ROWS


@pytest.mark.parametrize(
    ("codec", "arguments"),
    [("utf-8-sig", ()), ("utf-16", ()), ("cp1252", ("--encoding", "cp1252"))],
)
def test_the_encoding_does_not_change_the_corpus(load, codec, arguments):
    rows = replaced(ROWS, row8="Le héron attend")
    assert pairs(load(table([HEADER, *rows]).encode(codec), *arguments)) == rows


def test_a_field_may_exceed_the_limit_of_the_csv_module(load):
    limit = csv.field_size_limit()
    rows = replaced(ROWS, row0="owl, wren\n" * limit + "end")
    assert pairs(load(table(rows))) == rows
    assert csv.field_size_limit() == limit


def test_commas_in_every_text_do_not_hide_the_separator(load, refusal):
    rows = [(label, f"well, {text}") for label, text in PLAIN]
    assert pairs(load(unquoted(rows, "\t"))) == rows
    assert pairs(load(unquoted([HEADER, *rows], ";"))) == rows
    assert "sep=, or sep=;" in refusal(unquoted(rows, ";"))
    assert pairs(load("sep=;\n" + unquoted(rows, ";"))) == rows


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    "texts",
    [
        {"row1": '"Flan" wobbles'},
        {"row1": '"Never closed'},
        {"row1": '"Opened here', "row2": 'a tart of 9"'},
        {"row1": '"Opened here', "row8": 'a tart of 9"'},
    ],
)
def test_bare_quotes_in_tsv_are_text(load, texts, order):
    rows = replaced(PLAIN, **texts)
    corpus = load(unquoted([row[::order] for row in rows], "\t"), name="messages")
    assert pairs(corpus) == rows
    assert "Bare quotes, as on line 2," in corpus.notes[1]


def test_bare_quotes_around_a_whole_class_are_text(load):
    rows = replaced(sorted(PLAIN), row0='"Opened here', row5='a tart of 9"')
    assert pairs(load(unquoted([row[::-1] for row in rows], "\t"))) == rows


def test_the_output_says_what_was_used_and_left_out(load, capsys):
    rows = [("Notes",), ("Topic", "Text"), ("", "no label"), ("birds", ""), *PLAIN]
    corpus = load(table([*rows, ("NA", "unknown"), ("", "nor this")], ";"))
    assert pairs(corpus) == PLAIN
    assert capsys.readouterr().out.splitlines()[1:] == [
        "  Read as utf-8 (assumed).",
        "  Separator: semicolon. Header: line 2.",
        "  Text: column 2 'Text', by its name.",
        "  Label: column 1 'Topic', by its values.",
        "  Rows left out for being above the table: 1 (line 1).",
        "  Rows left out for having no label: 2 (lines 3, 16).",
        "  Rows left out for having NA as their label: 1 (line 15).",
        "  Rows left out for having no text: 1 (line 4).",
    ]


def test_rows_that_span_lines_are_pointed_out(load):
    assert "Rows with line breaks inside quotes: 2 (lines 6, 10)." in load(SAVED).notes


def test_a_label_called_text_is_not_a_header(load):
    rows = [("text" if label == "birds" else "class", text) for label, text in PLAIN]
    assert pairs(load(table(rows))) == rows


def test_ambiguous_columns_are_listed_and_can_be_chosen(load, refusal):
    wide = [(*row, f"seen on day{i}", "ab"[i % 2]) for i, row in enumerate(ROWS)]
    content = table([("topic", "full_story", "summary", "site"), *wide])
    message = refusal(content)
    assert "columns 2 and 3 could each be the text. Give --text-column" in message
    assert "1 'topic', 2 'full_story', 3 'summary', 4 'site'." in message
    message = refusal(content, "--text-column", "summary")
    assert "columns 1 and 4 could each be the label. Give --label-column" in message

    corpus = load(content, "--text-column", "Full story", "--label-column", "1")
    assert pairs(corpus) == ROWS
    corpus = load(table(wide), "--text-column", "3", "--label-column", "4")
    assert pairs(corpus) == [(row[3], row[2]) for row in wide]
    assert "Label: column 4 (starting 'a'), by --label-column." in corpus.notes


def test_a_header_that_reads_as_a_document_must_be_named(load, refusal):
    content = table([("topic", "What was seen there"), *ROWS])
    assert "line 1, may be a header or a document" in refusal(content)
    assert pairs(load(content, "--label-column", "topic")) == ROWS


def with_texts(**texts):
    return unquoted([HEADER, *replaced(PLAIN, **texts)])


FAULTS = {
    "line 4, has 3 fields, but the header on line 1 names 2. Put quotes": with_texts(
        row2="small, loud"
    ),
    "line 5, has 3 fields": with_texts(row3="small,"),
    "line 5, has 1 field, but the header": with_texts(row2="first half\nsecond half"),
    "line 2, has 3 fields, but most rows have 2": unquoted(
        replaced(PLAIN, row1="a, b")
    ),
    "line 2, has 3 fields, but the header on line 1": unquoted(
        [("topic", "body"), *[(*row, " and more") for row in PLAIN]]
    ),
    "line 3, has 3 fields": "label,text,\n"
    + unquoted([(*row, "more" * (i == 1)) for i, row in enumerate(PLAIN)]),
    "line 4, has a quote that is not closed where": with_texts(row2='"never closed'),
    "line 3, has a quote that is not closed where": with_texts(row1='"Flan" wobbles'),
    "line 4, has a quote that is not closed until line 7": with_texts(
        row2='"opened, here', row5='a tart of 9"'
    ),
    "line 15, has the label 'Birds', but line 2 has 'birds'": SAVED + "Birds,an emu\n",
    "line 2, has the label '1.0', but line 1 has '1'": table(
        [(label, f"bird no{i}") for i, label in enumerate([1, 1.0, *[0, 1] * 5])]
    ),
    "'brids' has 1 (first on line 2)": table([("a", "b"), ("brids", "an emu"), *ROWS]),
    "line 1, may be a header or a document": table([("brids", "a b c d"), *ROWS]),
    "line 4, is not valid utf-8": with_texts(row2="héron").encode("cp1252"),
    "line 3, is not valid utf-8": "a,b\rc,d\ré,f".encode("cp1252"),
    "line 4, holds NUL": with_texts(row2="a\0b"),
    "has no rows below its header": "label,text\n",
    "has no row with a comma": "text\nan owl\n",
    "is empty": "\n,\n",
    "no column is plainly the text": table([(i, "ab"[i % 2]) for i in range(10)]),
    "has both a text in column 2": table([HEADER, *[(row[0], "") for row in ROWS]]),
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_fault_is_named(refusal, message):
    assert message in refusal(FAULTS[message])


def test_wrong_options_are_named(run, refusal, folder):
    assert "no columns called 'body'" in refusal(SAVED, "--text-column", "body")
    assert "1 'label', 2 'text'." in refusal(SAVED, "--label-column", "3")
    both = ("--text-column", "2", "--label-column", "text")
    assert "both name column 2 'text'" in refusal(SAVED, *both)
    twice = table([(*row, row[1]) for row in [HEADER, *ROWS]])
    assert "2 columns called 'text'" in refusal(twice, "--text-column", "text")
    assert "export it as CSV" in refusal(b"PK\3\4", name="data.xlsx")
    for data in ("scipy", str(folder)):
        with pytest.raises(SystemExit, match="are for a CSV or TSV file"):
            run("--data", data, "--text-column", "text")
