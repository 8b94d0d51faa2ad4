"""Threads join their rows in order, whichever of them finishes first."""

import threading
import time
from itertools import permutations

import numpy as np
import pytest
from matrices import assert_identical, random_csr
from scipy import sparse

from sklearn_sparsejl._kernels import linear
from sklearn_sparsejl._kernels.buffer import CsrBuffer
from sklearn_sparsejl._operator import Csr, Operator
from sklearn_sparsejl._operator._stacking import _Relay, stack_outward, stack_sparse
from sklearn_sparsejl._row_chunks import Workers, split_evenly

pytestmark = pytest.mark.newest_only

OPERATOR = Operator(n_components=2048, s=16, seed=0)
X = Csr.of(random_csr(4000, 10_000, 100))


def append_rows(rows, out):
    return linear.project_csr_to_csr(OPERATOR, X.rows(rows).for_kernel(X.dtype), 0, out)


def with_gap(gap_rows):
    stacked = CsrBuffer(X.dtype)
    assert stacked.reserve(X.shape[0], 2 * X.shape[0] * 2048)
    stacked.leave_gap(gap_rows, gap_rows * 2048)
    return stacked


def assert_holds_rows(stacked, rows):
    expected = OPERATOR.apply(X.rows(rows), n_jobs=1).to_scipy()
    assert_identical(Csr.of_buffer(stacked, 2048).to_scipy(), expected)


@pytest.mark.timeout(120)
@pytest.mark.parametrize("n_threads", [2, 3, 8])
@pytest.mark.parametrize("n_in_gap", [None, 0, 25, 40, 79])
def test_any_order_of_finishing_gives_the_rows_of_one_thread(n_threads, n_in_gap):
    chunks = split_evenly(X.shape[0], 50)
    delays = np.random.default_rng(n_threads).choice([0, 0, 0.004], len(chunks))
    stacked = CsrBuffer(X.dtype) if n_in_gap is None else with_gap(50 * n_in_gap)
    targets = set()

    def append(rows, out):
        time.sleep(delays[rows.start // 50])
        targets.add("in place" if out is stacked else "piece")
        return append_rows(rows, out)

    if n_in_gap is None:
        assert stack_sparse(append, chunks, stacked, Workers(n_threads), X.shape[0])
    else:
        assert stack_outward(append, chunks, n_in_gap, stacked, n_threads)
    assert targets == {"in place", "piece"}
    assert_holds_rows(stacked, slice(0, X.shape[0]))


@pytest.mark.parametrize("prepends", [False, True])
def test_no_chunk_waits_for_its_turn(prepends):
    """On one thread, a chunk that waited for an earlier one would never finish."""
    chunks = split_evenly(20, 5)[:: -1 if prepends else 1]
    for order in permutations(range(4)):
        stacked = with_gap(20 * prepends)
        relay = _Relay(append_rows, stacked, prepends=prepends)
        assert all(relay.add((number, chunks[number])) for number in order)
        assert_holds_rows(stacked, slice(0, 20))


@pytest.mark.timeout(120)
@pytest.mark.parametrize("failing_row", [0, 1950, 2000, 3950])
def test_a_failure_at_either_end_is_raised_and_stops_every_thread(failing_row):
    def append(rows, out):
        if rows.start == failing_row:
            raise KeyError(failing_row)
        return append_rows(rows, out)

    before = set(threading.enumerate())
    with pytest.raises(KeyError, match=str(failing_row)):
        stack_outward(append, split_evenly(4000, 50), 40, with_gap(2000), 3)
    assert set(threading.enumerate()) <= before


@pytest.mark.parametrize(("narrows", "dtype"), [(False, np.int64), (True, np.int32)])
def test_a_released_buffer_can_be_filled_again(narrows, dtype):
    buffer = CsrBuffer(X.dtype)
    for rows in slice(0, 5), slice(0, 0), slice(2, 9):
        append_rows(rows, buffer)
        indptr = buffer.release(narrows)[2]
        assert indptr.dtype == dtype
        expected = OPERATOR.apply(X.rows(rows))
        np.testing.assert_array_equal(indptr, expected.indptr)


def test_a_gap_must_be_filled_exactly():
    stacked, piece = with_gap(2), CsrBuffer(X.dtype)
    append_rows(slice(0, 3), piece)
    with pytest.raises(RuntimeError, match="do not fit"):
        stacked.prepend(piece)
    with pytest.raises(RuntimeError, match="never prepended"):
        stacked.release()


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    "layout", ["empty front", "empty back", "zero front", "one long row", "full rows"]
)
def test_threads_project_rows_of_very_uneven_lengths(layout, dtype):
    filled, empty = X.to_scipy(), sparse.csr_array((600_000, X.shape[1]))
    blocks = {
        "empty front": lambda: [empty, filled],
        "empty back": lambda: [filled, empty],
        "zero front": lambda: [filled * 0.0, filled[:500]],
        "one long row": lambda: [random_csr(1, X.shape[1], 10**6)],
        "full rows": lambda: [random_csr(200, X.shape[1], 3000)],
    }[layout]()
    rows = Csr.of(sparse.vstack(blocks, format="csr")).as_type(np.dtype(dtype))
    one, two = (OPERATOR.apply(rows, n_jobs=n).to_scipy() for n in (1, 2))
    assert_identical(two, one)
