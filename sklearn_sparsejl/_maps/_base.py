"""The base class of the feature maps."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from .._output import RowOutput
from .._types import ArrayOrSparse

if TYPE_CHECKING:
    from typing_extensions import Self


@dataclass(frozen=True, eq=False)
class FeatureMap(ABC):
    """Turns each sample into one row of numbers.

    An estimator's `_feature_map` method builds its map from its parameters and fitted
    state. Other code reads the map instead of the estimator's attributes. The defaults
    here promise nothing, so a new map is right on Dask before it overrides any of them.
    """

    n_jobs: int | None = field(kw_only=True)

    @property
    def takes_numbers(self) -> bool:
        """Whether the input is a numeric matrix, and not documents or records."""
        return False

    @property
    def takes_column_ranges(self) -> bool:
        """Whether `transform_range` works. If not, the map needs whole samples."""
        return False

    @property
    def is_large(self) -> bool:
        """Whether the map holds so much data that a worker should get it only once."""
        return False

    @abstractmethod
    def output_for(self, dtype: np.dtype | None, is_sparse: bool) -> RowOutput:
        """Return the output's width, dtype and format, for input of this type.

        `dtype` is None if the input is not a numeric matrix.
        """

    @abstractmethod
    def transform(self, X: object) -> ArrayOrSparse:
        """Return one row for each sample of X.

        If X is a numeric matrix, the caller must check that it has the fitted columns.
        """

    def transform_range(self, X: object, first_column: int) -> ArrayOrSparse:
        """Transform X, which holds the input's columns from `first_column` on.

        The results for all the ranges add up to the output for the whole input.
        """
        raise NotImplementedError(f"{type(self).__name__} needs whole samples.")

    def for_worker(self) -> "Self":
        """Return a copy that uses one core, to send to a worker.

        Later edits to the estimator must not affect the copy. So a map that shares an
        array with its estimator overrides this method, and copies the array.
        """
        return replace(self, n_jobs=1)
