"""Threads join their rows in order, whichever of them finishes first."""

import time

import numpy as np
import pytest
from matrices import assert_identical, random_csr

from sklearn_sparsejl._kernels import linear
from sklearn_sparsejl._kernels.buffer import CsrBuffer
from sklearn_sparsejl._operator import Csr, Operator
from sklearn_sparsejl._operator._stacking import stack_sparse
from sklearn_sparsejl._row_chunks import Workers, split_evenly

pytestmark = pytest.mark.newest_only

OPERATOR = Operator(n_components=2048, s=16, seed=0)
X = Csr.of(random_csr(4000, 10_000, 100))


@pytest.mark.timeout(120)
@pytest.mark.parametrize("n_threads", [2, 3, 8])
@pytest.mark.parametrize("has_room", [False, True])
def test_any_order_of_finishing_gives_the_rows_of_one_thread(n_threads, has_room):
    chunks = split_evenly(X.shape[0], 50)
    delays = np.random.default_rng(n_threads).choice([0, 0, 0.004], len(chunks))
    stacked, targets = CsrBuffer(X.dtype), set()
    if has_room:
        assert stacked.reserve(X.shape[0], X.shape[0] * 2048 + 64)

    def append(number, out):
        time.sleep(delays[number])
        targets.add("direct" if out is stacked else "aside")
        rows = X.rows(chunks[number]).for_kernel(X.dtype)
        return linear.project_csr_to_csr(OPERATOR, rows, 0, out)

    workers = Workers(n_threads)
    assert stack_sparse(
        append, range(len(chunks)), stacked, workers, has_room, X.shape[0]
    )
    assert targets == {"direct", "aside"}
    expected = OPERATOR.apply(X, n_jobs=1).to_scipy()
    assert_identical(Csr.of_buffer(stacked, 2048).to_scipy(), expected)


def test_touching_pages_changes_no_row_and_stops_short():
    stacked = CsrBuffer(X.dtype)
    stacked.reserve(X.shape[0], 1 << 26)
    linear.project_csr_to_csr(OPERATOR, X.for_kernel(X.dtype), 0, stacked)
    assert not stacked.touch_page(X.shape[0], 1.0)  # no more rows are to come
    n_touched = sum(stacked.touch_page(2 * X.shape[0], 1.0) for _ in range(1000))
    rows = Csr.of_buffer(stacked, 2048)
    assert 0 < n_touched * 2**18 <= rows.nnz / 2
    assert_identical(rows.to_scipy(), OPERATOR.apply(X, n_jobs=1).to_scipy())
