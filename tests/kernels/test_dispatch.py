"""The choice of instruction set. Every path gives the same bits, so no other test
would notice a fall to the slowest."""

import os
import platform
import subprocess
import sys

import numpy as np
import pytest

from sklearn_sparsejl._kernels import dispatch

X86_FEATURES = {
    "portable": [],
    "avx2": ["AVX2", "FMA3"],
    "avx512": ["AVX512F", "AVX512DQ", "AVX512BW", "AVX512VL"],
}


def paths_by_numpy():
    if platform.machine().lower() not in ("x86_64", "amd64"):
        return ["portable"]
    core = np.core if np.__version__.startswith("1.") else np._core
    found = core._multiarray_umath.__cpu_features__
    return [
        path
        for path, features in X86_FEATURES.items()
        if all(found[feature] for feature in features)
    ]


pytestmark = pytest.mark.skipif(
    bool({"NPY_DISABLE_CPU_FEATURES", "NPY_ENABLE_CPU_FEATURES"} & set(os.environ)),
    reason="NumPy has been told to hide features of this CPU",
)


def test_we_detect_the_paths_that_numpy_does():
    assert dispatch.supported_paths() == paths_by_numpy()


def test_a_new_process_runs_the_fastest_path(monkeypatch):
    monkeypatch.delenv("SKLEARN_SPARSEJL_SIMD", raising=False)
    script = "from sklearn_sparsejl._kernels.dispatch import *; print(active_path())"
    command = [sys.executable, "-c", script]
    answer = subprocess.check_output(command, stdin=subprocess.DEVNULL, text=True)
    assert answer.strip() == paths_by_numpy()[-1]
