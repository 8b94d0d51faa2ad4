"""What users stored with any release must open whole in this one."""

import json
import os
import pickle
import subprocess
import sys
from pathlib import Path

import joblib
import numpy as np
import pytest
import skops.io
import stored_objects
from frozen import FORMAT_1
from stored_objects import build_objects, output_of

from sklearn_sparsejl import StreamSketch

OUTPUTS = json.loads((FORMAT_1 / "outputs.json").read_text())
for_each_name = pytest.mark.parametrize("name", OUTPUTS)


def assert_frozen_output(stored, name):
    np.testing.assert_allclose(output_of(stored), OUTPUTS[name], atol=1e-12)


@for_each_name
def test_format_1_files_give_their_outputs(name):
    assert_frozen_output(pickle.loads((FORMAT_1 / f"{name}.pickle").read_bytes()), name)
    if name.startswith("sketch"):
        assert_frozen_output(StreamSketch.load(FORMAT_1 / f"{name}.sketch"), name)


@for_each_name
def test_the_same_parameters_still_give_those_outputs(name):
    assert_frozen_output(build_objects()[name], name)


@for_each_name
def test_joblib_and_skops_keep_everything(name, tmp_path):
    original = build_objects()[name]
    joblib.dump(original, tmp_path / "model")
    public_class = f"{type(original).__module__}.{type(original).__name__}"
    for restored in (
        joblib.load(tmp_path / "model", mmap_mode="r"),
        skops.io.loads(skops.io.dumps(original), trusted=[public_class]),
    ):
        assert vars(restored).keys() == vars(original).keys()
        assert_frozen_output(restored, name)


def test_another_process_with_another_hash_seed_agrees():
    code = (
        "import json, pickle, sys; from stored_objects import output_of; "
        "print(json.dumps(list(map(output_of, pickle.load(sys.stdin.buffer)))))"
    )
    objects = list(build_objects().values())
    outputs = subprocess.check_output(
        [sys.executable, "-c", code],
        input=pickle.dumps(objects),
        cwd=Path(stored_objects.__file__).parent,
        env={**os.environ, "PYTHONHASHSEED": "12345"},
    )
    assert json.loads(outputs) == list(map(output_of, objects))


@for_each_name
def test_a_newer_format_is_refused_by_name(name):
    original = build_objects()[name]
    state = original.__getstate__()
    holder = state.get("_operator", state)
    holder["format_version" if "format_version" in holder else "_format_version"] = 2
    cls = type(original)
    with pytest.raises(
        ValueError, match=f"{cls.__name__} has format version 2.*Upgrade"
    ):
        cls.__new__(cls).__setstate__(state)
