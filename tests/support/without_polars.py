"""A pytest plugin for free-threaded Python, for which polars has no wheels.

Many test modules import polars for a few of their cases. If polars is missing, this
lets those modules load, and skips a test when it builds or uses a polars object.
"""

import os
import sys
from importlib.machinery import ModuleSpec
from importlib.util import find_spec, module_from_spec

import pytest


class Unavailable:
    """Stands for every class, function and object of polars.

    A test module may build such objects when it is imported, but no test may use one.
    """

    def __init__(self, *args, **kwargs):
        if "PYTEST_CURRENT_TEST" in os.environ:
            pytest.skip("polars is not installed")

    def __getattr__(self, name):
        placeholder = Unavailable()  # skips if a test is running
        if name.startswith("__"):
            raise AttributeError(name)
        return placeholder

    def __iter__(self):
        pytest.skip("polars is not installed", allow_module_level=True)

    def __call__(self, *args, **kwargs):
        return Unavailable()


def pytest_runtest_setup(item):
    parameters = item.callspec.params if hasattr(item, "callspec") else {}
    if any(type(value) is Unavailable for value in parameters.values()):
        pytest.skip("polars is not installed")


def get_attribute(name):
    if name.startswith("__"):
        raise AttributeError(name)
    return Unavailable


if find_spec("polars") is None:
    sys.modules["polars"] = module_from_spec(ModuleSpec("polars", None))
    sys.modules["polars"].__getattr__ = get_attribute
