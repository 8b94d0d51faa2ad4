"""Helpers for the estimators whose input features are named by strings."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix
from sklearn.base import BaseEstimator

from .._kernels.features import PackedFeatures
from .._operator import (
    FeatureHashing,
    Operator,
    stack_batches,
)
from .._operator_parameters import DISTINCT_ROW_CONSTRUCTIONS, make_operator
from .._output import as_output
from .._parameters import check_choice, check_flag, check_n_jobs
from .._reading import check_entries, check_matrix_or_vector, load_matrix
from .._types import Ranking


def operator_of(
    estimator: BaseEstimator, size: int, s: int, size_name: str, signed: bool = True
) -> Operator:
    """Check the estimator's hashing parameters, and return its Operator."""
    check_choice(estimator.construction, "construction", DISTINCT_ROW_CONSTRUCTIONS)
    check_flag(estimator.dense_output, "dense_output")
    check_n_jobs(estimator.n_jobs)
    is_consistent = check_flag(estimator.sign_consistent, "sign_consistent")
    signs = "positive" if not signed else "column" if is_consistent else "entry"
    return make_operator(
        size,
        s,
        estimator.seed,
        estimator.construction,
        signs=signs,
        size_name=size_name,
    )


def check_feature_list(features: object) -> None:
    """Refuse a single string, which would be read as a list of characters."""
    if isinstance(features, (str, bytes)):
        raise ValueError(
            "feature_columns takes a list of strings; got the string "
            f"{features!r:.80}. Put it in a list."
        )


def hash_columns(
    operator: Operator, batches: Iterable[PackedFeatures], binary: bool = False
) -> csr_matrix:
    """Hash samples that have one feature each, and return a row for each sample."""
    append, m = FeatureHashing(operator, binary).append_features, operator.n_components
    return as_output(stack_batches(append, batches, m, np.dtype(float), 1))


def check_weights(
    weights: Any, width: int, size_name: str
) -> tuple[np.ndarray | csr_matrix, bool]:
    """Return a linear model's weights as a matrix, and whether they were a vector."""
    matrix, is_vector = check_matrix_or_vector(weights, "weights")
    rows = load_matrix(check_entries(matrix, "weights"))
    rows = rows.T if is_vector else rows
    if rows.shape[1] != width:
        raise ValueError(
            f"weights has {rows.shape[1]} columns, but {size_name} is {width}. Pass "
            "the coef_ of a model trained on this output."
        )
    return rows, is_vector


def rank_features(
    rows: np.ndarray | csr_matrix,
    columns: csr_matrix | None,
    top: int,
    name: Callable[[np.ndarray], Sequence[Any]],
) -> list[Ranking]:
    """Return the `top` (name, score) pairs for each row of a model's weights.

    The features' scores are ``columns @ weights``, or the weights themselves if
    `columns` is None. `name` turns the features' positions into their names.
    """
    rankings = []
    for i in range(rows.shape[0]):
        weights = rows[i] if isinstance(rows, np.ndarray) else rows[[i]].toarray()[0]
        scores = weights.astype(float) if columns is None else columns @ weights
        best = np.argsort(-scores, kind="stable")[:top]
        rankings.append(list(zip(name(best), scores[best].tolist(), strict=True)))
    return rankings
