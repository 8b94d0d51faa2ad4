"""The orthogonal projection."""

from .._operator import RotationOperator
from .._parameters import check_integer
from ._docstrings import with_shared_entries
from ._projection import DenseProjection

MAX_COMPONENTS = 2**20


@with_shared_entries
class OrthogonalProjection(DenseProjection):
    """Random projection with orthogonal rows, for dense data such as embeddings.

    It rotates each row at random, keeps `n_components` of the coordinates, and scales
    them by ``sqrt(n_features / n_components)``. Distances vary less than with the
    independent rows of a Gaussian matrix, and not at all at full width. The rotation is
    a few rounds of small Hadamard transforms, so a row costs about ``20 * n_features``
    operations for any `n_components` up to `n_features`, and only a seed is stored.

    The width may be at most 2**24. Sparse input is made dense a few rows at a time.

    Parameters
    ----------
    n_components : int or "auto", default="auto"
        Number of outputs, m, at most 2**20. "auto" is the Johnson-Lindenstrauss bound
        for `eps` and `delta`. Past `n_features`, independent rotations are stacked,
        which is useful before the outputs are rounded to bits.
    $eps
    $delta
    $projection_parameters

    Attributes
    ----------
    $projection_attributes

    See Also
    --------
    SparseJLProjection : Far faster on sparse data, and has no width limit.
    SparseJLTruncatedSVD : Learns its directions from the data, and keeps more.

    Notes
    -----
    The rows are orthogonal by construction. That the rotation behaves like a uniform
    one is measured, not proved: see :doc:`/guarantees`.

    References
    ----------
    V. Jain, N. Pillai, A. Sah, M. Sawhney and A. Smith, "Fast and memory-optimal
    dimension reduction using Kac's walk", arXiv 2003.10069.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_sparsejl import OrthogonalProjection
    >>> X = np.random.default_rng(0).normal(size=(5, 384))
    >>> projection = OrthogonalProjection(192, random_state=0)
    >>> projection.fit_transform(X).shape
    (5, 192)
    >>> A = projection.components_
    >>> np.allclose(A @ A.T, 2 * np.eye(192))
    True
    """

    _operator_type = RotationOperator
    _warns_of_more_outputs = False

    def _make_operator(
        self, n_components: int, n_samples: int | None, n_features: int, seed: int
    ) -> RotationOperator:
        self._check_width(n_features)
        check_integer(n_components, "n_components", 1, MAX_COMPONENTS)
        return RotationOperator(n_components, n_features, seed)
