"""Chooses terms by the labels of their documents, as ``SelectKBest`` does."""

import warnings
from collections.abc import Callable, Set
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_matrix, issparse
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.feature_selection import SelectKBest, chi2
from sklearn.utils import check_array
from sklearn.utils.multiclass import type_of_target

from .._errors import ParameterError
from .._reading import is_missing

#: Takes X and y, and returns a score for each column, or (scores, p-values)
ScoreFunction: TypeAlias = Callable[[Any, Any], Any]


class Selection(NamedTuple):
    """The checked parameters and labels of a fit that has a `score_func`."""

    score_func: ScoreFunction
    n_terms: int
    y: np.ndarray | csr_matrix

    def choose(
        self, shape: tuple[int, int], make_matrix: Callable[[], csr_matrix]
    ) -> np.ndarray:
        """Return the columns of the full tf-idf matrix to keep, in increasing order.

        The matrix, which has the given shape, is made only if some terms must go.
        """
        y, k, (n_documents, n_columns) = self.y, self.n_terms, shape
        if y.shape[0] != n_documents:
            raise ValueError(
                f"y has {y.shape[0]:,} labels, but there are {n_documents:,} documents."
                " score_func needs one label, or one row of labels, for each document."
            )
        if k >= n_columns:
            return np.arange(n_columns)
        if self.score_func is chi2 and _is_one_class_per_row(y):
            columns, scores = _best_by_chi2(make_matrix(), y, k)
        else:
            columns, scores = _best_columns(self.score_func, make_matrix(), y, k)
        if _is_constant(y):  # the scores may still differ, by rounding
            _warn_of_no_ranking("y has only one class or value")
        elif len(scores) == n_columns and len(np.unique(scores)) == 1:
            _warn_of_no_ranking(f"it gave every term the score {scores[0]}")
        return columns


def _is_constant(y: np.ndarray | csr_matrix) -> bool:
    return not (y[1:] != y[:-1]).sum()


def _warn_of_no_ranking(reason: str) -> None:
    warnings.warn(
        f"score_func cannot rank the terms, as {reason}. So the choice of terms is "
        "arbitrary. Pass labels with at least two classes and several documents in "
        "each, or set score_func=None to keep the most frequent terms.",
        stacklevel=7,
    )


def make_selection(vectorizer: TfidfVectorizer, y: ArrayLike | None) -> Selection:
    """Check what `score_func` needs, before any document is read."""
    check_score_func(vectorizer.score_func)
    if vectorizer.vocabulary is not None:
        raise ParameterError(
            "score_func chooses the terms, so it cannot go with a given vocabulary. "
            "Set vocabulary=None or score_func=None."
        )
    if vectorizer.max_features is None:
        raise ParameterError(
            "score_func needs max_features, the number of terms to keep; got "
            "max_features=None. Set max_features, or set score_func=None to keep all."
        )
    if y is None:  # scikit-learn's estimator checks match on this wording
        raise ValueError(
            f"With score_func, {type(vectorizer).__name__} requires y to be passed, "
            "but the target y is None. Pass the labels of the documents as y."
        )
    if not issparse(y):
        _check_labels(y)
    y = check_array(
        y,
        accept_sparse="csr",
        dtype=None,
        ensure_2d=False,
        ensure_min_samples=0,
        input_name="y",
    )
    return Selection(vectorizer.score_func, vectorizer.max_features, y)


