"""calibrate, against inputs whose failure rates are known exactly."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_equal
from scipy.stats import binom, binomtest
from sklearn import config_context

from sklearn_sparsejl import SparseJLProjection, calibrate, measure_distortion

pytestmark = pytest.mark.newest_only

# Every difference of two rows is 2-hot.
ONE_HOT = sp.identity(2000, format="csr")


def two_hot_failure_rate(m, s, eps, power=1, sign_consistent=False):
    """Two block columns share Binomial(s, s/m) rows, and each moves the ratio 1/s."""
    shared, n_plus = np.ogrid[: s + 1, : s + 1]
    if sign_consistent:
        signs = 0.5 * (n_plus == 0) + 0.5 * (n_plus == shared)
    else:
        signs = binom.pmf(n_plus, shared, 0.5)
    fails = np.abs((1 + (2 * n_plus - shared) / s) ** power - 1) > eps
    return np.sum(binom.pmf(shared, s, s / m) * signs * fails)


def assert_rates_match(result, exact_rate):
    for row in pd.DataFrame(result.results).itertuples():
        n_failures = round(row.failure_rate * result.n_draws)
        expected = exact_rate(row.n_components, row.s)
        assert binomtest(n_failures, result.n_draws, expected).pvalue > 1e-4


@pytest.fixture(scope="module")
def result():
    return calibrate(ONE_HOT, 0.3, 0.01, s=(8, 1, 4), random_state=0)


@pytest.mark.parametrize("sign_consistent", [False, True])
@pytest.mark.parametrize(("squared", "power"), [(True, 1), (False, 0.5)])
def test_table_follows_the_exact_law(squared, power, sign_consistent):
    options = {"squared": squared, "sign_consistent": sign_consistent}
    options |= {"s": (1, 4), "n_components": (16, 256), "n_draws": 20_000}
    result = calibrate(ONE_HOT, 0.3, 0.05, random_state=0, **options)
    assert result.results["n_components"].tolist() == [16, 16, 256, 256]
    assert_rates_match(
        result, lambda m, s: two_hot_failure_rate(m, s, 0.3, power, sign_consistent)
    )


def test_construction_is_the_one_asked_for():
    options = {"kind": "norms", "s": 2, "construction": "independent"}
    result = calibrate(ONE_HOT, 0.3, 0.05, random_state=0, **options)
    assert_rates_match(result, lambda m, s: 1 / m)  # Both nonzeros in the same row.


@pytest.mark.parametrize("seed", range(3))
def test_rows_that_all_fail_together_get_an_m_that_holds_and_is_tight(seed):
    # All differences are parallel, so one seed in m ruins all and the rest ruin none.
    X = np.zeros((400, 600))
    X[:, :2] = np.arange(400)[:, np.newaxis]
    result = calibrate(sp.csr_matrix(X), 0.3, 0.005, s=1, random_state=seed)
    assert 200 <= result.n_components <= 250


def test_answer_is_the_smallest_m_and_then_the_smallest_s(result):
    table = pd.DataFrame(result.results)
    assert table.passed.equals(table.upper_bound <= 0.01)
    assert (result.n_components, result.s) == min(
        zip(table.n_components[table.passed], table.s[table.passed], strict=True)
    )
    too_small = table.n_components[table.n_components < result.n_components]
    assert too_small.max() > result.n_components / 1.1
    assert f"n_components={result.n_components}, s={result.s}" in str(result)
    tie = calibrate(ONE_HOT, 0.3, 0.05, n_components=(900, 500), random_state=0)
    assert (tie.n_components, tie.s) == (500, 1)


def test_bound_is_never_below_clopper_pearson_with_the_risk_shared(result):
    exact = [
        binomtest(round(rate * result.n_draws), result.n_draws, alternative="less")
        .proportion_ci(1 - 0.05 / 3)
        .high
        for rate in result.results["failure_rate"]
    ]
    assert np.all(result.results["upper_bound"] >= np.array(exact) - 1e-9)
    assert_allclose(result.results["upper_bound"], exact, rtol=0.03)


def test_bound_allows_for_the_rows_being_a_sample():
    # Half of all rows are 2-hot and fail half the time at m = 2; the rest never do.
    rng = np.random.default_rng(0)
    options = {"kind": "norms", "s": 1, "n_components": 2, "n_draws": 4000}
    n_misses = 0
    for seed in range(60):
        X = np.column_stack([np.ones(50), rng.random(50) < 0.5])
        result = calibrate(X, 0.3, 0.9, confidence=0.9, random_state=seed, **options)
        n_misses += result.results["upper_bound"][0] < 0.25
    assert n_misses <= binom.isf(1e-3, 60, 0.1)


def test_news_answer_holds_on_new_rows_and_seeds_and_is_tight(news_tfidf):
    seen, new = news_tfidf[:8000], news_tfidf[8000:]
    result = calibrate(seen, 0.4, 0.05, s=(1, 4), random_state=0)

    def held_out_rate(m, s):
        rates = []
        for seed in range(30):
            rows = new[seed * 100 : seed * 100 + 100]
            projection = SparseJLProjection(
                m, s=s, dense_output=True, random_state=seed
            )
            report = measure_distortion(
                rows, projection.fit_transform(rows), n_pairs=800, random_state=seed
            )
            rates.append(report.failure_rate(0.4))
        return np.mean(rates)

    assert held_out_rate(result.n_components, result.s) <= 0.05
    assert held_out_rate(int(result.n_components / 1.25), 4) > 0.05


def test_result_depends_on_the_values_alone():
    rng = np.random.default_rng(0)
    X = rng.integers(0, 3, (40, 200)).astype(np.float32)
    given = X.copy()

    def table(X, **options):
        options |= {"s": 2, "n_components": 100, "n_draws": 3000, "random_state": 0}
        return pickle.loads(pickle.dumps(calibrate(X, 0.3, 0.2, **options))).results

    expected = table(X)
    assert_equal(table(pd.DataFrame(X)), expected)
    assert_equal(table(X.astype(float) * 2.0**-600), expected)
    assert_equal(table(X, n_jobs=2), expected)
    with config_context(transform_output="pandas"):
        assert_equal(table(X), expected)
    assert_equal(X, given)


def test_float32_near_duplicates_count_and_duplicates_do_not():
    X = np.full((60, 40), 1000, dtype=np.float32)
    X[np.arange(60), np.arange(60) % 20] = np.nextafter(X[0, 0], np.float32(0))
    result = calibrate(X, 0.3, 0.1, s=1, n_draws=10_000, random_state=0)
    assert_rates_match(result, lambda m, s: 1 / m)
    assert binomtest(result.n_skipped, 10_000, 2 / 59).pvalue > 1e-4


def test_very_wide_one_hot_rows_need_a_single_dimension():
    X = sp.csr_matrix((np.ones(99), np.arange(99) << 33, np.arange(100)), (99, 2**40))
    result = calibrate(X, 0.3, 0.05, kind="norms", random_state=0)
    assert (result.n_components, result.s) == (1, 1)


def test_progress_is_printed_only_when_asked(capsys):
    for verbose in (0, 1):
        calibrate(ONE_HOT, 0.3, 0.1, s=1, n_components=(2, 64), verbose=verbose)
    small, large = capsys.readouterr().out.splitlines()
    assert "m=2 is too small" in small
    assert "m=64 is enough" in large


def test_plot_draws_the_table(result):
    ax = result.plot()
    lines = {line.get_label(): line for line in ax.lines}
    plt.close(ax.figure)
    expected = pd.DataFrame(result.results).query("s == 4")
    assert_equal(
        lines["s = 4"].get_xydata(), expected[["n_components", "failure_rate"]].values
    )
    assert_equal(lines["delta = 0.01"].get_ydata(), [0.01, 0.01])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"delta": 1e-6}, "too few to confirm delta=1e-06.*Raise n_draws"),
        ({"X": np.eye(50), "kind": "norms"}, "50 nonzero rows.*at least 59. Pass more"),
        (
            {"X": np.eye(30), "eps": 0.01},
            "No n_components below the 30 features",
        ),
        ({"n_components": 2}, "No n_components among those given.*larger"),
        ({"X": np.ones((99, 1))}, "below the 1 features of X can hold s=2"),
        ({"X": np.ones((99, 9))}, "nothing to measure"),
        ({"n_components": 1}, "s=2 exceeds n_components=1"),
        ({"eps": 1}, "eps must be"),
        ({"delta": 0}, "delta must be"),
        ({"confidence": 95}, "confidence must be"),
        ({"s": ()}, "s must hold at least one"),
        ({"s": "auto"}, "got s='auto'"),
        ({"s": (1, 2.5)}, "got s=2.5"),
        ({"n_draws": 0}, "n_draws must be"),
        ({"construction": "dense"}, "construction must be"),
        ({"n_jobs": 0}, "n_jobs must be"),
    ],
)
def test_what_cannot_be_done_is_explained(change, message):
    arguments = {"X": ONE_HOT, "eps": 0.3, "delta": 0.05, "s": 2, "random_state": 0}
    with pytest.raises(ValueError, match=message):
        calibrate(**arguments | change)
