"""Implements ``algorithm="arpack"`` by calling scikit-learn's estimators."""

import numpy as np
from sklearn import config_context
from sklearn.decomposition import PCA, TruncatedSVD

from .._errors import ParameterError
from .._low_rank import Decomposition, Settings, Solution, moments_of
from .._operator import Matrix
from .._reading import check_indices, load_matrix
from .._types import Seed


def solve_by_arpack(
    X: Matrix, settings: Settings, tol: float, random_state: Seed
) -> Decomposition:
    """Load all of X into memory, and return its decomposition."""
    k = settings.n_components
    if isinstance(k, float):
        raise ParameterError(
            f"algorithm='arpack' needs a number of components; got n_components={k}. "
            "Pass an integer, or use algorithm='randomized'."
        )
    check_indices(X)
    moments = moments_of(X, settings.n_threads)
    moments.check_not_tiny(settings.center)
    if not isinstance(random_state, np.random.RandomState):
        random_state = settings.seed % 2**32
    k, options = k or min(X.shape) - 1, {"tol": tol, "random_state": random_state}
    solver = (
        PCA(k, svd_solver="arpack", **options)
        if settings.center
        else TruncatedSVD(k, algorithm="arpack", **options)
    )
    # With dispatch on, PCA refuses ARPACK even for NumPy's arrays.
    with config_context(array_api_dispatch=False, transform_output="default"):
        output = solver.fit_transform(load_matrix(X))
    weights = np.ascontiguousarray(solver.components_.T)
    squares = len(output) * output.var(axis=0, dtype=np.float64)
    solution = Solution(solver.singular_values_, weights, squares, output)
    return Decomposition(solution, moments)
