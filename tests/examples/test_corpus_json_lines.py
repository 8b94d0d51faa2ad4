"""A JSON Lines file gives the corpus that was saved, or a message that says why not."""

import gzip
import json
import unicodedata

import pytest

pytestmark = pytest.mark.newest_only

ROWS = [
    ("birds", "The owl hunts at night"),
    ("cakes", "Scones need jam, and cream"),
    ("birds", "Le héron attend"),
    ("cakes", "Crème brûlée for 5 €"),
    ("birds", "Kites soar\n\nover the hill"),
    ("cakes", '"Flan" wobbles {a lot}'),
    ("birds", "Rooks nest\ttogether \\ in elms"),
    ("cakes", "A tart of plums"),
    ("birds", "Gulls steal our chips"),
    ("cakes", "Pies keep for days"),
]
RECORDS = [{"label": label, "text": text} for label, text in ROWS]
NAME = "data.jsonl"


def lines(records, **options):
    return "".join(json.dumps(record, **options) + "\n" for record in records)


def pairs(corpus):
    return list(zip(corpus.labels, corpus.documents, strict=True))


def each_text(change):
    return [{"label": label, "text": change(text)} for label, text in ROWS]


SAVED = lines(RECORDS, ensure_ascii=False)
LAYOUTS = {
    "plain": SAVED,
    "escaped": lines(RECORDS),
    "CRLF": SAVED.replace("\n", "\r\n"),
    "CR": SAVED.replace("\n", "\r"),
    "no last line break": SAVED[:-1],
    "Ctrl-Z": SAVED + "\x1a",
    "blank and indented lines": "\n" + SAVED.replace("\n", " \n\n \t\n  "),
    "joined files": "".join("\ufeff" + lines([record]) for record in RECORDS),
    "bare tab": SAVED.replace("\\t", "\t"),
    "escaped CRLF": lines(each_text(lambda text: text.replace("\n", "\r\n"))),
    "escaped accents": lines(each_text(lambda t: unicodedata.normalize("NFD", t))),
    "padded texts": lines(each_text(" {} ".format)),
    "keys in any order": lines(
        [*RECORDS[:5], *({"text": text, "label": label} for label, text in ROWS[5:])]
    ),
    "other keys": lines(
        {"id": i, "tags": [i] if i % 2 else {"a": i}, "topic": label, "body": text}
        for i, (label, text) in enumerate(ROWS)
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_layout_does_not_change_the_corpus(load, layout):
    assert pairs(load(LAYOUTS[layout], name=NAME)) == ROWS


@pytest.mark.parametrize("name", ["data.ndjson", "DATA.JSONL"])
def test_the_suffix_has_several_spellings(load, name):
    assert pairs(load(SAVED, name=name)) == ROWS


def test_a_table_is_read_as_one_under_a_json_name(load):
    rows = [(label, f"some {label} in note{i}") for i, (label, _) in enumerate(ROWS)]
    content = "".join(f"{label},{text}\n" for label, text in rows)
    assert pairs(load(content, name="data.ndjson")) == rows


@pytest.mark.parametrize(
    ("codec", "arguments"),
    [("utf-8-sig", ()), ("utf-16", ()), ("cp1252", ("--encoding", "cp1252"))],
)
def test_the_encoding_does_not_change_the_corpus(load, codec, arguments):
    assert pairs(load(SAVED.encode(codec), *arguments, name=NAME)) == ROWS


@pytest.mark.parametrize(
    ("written", "text"),
    [
        ("an\u2028emu\x85runs", "an\u2028emu\x85runs"),
        ("an emu\\n\u0303runs", "an emu\n\u0303runs"),
        ("an emu \\ud83d\\ude00 \\ud83d", "an emu \U0001f600 \ufffd"),
    ],
    ids=["separators", "accent after an escape", "half an emoji"],
)
def test_unusual_characters_stay_in_their_text(load, written, text):
    content = SAVED + f'{{"label": "birds", "text": "{written}"}}'
    assert pairs(load(content, name=NAME)) == [*ROWS, ("birds", text)]


@pytest.mark.parametrize(
    ("values", "labels"),
    [
        ([0, 1], ["0", "1"]),
        ([False, True], ["false", "true"]),
        ([-0.5, 2**63 + 1], ["-0.5", "9223372036854775809"]),
        ([0, 1, "0", "1"], ["0", "1"]),
    ],
)
def test_labels_need_not_be_strings(load, values, labels):
    records = [{**r, "label": values[i % len(values)]} for i, r in enumerate(RECORDS)]
    assert list(load(lines(records), name=NAME).labels) == labels * 5


def test_the_output_says_what_was_used_and_left_out(load, capsys):
    gaps = [
        {"text": "no label"},
        {"text": "a null label", "label": None},
        {"text": "not a number", "label": float("nan")},
        {"label": "birds"},
        {"label": "birds", "text": None},
        {},
    ]
    assert pairs(load("\n" + lines(gaps + RECORDS), name=NAME)) == ROWS
    assert capsys.readouterr().out.splitlines()[1:] == [
        "  Read as utf-8 (assumed).",
        "  Format: JSON Lines.",
        "  Text: column 1 'text', by its name.",
        "  Label: column 2 'label', by its name.",
        "  Rows left out for having no label: 3 (lines 2, 3, 7).",
        "  Rows left out for having NaN as their label: 1 (line 4).",
        "  Rows left out for having no text: 2 (lines 5, 6).",
    ]


def test_ambiguous_keys_are_listed_and_can_be_chosen(load, refusal):
    content = lines(
        {"topic": label, "full_story": text, "summary": f"seen on day{i}"}
        for i, (label, text) in enumerate(ROWS)
    )
    assert "1 'topic', 2 'full_story', 3 'summary'." in refusal(content, name=NAME)
    assert pairs(load(content, "--text-column", "Full story", name=NAME)) == ROWS
    corpus = load(content, "--text-column", "3", "--label-column", "1", name=NAME)
    assert pairs(corpus)[1] == ("cakes", "seen on day1")


BAD_LINES = [
    ('{"label": "birds", "text": "cut', "is not valid JSON", "at character 28)"),
    ("{'label': 'birds'}", "is not valid JSON", "Write one whole object per line"),
    ('{"a": 1}{"a": 2}', "is not valid JSON", "Write one whole object per line"),
    ('["birds", "an emu"]', "is not a JSON object", "Write one whole object"),
    ("null", "is not a JSON object", "Write one whole object"),
    ('{"label": 1, "label": 2}', "has two values for 'label'", "Remove one"),
    ('{"label": ["birds"]}', "has a list as its label", "Write one string or"),
    ('{"text": {"en": "emu"}}', "has an object as its text", "--text-column"),
    ('{"label": "Birds", "text": "emu"}', "has the label 'Birds'", "Spell them alike"),
]


@pytest.mark.parametrize(("line", "cause", "fix"), BAD_LINES)
def test_a_bad_line_is_named_with_its_fix(refusal, line, cause, fix):
    message = refusal(f"{SAVED}\n{line}\n{SAVED}", name=NAME)
    assert f"{NAME}, line 12, {cause}" in message
    assert fix in message


FAULTS = {
    "is empty": "\n",
    "has only empty objects": "{}\n{}\n",
    "line 1, is not a JSON object": json.dumps(RECORDS),
    "line 1, is not valid JSON": json.dumps(RECORDS, indent=2),
    "line 3, is not valid utf-8": SAVED.encode("cp1252"),
    "1,000 different keys by line 1001": lines({i: "owl"} for i in range(2000)),
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_fault_is_named(refusal, message):
    assert message in refusal(FAULTS[message], name=NAME)


def test_other_formats_are_refused_with_a_way_out(refusal):
    assert "Unpack" in refusal(gzip.compress(SAVED.encode()), name="data.jsonl.gz")
    assert "end its name in .jsonl" in refusal(SAVED, name="data.json")
