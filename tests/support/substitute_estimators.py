"""A pytest plugin that makes scikit-learn's own tests import our estimators.

It writes each test's outcome, and which of our classes each module of tests got, to the
JSON file that SPARSEJL_SUITE_REPORT names.
"""

import json
import os
from pathlib import Path

import pytest
from sklearn import decomposition, feature_extraction, random_projection
from sklearn.feature_extraction import text

import sklearn_sparsejl as jl

SUBSTITUTES = [
    (text, "CountVectorizer", jl.SparseJLCountVectorizer),
    (text, "HashingVectorizer", jl.SparseJLVectorizer),
    (text, "TfidfVectorizer", jl.SparseJLTfidfVectorizer),
    (decomposition, "TruncatedSVD", jl.SparseJLTruncatedSVD),
    (feature_extraction, "FeatureHasher", jl.SparseJLHasher),
    (random_projection, "SparseRandomProjection", jl.SparseJLProjection),
    (random_projection, "GaussianRandomProjection", jl.OrthogonalProjection),
]
REPORT = {"passed": [], "failed": {}, "skipped": [], "substituted": {}}


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Substitute only while tests are imported, so that theirs still pickle."""
    with pytest.MonkeyPatch.context() as patch:
        for module, name, ours in SUBSTITUTES:
            patch.setattr(module, name, ours)
        return (yield)


@pytest.fixture
def global_random_seed():
    return 42


def pytest_collection_finish(session):
    for module in {item.module for item in session.items}:
        REPORT["substituted"][module.__name__.rpartition(".")[2]] = sorted(
            name for _, name, ours in SUBSTITUTES if vars(module).get(name) is ours
        )


def pytest_runtest_logreport(report):
    name = report.nodeid.partition("::")[2]
    if report.failed:
        REPORT["failed"][name] = report.longreprtext
    elif report.when == "call" or report.skipped:
        REPORT[report.outcome].append(name)


def pytest_sessionfinish():
    Path(os.environ["SPARSEJL_SUITE_REPORT"]).write_text(json.dumps(REPORT))
