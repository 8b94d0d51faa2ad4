"""The replacement for scikit-learn's TruncatedSVD, PCA and IncrementalPCA."""

from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np
from sklearn.decomposition import TruncatedSVD
from sklearn.utils.validation import check_is_fitted

from .._errors import ParameterError
from .._inheritance import overrides, shallow_copy
from .._low_rank import (
    Decomposition,
    Settings,
    Stream,
    Total,
    decompose,
    decompose_parts,
)
from .._maps import ComponentMap
from .._operator import FLOAT32, Matrix
from .._parameters import check_flag, check_n_jobs
from .._reading import (
    check_entries,
    check_features,
    check_matrix,
    check_one_batch,
    load_matrix,
    run_on,
)
from .._row_chunks import find_workers, one_blas_thread_each
from .._types import Auto, FloatArray, Names, Seed
from ._persistence import with_format_version, without_format_version
from ._signatures import TypedParametersMixin
from ._svd_arpack import solve_by_arpack
from ._svd_offset import CachedOffset, Lent, compute_offset, wrong_shape
from ._svd_settings import check_settings
from ._svd_storage import (
    restore_stream,
    store_stream,
    stream_from_fit,
    stream_from_sketch,
)
from ._svd_whitening import whitening_scales

if TYPE_CHECKING:
    from typing_extensions import Self

# partial_fit does not compute these attributes. They are computed when one is first
# read.
SOLVED = (
    "components_",
    "n_components_",
    "singular_values_",
    "explained_variance_",
    "explained_variance_ratio_",
    "mean_",
)
LEARNED = (*SOLVED, "_offset", "_rounding", "_moments", "_stream")


