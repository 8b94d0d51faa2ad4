"""Adds an option, and keeps the README's example from downloading a corpus."""

import pytest
from sklearn.datasets import fetch_20newsgroups


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption(
        "--exhaustive",
        action="store_true",
        help="Run all of the SVD's comparisons with LAPACK, and not just a sample.",
    )


def pytest_runtest_setup(item: pytest.Item) -> None:
    if item.path == item.config.rootpath / "README.md":
        try:
            fetch_20newsgroups(download_if_missing=False)
        except OSError:
            pytest.skip("20 Newsgroups is not cached; call fetch_20newsgroups() once.")
