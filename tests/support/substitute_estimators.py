"""A pytest plugin that makes scikit-learn's own tests import our estimators.

It writes each test's outcome, and which of our classes each module of tests got, to the
JSON file that SPARSEJL_SUITE_REPORT names.
"""

import json
import os
from pathlib import Path

import numpy as np
import pytest
from pca_adapters import BatchedSVD, pca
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
# Each of these is replaced in one module only, as other modules take PCA for the truth.
ADAPTERS = {
    "test_pca": ("PCA", pca),
    "test_incremental_pca": ("IncrementalPCA", BatchedSVD),
}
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


@pytest.fixture(params=[np.float32, np.float64])
def global_dtype(request):
    return request.param


def pytest_collection_finish(session):
    for module in {item.module for item in session.items}:
        short_name = module.__name__.rpartition(".")[2]
        names = [name for _, name, x in SUBSTITUTES if vars(module).get(name) is x]
        if short_name in ADAPTERS:
            name, adapter = ADAPTERS[short_name]
            assert hasattr(module, name)
            setattr(module, name, adapter)
            names.append(name)
        REPORT["substituted"][short_name] = sorted(names)


def pytest_runtest_logreport(report):
    name = report.nodeid.partition("::")[2]
    if report.failed:
        REPORT["failed"][name] = report.longreprtext
    elif report.when == "call" or report.skipped:
        REPORT[report.outcome].append(name)


def pytest_sessionfinish():
    Path(os.environ["SPARSEJL_SUITE_REPORT"]).write_text(json.dumps(REPORT))
