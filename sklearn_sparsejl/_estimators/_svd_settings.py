"""Checks the parameters of SparseJLTruncatedSVD."""

from numbers import Integral, Real
from typing import TYPE_CHECKING

from .._errors import ParameterError
from .._low_rank import Settings, check_components_size
from .._parameters import MAX_S, check_choice, check_flag, check_integer, check_n_jobs
from .._row_chunks import find_workers
from ._persistence import resolve_seed
from ._projection import is_auto

if TYPE_CHECKING:
    from ._truncated_svd import SparseJLTruncatedSVD


def check_settings(
    svd: "SparseJLTruncatedSVD", n_features: int, seed: int | None = None
) -> Settings:
    """Return the checked parameters. Pass `seed` to continue an existing stream."""
    check_choice(svd.algorithm, "algorithm", ("randomized", "arpack"))
    normalizer = svd.power_iteration_normalizer
    check_choice(normalizer, "power_iteration_normalizer", ("auto", "QR", "LU", "none"))
    check_n_jobs(svd.n_jobs)
    check_flag(svd.whiten, "whiten")
    if not (isinstance(svd.tol, Real) and float(svd.tol) >= 0):
        raise ParameterError(f"tol must be a number of at least 0; got {svd.tol!r}.")
    # Check this before the first pass, which allocates an entry for each feature.
    check_components_size(n_features, 1)
    return Settings(
        n_components=_check_n_components(svd.n_components, n_features),
        n_oversamples=_integer_or_auto(svd.n_oversamples, "n_oversamples", 1),
        center=check_flag(svd.center, "center"),
        s=_integer_or_auto(svd.s, "s", 1, MAX_S),
        seed=resolve_seed(svd.random_state) if seed is None else seed,
        n_iter=_integer_or_auto(svd.n_iter, "n_iter", 0),
        always_qr=normalizer == "QR",
        n_threads=find_workers(svd.n_jobs).n_jobs,
    )


def _check_n_components(value: object, n_features: int) -> int | float | None:
    if value is None:
        return None
    if (
        isinstance(value, Real)
        and not isinstance(value, Integral)
        and 0 < float(value) < 1
    ):
        return float(value)
    others = "a share of the variance strictly between 0 and 1, or None"
    k = check_integer(value, "n_components", 1, also=others)
    if k > n_features:  # scikit-learn's wording, because callers match on it
        raise ValueError(
            f"n_components({k}) must be <= n_features({n_features}). Lower "
            "n_components, or leave this step out."
        )
    return k


def _integer_or_auto(
    value: object, name: str, low: int, high: int | None = None
) -> int | None:
    return (
        None if is_auto(value) else check_integer(value, name, low, high, also="'auto'")
    )
