"""A pytest plugin for free-threaded Python, for which polars has no wheels.

Many test modules import polars for a few of their cases. If polars is missing, this
lets those modules load, and skips a test when it first tries to build a polars object.
"""

import sys
from importlib.machinery import ModuleSpec
from importlib.util import find_spec, module_from_spec

import pytest


class Unavailable:
    """Stands for every class and function of polars. Nothing is an instance of it."""

    def __new__(cls, *args, **kwargs):
        pytest.skip("polars is not installed", allow_module_level=True)


def get_attribute(name):
    if name.startswith("__"):
        raise AttributeError(name)
    return Unavailable


if find_spec("polars") is None:
    sys.modules["polars"] = module_from_spec(ModuleSpec("polars", None))
    sys.modules["polars"].__getattr__ = get_attribute
