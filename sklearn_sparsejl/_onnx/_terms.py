"""The converter of SparseJLCountVectorizer and SparseJLTfidfVectorizer.

skl2onnx's converters for scikit-learn's vectorizers cannot be reused. They find only
ASCII words, keep words of one letter, and compute sublinear tf as log(1 + tf).
"""

import re
from functools import partial, reduce

import numpy as np

from .._estimators._named_columns import hash_columns
from .._maps import TermMap
from .._text import pack_terms
from .._text._patterns import Tokenizer
from ._graph import Graph, Input, sample_output
from ._products import check_size, multiply
from ._tokens import add_tokens

# These locales lowercase words as Python does. Others lowercase only ASCII, or follow
# the rules of one language. "en-US" is the name that Windows uses for "en_US.UTF-8".
LOCALES = ("C.UTF-8", "en_US.UTF-8", "en-US")
SIGMAS = "\N{GREEK SMALL LETTER SIGMA}\N{GREEK SMALL LETTER FINAL SIGMA}"
SURROGATE = re.compile("[\ud800-\udfff]")
# Only the compiled tokeniser can be exported. These parameters can prevent its use, and
# each has advice for the error message.
FIXES = {
    "analyzer": "Use analyzer='word'",
    "preprocessor": "Use preprocessor=None",
    "strip_accents": "Use strip_accents=None",
    "tokenizer": "Use tokenizer=None",
    "token_pattern": r"Use token_pattern= with a simpler form, such as r'\w+'",
    "ngram_range": "Start ngram_range at 1",
}


def add_terms(
    graph: Graph, feature_map: TermMap, inputs: list[Input], locale: str
) -> str:
    """Add the nodes that compute ``feature_map.transform``."""
    dtype, width = sample_output(feature_map, inputs)
    # A user's vocabulary may have terms that cannot occur in UTF-8 text. Skip those.
    columns = {
        term: column
        for term, column in feature_map.vocabulary.to_dict().items()
        if isinstance(term, str) and not SURROGATE.search(term)
    }
    tokenizer = _checked_tokenizer(graph, feature_map, columns)
    if len(inputs) != 1 or not inputs[0].is_text or inputs[0].width not in (1, None):
        raise graph.refusal(
            "its input is not one column of documents. Declare it as "
            "StringTensorType([None, 1])."
        )
    if locale not in LOCALES:
        raise graph.refusal(
            f"got the option locale={locale!r}, which may not lowercase words as "
            f"Python does. Use one of {', '.join(LOCALES)}."
        )
    padding, text = "#", " ".join(columns)
    # Rows of words are padded to the same length. Choose a padding string that occurs
    # in no term, so that an n-gram that includes padding never matches a term.
    while padding in text:
        padding += padding
    documents = graph.reshape(graph.reshape(inputs[0].name, 0, 1), -1)
    # ONNX Runtime's text operators fail on a batch of no documents. So append an empty
    # document to every batch, and drop its row once the terms have been looked up.
    documents = graph.add("Concat", documents, graph.reshape(graph.text(""), 1), axis=0)
    words = _add_words(graph, documents, tokenizer, padding, locale)
    ngrams = _add_ngrams(graph, words, tokenizer)
    indices = graph.look_up(ngrams, {**columns, padding: -1}, -1)
    indices = graph.add("Slice", indices, graph.constant([0]), graph.constant([-1]))
    is_term = graph.cast(graph.add("Greater", indices, graph.constant(-1)), dtype)
    # An n-gram outside the vocabulary has the index -1, which ONNX reads as the last
    # column. Its weight in `is_term` is 0, so that column is unchanged.
    counts = graph.bincount(indices, is_term, len(feature_map.vocabulary), dtype)
    rows = _add_weights(graph, counts, feature_map, dtype)
    if feature_map.hashing is None:
        return rows
    operator = feature_map.hashing.operator
    fix = "Lower s, n_components or max_features."
    check_size(graph, max(operator.s * len(feature_map.vocabulary), width), fix)
    terms = pack_terms([term] for term in feature_map.vocabulary.to_list())
    return multiply(graph, rows, hash_columns(operator, [terms]).T, operator.s, dtype)


