"""The replacement for scikit-learn's FeatureHasher."""

from collections.abc import Sequence
from operator import attrgetter
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np
from numpy.typing import DTypeLike, NDArray
from scipy.sparse import csr_matrix
from sklearn.feature_extraction import FeatureHasher

from .._errors import ParameterError
from .._inheritance import overrides
from .._maps import RecordMap
from .._memo import memoised
from .._operator import FeatureHashing
from .._output import RowOutput
from .._parameters import check_choice
from .._reading import (
    Categorical,
    Interactions,
    RecordPlan,
    RecordReader,
    learn_schema,
    opened,
)
from .._types import (
    DistinctRowConstruction,
    Generic,
    InputType,
    Names,
    Result,
)
from ._docstrings import with_shared_entries
from ._signatures import HasherOptions
from ._stateless_hashing import HashingMixin

if TYPE_CHECKING:
    from typing_extensions import Self, Unpack

LEARNED = (
    "feature_names_in_",
    "n_features_in_",
    "label_columns_",
    "_schema",
    "_reads_tokens",
)
PARAMETERS = ("n_features", "dense_output", *HasherOptions.__annotations__)
_parameters_of = attrgetter(*PARAMETERS)


@with_shared_entries
class SparseJLHasher(HashingMixin, FeatureHasher, Generic[Result]):
    """Feature hashing with s outputs per feature: a faster ``FeatureHasher``.

    With the defaults, the output is that of
    :class:`sklearn.feature_extraction.FeatureHasher`. It needs no fitting. Fitted on a
    table, it remembers which columns hold labels, so that a record means the same when
    it later comes as a dict, an array, or a table with other types.

    Parameters
    ----------
    n_features : int, default=2**20
        Number of outputs, m.
    input_type : {"dict", "pair", "string"}, default="dict"
        What a sample is: a mapping from features to values (or a row with names, such
        as a namedtuple), an iterable of (feature, value) pairs, or an iterable of
        features with the value 1. A string value makes the feature ``"feature=value"``.
    dtype : numpy dtype, default=np.float64
        Type of the output.
    alternate_sign : bool, default=True
        Give features random signs, so that inner products are unbiased. With False,
        non-negative input gives non-negative output.
    $hashing_parameters
    categorical : list of column names, "all" or None, default=None
        Columns whose numbers are labels, such as postcodes. There 7, 7.0 and "7" are
        all the feature ``"column=7"``. Text, dates and categories are labels anyway.
    interactions : list of tuples of column names, "pairs" or None, default=None
        Crosses of columns to hash as well: their features joined by ``&``, with the
        product of their values. "pairs" is every two columns. A row may have up to
        2**20 of them.

    Attributes
    ----------
    feature_names_in_ : ndarray of shape (n_columns,)
        The names of the columns, as strings, if `fit` saw a table or a cursor.
    n_features_in_ : int
        Their number.
    label_columns_ : list of str
        Those that hold labels, by their types or by `categorical`.

    See Also
    --------
    SparseJLVectorizer : Hashes raw text.

    Examples
    --------
    >>> from sklearn_sparsejl import SparseJLHasher
    >>> samples = [{"city": "Oslo", "rooms": 3}, {"city": "Lima"}]
    >>> X = SparseJLHasher(n_features=1024, s=4).transform(samples)
    >>> X.shape
    (2, 1024)
    >>> abs(X[[1]].data)
    array([0.5, 0.5, 0.5, 0.5])
    >>> hasher = SparseJLHasher(categorical=["rooms"], interactions="pairs")
    >>> weights = hasher.feature_columns(["city=Oslo&rooms=3"]).toarray()[0]
    >>> hasher.explain(weights, samples, top=1)
    [('city=Oslo&rooms=3', 1.0)]
    """

    # Defaults, for a subclass whose __init__ does not set these attributes
    categorical: Any = None
    interactions: Any = None

    input_type: InputType
    feature_names_in_: Names
    n_features_in_: int
    label_columns_: list[str]

    @overload
    def __init__(
        self: "SparseJLHasher[csr_matrix]",
        n_features: int = ...,
        *,
        dense_output: Literal[False] = False,
        **options: "Unpack[HasherOptions]",
    ) -> None: ...
    @overload
    def __init__(
        self: "SparseJLHasher[NDArray[Any]]",
        n_features: int = ...,
        *,
        dense_output: Literal[True],
        **options: "Unpack[HasherOptions]",
    ) -> None: ...
    @overload
    def __init__(
        self: "SparseJLHasher[Any]",
        n_features: int = ...,
        *,
        dense_output: bool,
        **options: "Unpack[HasherOptions]",
    ) -> None: ...
    def __init__(
        self,
        n_features: int = 2**20,
        *,
        input_type: InputType = "dict",
        dtype: DTypeLike | None = np.float64,
        alternate_sign: bool = True,
        s: int = 1,
        construction: DistinctRowConstruction = "block",
        sign_consistent: bool = False,
        seed: int = 0,
        dense_output: bool = False,
        n_jobs: int | None = None,
        categorical: Sequence[str | int] | Literal["all"] | None = None,
        interactions: Sequence[Sequence[str | int]] | Literal["pairs"] | None = None,
    ) -> None:
        super().__init__(
            n_features,
            input_type=input_type,
            dtype=dtype,
            alternate_sign=alternate_sign,
        )
        self.s = s
        self.construction = construction
        self.sign_consistent = sign_consistent
        self.seed = seed
        self.dense_output = dense_output
        self.n_jobs = n_jobs
        self.categorical = categorical
        self.interactions = interactions

    def fit(self, X: Any = None, y: Any = None) -> "Self":
        """Check the parameters and, if X is a table, remember its schema.

        Parameters
        ----------
        X : object
            A table's names and types are noted; for a column of Python objects, the
            types of its cells, for which a Dask frame is computed. Of a cursor only the
            names are noted. A cursor or a generator stays unconsumed, and so does a
            stream that can tell its schema unopened; for any other there is a warning.
        y : object
            Ignored.

        Returns
        -------
        self : object
            This hasher.
        """
        self._learn(X, warn=True)
        return self

    def fit_transform(self, X: Any, y: Any = None, **fit_params: Any) -> Result:
        """Remember the schema of X, if it is a table, and hash it.

        Parameters
        ----------
        X : iterable of samples, table or database cursor
            As for :meth:`transform`. A stream is opened once.
        y : object
            Ignored.
        **fit_params : dict
            For the `fit` of a subclass.

        Returns
        -------
        X_new : {sparse matrix, ndarray} of shape (n_samples, n_features)
            As from :meth:`transform`.
        """
        if fit_params or overrides(self, SparseJLHasher, "fit", "transform"):
            return super().fit_transform(X, y, **fit_params)
        X = opened(X)
        self._learn(X, warn=False)  # transform will give the same warnings
        return self._feature_map().transform(X)  # type: ignore[return-value]

    def _learn(self, X: Any, warn: bool) -> None:
        self._validate_params()  # checks the constraints that a subclass declares
        plan = self._feature_map().plan
        reader = RecordReader(RecordPlan(None, plan.categorical, plan.interactions))
        schema, is_tokens = learn_schema(X, self.input_type, reader)
        if warn:
            reader.warn(stacklevel=3)
        for name in vars(self).keys() & LEARNED:
            delattr(self, name)
        if schema:
            self._schema = schema._asdict()  # a dict, so pickles name no private class
            self.feature_names_in_ = np.array(schema.names, dtype=object)
            self.n_features_in_ = len(schema.names)
            self.label_columns_ = self._feature_map().plan.label_columns()
        if is_tokens:
            self._reads_tokens = True

    def transform(self, raw_X: Any) -> Result:
        """Hash samples into a matrix.

        Parameters
        ----------
        raw_X : iterable of samples, table or database cursor
            Samples as `input_type` says, read once and in bounded batches. Each row of
            a cursor, or of a pandas, polars or Arrow table, is a sample: numbers are
            values, other cells become ``"column=label"``, one for each item of a list,
            and missing cells are left out. It may also be passed as ``X=``.

        Returns
        -------
        X_new : {sparse matrix, ndarray} of shape (n_samples, n_features)
            Canonical CSR, or an array with ``dense_output=True``.
        """
        return self._feature_map().transform(raw_X)  # type: ignore[return-value]

    def _feature_map(self) -> RecordMap:
        fitted = vars(self)
        schema, reads_tokens = fitted.get("_schema"), "_reads_tokens" in fitted
        return _remembered_map(schema, reads_tokens, _parameters_of(self))[0]

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({"categorical": None, "interactions": None, **state})


