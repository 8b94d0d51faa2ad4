"""A memoised function is called again exactly when its arguments differ."""

from collections import OrderedDict

import numpy as np
import pytest

from sklearn_sparsejl._kernels.snapshots import MAX_ITEMS
from sklearn_sparsejl._memo import MAX_RESULTS, memoised


@pytest.fixture
def fresh():
    """A memoised function whose every real call returns a new object."""
    return memoised(lambda *args: object())


def distinct_values():
    scalars = [1, 1.0, True, np.int64(1), np.True_, 0.0, -0.0, float("nan"), "1", b"1"]
    scalars += [None, np.float64, np.dtype("<f8"), np.dtype(">f8")]
    containers = [
        kind([x]) for kind in (list, tuple, set, frozenset) for x in (1, 1.0, True)
    ]
    nested = [[[], []], [[[]]], [str, "a"], [[1]], [[True]], [(1,)]]
    nested += [{1: 1}, {True: 1}, {1: True}, {1: [1]}]
    return scalars + containers + nested


def test_equal_values_of_equal_types_share_a_result(fresh):
    first = [fresh(value) for value in distinct_values()]
    assert len(set(first)) == len(first)
    assert [fresh(value) for value in distinct_values()] == first


def test_an_edit_in_place_is_noticed():
    describe = memoised(repr)
    value = {"crosses": [["a", "b"]], "words": {"the"}}
    for edit in value["crosses"][0].reverse, value["words"].clear, value.popitem:
        describe(value)
        edit()
        assert describe(value) == repr(value)


def test_other_values_are_not_remembered(fresh):
    class Name(str):
        pass

    circular = []
    circular.append(circular)
    long = [0] * (MAX_ITEMS + 1)
    for value in Name("a"), [Name("a")], OrderedDict(), np.ones(2), len, circular, long:
        assert fresh(value) is not fresh(value)


def test_an_error_is_raised_every_time():
    parse = memoised(int)
    for _ in range(2):
        with pytest.raises(ValueError, match="invalid literal"):
            parse("x")


def test_only_so_many_results_are_kept(fresh):
    dropped = fresh("dropped")
    for number in range(MAX_RESULTS):
        assert fresh(number) is fresh(number)
    assert fresh("dropped") is not dropped