def _check_labels(y: Any) -> None:
    """Refuse labels that `check_array` would misread, or refuse without saying why."""
    # Look at a list's own items. NumPy would turn a NaN among strings into "nan".
    labels = np.ma.asarray(y, dtype=None if hasattr(y, "dtype") else object)
    if labels.ndim == 0:
        raise ValueError(
            "y must be a list or an array with a label for each document; got "
            f"{y!r:.80}. If it is a generator, pass list(y)."
        )
    is_absent = np.ma.getmaskarray(labels) | _are_missing(labels.data)
    if is_absent.any():
        raise ValueError(
            f"The label of document {np.argwhere(is_absent)[0, 0]} is missing: y "
            "contains NaN, None or a null there. Drop the documents that have no "
            "label, or give them a class of their own."
        )
    kinds = set(map(type, labels.data.flat)) if labels.dtype == object else ()
    if any(issubclass(k, (list, tuple, Set, np.ndarray)) for k in kinds):
        raise ValueError(
            "y holds lists of labels, which may be of unequal lengths, but score_func "
            "needs one column for each class. Convert y with "
            "sklearn.preprocessing.MultiLabelBinarizer().fit_transform(y)."
        )


def _are_missing(labels: np.ndarray) -> np.ndarray:
    if labels.dtype != object:
        return labels != labels
    return np.fromiter(map(is_missing, labels.flat), bool).reshape(labels.shape)


def check_score_func(score_func: object) -> None:
    """Raise an error unless `score_func` is a function or None."""
    if score_func is not None and not callable(score_func):
        raise ParameterError(
            "score_func must be a function, such as sklearn.feature_selection.chi2, or "
            f"None; got score_func={score_func!r:.80}."
        )


def _is_one_class_per_row(y: np.ndarray | csr_matrix) -> bool:
    return y.ndim == 1 and type_of_target(y) in ("binary", "multiclass")


def _best_columns(
    score_func: ScoreFunction, X: csr_matrix, y: np.ndarray | csr_matrix, k: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the k best columns, and the scores of all."""
    selector = SelectKBest(score_func, k=k).fit(X, y)
    if selector.scores_.shape != (X.shape[1],):
        raise ValueError(
            f"score_func must return one score for each of the {X.shape[1]:,} terms, "
            "as an array or as a pair (scores, p-values); its scores have shape "
            f"{selector.scores_.shape}."
        )
    return selector.get_support(indices=True), selector.scores_


def _best_by_chi2(
    X: csr_matrix, y: np.ndarray, k: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the same columns as ``_best_columns(chi2, X, y, k)``, but faster.

    k must be less than the number of columns. scikit-learn's `chi2` takes as long as
    the rest of a fit. So we first compute cheap lower and upper bounds on each column's
    score. Those show that nearly every column is certainly in or certainly out. We call
    `chi2` only on the few columns that remain undecided, and return only their scores.
    """
    lower, upper = _chi2_bounds(X, y)
    is_kept = lower > np.partition(upper, -k - 1)[-k - 1]
    scores = np.empty(0)
    if n_places := k - int(is_kept.sum()):
        close = np.flatnonzero(~is_kept & (upper >= np.partition(lower, -k)[-k]))
        best, scores = _best_columns(chi2, X[:, close], y, n_places)
        is_kept[close[best]] = True
    return np.flatnonzero(is_kept), scores


def _chi2_bounds(X: csr_matrix, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return lower and upper bounds on the `chi2` score of each column.

    Every column must have a positive sum. Pearson's statistic is ``sum(observed**2 /
    expected) - total``, summed over the classes. The expected value for a class is its
    share of the rows times the column's total.
    """
    n_rows, n_columns = X.shape
    _, classes, sizes = np.unique(y, return_inverse=True, return_counts=True)
    totals, squares = np.zeros(n_columns), np.zeros(n_columns)
    for rows in np.split(np.argsort(classes, kind="stable"), np.cumsum(sizes)[:-1]):
        observed = np.ones(len(rows)) @ X[rows]
        totals += observed
        observed *= observed
        observed *= n_rows / len(rows)
        squares += observed
    squares /= totals
    # Bound how far our score can be from scikit-learn's. Rounding changes a sum of n
    # positive numbers by at most n * eps / 2 of its size. Each score combines a few
    # such sums, so we allow 32 times that relative error, which is a generous margin.
    error = squares * (16 * n_rows * float(np.finfo(X.dtype).eps))
    scores = squares - totals
    return scores - error, scores + error
