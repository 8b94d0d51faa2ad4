"""What a tf-idf vectorizer learns: pruning, idf, and the plain form that is pickled."""

import zlib
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._kernels.strings import Strings, join_strings
from .._kernels.terms import is_sorted
from .._operator import real_dtype
from ._counting import TermCounts
from ._vocabulary import Vocabulary

WEIGHTING = ("norm", "use_idf", "smooth_idf", "sublinear_tf")
PLAIN_VALUES: dict[str, Any] = {
    "norm": str | None,
    **dict.fromkeys(WEIGHTING[1:], bool),
    "n_documents": int,
    "analysis": str,
    "problem": str,
}
NO_TERMS = "empty vocabulary; perhaps the documents only contain stop words"
ALL_PRUNED = "After pruning, no terms remain. Try a lower min_df or a higher max_df."


class FittedTerms(NamedTuple):
    """Replaced whole by each call that learns, so one that fails changes nothing."""

    vocabulary: Vocabulary | None = None
    idf: np.ndarray | None = None
    #: The values of WEIGHTING when idf was set; later ones wait for the next fit.
    weighting: dict[str, Any] | None = None
    #: Of every term seen, unless `fit` dropped some or the terms were set by hand
    counts: TermCounts | None = None
    #: The parameters that decided what was counted
    analysis: str = ""
    #: Why there is no vocabulary, though there are counts
    problem: str = ""


def weighting_of(vectorizer: Any) -> dict[str, Any]:
    """The parameters of the weighting, as plain values."""
    flags = {name: bool(getattr(vectorizer, name)) for name in WEIGHTING[1:]}
    return {"norm": vectorizer.norm and str(vectorizer.norm), **flags}


def learn_terms(
    vectorizer: Any, counts: TermCounts, given: Vocabulary | None, analysis: str
) -> tuple[FittedTerms, np.ndarray | None]:
    """Prune and weigh counted terms. Also say which are kept, unless all are."""
    learned = FittedTerms(None, None, weighting_of(vectorizer), counts, analysis)
    vocabulary, documents, kept = given, counts.documents, None
    if given is None:
        kept, problem = _prune(vectorizer, counts)
        if problem:
            return learned._replace(problem=problem), None
        vocabulary = Vocabulary(counts.terms)
        if kept is not None:
            vocabulary, documents = Vocabulary(counts.terms.take(kept)), documents[kept]
    idf = None
    if vectorizer.use_idf:
        smoothing = int(vectorizer.smooth_idf)
        dtype = real_dtype(np.dtype(vectorizer.dtype))
        idf = np.add(documents, smoothing, dtype=dtype)
        np.divide(dtype.type(counts.n_documents + smoothing), idf, out=idf)
        np.log(idf, out=idf)
        idf += 1
    return learned._replace(vocabulary=vocabulary, idf=idf), kept


def _prune(vectorizer: Any, counts: TermCounts) -> tuple[np.ndarray | None, str]:
    """The positions of the terms to keep, or None for all; and why none can be."""
    low, high = (
        bound if isinstance(bound, Integral) else bound * counts.n_documents
        for bound in (vectorizer.min_df, vectorizer.max_df)
    )
    if not len(counts.terms):
        return None, NO_TERMS
    if high < low:
        return None, (
            "max_df corresponds to < documents than min_df, as there are "
            f"{counts.n_documents:,} documents. Lower min_df or raise max_df."
        )
    is_kept = (counts.documents >= low) & (counts.documents <= high)
    if vectorizer.max_features is None and is_kept.all():
        return None, ""
    kept = np.flatnonzero(is_kept)
    if not len(kept):
        return None, ALL_PRUNED
    if vectorizer.max_features is not None and len(kept) > vectorizer.max_features:
        # scikit-learn breaks ties by this unstable sort, which depends on the type.
        dtype = np.dtype(vectorizer.dtype)
        by_documents = vectorizer.binary or dtype.kind == "b"
        totals = (counts.documents if by_documents else counts.occurrences)[kept]
        totals = totals.astype(sparse.csr_array((1, 1), dtype=dtype).sum(axis=0).dtype)
        kept = np.sort(kept[(-totals).argsort()[: vectorizer.max_features]])
    return None if len(kept) == len(counts.terms) else kept.astype(np.int32), ""


