"""Projections, feature hashing and sketches of Dask collections.

A column of the matrix depends only on the seed and its index, so a task carries a few
parameters and its block's offset, and never a matrix.
"""

import copy
from collections.abc import Callable
from functools import partial, reduce
from itertools import accumulate
from operator import add
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from sklearn import config_context, get_config
from sklearn.utils.validation import check_is_fitted, validate_data

try:
    import dask.array as da
    from dask.base import is_dask_collection, tokenize
    from dask.delayed import delayed
    from dask.highlevelgraph import HighLevelGraph
except ImportError as error:
    raise ImportError(
        f"sklearn_sparsejl.dask needs Dask, which could not be imported ({error}). "
        "Install it with `pip install 'sklearn-sparsejl[dask]'`."
    ) from error

from ._estimators import FastJLProjection
from ._estimators._inheritance import shallow_copy
from ._estimators._named_columns import NamedColumnsMixin
from ._estimators._projection import HashedProjection
from ._operator import Csr, Operator, real_dtype
from ._operator_parameters import make_operator, resolve_seed
from ._output import as_output
from ._parameters import check_integer
from ._reading import REAL_KINDS, check_matrix, frame_dtype, is_sparse, join_columns
from ._sketches._rows import sketch_block

__all__ = ["sketch_rows", "transform"]

SPLIT_EVERY = 8


