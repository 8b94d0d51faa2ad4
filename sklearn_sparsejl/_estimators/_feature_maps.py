"""The interface through which Dask, ONNX and the diagnostics use an estimator."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias, TypeGuard

from .._maps import FeatureMap

if TYPE_CHECKING:
    from . import SparseJLCountVectorizer, SparseJLTfidfVectorizer, SparseJLTruncatedSVD

# The type of the `total` argument of `fit_in_parts`, whose docstring describes it
Total: TypeAlias = Callable[[Callable[[Any], Any], Callable[[Any], Any], bool], Any]


class HasFeatureMap(Protocol):
    """Any estimator of this package."""

    def _feature_map(self) -> FeatureMap: ...


def has_feature_map(estimator: object) -> TypeGuard[HasFeatureMap]:
    """Return whether this is one of our estimators, or an instance of a subclass."""
    return hasattr(type(estimator), "_feature_map")


def feature_map_of(estimator: HasFeatureMap) -> FeatureMap:
    """Check the estimator's parameters and fitted state, and return its feature map."""
    return estimator._feature_map()


def before_projection(estimator: object) -> "SparseJLTfidfVectorizer | None":
    """Return a copy of a projecting vectorizer, with its projection switched off.

    Return None for any other estimator. The copy is a whole estimator, and not just a
    feature map, so that a subclass's own `transform` still applies.
    """
    method = getattr(type(estimator), "_before_projection", None)
    return None if method is None else method(estimator)


def fit_in_parts(
    estimator: "SparseJLCountVectorizer | SparseJLTruncatedSVD",
    total: Total,
    template: Any = None,
) -> None:
    """Fit on partitioned data, such as a Dask collection, that the caller holds.

    The caller supplies ``total(summarise, add, is_large)``. It must call `summarise` on
    every partition, combine the results with `add`, and return the combined result.
    `add` takes a list of any length. `is_large` is true if `summarise` holds too much
    data to be sent with each partition. For numeric data, also pass a `template`: an
    array or frame with the data's columns and no rows.
    """
    estimator._fit_in_parts(total, template)