def to_plain(fitted: FittedTerms) -> dict[str, Any]:
    """Only arrays and built-in values, so that no private class is a file format."""
    vocabulary, counts = fitted.vocabulary, fitted.counts
    state: dict[str, Any] = {"analysis": fitted.analysis, "problem": fitted.problem}
    state |= fitted.weighting or {}
    if vocabulary is not None:
        state["lengths"] = _narrow(vocabulary.terms.lengths())
        state["text"] = vocabulary.terms.joined()
    if fitted.idf is not None:
        state["idf"] = fitted.idf
    if counts is not None:
        state["n_documents"] = counts.n_documents
        state["documents"] = _narrow(counts.documents)
        state["occurrences"] = _narrow(counts.occurrences)
        if vocabulary is None or len(vocabulary) < len(counts.terms):
            state["all_lengths"] = _narrow(counts.terms.lengths())
            state["all_text"] = counts.terms.joined()
    return {**state, "checksum": _checksum(state)}


def from_plain(state: Any, is_given: bool) -> FittedTerms:
    """Check everything: kernels take these arrays on trust."""
    try:
        return _from_plain(dict(state), is_given)
    except (KeyError, RecursionError, TypeError, ValueError) as error:
        reason = f"{error} is missing" if isinstance(error, KeyError) else error
        raise ValueError(
            f"The stored terms of this vectorizer are damaged: {reason}. Restore it "
            "from a copy, or fit it again."
        ) from None


def _from_plain(state: dict[str, Any], is_given: bool) -> FittedTerms:
    if state.pop("checksum") != _checksum(state):
        raise ValueError("their checksum does not match")
    for name, kind in PLAIN_VALUES.items():
        if name in state and not isinstance(state[name], kind):
            raise ValueError(f"their {name} is {state[name]!r:.80}")
    weighting = {name: state[name] for name in WEIGHTING} if "norm" in state else None
    if state.get("norm") not in ("l1", "l2", None):
        raise ValueError(f"their norm is {state['norm']!r:.80}")
    vocabulary = counts = idf = None
    if "text" in state:
        vocabulary = Vocabulary(_read_terms(state["lengths"], state["text"]))
        if not len(vocabulary.table):  # building it finds repeated terms
            raise ValueError("there are none")
    if "idf" in state:  # between two settings by hand, the sizes may differ
        idf = check_idf(state["idf"], vocabulary if state["analysis"] else None)
    if "n_documents" in state:
        counts = _read_counts(state, vocabulary)
        if not (is_given or is_sorted(counts.terms)):
            raise ValueError("they are out of order")
    return FittedTerms(
        vocabulary, idf, weighting, counts, state["analysis"], state["problem"]
    )


def _read_terms(lengths: Any, text: Any) -> Strings:
    stored = Vocabulary(join_strings(lengths, text))
    if not stored.is_text and Vocabulary.of(stored.to_list()).terms != stored.terms:
        raise ValueError("one is not written as any term is")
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
        raise ValueError("they differ in number from their counts")
    if np.any((documents < 0) | (occurrences < documents)) or not (
        int(documents.max(initial=0)) <= state["n_documents"] < 2**63
    ):
        raise ValueError("their counts are impossible")
    return TermCounts(terms, documents, occurrences, state["n_documents"])


def check_idf(values: Any, vocabulary: Vocabulary | None) -> np.ndarray:
    """A copy of weights, as float32 or float64."""
    idf = np.asarray(values)
    if idf.ndim != 1 or idf.dtype.kind not in "biuf":
        raise ValueError(f"idf_ must be a vector of numbers; got {values!r:.80}")
    if vocabulary is not None and len(idf) != len(vocabulary):
        raise ValueError(
            f"idf length = {len(idf)} must be equal to vocabulary size = "
            f"{len(vocabulary)}"
        )
    return np.array(idf, real_dtype(idf.dtype))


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
