"""From the parameters of SparseJLTruncatedSVD to the sizes of its sketch."""

from numbers import Real
from typing import Any

from .._errors import ParameterError
from .._low_rank import Settings
from .._operator_parameters import resolve_seed
from .._parameters import MAX_S, check_choice, check_flag, check_integer, check_n_jobs
from .._row_chunks import find_workers
from ._projection import is_auto
from ._sparse_projections import DEFAULT_S

MAX_SKETCH_ENTRIES = 2**30
# With fewer columns, two features could get the same column of the sketch.
MIN_WIDTH = 32
# In a narrow fit the sketch is a large part of the work, and the few directions that it
# may miss with fewer nonzeros are found by the first round.
NARROW_WIDTH, NARROW_S = 64, 4


def check_settings(
    svd: Any, n_features: int, in_one_pass: bool = False, seed: int | None = None
) -> Settings:
    """`seed` is that of a sketch which is to go on."""
    k = check_integer(svd.n_components, "n_components", 1)
    check_choice(svd.algorithm, "algorithm", ("randomized", "arpack"))
    normalizer = svd.power_iteration_normalizer
    check_choice(normalizer, "power_iteration_normalizer", ("auto", "QR", "LU", "none"))
    check_n_jobs(svd.n_jobs)
    if not (isinstance(svd.tol, Real) and float(svd.tol) >= 0):
        raise ParameterError(f"tol must be a number of at least 0; got {svd.tol!r}.")
    if k > n_features:  # in the words of scikit-learn, whose callers match on them
        raise ValueError(
            f"n_components({k}) must be <= n_features({n_features}). Lower "
            "n_components, or leave this step out."
        )
    if not is_auto(svd.n_oversamples):
        width = k + check_integer(svd.n_oversamples, "n_oversamples", 1, also="'auto'")
    elif in_one_pass:  # a little past the number of features, the sketch is exact
        width = min(max(3 * k, MIN_WIDTH), n_features + MIN_WIDTH)
    else:  # in whole cache lines
        width = max(k + 10 + -(k + 10) % 16, MIN_WIDTH)
    has_sketch = in_one_pass or svd.algorithm != "arpack"
    if has_sketch and n_features * width > MAX_SKETCH_ENTRIES:
        raise ValueError(
            f"The sketch would hold {n_features:,} features x {width:,} columns, and "
            f"the limit is {MAX_SKETCH_ENTRIES:,} entries. Lower n_components or "
            "n_oversamples, or use fewer features."
        )
    s = DEFAULT_S if in_one_pass or width > NARROW_WIDTH else NARROW_S
    if not is_auto(svd.s):
        s = check_integer(svd.s, "s", 1, MAX_S, also="'auto'")
    n_iter = (
        None
        if is_auto(svd.n_iter)
        else check_integer(svd.n_iter, "n_iter", 0, also="'auto'")
    )
    return Settings(
        k,
        width,
        s,
        resolve_seed(svd.random_state) if seed is None else seed,
        n_iter,
        check_flag(svd.center, "center"),
        normalizer == "QR",
        find_workers(svd.n_jobs).n_jobs,
    )
