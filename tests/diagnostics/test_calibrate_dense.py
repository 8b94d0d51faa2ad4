"""calibrate on dense vectors, which share matrices, and what its tasks carry."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_equal
from scipy.stats import beta, binom, binomtest, chi2, fisher_exact

from sklearn_sparsejl import calibrate
from sklearn_sparsejl._diagnostics import _calibrate, _tiled_trials, _trials
from sklearn_sparsejl._operator import Operator

pytestmark = pytest.mark.newest_only

N_ROWS, WIDTH = 400, 200


def make_rows(case, width=WIDTH):
    rng = np.random.default_rng(0)
    noise = rng.standard_normal((N_ROWS, width))
    factor = rng.standard_normal((N_ROWS, 1))
    if case == "spiky":
        return noise**7
    if case == "two dominant columns":
        return factor * ((np.arange(width) < 2) + 1e-6 * noise)
    if case == "correlated columns":
        return factor * (np.arange(width) % 64 == 0) + 0.02 * noise
    if case == "equal columns":
        return factor * np.ones(width)
    if case == "rank two":
        return noise[:, :2] @ noise[:2]
    return noise


HARD_CASES = [
    "spiky",
    "two dominant columns",
    "correlated columns",
    "equal columns",
    "rank two",
]


def count_failures(result):
    return np.rint(result.results["failure_rate"] * result.n_draws).astype(int)


@pytest.fixture
def tiles_only(monkeypatch):
    monkeypatch.delattr(_trials.IndependentTrials, "find_failures")


@pytest.mark.parametrize("case", HARD_CASES)
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"construction": "uniform", "sign_consistent": True},
        {"construction": "independent", "squared": False, "kind": "norms"},
    ],
    ids=lambda options: options.get("construction", "block"),
)
def test_rates_are_those_of_a_matrix_for_each_draw(case, options):
    X = make_rows(case, width=80)
    options = options | {"s": (1, 4), "n_components": 16, "n_draws": 3000}
    tiled = calibrate(X, 0.3, 0.9, random_state=0, **options)
    exact = calibrate(sp.csr_matrix(X), 0.3, 0.9, random_state=1, **options)
    for counts in np.column_stack([count_failures(tiled), count_failures(exact)]):
        assert fisher_exact([counts, 3000 - counts])[1] > 1e-4


@pytest.mark.usefixtures("tiles_only")
@pytest.mark.parametrize("case", HARD_CASES)
def test_failures_vary_between_seeds_as_independent_draws_do(case):
    # With no zeros for padding, only signs can tell rows of equal columns apart.
    X, n_seeds, n_draws = make_rows(case, width=_tiled_trials.MIN_WIDTH), 40, 320
    options = {"s": (1, 4), "n_components": 12, "n_draws": n_draws, "confidence": 0.8}
    results = [
        calibrate(X, 0.4, 0.9, random_state=seed, **options) for seed in range(n_seeds)
    ]
    counts = np.array([count_failures(result) for result in results])
    rates = counts.mean(axis=0) / n_draws
    dispersion = n_seeds * counts.var(axis=0) / binom.var(n_draws, rates)
    low, high = chi2.interval(1 - 1e-3, n_seeds - 1)
    assert np.all((low < dispersion) & (dispersion < high))
    misses = [np.any(result.results["upper_bound"] < rates) for result in results]
    assert sum(misses) <= binom.isf(1e-3, n_seeds, 0.2)


@pytest.mark.usefixtures("tiles_only")
@pytest.mark.parametrize("seed", range(3))
def test_rows_that_all_fail_together_get_an_m_that_holds_and_is_tight(seed):
    # The two columns collide under one seed in m, which ruins every row.
    X = make_rows("two dominant columns", width=300)
    options = {"kind": "norms", "s": 1, "n_draws": 10_000, "random_state": seed}
    result = calibrate(X, 0.3, 0.025, **options)
    for m, count in zip(
        result.results["n_components"], count_failures(result), strict=True
    ):
        assert binomtest(count, 10_000, 1 / m).pvalue > 1e-4
    # 250 failures resolve the rate to 6%: the bound and chance take 5 times that, and
    # the grid 9%.
    assert 40 <= result.n_components <= 40 * 1.3 * 1.09


@pytest.mark.usefixtures("tiles_only")
def test_search_on_gaussian_rows_ends_next_to_a_size_that_fails():
    result = calibrate(make_rows("gaussian"), 0.4, 0.05, n_draws=2000, random_state=0)
    sizes, m = np.unique(result.results["n_components"]), result.n_components
    assert chi2.cdf(0.6 * m, m) + chi2.sf(1.4 * m, m) <= 0.05
    assert sizes[sizes < m].max() > m / 1.12
    assert len(sizes) <= 4


def test_bound_counts_a_tile_that_fails_as_one_as_a_single_draw():
    tiles = np.arange(3200) // 32
    rows = np.arange(3200)[:, np.newaxis]
    bound = _trials.bound_failure_rate(tiles < 7, rows, tiles, 0.05)
    assert_allclose(bound, beta.ppf(0.95, 7 + 1, 100 - 7))


@pytest.mark.usefixtures("tiles_only")
def test_bound_would_allow_for_tiles_that_fail_together(monkeypatch):
    def fail_by_tile(self, operators, *_):
        return self.matrix_numbers[np.newaxis] < 7

    monkeypatch.setattr(_tiled_trials.TiledTrials, "find_failures", fail_by_tile)
    options = {"s": 1, "n_components": 9, "n_draws": 3200, "random_state": 0}
    result = calibrate(make_rows("gaussian"), 0.3, 0.5, **options)
    assert result.results["upper_bound"][0] >= beta.ppf(0.95, 7 + 1, 100 - 7) - 1e-9


@pytest.mark.usefixtures("tiles_only")
def test_rounding_does_not_decide_exact_ties():
    # With 100 ones, every ratio is a multiple of 1 / (50 s).
    def count(eps):
        options = {"kind": "norms", "s": (1, 2), "n_components": 40, "n_draws": 2000}
        X = np.ones((50, 100), np.float32)
        return count_failures(calibrate(X, eps, 0.9, random_state=0, **options))

    assert_equal(count(0.2), count(0.205))
    assert_equal(count(0.2 - 1e-9), count(0.195))
    assert np.all(count(0.195) > count(0.205))


@pytest.mark.usefixtures("tiles_only")
def test_result_depends_on_the_values_alone(monkeypatch):
    X = np.random.default_rng(0).integers(0, 3, (40, 600)).astype(np.float32)

    def table(X, **options):
        options |= {"s": 2, "n_components": (50, 100), "n_draws": 2001}
        return calibrate(X, 0.3, 0.2, random_state=0, **options).results

    expected = table(X)
    assert_equal(table(np.asfortranarray(X)), expected)
    assert_equal(table(pd.DataFrame(X.astype(np.int8))), expected)
    assert_equal(table(X.astype(float) * 2.0**600), expected)
    assert_equal(table(X, n_jobs=2), expected)
    monkeypatch.setattr(_tiled_trials, "KEPT_ENTRIES", 0)
    monkeypatch.setattr(_trials, "ARRAY_RUN_ENTRIES", 2000)
    assert_equal(table(X), expected)


@pytest.mark.parametrize(
    ("X", "m"),
    [(np.eye(300), 50), (make_rows("gaussian"), 10**6)],
    ids=["mostly zeros", "huge m"],
)
def test_tiles_are_not_used_where_they_would_be_slower(X, m, monkeypatch):
    monkeypatch.delattr(_calibrate.TiledTrials, "find_failures")
    calibrate(X, 0.3, 0.2, s=1, n_components=m, n_draws=500, random_state=0)


@pytest.mark.parametrize("container", [np.asarray, sp.csr_matrix])
def test_tasks_neither_carry_all_rows_nor_start_workers(container, monkeypatch):
    X = np.random.default_rng(0).random((10_000, 100))
    task_sizes, inner_jobs, apply = [], set(), Operator.apply

    def map_as_if_on_processes(work, chunks, n_jobs):
        for chunk in chunks:
            task = pickle.dumps(partial(work, chunk))
            task_sizes.append(len(task))
            yield pickle.loads(task)()

    def note_jobs(self, X, **options):
        inner_jobs.add(options.get("n_jobs"))
        return apply(self, X, **options)

    options = {"s": 1, "n_components": 64, "n_draws": 300, "random_state": 0}
    expected = calibrate(container(X), 0.3, 0.5, **options).results
    monkeypatch.setattr(_trials, "map_chunks", map_as_if_on_processes)
    monkeypatch.setattr(Operator, "apply", note_jobs)
    with parallel_config("loky", n_jobs=2):
        assert_equal(calibrate(container(X), 0.3, 0.5, **options).results, expected)
    assert max(task_sizes) < X.nbytes / 10
    assert inner_jobs == {1}
