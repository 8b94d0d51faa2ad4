"""The replacement for scikit-learn's FeatureHasher."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise
from typing import Any

import numpy as np
from sklearn.feature_extraction import FeatureHasher

from .._kernels.features import PackedFeatures
from .._operator import FeatureHashing
from .._parameters import check_choice
from ._docstrings import with_shared_entries
from ._hashing import HashingMixin
from ._tables import (
    frame_column,
    frame_records,
    holds_samples,
    is_frame,
    refuse_foreign_table,
)


@with_shared_entries
class SparseJLHasher(HashingMixin, FeatureHasher):
    """Feature hashing with s outputs per feature: a faster ``FeatureHasher``.

    With the defaults, the output is that of
    :class:`sklearn.feature_extraction.FeatureHasher`. It needs no fitting.

    Parameters
    ----------
    n_features : int, default=2**20
        Number of outputs, m.
    input_type : {"dict", "pair", "string"}, default="dict"
        What a sample is: a mapping from features to values, an iterable of (feature,
        value) pairs, or an iterable of features with the value 1. A string value makes
        the feature ``"feature=value"``.
    dtype : numpy dtype, default=np.float64
        Type of the output.
    alternate_sign : bool, default=True
        Give features random signs, so that inner products are unbiased. With False,
        non-negative input gives non-negative output.
    $hashing_parameters

    See Also
    --------
    SparseJLVectorizer : Hashes raw text.

    Examples
    --------
    >>> from sklearn_sparsejl import SparseJLHasher
    >>> samples = [{"city": "Oslo", "rooms": 3}, {"city": "Lima"}]
    >>> X = SparseJLHasher(n_features=1024, s=4).transform(samples)
    >>> X.shape
    (2, 1024)
    >>> abs(X[[1]].data)
    array([0.5, 0.5, 0.5, 0.5])
    """

    def __init__(
        self,
        n_features: int = 2**20,
        *,
        input_type: str = "dict",
        dtype: Any = np.float64,
        alternate_sign: bool = True,
        s: int = 1,
        construction: str = "block",
        sign_consistent: bool = False,
        seed: int = 0,
        dense_output: bool = False,
        n_jobs: int | None = None,
    ) -> None:
        super().__init__(
            n_features,
            input_type=input_type,
            dtype=dtype,
            alternate_sign=alternate_sign,
        )
        self.s = s
        self.construction = construction
        self.sign_consistent = sign_consistent
        self.seed = seed
        self.dense_output = dense_output
        self.n_jobs = n_jobs

    def fit(self, X: Any = None, y: Any = None) -> "SparseJLHasher":
        """Check the parameters. There is nothing to learn.

        Parameters
        ----------
        X : object
            Ignored.
        y : object
            Ignored.

        Returns
        -------
        self : object
            This hasher.
        """
        self._make_hashing()
        return self

    def transform(self, X: Any) -> Any:
        """Hash samples into a matrix.

        Parameters
        ----------
        X : iterable of samples, or DataFrame
            Samples as `input_type` says, read once and in bounded batches. Each row of
            a pandas or polars frame is a sample: numbers are values, other cells become
            ``"column=value"``, and missing cells are left out.

        Returns
        -------
        X_new : {sparse matrix, ndarray} of shape (n_samples, n_features)
            Canonical CSR, or an array with ``dense_output=True``.
        """
        hashing = self._make_hashing()
        return self._hash(hashing, hashing.append_features, self._pack(hashing, X))

    def _make_hashing(self) -> FeatureHashing:
        check_choice(self.input_type, "input_type", ("dict", "pair", "string"))
        return FeatureHashing(self._make_operator())

    def _pack(self, hashing: FeatureHashing, X: Any) -> Iterator[PackedFeatures]:
        for packed in hashing.pack(*self._read_samples(X)):
            if packed.values and self._output_dtype().kind in "iu":
                values = np.frombuffer(packed.values)
                np.trunc(values, out=values)  # as scikit-learn does, before adding
            yield packed

    def _read_samples(self, X: Any) -> tuple[Iterable[Any], str]:
        refuse_foreign_table(X)
        if isinstance(X, str | bytes | Mapping) or not np.iterable(X):
            raise ValueError(
                "X must be an iterable of samples, and samples can not be a single "
                f"string; got {X!r:.80}. Put a lone sample in a list."
            )
        is_column = getattr(X, "shape", ())[1:] == (1,)
        if is_frame(X):
            if is_column and holds_samples(frame_column(X, 0)):
                return frame_column(X, 0), self.input_type
            return frame_records(X), "pair"
        if isinstance(X, np.ndarray) and is_column and holds_samples(X[:, 0]):
            return X[:, 0], self.input_type
        return X, self.input_type

    def _count_features(self, X: Any) -> Counter[Any]:
        counts: Counter[Any] = Counter()
        for packed in self._pack(self._make_hashing(), X):
            n_features = np.frombuffer(packed.indptr, np.int64)[-1]
            offsets = np.frombuffer(packed.offsets, np.uint32, n_features + 1).tolist()
            names = bytes(packed.names)
            counts.update(names[start:stop] for start, stop in pairwise(offsets))
        return Counter({_as_text(name): count for name, count in counts.items()})


def _as_text(name: bytes) -> str | bytes:
    try:
        return name.decode()
    except UnicodeDecodeError:
        return name
