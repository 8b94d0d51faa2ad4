"""What the estimators whose columns are named by strings share."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from .._operator import (
    FORMAT_VERSION,
    Csr,
    FeatureHashing,
    Operator,
    check_format_version,
    real_dtype,
    stack_batches,
)
from .._operator_parameters import DISTINCT_ROW_CONSTRUCTIONS, make_operator
from .._output import as_output
from .._parameters import check_choice, check_flag, check_n_jobs
from .._reading import check_matrix_or_vector, check_sound, load_matrix
from .._types import DistinctRowConstruction, Ranking
from ._frames import FramesMixin


class NamedColumnsMixin(FramesMixin):
    """Extends one of scikit-learn's classes, which must follow it among the bases."""

    # Each estimator checks its own, in the same way for every method.
    _parameter_constraints: Any = {}  # noqa: RUF012

    construction: DistinctRowConstruction
    sign_consistent: bool
    seed: int
    dense_output: bool
    n_jobs: int | None

    def _describe_output(self) -> tuple[int, np.dtype]:
        """Check the parameters, and return the width and type of the output."""
        raise NotImplementedError

    def _make_operator(
        self, size: Any, s: Any, size_name: str, signed: bool = True
    ) -> Operator:
        check_choice(self.construction, "construction", DISTINCT_ROW_CONSTRUCTIONS)
        check_flag(self.dense_output, "dense_output")
        check_n_jobs(self.n_jobs)
        signs = (
            "column" if check_flag(self.sign_consistent, "sign_consistent") else "entry"
        )
        return make_operator(
            size,
            s,
            self.seed,
            self.construction,
            signs=signs if signed else "positive",
            size_name=size_name,
        )

    def _stack(
        self,
        append: Callable[[Any, Any], None],
        batches: Iterable[Any],
        width: int,
        dtype: np.dtype,
        n_rows: int | None,
    ) -> Csr:
        rows = stack_batches(
            append, batches, width, real_dtype(dtype), self.n_jobs, n_rows
        )
        if not rows.shape[0]:
            raise ValueError(
                "Cannot vectorize empty sequence: X has no samples. If it is a "
                "generator or a stream, it may have been consumed already."
            )
        return rows

    def _as_output(self, rows: Csr) -> Any:
        matrix = as_output(rows)
        return matrix.toarray() if self.dense_output else matrix

    def __getstate__(self) -> dict[str, Any]:
        state: Any = super().__getstate__()
        return {**state, "_format_version": FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        check_format_version(
            state.pop("_format_version", 1), f"This {type(self).__name__}"
        )
        super().__setstate__(state)  # type: ignore[misc]


def check_feature_list(features: Any) -> None:
    """Refuse one string, which would be taken for its characters."""
    if isinstance(features, (str, bytes)):
        raise ValueError(
            f"features must be a list of strings; got the string {features!r:.80}. "
            "Put it in a list."
        )


def hash_columns(
    operator: Operator, batches: Iterable[Any], binary: bool = False
) -> Any:
    """The matrix for batches of samples that have one feature each."""
    append, m = FeatureHashing(operator, binary).append_features, operator.n_components
    return as_output(stack_batches(append, batches, m, np.dtype(float), 1))


def check_weights(weights: Any, width: int, size_name: str) -> tuple[Any, bool]:
    """A linear model's weights as rows, and whether they were one vector."""
    matrix, is_vector = check_matrix_or_vector(weights, "weights")
    rows = load_matrix(check_sound(matrix, "weights"))
    rows = rows.T if is_vector else rows
    if rows.shape[1] != width:
        raise ValueError(
            f"weights has {rows.shape[1]} columns, but {size_name} is {width}. Pass "
            "the coef_ of a model trained on this output."
        )
    return rows, is_vector


def rank_features(
    rows: Any, columns: Any, top: int, name: Callable[[np.ndarray], Sequence[Any]]
) -> list[Ranking]:
    """For each row of weights, the `top` features by ``columns @ weights``."""
    rankings = []
    for i in range(rows.shape[0]):
        weights = rows[i] if isinstance(rows, np.ndarray) else rows[[i]].toarray()[0]
        scores = weights.astype(float) if columns is None else columns @ weights
        best = np.argsort(-scores, kind="stable")[:top]
        rankings.append(list(zip(name(best), scores[best].tolist(), strict=True)))
    return rankings
