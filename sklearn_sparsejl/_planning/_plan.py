"""`plan_projection`, which checks its parameters and caches the search for sizes."""

from dataclasses import dataclass
from functools import lru_cache

from .._parameters import (
    MAX_COMPONENTS,
    MAX_S,
    ParameterError,
    check_choice,
    check_flag,
    check_fraction,
    check_integer,
)
from .._types import Construction
from ._dimensions import jl_dimension, resolve_delta
from ._search import Search

# With a smaller delta, terms of the tail probabilities could leave a float's range.
_MIN_DELTA = 1e-100


@dataclass(frozen=True)
class ProjectionPlan:
    """The sizes that :func:`plan_projection` chose, and what they were chosen for.

    Attributes
    ----------
    n_components : int
        Number of outputs.

    s : int
        Number of nonzeros in each column.

    eps : float
        Relative error allowed in a squared distance.

    delta : float
        Chance allowed that one given pair of points exceeds that error.
    """

    n_components: int
    s: int
    eps: float
    delta: float


def plan_projection(
    eps: float,
    *,
    delta: float | None = None,
    n_samples: int | None = None,
    s: int | None = None,
    sign_consistent: bool = False,
    construction: Construction = "block",
) -> ProjectionPlan:
    """Choose the number of outputs and of nonzeros per column, without seeing data.

    The promise is that the squared distance between two given points changes by a
    factor outside (1 - eps, 1 + eps) with probability at most `delta`. It is computed
    for the hard inputs of a sparse projection: differences with k entries of equal
    size, for every k. Real data usually needs far less; see :func:`calibrate`.

    Parameters
    ----------
    eps : float
        Relative error allowed in a squared distance, strictly between 0 and 1.

    delta : float, default=None
        Chance allowed that one given pair of points fails, strictly between 0 and 1.
        None means ``2 / n_samples**2``.

    n_samples : int, default=None
        Number of points. Needed, and used, only when `delta` is None.

    s : int, default=None
        Number of nonzeros in each column, at most 65536. None chooses the smallest
        that keeps the promise. Without `sign_consistent`, an integer does not change
        `n_components` and is not checked, so the promise may not hold.

    sign_consistent : bool, default=False
        Whether all nonzeros of a column share one sign. If so, `n_components` grows
        in steps of 1% until the promise holds, for the given `s` or else for some `s`.

    construction : {"block", "uniform", "independent"}, default="block"
        How a column's rows are drawn. "independent" cannot be sign-consistent.

    Returns
    -------
    plan : ProjectionPlan
        Has `n_components` and `s`. Without `sign_consistent`, `n_components` is
        ``2 ln(2 / delta) / (eps**2 / 2 - eps**3 / 3)`` rounded down, which at
        ``delta=None`` is
        :func:`~sklearn.random_projection.johnson_lindenstrauss_min_dim`.

    Raises
    ------
    ValueError
        If `s` exceeds `n_components`, or if the promise needs more than
        ``2**31 - 1`` outputs or more nonzeros than a column can hold.

    Notes
    -----
    Nothing is simulated, so the same arguments always give the same plan. Failure is
    not monotone in `s`: a value a little above the plan's can break the promise.

    Examples
    --------
    >>> from sklearn_sparsejl import plan_projection
    >>> plan = plan_projection(0.1, n_samples=11314)
    >>> plan.n_components, plan.s
    (8000, 61)
    >>> plan_projection(0.25, delta=0.01)
    ProjectionPlan(n_components=406, s=5, eps=0.25, delta=0.01)
    """
    eps = check_fraction(eps, "eps")
    n_components = jl_dimension(eps, delta, n_samples)
    delta = resolve_delta(delta, n_samples)
    if s is not None:
        s = check_integer(s, "s", 1, MAX_S, also="None")
    sign_consistent = check_flag(sign_consistent, "sign_consistent")
    check_choice(construction, "construction", ("block", "uniform", "independent"))
    if sign_consistent and construction == "independent":
        raise ParameterError(
            "construction='independent' cannot be sign-consistent: repeats of a row "
            "would always add up, and inflate every norm. Use 'block' or 'uniform'."
        )
    if n_components > MAX_COMPONENTS:
        raise ValueError(
            f"eps={eps:g} and delta={delta:.3g} need n_components={n_components:.3g}, "
            f"and the most allowed is {MAX_COMPONENTS}. Raise eps or delta."
        )

    if s is None or sign_consistent:
        return _search(eps, delta, n_components, s, sign_consistent, construction)
    if s > n_components:
        raise ValueError(
            f"s={s} exceeds n_components={n_components}, which eps={eps:g} and "
            f"delta={delta:.3g} ask for: a column cannot hold more nonzeros than "
            "there are outputs. Lower s or eps."
        )
    return ProjectionPlan(n_components, s, eps, delta)


@lru_cache(maxsize=1024)
def _search(
    eps: float,
    delta: float,
    n_components: int,
    s: int | None,
    sign_consistent: bool,
    construction: str,
) -> ProjectionPlan:
    if delta < _MIN_DELTA:
        raise ValueError(
            f"Failure probabilities are computed down to {_MIN_DELTA:g}; got "
            f"delta={delta:.3g}. Raise delta, or set n_components and s yourself."
        )
    shape = Search(eps, delta, construction, sign_consistent).smallest(n_components, s)
    if shape is not None:
        return ProjectionPlan(shape.n_components, shape.s, eps, delta)

    promise = f"keeps errors within eps={eps:g} with failure rate delta={delta:.3g}"
    if sign_consistent:
        given = f"any s up to {MAX_S}" if s is None else f"s={s}"
        advice = "" if s is None else ", or let s be chosen for you"
        raise ValueError(
            f"No n_components up to {MAX_COMPONENTS} {promise} under sign consistency "
            f"with {given}. Raise eps or delta{advice}."
        )
    advice = ", or use construction='block'" if construction == "independent" else ""
    raise ValueError(
        f"No s up to {min(MAX_S, n_components)} {promise} at "
        f"n_components={n_components} with construction={construction!r}. "
        f"Raise eps or delta{advice}."
    )
