"""Keeps the README's example from downloading a corpus when it runs as a test."""

import pytest
from sklearn.datasets import fetch_20newsgroups


def pytest_runtest_setup(item: pytest.Item) -> None:
    if item.path == item.config.rootpath / "README.md":
        try:
            fetch_20newsgroups(download_if_missing=False)
        except OSError:
            pytest.skip("20 Newsgroups is not cached; call fetch_20newsgroups() once.")
