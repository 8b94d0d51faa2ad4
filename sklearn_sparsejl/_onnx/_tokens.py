r"""The ONNX nodes that split documents into the tokens that a vectorizer would find.

ONNX Runtime matches regular expressions with RE2. RE2 has no Unicode ``\b``, and its
Unicode tables differ from Python's. So each character class is spelled out as the
ranges of characters that Python's re module puts in that class.
"""

import re
import sys
from functools import cache

from onnx import TensorProto, helper

from .._text._patterns import Tokenizer
from ._graph import Graph

# Python lowercases this letter to an i and a combining dot. ONNX gives only the i.
DOTTED_I = "\N{LATIN CAPITAL LETTER I WITH DOT ABOVE}"
DOT = "\N{COMBINING DOT ABOVE}"
MAX_REPEATS = 100
# For a counted repeat such as {3,15}, RE2 compiles one copy of the character class for
# each repetition. If the copies hold about 10,000 character ranges in total, as 14
# copies of \w do, RE2's fast matcher runs out of memory and logs an error for every
# word. We allow half that many ranges.
MAX_REPEATED_RANGES = 5000


def add_tokens(
    graph: Graph, documents: str, tokenizer: Tokenizer, padding: str
) -> tuple[str, list[str]]:
    """Return a padded row of candidate tokens for each document, and a list of masks.

    The real tokens are the candidates for which every mask is true. They are not yet
    lowercased.
    """
    pattern, lowercase = tokenizer.pattern, tokenizer.lowercase
    low, high = pattern.min_length, pattern.max_length
    if max(low, high) > MAX_REPEATS:
        raise graph.refusal(
            f"its token_pattern has a repeat count above {MAX_REPEATS}. Use lower "
            "limits."
        )

    def spell(test: str) -> str:
        return _spell_class(pattern.flags, test, lowercase)

    def is_empty(test: str) -> bool:
        return not _ranges(pattern.flags, test, lowercase)

    first, rest, marks = pattern.first, pattern.rest, pattern.marks or "(?!)"
    or_marks = f"|{spell(marks)}" if pattern.marks else ""
    is_one_class = pattern.first == pattern.rest and not pattern.marks
    is_default = is_one_class and is_empty(rf"(?!{rest})\w|(?!\w){rest}")
    is_default &= (low, high, pattern.flags) == (2, 0, "")
    repeats = f"{{{low - 1},{high - 1 if high else ''}}}"
    n_ranges = _ranges(pattern.flags, rest, lowercase).count("-")
    is_too_large = max(low, high) * n_ranges > MAX_REPEATED_RANGES
    # If the repeat is too large for RE2, match in two passes. The first pass finds runs
    # of token characters, of any length. The second pass uses the expression `cut` to
    # find tokens of the right length within each run. It can repeat "." instead of the
    # large character class, because a run holds only token characters.
    any_length = f"{spell(first)}{spell(rest)}*{or_marks}"
    cut = f"(?s){spell(first)}.{repeats}{or_marks}" if is_too_large else None
    found = any_length if cut else f"{spell(first)}{spell(rest)}{repeats}{or_marks}"
    must_match = []
    both_ends = pattern.starts_at_boundary and pattern.ends_at_boundary
    if is_default:
        # Python lowercases a dotted I to an i and a combining dot, and that dot ends
        # the word. So we allow a dotted I only as the last letter of a word. That gives
        # the same tokens without `_expand_dotted_i`, which needs opset 20.
        inner = _spell_class("", rf"(?!{DOTTED_I})\w" if lowercase else r"\w", False)
        found = f"{inner}+{spell(rest)}"
    elif both_ends and is_empty(rf"(?!\w)(?:{first}|{rest})|(?=\w)(?:{marks})"):
        # Find whole runs of word characters, and keep the runs that match the pattern.
        must_match = [any_length, cut] if cut else [found]
        found, cut = spell(r"\w") + "+" + or_marks, None
    elif (
        both_ends
        and first == rest
        and not high
        and is_empty(rf"(?!{rest})\w")
        and (not pattern.marks or low == 1)
    ):
        # The class has extra characters besides \w, such as "-". Because of the \b at
        # both ends, a token must start and end with \w, and may have the extra
        # characters only inside.
        edge, least_between = spell(r"\w"), 0 if cut else max(low - 2, 0)
        tail = f"(?:{spell(rest)}{{{least_between},}}{edge})"
        found = edge + tail + ("?" if low == 1 else "") + or_marks
    elif pattern.starts_at_boundary or pattern.ends_at_boundary:
        raise graph.refusal(
            r"ONNX Runtime cannot find the \b of its token_pattern as Python does. "
            r"Use a token_pattern without \b, or one whose words are whole runs of \w."
        )
    if lowercase and not is_default:
        documents = _expand_dotted_i(graph, documents)

    def append_columns(tokens: str, cell: str, n_columns: int) -> str:
        shape = graph.shape_of_rows(documents, n_columns)
        return graph.hstack([tokens, graph.add("Expand", graph.text(cell), shape)])

    # Append max_n columns, so that even rows without tokens are as wide as any n-gram.
    if not cut:
        tokens = _find_all(graph, documents, found, padding)
        tokens = append_columns(tokens, padding, tokenizer.max_n)
        masks = [graph.add("RegexFullMatch", tokens, pattern=x) for x in must_match]
        return tokens, masks
    # The second pass pads each run's tokens separately, so padding ends up between
    # tokens. Use "" as that padding, because no token is empty, and return a mask that
    # drops it.
    runs = append_columns(_find_all(graph, documents, found, ""), "", 1)
    tokens = graph.as_matrix(_find_all(graph, runs, cut, ""))
    tokens = append_columns(tokens, "", tokenizer.max_n)
    return tokens, [graph.cast(graph.look_up(tokens, {"": 0}, 1), bool)]


