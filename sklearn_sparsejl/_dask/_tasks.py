"""What a worker does with one block or partition, and what it needs for that."""

import copy
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from sklearn import config_context, get_config
from sklearn.base import BaseEstimator

from .._inheritance import shallow_copy
from .._operator import Csr, Operator
from .._output import as_output
from .._reading import check_indices, check_matrix, run_on
from .._sketches._rows import sketch_block


class Output(NamedTuple):
    """What blocks a result has, and the scikit-learn settings that workers need."""

    dtype: np.dtype
    is_sparse: bool
    config: dict[str, Any]

    @classmethod
    def current(cls, dtype: np.dtype, is_sparse: bool) -> "Output":
        """With the settings that hold now."""
        config = get_config()
        names = ("assume_finite", "sparse_interface")
        return cls(dtype, is_sparse, {n: config[n] for n in names if n in config})

    def zeros(self, *shape: int) -> Any:
        """A block of the result."""
        if not self.is_sparse:
            return np.zeros(shape, self.dtype)
        with config_context(**self.config):
            return as_output(Csr.of(sparse.csr_array(shape, dtype=self.dtype)))


def detach(plan: Any) -> Any:
    """A plan for one core, safe from later changes to its estimator's arrays."""
    fields = (x.copy() if isinstance(x, np.ndarray) else x for x in plan)
    return plan._make(fields)._replace(n_jobs=1)


def detach_subclass(estimator: Any) -> Any:
    """The same for an estimator with its own `transform`, which must travel whole."""
    own = shallow_copy(estimator)
    for name, value in vars(own).items():
        if isinstance(value, (list, set, dict, np.ndarray, BaseEstimator)):
            vars(own)[name] = copy.deepcopy(value)
    if hasattr(own, "set_output"):
        own.n_jobs = 1
        own.set_output(transform="default")
    return own


def project_share(plan: Any, output: Output, block: Any, offset: int = 0) -> Any:
    """What the columns from `offset` on add to the projection of a block's rows."""
    if 0 in block.shape:
        return output.zeros(block.shape[0], plan.operator.n_components)
    with config_context(**output.config):
        return plan.apply(
            check_matrix(block), **({"first_key": offset} if offset else {})
        )


def reduce_rows(plan: Any, output: Output, block: Any) -> Any:
    """The SVD's outputs for a block of whole rows."""
    if 0 in block.shape:
        return output.zeros(0, plan.weights.shape[1])
    with config_context(**output.config):
        return run_on(plan.apply, check_matrix(block))


def summarise_rows(summarise: Callable[[Any], Any], block: Any) -> Any:
    """The summary of a block of whole rows, or None if it has none."""
    if 0 in block.shape:
        return None
    matrix = check_matrix(block)
    check_indices(matrix)
    return run_on(lambda X, check_finite: summarise(X), matrix)


def add_present(add: Callable[[list], Any], summaries: list[Any]) -> Any:
    """The sum of those that are not None, or None."""
    present = [summary for summary in summaries if summary is not None]
    return add(present) if present else None


def sketch_share(operator: Operator, output: Output, block: Any, offset: int) -> Any:
    """What the rows from `offset` on add to the sketch."""
    if 0 in block.shape:
        return output.zeros(operator.n_components, *block.shape[1:])
    with config_context(**output.config):
        return sketch_block(operator, block, offset, 1)


def transform_partition(
    transformer: Any, output: Output, width: int, samples: Any
) -> Any:
    """The rows for documents, records or numbers, of which there may be none."""
    if not hasattr(samples, "__len__"):
        samples = list(samples)
    if not (samples.shape[0] if sparse.issparse(samples) else len(samples)):
        return output.zeros(0, width)
    with config_context(**output.config):
        return transformer.transform(samples)
