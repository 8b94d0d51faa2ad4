"""Compare data with its projection."""

from typing import Any

import numpy as np

from .._parameters import check_choice, check_flag, check_integer
from .._types import Kind, Seed
from ._report import DistortionReport
from ._sampling import (
    KINDS,
    check_some_are_nonzero,
    count_vectors,
    indices_of,
    make_generator,
)
from ._vectors import check_rows, vector_lengths


def check_measurement(kind: Kind, squared: bool, n_pairs: int | None) -> None:
    """Refuse bad options of `measure_distortion`."""
    check_choice(kind, "kind", KINDS)
    check_flag(squared, "squared")
    if n_pairs is not None:
        check_integer(n_pairs, "n_pairs", 1, also="None for all pairs")


def measure_distortion(
    X: Any,
    X_projected: Any,
    *,
    kind: Kind = "pairs",
    squared: bool = True,
    n_pairs: int | None = 100_000,
    random_state: Seed = None,
) -> DistortionReport:
    """Measure how much a transformation changed distances or lengths.

    Any transformer's output will do. Beyond the inputs, memory is a few numbers per
    ratio; sparse input that is not CSR is converted once.

    Parameters
    ----------
    X : {array-like, sparse matrix} of shape (n_samples, n_features)
        The data before.

    X_projected : {array-like, sparse matrix} of shape (n_samples, n_components)
        The same rows after, in the same order.

    kind : {"pairs", "norms"}, default="pairs"
        Compare the distances between rows, or the length of every row.

    squared : bool, default=True
        Compare squares, which is what `eps` bounds in the projections here and in
        scikit-learn. Unsquared distortions are about half as large.

    n_pairs : int or None, default=100_000
        If there are more pairs than this, sample this many, uniformly and without
        replacement. None takes all pairs. Not used by ``kind="norms"``.

    random_state : int, RandomState, Generator or None, default=None
        Chooses the sample of pairs.

    Returns
    -------
    report : DistortionReport
        The ratios and their summaries. Zero rows (for lengths) and pairs of duplicate
        rows (for distances) have no ratio, and are counted in ``report.n_skipped``.

    See Also
    --------
    DistortionDisplay : Plot the report.
    calibrate : Find the m and s that keep the distortion within a bound.

    Notes
    -----
    Rows are subtracted in float64 before anything is squared, so rows that differ in
    their last bit are still told apart. Rounding that the transformer left in
    `X_projected` is part of what it did to the data, and is reported as distortion.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_sparsejl import SparseJLProjection, measure_distortion
    >>> X = np.random.RandomState(0).standard_normal((100, 5000))
    >>> X_projected = SparseJLProjection(1000, random_state=0).fit_transform(X)
    >>> report = measure_distortion(X, X_projected)
    >>> report.ratios.shape
    (4950,)
    >>> report.failure_rate(0.25)
    0.0
    """
    check_measurement(kind, squared, n_pairs)
    generator = make_generator(random_state)
    X = check_rows(X, "X")
    X_projected = check_rows(X_projected, "X_projected")
    n_rows = X.shape[0]
    if X_projected.shape[0] != n_rows:
        raise ValueError(
            f"X has {n_rows} rows but X_projected has {X_projected.shape[0]}. "
            "Pass the same rows before and after the projection, in the same order."
        )

    n_total = count_vectors(n_rows, kind)
    if kind == "norms" or n_pairs is None or n_total <= n_pairs:
        ranks = np.arange(n_total, dtype=np.int64)
    else:
        ranks = generator.choice(n_total, size=n_pairs, replace=False)
    indices = indices_of(ranks, n_rows, kind)

    before = vector_lengths(X, indices)
    indices, before = indices[before > 0], before[before > 0]
    check_some_are_nonzero(len(indices), len(ranks), kind)
    ratios = vector_lengths(X_projected, indices) / before
    return DistortionReport(
        ratios=ratios**2 if squared else ratios,
        indices=indices if kind == "pairs" else indices[:, 0],
        kind=kind,
        squared=bool(squared),
        n_skipped=len(ranks) - len(indices),
        n_total=n_total,
    )
