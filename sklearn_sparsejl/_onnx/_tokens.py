"""From documents to the tokens that a vectorizer finds in them, in ONNX Runtime.

Its regular expressions are RE2's, which has no Unicode ``\b`` and other tables than
Python's. So every class is spelled out as the characters that Python's re puts in it.
"""

import re
import sys
from functools import cache
from typing import Any

from onnx import TensorProto, helper

from ._graph import Graph

# Python lowers it to two characters, an i and a combining dot. ONNX gives only the i.
DOTTED_I = "\N{LATIN CAPITAL LETTER I WITH DOT ABOVE}"
DOT = "\N{COMBINING DOT ABOVE}"
MAX_REPEATS = 100  # RE2 compiles a copy of the class for each


def add_tokens(
    graph: Graph, documents: str, tokenizer: Any, padding: str
) -> tuple[str, str | None]:
    """A padded row of tokens for each of a vector of documents, not yet lowered.

    If only some of them count, also give the expression that those match in full.
    """
    pattern, lowercase = tokenizer.pattern, tokenizer.lowercase
    low, high = pattern.min_length, pattern.max_length
    if max(low, high) > MAX_REPEATS:
        raise graph.refusal(
            f"its token_pattern counts characters past {MAX_REPEATS}. Use lower limits."
        )

    def spell(test: str) -> str:
        return _spell_class(pattern.flags, test, lowercase)

    def is_empty(test: str) -> bool:
        return not _ranges(pattern.flags, test, lowercase)

    first, rest, marks = pattern.first, pattern.rest, pattern.marks or "(?!)"
    or_marks = f"|{spell(marks)}" if pattern.marks else ""
    is_default = pattern.is_one_class and is_empty(rf"(?!{rest})\w|(?!\w){rest}")
    is_default &= (low, high, pattern.flags) == (2, 0, "")
    word = f"{spell(first)}{spell(rest)}{{{low - 1},{high - 1 if high else ''}}}"
    found, counted = word + or_marks, None
    both_ends = pattern.starts_at_boundary and pattern.ends_at_boundary
    if is_default:  # the dot ends a word, which needs no newer opset to repeat
        inner = _spell_class("", rf"(?!{DOTTED_I})\w" if lowercase else r"\w", False)
        found = f"{inner}+{spell(rest)}"
    elif both_ends and is_empty(rf"(?!\w)(?:{first}|{rest})|(?=\w)(?:{marks})"):
        # A word is a whole run of word characters, if the run matches.
        found, counted = spell(r"\w") + "+" + or_marks, found
    elif (
        both_ends
        and first == rest
        and not high
        and is_empty(rf"(?!{rest})\w")
        and (not pattern.marks or low == 1)
    ):
        # A word runs from the first word character of a run to the last.
        edge = spell(r"\w")
        tail = f"(?:{spell(rest)}{{{max(low - 2, 0)},}}{edge})"
        found = edge + tail + ("?" if low == 1 else "") + or_marks
    elif pattern.starts_at_boundary or pattern.ends_at_boundary:
        raise graph.refusal(
            r"ONNX Runtime cannot find the \b of its token_pattern as Python does. "
            r"Use a token_pattern without \b, or one whose words are whole runs of \w."
        )
    if lowercase and not is_default:
        documents = _expand_dotted_i(graph, documents)
    return _find_all(graph, documents, found, padding), counted


def _find_all(graph: Graph, documents: str, expression: str, padding: str) -> str:
    """It takes the longest match, which for these expressions is also Python's."""
    return graph.add(
        "Tokenizer",
        documents,
        tokenexp=expression,
        pad_value=padding,
        mark=0,
        mincharnum=1,
    )


def _expand_dotted_i(graph: Graph, documents: str) -> str:
    """ONNX cannot replace text, so cut at each dotted I, and join the pieces again."""
    pieces = _find_all(graph, documents, f"[^{DOTTED_I}]+|{DOTTED_I}", "")
    nothing = graph.add("Expand", graph.text(""), graph.shape_of_rows(documents, 1))
    pieces = graph.hstack([pieces, nothing])  # there must be a column to scan
    is_dotted = graph.cast(graph.look_up(pieces, {DOTTED_I: 1}, 0), bool)
    pieces = graph.add("Where", is_dotted, graph.text("i" + DOT), pieces)

    so_far, piece, longer, joined = map(graph.unique_name, ["text"] * 4)
    # ONNX Runtime's StringConcat appends to what its output holds, and Scan reuses its
    # outputs. So each step joins into a new tensor, and copies that.
    nodes = [
        helper.make_node("StringConcat", [so_far, piece], [longer]),
        helper.make_node("Concat", [longer], [joined], axis=0),
    ]
    *inputs, output = (
        helper.make_tensor_value_info(name, TensorProto.STRING, [None])
        for name in (so_far, piece, joined)
    )
    body = helper.make_graph(nodes, joined, inputs, [output])
    start = graph.reshape(graph.join(nothing, nothing), -1)  # which notes the opset
    return graph.add(
        "Scan", start, pieces, body=body, num_scan_inputs=1, scan_input_axes=[1]
    )


def _spell_class(flags: str, test: str, lowercase: bool) -> str:
    ranges = _ranges(flags, test, lowercase)
    return f"[{ranges}]" if ranges else rf"[^\x00-\x{{{sys.maxunicode:x}}}]"


@cache
def _ranges(flags: str, test: str, lowercase: bool) -> str:
    """The characters that match `test`, once lowered if `lowercase`."""
    runs = re.finditer(f"{flags}(?:{test})+", _all_characters(lowercase))
    return "".join(rf"\x{{{run.start():x}}}-\x{{{run.end() - 1:x}}}" for run in runs)


@cache
def _all_characters(lowercase: bool) -> str:
    characters = map(chr, range(sys.maxunicode + 1))
    return "".join([c.lower()[0] for c in characters] if lowercase else characters)
