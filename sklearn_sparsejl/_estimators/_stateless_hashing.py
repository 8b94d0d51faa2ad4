"""What the two feature hashers share: parameters, output, and looking features up."""

from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any, overload

import numpy as np
from scipy.sparse import csr_matrix

from .._errors import ParameterError
from .._operator import Csr, FeatureHashing, Operator, real_dtype
from .._output import name_outputs
from .._parameters import check_flag, check_integer
from .._reading import count_rows
from .._types import Names, Ranking, Rows, UnknownShape, Vector
from ._named_columns import (
    NamedColumnsMixin,
    check_feature_list,
    check_weights,
    hash_columns,
    rank_features,
)


class HashingMixin(NamedColumnsMixin):
    """Extends one of scikit-learn's hashers, which must follow it among the bases."""

    n_features: int
    dtype: Any
    alternate_sign: bool
    s: int

    def _make_hashing(self) -> FeatureHashing:
        """Check every parameter, and return what they amount to."""
        raise NotImplementedError

    def _count_features(self, X: Any) -> Counter[Any]:
        """How often each feature occurs in X."""
        raise NotImplementedError

    def _hashing_operator(self, dtype: np.dtype) -> Operator:
        signed = check_flag(self.alternate_sign, "alternate_sign")
        operator = self._make_operator(self.n_features, self.s, "n_features", signed)
        if dtype.kind in "biu" and operator.s > 1:
            raise ParameterError(
                f"s={operator.s} gives values that are multiples of 1/sqrt(s), which "
                f"dtype={dtype} cannot hold. Use a floating dtype, or s=1."
            )
        return operator

    def _output_dtype(self) -> np.dtype:
        try:
            dtype = np.dtype(self.dtype)
        except TypeError:
            dtype = np.dtype(object)
        if dtype.kind not in "biufc" or dtype.char == "e":
            raise ParameterError(
                "dtype must be a numeric type that SciPy's sparse matrices support, "
                f"such as numpy.float64 or numpy.float32; got dtype={self.dtype!r}."
            )
        return dtype

    def _result_dtype(self, hashing: FeatureHashing) -> np.dtype:
        dtype = self._output_dtype()
        is_fractional = hashing.norm and dtype.kind not in "fc"  # normalised integers
        return real_dtype(dtype) if is_fractional else dtype

    def _describe_output(self) -> tuple[int, np.dtype]:
        hashing = self._make_hashing()
        return hashing.operator.n_components, self._result_dtype(hashing)

    def _hash(
        self,
        hashing: FeatureHashing,
        append: Callable[[Any, Any], None],
        batches: Iterable[Any],
        X: Any,
    ) -> Any:
        dtype = self._result_dtype(hashing)
        rows = self._stack(
            append, batches, hashing.operator.n_components, dtype, count_rows(X)
        )
        if rows.dtype != dtype:
            rows = rows._replace(data=_convert_values(rows, dtype))
        return self._as_output(rows)

    def feature_columns(self, features: Iterable[str | bytes]) -> csr_matrix:
        """Show where features land in the output, and with which signs.

        Parameters
        ----------
        features : iterable of str or bytes
            Features as they are hashed. For text these are the analyzer's output, such
            as ``"new york"``; for a label, ``"column=label"``; for an interaction,
            its features joined by ``&``.

        Returns
        -------
        columns : sparse matrix of shape (len(features), n_features)
            Row i is what one occurrence of feature i adds to a sample's row, before
            normalisation.
        """
        check_feature_list(features)
        hashing = self._make_hashing()
        operator = hashing.operator
        samples = ([feature] for feature in features)
        batches = FeatureHashing(operator).pack(samples, "string")
        return hash_columns(operator, batches, hashing.binary)

    @overload
    def explain(self, weights: UnknownShape, X: Any, top: int = 10) -> list[Any]: ...
    @overload
    def explain(self, weights: Vector, X: Any, top: int = 10) -> Ranking: ...
    @overload
    def explain(self, weights: Rows, X: Any, top: int = 10) -> list[Ranking]: ...
    @overload
    def explain(self, weights: Any, X: Any, top: int = 10) -> list[Any]: ...
    def explain(self, weights: Any, X: Any, top: int = 10) -> list[Any]:
        """List the features of X that a linear model's weights favour most.

        A feature's score is what one occurrence adds to the model's decision, before
        normalisation. Features that share outputs share credit, so a rare word can
        ride on a strong one; a larger `s` makes that much weaker.

        Parameters
        ----------
        weights : array-like of shape (n_features,) or (n_classes, n_features)
            The model's ``coef_``. Negate it to see what speaks against a class.
        X : iterable
            Samples, as for :meth:`transform`. They supply the candidate features.
        top : int, default=10
            How many features to list.

        Returns
        -------
        ranking : list of (feature, score), or one such list per row of `weights`
            Highest score first; among equal scores, the most frequent first.
        """
        width, _ = self._describe_output()
        check_integer(top, "top", 1)
        rows, is_vector = check_weights(weights, width, "n_features")
        features = [feature for feature, _ in self._count_features(X).most_common()]
        columns = self.feature_columns(features)
        rankings = rank_features(
            rows, columns, top, lambda best: [features[i] for i in best]
        )
        return rankings[0] if is_vector else rankings

    def get_feature_names_out(self, input_features: Any = None) -> Names:
        """Name the outputs: the lowercased class name, then the column number.

        Parameters
        ----------
        input_features : None
            Ignored.

        Returns
        -------
        feature_names_out : ndarray of shape (n_features,)
            Strings, as objects.
        """
        return name_outputs(self, self._describe_output()[0])

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()  # type: ignore[misc]
        tags.requires_fit = False
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return True


def _convert_values(rows: Csr, dtype: np.dtype) -> np.ndarray:
    if dtype.kind == "b":
        return np.ones(len(rows.data), dtype)
    if dtype.kind in "iu":
        limits = np.iinfo(dtype)
        low, high = max(limits.min, -(2**53)), min(limits.max, 2**53 - 1)
        outside = np.flatnonzero((rows.data < low) | (rows.data > high))
        if len(outside):
            sample = np.searchsorted(rows.indptr, outside[0], "right") - 1
            raise ValueError(
                f"Sample {sample} hashes to the value {rows.data[outside[0]]:.0f}, but "
                f"with dtype={dtype} values must be from {low} to {high}. Use a wider, "
                "signed or floating dtype."
            )
    return rows.data.astype(dtype, copy=False)
