"""Imports from skl2onnx, with the two workarounds that importing it needs."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeAlias

from sklearn import linear_model

__all__ = [
    "CastTransformer",
    "Container",
    "MissingShapeCalculator",
    "ParsedStep",
    "Scope",
    "StringTensorType",
    "TensorType",
    "Variable",
    "convert_sklearn",
    "parse_step",
    "update_registered_converter",
    "update_registered_parser",
]

# skl2onnx 1.20 imports these classes only to list their converters. scikit-learn 1.10
# has removed them, so skl2onnx cannot be imported unless something has their names.
REMOVED_CLASSES = ("PassiveAggressiveClassifier", "PassiveAggressiveRegressor")


def _is_removed(name: str) -> bool:
    try:
        getattr(linear_model, name)
    except (AttributeError, ImportError):  # scikit-learn's modules raise either
        return True
    return False


@contextmanager
def _placeholders_for_removed_classes() -> Iterator[None]:
    """Temporarily put empty stand-ins for the REMOVED_CLASSES into scikit-learn.

    A class that scikit-learn still has is left alone. The stand-ins do no harm to a
    release of skl2onnx that no longer imports them.
    """
    removed = list(filter(_is_removed, REMOVED_CLASSES))
    for name in removed:
        setattr(linear_model, name, type(name, (), {}))
    try:
        yield
    finally:
        for name in removed:
            delattr(linear_model, name)


with _placeholders_for_removed_classes():
    from skl2onnx import (
        convert_sklearn,
        update_registered_converter,
        update_registered_parser,
    )
    from skl2onnx.common import data_types
    from skl2onnx.common.data_types import StringTensorType, TensorType
    from skl2onnx.common.exceptions import MissingShapeCalculator
    from skl2onnx.sklapi import CastTransformer

# Our pipeline parser needs two private names from skl2onnx: the function that parses
# one step, and the table of its own parsers. If a release removes them, we do not
# install our parser. Pipelines then still export, with a warning wherever a step might
# need a cast.
try:
    from skl2onnx._parse import _parse_sklearn as parse_step
    from skl2onnx._parse import sklearn_parsers_map
except ImportError:
    parse_step, sklearn_parsers_map = None, {}

# skl2onnx passes objects of these classes to parsers and converters. The classes are
# defined in private modules, so only a type checker imports them.
if TYPE_CHECKING:
    from skl2onnx.common._container import ModelComponentContainer as Container
    from skl2onnx.common._topology import Operator as ParsedStep
    from skl2onnx.common._topology import Scope, Variable
else:
    Container = ParsedStep = Scope = Variable = Any

Parsers: TypeAlias = dict[type, Callable[..., list[Variable]]]

ORIGINAL_PARSERS: Parsers = dict(sklearn_parsers_map)  # copied before we replace any
ALIAS_PREFIX = "SklearnSparsejl"
TENSOR_TYPES = {
    "float32": data_types.FloatTensorType,
    "float64": data_types.DoubleTensorType,
    "int64": data_types.Int64TensorType,
}
