"""What a tf-idf vectorizer learns: pruning, idf, and the plain form that is pickled."""

import zlib
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._kernels.strings import join_strings
from .._kernels.terms import is_sorted
from .._operator import TermCounts, Vocabulary, real_dtype

WEIGHTING = ("norm", "use_idf", "smooth_idf", "sublinear_tf")
NO_TERMS = "empty vocabulary; perhaps the documents only contain stop words"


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
    kept = np.flatnonzero((counts.documents >= low) & (counts.documents <= high))
    if not len(kept):
        return (
            None,
            "After pruning, no terms remain. Try a lower min_df or a higher max_df.",
        )
    if vectorizer.max_features is not None and len(kept) > vectorizer.max_features:
        # scikit-learn breaks ties by this unstable sort, whose order depends on the type.
        dtype = np.dtype(vectorizer.dtype)
        by_documents = vectorizer.binary or dtype.kind == "b"
        totals = (counts.documents if by_documents else counts.occurrences)[kept]
        totals = totals.astype(sparse.csr_array((1, 1), dtype=dtype).sum(axis=0).dtype)
        kept = np.sort(kept[(-totals).argsort()[: vectorizer.max_features]])
    return None if len(kept) == len(counts.terms) else kept.astype(np.int32), ""


def to_plain(fitted: FittedTerms) -> dict[str, Any]:
    """Arrays and built-in values only, so that no private class becomes a file format."""
    vocabulary, counts = fitted.vocabulary, fitted.counts
    arrays = {}
    if vocabulary is not None:
        arrays["lengths"], arrays["text"] = (
            _narrow(vocabulary.terms.lengths()),
            vocabulary.terms.joined(),
        )
    if fitted.idf is not None:
        arrays["idf"] = fitted.idf
    if counts is not None:
        arrays["documents"], arrays["occurrences"] = map(_narrow, counts[1:3])
        if vocabulary is None or len(vocabulary) < len(counts.terms):
            arrays["all_lengths"], arrays["all_text"] = (
                _narrow(counts.terms.lengths()),
                counts.terms.joined(),
            )
    return {
        **arrays,
        "checksum": _checksum(arrays),
        "n_documents": counts and counts.n_documents,
        **{
            name: getattr(fitted, name) for name in ("weighting", "analysis", "problem")
        },
    }


def from_plain(state: Any, is_given: bool) -> FittedTerms:
    """Check everything: kernels take these arrays on trust."""
    try:
        return _from_plain(state, is_given)
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise ValueError(
            f"The stored terms of this vectorizer are damaged: {error}. Restore it from "
            "a copy, or fit it again."
        ) from None


def _from_plain(state: dict[str, Any], is_given: bool) -> FittedTerms:
    arrays = {name: x for name, x in state.items() if isinstance(x, np.ndarray)}
    if _checksum(arrays) != state["checksum"]:
        raise ValueError("their checksum does not match")
    vocabulary = counts = idf = None
    if "text" in arrays:
        vocabulary = Vocabulary(join_strings(arrays["lengths"], arrays["text"]))
        if not len(vocabulary.table):  # building it finds repeated terms
            raise ValueError("there are none")
        if not vocabulary.is_text:
            vocabulary.to_list()
    if "idf" in arrays:
        idf = check_idf(arrays["idf"], vocabulary)
    if state["n_documents"] is not None:
        if vocabulary is None or "all_text" in arrays:
            terms = join_strings(arrays["all_lengths"], arrays["all_text"])
        else:
            terms = vocabulary.terms
        totals = [
            np.array(arrays[name], np.int64) for name in ("documents", "occurrences")
        ]
        counts = TermCounts(terms, totals[0], totals[1], int(state["n_documents"]))
        if any(total.shape != (len(terms),) for total in totals):
            raise ValueError("they differ in number from their counts")
        if totals[0].max(initial=0) > counts.n_documents:
            raise ValueError("one is in more documents than there were")
        if not (is_given or is_sorted(terms)):
            raise ValueError("they are out of order")
    weighting = state["weighting"] and {
        name: state["weighting"][name] for name in WEIGHTING
    }
    if weighting and weighting["norm"] not in ("l1", "l2", None):
        raise ValueError(f"their norm is {weighting['norm']!r}")
    return FittedTerms(
        vocabulary, idf, weighting, counts, state["analysis"], state["problem"]
    )


def check_idf(values: Any, vocabulary: Vocabulary | None) -> np.ndarray:
    """A copy of weights, as float32 or float64."""
    idf = np.asarray(values)
    if idf.ndim != 1 or idf.dtype.kind not in "biuf":
        raise ValueError(f"idf_ must be a vector of numbers; got {values!r:.80}")
    if vocabulary is not None and len(idf) != len(vocabulary):
        raise ValueError(
            f"idf length = {len(idf)} must be equal to vocabulary size = {len(vocabulary)}"
        )
    return np.array(idf, real_dtype(idf.dtype))


def _narrow(counts: np.ndarray) -> np.ndarray:
    return counts.astype(np.min_scalar_type(counts.max(initial=0)))


def _checksum(arrays: dict[str, np.ndarray]) -> int:
    checksum = 0
    for name in sorted(arrays):
        checksum = zlib.crc32(np.ascontiguousarray(arrays[name]).data, checksum)
    return checksum
