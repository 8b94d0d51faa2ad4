"""What we use of skl2onnx, imported so that it works on scikit-learn 1.10 too."""

from collections.abc import Iterator
from contextlib import contextmanager

from sklearn import linear_model

__all__ = [
    "CastTransformer",
    "MissingShapeCalculator",
    "convert_sklearn",
    "parse_step",
    "update_registered_converter",
    "update_registered_parser",
]

# skl2onnx 1.20 imports these only to list their converters, and scikit-learn 1.10 no
# longer has them.
REMOVED_CLASSES = ("PassiveAggressiveClassifier", "PassiveAggressiveRegressor")


@contextmanager
def _placeholders_for_removed_classes() -> Iterator[None]:
    missing = [name for name in REMOVED_CLASSES if not hasattr(linear_model, name)]
    for name in missing:
        setattr(linear_model, name, type(name, (), {}))
    try:
        yield
    finally:
        for name in missing:
            delattr(linear_model, name)


with _placeholders_for_removed_classes():
    from skl2onnx import (
        convert_sklearn,
        update_registered_converter,
        update_registered_parser,
    )

    # A parser of pipelines needs these two, which have no public names.
    from skl2onnx._parse import _parse_sklearn as parse_step
    from skl2onnx._parse import sklearn_parsers_map
    from skl2onnx.common import data_types
    from skl2onnx.common.exceptions import MissingShapeCalculator
    from skl2onnx.sklapi import CastTransformer

FOREIGN_PARSERS = dict(sklearn_parsers_map)  # as they are before ours replace some
ALIAS_PREFIX = "SklearnSparsejl"
TENSOR_TYPES = {
    "float32": data_types.FloatTensorType,
    "float64": data_types.DoubleTensorType,
    "int64": data_types.Int64TensorType,
}
