"""Projections with exactly s nonzeros per column."""

from numbers import Real
from typing import TYPE_CHECKING, Any, ClassVar, Literal, cast, overload

from numpy.typing import DTypeLike
from scipy.sparse import csr_matrix

from .._errors import ParameterError
from .._operator import HashedOperator, Operator
from .._operator_parameters import (
    CONSTRUCTIONS,
    DISTINCT_ROW_CONSTRUCTIONS,
    check_key_range,
    make_operator,
)
from .._parameters import MAX_S, check_choice, check_integer
from .._planning import (
    ProjectionPlan,
    chebyshev_dimension,
    plan_projection,
    resolve_delta,
)
from .._types import Auto, Construction, FloatArray, Result, Seed
from ._docstrings import with_shared_entries
from ._projection import HashedProjection, is_auto
from ._signatures import ProjectionOptions, SignConsistentOptions, SparseJLOptions

if TYPE_CHECKING:
    from typing_extensions import Unpack

DEFAULT_S = 8


class SparseProjection(HashedProjection[Result]):
    """A projection whose matrix is a sparse JL operator."""

    _operator_type = Operator
    _signs: ClassVar[str] = "entry"
    _constructions: ClassVar[tuple[str, ...]] = CONSTRUCTIONS
    density: float | Auto = "auto"  # for a subclass or a pickle that does not set it

    s_: int
    density_: float

    if TYPE_CHECKING:  # narrows the inherited property to a sparse matrix

        @property
        def components_(self) -> csr_matrix: ...
        @components_.setter
        def components_(self, matrix: Any) -> None: ...

    def __init__(
        self,
        n_components: int | Auto = "auto",
        *,
        s: int | Auto = "auto",
        construction: Construction = "block",
        eps: float = 0.1,
        delta: float | None = None,
        dense_output: bool = False,
        independence: int | None = None,
        compute_inverse_components: bool = False,
        n_jobs: int | None = None,
        random_state: Seed = None,
        dtype: DTypeLike | None = None,
        density: float | Auto = "auto",
    ) -> None:
        super().__init__(
            n_components=n_components,
            eps=eps,
            compute_inverse_components=compute_inverse_components,
            random_state=random_state,
        )
        self.s = s
        self.construction = construction
        self.delta = delta
        self.dense_output = dense_output
        self.independence = independence
        self.n_jobs = n_jobs
        self.dtype = dtype
        self.density = density

    def _given_s(self, n_components: int) -> int | None:
        """Return the s that `s` or `density` asks for, or None if both are "auto"."""
        check_choice(self.construction, "construction", self._constructions)
        if is_auto(self.density):
            if is_auto(self.s):
                return None
            return check_integer(self.s, "s", 1, MAX_S, also="'auto'")
        if not is_auto(self.s):
            raise ParameterError(
                f"s={self.s!r} and density={self.density!r} both say how many nonzeros "
                "a column has. Leave one of them at 'auto'."
            )
        return _s_for_density(self.density, n_components)

    def _plan_sizes(self, eps: float, n_samples: int, s: int | None) -> ProjectionPlan:
        return plan_projection(
            eps,
            delta=self.delta,
            n_samples=n_samples,
            s=s,
            sign_consistent=self._signs == "column",
            construction=self.construction,
        )

    def _make_operator(
        self, n_components: int, n_samples: int | None, n_features: int, seed: int
    ) -> Operator:
        s = self._given_s(n_components)
        if s is None and is_auto(self.n_components) and n_samples is not None:
            s = self._plan_sizes(self.eps, n_samples, None).s
        operator = make_operator(
            n_components,
            s or min(DEFAULT_S, n_components),
            seed,
            self.construction,
            signs=self._signs,
            independence=self.independence,
        )
        check_key_range(operator, n_features - 1)
        return operator

    def _set_operator(self, operator: HashedOperator) -> None:
        super()._set_operator(operator)
        operator = cast(Operator, operator)
        self.s_, self.density_ = operator.s, operator.s / operator.n_components


def _s_for_density(density: Any, n_components: int) -> int:
    is_number = isinstance(density, Real) and not isinstance(density, bool)
    if not (is_number and 0 < density <= 1):
        raise ParameterError(
            "density must be a number above 0 and at most 1, or 'auto'; got "
            f"density={density!r}."
        )
    s = max(1, round(float(density) * n_components))
    if s > MAX_S:
        raise ParameterError(
            f"density={density!r} of n_components={n_components} is {s:,} nonzeros in "
            f"each column, and the limit is {MAX_S:,}. Lower density, or use "
            "OrthogonalProjection for a dense matrix."
        )
    return s


