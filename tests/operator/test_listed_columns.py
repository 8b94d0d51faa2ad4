"""A matrix that is used often gets a list of its columns, which changes no bit."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from matrices import assert_identical, on_every_path

from sklearn_sparsejl import SparseJLProjection, sketch_rows
from sklearn_sparsejl._operator import Operator, _listed_columns
from sklearn_sparsejl._operator._listed_columns import MIN_USES, listed_columns

ROWS = np.random.default_rng(0).normal(size=(2, 9001)) * 1000


@pytest.fixture(autouse=True)
def lists(monkeypatch):
    """A function that returns the lists that are kept, of which there are none yet."""
    monkeypatch.setattr(_listed_columns, "_matrices", matrices := {})
    return lambda: [x.listed for x in matrices.values() if x.listed is not None]


@pytest.mark.parametrize("construction", ["block", "uniform", "independent"])
@pytest.mark.parametrize("s", [1, 2, 3, 4, 8, 20])
@pytest.mark.parametrize("m", [21, 2**15, 2**15 + 1])
@pytest.mark.parametrize("dtype", ["float32", "float64", "int16"])
def test_one_row_is_its_row_in_a_batch(dtype, m, s, construction, lists):
    operator, rows = Operator(m, s, 7, construction), ROWS.astype(dtype)
    expected = operator.apply(rows, first_key=5)[:1]
    for n_uses in range(1, MIN_USES + 1):
        assert_identical(operator.apply(rows[:1], first_key=5), expected)
        assert len(lists()) == (n_uses == MIN_USES and m <= 2**15)
    found = on_every_path(lambda: operator.apply(rows[:1], first_key=5))
    assert_identical(found, expected)


@pytest.mark.parametrize("m", [1, 2, 64])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_neighbouring_outputs_do_not_disturb_each_other(m, dtype):
    # Each output's terms cancel in turn, but those of two outputs together overflow.
    operator = Operator(m, 1, 3)
    outputs, negative = map(np.ravel, operator.entries(np.arange(9000, dtype="u8")))
    row = np.zeros(9000, dtype)
    for output in range(m):
        own = np.flatnonzero(outputs == output)
        row[own] = np.resize([0.75, -0.75], len(own)) * np.finfo(dtype).max
    row[negative != 0] *= -1
    expected = np.bincount(outputs) % 2 * np.abs(row[0])
    for _ in range(MIN_USES + 1):
        assert_identical(operator.apply(row[None]), expected[None].astype(dtype))


def test_a_listed_row_is_still_checked_and_the_list_is_not_pickled(lists):
    projection = SparseJLProjection(64, random_state=0).fit(ROWS)
    before, row = pickle.dumps(projection), ROWS[:1].copy()
    for _ in range(MIN_USES):
        projection.transform(row)
    assert len(lists()) == 1
    assert pickle.dumps(projection) == before
    row[0, 4000] = np.nan
    with pytest.raises(ValueError, match="NaN at row 0, column 4000"):
        projection.transform(row)


@pytest.mark.filterwarnings("error")
def test_a_value_too_large_for_the_dtype_gives_the_same_error_on_every_call():
    row = np.where(np.arange(9001) == 5, 1e300, ROWS[:1])
    projection = SparseJLProjection(8, dtype="float32", random_state=0).fit(row)
    for _ in range(MIN_USES + 1):
        with pytest.raises(ValueError, match="float32"):
            projection.transform(row)


def test_threads_share_the_lists_of_several_seeds_and_offsets():
    def sketch(call, rows=ROWS[0]):
        return sketch_rows(rows, 50, s=4, random_state=call % 2, first_row=call % 3)

    with ThreadPoolExecutor(4) as pool:
        for call, found in enumerate(pool.map(sketch, range(120))):
            assert_identical(found, sketch(call, ROWS.T)[:, 0])


def test_the_lists_are_bounded_and_only_idle_ones_give_way(lists, monkeypatch):
    monkeypatch.setattr(_listed_columns, "MAX_LISTED_BYTES", 4500)

    def loop_over(seeds):
        for _ in range(3 * MIN_USES):
            found = [listed_columns(Operator(9, 1, x), 0, 1000, 1) for x in seeds]
            assert sum(listed.nbytes for listed in lists()) <= 4500
        return found

    first, second, third = loop_over([0, 1, 2])
    assert third is None
    assert [id(x) for x in loop_over([0, 1, 2])[:2]] == [id(first), id(second)]
    assert all(listed is not None for listed in loop_over([2, 3]))
    assert listed_columns(Operator(9, 1, 0), 0, 2251, 100) is None
