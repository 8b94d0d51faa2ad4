"""The feature map of a fitted projection."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._operator import (
    Csc,
    Matrix,
    Operator,
    ProjectionOperator,
    StoredOperator,
    real_dtype,
)
from .._output import RowOutput, as_output
from .._reading import check_matrix, run_on
from .._types import ArrayOrSparse
from ._base import FeatureMap


@dataclass(frozen=True, eq=False)
class LinearMap(FeatureMap):
    """Computes ``X @ A.T``, where A is the matrix that `operator` stands for."""

    operator: ProjectionOperator
    n_features: int
    dtype: np.dtype | None  # None means that the input's dtype decides
    dense_output: bool

    takes_numbers = True

    @property
    def takes_column_ranges(self) -> bool:
        # Only the sparse JL matrix is cheaper to apply to a range of columns than to
        # whole rows. A subclass need not be linear, so it does not inherit the promise.
        return type(self) is LinearMap and isinstance(self.operator, Operator)

    @property
    def is_large(self) -> bool:
        return isinstance(self.operator, StoredOperator)

    def output_for(self, dtype: np.dtype | None, is_sparse: bool) -> RowOutput:
        stays_sparse = is_sparse and self.operator.is_sparse and not self.dense_output
        width = self.operator.n_components
        return RowOutput(width, self.dtype_for(np.dtype(dtype)), not stays_sparse)

    def transform(self, X: object) -> ArrayOrSparse:
        return self.apply(check_matrix(X))

    def transform_range(self, X: object, first_column: int) -> ArrayOrSparse:
        return self.apply(check_matrix(X), first_key=first_column)

    def dtype_for(self, given: np.dtype) -> np.dtype:
        """Return the dtype in which input of the `given` dtype is projected."""
        return real_dtype(given) if self.dtype is None else self.dtype

    def apply(self, matrix: Matrix | Csc, **options: Any) -> ArrayOrSparse:
        """Project a validated matrix. `options` go to the operator's `apply` method."""
        projected = run_on(
            self.operator.apply,
            matrix,
            dense_output=self.dense_output,
            dtype=self.dtype_for(matrix.dtype),
            n_jobs=self.n_jobs,
            **options,
        )
        return as_output(projected)
