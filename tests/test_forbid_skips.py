"""In CI, a skip that nobody has explained is a failure."""

import os
import subprocess
import sys
from pathlib import Path

MODULES = {
    "test_module": 'pytest.importorskip("no_such_library")',
    "test_marked": '@pytest.mark.skipif(True, reason="why not")\ndef test(): ...',
    "test_called": 'def test(): pytest.skip("no data")',
    "test_listed": 'def test(): pytest.skip("SCIPY_ARRAY_API is not set")',
}


def test_only_a_listed_skip_passes(tmp_path):
    for name, code in MODULES.items():
        (tmp_path / f"{name}.py").write_text(f"import pytest\n{code}\n")
    options = ["-q", "-p", "forbid_skips", "--continue-on-collection-errors"]
    support = str(Path(__file__).with_name("support"))
    run = subprocess.run(
        [sys.executable, "-m", "pytest", *options],
        cwd=tmp_path,
        env={
            **os.environ,
            "PYTHONPATH": support,
            "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
        },
        capture_output=True,
        text=True,
    )
    assert "1 failed, 1 skipped, 2 errors" in run.stdout, run.stdout
