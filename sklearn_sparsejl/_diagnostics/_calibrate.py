"""Search for the smallest projection that suits a data set."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtr, chdtrc

from .._operator_parameters import (
    CONSTRUCTIONS,
    DISTINCT_ROW_CONSTRUCTIONS,
    make_operator,
)
from .._parameters import (
    ParameterError,
    check_choice,
    check_flag,
    check_fraction,
    check_integer,
    check_n_jobs,
)
from .._types import Auto, Construction, Kind, Seed
from ._calibration_result import CalibrationResult
from ._sampling import (
    KINDS,
    check_some_are_nonzero,
    count_vectors,
    indices_of,
    make_generator,
)
from ._tiled_trials import TiledTrials
from ._trials import IndependentTrials, bound_failure_rate, measure_lengths
from ._vectors import CheckedRows, check_rows, count_entries, keep_drawn_rows

STEPS_PER_DOUBLING = 8
MAX_COMPONENTS = 2**30

# n_draws="auto" is normally 500 / delta, so that 500 failures are expected. For long
# rows it is lowered until the drawn vectors hold about AUTO_ENTRIES entries in all, but
# not below 100 / delta. The result is then capped at AUTO_MAX_DRAWS.
AUTO_FAILURES = (100, 500)
AUTO_ENTRIES = 6_000_000
AUTO_MAX_DRAWS = 100_000

# There must be enough draws that a failure rate of delta would give at least this many
# failures. With fewer, the confidence bound is several times the true rate, so the
# chosen m would be too large.
MIN_FAILURES = 10


class Candidate(NamedTuple):
    """One line of the table of results."""

    n_components: int
    s: int
    failure_rate: float
    upper_bound: float
    passed: bool


def calibrate(
    X: Any,
    eps: float,
    delta: float,
    *,
    kind: Kind = "pairs",
    squared: bool = True,
    s: int | Iterable[int] = (1, 2, 4, 8, 16),
    n_components: int | Iterable[int] | None = None,
    construction: Construction = "block",
    sign_consistent: bool = False,
    n_draws: int | Auto = "auto",
    confidence: float = 0.95,
    n_jobs: int | None = None,
    random_state: Seed = None,
    verbose: int = 0,
) -> CalibrationResult:
    """Find the smallest m, and the cheapest s that reaches it, for this data.

    The target is that a random pair of rows like those of `X`, under a random seed,
    has its distance changed by more than `eps` with probability at most `delta`.

    Parameters
    ----------
    X : {array-like, sparse matrix} of shape (n_samples, n_features)
        The data, or a sample of it.

    eps : float
        The relative error allowed, between 0 and 1.

    delta : float
        The share of pairs, or rows, that may exceed it, between 0 and 1.

    kind : {"pairs", "norms"}, default="pairs"
        Preserve the distances between rows, or their lengths.

    squared : bool, default=True
        Whether `eps` bounds the error of squares, as it does in the projections.

    s : int or iterable of int, default=(1, 2, 4, 8, 16)
        The numbers of nonzeros per column to try.

    n_components : int, iterable of int or None, default=None
        The values of m to try, all of them. None searches those below `n_features`
        by bisection, to within 9%.

    construction : {"block", "uniform", "independent"}, default="block"
        As in :class:`SparseJLProjection`.

    sign_consistent : bool, default=False
        Calibrate :class:`SignConsistentProjection` instead.

    n_draws : int or "auto", default="auto"
        How many pairs or rows to draw. Time is proportional to their nonzeros, and
        more draws leave a smaller allowance for error. "auto" is ``500 / delta``,
        down to ``100 / delta`` for long rows, and at most 100,000.

    confidence : float, default=0.95
        A candidate passes when an upper confidence bound on its failure rate is at
        most `delta`. This is the level of the bounds at one m, taken together.

    n_jobs : int or None, default=None
        The number of workers; -1 uses all cores. The result does not depend on it.

    random_state : int, RandomState, Generator or None, default=None
        Chooses the draws.

    verbose : int, default=0
        If positive, print the failure rates at each m as they are measured.

    Returns
    -------
    result : CalibrationResult
        The chosen ``n_components`` and ``s``, and the table of all that was tried.

    Raises
    ------
    ValueError
        If there are too few rows or draws to resolve `delta`, or if no m will do.

    See Also
    --------
    plan_projection : Choose m and s for the hardest input, with no data.
    measure_distortion : Check the one projection that you go on to use.

    Notes
    -----
    The rate is an average over seeds, so one seed can do worse, most of all when s is
    small and a few features dominate the rows. The bound allows for the finite number
    of draws and, by an estimate, for `X` being a sample of the rows to come. Zero rows
    (for lengths) and pairs of duplicate rows (for distances) are left out.

    Each sparse draw gets a random matrix of its own. Up to 32 dense draws share one,
    each with its columns permuted and its signs flipped at random, and the bound allows
    for that too. Up to 256 MiB of dense draws are kept from one m to the next.

    Examples
    --------
    >>> import scipy.sparse as sp
    >>> from sklearn_sparsejl import SparseJLProjection, calibrate
    >>> X = sp.random(200, 2000, density=0.01, format="csr", random_state=0)
    >>> result = calibrate(X, eps=0.3, delta=0.05, random_state=0)
    >>> 80 < result.n_components < 110
    True
    >>> projection = SparseJLProjection(result.n_components, s=result.s).fit(X)
    """
    eps, delta = check_fraction(eps, "eps"), check_fraction(delta, "delta")
    check_choice(kind, "kind", KINDS)
    check_flag(squared, "squared")
    check_flag(sign_consistent, "sign_consistent")
    allowed = DISTINCT_ROW_CONSTRUCTIONS if sign_consistent else CONSTRUCTIONS
    check_choice(construction, "construction", allowed)
    check_n_jobs(n_jobs)
    if not isinstance(verbose, bool):
        check_integer(verbose, "verbose", 0)
    sparsities = _check_integers(s, "s")
    risk = 1 - check_fraction(confidence, "confidence")
    generator = make_generator(random_state)
    X = check_rows(X, "X")
    sizes = _list_sizes(n_components, sparsities[0], X.shape[1])

    drawn = _draw(X, kind, n_draws, delta, generator)
    X = keep_drawn_rows(X, drawn)
    lengths = measure_lengths(X, drawn)
    indices, lengths = drawn[lengths > 0], lengths[lengths > 0]
    check_some_are_nonzero(len(indices), len(drawn), kind)
    n_skipped = len(drawn) - len(indices)
    _check_resolution(indices, delta, risk, kind)
    independent = IndependentTrials(X, indices, generator)
    tiled = None
    if TiledTrials.are_faster_for(X, indices):
        tiled = TiledTrials(X, indices, lengths, generator)
    signs = "column" if sign_consistent else "entry"
    table: list[Candidate] = []

    def try_size(m: int) -> bool:
        operators = [
            make_operator(m, sparsity, 0, construction, signs=signs)
            for sparsity in sparsities
            if sparsity <= m
        ]
        trials = tiled if tiled and m <= tiled.max_components else independent
        failures = trials.find_failures(operators, eps, squared, n_jobs)
        # Each value of s gets its own confidence bound, and any one of them may be
        # chosen. So divide the risk equally among the bounds (Bonferroni's correction).
        own_risk = risk / len(operators)
        tried = []
        for operator, failed in zip(operators, failures, strict=True):
            bound = bound_failure_rate(failed, indices, trials.matrix_numbers, own_risk)
            tried.append(Candidate(m, operator.s, failed.mean(), bound, bound <= delta))
        table.extend(tried)
        if verbose:
            print(_describe(tried), flush=True)
        return any(candidate.passed for candidate in tried)

    if n_components is None:
        start = _gaussian_position(sizes, eps, delta, squared)
        # Dense vectors usually need about the same m as under a Gaussian matrix, so the
        # search starts with small steps.
        nearby = tiled is not None and sizes[start] <= tiled.max_components
        _search(sizes, start, 1 if nearby else STEPS_PER_DOUBLING, try_size)
    else:
        for m in sizes:
            try_size(m)

    table.sort()
    best = _choose(table, eps, delta, X.shape[1] if n_components is None else None)
    columns = map(np.array, zip(*table, strict=True))
    return CalibrationResult(
        n_components=best.n_components,
        s=best.s,
        results=dict(zip(Candidate._fields, columns, strict=True)),
        eps=eps,
        delta=delta,
        kind=kind,
        squared=bool(squared),
        n_draws=len(indices),
        n_skipped=n_skipped,
    )


def _check_integers(values: Any, name: str) -> list[int]:
    """Return one positive integer, or several, as a sorted list."""
    is_many = np.iterable(values) and not isinstance(values, str)
    checked = {
        check_integer(value, name, 1, MAX_COMPONENTS, also="a list of them")
        for value in (values if is_many else [values])
    }
    if not checked:
        raise ParameterError(f"{name} must hold at least one integer; got {values!r}.")
    return sorted(checked)


def _list_sizes(
    n_components: int | Iterable[int] | None, smallest_s: int, n_features: int
) -> list[int]:
    """Return the values of m to choose from, in increasing order."""
    if n_components is not None:
        sizes = _check_integers(n_components, "n_components")
        if sizes[0] < smallest_s:
            raise ParameterError(
                f"s={smallest_s} exceeds n_components={sizes[0]}: each m needs an s "
                "that is no larger. Add a lower s or raise n_components."
            )
        return sizes
    largest = min(n_features - 1, MAX_COMPONENTS)
    if largest < smallest_s:
        raise ValueError(
            f"No n_components below the {n_features} features of X can hold "
            f"s={smallest_s} nonzeros per column. Lower s, or use X as it is."
        )
    exponents = np.arange(0, math.log2(largest), 1 / STEPS_PER_DOUBLING)
    grid = {smallest_s, largest, *np.rint(2**exponents).astype(int).tolist()}
    return sorted(m for m in grid if m >= smallest_s)


def _draw(
    X: CheckedRows,
    kind: Kind,
    n_draws: int | Auto,
    delta: float,
    generator: np.random.Generator,
) -> NDArray[np.int64]:
    """Draw rows or pairs of rows, with replacement, and return their indices."""
    n_rows = X.shape[0]

    def draw(size: int) -> NDArray[np.int64]:
        ranks = generator.integers(count_vectors(n_rows, kind), size=size)
        return indices_of(ranks, n_rows, kind)

    if isinstance(n_draws, str) and n_draws == "auto":
        affordable = AUTO_ENTRIES / (1 + count_entries(X, draw(1000)).mean())
        wanted = np.clip(affordable, AUTO_FAILURES[0] / delta, AUTO_FAILURES[1] / delta)
        n_draws = math.ceil(min(wanted, AUTO_MAX_DRAWS))
    return draw(check_integer(n_draws, "n_draws", 1, also="'auto'"))


def _check_resolution(
    indices: NDArray[np.int64], delta: float, risk: float, kind: Kind
) -> None:
    """Refuse a delta that is too small for these draws to confirm."""
    unit = "pairs of unequal rows" if kind == "pairs" else "nonzero rows"
    otherwise = "raise delta, or use plan_projection, which needs no sample."
    if len(indices) * delta < MIN_FAILURES:
        raise ValueError(
            f"{len(indices):,} draws of {unit} are too few to confirm "
            f"delta={delta:g}: that takes at least {MIN_FAILURES / delta:,.0f}. Raise "
            f"n_draws, {otherwise}"
        )
    # Suppose that a fraction delta of all possible vectors always fail. A sample needs
    # this many distinct vectors to include one of those with the requested confidence.
    n_needed = math.log(risk) / math.log1p(-delta)
    n_distinct = len(np.unique(indices, axis=0))
    if n_distinct < n_needed:
        raise ValueError(
            f"The {n_distinct:,} {unit} found in X are too few to confirm "
            f"delta={delta:g}: that takes at least {math.ceil(n_needed):,}. Pass more "
            f"rows, {otherwise}"
        )


def _gaussian_position(
    sizes: list[int], eps: float, delta: float, squared: bool
) -> int:
    """Return the index of the smallest size at which a Gaussian matrix would pass."""
    m = np.array(sizes, dtype=np.float64)
    power = 1 if squared else 2
    rates = chdtr(m, m * (1 - eps) ** power) + chdtrc(m, m * (1 + eps) ** power)
    return min(int(np.sum(rates > delta)), len(sizes) - 1)


def _search(
    sizes: list[int], start: int, step: int, passes: Callable[[int], bool]
) -> None:
    """Call `passes` on sizes until the smallest size that passes has been found.

    The search steps away from `start` until the outcome changes, and then bisects.
    """
    failing, passing = -1, len(sizes)
    position = start
    while failing < position < passing:
        if passes(sizes[position]):
            passing, position = position, max(position - step, 0)
        else:
            failing = position
            position = min(position + step, len(sizes) - 1)
        step = min(2 * step, STEPS_PER_DOUBLING)
    bisect_left(sizes, True, failing + 1, passing, key=passes)


def _describe(tried: list[Candidate]) -> str:
    """Return a progress message with the failure rate of each s at one value of m."""
    rates = ", ".join(f"s={one.s} {100 * one.failure_rate:.3g}%" for one in tried)
    verdict = "enough" if any(one.passed for one in tried) else "too small"
    return f"[calibrate] m={tried[0].n_components} is {verdict}; failures: {rates}"


def _choose(
    table: list[Candidate], eps: float, delta: float, n_features: int | None
) -> Candidate:
    """Return the first candidate that passed, or raise an error naming the closest."""
    for candidate in table:
        if candidate.passed:
            return candidate
    best = min(table, key=lambda candidate: candidate.upper_bound)
    if n_features is None:
        searched, remedy = "among those given", "try a larger n_components"
    else:
        searched, remedy = f"below the {n_features:,} features of X", "use X as it is"
    raise ValueError(
        f"No n_components {searched} keeps eps={eps:g} with delta={delta:g}. The best, "
        f"n_components={best.n_components} with s={best.s}, failed at a rate of "
        f"{best.failure_rate:.3g} (upper bound {best.upper_bound:.3g}). Raise eps, "
        f"delta or s, or {remedy}."
    )