class SparseJLTruncatedSVD(TypedParametersMixin, TruncatedSVD):
    """The leading singular vectors: a faster ``TruncatedSVD``, and with `center` PCA.

    It keeps far more than a random projection of the same width, but must be fitted and
    stored. :meth:`fit` is exact where the rows or the columns are few. Otherwise it
    improves a sparse JL sketch in a few rounds, each one pass over the data.
    :meth:`partial_fit` learns from a single pass. Both call BLAS, so the same seed
    gives the same components only up to rounding.

    Parameters
    ----------
    n_components : int, float or None, default=2
        Number of outputs, k; at most the number of features. A float between 0 and 1
        keeps the fewest components that explain more than that share of the variance.
        None keeps ``min(n_samples, n_features)``, or one fewer with "arpack". Past
        1,024 features, :meth:`partial_fit` needs an integer.
    algorithm : {"randomized", "arpack"}, default="randomized"
        With "arpack", :meth:`fit` hands the data, loaded whole, to scikit-learn.
        :meth:`partial_fit` ignores this.
    n_iter : int or "auto", default="auto"
        How often :meth:`fit` improves its basis; one more round reads the result off.
        "auto" solves exactly where that is cheaper, or where default ``PCA`` would.
        Otherwise it stops when another round would gain little, and after 6 at most.
    n_oversamples : int or "auto", default="auto"
        Directions to work with beyond k. "auto" is 10 to 30 for :meth:`fit`, and about
        k / 2 for a wide stream.
    power_iteration_normalizer : {"auto", "QR", "LU", "none"}, default="auto"
        "QR" always uses Householder reflections. The others use a quicker Cholesky
        factorisation wherever that is accurate.
    random_state : int, RandomState, Generator or None, default=None
        Seeds the sketch.
    tol : float, default=0.0
        Tolerance for "arpack"; 0 is machine precision.
    s : int or "auto", default="auto"
        Nonzeros for each feature in the sketch; "auto" is 8, or 4 for few outputs.
        Fewer can miss directions in data where a few entries dominate.
    center : bool, default=False
        Subtract the mean, which makes this PCA. Sparse input is not made dense.
    n_jobs : int or None, default=None
        Threads; -1 means all cores. With several, BLAS is held to one thread in each.
    whiten : bool, default=False
        Divide each output by the square root of its `explained_variance_`. An output
        whose variance is only rounding error becomes zero.

    Attributes
    ----------
    components_ : ndarray of shape (n_components, n_features)
        Orthonormal right singular vectors. In each, the largest entry is positive.
    n_components_ : int
        Number of outputs.
    singular_values_ : ndarray of shape (n_components,)
        Largest first.
    explained_variance_ : ndarray of shape (n_components,)
        The variance of each output, which with `center` is unbiased, as in PCA. After
        :meth:`partial_fit` on over 1,024 features, it is a lower bound.
    explained_variance_ratio_ : ndarray of shape (n_components,)
        Its share of the variance of all features.
    mean_ : ndarray of shape (n_features,)
        The mean of the rows, if `center` is true.
    n_iter_ : int
        How often :meth:`fit` improved its basis; 0 for an exact fit or a stream.
    n_samples_seen_ : int
        Number of rows that it has learned from.
    n_features_in_ : int
        Number of features seen during `fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if `X` had names that are all strings.

    See Also
    --------
    SparseJLProjection : Needs no data and stores no matrix, but keeps less.

    References
    ----------
    N. Halko, P. Martinsson and J. Tropp, "Finding structure with randomness", 2011.

    M. Ghashami, E. Liberty and J. Phillips, "Efficient frequent directions algorithm
    for sparse matrices", 2016.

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

    # This is empty because `_check_settings` runs our own checks of the parameters.
    _parameter_constraints: Any = {}  # noqa: RUF012

    whiten = False  # for a subclass whose __init__ does not set it

    components_: FloatArray
    n_components_: int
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

    else:
        components_, mean_ = Lent(), Lent()

    def __init__(
        self,
        n_components: int | float | None = 2,
        *,
        algorithm: Literal["randomized", "arpack"] = "randomized",
        n_iter: int | Auto = "auto",
        n_oversamples: int | Auto = "auto",
        power_iteration_normalizer: Literal["auto", "QR", "LU", "none"] = "auto",
        random_state: Seed = None,
        tol: float = 0.0,
        s: int | Auto = "auto",
        center: bool = False,
        n_jobs: int | None = None,
        whiten: bool = False,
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
        self.whiten = whiten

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
            self.fit_transform(X)  # subclasses of TruncatedSVD rely on this call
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
        output, scales = self._fit(X, keep_output=True), self._scales()
        return output if scales is None else np.divide(output, scales, out=output)

    def partial_fit(self, X: Any, y: Any = None) -> "Self":
        """Add rows to a stream, whose components are computed when next needed.

        Up to 1,024 features the result is exact, whatever the size and order of the
        batches. A wider stream keeps its leading directions, and is close to `fit`. The
        components move as rows arrive, so outputs from before and after a call do not
        belong together. After :meth:`fit`, the earlier rows count only as far as the
        components describe them. A call that fails or is interrupted changes nothing.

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
        matrix, new = check_matrix(X), shallow_copy(self)
        check_features(new, X, matrix, reset=not self.__sklearn_is_fitted__())
        stream = self._stream_so_far(matrix.shape[1])
        with one_blas_thread_each(stream.settings.n_threads):
            stream = run_on(lambda X, check_finite: stream.with_rows(X), matrix)
        self._keep_stream(new, stream)
        return self

    def merge(self, other: "SparseJLTruncatedSVD") -> "Self":
        """Add the rows that another estimator has seen.

        Parameters
        ----------
        other : SparseJLTruncatedSVD
            One with the same `n_components` and `center`. It is not changed.

        Returns
        -------
        self : object
            This estimator, as after :meth:`partial_fit` on the rows of both.
        """
        if not isinstance(other, SparseJLTruncatedSVD):
            raise TypeError(
                f"merge takes a SparseJLTruncatedSVD; got {type(other).__name__}, "
                "which keeps no summary of its rows. Call partial_fit on those rows."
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
        ours, theirs = (x._stream_so_far(other.n_features_in_) for x in (self, other))
        if (self.n_components, self.center) != (other.n_components, other.center):
            raise ValueError(
                "Cannot merge estimators that differ in n_components or center. Give "
                "both the same values."
            )
        new = shallow_copy(self)
        if hasattr(other, "feature_names_in_"):
            new.feature_names_in_ = other.feature_names_in_
        self._keep_stream(new, ours.merged(theirs))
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
            ``X @ components_.T``, with `mean_` subtracted from X first if there is one,
            and scaled if `whiten` is true. It is float32 if X and the fitted data both
            were, and otherwise float64.
        """
        feature_map, matrix = self._feature_map(), check_matrix(X)
        check_features(self, X, matrix, reset=False)
        return run_on(feature_map.apply, matrix)

    def inverse_transform(self, X: Any) -> FloatArray:
        """Map reduced rows back to the space of the features.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_components)
            Output of :meth:`transform`.

        Returns
        -------
        X_original : ndarray of shape (n_samples, n_features)
            ``X @ components_``, plus `mean_` if there is one, after undoing any
            whitening. It is always dense.
        """
        fitted = self._feature_map()
        weights, mean, scales = fitted.weights, fitted.mean, fitted.scales
        rows = load_matrix(check_entries(check_matrix(X)))
        if rows.shape[1] != weights.shape[1]:
            raise ValueError(
                f"X has {rows.shape[1]} columns, but inverse_transform takes the "
                f"output of transform, which has {weights.shape[1]}."
            )
        if scales is not None:
            weights = weights * np.where(scales == np.inf, 0, scales)
        rows = rows @ weights.T
        return rows if mean is None else rows + mean

    def _feature_map(self) -> ComponentMap:
        # check_is_fitted is slow, so call it only when it will raise an error.
        if not self.__sklearn_is_fitted__():
            check_is_fitted(self)
        check_n_jobs(self.n_jobs)
        state = self._solved_state()
        weights, mean = np.asarray(state["components_"]).T, state.get("mean_")
        # If a user assigned components_ without fitting, nothing else has been set.
        if len(weights) != state.setdefault("n_features_in_", len(weights)):
            raise wrong_shape(weights.T.shape, state["n_features_in_"])
        offset = None
        if mean is not None:
            cached = state.get("_offset")
            offset = cached.of(state) if cached else compute_offset(state)
        scales = None if self.whiten is False else self._scales()
        return ComponentMap(weights, mean, offset, scales, n_jobs=self.n_jobs)

    def _scales(self) -> np.ndarray | None:
        """Return what `whiten` divides the outputs by, or None if it is off."""
        if not check_flag(self.whiten, "whiten"):
            return None
        return whitening_scales(self._solved_state())

    @property
    def _n_features_out(self) -> int:
        if not self.__sklearn_is_fitted__():
            raise AttributeError("_n_features_out")
        return len(self._solved_state()["components_"])

    def _check_settings(self, n_features: int, seed: int | None = None) -> Settings:
        if self._parameter_constraints:  # empty, unless a subclass declares some
            self._validate_params()
        return check_settings(self, n_features, seed)

    def _fit(self, X: Any, keep_output: bool) -> Any:
        matrix = check_one_batch(X)
        settings = self._check_settings(matrix.shape[1])

        def solve(X: Matrix, check_finite: bool) -> Decomposition:
            if self.algorithm == "arpack":
                return solve_by_arpack(X, settings, self.tol, self.random_state)
            return decompose(X, settings, keep_output)

        with one_blas_thread_each(settings.n_threads):
            found = run_on(solve, matrix)
        self._keep_fit(X, matrix, found, settings)
        return found.solution.output

    def _fit_in_parts(self, total: Total, template: Any) -> None:
        """Fit on partitioned data. `template` has the data's columns and no rows."""
        if self.algorithm == "arpack":
            raise ParameterError(
                "algorithm='arpack' needs all the rows in one place. Use 'randomized'."
            )
        settings = self._check_settings(template.shape[1])
        self._keep_fit(template, template, decompose_parts(total, settings), settings)

    def _keep_fit(
        self, X: Any, matrix: Matrix, found: Decomposition, settings: Settings
    ) -> None:
        new, (solution, moments) = shallow_copy(self), found
        check_features(new, X, matrix, reset=True)
        self._replace_state(
            new,
            **_attributes_of(found, settings.center),
            _moments=moments._asdict(),
            _rounding=[],
            _seed=settings.seed,
            n_iter_=solution.n_iter,
            n_samples_seen_=moments.n_rows,
            n_features_in_=len(moments.mean),
        )

    def _keep_stream(self, new: "Self", stream: Stream) -> None:
        self._replace_state(
            new,
            _stream=stream,
            _rounding=[],
            _seed=stream.settings.seed,
            n_iter_=0,
            n_samples_seen_=stream.n_rows,
            n_features_in_=stream.n_features,
        )

    def _replace_state(self, new: "Self", **learned: Any) -> None:
        """Replace this estimator's attributes by those of `new`, updated by `learned`.

        `new` is a copy of this estimator, and the results of its earlier fit are
        dropped. The change is one assignment, so Ctrl-C cannot leave a half-updated
        estimator.
        """
        kept = {name: x for name, x in vars(new).items() if name not in LEARNED}
        old, self.__dict__ = self.__dict__, kept | learned
        # Free-threaded Python keeps a replaced __dict__ alive for a while. Empty it, or
        # the buffers of hundreds of calls to partial_fit would stay in memory.
        old.clear()

    def _stream_so_far(self, n_features: int) -> Stream:
        """Return the rows learned so far, as a stream under the current parameters."""
        state = self.__dict__
        settings = self._check_settings(n_features, state.get("_seed"))
        if "_stream" in state:
            stream = state["_stream"]
        elif "_moments" in state:
            stream = stream_from_fit(state, settings)
        elif "components_" in state:
            raise ValueError(
                "Cannot add rows: components_ was set by hand, so nothing is known of "
                "the earlier rows. Start with a clone."
            )
        else:
            stream = Stream(settings, n_features, FLOAT32)
        return stream.with_settings(settings)

    def _solved_state(self) -> dict[str, Any]:
        """Return ``vars(self)``, after computing the components if they are missing.

        They are missing after `partial_fit`, which puts that work off. Attributes that
        the user has assigned are kept. Two threads may both compute the components, and
        get the same result. `singular_values_` is stored last, so its presence means
        that all the attributes are ready.
        """
        state = self.__dict__
        if "_stream" in state and "singular_values_" not in state:
            stream = state["_stream"]
            # A stream that was unpickled does not know the number of threads.
            with one_blas_thread_each(find_workers(self.n_jobs).n_jobs):
                attributes = _attributes_of(stream.solve(), stream.settings.center)
            for name, value in attributes.items():
                state.setdefault(name, value)
        return state

    # If a type checker saw __getattr__, it would accept any misspelt attribute.
    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            state = self._solved_state() if name in SOLVED else self.__dict__
            # If the user assigned components_ without fitting, n_components_ is not
            # stored.
            if name == "n_components_" and "components_" in state:
                return state.get(name, len(state["components_"]))
            if name not in state:
                raise AttributeError(
                    f"{type(self).__name__!r} object has no attribute {name!r}"
                )
            return state[name]

    def __dir__(self) -> list[str]:
        absent = {"components_", "mean_"} - vars(self).keys()
        return [name for name in super().__dir__() if name not in absent]

    def __sklearn_is_fitted__(self) -> bool:
        return "components_" in self.__dict__ or "_stream" in self.__dict__

    def __copy__(self) -> "Self":
        return shallow_copy(self)  # the copy shares the arrays and the cached offset

    def __getstate__(self) -> dict[str, Any]:
        state = with_format_version(super().__getstate__())
        state.pop("_offset", None)
        state.pop("_rounding", None)
        if "_stream" in state:
            state["_stream"] = store_stream(state["_stream"])
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = {"whiten": False, **without_format_version(state, self)}
        state["_rounding"] = []
        if "_stream" in state:
            state["_stream"] = restore_stream(state["_stream"])
        if "_sketch" in state:
            state["_stream"] = stream_from_sketch(
                state.pop("_sketch"), **state.pop("_to_solve")
            )
        if all(isinstance(state.get(x), np.ndarray) for x in ("components_", "mean_")):
            state["_offset"] = CachedOffset(state["mean_"], state["components_"])
        super().__setstate__(state)


def _columns_of(svd: SparseJLTruncatedSVD) -> list[str] | int:
    return (
        list(svd.feature_names_in_)
        if hasattr(svd, "feature_names_in_")
        else svd.n_features_in_
    )


def _attributes_of(found: Decomposition, center: bool) -> dict[str, Any]:
    (values, weights, squares, *_), (n_rows, mean, spread) = found
    dtype = weights.dtype
    attributes: dict[str, Any] = {"components_": weights.T}
    if center:
        attributes["mean_"] = mean.astype(dtype)
        attributes["_offset"] = CachedOffset(
            attributes["mean_"], attributes["components_"]
        )
    with np.errstate(over="ignore"):
        return {
            **attributes,
            "n_components_": len(values),
            "explained_variance_": (squares / max(n_rows - center, 1)).astype(dtype),
            "explained_variance_ratio_": (squares / (spread or np.inf)).astype(dtype),
            "singular_values_": values.astype(dtype),
        }
