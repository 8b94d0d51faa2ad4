"""Computes idf weights, and keeps them in scikit-learn's ``TfidfTransformer``."""

import numpy as np
from numpy.typing import ArrayLike
from sklearn.feature_extraction.text import TfidfTransformer, TfidfVectorizer

from .._operator import FLOAT64, real_dtype
from ._learning import Learned

WEIGHTING = ("norm", "use_idf", "smooth_idf", "sublinear_tf")


def new_transformer(source: TfidfVectorizer | TfidfTransformer) -> TfidfTransformer:
    """Return an unfitted transformer with the weighting parameters of `source`.

    The parameters are converted to built-in types, such as bool for ``numpy.bool_``.
    """
    flags = {name: bool(getattr(source, name)) for name in WEIGHTING[1:]}
    return TfidfTransformer(norm=source.norm and str(source.norm), **flags)


def fit_weights(vectorizer: TfidfVectorizer, learned: Learned) -> TfidfTransformer:
    """Build a fitted TfidfTransformer directly from the document frequencies."""
    transformer, frequencies = new_transformer(vectorizer), learned.document_frequencies
    if frequencies is None:
        return transformer
    transformer.n_features_in_ = len(frequencies)
    if transformer.use_idf:
        smoothing = int(transformer.smooth_idf)
        dtype = real_dtype(np.dtype(vectorizer.dtype))
        idf = np.add(frequencies, smoothing, dtype=dtype)
        np.divide(dtype.type(learned.n_documents + smoothing), idf, out=idf)
        np.log(idf, out=idf)
        idf += 1
        transformer.idf_ = idf
    return transformer


def is_stock_transformer(transformer: TfidfTransformer) -> bool:
    """Return whether this is a plain ``TfidfTransformer``.

    Only then can our kernels do its work. Users sometimes replace a vectorizer's
    transformer, for example to compute BM25.
    """
    return (
        type(transformer) is TfidfTransformer
        and transformer.norm in ("l1", "l2", None)
        and "transform" not in vars(transformer)
    )


def check_idf(values: ArrayLike, n_terms: int | None = None) -> np.ndarray:
    """Return idf weights as contiguous float32 or float64, copying only if needed."""
    idf = np.asarray(values)
    if idf.ndim != 1 or idf.dtype.kind not in "biuf":
        raise ValueError(f"idf_ must be a vector of numbers; got {values!r:.80}")
    if n_terms is not None and len(idf) != n_terms:
        raise ValueError(
            f"idf length = {len(idf)} must be equal to vocabulary size = {n_terms}. "
            "Set idf_ to one weight for each term"
        )
    is_ready = idf.dtype is FLOAT64 and idf.flags.carray
    return idf if is_ready else np.require(idf, real_dtype(idf.dtype), ["C", "A"])
