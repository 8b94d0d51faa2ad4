"""The parameters and methods that SparseJLHasher and SparseJLVectorizer share."""

from collections.abc import Iterable
from typing import Any, overload

import numpy as np
from numpy.typing import DTypeLike
from scipy.sparse import csr_matrix
from sklearn.utils import Tags

from .._errors import ParameterError
from .._maps import HashedTextMap, RecordMap
from .._operator import FeatureHashing, Operator
from .._output import name_outputs
from .._parameters import check_flag, check_integer, check_sparse_dtype
from .._types import DistinctRowConstruction, Names, Ranking, Rows, UnknownShape, Vector
from ._frames import FramesMixin
from ._named_columns import (
    check_feature_list,
    check_weights,
    hash_columns,
    operator_of,
    rank_features,
)
from ._persistence import with_format_version, without_format_version


class HashingMixin(FramesMixin):
    """The methods that SparseJLHasher and SparseJLVectorizer share.

    In a class's bases, put it before scikit-learn's class.
    """

    # Switch off scikit-learn's validation of parameters. Every method runs our own
    # checks, by calling `_feature_map`.
    _parameter_constraints: dict[str, list[object]] = {}  # noqa: RUF012

    n_features: int
    dtype: DTypeLike | None
    alternate_sign: bool
    s: int
    construction: DistinctRowConstruction
    sign_consistent: bool
    seed: int
    dense_output: bool
    n_jobs: int | None

    def _feature_map(self) -> HashedTextMap | RecordMap:
        """Check the parameters, and return the feature map."""
        raise NotImplementedError

    def _check_hashing(self) -> tuple[Operator, np.dtype]:
        dtype = check_sparse_dtype(self.dtype)
        signed = check_flag(self.alternate_sign, "alternate_sign")
        operator = operator_of(self, self.n_features, self.s, "n_features", signed)
        if dtype.kind in "biu" and operator.s > 1:
            raise ParameterError(
                f"s={operator.s} gives values that are multiples of 1/sqrt(s), which "
                f"dtype={dtype} cannot hold. Use a floating dtype, or s=1."
            )
        return operator, dtype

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
        hashing = self._feature_map().hashing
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
        feature_map = self._feature_map()
        check_integer(top, "top", 1)
        rows, is_vector = check_weights(weights, feature_map.output.width, "n_features")
        features = feature_map.list_features(X)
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
        return name_outputs(self, self._feature_map().output.width)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()  # type: ignore[misc]
        tags.requires_fit = False
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return True

    def __getstate__(self) -> dict[str, Any]:
        return with_format_version(super().__getstate__())

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(without_format_version(state, self))  # type: ignore[misc]
