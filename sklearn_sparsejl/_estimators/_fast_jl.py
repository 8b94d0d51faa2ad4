"""The fast Johnson-Lindenstrauss transform."""

from numpy.typing import DTypeLike

from .._operator import HadamardOperator
from .._parameters import MAX_S, check_integer
from .._types import Auto, Seed
from ._docstrings import with_shared_entries
from ._projection import DenseProjection

MAX_COORDINATES = 2**20


@with_shared_entries
class FastJLProjection(DenseProjection):
    """Fast Johnson-Lindenstrauss transform, for dense data.

    Random signs and a Walsh-Hadamard transform spread every vector evenly over its
    coordinates, and a sample of those is kept. A row costs about
    ``n_features * log(n_components)`` additions. The width is padded to a power of
    two and may be at most 2**24. Sparse input is made dense a few rows at a time.

    Its rows are orthogonal only if `n_features` is a power of two. Otherwise the rank
    can fall short as `n_components` nears `n_features`: at 384 of each it is about 350.
    Past the padded width, outputs repeat. :class:`OrthogonalProjection` has neither
    flaw.

    Parameters
    ----------
    n_components : int or "auto", default="auto"
        Number of outputs, m: at most 2**20, or 2**16 if `n_intermediate` is given.
        "auto" is the Johnson-Lindenstrauss bound for `eps` and `delta`. The worst-case
        proof for this transform needs a further factor of ``log(n_features / delta)``,
        which "auto" leaves out.
    $eps
    $delta
    n_intermediate : int or None, default=None
        Sample this many coordinates, at least `n_components`, and then multiply by a
        dense matrix of signs down to `n_components`. That lets the sample carry the
        extra factor, for ``n_intermediate * n_components`` more additions per row.
    $projection_parameters

    Attributes
    ----------
    $projection_attributes

    See Also
    --------
    OrthogonalProjection : Keeps distances better, at any width.
    SparseJLProjection : Far faster on sparse data, and has no width limit.

    References
    ----------
    N. Ailon and B. Chazelle, "The fast Johnson-Lindenstrauss transform and approximate
    nearest neighbors", 2009.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_sparsejl import FastJLProjection
    >>> X_new = FastJLProjection(64, random_state=0).fit_transform(np.eye(2, 1000))
    >>> X_new.shape
    (2, 64)
    >>> np.unique(X_new)
    array([-0.125,  0.125])
    """

    _operator_type = HadamardOperator

    def __init__(
        self,
        n_components: int | Auto = "auto",
        *,
        eps: float = 0.1,
        delta: float | None = None,
        n_intermediate: int | None = None,
        compute_inverse_components: bool = False,
        n_jobs: int | None = None,
        random_state: Seed = None,
        dtype: DTypeLike | None = None,
    ) -> None:
        super().__init__(
            n_components=n_components,
            eps=eps,
            delta=delta,
            compute_inverse_components=compute_inverse_components,
            n_jobs=n_jobs,
            random_state=random_state,
            dtype=dtype,
        )
        self.n_intermediate = n_intermediate

    def _make_operator(
        self, n_components: int, n_samples: int | None, n_features: int, seed: int
    ) -> HadamardOperator:
        self._check_width(n_features)
        if self.n_intermediate is None:
            check_integer(n_components, "n_components", 1, MAX_COORDINATES)
            return HadamardOperator(n_components, n_features, seed)
        # The final sign matrix is an `Operator` with s = n_components, so MAX_S
        # applies.
        check_integer(n_components, "n_components", 1, MAX_S)
        n_intermediate = check_integer(
            self.n_intermediate,
            "n_intermediate",
            n_components,
            MAX_COORDINATES,
            also="None",
        )
        return HadamardOperator(n_components, n_features, seed, n_intermediate)
