"""The functions that a Dask worker runs on one block or partition."""

import copy
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
from scipy import sparse
from sklearn import config_context, get_config
from sklearn.base import BaseEstimator

from .._inheritance import shallow_copy
from .._maps import FeatureMap
from .._operator import Csr, Matrix, Operator
from .._output import as_output
from .._reading import check_indices, check_matrix, run_on
from .._sketches._rows import sketch_block
from .._types import ArrayOrSparse

Block: TypeAlias = ArrayOrSparse
_Summary = TypeVar("_Summary")


class Output(NamedTuple):
    """The dtype and format of the output, and scikit-learn's settings for workers."""

    dtype: np.dtype
    is_sparse: bool
    config: dict[str, bool | str]

    @classmethod
    def current(cls, dtype: np.dtype, is_sparse: bool) -> "Output":
        """Return an `Output` with scikit-learn's current settings."""
        config = get_config()
        names = ("assume_finite", "sparse_interface")
        return cls(dtype, is_sparse, {n: config[n] for n in names if n in config})

    def zeros(self, *shape: int) -> Block:
        """Return a block of zeros, in the dtype and format of the output."""
        if not self.is_sparse:
            return np.zeros(shape, self.dtype)
        with config_context(**self.config):
            return as_output(Csr.of(sparse.csr_array(shape, dtype=self.dtype)))


def copy_for_workers(estimator: BaseEstimator) -> BaseEstimator:
    """Copy an estimator for workers, and set the copy to use one core.

    Use this if the user has overridden `transform`. Workers then need the whole
    estimator, because its feature map would not run the override.
    """
    own = shallow_copy(estimator)
    for name, value in vars(own).items():
        if isinstance(value, (list, set, dict, np.ndarray, BaseEstimator)):
            vars(own)[name] = copy.deepcopy(value)
    if hasattr(own, "set_output"):
        own.n_jobs = 1
        own.set_output(transform="default")
    return own


def transform_share(
    feature_map: FeatureMap, output: Output, width: int, block: Block, offset: int
) -> Block:
    """Return one block's contribution to the output for its rows.

    The block starts at column `offset` of the whole array. The caller adds up the
    contributions of all the blocks that cover the same rows. An `offset` other than 0
    needs a map that `takes_column_ranges`.
    """
    if 0 in block.shape:
        return output.zeros(block.shape[0], width)
    with config_context(**output.config):
        if offset:
            return feature_map.transform_range(block, offset)
        return feature_map.transform(block)


def summarise_rows(
    summarise: Callable[[Matrix], _Summary], block: Block
) -> _Summary | None:
    """Summarise a block that has all the columns. Return None if it has no rows."""
    if 0 in block.shape:
        return None
    matrix = check_matrix(block)
    check_indices(matrix)
    return run_on(lambda X, check_finite: summarise(X), matrix)


def add_present(
    add: Callable[[list[_Summary]], _Summary], summaries: list[_Summary | None]
) -> _Summary | None:
    """Add the summaries that are not None. Return None if all of them are None."""
    present = [summary for summary in summaries if summary is not None]
    return add(present) if present else None


def sketch_share(
    operator: Operator, output: Output, block: Block, offset: int
) -> Block:
    """Sketch a block whose first row is row `offset` of the whole array."""
    if 0 in block.shape:
        return output.zeros(operator.n_components, *block.shape[1:])
    with config_context(**output.config):
        return sketch_block(operator, block, offset, 1)


def transform_partition(
    transformer: FeatureMap | BaseEstimator, output: Output, width: int, samples: Any
) -> Block:
    """Transform a partition of documents, records or numbers. It may be empty."""
    if not hasattr(samples, "__len__"):
        samples = list(samples)
    if not (samples.shape[0] if sparse.issparse(samples) else len(samples)):
        return output.zeros(0, width)
    with config_context(**output.config):
        return transformer.transform(samples)
