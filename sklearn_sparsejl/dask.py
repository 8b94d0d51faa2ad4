"""Projections, feature hashing, tf-idf, the SVD and sketches of Dask collections.

A column of a hashed matrix depends only on the seed and its index, so a task carries a
few parameters and its block's offset. Fitted data, such as a vocabulary, is sent to
each worker once.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from ._maps import FeatureMap
from ._operator import Matrix
from ._types import Seed

try:
    import dask.array as da
    from dask.array.utils import meta_from_array
    from dask.delayed import Delayed, delayed
except ImportError as error:
    raise ImportError(
        f"sklearn_sparsejl.dask needs Dask, which could not be imported ({error}). "
        "Install it with `pip install 'sklearn-sparsejl[dask]'`."
    ) from error

from ._dask._conversions import watch_conversions
from ._dask._converted_text import refuse_text_columns
from ._dask._graphs import (
    combine_blocks,
    in_each_task,
    once_per_worker,
    split_rows,
    stack_rows,
    sum_shares,
    total_in_tree,
)
from ._dask._query_planning import ClassicArray, as_classic, refuse_query_planning
from ._dask._tasks import (
    Output,
    add_present,
    copy_for_workers,
    sketch_share,
    summarise_rows,
    transform_partition,
    transform_share,
)
from ._estimators import (
    SparseJLCountVectorizer,
    SparseJLTruncatedSVD,
    feature_map_of,
    fit_in_parts,
    has_feature_map,
)
from ._estimators._persistence import resolve_seed
from ._inheritance import has_own_transform
from ._operator import real_dtype
from ._operator_parameters import make_operator
from ._parameters import check_integer
from ._reading import REAL_KINDS, frame_dtype, is_dask, is_sparse, join_columns
from ._types import Construction

__all__ = ["fit", "sketch_rows", "transform"]

SPLIT_EVERY = 8

_Summary = TypeVar("_Summary")
_Learner = TypeVar("_Learner", bound=SparseJLCountVectorizer | SparseJLTruncatedSVD)


def fit(
    estimator: _Learner | None = None,
    collection: Any = None,
    *,
    split_every: int = SPLIT_EVERY,
    vectorizer: _Learner | None = None,
) -> _Learner:
    """Fit on a Dask collection: summarise each partition, and add those up in a tree.

    It computes at once, on Dask's current scheduler, and never gathers the rows. A
    vocabulary and its weights are exactly those of a local fit, pruning included. An
    SVD is as good as a local one. An exact SVD computes the collection twice, and an
    iterated one ``n_iter_ + 4`` times, so ``persist`` a collection that is costly to
    compute.

    Parameters
    ----------
    estimator : SparseJLCountVectorizer, SparseJLTfidfVectorizer or SparseJLTruncatedSVD
        It is fitted in place, and left as it was if the call fails.
    collection : Dask bag, Series, DataFrame or array
        One column of documents or, for the SVD, an array with dense or sparse blocks or
        a frame of numbers. Partitions may be empty.
    split_every : int, default=8
        How many partitions' summaries one task holds and adds.
    vectorizer : estimator
        Another name for `estimator`.

    Returns
    -------
    estimator : estimator
        The same object, fitted.

    Warns
    -----
    UserWarning
        If Dask's ``dataframe.convert-string`` has turned other objects into text.

    Examples
    --------
    >>> import dask.bag as db
    >>> from sklearn_sparsejl import SparseJLTfidfVectorizer
    >>> from sklearn_sparsejl.dask import fit
    >>> documents = db.from_sequence(["red fox", "grey owl", "red owl"], npartitions=3)
    >>> fit(SparseJLTfidfVectorizer(min_df=2), documents).vocabulary_
    {'owl': 0, 'red': 1}
    """
    fitted = vectorizer if estimator is None else estimator
    if not isinstance(fitted, (SparseJLCountVectorizer, SparseJLTruncatedSVD)):
        raise TypeError(
            "estimator must be a SparseJLCountVectorizer, SparseJLTfidfVectorizer or "
            f"SparseJLTruncatedSVD; got {type(fitted).__name__}. Hashers need no fit, "
            "and a projection's own fit takes a Dask array."
        )
    on_numbers = isinstance(fitted, SparseJLTruncatedSVD)
    collection = as_classic(collection)
    _check_collection(collection, "estimator.fit" if on_numbers else "vectorizer.fit")
    split_every = check_integer(split_every, "split_every", 2)
    if on_numbers:
        X, template = _as_numbers(collection)
        blocks, _ = split_rows(_with_whole_rows(X))
        fit_in_parts(fitted, partial(_total_of_rows, blocks, split_every), template)
    else:
        partitions, _ = split_rows(watch_conversions(collection))
        fit_in_parts(fitted, partial(total_in_tree, partitions, split_every))
    return fitted


def transform(estimator: BaseEstimator, collection: Any) -> da.Array:
    """Apply any estimator of this package to a Dask collection, lazily.

    Parameters
    ----------
    estimator : estimator
        Any of this package, fitted if it needs to be. It is copied, so later changes
        do not reach the result. Its `n_jobs` and ``set_output`` do not apply. A fitted
        vocabulary, or an SVD's components, go to each worker once.
    collection : Dask array, DataFrame, Series or bag
        For a projection or the SVD, an array of shape (n_samples, n_features) with
        dense or sparse blocks, chunked along either axis, or a frame of numbers. For a
        hasher or vectorizer, any collection whose partitions its ``transform`` takes.

    Returns
    -------
    X_new : Dask array of shape (n_samples, n_components)
        One block per chunk of rows, CSR where ``estimator.transform`` gives CSR. The
        number of rows is unknown (NaN) unless `collection` is an array that knows it.

    Warns
    -----
    UserWarning
        If Dask's ``dataframe.convert-string`` has turned other objects into text.

    Examples
    --------
    >>> import dask.array as da
    >>> import numpy as np
    >>> from sklearn_sparsejl import SparseJLProjection
    >>> from sklearn_sparsejl.dask import transform
    >>> X = da.ones((100, 5000), chunks=(50, 1000))
    >>> projection = SparseJLProjection(64, random_state=0).fit(X)
    >>> X_new = transform(projection, X)
    >>> X_new.chunks
    ((50, 50), (64,))
    >>> np.allclose(X_new.compute(), projection.transform(X.compute()))
    True
    """
    if not has_feature_map(estimator):
        raise TypeError(
            "estimator must be a projection, hasher, vectorizer or SVD of "
            f"sklearn_sparsejl; got {type(estimator).__name__}. For a Pipeline of "
            "them, call transform once per step."
        )
    refuse_query_planning("sklearn_sparsejl.dask.transform")
    _check_collection(collection, "estimator.transform")
    feature_map = feature_map_of(estimator).for_worker()
    apply = _transform_numbers if feature_map.takes_numbers else _transform_samples
    return apply(estimator, feature_map, collection)


def sketch_rows(
    array: da.Array,
    n_components: int,
    *,
    s: int = 1,
    construction: Construction = "block",
    random_state: Seed = None,
    split_every: int = SPLIT_EVERY,
) -> da.Array:
    """Compute ``S @ array`` lazily: sketch each block, and sum the sketches in a tree.

    Up to rounding, the result is that of :func:`sklearn_sparsejl.sketch_rows` with the
    same parameters, however the array is chunked.

    Parameters
    ----------
    array : Dask array of shape (n_rows, n_columns) or (n_rows,)
        Dense or sparse blocks, whose numbers of rows must be known.
    n_components : int
        Rows of the sketch.
    s : int, default=1
        Rows of the sketch that each row of the array is added to.
    construction : {"block", "uniform", "independent"}, default="block"
        As for :class:`~sklearn_sparsejl.SparseJLProjection`.
    random_state : int, RandomState, Generator or None, default=None
        Pass one integer to sketch several arrays with the same S. The seed is drawn by
        this call, so computing the result twice gives the same sketch.
    split_every : int, default=8
        How many sketches one task holds and adds.

    Returns
    -------
    sketch : Dask array of shape (n_components, n_columns) or (n_components,)
        Chunked along columns as `array` is, with CSR blocks for sparse ones.

    Examples
    --------
    >>> import dask.array as da
    >>> import numpy as np
    >>> from sklearn_sparsejl.dask import sketch_rows
    >>> A = da.random.default_rng(0).normal(size=(10_000, 2), chunks=(1000, 2))
    >>> b = A @ np.array([3.0, -1.0])
    >>> SA, Sb = da.compute(*(sketch_rows(M, 50, s=8, random_state=0) for M in (A, b)))
    >>> np.linalg.lstsq(SA, Sb, rcond=None)[0].round(6)
    array([ 3., -1.])
    """
    refuse_query_planning("sklearn_sparsejl.dask.sketch_rows")
    _check_array(array, "array", ndims=(1, 2), offset_axis=0)
    split_every = check_integer(split_every, "split_every", 2)
    operator = make_operator(n_components, s, resolve_seed(random_state), construction)
    has_sparse_blocks = array.ndim == 2 and is_sparse(meta_from_array(array))
    output = Output.current(real_dtype(array.dtype), has_sparse_blocks)
    sketch = partial(sketch_share, operator, output)
    meta = output.zeros(*[0] * array.ndim)
    return sum_shares(sketch, array, 0, operator.n_components, meta, split_every)


def _as_numbers(X: Any) -> tuple[da.Array, Any]:
    """Return X as a 2D Dask array, and an empty array or frame with X's columns."""
    frame = None
    if hasattr(X, "columns"):
        from dask.dataframe.utils import make_meta, meta_nonempty

        refuse_text_columns(frame := make_meta(X))
        dtype = frame_dtype(meta_nonempty(frame))
        # The frame's own to_dask_array fails if array.query-planning is on.
        partitions, lengths = split_rows(X.astype(dtype))
        blocks = list(map(delayed(np.asarray, pure=True), partitions))
        X = stack_rows(blocks, lengths, frame.shape[1], np.empty((0, 0), dtype))
    _check_array(X, "collection", ndims=(2,), offset_axis=1)
    return X, np.empty((0, X.shape[1]), bool) if frame is None else frame