def transform(estimator: Any, collection: Any) -> Any:
    """Apply a projection or a feature hasher to a Dask collection, lazily.

    Parameters
    ----------
    estimator : estimator
        A fitted projection of this package, a :class:`~sklearn_sparsejl.SparseJLHasher`
        or a :class:`~sklearn_sparsejl.SparseJLVectorizer`. It is copied, so later
        changes do not reach the result. Its `n_jobs` and ``set_output`` do not apply.
    collection : Dask array, DataFrame, Series or bag
        For a projection, an array of shape (n_samples, n_features) with dense or sparse
        blocks, chunked along either axis, or a frame of numbers. For a hasher or
        vectorizer, any collection whose partitions its ``transform`` takes.

    Returns
    -------
    X_new : Dask array of shape (n_samples, n_components)
        One block per chunk of rows, CSR where ``estimator.transform`` gives CSR. The
        number of rows is unknown (NaN) unless `collection` is an array that knows it.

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
    if not isinstance(estimator, HashedProjection | NamedColumnsMixin):
        raise TypeError(
            "estimator must be a projection, hasher or vectorizer of sklearn_sparsejl; "
            f"got {type(estimator).__name__}. For a Pipeline of them, call transform "
            "once per step."
        )
    if not (is_dask_collection(collection) and hasattr(collection, "to_delayed")):
        raise TypeError(
            "collection must be a Dask array, DataFrame, Series or bag; got "
            f"{type(collection).__name__}. For local data, call estimator.transform."
        )
    if isinstance(estimator, HashedProjection):
        return _project(estimator, collection)
    return _hash(estimator, collection)


def sketch_rows(
    array: Any,
    n_components: int,
    *,
    s: int = 1,
    construction: str = "block",
    random_state: Any = None,
    split_every: int = SPLIT_EVERY,
) -> Any:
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
    _check_array(array, "array", ndims=(1, 2), offset_axis=0)
    split_every = check_integer(split_every, "split_every", 2)
    operator = make_operator(n_components, s, resolve_seed(random_state), construction)
    output = _Output.current(
        real_dtype(array.dtype), array.ndim == 2 and is_sparse(array._meta)
    )
    sketch = partial(_sketch_share, operator, output)
    return _sum_shares(sketch, array, 0, operator.n_components, output, split_every)


class _Output(NamedTuple):
    """What blocks a result has, and the scikit-learn settings that workers need."""

    dtype: np.dtype
    is_sparse: bool
    config: dict[str, Any]

    @classmethod
    def current(cls, dtype: np.dtype, is_sparse: bool) -> "_Output":
        config = get_config()
        names = ("assume_finite", "sparse_interface")
        return cls(dtype, is_sparse, {n: config[n] for n in names if n in config})

    def zeros(self, *shape: int) -> Any:
        if not self.is_sparse:
            return np.zeros(shape, self.dtype)
        with config_context(**self.config):
            return as_output(Csr.of(sparse.csr_matrix(shape, dtype=self.dtype)))


def _project(estimator: HashedProjection, X: Any) -> Any:
    check_is_fitted(estimator)
    if hasattr(X, "columns"):
        validate_data(estimator, X._meta, reset=False, skip_check_array=True)
        X = X.astype(frame_dtype(X._meta_nonempty)).to_dask_array()
        _check_array(X, "collection", ndims=(2,), offset_axis=1)
    else:
        _check_array(X, "collection", ndims=(2,), offset_axis=1)
        validate_data(estimator, X, reset=False, skip_check_array=True)

    projection = _snapshot(estimator)
    projection.random_state = projection.seed_
    stays_sparse = is_sparse(X._meta) and not projection.dense_output
    output = _Output.current(projection._dtype_for(X.dtype), stays_sparse)
    m = projection.n_components_
    if isinstance(projection, FastJLProjection):
        # The share of a column chunk would cost as much as transforming whole rows.
        X = _combine_blocks(join_columns, X, 1, X.numblocks[1], X.shape[1])
    project = partial(_project_share, projection, output)
    return _sum_shares(project, X, 1, m, output, SPLIT_EVERY)


def _hash(estimator: NamedColumnsMixin, collection: Any) -> Any:
    width, dtype = estimator._describe_output()
    output = _Output.current(dtype, not estimator.dense_output)

    if isinstance(collection, da.Array):
        whole_rows = collection.rechunk(dict.fromkeys(range(1, collection.ndim), -1))
        partitions, lengths = whole_rows.to_delayed().ravel(), whole_rows.chunks[0]
    else:
        partitions = collection.to_delayed()
        lengths = [np.nan] * len(partitions)
    work = partial(_hash_partition, _snapshot(estimator), output)
    task, meta = delayed(work, name=f"hash-{tokenize(work)}"), output.zeros(0, 0)
    return da.concatenate(
        [
            da.from_delayed(task(partition), (length, width), meta=meta)
            for partition, length in zip(partitions, lengths, strict=True)
        ]
    )


def _snapshot(estimator: Any) -> Any:
    """Copy an estimator, without what grows with its input or depends on the client."""
    light = shallow_copy(estimator)
    if isinstance(estimator, HashedProjection):
        for name in ("inverse_components_", "feature_names_in_"):
            vars(light).pop(name, None)
    for name, value in vars(light).items():
        if isinstance(value, (list, set, dict)):
            vars(light)[name] = copy.deepcopy(value)
    light.n_jobs = 1  # Dask has one task per core running already
    return light.set_output(transform="default")


def _check_array(array: Any, name: str, ndims: tuple, offset_axis: int) -> None:
    if not isinstance(array, da.Array):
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


def _sum_shares(
    share: Callable[..., Any],
    array: Any,
    axis: int,
    size: int,
    output: _Output,
    split_every: int,
) -> Any:
    """Sum ``share(block, offset)`` along `axis`, along which a share has `size`."""
    # Offsets go inside the tasks. As tasks of their own they would wait in the
    # scheduler's queue, while the blocks that need them fill the workers' memory.
    offsets = [0, *accumulate(map(int, array.chunks[axis]))]
    name = f"share-{tokenize(share, array)}"
    layer = {
        (name, *index): (
            partial(share, offset=offsets[index[axis]]),
            (array.name, *index),
        )
        for index in np.ndindex(array.numblocks)
    }
    shares = _as_array(name, layer, array, axis, size, output.zeros(*[0] * array.ndim))
    return _combine_blocks(_add_blocks, shares, axis, split_every, size)


def _combine_blocks(
    combine: Callable[[list], Any], array: Any, axis: int, group: int, size: int
) -> Any:
    """Merge `group` neighbours at a time, until one block of `size` spans `axis`.

    Dask's own reductions would stack and reshape blocks, which SciPy's do not allow.
    """
    while array.numblocks[axis] > 1:
        name = f"{combine.__name__.strip('_')}-{tokenize(array, axis, group)}"
        groups: dict[tuple, list] = {}
        for index in np.ndindex(array.numblocks):
            merged = (*index[:axis], index[axis] // group, *index[axis + 1 :])
            groups.setdefault((name, *merged), []).append((array.name, *index))
        layer = {key: (combine, members) for key, members in groups.items()}
        array = _as_array(name, layer, array, axis, size, array._meta)
    return array


def _as_array(
    name: str, layer: dict, source: Any, axis: int, size: int, meta: Any
) -> Any:
    """Wrap tasks on `source`, whose chunks they keep but for `size` along `axis`."""
    chunks = list(source.chunks)
    chunks[axis] = (size,) * len({key[1 + axis] for key in layer})
    graph = HighLevelGraph.from_collections(name, layer, [source])
    return da.Array(graph, name, tuple(chunks), meta=meta)


def _add_blocks(blocks: list) -> Any:
    return reduce(add, blocks)


def _project_share(
    projection: HashedProjection, output: _Output, block: Any, offset: int
) -> Any:
    if 0 in block.shape:
        return output.zeros(block.shape[0], projection.n_components_)
    with config_context(**output.config):
        matrix = check_matrix(block)
        # FastJLProjection takes no offset: its column chunks have been joined.
        return projection._project(matrix, **({"first_key": offset} if offset else {}))


def _sketch_share(operator: Operator, output: _Output, block: Any, offset: int) -> Any:
    if 0 in block.shape:
        return output.zeros(operator.n_components, *block.shape[1:])
    with config_context(**output.config):
        return sketch_block(operator, block, offset, 1)


def _hash_partition(hasher: Any, output: _Output, samples: Any) -> Any:
    if not hasattr(samples, "__len__"):
        samples = list(samples)
    if not len(samples):
        return output.zeros(0, hasher._describe_output()[0])
    with config_context(**output.config):
        return hasher.transform(samples)