# This serves parameters that `_record_map` cannot remember, such as an array of names.
_record_plan = memoised(RecordPlan)


def _record_map(
    schema: dict[str, Any] | None, reads_tokens: bool, values: tuple[Any, ...]
) -> RecordMap:
    """Check the values of PARAMETERS, and return the feature map that they give."""
    hasher = SparseJLHasher(**dict(zip(PARAMETERS, values, strict=True)))
    check_choice(hasher.input_type, "input_type", ("dict", "pair", "string"))
    operator, dtype = hasher._check_hashing()
    interactions = _check_interactions(hasher.interactions)
    return RecordMap(
        FeatureHashing(operator, truncate=dtype.kind in "iu"),
        RowOutput(operator.n_components, dtype, hasher.dense_output),
        hasher.input_type,
        _record_plan(schema, _check_categorical(hasher.categorical), interactions),
        reads_tokens,
        n_jobs=hasher.n_jobs,
    )


# The lists of a fitted schema are never edited, and may be long, so they are known by
# their identity. The result holds on to them, so that nothing else can get their ids.
_remembered_map = memoised(
    lambda schema, *rest: (_record_map(schema, *rest), schema and dict(schema)),
    key_of=lambda schema, *rest: (schema and [*map(id, schema.values())], rest),
)


def _column_names(names: Any) -> tuple[str, ...] | None:
    """Return column names as strings, or None if `names` is not a list of names."""
    is_list = hasattr(names, "__len__") and np.iterable(names)
    if isinstance(names, (str, bytes)) or not is_list:
        return None
    are_names = all(
        isinstance(n, (str, int, np.integer)) and type(n) is not bool for n in names
    )
    return tuple(map(str, names)) if are_names else None


def _check_categorical(value: Any) -> Categorical:
    if value is None or (isinstance(value, str) and value == "all"):
        return None if value is None else True
    if (names := _column_names(value)) is None:
        raise ParameterError(
            "categorical must be a list of column names, 'all' or None; got "
            f"categorical={value!r:.200}. Put a lone name in a list."
        )
    return names


def _check_interactions(value: Any) -> Interactions:
    if value is None or (isinstance(value, str) and value == "pairs"):
        return value
    is_list = isinstance(value, (list, tuple, np.ndarray)) and np.iterable(value)
    # Refuse sets, which have no order. The order of the columns decides the names of
    # their interaction features.
    tuples = (
        [None if isinstance(x, (set, frozenset)) else _column_names(x) for x in value]
        if is_list
        else [None]
    )
    checked = tuple(names for names in tuples if names and len(names) > 1)
    if len(checked) < len(tuples):
        raise ParameterError(
            "interactions must be a list of tuples of two or more column names, such "
            "as [('city', 'hour')], 'pairs' or None; got "
            f"interactions={value!r:.200}."
        )
    return checked