def _with_whole_rows(X: da.Array) -> da.Array:
    return combine_blocks(join_columns, X, 1, X.numblocks[1], X.shape[1])


def _total_of_rows(
    blocks: Sequence[Delayed],
    group: int,
    summarise: Callable[[Matrix], _Summary],
    add: Callable[[list[_Summary]], _Summary],
    is_large: bool,
) -> _Summary:
    steps = partial(summarise_rows, summarise), partial(add_present, add)
    if (total := total_in_tree(blocks, group, *steps, is_large)) is None:
        raise ValueError("collection has no rows. Check the steps that filter it.")
    return total


def _transform_numbers(
    estimator: BaseEstimator, feature_map: FeatureMap, collection: Any
) -> da.Array:
    """Transform an array or a frame of numbers."""
    X, template = _as_numbers(collection)
    validate_data(estimator, template, reset=False, skip_check_array=True)
    has_sparse_blocks = is_sparse(meta_from_array(X))
    width, dtype, is_dense = feature_map.output_for(X.dtype, has_sparse_blocks)
    output = Output.current(dtype, not is_dense)
    if has_own_transform(estimator):
        transformer = copy_for_workers(estimator)
        rows = collection if hasattr(collection, "columns") else _with_whole_rows(X)
    elif feature_map.is_large:
        transformer, rows = feature_map, _with_whole_rows(X)
    else:
        X = X if feature_map.takes_column_ranges else _with_whole_rows(X)
        share = partial(transform_share, feature_map, output, width)
        return sum_shares(share, X, 1, width, output.zeros(0, 0), SPLIT_EVERY)
    work = partial(transform_partition, transformer, output, width)
    partitions, lengths = split_rows(rows)
    blocks = list(map(once_per_worker(work, "reduce"), partitions))
    return stack_rows(blocks, lengths, width, output.zeros(0, 0))


