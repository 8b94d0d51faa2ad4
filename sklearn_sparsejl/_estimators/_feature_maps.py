"""The interface through which Dask, ONNX and the diagnostics use an estimator.

A feature map is an immutable value that describes what `transform` will do. Each
estimator's `_feature_map` method builds one from its parameters and fitted state. Other
code reads the feature map instead of the estimator's attributes.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias, TypeGuard

import numpy as np

from .._output import RowOutput
from .._types import ArrayOrSparse, TextInput

if TYPE_CHECKING:
    from typing_extensions import Self

    from .._text import TermMap
    from ._projection_map import LinearMap
    from ._svd_map import ComponentMap

    # Named tuples cannot inherit from a protocol. These assignments make mypy check
    # that each feature map follows its protocol. The two hashing maps are checked
    # elsewhere, against `HashingMap`.
    _MAPS: tuple[type["FeatureMap"], ...] = (TermMap, ComponentMap)
    _RANGE_MAP: type["ColumnRangeMap"] = LinearMap

# The type of the `total` argument of `fit_in_parts`, whose docstring describes it
Total: TypeAlias = Callable[[Callable[[Any], Any], Callable[[Any], Any], bool], Any]


class FeatureMap(Protocol):
    """Turns each sample into one row of numbers."""

    @property
    def takes_numbers(self) -> bool:
        """Whether the input is a numeric matrix, and not documents or records."""

    @property
    def takes_column_ranges(self) -> bool:
        """Whether `transform_range` works. If not, the map needs whole samples."""

    @property
    def is_large(self) -> bool:
        """Whether the map holds so much data that a worker should get it only once."""

    def output_for(self, dtype: np.dtype | None, is_sparse: bool) -> RowOutput:
        """Return the output's width, dtype and format, for input of this type.

        `dtype` is None if the input is not a numeric matrix.
        """

    def transform(self, X: object) -> ArrayOrSparse:
        """Return one row for each sample of X.

        If X is a numeric matrix, the caller must check that it has the fitted columns.
        """

    def for_worker(self) -> "Self":
        """Return a copy to send to a worker.

        The copy uses one core, and is not affected by later edits to the estimator.
        """


class ColumnRangeMap(FeatureMap, Protocol):
    """A feature map that can transform ranges of the input's columns separately.

    The results for all the ranges add up to the output for the whole input.
    """

    def transform_range(self, X: object, first_column: int) -> ArrayOrSparse:
        """Transform X, which holds the input's columns from `first_column` on."""


class HasFeatureMap(Protocol):
    """Any estimator of this package."""

    def _feature_map(self) -> FeatureMap: ...


class FitsInParts(Protocol):
    """An estimator that can be fitted from summaries of the parts of its data."""

    @property
    def _fits_on_numbers(self) -> bool: ...

    def _fit_in_parts(self, total: Total, template: Any) -> None: ...


class Vectorizer(Protocol):
    """An estimator that turns documents into rows."""

    input: TextInput

    def transform(self, raw_documents: object) -> ArrayOrSparse: ...


def has_feature_map(estimator: object) -> TypeGuard[HasFeatureMap]:
    """Return whether this is one of our estimators, or an instance of a subclass."""
    return hasattr(type(estimator), "_feature_map")


def feature_map_of(estimator: HasFeatureMap) -> FeatureMap:
    """Check the estimator's parameters and fitted state, and return its feature map."""
    return estimator._feature_map()


def before_projection(estimator: object) -> Vectorizer | None:
    """Return a copy of a projecting vectorizer, with its projection switched off.

    Return None for any other estimator. The copy is a whole estimator, and not just a
    feature map, so that a subclass's own `transform` still applies.
    """
    method = getattr(type(estimator), "_before_projection", None)
    return None if method is None else method(estimator)


def can_fit_in_parts(estimator: object) -> TypeGuard[FitsInParts]:
    """Return whether `fit_in_parts` takes this estimator."""
    return hasattr(type(estimator), "_fit_in_parts")


def fits_on_numbers(estimator: FitsInParts) -> bool:
    """Return whether `fit_in_parts` needs numeric matrices, and not documents."""
    return estimator._fits_on_numbers


def fit_in_parts(estimator: FitsInParts, total: Total, template: object = None) -> None:
    """Fit on partitioned data, such as a Dask collection, that the caller holds.

    The caller supplies ``total(summarise, add, is_large)``. It must call `summarise` on
    every partition, combine the results with `add`, and return the combined result.
    `add` takes a list of any length. `is_large` is true if `summarise` holds too much
    data to be sent with each partition. For numeric data, also pass a `template`: an
    array or frame with the data's columns and no rows.
    """
    estimator._fit_in_parts(total, template)
