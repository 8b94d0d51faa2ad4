"""scikit-learn's own tests, from its wheel, with our estimators in place of its own."""

import json
import os
import subprocess
import sys
from pathlib import Path

import sklearn_sparsejl

MODULES = {
    "sklearn.feature_extraction.tests.test_text": [
        "CountVectorizer",
        "HashingVectorizer",
        "TfidfVectorizer",
    ],
    "sklearn.feature_extraction.tests.test_feature_hasher": ["FeatureHasher"],
    "sklearn.decomposition.tests.test_truncated_svd": ["TruncatedSVD"],
    "sklearn.tests.test_random_projection": [
        "GaussianRandomProjection",
        "SparseRandomProjection",
    ],
}
# The tests that must fail, each with what its error must be about
DIFFERENCES = {
    "test_correct_RandomProjection_dimensions_embedding": "rp.density_, 0.03",  # s is 8
    # OrthogonalProjection stacks rotations on purpose.
    "test_warning_n_components_greater_than_n_features": "DID NOT WARN",
    "test_vectorizers_do_not_have_set_output": "set_output",
}


def test_only_the_documented_differences_fail(tmp_path):
    paths = [
        Path(__file__).parents[1] / "support",
        Path(sklearn_sparsejl.__file__).parents[1],
    ]
    # scikit-learn's conftest would download data sets, if its environment said to.
    options = ["--noconftest", "--assert=plain", "--tb=short", "-q", "-W", "ignore"]
    plugins = ["-p", "substitute_estimators", "-p", "no:cacheprovider"]
    run = subprocess.run(
        [sys.executable, "-m", "pytest", *options, *plugins, "--pyargs", *MODULES],
        cwd=tmp_path,
        env={
            **os.environ,
            "PYTHONPATH": os.pathsep.join(
                [*map(str, paths), *filter(None, [os.environ.get("PYTHONPATH")])]
            ),
            "PYTEST_ADDOPTS": "",
            "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
            "SPARSEJL_SUITE_REPORT": "report.json",
        },
        capture_output=True,
        text=True,
        timeout=900,
    )
    log = run.stdout[-8000:] + run.stderr[-2000:]
    assert run.returncode == 1, log
    report = json.loads((tmp_path / "report.json").read_text())

    assert report["substituted"] == {
        module.rpartition(".")[2]: names for module, names in MODULES.items()
    }
    failed = {name: name.partition("[")[0] for name in report["failed"]}
    assert set(failed.values()) == set(DIFFERENCES), log
    for name, function in failed.items():
        assert DIFFERENCES[function] in report["failed"][name], log
    assert len(report["passed"]) > 20 * len(report["skipped"]) + 200
