"""What we use of skl2onnx, imported so that it works on scikit-learn 1.10 too."""

from collections.abc import Iterator
from contextlib import contextmanager

from sklearn import linear_model

__all__ = ["data_types", "update_registered_converter"]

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
    from skl2onnx import update_registered_converter
    from skl2onnx.common import data_types