def _checked_tokenizer(
    graph: Graph, feature_map: TermMap, terms: dict[str, int]
) -> Tokenizer:
    """Return the map's tokenizer, after refusing settings that ONNX cannot follow."""
    analysis, tokenizer = feature_map.analysis, feature_map.analysis.tokenizer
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
            f"ONNX cannot reproduce {setting}. {fix}, and prepare the text "
            "before the model."
        )
    if feature_map.transformer is not None:
        raise graph.refusal(
            "its _tfidf is not a TfidfTransformer with norm 'l1', 'l2' or None. "
            "Use one that is."
        )
    if feature_map.idf is not None and not np.isfinite(feature_map.idf).all():
        raise graph.refusal(
            "its idf_ is not finite, which happens if a term of the vocabulary is in "
            "none of the fitted documents. Fit with smooth_idf=True, or leave such "
            "terms out of the vocabulary."
        )
    if (
        feature_map.output.dtype.kind not in "iuf"
        or feature_map.output.dtype.char == "g"
    ):
        raise graph.refusal(
            f"dtype={feature_map.output.dtype} is not supported. Use float32, float64 "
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
                "a word, and ONNX ignores that. Use lowercase=False, and lowercase "
                "the text before the model."
            )
    return tokenizer


def _add_words(
    graph: Graph, documents: str, tokenizer: Tokenizer, padding: str, locale: str
) -> str:
    """Return a padded row of words for each document, without its stop words."""
    words, masks = add_tokens(graph, documents, tokenizer, padding)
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
        masks.append(
            graph.cast(graph.look_up(words, dict.fromkeys(stop_words, 0), 1), bool)
        )
    if not masks:
        return words
    is_kept = reduce(partial(graph.add, "And"), masks)
    words = graph.add("Where", is_kept, words, graph.text(padding))
    if tokenizer.max_n == 1:
        return words
    # N-grams are formed from the kept words only, so sort the dropped words to the end
    # of each row. TopK's sort is stable, so the kept words stay in order.
    width = graph.add("Gather", graph.add("Shape", words), graph.constant([1]))
    _, order = graph.add_with_outputs(2, "TopK", graph.cast(is_kept, np.int64), width)
    return graph.add("GatherElements", words, order, axis=1)


def _add_ngrams(graph: Graph, words: str, tokenizer: Tokenizer) -> str:
    ngrams = [words]
    for n in range(2, tokenizer.max_n + 1):
        heads = graph.columns(ngrams[-1], 0, -1)
        ngrams.append(graph.join(heads, graph.text(" "), graph.columns(words, n - 1)))
    return graph.hstack(ngrams[tokenizer.min_n - 1 :])


def _add_weights(graph: Graph, rows: str, feature_map: TermMap, dtype: np.dtype) -> str:
    if feature_map.binary:
        rows = graph.add("Min", rows, graph.constant(1, dtype))
    elif feature_map.sublinear:  # 1 + log(tf), or 0 where tf is 0
        one = graph.constant(1, dtype)
        logarithms = graph.add("Log", graph.add("Max", rows, one))
        rows = graph.add("Add", graph.add("Min", rows, one), logarithms)
    if feature_map.idf is not None:
        rows = graph.add("Mul", rows, graph.constant(feature_map.idf, dtype))
    if feature_map.norm is None:
        return rows
    is_l1 = feature_map.norm == "l1"
    terms = graph.add("Abs", rows) if is_l1 else graph.add("Mul", rows, rows)
    sums = graph.add("ReduceSum", terms, graph.constant([1]))
    norms = sums if is_l1 else graph.add("Sqrt", sums)
    tiny = graph.constant(np.finfo(dtype).tiny, dtype)  # so that 0 / 0 does not occur
    return graph.add("Div", rows, graph.add("Max", norms, tiny))
