"""Many threads may share one estimator, with or without the GIL."""

import os
import pickle
import subprocess
import sys
import sysconfig
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matrices import assert_identical, dense, random_csr
from sklearn.base import clone
from sklearn.feature_extraction.text import CountVectorizer

import sklearn_sparsejl
from sklearn_sparsejl import (
    CountSketchProjection,
    FastJLProjection,
    OrthogonalProjection,
    SignConsistentProjection,
    SparseJLCountVectorizer,
    SparseJLHasher,
    SparseJLProjection,
    SparseJLTfidfVectorizer,
    SparseJLTruncatedSVD,
    SparseJLVectorizer,
    StemmingTokenizer,
    StreamSketch,
)
from sklearn_sparsejl._kernels import dispatch
from sklearn_sparsejl._kernels.dict_edits import version_of
from sklearn_sparsejl._text import _patterns

N_THREADS = 8

SPARSE = random_csr(300, 400, 20)
DENSE = SPARSE.toarray()
TEXTS = [f"Größe ΟΔΟΣ 한국어 word{i % 40} term{i % 7} " * (i % 9) for i in range(300)]
RECORDS = [{"town": f"t{i % 30}", "area": i / 7, "rooms": i % 5} for i in range(300)]
TABLE = pd.DataFrame(RECORDS)

CASES = {
    "sparse": (SparseJLProjection(64, random_state=0), SPARSE),
    "dense": (SparseJLProjection(64, random_state=0), DENSE),
    "count_sketch": (CountSketchProjection(64, random_state=0), SPARSE.tocsc()),
    "sign_consistent": (SignConsistentProjection(64, random_state=0), SPARSE),
    "fast_jl": (FastJLProjection(64, random_state=0), DENSE),
    "orthogonal": (OrthogonalProjection(64, random_state=0), DENSE),
    "dicts": (SparseJLHasher(256, s=2), RECORDS),
    "tokens": (SparseJLHasher(256, input_type="string"), [t.split() for t in TEXTS]),
    "table": (SparseJLHasher(256, interactions="pairs"), TABLE),
    "hashed_text": (SparseJLVectorizer(n_features=256, strip_accents="unicode"), TEXTS),
    "counts": (SparseJLCountVectorizer(ngram_range=(1, 2)), TEXTS),
    "stems": (SparseJLCountVectorizer(tokenizer=StemmingTokenizer(str.title)), TEXTS),
    "tfidf": (SparseJLTfidfVectorizer(stop_words="english", n_jobs=2), TEXTS),
    "projected_tfidf": (SparseJLTfidfVectorizer(n_components=32), TEXTS),
    "svd": (SparseJLTruncatedSVD(5, random_state=0), SPARSE),
}


@pytest.fixture(autouse=True)
def _switch_threads_often():
    """With a GIL, races show only if threads are interrupted in mid-call."""
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(interval)


def at_once(work):
    """Return ``work(i)`` for each thread i. All threads start at the same moment."""
    barrier = threading.Barrier(N_THREADS, timeout=60)

    def run(i):
        barrier.wait()
        return work(i)

    with ThreadPoolExecutor(N_THREADS) as pool:
        return list(pool.map(run, range(N_THREADS)))


@contextmanager
def repeating(change):
    """Call `change` over and over on another thread."""
    stopped = threading.Event()

    def repeat():
        while not stopped.is_set():
            change()

    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(repeat)
        try:
            yield
        finally:
            stopped.set()
        future.result()


IMPORT_EVERY_KERNEL = """
import importlib, pkgutil, sys
from sklearn_sparsejl import _kernels
for module in pkgutil.iter_modules(_kernels.__path__, _kernels.__name__ + "."):
    importlib.import_module(module.name)
print(sys._is_gil_enabled())
"""


