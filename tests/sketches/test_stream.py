"""StreamSketch: linearity, error bounds, and batches that are refused."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import reference
from matrices import assert_identical
from scipy import stats

from sklearn_sparsejl import StreamSketch, sketch_rows

RNG = np.random.default_rng(0)
ZIPF_KEYS = RNG.zipf(1.3, 30_000) % 5000
TOTALS = np.bincount(ZIPF_KEYS, minlength=5000).astype(float)
F2 = np.sum(TOTALS**2)


@pytest.mark.parametrize("shape", [(), (3,)])
@pytest.mark.parametrize("as_keys", [np.asarray, lambda keys: keys.astype(str)])
def test_order_splits_and_merges_change_nothing_and_negatives_cancel(shape, as_keys):
    rng = np.random.default_rng(1)
    keys, values = as_keys(ZIPF_KEYS[:2000]), rng.normal(size=(2000, *shape))
    whole = StreamSketch(64, s=4).update(keys, values)
    merged = StreamSketch(64, s=4)
    for part in np.split(rng.permutation(2000), [0, 3, 10, 900]):
        merged.merge(StreamSketch(64, s=4).update(keys[part[:2]], values[part[:2]]))
        merged.update(keys[part[2:]], values[part[2:]])
    assert whole.matrix.shape == (64, *shape)
    np.testing.assert_allclose(merged.matrix, whole.matrix, atol=1e-10)
    np.testing.assert_allclose(whole.update(keys, -values).matrix, 0, atol=1e-10)


@pytest.mark.parametrize("construction", ["block", "uniform", "independent"])
def test_row_numbers_as_keys_give_sketch_rows(construction):
    A, options = (
        np.random.default_rng(2).normal(size=(700, 5)),
        {"s": 3, "construction": construction},
    )
    sketch = StreamSketch(32, seed=9, **options).update(range(700), A)
    assert_identical(sketch.matrix, sketch_rows(A, 32, random_state=9, **options))


@pytest.mark.parametrize(
    ("keys", "numbers"),
    [
        ([-1, 2**63, 5], [2**64 - 1, 2**63, 5]),
        (np.array([-1, 5], np.int8), [2**64 - 1, 5]),
        (np.array([7, 0, 5], ">u4")[::2], [7, 5]),
        (pl.Series([7, 5]), [7, 5]),
        (pd.Series(["é", "b"]), [reference.string_key(key, 3) for key in "éb"]),
        (iter([b"7", "7"]), [reference.string_key("7", 3)] * 2),
    ],
)
def test_keys_name_the_columns_of_the_specification(keys, numbers):
    expected = np.zeros(50)
    for row, value in reference.project(
        [(key, 2) for key in numbers], 50, 4, seed=3
    ).items():
        expected[row] = value
    np.testing.assert_allclose(
        StreamSketch(50, s=4, seed=3).update(keys, 2).matrix, expected
    )


@pytest.fixture(scope="module", params=[None, 4])
def zipf_sketches(request):
    return [
        StreamSketch(500, s=5, seed=seed, independence=request.param).update(
            range(5000), TOTALS
        )
        for seed in range(400)
    ]


def at_most(failures, probability):
    return (
        stats.binomtest(
            int(np.sum(failures)), len(failures), probability, "greater"
        ).pvalue
        > 1e-4
    )


def test_f2_estimates_keep_their_bounds(zipf_sketches):
    variance = 2 / 500 * (1 - np.sum(TOTALS**4) / F2**2)
    means = np.array([sketch.squared_norm() / F2 - 1 for sketch in zipf_sketches])
    medians = np.array(
        [sketch.squared_norm("median") / F2 - 1 for sketch in zipf_sketches]
    )
    assert abs(means.mean()) < 4 * np.sqrt(variance / 400)
    assert abs(np.mean(means**2) - variance) < 4 * stats.sem(means**2)
    # Chebyshev: a block is 3 deviations off at most 1 time in 9. A median needs 3 of 5.
    assert at_most(
        np.abs(medians) > 3 * np.sqrt(5 * variance), stats.binom.sf(2, 5, 1 / 9)
    )
    assert np.mean(medians**2) < variance / 2


def test_point_queries_keep_their_bounds(zipf_sketches):
    variance = (F2 - TOTALS[2] ** 2) / 500
    means, medians = (
        np.array(
            [sketch.estimate([2], method)[0] - TOTALS[2] for sketch in zipf_sketches]
        )
        for method in ("mean", "median")
    )
    assert abs(means.mean()) < 4 * np.sqrt(variance / 400)
    assert abs(np.mean(means**2) - variance) < 4 * stats.sem(means**2)
    # A block fails on one of the 10 heaviest keys, or by Chebyshev on the rest.
    tail = np.sum(np.sort(TOTALS)[:-10] ** 2)
    block_fails = 10 / 100 + 1 / 9
    assert at_most(
        np.abs(medians) > 3 * np.sqrt(tail / 100), stats.binom.sf(2, 5, block_fails)
    )
    assert np.mean(medians**2) < variance / 10


def test_one_key_is_recovered_exactly_from_uneven_blocks():
    sketch = StreamSketch(11, s=3).update(["a"], [[3.0, -4.0]])
    for method in ("mean", "median"):
        np.testing.assert_allclose(sketch.estimate(["a"], method), [[3, -4]])
        assert sketch.squared_norm(method) == pytest.approx(25)
    with pytest.raises(ValueError, match="no blocks"):
        StreamSketch(11, s=3, construction="uniform").squared_norm("median")


@pytest.mark.parametrize(
    ("keys", "values", "message"),
    [
        ([1, 2], [1, np.nan], "NaN at row 1"),
        (range(999), np.r_[np.ones(998), np.inf], "infinity at row 998"),
        ([1] * 5, 1e308, "overflow"),
        ([1, 2], [1, 2, 3], "there are 2 keys"),
        ([1, 2], [[1], [2]], "holds one number"),
        ([1, 2], ["a", "b"], "real numbers"),
        ([1, 2], [1, None], "real numbers"),
        ([1, "a"], 1, "key 1 is 'a'"),
        (["a", None], 1, "key 1 is None"),
        (np.array([1.0]), 1, "all integers, all strings"),
        ([True], 1, "key 0 is True"),
        ([2**64], 1, "fit in 64 bits"),
        ({"tea": 5}, 1, "values would be ignored"),
        ({1, 2}, [3, 4], "no order"),
        (pl.Series([1, None]), 1, "key 1 is nan"),
        (["a", "\ud800"], 1, "A key is .* lone surrogate"),
        ("word", 1, "lone key in a list"),
        (np.ones((2, 2), int), 1, "must be a vector"),
    ],
)
def test_a_bad_batch_changes_nothing(keys, values, message):
    sketch = StreamSketch(64, s=2).update([1, 2, 3])
    before = sketch.matrix
    with pytest.raises((ValueError, TypeError), match=message):
        sketch.update(keys, values)
    assert_identical(sketch.matrix, before)


@pytest.mark.parametrize("keys", [["word"], [-1], [2**61 - 1]])
def test_keys_outside_the_field_are_refused_with_independence(keys):
    sketch = StreamSketch(8, independence=4).update([2**61 - 2])
    for use in (sketch.update, sketch.estimate):
        with pytest.raises(ValueError, match="independence=None"):
            use(keys)


@pytest.mark.parametrize(
    "difference",
    [
        {"n_components": 9},
        {"s": 2},
        {"construction": "uniform"},
        {"independence": 2},
        {"seed": 1},
    ],
)
def test_merging_names_the_difference(difference):
    with pytest.raises(
        ValueError, match=rf"differ in {next(iter(difference))} \([^)]*\)\."
    ):
        StreamSketch(8).merge(StreamSketch(**{"n_components": 8, **difference}))


def test_merging_names_a_difference_in_shape_or_format():
    rows = StreamSketch(8).update([1], [[1, 2]])
    with pytest.raises(ValueError, match=r"shape \(\(8,\) and \(8, 2\)\)"):
        StreamSketch(8).update([1]).merge(rows)
    rows._operator = rows._operator._replace(format_version=2)
    with pytest.raises(ValueError, match=r"format_version \(1 and 2\)"):
        StreamSketch(8).merge(rows)


def test_the_views_of_a_dict_make_a_batch():
    counts = {"tea": 5, "jam": 2}
    sketch = StreamSketch(1024, s=4).update(counts.keys(), counts.values())
    assert sketch.estimate(counts.keys()).tolist() == [5, 2]


def test_sketches_share_no_memory():
    source = StreamSketch(64).update([1])
    merged, before = StreamSketch(64).merge(source), source.matrix
    merged.update([2])
    source.matrix[:] = 7
    assert_identical(source.matrix, before)
