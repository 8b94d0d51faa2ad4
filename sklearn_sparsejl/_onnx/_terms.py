"""SparseJLCountVectorizer and SparseJLTfidfVectorizer.

skl2onnx's converters for their parents compute something else: their words are ASCII
and may be one letter long, and their sublinear tf is log(1 + tf).
"""

import re
from typing import Any

import numpy as np

from .._estimators._named_columns import hash_columns
from .._text import TermPlan, pack_terms
from ._graph import Graph, Input
from ._products import check_size, multiply
from ._tokens import add_tokens

# Others lower only ASCII, or by a language's own rules. The last is for Windows.
LOCALES = ("C.UTF-8", "en_US.UTF-8", "en-US")
SIGMAS = "\N{GREEK SMALL LETTER SIGMA}\N{GREEK SMALL LETTER FINAL SIGMA}"
SURROGATE = re.compile("[\ud800-\udfff]")
# For each parameter whose step may run in Python, what to do. The others are methods.
FIXES = {
    "analyzer": "Use analyzer='word'",
    "preprocessor": "Use preprocessor=None",
    "strip_accents": "Use strip_accents=None",
    "tokenizer": "Use tokenizer=None",
    "token_pattern": r"Use token_pattern= with a simpler form, such as r'\w+'",
    "ngram_range": "Start ngram_range at 1",
}


def terms_output(plan: TermPlan, inputs: list[Input]) -> tuple[np.dtype, int]:
    """The type and width of the output."""
    width, dtype, _ = plan.output
    return dtype if dtype.char in "fd" else np.dtype(np.int64), width


def add_terms(graph: Graph, plan: TermPlan, inputs: list[Input], locale: str) -> str:
    """Add ``plan.transform``."""
    dtype, width = terms_output(plan, inputs)
    # A vocabulary that the user gave may have terms that no text can hold.
    columns = {
        term: column
        for term, column in plan.vocabulary.to_dict().items()
        if isinstance(term, str) and not SURROGATE.search(term)
    }
    _check_analysis(graph, plan, columns)
    if len(inputs) != 1 or not inputs[0].is_text or inputs[0].width not in (1, None):
        raise graph.refusal(
            "its input is not one column of documents. Declare it as "
            "StringTensorType([None, 1])."
        )
    if locale not in LOCALES:
        raise graph.refusal(
            f"got the option locale={locale!r}, which may not lower words as Python "
            f"does. Use one of {', '.join(LOCALES)}."
        )
    padding, text = "#", " ".join(columns)
    while padding in text:  # then no n-gram that holds padding is a term
        padding += padding
    documents = graph.reshape(graph.reshape(inputs[0].name, 0, 1), -1)
    words = _add_words(graph, documents, plan.analysis.tokenizer, padding, locale)
    ngrams = _add_ngrams(graph, words, plan.analysis.tokenizer)
    indices = graph.look_up(ngrams, {**columns, padding: -1}, -1)
    is_term = graph.cast(graph.add("Greater", indices, graph.constant(-1)), dtype)
    # The index -1 is the last column, to which other words then add 0.
    counts = graph.bincount(indices, is_term, len(plan.vocabulary), dtype)
    rows = _add_weights(graph, counts, plan, dtype)
    if plan.hashing is None:
        return rows
    operator = plan.hashing.operator
    fix = "Lower s, n_components or max_features."
    check_size(graph, max(operator.s * len(plan.vocabulary), width), fix)
    terms = pack_terms([term] for term in plan.vocabulary.to_list())
    return multiply(graph, rows, hash_columns(operator, [terms]).T, operator.s, dtype)