@pytest.mark.skipif(
    not sysconfig.get_config_var("Py_GIL_DISABLED"),
    reason="This Python cannot run without the GIL",
)
def test_importing_the_package_leaves_the_gil_off():
    result = subprocess.run(
        [sys.executable, "-c", IMPORT_EVERY_KERNEL],
        cwd=Path(sklearn_sparsejl.__file__).parents[1],
        env={name: value for name, value in os.environ.items() if name != "PYTHON_GIL"},
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert result.stdout.strip() == "False", result.stderr


def test_the_cases_cover_every_estimator():
    public = (getattr(sklearn_sparsejl, name) for name in sklearn_sparsejl.__all__)
    classes = {c for c in public if isinstance(c, type) and hasattr(c, "fit")}
    assert {type(estimator) for estimator, _ in CASES.values()} == classes


def read_only_calls(estimator, X):
    """The calls that a fitted estimator serves. Several of them fill a cache."""
    calls = [
        lambda: dense(estimator.transform(X)),
        lambda: dense(pickle.loads(pickle.dumps(estimator)).transform(X)),
        lambda: estimator.get_feature_names_out(),
    ]
    if isinstance(estimator, SparseJLCountVectorizer):
        calls.append(lambda: np.array(list(estimator.vocabulary_.items())))
    elif hasattr(estimator, "inverse_transform"):
        calls.append(lambda: dense(estimator.components_))
        calls.append(lambda: estimator.inverse_transform(estimator.transform(X[:3])))
    return calls


def assert_threads_agree_with_one(make_estimator, X):
    expected = [call() for call in read_only_calls(make_estimator(), X)]

    def check(estimator, first):
        calls = read_only_calls(estimator, X)
        for i in np.roll(range(len(calls)), first):
            if expected[i].dtype.kind == "f":  # BLAS may round differently on threads
                np.testing.assert_allclose(calls[i](), expected[i], atol=1e-6)
            else:
                np.testing.assert_array_equal(calls[i](), expected[i])

    for _ in range(2):  # a new estimator has all its caches still to fill
        at_once(partial(check, make_estimator()))


@pytest.mark.parametrize(("estimator", "X"), CASES.values(), ids=CASES)
def test_threads_share_a_fitted_estimator(estimator, X):
    assert_threads_agree_with_one(lambda: clone(estimator).fit(X), X)


def test_threads_share_an_svd_that_is_solved_on_first_use():
    svd = SparseJLTruncatedSVD(5, random_state=0)
    assert_threads_agree_with_one(lambda: clone(svd).partial_fit(SPARSE), SPARSE)


def test_threads_share_an_unfitted_vectorizer_with_a_given_vocabulary():
    vectorizer = SparseJLCountVectorizer(vocabulary=["größe", "word3", "term1"])
    expected = clone(vectorizer).transform(TEXTS)
    for _ in range(10):
        transform = clone(vectorizer).transform
        for result in at_once(lambda _, transform=transform: transform(TEXTS)):
            assert_identical(result, expected)


@pytest.mark.parametrize(("estimator", "X"), CASES.values(), ids=CASES)
def test_threads_fit_their_own_estimators_on_shared_input(estimator, X):
    expected = dense(clone(estimator).fit_transform(X))
    for result in at_once(lambda _: clone(estimator).fit_transform(X)):
        np.testing.assert_allclose(dense(result), expected, atol=1e-6)


def test_threads_query_one_stream_sketch():
    sketch = StreamSketch(64).update(TEXTS)
    expected = sketch.estimate(TEXTS)
    for result in at_once(lambda _: sketch.estimate(TEXTS)):
        assert_identical(result, expected)


def test_threads_fill_one_alphabet_together():
    # Stripping accents splits each Hangul syllable into letters, and the alphabet
    # stores the letters of all syllables in one growing list.
    syllables = "".join(map(chr, range(0xAC00, 0xAC00 + 8000)))
    parts = [syllables[i * 1000 : (i + 1) * 1000] for i in range(N_THREADS)]
    texts = [" ".join(part[i : i + 2] for i in range(0, 1000, 2)) for part in parts]
    reference = CountVectorizer(strip_accents="unicode").fit(texts)
    ours = SparseJLCountVectorizer(
        strip_accents="unicode", vocabulary=reference.vocabulary_
    ).fit([""])
    _patterns._alphabet.cache_clear()
    ours.transform([""])  # so that all threads find the same, nearly empty, alphabet
    for i, result in enumerate(at_once(lambda i: ours.transform(texts[i:]))):
        assert (result != reference.transform(texts[i:])).nnz == 0


def test_the_instruction_set_may_change_during_calls():
    vectorizer = SparseJLTfidfVectorizer(n_components=32).fit(TEXTS)
    expected, original = vectorizer.transform(TEXTS), dispatch.active_path()

    def select_each_path():
        for path in [*dispatch.supported_paths(), original]:
            dispatch.select_path(path)

    with repeating(select_each_path):
        for result in at_once(lambda _: vectorizer.transform(TEXTS)):
            assert_identical(result, expected)


def test_no_edit_of_a_dict_goes_unnoticed():
    def count_missed_edits(_):
        mapping, n_missed = {}, 0
        for i in range(2000):
            before = version_of(mapping)
            mapping[i] = i
            n_missed += version_of(mapping) == before
        return n_missed

    assert at_once(count_missed_edits) == [0] * N_THREADS


def test_a_vocabulary_may_be_edited_during_calls():
    vectorizer = SparseJLCountVectorizer().fit(TEXTS)
    vocabulary, expected = vectorizer.vocabulary_, vectorizer.transform(TEXTS[:20])
    width = len(vocabulary)

    def add_and_remove_terms():
        for i in range(50):
            vocabulary[f"extra{i}"] = width + i
        for _ in range(50):
            vocabulary.popitem()

    def check(_):
        for _ in range(15):
            assert_identical(vectorizer.transform(TEXTS[:20])[:, :width], expected)

    with repeating(add_and_remove_terms):
        at_once(check)
    assert_identical(vectorizer.transform(TEXTS[:20]), expected)


def new_names():
    """New str objects each time, so that replacing the old ones frees them."""
    return [f"name{i}" for i in range(500)]


def refill_dict(shared):
    items = dict.fromkeys(new_names(), 1.0)
    shared.clear()
    shared.update(items)


def refill_list(shared):
    names = new_names()
    del shared[1:]
    shared.extend(names)


@pytest.mark.parametrize(
    ("estimator", "container", "refill"),
    [
        (SparseJLHasher(), dict, refill_dict),
        (SparseJLHasher(input_type="string"), list, refill_list),
        (SparseJLVectorizer(), list, refill_list),
    ],
    ids=["dict", "tokens", "documents"],
)
def test_input_that_another_thread_refills_is_not_misread(estimator, container, refill):
    """A call may see any part of the input, but no feature that was never in it."""
    shared = container()
    X = [shared] if isinstance(estimator, SparseJLHasher) else shared
    refill(shared)
    allowed = set(estimator.transform(X).indices)

    def columns_seen(_):
        seen = set()
        for _ in range(100):
            with suppress(IndexError):  # the list shrank while it was being read
                seen.update(estimator.transform(X).indices)
        return seen

    with repeating(partial(refill, shared)):
        seen = set().union(*at_once(columns_seen))
    assert seen
    assert seen <= allowed
