"""Fixtures that several layers' tests share."""

import os
import random
import signal

import pytest
from hypothesis import HealthCheck, settings
from sklearn import linear_model
from sklearn.datasets import fetch_20newsgroups
from sklearn.feature_extraction.text import TfidfVectorizer

from sklearn_sparsejl._text import _analysis

os.environ.setdefault("MPLBACKEND", "Agg")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def load_news(**options):
    try:
        return fetch_20newsgroups(download_if_missing=False, **options).data
    except OSError:
        pytest.skip("20 Newsgroups is not cached; call fetch_20newsgroups() once.")


@pytest.fixture(scope="session")
def news_text():
    return load_news()


@pytest.fixture(scope="session")
def news_tfidf():
    documents = load_news(remove=("headers", "footers", "quotes"))
    return TfidfVectorizer().fit_transform(documents)


@pytest.fixture
def many_texts(monkeypatch):
    """Enough batches for every worker, and for more than one round of merging."""
    monkeypatch.setattr(_analysis, "BATCH_CHARACTERS", 1000)
    rng = random.Random(0)
    words = [f"w{int(rng.paretovariate(0.3))}" for _ in range(4000)]
    return [""] * 30 + [" ".join(words[i : i + 20]) for i in range(0, 4000, 20)]


@pytest.fixture
def eli5(monkeypatch):
    # eli5 0.16 imports these two, which scikit-learn 1.10 no longer has.
    for name in ("PassiveAggressiveClassifier", "PassiveAggressiveRegressor"):
        if not hasattr(linear_model, name):
            monkeypatch.setattr(linear_model, name, type(name, (), {}), raising=False)
    return pytest.importorskip("eli5")


@pytest.fixture
def ctrl_c():
    """Python's own handler, which a process that starts in the background lacks."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)