def _check_analysis(graph: Graph, plan: TermPlan, terms: dict[str, int]) -> None:
    analysis, tokenizer = plan.analysis, plan.analysis.tokenizer
    steps = [(step, f"its {step}") for step in analysis.custom_steps]
    if tokenizer and tokenizer.kind != "word":
        steps.append(("analyzer", f"analyzer={tokenizer.kind!r}"))
    if tokenizer and tokenizer.strip_accents:
        steps.append(("strip_accents", "its strip_accents"))
    if analysis.input != "content":
        raise graph.refusal("a model cannot read files. Use input='content'.")
    if steps or tokenizer is None:
        step, setting = steps[0]
        fix = FIXES.get(step, f"Do not replace {step}")
        raise graph.refusal(
            f"ONNX cannot repeat {setting}. {fix}, and prepare the text "
            "before the model."
        )
    if plan.transformer is not None:
        raise graph.refusal(
            "its _tfidf is not a TfidfTransformer with norm 'l1', 'l2' or None. "
            "Use one that is."
        )
    if plan.idf is not None and not np.isfinite(plan.idf).all():
        raise graph.refusal(
            "its idf_ is not finite, as for a given term that fit never saw. Fit with "
            "smooth_idf=True, or leave such terms out of the vocabulary."
        )
    if plan.output.dtype.kind not in "iuf" or plan.output.dtype.char == "g":
        raise graph.refusal(
            f"dtype={plan.output.dtype} is not supported. Use float32, float64 "
            "or int64."
        )
    classes = "|".join(tokenizer.pattern[:3])
    for text in [
        *terms,
        *tokenizer.stop_words.to_list(),
        classes,
    ] * tokenizer.lowercase:
        if SIGMAS[0] in text or SIGMAS[1] in text:
            raise graph.refusal(
                f"{text!r} has a Greek sigma, whose lower case depends on its place in "
                "a word, and ONNX ignores that. Use lowercase=False, and lower the "
                "text before the model."
            )


def _add_words(
    graph: Graph, documents: str, tokenizer: Any, padding: str, locale: str
) -> str:
    """A row of the words that count for each document, followed by padding."""
    words, counted = add_tokens(graph, documents, tokenizer, padding)
    # Even a batch of empty documents must be as wide as the longest n-gram.
    margin = graph.shape_of_rows(documents, tokenizer.max_n)
    words = graph.hstack([words, graph.add("Expand", graph.text(padding), margin)])
    tests = [graph.add("RegexFullMatch", words, pattern=counted)] if counted else []
    if tokenizer.lowercase:
        lowered = graph.add(
            "StringNormalizer",
            graph.reshape(words, -1),
            case_change_action="LOWER",
            is_case_sensitive=1,
            locale=locale,
        )
        words = graph.add("Reshape", lowered, graph.add("Shape", words))
    stop_words = sorted(
        w for w in tokenizer.stop_words.to_list() if not SURROGATE.search(w)
    )
    if stop_words:
        tests.append(
            graph.cast(graph.look_up(words, dict.fromkeys(stop_words, 0), 1), bool)
        )
    if not tests:
        return words
    is_kept = graph.add("And", tests[0], tests[-1])
    words = graph.add("Where", is_kept, words, graph.text(padding))
    if tokenizer.max_n == 1:
        return words
    # N-grams skip the dropped words, so move those to the end. TopK's sort is stable.
    width = graph.add("Gather", graph.add("Shape", words), graph.constant([1]))
    _, order = graph.add_with_outputs(2, "TopK", graph.cast(is_kept, np.int64), width)
    return graph.add("GatherElements", words, order, axis=1)


def _add_ngrams(graph: Graph, words: str, tokenizer: Any) -> str:
    ngrams = [words]
    for n in range(2, tokenizer.max_n + 1):
        heads = graph.columns(ngrams[-1], 0, -1)
        ngrams.append(graph.join(heads, graph.text(" "), graph.columns(words, n - 1)))
    return graph.hstack(ngrams[tokenizer.min_n - 1 :])


def _add_weights(graph: Graph, rows: str, plan: TermPlan, dtype: np.dtype) -> str:
    if plan.binary:
        rows = graph.add("Min", rows, graph.constant(1, dtype))
    elif plan.sublinear:  # 1 + log(tf), but 0 for 0
        one = graph.constant(1, dtype)
        logarithms = graph.add("Log", graph.add("Max", rows, one))
        rows = graph.add("Add", graph.add("Min", rows, one), logarithms)
    if plan.idf is not None:
        rows = graph.add("Mul", rows, graph.constant(plan.idf, dtype))
    if plan.norm is None:
        return rows
    is_l1 = plan.norm == "l1"
    terms = graph.add("Abs", rows) if is_l1 else graph.add("Mul", rows, rows)
    sums = graph.add("ReduceSum", terms, graph.constant([1]))
    norms = sums if is_l1 else graph.add("Sqrt", sums)
    tiny = graph.constant(np.finfo(dtype).tiny, dtype)  # a row of zeros stays so
    return graph.add("Div", rows, graph.add("Max", norms, tiny))