@with_shared_entries
class SparseJLProjection(SparseProjection[Result]):
    """Sparse Johnson-Lindenstrauss projection, with s nonzeros in every column.

    Column j of the matrix is computed from the seed and j whenever it is needed, so
    fitting is free and a fitted model is a few hundred bytes at any width.

    Parameters
    ----------
    n_components : int or "auto", default="auto"
        Number of outputs, m. "auto" is the Johnson-Lindenstrauss bound for `eps` and
        `delta`. It is a worst case; :func:`calibrate` finds what your data needs.
    s : int or "auto", default="auto"
        Nonzeros per column, each of size ``1 / sqrt(s)``. Time grows with s. "auto" is
        ``min(8, n_components)``, or, when `n_components` is "auto" too, the smallest s
        that keeps the promise of `eps` and `delta`. An explicit s does not change an
        automatic `n_components`: whether the promise holds is then up to you.
    construction : {"block", "uniform", "independent"}, default="block"
        Where a column's nonzeros go: one in each of s blocks of outputs, in any s
        distinct outputs, or in s outputs drawn with replacement, where repeats add up.
    $eps
    $delta
    $dense_output
    $independence
    $projection_parameters
    $density

    Attributes
    ----------
    $s_
    $projection_attributes

    See Also
    --------
    OrthogonalProjection : Keeps the distances of dense rows better.
    CountSketchProjection : The case s = 1.
    SparseJLVectorizer : The same matrix on text, with no vocabulary.

    References
    ----------
    D. Kane and J. Nelson, "Sparser Johnson-Lindenstrauss transforms", 2014.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_sparsejl import SparseJLProjection
    >>> X = np.eye(3, 10_000)
    >>> projection = SparseJLProjection(256, s=4, random_state=0)
    >>> X_new = projection.fit_transform(X)
    >>> X_new.shape
    (3, 256)
    >>> np.linalg.norm(X_new, axis=1)
    array([1., 1., 1.])
    """

    if TYPE_CHECKING:  # types for the inherited constructor

        @overload
        def __init__(
            self: "SparseJLProjection[csr_matrix]",
            n_components: int | Auto = "auto",
            *,
            dense_output: Literal[False] = False,
            **options: "Unpack[SparseJLOptions]",
        ) -> None: ...
        @overload
        def __init__(
            self: "SparseJLProjection[FloatArray]",
            n_components: int | Auto = "auto",
            *,
            dense_output: Literal[True],
            **options: "Unpack[SparseJLOptions]",
        ) -> None: ...
        @overload
        def __init__(
            self: "SparseJLProjection[Any]",
            n_components: int | Auto = "auto",
            *,
            dense_output: bool,
            **options: "Unpack[SparseJLOptions]",
        ) -> None: ...
        def __init__(self, *args: Any, **options: Any) -> None: ...


