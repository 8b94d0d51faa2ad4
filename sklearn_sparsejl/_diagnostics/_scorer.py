"""Distortion as a score for model selection."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .._types import Kind, Seed
from ._measure import check_measurement, measure_distortion
from ._report import check_eps
from ._sampling import make_generator
from ._steps import project


@dataclass(frozen=True)
class DistortionScorer:
    """The scorer that `distortion_scorer` returns. It is a class so that it pickles."""

    eps: float
    kind: Kind
    squared: bool
    n_pairs: int | None
    step: str | None
    seed: int

    def __call__(self, estimator: Any, X: Any, y: Any = None) -> float:
        _, before, after = project(estimator, X, self.step)
        report = measure_distortion(
            before,
            after,
            kind=self.kind,
            squared=self.squared,
            n_pairs=self.n_pairs,
            random_state=self.seed,
        )
        return 0.0 - report.failure_rate(self.eps)  # Plain negation would print -0.0.


def distortion_scorer(
    eps: float,
    *,
    kind: Kind = "pairs",
    squared: bool = True,
    n_pairs: int | None = 20_000,
    step: str | None = None,
    random_state: Seed = 0,
) -> Callable[..., float]:
    """Make a scorer that rates a projection by its distortion, with no labels.

    The score is minus the failure rate, so that greater is better and 0 is perfect.

    Parameters
    ----------
    eps : float
        A ratio outside ``[1 - eps, 1 + eps]`` is a failure.

    kind : {"pairs", "norms"}, default="pairs"
        Score the distances between rows, or their lengths.

    squared : bool, default=True
        Whether `eps` bounds the error of squares.

    n_pairs : int or None, default=20_000
        The most pairs to measure in one call. None takes all.

    step : str or None, default=None
        In a Pipeline, the step whose input and output are compared; a nested one is
        ``"outer__inner"``. None takes the last random projection or, if there is
        none, the last transformer. Earlier steps are applied, so the Pipeline may
        take raw text; later ones are ignored. A `SparseJLTfidfVectorizer` with
        `n_components` is a projection too, of its own output at full width.

    random_state : int, RandomState, Generator or None, default=0
        Chooses the pairs. It is read once, here, so that every candidate of a search
        is scored on the same pairs.

    Returns
    -------
    scorer : callable
        ``scorer(estimator, X, y=None)``, for the `scoring` parameter of
        :class:`~sklearn.model_selection.GridSearchCV` and its kin.

    See Also
    --------
    calibrate : Search for the smallest m, with an allowance for sampling error.

    Notes
    -----
    A larger m scores better on average. Search over `s` at the m you can afford, or
    give `refit` a function that picks the cheapest candidate that is good enough.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.model_selection import GridSearchCV
    >>> from sklearn_sparsejl import SparseJLProjection, distortion_scorer
    >>> X = np.random.RandomState(0).standard_normal((60, 1000))
    >>> search = GridSearchCV(
    ...     SparseJLProjection(random_state=0),
    ...     {"n_components": [20, 400]},
    ...     scoring=distortion_scorer(0.2),
    ... )
    >>> search.fit(X).best_params_
    {'n_components': 400}
    """
    check_measurement(kind, squared, n_pairs)
    seed = int(make_generator(random_state).integers(2**32))
    return DistortionScorer(check_eps(eps), kind, squared, n_pairs, step, seed)