def _transform_samples(
    estimator: BaseEstimator, feature_map: FeatureMap, collection: Any
) -> da.Array:
    """Transform a collection of documents or records."""
    width, dtype, is_dense = feature_map.output_for(None, is_sparse=False)
    output = Output.current(dtype, not is_dense)
    is_replaced = has_own_transform(estimator)
    transformer = copy_for_workers(estimator) if is_replaced else feature_map
    work = partial(transform_partition, transformer, output, width)
    send = once_per_worker if feature_map.is_large else in_each_task
    partitions, lengths = split_rows(watch_conversions(collection))
    blocks = list(map(send(work, "vectorize"), partitions))
    return stack_rows(blocks, lengths, width, output.zeros(0, 0))


def _check_collection(collection: object, local_method: str) -> None:
    if not (is_dask(collection) and hasattr(collection, "to_delayed")):
        raise TypeError(
            "collection must be a Dask array, DataFrame, Series or bag; got "
            f"{type(collection).__name__}. For local data, call {local_method}."
        )


def _check_array(
    array: object, name: str, ndims: tuple[int, ...], offset_axis: int
) -> None:
    if not isinstance(array, ClassicArray):
        raise TypeError(
            f"{name} must be a Dask array of numbers; got {type(array).__name__}. "
            "Convert it with dask.array.from_array or its to_dask_array method, or "
            "vectorize it first if it holds documents."
        )
    if array.ndim not in ndims or array.dtype.kind not in REAL_KINDS or not array.size:
        allowed = " or ".join(f"{ndim}D" for ndim in ndims)
        raise ValueError(
            f"{name} must be a non-empty {allowed} array of real numbers; got shape "
            f"{array.shape} and dtype {array.dtype}. Reshape or convert it."
        )
    if np.isnan(array.shape[offset_axis]):
        raise ValueError(
            f"{name} has the unknown shape {array.shape}, but each block must know its "
            f"offset along axis {offset_axis}. Call {name}.compute_chunk_sizes() first."
        )
