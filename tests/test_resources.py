"""Interrupts, failed allocations and leaks, as Linux shows them."""

import gc
import re
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from matrices import random_csr
from scipy import sparse

from sklearn_sparsejl import (
    FastJLProjection,
    OrthogonalProjection,
    SparseJLHasher,
    SparseJLProjection,
    SparseJLVectorizer,
    StreamSketch,
    sketch_rows,
)

resource = pytest.importorskip("resource", reason="Windows has no resource limits")
pytestmark = [
    pytest.mark.newest_only,
    pytest.mark.skipif(sys.platform != "linux", reason="reads /proc"),
]


def megabytes(field):
    return (
        int(re.search(rf"{field}:\s+(\d+)", Path("/proc/self/status").read_text())[1])
        / 1024
    )


@contextmanager
def memory_cap(spare_megabytes):
    limits = resource.getrlimit(resource.RLIMIT_AS)
    cap = int(megabytes("VmSize") + spare_megabytes) << 20
    resource.setrlimit(resource.RLIMIT_AS, (cap, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_AS, limits)


def test_a_failed_allocation_is_a_memory_error_and_nothing_worse():
    X = random_csr(3000, 2**30, 100)
    projection = SparseJLProjection(2**24, s=512, random_state=0).fit(X)
    text = " ".join(map(str, range(10**5)))
    with memory_cap(100):
        for attempt in (
            lambda: projection.transform(X),
            lambda: SparseJLProjection(2**29, dense_output=True).fit_transform(X),
            lambda: SparseJLVectorizer(n_features=2**30, s=4096).transform([text]),
            lambda: SparseJLHasher(2**30, input_type="string", s=4096).transform(
                [text.split()]
            ),
            lambda: sketch_rows(X, 2**20, s=512),
            lambda: StreamSketch(2**30).update([1]),
        ):
            with pytest.raises(MemoryError):
                attempt()
        assert projection.transform(X[:2]).shape == (2, 2**24)


def test_huge_sizes_need_little_memory_and_limits_need_none():
    X = random_csr(50, 2**40, 20)
    with memory_cap(100):
        projection = SparseJLProjection(2**31 - 1, random_state=0).fit(X)
        assert projection.transform(X).nnz == 8 * X.nnz
        assert (
            SparseJLVectorizer(n_features=2**31 - 1, s=8).transform(["word"]).nnz == 8
        )
        for attempt in (
            lambda: projection.components_,
            projection.get_feature_names_out,
            SparseJLHasher(2**30).get_feature_names_out,
            lambda: projection.inverse_transform(sparse.csr_matrix((1, 2**31 - 1))),
            lambda: FastJLProjection(8).fit(X),
        ):
            with pytest.raises(ValueError, match=r"limit|at most"):
                attempt()


def test_memory_follows_the_output_and_not_the_corpus():
    documents = (f"document{i} " + "word " * 20_000 for i in range(3000))  # 300 MB
    with memory_cap(60):
        assert SparseJLVectorizer().transform(documents).shape[0] == 3000


def test_a_thousand_calls_leak_nothing():
    X, rows = random_csr(20, 5000, 50), np.ones((20, 500))
    spoilt = X * np.nan
    projection = SparseJLProjection(2**12, random_state=0).fit(X)
    texts = ["Größe ΑΣ the word " * 200]
    vectorizer = SparseJLVectorizer(
        s=2, binary=True, stop_words="english", ngram_range=(1, 2)
    )

    def call_everything():
        projection.transform(X)
        SparseJLProjection(64).fit_transform(rows)
        FastJLProjection(64).fit_transform(rows)
        OrthogonalProjection(64).fit_transform(rows)
        sketch_rows(X, 8)
        StreamSketch(64).update(texts).estimate(texts)
        vectorizer.transform(texts)
        SparseJLHasher().transform([{texts[0]: 1}])
        for failing, X_bad in [(projection, spoilt), (vectorizer, [*texts, 7])]:
            with pytest.raises((ValueError, TypeError)):
                failing.transform(X_bad)

    def usage_after(n_calls):
        for _ in range(n_calls):
            call_everything()
        gc.collect()
        return np.array(
            [megabytes("VmRSS"), sys.getallocatedblocks(), sys.getrefcount(texts[0])]
        )

    settled = usage_after(100)
    growth = usage_after(1000) - settled
    assert np.all(growth <= [2, 500, 0])


# Uninterrupted, these jobs would outlast the timeout many times over.
INTERRUPTED = """
import itertools, os, signal, threading, numpy as np
from scipy import sparse
from sklearn_sparsejl import *

signal.signal(signal.SIGINT, signal.default_int_handler)
rows = np.broadcast_to(np.ones(2**16, np.float32), (10**6, 2**16))
ones = sparse.csr_matrix(np.ones((2000, 2000)))
tall = np.broadcast_to(np.ones(64), (10**10, 64))
slow = SparseJLProjection(1999, s=1999, independence=8)
endless = itertools.repeat("a word " * 9999)
for n_jobs in (1, 2):
    for job in (
        lambda: SparseJLProjection(16, n_jobs=n_jobs).fit(rows[:1]).transform(rows),
        lambda: FastJLProjection(16, n_jobs=n_jobs).fit(rows[:1]).transform(rows),
        lambda: OrthogonalProjection(16, n_jobs=n_jobs).fit(rows[:1]).transform(rows),
        lambda: slow.set_params(n_jobs=n_jobs).fit_transform(ones),
        lambda: SparseJLVectorizer(n_jobs=n_jobs).transform(endless),
        lambda: sketch_rows(tall, 16, n_jobs=n_jobs),
        lambda: SparseJLTruncatedSVD(n_jobs=n_jobs).fit(rows),
        lambda: SparseJLTruncatedSVD(99, n_iter=10**6, n_jobs=n_jobs).fit(ones),
    ):
        try:
            threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
            job()
        except KeyboardInterrupt:
            print("stopped")
"""


def test_ctrl_c_stops_long_jobs():
    result = subprocess.run(
        [sys.executable, "-c", INTERRUPTED], capture_output=True, text=True, timeout=120
    )
    assert result.stdout.split() == ["stopped"] * 16, result.stderr
