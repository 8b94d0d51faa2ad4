"""The base class of all projections, which fit without storing a matrix."""

import warnings
from abc import abstractmethod
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any, ClassVar, Literal, overload

import numpy as np
from numpy.typing import DTypeLike
from sklearn import get_config
from sklearn.exceptions import DataDimensionalityWarning
from sklearn.random_projection import BaseRandomProjection
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._errors import ParameterError
from .._inheritance import listed_attributes, overrides
from .._maps import LinearMap
from .._operator import (
    MAX_MATRIX_ENTRIES,
    Csc,
    Csr,
    HashedOperator,
    Matrix,
    ProjectionOperator,
    RowBlocks,
    StoredOperator,
    real_dtype,
)
from .._output import as_output, check_nameable
from .._parameters import (
    MAX_COMPONENTS,
    check_flag,
    check_float_dtype,
    check_fraction,
    check_integer,
    check_n_jobs,
)
from .._planning import jl_dimension
from .._reading import (
    check_entries,
    check_features,
    check_finite,
    check_indices,
    check_matrix,
    is_dask,
    known_shape,
    load_matrix,
)
from .._types import (
    ArrayOrSparse,
    Auto,
    DenseInput,
    FloatArray,
    Generic,
    Names,
    Result,
    Seed,
    SparseInput,
)
from ._given_matrix import read_given_matrix, restore_matrix, store_matrix
from ._persistence import check_format_version, resolve_seed
from ._signatures import TypedParametersMixin

if TYPE_CHECKING:
    from typing_extensions import Self

MAX_DENSE_FEATURES = 2**24


def is_auto(value: object) -> bool:
    """Return whether a parameter is "auto". It may have any type, even an array."""
    return isinstance(value, str) and value == "auto"


