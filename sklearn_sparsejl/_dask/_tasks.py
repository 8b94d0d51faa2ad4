"""What a worker does with one block or partition, and what it needs for that."""

import copy
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from sklearn import config_context, get_config

from .._estimators._projection import HashedProjection
from .._inheritance import shallow_copy
from .._operator import Csr, Operator
from .._output import as_output
from .._reading import check_matrix
from .._sketches._rows import sketch_block
from .._text import FittedTerms, TermCounts, Vocabulary, merge_counts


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


def snapshot(estimator: Any) -> Any:
    """Copy an estimator, without what tasks do not need or what is the client's."""
    light = shallow_copy(estimator)
    state = vars(light)
    if isinstance(estimator, HashedProjection):
        for name in ("inverse_components_", "feature_names_in_"):
            state.pop(name, None)
    if isinstance(terms := state.get("_terms"), FittedTerms):
        state["_terms"] = terms._replace(idf=copy.copy(terms.idf), counts=None)
    for name, value in state.items():
        if isinstance(value, (list, set, dict, np.ndarray)):
            state[name] = copy.deepcopy(value)
    light.n_jobs = 1  # Dask has one task per core running already
    return light.set_output(transform="default")


def project_share(
    projection: HashedProjection, output: Output, block: Any, offset: int
) -> Any:
    """What the columns from `offset` on add to the projection of a block's rows."""
    if 0 in block.shape:
        return output.zeros(block.shape[0], projection.n_components_)
    with config_context(**output.config):
        matrix = check_matrix(block)
        # FastJLProjection takes no offset: its column chunks have been joined.
        return projection._project(matrix, **({"first_key": offset} if offset else {}))


def sketch_share(operator: Operator, output: Output, block: Any, offset: int) -> Any:
    """What the rows from `offset` on add to the sketch."""
    if 0 in block.shape:
        return output.zeros(operator.n_components, *block.shape[1:])
    with config_context(**output.config):
        return sketch_block(operator, block, offset, 1)


def transform_partition(estimator: Any, output: Output, samples: Any) -> Any:
    """The rows for documents or records, of which there may be none."""
    if not hasattr(samples, "__len__"):
        samples = list(samples)
    if not len(samples):
        return output.zeros(0, estimator._describe_output()[0])
    with config_context(**output.config):
        return estimator.transform(samples)


def count_partition(
    vectorizer: Any, given: Vocabulary | None, documents: Any
) -> TermCounts:
    """The terms of some documents, none pruned: that takes the counts of all."""
    return vectorizer._count(documents, given, keep_rows=False)[0]


def add_counts(parts: list[TermCounts]) -> TermCounts:
    """The counts of several partitions as one."""
    return merge_counts(parts)[0]
