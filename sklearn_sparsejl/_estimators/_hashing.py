"""What the two feature hashers share: parameters, output, and looking features up."""

from collections import Counter
from collections.abc import Callable, Iterable
from functools import wraps
from typing import Any

import numpy as np
from scipy import sparse
from sklearn import config_context, get_config

from .._input import check_finite, check_indices, check_matrix
from .._operator import (
    FORMAT_VERSION,
    Csr,
    FeatureHashing,
    Operator,
    check_format_version,
    real_dtype,
)
from .._operator_parameters import DISTINCT_ROW_CONSTRUCTIONS, make_operator
from .._output import as_output, check_nameable
from .._parameters import (
    ParameterError,
    check_choice,
    check_flag,
    check_integer,
    check_n_jobs,
)

Ranking = list[tuple[Any, float]]


class HashingMixin:
    """Extends one of scikit-learn's hashers, which must follow it among the bases."""

    n_features: int
    dtype: Any
    alternate_sign: bool
    s: int
    construction: str
    sign_consistent: bool
    seed: int
    dense_output: bool
    n_jobs: int | None

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        for name in ("transform", "fit_transform"):
            setattr(cls, name, _keep_sparse_output(getattr(cls, name)))

    def _make_hashing(self) -> FeatureHashing:
        """Check every parameter, and return what they amount to."""
        raise NotImplementedError

    def _count_features(self, X: Any) -> Counter[Any]:
        """How often each feature occurs in X."""
        raise NotImplementedError

    def _make_operator(self) -> Operator:
        check_choice(self.construction, "construction", DISTINCT_ROW_CONSTRUCTIONS)
        check_flag(self.dense_output, "dense_output")
        check_n_jobs(self.n_jobs)
        signs = "entry"
        if check_flag(self.sign_consistent, "sign_consistent"):
            signs = "column"
        if not check_flag(self.alternate_sign, "alternate_sign"):
            signs = "positive"
        operator = make_operator(
            self.n_features,
            self.s,
            self.seed,
            self.construction,
            signs=signs,
            size_name="n_features",
        )
        if self._output_dtype().kind in "biu" and operator.s > 1:
            raise ParameterError(
                f"s={operator.s} gives values that are multiples of 1/sqrt(s), which "
                f"dtype={self._output_dtype()} cannot hold. Use a floating dtype, "
                "or s=1."
            )
        return operator

    def _output_dtype(self) -> np.dtype:
        try:
            dtype = np.dtype(self.dtype)
        except TypeError:
            dtype = np.dtype(object)
        if dtype.kind not in "biufc" or dtype == np.float16:
            raise ParameterError(
                "dtype must be a numeric type that SciPy's sparse matrices support, "
                f"such as numpy.float64 or numpy.float32; got dtype={self.dtype!r}."
            )
        return dtype

    def _hash(
        self,
        hashing: FeatureHashing,
        append: Callable[[Any, Any], None],
        batches: Iterable[Any],
    ) -> Any:
        dtype = self._output_dtype()
        rows = hashing.stack(append, batches, real_dtype(dtype), self.n_jobs)
        if not rows.shape[0]:
            raise ValueError(
                "Cannot vectorize empty sequence: X has no samples. If it is a "
                "generator, it may have been consumed already."
            )
        if dtype.kind in "fc" or not hashing.norm:  # normalised integers are floats
            rows = rows._replace(data=_convert_values(rows, dtype))
        matrix = as_output(rows)
        return matrix.toarray() if self.dense_output else matrix

    def feature_columns(self, features: Iterable[str | bytes]) -> Any:
        """Show where features land in the output, and with which signs.

        Parameters
        ----------
        features : iterable of str or bytes
            Features as they are hashed. For text these are the analyzer's output, such
            as ``"new york"``; for a string value, ``"key=value"``.

        Returns
        -------
        columns : sparse matrix of shape (len(features), n_features)
            Row i is what one occurrence of feature i adds to a sample's row, before
            normalisation.
        """
        if isinstance(features, str | bytes):
            raise ValueError(
                f"features must be a list of strings; got the string {features!r:.80}. "
                "Put it in a list."
            )
        hashing = self._make_hashing()._replace(norm=None)
        batches = hashing.pack(([feature] for feature in features), "string")
        return as_output(
            hashing.stack(hashing.append_features, batches, np.dtype(float), 1)
        )

    def explain(self, weights: Any, X: Any, top: int = 10) -> Ranking | list[Ranking]:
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
        self._make_hashing()
        check_integer(top, "top", 1)
        is_vector = not sparse.issparse(weights) and np.ndim(weights) == 1
        matrix = check_matrix([weights] if is_vector else weights, "weights")
        check_indices(matrix, "weights")
        check_finite(matrix, "weights")
        if matrix.shape[1] != self.n_features:
            raise ValueError(
                f"weights has {matrix.shape[1]} columns, but n_features is "
                f"{self.n_features}. Pass the coef_ of a model trained on this output."
            )
        features = [feature for feature, _ in self._count_features(X).most_common()]
        columns = self.feature_columns(features)
        rankings = []
        for row in range(matrix.shape[0]):
            if isinstance(matrix, Csr):
                scores = columns @ matrix.to_scipy()[[row]].toarray()[0]
            else:
                scores = columns @ matrix[row]
            best = np.argsort(-scores, kind="stable")[:top]
            rankings.append([(features[i], float(scores[i])) for i in best])
        return rankings[0] if is_vector else rankings

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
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
        prefix = type(self).__name__.lower()
        n_outputs = check_nameable(self._make_operator().n_components)
        return np.array([f"{prefix}{i}" for i in range(n_outputs)], dtype=object)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()  # type: ignore[misc]
        tags.requires_fit = False
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return True

    def __getstate__(self) -> dict[str, Any]:
        state: Any = super().__getstate__()
        return {**state, "_format_version": FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        check_format_version(
            state.pop("_format_version", 1), f"This {type(self).__name__}"
        )
        super().__setstate__(state)  # type: ignore[misc]


def _keep_sparse_output(method: Callable[..., Any]) -> Callable[..., Any]:
    """Let sparse output ignore a global ``transform_output``, as scikit-learn's does.

    scikit-learn wraps named outputs in a frame, and fails if they are sparse.
    """

    @wraps(method)
    def wrapper(self: HashingMixin, *args: Any, **kwargs: Any) -> Any:
        if self.dense_output is True or get_config()["transform_output"] == "default":
            return method(self, *args, **kwargs)
        with config_context(transform_output="default"):
            return method(self, *args, **kwargs)

    return wrapper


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
