"""A pytest plugin that fails every skip, of a test or a module, but for those listed.

.ci/run loads it. Otherwise a library that no longer imports would go unnoticed.
"""

import pytest

ALLOWED = (
    # Only a free-threaded Python can show this; make test-free-threaded runs it.
    "This Python cannot run without the GIL",
    # scikit-learn's own check, which needs SciPy in a mode that users do not run
    "SCIPY_ARRAY_API is not set",
    # The oldest Dask leaves objects from some sources alone, so nothing is to warn of.
    "This release of Dask does not convert such a source",
)


def forbid_skip(report):
    if report.skipped and not hasattr(report, "wasxfail"):
        reason = report.longrepr[2]
        if not any(allowed in reason for allowed in ALLOWED):
            report.outcome, report.longrepr = "failed", f"Must not skip: {reason}"
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    return forbid_skip((yield))


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report():
    return forbid_skip((yield))