@with_shared_entries
class SignConsistentProjection(SparseProjection[Result]):
    """Sparse projection in which all nonzeros of a column have the same sign.

    It models neurons, which either excite or inhibit all their targets. The price is a
    larger `n_components` for the same accuracy, and a price that grows with s.

    Parameters
    ----------
    n_components : int or "auto", default="auto"
        Number of outputs, m. "auto" grows from the Johnson-Lindenstrauss bound until
        the promise of `eps` and `delta` holds under sign consistency.
    s : int or "auto", default="auto"
        Nonzeros per column, each of size ``1 / sqrt(s)``. "auto" is
        ``min(8, n_components)``, or is planned along with an automatic `n_components`.
    construction : {"block", "uniform"}, default="block"
        Where a column's nonzeros go: one in each of s blocks of outputs, or in any s
        distinct outputs.
    $eps
    $delta
    $dense_output
    $independence
    $projection_parameters
    $density

    Attributes
    ----------
    $s_
    $projection_attributes

    References
    ----------
    Z. Allen-Zhu, R. Gelashvili, S. Micali and N. Shavit, "Sparse sign-consistent
    Johnson-Lindenstrauss matrices", 2014.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_sparsejl import SignConsistentProjection
    >>> projection = SignConsistentProjection(64, s=4, random_state=0)
    >>> columns = projection.fit_transform(np.eye(3, 1000))
    >>> np.abs(columns.sum(axis=1))
    array([2., 2., 2.])
    """

    _signs = "column"
    _constructions = DISTINCT_ROW_CONSTRUCTIONS

    if TYPE_CHECKING:  # types for the inherited constructor

        @overload
        def __init__(
            self: "SignConsistentProjection[csr_matrix]",
            n_components: int | Auto = "auto",
            *,
            dense_output: Literal[False] = False,
            **options: "Unpack[SignConsistentOptions]",
        ) -> None: ...
        @overload
        def __init__(
            self: "SignConsistentProjection[FloatArray]",
            n_components: int | Auto = "auto",
            *,
            dense_output: Literal[True],
            **options: "Unpack[SignConsistentOptions]",
        ) -> None: ...
        @overload
        def __init__(
            self: "SignConsistentProjection[Any]",
            n_components: int | Auto = "auto",
            *,
            dense_output: bool,
            **options: "Unpack[SignConsistentOptions]",
        ) -> None: ...
        def __init__(self, *args: Any, **options: Any) -> None: ...

    def _auto_n_components(self, eps: float, n_samples: int) -> int:
        # If `density` is given, s is proportional to n_components, and a larger s may
        # need more components. So keep raising n_components until s stops changing.
        n_components = super()._auto_n_components(eps, n_samples)
        while True:
            s = self._given_s(n_components)
            n_components = max(
                n_components, self._plan_sizes(eps, n_samples, s).n_components
            )
            if self._given_s(n_components) == s:
                return n_components


@with_shared_entries
class CountSketchProjection(SparseProjection[Result]):
    """CountSketch: every feature is added, with a random sign, to one output.

    The fastest projection, and the least reliable on vectors with few large entries,
    where a single collision matters.

    Parameters
    ----------
    n_components : int or "auto", default="auto"
        Number of outputs, m. "auto" is ``ceil(2 / (eps**2 * delta))``, from
        Chebyshev's inequality.
    $eps
    delta : float or None, default=0.01
        With "auto", the chance that one given pair of points is off by more than
        `eps`. None means ``2 / n_samples**2``.
    $dense_output
    $independence
    $projection_parameters

    Attributes
    ----------
    $s_
    $projection_attributes

    See Also
    --------
    SparseJLProjection : Spreads each feature over s outputs.

    Examples
    --------
    >>> from scipy import sparse
    >>> from sklearn_sparsejl import CountSketchProjection
    >>> X = sparse.csr_array(([1.0] * 5, (range(5), range(5))), shape=(5, 10**6))
    >>> X_new = CountSketchProjection(random_state=0).fit_transform(X)
    >>> X_new.shape, X_new.nnz
    ((5, 20000), 5)
    """

    s = 1
    construction = "block"

    @overload
    def __init__(
        self: "CountSketchProjection[csr_matrix]",
        n_components: int | Auto = "auto",
        *,
        dense_output: Literal[False] = False,
        **options: "Unpack[ProjectionOptions]",
    ) -> None: ...
    @overload
    def __init__(
        self: "CountSketchProjection[FloatArray]",
        n_components: int | Auto = "auto",
        *,
        dense_output: Literal[True],
        **options: "Unpack[ProjectionOptions]",
    ) -> None: ...
    @overload
    def __init__(
        self: "CountSketchProjection[Any]",
        n_components: int | Auto = "auto",
        *,
        dense_output: bool,
        **options: "Unpack[ProjectionOptions]",
    ) -> None: ...
    def __init__(
        self,
        n_components: int | Auto = "auto",
        *,
        eps: float = 0.1,
        delta: float | None = 0.01,
        dense_output: bool = False,
        independence: int | None = None,
        compute_inverse_components: bool = False,
        n_jobs: int | None = None,
        random_state: Seed = None,
        dtype: DTypeLike | None = None,
    ) -> None:
        self.n_components = n_components
        self.eps = eps
        self.delta = delta
        self.dense_output = dense_output
        self.independence = independence
        self.compute_inverse_components = compute_inverse_components
        self.n_jobs = n_jobs
        self.dtype = dtype
        self.random_state = random_state

    def _auto_n_components(self, eps: float, n_samples: int) -> int:
        return chebyshev_dimension(eps, resolve_delta(self.delta, n_samples))
