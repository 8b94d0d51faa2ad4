"""Converts fitted terms and their weights to and from their pickled form.

The pickled form holds only arrays and built-in values, so that private classes can
change without breaking users' pickles.
"""

import zlib
from contextlib import suppress
from typing import Any

import numpy as np
from sklearn.feature_extraction.text import TfidfTransformer

from .._kernels.strings import Strings, join_strings
from .._kernels.terms import is_sorted
from ._counting import TermCounts
from ._learning import FittedTerms
from ._vocabulary import Vocabulary
from ._weighting import WEIGHTING, check_idf, is_stock_transformer, new_transformer

PLAIN_VALUES: dict[str, Any] = {
    "norm": str | None,
    **dict.fromkeys(WEIGHTING[1:], bool),
    "n_documents": int,
    "analysis": str,
    "problem": str,
}


def store_terms(state: dict[str, Any], fitted: FittedTerms) -> dict[str, Any]:
    """Return a vectorizer's state with its fitted values as arrays and built-in types.

    This converts `_terms`, `vocabulary_` and `_tfidf`. A value that cannot be
    converted, such as a user's own transformer, is left as it is.
    """
    state, vocabulary, counts = dict(state), fitted.vocabulary, fitted.counts
    if state.keys().isdisjoint({"_terms", "_tfidf"}):
        return state
    plain: dict[str, Any] = {"analysis": fitted.counted_with, "problem": fitted.problem}
    if vocabulary is not None and vocabulary.columns is None:
        state.pop("vocabulary_", None)
        plain["lengths"] = _narrow(vocabulary.terms.lengths())
        plain["text"] = vocabulary.terms.joined()
    if is_stock_transformer(transformer := state.get("_tfidf")):
        with suppress(ValueError):
            if (idf := getattr(transformer, "idf_", None)) is not None:
                is_learned = vocabulary is not None and fitted.counted_with
                n_terms = len(plain["lengths"]) if is_learned else None
                plain["idf"] = check_idf(idf, n_terms)
            plain |= new_transformer(state.pop("_tfidf")).get_params()
    if counts is not None:
        plain["n_documents"] = counts.n_documents
        plain["documents"] = _narrow(counts.documents)
        plain["occurrences"] = _narrow(counts.occurrences)
        if vocabulary is None or len(vocabulary) < len(counts.terms):
            plain["all_lengths"] = _narrow(counts.terms.lengths())
            plain["all_text"] = counts.terms.joined()
    return {**state, "_terms": {**plain, "checksum": _checksum(plain)}}


def restore_terms(state: dict[str, Any]) -> dict[str, Any]:
    """Undo `store_terms`, and validate the arrays, as the kernels do not check them."""
    if "_terms" not in state:
        return state
    try:
        is_given = bool(state.get("fixed_vocabulary_"))
        return state | _read(dict(state["_terms"]), is_given)
    except (KeyError, RecursionError, TypeError, ValueError) as error:
        reason = f"{error} is missing" if isinstance(error, KeyError) else error
        raise ValueError(
            f"The stored terms of this vectorizer are damaged: {reason}. Restore it "
            "from a copy, or fit it again."
        ) from None


def _read(state: dict[str, Any], is_given: bool) -> dict[str, Any]:
    if state.pop("checksum") != _checksum(state):
        raise ValueError("their checksum does not match")
    for name, kind in PLAIN_VALUES.items():
        if name in state and not isinstance(state[name], kind):
            raise ValueError(f"their {name} is {state[name]!r:.80}")
    vocabulary = counts = None
    if "text" in state:
        vocabulary = Vocabulary(_read_terms(state["lengths"], state["text"]))
        # Reading `table` builds the hash table, which raises an error if a term is
        # repeated. An empty table means that no terms were stored.
        if not len(vocabulary.table):
            raise ValueError("there are none")
    if "n_documents" in state:
        counts = _read_counts(state, vocabulary)
        if not (is_given or is_sorted(counts.terms)):
            raise ValueError("the terms are out of order")
    terms = FittedTerms(vocabulary, counts, state["analysis"], state["problem"])
    if "norm" not in state:
        return {"_terms": terms}
    return {"_terms": terms, "_tfidf": _read_weights(state, vocabulary)}


def _read_weights(
    state: dict[str, Any], vocabulary: Vocabulary | None
) -> TfidfTransformer:
    if state["norm"] not in ("l1", "l2", None):
        raise ValueError(f"their norm is {state['norm']!r:.80}")
    transformer = TfidfTransformer(**{name: state[name] for name in WEIGHTING})
    # Check the length of idf_ only if the vectorizer was really fitted, which a
    # non-empty "analysis" shows. A user may also assign idf_ and vocabulary_ by hand,
    # and their lengths need not match until both have been assigned.
    n_terms = len(vocabulary) if vocabulary and state["analysis"] else None
    if "idf" in state:
        transformer.idf_ = check_idf(state["idf"], n_terms).copy()
        transformer.n_features_in_ = len(transformer.idf_)
    elif vocabulary and (n_terms or not transformer.use_idf):
        transformer.n_features_in_ = len(vocabulary)
    return transformer


def _read_terms(lengths: np.ndarray, text: np.ndarray) -> Strings:
    stored = Vocabulary(join_strings(lengths, text))
    if not stored.is_text and Vocabulary.of(stored.to_list()).terms != stored.terms:
        raise ValueError("a term has an invalid encoding")
    return stored.terms


def _read_counts(state: dict[str, Any], vocabulary: Vocabulary | None) -> TermCounts:
    if vocabulary is None or "all_text" in state:
        terms = _read_terms(state["all_lengths"], state["all_text"])
    else:
        terms = vocabulary.terms
    documents, occurrences = (
        np.asarray(state[name]).astype(np.int64, casting="same_kind")
        for name in ("documents", "occurrences")
    )
    if not documents.shape == occurrences.shape == (len(terms),):
        raise ValueError("the terms and their counts differ in number")
    if np.any((documents < 0) | (occurrences < documents)) or not (
        int(documents.max(initial=0)) <= state["n_documents"] < 2**63
    ):
        raise ValueError("their counts are impossible")
    return TermCounts(terms, documents, occurrences, state["n_documents"])


def _narrow(counts: np.ndarray) -> np.ndarray:
    return counts.astype(np.min_scalar_type(counts.max(initial=0)))


def _checksum(state: dict[str, Any]) -> int:
    checksum = 0
    for name in sorted(state):
        value, content = state[name], memoryview(b"")
        if isinstance(value, np.ndarray):
            value, content = value.dtype.str, np.ascontiguousarray(value).data
        line = f"{name}={value}\n".encode("utf-8", "surrogatepass")
        checksum = zlib.crc32(content, zlib.crc32(line, checksum))
    return checksum
