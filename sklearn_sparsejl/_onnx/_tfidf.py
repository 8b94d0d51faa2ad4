"""SparseJLTfidfVectorizer.

skl2onnx's converter for TfidfVectorizer computes something else: its words are ASCII
and may be one letter long, and its sublinear tf is log(1 + tf).
"""

import re
import sys
from functools import cache
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from ._graph import Graph, Input, refusal
from ._products import check_size, multiply

# The only analysis that ONNX's operators can repeat.
REQUIRED_SETTINGS = {
    "input": "content",
    "analyzer": "word",
    "preprocessor": None,
    "tokenizer": None,
    "strip_accents": None,
    "token_pattern": r"(?u)\b\w\w+\b",
}
# Others lower only ASCII, or by a language's own rules. The last is for Windows.
LOCALES = ("C.UTF-8", "en_US.UTF-8", "en-US")
PADDING = "#"  # no word, so no n-gram that holds it is a term
DOTTED_I = "\N{LATIN CAPITAL LETTER I WITH DOT ABOVE}"
SIGMAS = {"\N{GREEK SMALL LETTER SIGMA}", "\N{GREEK SMALL LETTER FINAL SIGMA}"}


def tfidf_output(vectorizer: Any, inputs: list[Input]) -> tuple[np.dtype, int]:
    """The type and width of the output."""
    check_is_fitted(vectorizer, "vocabulary_")
    _check_analysis(vectorizer)
    dtype = np.float32 if np.dtype(vectorizer.dtype) == np.float32 else np.float64
    width = vectorizer.n_components or len(vectorizer.vocabulary_)
    return np.dtype(dtype), int(width)


def add_tfidf(graph: Graph, vectorizer: Any, inputs: list[Input], locale: str) -> str:
    """Add ``vectorizer.transform``."""
    dtype, _ = tfidf_output(vectorizer, inputs)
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
    words = _add_words(graph, inputs[0].name, vectorizer, locale)
    counts = _add_counts(graph, words, vectorizer, dtype)
    rows = _add_weights(graph, counts, vectorizer, dtype)
    if vectorizer.n_components is None:
        return rows
    terms = sorted(vectorizer.vocabulary_, key=vectorizer.vocabulary_.get)
    s = vectorizer.feature_columns(terms[:1]).nnz
    check_size(
        graph,
        max(s * len(terms), vectorizer.n_components),
        "Lower s, n_components or max_features.",
    )
    return multiply(graph, rows, vectorizer.feature_columns(terms).T, s, dtype)


def _check_analysis(vectorizer: Any) -> None:
    for name, required in REQUIRED_SETTINGS.items():
        if getattr(vectorizer, name) != required:
            raise refusal(
                vectorizer,
                f"ONNX cannot repeat {name}={getattr(vectorizer, name)!r}. Use "
                f"{name}={required!r}, and prepare the text before the model.",
            )
    min_n, max_n = vectorizer.ngram_range
    if min_n < 1:
        raise refusal(
            vectorizer,
            f"ngram_range={vectorizer.ngram_range} counts n-grams of no words. Start "
            "it at 1.",
        )
    if max_n > 1 and vectorizer.get_stop_words():
        raise refusal(
            vectorizer,
            "its n-grams skip stop words, and those of the model cannot. Use "
            "stop_words=None, perhaps with max_df, or ngram_range=(1, 1).",
        )
    if vectorizer.lowercase:
        for term in vectorizer.vocabulary_:
            if not SIGMAS.isdisjoint(term):
                raise refusal(
                    vectorizer,
                    f"the term {term!r} has a Greek sigma, whose lower case depends "
                    "on its place in a word, and ONNX ignores that. Use "
                    "lowercase=False, and lower the text before the model.",
                )


@cache
def _word_characters(without: str = "") -> str:
    r"""Python's ``\w`` for RE2, whose own is ASCII and whose tables may differ."""
    everything = "".join(map(chr, range(sys.maxunicode + 1)))
    runs = re.finditer(rf"[^\W{without}]+", everything)
    ranges = (rf"\x{{{run.start():x}}}-\x{{{run.end() - 1:x}}}" for run in runs)
    return f"[{''.join(ranges)}]"


def _add_words(graph: Graph, documents: str, vectorizer: Any, locale: str) -> str:
    """A row of words for each document, followed by padding."""
    # Python lowers a dotted I to an i and a combining dot, which ends the word.
    inner = _word_characters(DOTTED_I if vectorizer.lowercase else "")
    words = graph.add(
        "Tokenizer",
        graph.reshape(graph.reshape(documents, 0, 1), -1),
        tokenexp=f"{inner}+{_word_characters()}",
        pad_value=PADDING,
        mark=0,
        mincharnum=1,
    )
    # Even a batch of empty documents must be as wide as the longest n-gram.
    margin = graph.shape_of_rows(documents, vectorizer.ngram_range[1])
    words = graph.hstack([words, graph.add("Expand", graph.text(PADDING), margin)])
    if not vectorizer.lowercase:
        return words
    lowered = graph.add(
        "StringNormalizer",
        graph.reshape(words, -1),
        case_change_action="LOWER",
        is_case_sensitive=1,
        locale=locale,
    )
    return graph.add("Reshape", lowered, graph.add("Shape", words))


def _add_counts(graph: Graph, words: str, vectorizer: Any, dtype: np.dtype) -> str:
    min_n, max_n = vectorizer.ngram_range
    ngrams = [words]
    for n in range(2, max_n + 1):
        heads = graph.columns(ngrams[-1], 0, -1)
        ngrams.append(graph.join(heads, graph.text(" "), graph.columns(words, n - 1)))

    # A vocabulary that the user gave may have terms that must never be counted.
    stop_words = vectorizer.get_stop_words() or ()
    columns = {
        term: int(column)
        for term, column in vectorizer.vocabulary_.items()
        if PADDING not in term and term not in stop_words
    }
    n_terms = len(vectorizer.vocabulary_)
    indices = graph.add(
        "LabelEncoder",
        graph.hstack(ngrams[min_n - 1 :]),
        keys_strings=[*columns, PADDING],
        values_int64s=[*columns.values(), -1],
        default_int64=-1,
    )
    is_term = graph.add("Greater", indices, graph.constant(-1))
    # The index -1 is the last column, to which other words then add 0.
    return graph.bincount(indices, graph.cast(is_term, dtype), n_terms, dtype)


def _add_weights(graph: Graph, rows: str, vectorizer: Any, dtype: np.dtype) -> str:
    if vectorizer.binary:
        rows = graph.add("Min", rows, graph.constant(1, dtype))
    elif vectorizer.sublinear_tf:  # 1 + log(tf), but 0 for 0
        one = graph.constant(1, dtype)
        logarithms = graph.add("Log", graph.add("Max", rows, one))
        rows = graph.add("Add", graph.add("Min", rows, one), logarithms)
    if vectorizer.use_idf:
        rows = graph.add("Mul", rows, graph.constant(vectorizer.idf_, dtype))
    if vectorizer.norm is None:
        return rows
    is_l1 = vectorizer.norm == "l1"
    terms = graph.add("Abs", rows) if is_l1 else graph.add("Mul", rows, rows)
    sums = graph.add("ReduceSum", terms, graph.constant([1]))
    norms = sums if is_l1 else graph.add("Sqrt", sums)
    tiny = graph.constant(np.finfo(dtype).tiny, dtype)  # a row of zeros stays so
    return graph.add("Div", rows, graph.add("Max", norms, tiny))