class HashedProjection(TypedParametersMixin, BaseRandomProjection, Generic[Result]):
    """A projection that stores only its sizes and seed, and not its matrix."""

    _operator_type: ClassVar[type[HashedOperator]]
    _operator: HashedOperator
    _given: StoredOperator | None = None  # a user's matrix, replacing _operator
    # This is empty because `_fit_to` runs our own checks of the parameters.
    _parameter_constraints: ClassVar[dict[str, Any]] = {}
    _fit_dtype = "float64"
    _warns_of_more_outputs: ClassVar[bool] = True
    dtype: DTypeLike | None = None  # in case a subclass does not set it
    dense_output: bool
    delta: float | None
    n_jobs: int | None
    n_components: int | Auto
    eps: float
    compute_inverse_components: bool

    n_components_: int
    n_features_in_: int
    feature_names_in_: Names
    inverse_components_: FloatArray
    seed_: int
    format_version_: int

    if TYPE_CHECKING:  # inherited from scikit-learn, which has no types

        @overload
        def set_output(
            self, *, transform: Literal["default"] | None = None
        ) -> Self: ...
        @overload
        def set_output(self, *, transform: Literal["pandas", "polars"]) -> Any: ...
        def set_output(self, *, transform: str | None = None) -> Any: ...

    @abstractmethod
    def _make_operator(
        self, n_components: int, n_samples: int | None, n_features: int, seed: int
    ) -> HashedOperator:
        """Check the subclass's parameters and build its operator."""

    def _auto_n_components(self, eps: float, n_samples: int) -> int:
        return jl_dimension(eps, self.delta, n_samples)

    def fit(self, X: Any, y: Any = None) -> "Self":
        """Choose the matrix. Nothing is drawn or stored but its size and seed.

        Parameters
        ----------
        X : {array-like, sparse matrix, Dask array} of shape (n_samples, n_features)
            Only its shape, dtype and column names matter. Its values are checked,
            except those of a Dask array, which is not computed.
        y : None
            Ignored.

        Returns
        -------
        self : object
            The fitted projection.
        """
        if is_dask(X):
            shape = known_shape(X, is_auto(self.n_components))
            return self._fit_to(X, None, shape, X.dtype)
        matrix = check_matrix(X)
        check_indices(matrix)
        if not get_config()["assume_finite"]:
            check_finite(matrix)
        return self._fit_to(X, matrix, matrix.shape, matrix.dtype)

    @overload
    def fit_transform(
        self, X: DenseInput, y: Any = None, **fit_params: Any
    ) -> FloatArray: ...
    @overload
    def fit_transform(
        self, X: SparseInput, y: Any = None, **fit_params: Any
    ) -> Result: ...
    @overload
    def fit_transform(self, X: Any, y: Any = None, **fit_params: Any) -> Any: ...
    def fit_transform(self, X: Any, y: Any = None, **fit_params: Any) -> Any:
        """Fit, then project X, reading it once.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The data.
        y : None
            Ignored.
        **fit_params : dict
            For the `fit` of a subclass.

        Returns
        -------
        X_new : {ndarray, sparse matrix} of shape (n_samples, n_components)
            As from :meth:`transform`.
        """
        if fit_params or overrides(self, HashedProjection, "fit", "transform"):
            data = (X,) if y is None else (X, y)
            return self.fit(*data, **fit_params).transform(X)
        matrix = check_matrix(X, keep_csc=True)
        # Projecting may find bad values in X, in which case the fit is undone.
        with self._unchanged_on_error():
            self._fit_to(X, matrix, matrix.shape, matrix.dtype)
            return self._feature_map().apply(matrix)

    @overload
    def transform(self, X: DenseInput) -> FloatArray: ...
    @overload
    def transform(self, X: SparseInput) -> Result: ...
    @overload
    def transform(self, X: Any) -> Any: ...
    def transform(self, X: Any) -> Any:
        """Project X. The result equals ``X @ components_.T``.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The data.

        Returns
        -------
        X_new : {ndarray, sparse matrix} of shape (n_samples, n_components)
            Of type `dtype`; by default float32 for float32 input, otherwise float64.
            Sparse input gives canonical CSR where ``dense_output=False``.
        """
        feature_map, matrix = self._feature_map(), check_matrix(X, keep_csc=True)
        check_features(self, X, matrix, reset=False)
        return feature_map.apply(matrix)

    def inverse_transform(self, X: Any) -> FloatArray:
        """Map projected rows back, by the pseudo-inverse of `components_`.

        Each result is the shortest vector whose projection is nearest to the row of X.
        It is not the original sample, most of which a projection discards.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_components)
            Projected data.

        Returns
        -------
        X_original : ndarray of shape (n_samples, n_features)
            Dense, even for sparse X.
        """
        check_is_fitted(self)
        matrix = check_entries(check_matrix(X))
        if matrix.shape[1] != self.n_components_:
            raise ValueError(
                f"X has {matrix.shape[1]} columns, but inverse_transform takes the "
                f"output of transform, which has {self.n_components_}."
            )
        feature_map = self._feature_map()
        dtype = feature_map.dtype_for(matrix.dtype)
        if hasattr(self, "inverse_components_"):
            rows = load_matrix(matrix) @ self.inverse_components_.T
            return rows.astype(dtype, copy=False)
        loaded = matrix.load() if isinstance(matrix, RowBlocks) else matrix
        return feature_map.operator.invert(loaded, feature_map.n_features, dtype)

    def get_feature_names_out(self, input_features: Any = None) -> Names:
        """Name the outputs: the lowercased class name, then the column number.

        Parameters
        ----------
        input_features : array-like of str or None, default=None
            Only checked against the names seen by :meth:`fit`.

        Returns
        -------
        feature_names_out : ndarray of shape (n_components,)
            Strings, as objects.
        """
        check_is_fitted(self)
        check_nameable(self.n_components_)
        return super().get_feature_names_out(input_features)

    @property
    def components_(self) -> Any:
        """The (n_components, n_features) matrix, as a new copy on each access.

        A matrix that is assigned here takes its place until the next `fit`.
        """
        check_is_fitted(self)
        return self._build_matrix(self._given or self._operator, self.n_features_in_)

    @components_.setter
    def components_(self, matrix: Any) -> None:
        fitted_width = self.n_features_in_ if hasattr(self, "_operator") else None
        with self._unchanged_on_error():
            self._given = read_given_matrix(matrix, "components_", fitted_width)
            self.n_features_in_, self.n_components_ = self._given.transposed.shape
            self._store_inverse()

    def _make_random_matrix(self, n_components: int, n_features: int) -> ArrayOrSparse:
        """Return the hashed matrix. A subclass may override this to use its own."""
        operator = getattr(self, "_operator", None)
        if operator is None or (n_components, n_features) != (
            operator.n_components,
            self.n_features_in_,
        ):
            seed = operator.seed if operator else resolve_seed(self.random_state)
            operator = self._make_operator(n_components, None, n_features, seed)
        return self._build_matrix(operator, n_features)

    def _build_matrix(
        self, operator: ProjectionOperator, n_features: int
    ) -> ArrayOrSparse:
        n_entries = operator.count_entries(n_features)
        if n_entries > MAX_MATRIX_ENTRIES and operator is not self._given:
            raise ValueError(
                f"components_ would hold {n_entries:,} entries, and the "
                f"limit is {MAX_MATRIX_ENTRIES:,}. transform does not need it. To see "
                "some columns, transform the matching rows of an identity matrix."
            )
        return as_output(operator.to_matrix(n_features, np.dtype(self._fit_dtype)))

    def _store_inverse(self) -> None:
        self.__dict__.pop("inverse_components_", None)
        if self.compute_inverse_components:
            operator, dtype = self._given or self._operator, np.dtype(self._fit_dtype)
            identity = Csr.identity(self.n_components_, dtype)
            inverse = operator.invert(identity, self.n_features_in_, dtype)
            self.inverse_components_ = inverse.T

    @contextmanager
    def _unchanged_on_error(self) -> Iterator[None]:
        state = dict(self.__dict__)
        try:
            yield
        except BaseException:
            self.__dict__ = state
            raise

    @property
    def _n_features_out(self) -> int:
        return self.n_components_

    def _feature_map(self) -> LinearMap:
        # check_is_fitted is slow, so call it only when it will raise an error.
        if not self.__sklearn_is_fitted__():
            check_is_fitted(self)
        check_n_jobs(self.n_jobs)
        return LinearMap(
            self._given or self._operator,
            self.n_features_in_,
            None if self.dtype is None else check_float_dtype(self.dtype),
            check_flag(self.dense_output, "dense_output"),
            n_jobs=self.n_jobs,
        )

    def _fit_to(
        self,
        X: Any,
        matrix: Matrix | Csc | None,
        shape: tuple[int, int],
        dtype: np.dtype,
    ) -> "Self":
        """Fit to the shape and column names of X.

        `matrix` is the validated form of X, or None for a Dask array.
        """
        n_samples, n_features = shape
        dtype = real_dtype(
            dtype if self.dtype is None else check_float_dtype(self.dtype)
        )
        if self._parameter_constraints:  # empty, unless a subclass declares some
            self._validate_params()
        check_n_jobs(self.n_jobs)
        check_flag(self.dense_output, "dense_output")
        check_flag(self.compute_inverse_components, "compute_inverse_components")
        check_fraction(self.eps, "eps")
        if self.delta is not None:
            check_fraction(self.delta, "delta")
        n_components = self._resolve_n_components(n_samples, n_features)
        seed = resolve_seed(self.random_state)
        operator = self._make_operator(n_components, n_samples, n_features, seed)

        with self._unchanged_on_error():
            check_features(self, X, matrix, reset=True)
            self.n_features_in_ = n_features
            self.n_components_, self.seed_ = n_components, seed
            self._fit_dtype = dtype.name
            self._set_operator(operator)
            self.__dict__.pop("_given", None)
            if overrides(self, HashedProjection, "_make_random_matrix"):
                own = self._make_random_matrix(n_components, n_features)
                name = "the result of _make_random_matrix"
                self._given = read_given_matrix(own, name, n_features)
                self.n_components_ = self._given.n_components
            self._store_inverse()
        return self

    def _set_operator(self, operator: HashedOperator) -> None:
        """Keep the operator, and set the attributes that describe it."""
        self._operator, self.format_version_ = operator, operator.format_version

    def _resolve_n_components(self, n_samples: int, n_features: int) -> int:
        if not is_auto(self.n_components):
            n_components = check_integer(
                self.n_components, "n_components", 1, MAX_COMPONENTS, also="'auto'"
            )
            if n_components > n_features and self._warns_of_more_outputs:
                warnings.warn(
                    f"n_components={n_components} is more than the {n_features} "
                    "features of X, so the projection does not reduce its dimension.",
                    DataDimensionalityWarning,
                    stacklevel=4,
                )
            return n_components

        n_components = self._auto_n_components(self.eps, n_samples)
        if n_components <= min(n_features, MAX_COMPONENTS):
            return n_components
        raise ValueError(
            f"With n_components='auto', eps={self.eps:f} and n_samples={n_samples} "
            f"lead to a target dimension of {n_components} which is larger than the "
            f"original space with n_features={n_features}. "
            f"{self._suggest_eps(n_samples, min(n_features, MAX_COMPONENTS))} set "
            "n_components to an integer; calibrate() finds one for your data."
        )

    def _suggest_eps(self, n_samples: int, limit: int) -> str:
        def fits(percent: int) -> bool:
            try:
                return self._auto_n_components(percent / 100, n_samples) <= limit
            except ValueError:  # no n_components is enough for so small an eps
                return False

        percent = bisect_left(range(100), True, lo=int(100 * self.eps) + 1, key=fits)
        if percent < 100:
            return f"eps={percent / 100} would fit. Use that, or"
        return "No eps below 1 would fit, so"

    def __dir__(self) -> list[str]:
        return listed_attributes(self, "components_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        if self.dtype is not None:
            # Displaying the estimator reads its tags, and that must work even with a
            # bad dtype.
            with suppress(ParameterError):
                name = check_float_dtype(self.dtype).name
                tags.transformer_tags.preserves_dtype = [name]
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_operator") or self._given is not None

    def __getstate__(self) -> dict[str, Any]:
        """Store plain values only, so that pickles name no private class."""
        state = dict(super().__getstate__())
        if "_operator" in state:
            state["_operator"] = self._operator._asdict()
        if self._given is not None:
            state["_given"] = store_matrix(self._given)
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = {"dtype": None, **state}
        if "_given" in state:
            state["_given"] = restore_matrix(state["_given"])
        fields = state.pop("_operator", None)
        if fields is not None:
            subject = f"This {type(self).__name__}"
            check_format_version(fields["format_version"], subject)
            self._set_operator(self._operator_type(**fields))
        super().__setstate__(state)


# The result type is Any and not FloatArray. Otherwise mypy would infer list[object] for
# a list that holds both sparse and dense projections.
class DenseProjection(HashedProjection[Any]):
    """A projection that makes each row dense, and whose output is always dense."""

    dense_output = True

    if TYPE_CHECKING:  # narrows the inherited property to a dense array

        @property
        def components_(self) -> FloatArray: ...
        @components_.setter
        def components_(self, matrix: Any) -> None: ...

    def __init__(
        self,
        n_components: int | Auto = "auto",
        *,
        eps: float = 0.1,
        delta: float | None = None,
        compute_inverse_components: bool = False,
        n_jobs: int | None = None,
        random_state: Seed = None,
        dtype: DTypeLike | None = None,
    ) -> None:
        super().__init__(
            n_components=n_components,
            eps=eps,
            compute_inverse_components=compute_inverse_components,
            random_state=random_state,
        )
        self.delta = delta
        self.n_jobs = n_jobs
        self.dtype = dtype

    def _check_width(self, n_features: int) -> None:
        if n_features > MAX_DENSE_FEATURES:
            raise ValueError(
                f"X has {n_features:,} features, but {type(self).__name__} makes "
                f"each row dense and takes at most {MAX_DENSE_FEATURES:,}. Use "
                "SparseJLProjection, which has no such limit."
            )
