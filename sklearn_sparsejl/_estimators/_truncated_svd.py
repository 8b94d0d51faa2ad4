"""The replacement for scikit-learn's TruncatedSVD."""

from collections.abc import Callable
from copy import deepcopy
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np
from sklearn.decomposition import PCA, TruncatedSVD
from sklearn.utils.validation import check_is_fitted

from .._errors import ParameterError
from .._inheritance import overrides
from .._low_rank import (
    ComponentPlan,
    Decomposition,
    Moments,
    RunningSketch,
    Settings,
    decompose,
    decompose_parts,
    moments_of,
    sketch_batch,
)
from .._operator import Matrix
from .._parameters import check_n_jobs
from .._reading import (
    check_features,
    check_indices,
    check_matrix,
    check_sound,
    load_matrix,
    run_on,
)
from .._row_chunks import find_workers, one_blas_thread_each
from .._types import Auto, FloatArray, Names
from ._named_columns import with_format_version, without_format_version
from ._signatures import TypedParametersMixin
from ._svd_settings import check_settings

if TYPE_CHECKING:
    from typing_extensions import Self

SOLVED = (
    "components_",
    "singular_values_",
    "explained_variance_",
    "explained_variance_ratio_",
    "mean_",
)


class SparseJLTruncatedSVD(TypedParametersMixin, TruncatedSVD):
    """The leading singular vectors, from a sparse JL sketch: a faster ``TruncatedSVD``.

    It keeps far more than a random projection of the same width, but must be fitted and
    stored. :meth:`fit` improves the sketch in a few rounds, each one pass over the
    data. :meth:`partial_fit` learns less, from a single pass. Both call BLAS, so the
    same seed gives the same components only up to rounding.

    Parameters
    ----------
    n_components : int, default=2
        Number of outputs, k; at most the number of features.
    algorithm : {"randomized", "arpack"}, default="randomized"
        With "arpack", :meth:`fit` hands the data, loaded whole, to scikit-learn.
        :meth:`partial_fit` always uses the sketch.
    n_iter : int or "auto", default="auto"
        How often :meth:`fit` improves its basis; one more round reads the result off.
        "auto" stops when another would gain little, and after 6 at most.
    n_oversamples : int or "auto", default="auto"
        Columns of the sketch beyond k. "auto" is 10 to 30 for :meth:`fit`, and 2 k for
        :meth:`partial_fit`. ``n_features * (k + n_oversamples)`` may be up to 2**30.
    power_iteration_normalizer : {"auto", "QR", "LU", "none"}, default="auto"
        "QR" always uses Householder reflections. The others use a quicker Cholesky
        factorisation wherever that is accurate.
    random_state : int, RandomState, Generator or None, default=None
        Seeds the sketch. Estimators that are to be merged need the same integer.
    tol : float, default=0.0
        Tolerance for "arpack"; 0 is machine precision.
    s : int or "auto", default="auto"
        Nonzeros for each feature in the sketch; "auto" is 8, or 4 in a narrow fit.
        Fewer can miss directions in data where a few entries dominate.
    center : bool, default=False
        Subtract the mean, which makes this PCA. Sparse input is not made dense.
    n_jobs : int or None, default=None
        Threads; -1 means all cores. With several, BLAS is held to one thread in each.

    Attributes
    ----------
    components_ : ndarray of shape (n_components, n_features)
        Orthonormal right singular vectors. In each, the largest entry is positive.
    singular_values_ : ndarray of shape (n_components,)
        Largest first.
    explained_variance_ : ndarray of shape (n_components,)
        The variance of each output, which with `center` is unbiased, as in PCA. After
        :meth:`partial_fit` it is an estimate, which errs low.
    explained_variance_ratio_ : ndarray of shape (n_components,)
        Its share of the variance of all features.
    mean_ : ndarray of shape (n_features,)
        The mean of the rows, if `center` is true.
    n_iter_ : int
        How often :meth:`fit` improved its basis; 0 otherwise.
    n_samples_seen_ : int
        Number of rows that it has learned from.
    n_features_in_ : int
        Number of features seen during `fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if `X` had names that are all strings.

    See Also
    --------
    SparseJLProjection : Needs no data and stores no matrix, but keeps less.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_sparsejl import SparseJLTruncatedSVD
    >>> X = np.diag([1.0, 5.0, 0.0, 3.0])
    >>> svd = SparseJLTruncatedSVD(2, random_state=0).fit(X)
    >>> svd.singular_values_.round(6)
    array([5., 3.])
    >>> stream = SparseJLTruncatedSVD(2, random_state=0)
    >>> stream.partial_fit(X[:2]).partial_fit(X[2:]).singular_values_.round(6)
    array([5., 3.])
    """

    _parameter_constraints: Any = {}  # noqa: RUF012  # _check_settings checks them

    components_: FloatArray
    singular_values_: FloatArray
    explained_variance_: FloatArray
    explained_variance_ratio_: FloatArray
    mean_: FloatArray
    n_iter_: int
    n_samples_seen_: int
    n_features_in_: int
    feature_names_in_: Names

    if TYPE_CHECKING:  # inherited from scikit-learn, which has no types

        def get_feature_names_out(self, input_features: Any = None) -> Names: ...
        @overload
        def set_output(
            self, *, transform: Literal["default"] | None = None
        ) -> Self: ...
        @overload
        def set_output(self, *, transform: Literal["pandas", "polars"]) -> Any: ...
        def set_output(self, *, transform: str | None = None) -> Any: ...

    def __init__(
        self,
        n_components: int = 2,
        *,
        algorithm: Literal["randomized", "arpack"] = "randomized",
        n_iter: int | Auto = "auto",
        n_oversamples: int | Auto = "auto",
        power_iteration_normalizer: Literal["auto", "QR", "LU", "none"] = "auto",
        random_state: Any = None,
        tol: float = 0.0,
        s: int | Auto = "auto",
        center: bool = False,
        n_jobs: int | None = None,
    ) -> None:
        super().__init__(
            n_components,
            algorithm=algorithm,
            n_iter=n_iter,
            n_oversamples=n_oversamples,
            power_iteration_normalizer=power_iteration_normalizer,
            random_state=random_state,
            tol=tol,
        )
        self.s = s
        self.center = center
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any = None) -> "Self":
        """Find the components.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The data. If it is on disk, each round reads it once, in bounded batches.
        y : None
            Ignored.

        Returns
        -------
        self : object
            This estimator.
        """
        if overrides(self, SparseJLTruncatedSVD, "fit_transform"):
            self.fit_transform(X)  # as scikit-learn's subclasses expect
        else:
            self._fit(X, keep_output=False)
        return self

    def fit_transform(self, X: Any, y: Any = None) -> FloatArray:
        """Find the components, and reduce X to them.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            As for :meth:`fit`.
        y : None
            Ignored.

        Returns
        -------
        X_new : ndarray of shape (n_samples, n_components)
            As from :meth:`transform`.
        """
        return self._fit(X, keep_output=True)

    def partial_fit(self, X: Any, y: Any = None) -> "Self":
        """Add rows to a sketch, from which the components follow when next needed.

        The size and order of the batches change the result only by rounding. The
        components move as rows arrive, so outputs from before and after a call do not
        belong together. After :meth:`fit`, the earlier rows count only as far as the
        components describe them. A call that fails changes nothing.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            A batch of any size.
        y : None
            Ignored.

        Returns
        -------
        self : object
            This estimator.
        """
        matrix, is_first = check_matrix(X), not self.__sklearn_is_fitted__()
        if not is_first:
            check_features(self, X, matrix, reset=False)
        settings = self._check_settings(matrix.shape[1], in_one_pass=True)
        earlier = self._sketch_so_far(settings)
        check_indices(matrix)
        with one_blas_thread_each(settings.n_threads):
            sketch = run_on(
                lambda X, check_finite: sketch_batch(
                    settings.operator, X, earlier, settings.n_threads
                ),
                matrix,
            )
        if is_first:
            sketch.moments.check_not_tiny(settings.center)
            check_features(self, X, matrix, reset=True)
        self._keep_sketch(sketch if earlier is None else earlier.add(sketch), settings)
        return self

    def merge(self, other: "SparseJLTruncatedSVD") -> "Self":
        """Add the rows that another estimator has seen.

        Parameters
        ----------
        other : SparseJLTruncatedSVD
            One with the same parameters, and the same integer as `random_state`. It is
            not changed.

        Returns
        -------
        self : object
            This estimator, as after :meth:`partial_fit` on the rows of both.
        """
        if not isinstance(other, SparseJLTruncatedSVD):
            raise TypeError(
                f"merge takes a SparseJLTruncatedSVD; got {type(other).__name__}, "
                "which keeps no sketch. Call partial_fit on its rows instead."
            )
        if not other.__sklearn_is_fitted__():
            return self
        columns = _columns_of(other)
        if self.__sklearn_is_fitted__() and _columns_of(self) != columns:
            raise ValueError(
                "Cannot merge estimators that saw different features: "
                f"{_columns_of(self)!r:.200} and {columns!r:.200}. Give both the same "
                "columns, in the same order."
            )
        ours, theirs = (
            x._check_settings(other.n_features_in_, in_one_pass=True)
            for x in (self, other)
        )
        if len({(x.k, x.operator, x.center) for x in (ours, theirs)}) > 1:
            raise ValueError(
                "Cannot merge estimators whose sketches differ. Give both the same "
                "n_components, n_oversamples, s and center, and the same integer as "
                "random_state."
            )
        earlier = self._sketch_so_far(ours)
        sketch = deepcopy(other._sketch_so_far(theirs))
        if hasattr(other, "feature_names_in_"):
            self.feature_names_in_ = other.feature_names_in_
        self._keep_sketch(sketch if earlier is None else earlier.add(sketch), ours)
        return self

    def transform(self, X: Any) -> FloatArray:
        """Reduce X to the components.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The data.

        Returns
        -------
        X_new : ndarray of shape (n_samples, n_components)
            ``X @ components_.T``, with `mean_` subtracted from X first if there is one.
            It is float32 if X and the fitted data both were, and otherwise float64.
        """
        plan, matrix = self._plan(), check_matrix(X)
        check_features(self, X, matrix, reset=False)
        return run_on(plan.apply, matrix)

    def inverse_transform(self, X: Any) -> FloatArray:
        """Map reduced rows back to the space of the features.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_components)
            Output of :meth:`transform`.

        Returns
        -------
        X_original : ndarray of shape (n_samples, n_features)
            ``X @ components_``, plus `mean_` if there is one. It is always dense.
        """
        weights, mean, _ = self._plan()
        rows = load_matrix(check_sound(check_matrix(X)))
        if rows.shape[1] != weights.shape[1]:
            raise ValueError(
                f"X has {rows.shape[1]} columns, but inverse_transform takes the "
                f"output of transform, which has {weights.shape[1]}."
            )
        return rows @ weights.T if mean is None else rows @ weights.T + mean

    def _plan(self) -> ComponentPlan:
        if not self.__sklearn_is_fitted__():  # far quicker than the full check
            check_is_fitted(self)
        check_n_jobs(self.n_jobs)
        weights = np.asarray(self.components_).T
        # Components that were assigned by hand may be all there is.
        self.__dict__.setdefault("n_features_in_", len(weights))
        return ComponentPlan(weights, self.__dict__.get("mean_"), self.n_jobs)

    def _check_settings(self, n_features: int, in_one_pass: bool = False) -> Settings:
        if self._parameter_constraints:  # a subclass declares them
            self._validate_params()
        seed = self.__dict__.get("_seed") if in_one_pass else None
        return check_settings(self, n_features, in_one_pass, seed)

    def _fit(self, X: Any, keep_output: bool) -> Any:
        matrix = check_matrix(X)
        settings = self._check_settings(matrix.shape[1])
        solve = self._solve_by_arpack if self.algorithm == "arpack" else decompose
        with one_blas_thread_each(settings.n_threads):
            found = run_on(
                lambda X, check_finite: solve(X, settings, keep_output), matrix
            )
        check_features(self, X, matrix, reset=True)
        self._keep_fit(found, settings)
        return found.output

    def _fit_in_parts(self, total: Callable[..., Any], template: Any) -> None:
        """`template` has the columns of the parts, and no rows."""
        if self.algorithm == "arpack":
            raise ParameterError(
                "algorithm='arpack' needs all the rows in one place. Use 'randomized'."
            )
        settings = self._check_settings(template.shape[1])
        found = decompose_parts(total, settings)
        check_features(self, template, template, reset=True)
        self._keep_fit(found, settings)

    def _solve_by_arpack(self, X: Matrix, settings: Settings, _: bool) -> Decomposition:
        moments, random_state = moments_of(X), self.random_state
        moments.check_not_tiny(settings.center)
        if not isinstance(random_state, np.random.RandomState):
            random_state = settings.seed % 2**32
        options = {"tol": self.tol, "random_state": random_state}
        solver = (
            PCA(settings.k, svd_solver="arpack", **options)
            if settings.center
            else TruncatedSVD(settings.k, algorithm="arpack", **options)
        )
        output = solver.set_output(transform="default").fit_transform(load_matrix(X))
        weights = np.ascontiguousarray(solver.components_.T)
        squares = len(output) * output.var(axis=0, dtype=np.float64)
        return Decomposition(
            solver.singular_values_, weights, moments, squares, 0, output
        )

    def _keep_fit(self, found: Decomposition, settings: Settings) -> None:
        self._forget(found.moments, settings)
        self.__dict__.pop("_sketch", None)
        self.__dict__.update(_attributes_of(found, settings.center))
        self._moments, self.n_iter_ = found.moments._asdict(), found.n_iter

    def _keep_sketch(self, sketch: RunningSketch, settings: Settings) -> None:
        self._forget(sketch.moments, settings)
        self.__dict__.pop("_moments", None)
        self._sketch, self.n_iter_ = sketch, 0
        self._to_solve = {"k": settings.k, "center": settings.center}

    def _forget(self, moments: Moments, settings: Settings) -> None:
        for name in (*SOLVED, "_to_solve"):
            self.__dict__.pop(name, None)
        self.n_samples_seen_, self.n_features_in_ = moments.n_rows, len(moments.mean)
        self._seed = settings.seed

    def _sketch_so_far(self, settings: Settings) -> Any:
        """The sketch that more rows can be added to, or None before the first."""
        if not self.__sklearn_is_fitted__():
            return None
        if "_moments" in self.__dict__:
            fit = self.singular_values_, self.components_.T, Moments(**self._moments)
            return RunningSketch.of_fit(
                settings.operator, *fit, "mean_" in self.__dict__
            )
        if "_sketch" not in self.__dict__ or self._sketch.operator != settings.operator:
            raise ValueError(
                "Cannot add rows: n_components, n_oversamples or s has changed since "
                "the first batch, or components_ was set by hand. Start with a clone."
            )
        return self._sketch

    if not TYPE_CHECKING:  # or a checker would allow any attribute

        def __getattr__(self, name: str) -> Any:
            """After `partial_fit`, solve for the components when first needed."""
            state = self.__dict__
            if (
                name in SOLVED
                and "_to_solve" in state
                and "singular_values_" not in state
            ):
                self._solve_sketch(**state["_to_solve"])
            if name not in state:
                raise AttributeError(
                    f"{type(self).__name__!r} object has no attribute {name!r}"
                )
            return state[name]

    def _solve_sketch(self, k: int, center: bool) -> None:
        n_threads = find_workers(self.n_jobs).n_jobs
        with one_blas_thread_each(n_threads):
            found = self._sketch.solve(k, center, n_threads)
        self.__dict__.update(_attributes_of(found, center) | self.__dict__)

    def __sklearn_is_fitted__(self) -> bool:
        return "components_" in self.__dict__ or "_sketch" in self.__dict__

    def __getstate__(self) -> dict[str, Any]:
        state = with_format_version(super().__getstate__())
        if "_sketch" in state:
            state["_sketch"] = self._sketch.to_plain()
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = without_format_version(state, self)
        if "_sketch" in state:
            state["_sketch"] = RunningSketch.from_plain(state["_sketch"])
        super().__setstate__(state)


def _columns_of(svd: SparseJLTruncatedSVD) -> Any:
    return (
        list(svd.feature_names_in_)
        if hasattr(svd, "feature_names_in_")
        else svd.n_features_in_
    )


def _attributes_of(found: Decomposition, center: bool) -> dict[str, Any]:
    (n_rows, mean, spread), squares = found.moments, found.squares
    dtype = found.weights.dtype
    with np.errstate(over="ignore"):
        attributes = {
            "singular_values_": found.singular_values.astype(dtype),
            "explained_variance_": (squares / max(n_rows - center, 1)).astype(dtype),
            "explained_variance_ratio_": (squares / (spread or np.inf)).astype(dtype),
        }
    if center:
        attributes["mean_"] = mean.astype(dtype)
    return {**attributes, "components_": found.weights.T}