def _find_all(graph: Graph, documents: str, expression: str, padding: str) -> str:
    """Find all matches of `expression` in each string, along a new last axis.

    ONNX Runtime takes the longest match, which for our expressions is Python's match.
    """
    return graph.add(
        "Tokenizer",
        documents,
        tokenexp=expression,
        pad_value=padding,
        mark=0,
        mincharnum=1,
    )


def _expand_dotted_i(graph: Graph, documents: str) -> str:
    """Replace each dotted I by an i and a combining dot, as Python's lower() does.

    ONNX has no operator to replace text, so this splits each document at that letter,
    swaps the letter, and joins the pieces again.
    """
    pieces = _find_all(graph, documents, f"[^{DOTTED_I}]+|{DOTTED_I}", "")
    nothing = graph.add("Expand", graph.text(""), graph.shape_of_rows(documents, 1))
    pieces = graph.hstack([pieces, nothing])  # Scan needs at least one column
    is_dotted = graph.cast(graph.look_up(pieces, {DOTTED_I: 1}, 0), bool)
    pieces = graph.add("Where", is_dotted, graph.text("i" + DOT), pieces)

    so_far, piece, longer, joined = map(graph.unique_name, ["text"] * 4)
    # In ONNX Runtime, StringConcat does not clear its output tensor before writing, and
    # Scan reuses its output tensors between iterations. So each iteration concatenates
    # into a new tensor, and then copies the result to Scan's output.
    nodes = [
        helper.make_node("StringConcat", [so_far, piece], [longer]),
        helper.make_node("Concat", [longer], [joined], axis=0),
    ]
    *inputs, output = (
        helper.make_tensor_value_info(name, TensorProto.STRING, [None])
        for name in (so_far, piece, joined)
    )
    body = helper.make_graph(nodes, joined, inputs, [output])
    # StringConcat needs opset 20, but `graph` does not look inside Scan's body, so it
    # would not know that. Building the start value with `graph.join` adds a
    # StringConcat node that `graph` does see.
    start = graph.reshape(graph.join(nothing, nothing), -1)
    return graph.add(
        "Scan", start, pieces, body=body, num_scan_inputs=1, scan_input_axes=[1]
    )


def _spell_class(flags: str, test: str, lowercase: bool) -> str:
    ranges = _ranges(flags, test, lowercase)
    return f"[{ranges}]" if ranges else rf"[^\x00-\x{{{sys.maxunicode:x}}}]"


@cache
def _ranges(flags: str, test: str, lowercase: bool) -> str:
    """Return the characters that match `test`, as ranges in RE2's syntax.

    With `lowercase`, a character is included if its lowercase form matches.
    """
    runs = re.finditer(f"{flags}(?:{test})+", _all_characters(lowercase))
    return "".join(rf"\x{{{run.start():x}}}-\x{{{run.end() - 1:x}}}" for run in runs)


@cache
def _all_characters(lowercase: bool) -> str:
    characters = map(chr, range(sys.maxunicode + 1))
    return "".join([c.lower()[0] for c in characters] if lowercase else characters)
