"""Fixtures that several layers' tests share."""

import os

import pytest
from hypothesis import HealthCheck, settings
from sklearn.datasets import fetch_20newsgroups
from sklearn.feature_extraction.text import TfidfVectorizer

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
        if os.environ.get("SPARSEJL_REQUIRE_CORPUS"):
            pytest.fail("20 Newsgroups is required but not cached.")
        pytest.skip("20 Newsgroups is not cached; call fetch_20newsgroups() once.")


@pytest.fixture(scope="session")
def news_text():
    return load_news()


@pytest.fixture(scope="session")
def news_tfidf():
    documents = load_news(remove=("headers", "footers", "quotes"))
    return TfidfVectorizer().fit_transform(documents)
