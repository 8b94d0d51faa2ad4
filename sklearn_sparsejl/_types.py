"""The types of public parameters and results."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal, NoReturn, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Auto: TypeAlias = Literal["auto"]
Construction: TypeAlias = Literal["block", "uniform", "independent"]
DistinctRowConstruction: TypeAlias = Literal["block", "uniform"]
Kind: TypeAlias = Literal["pairs", "norms"]
Average: TypeAlias = Literal["mean", "median"]
InputType: TypeAlias = Literal["dict", "pair", "string"]
TextInput: TypeAlias = Literal["content", "filename", "file"]
DecodeError: TypeAlias = Literal["strict", "ignore", "replace"]
Accents: TypeAlias = Literal["ascii", "unicode"]
AnalyzerName: TypeAlias = Literal["word", "char", "char_wb"]
Norm: TypeAlias = Literal["l1", "l2"]
Missing: TypeAlias = Literal["error", "empty"]

Seed: TypeAlias = int | np.integer | np.random.RandomState | np.random.Generator | None

ScipyMatrix: TypeAlias = sparse.sparray | sparse.spmatrix
ArrayOrSparse: TypeAlias = np.ndarray | ScipyMatrix
FloatArray: TypeAlias = NDArray[np.floating[Any]]
Names: TypeAlias = NDArray[Any]
# A custom analyzer may give features that are not strings.
Ranking: TypeAlias = list[tuple[str | Any, float]]

DenseInput: TypeAlias = NDArray[Any] | Sequence[Any]
Vector: TypeAlias = np.ndarray[tuple[int], Any] | Sequence[float]
Rows: TypeAlias = np.ndarray[tuple[int, int], Any] | Sequence[Sequence[float]]
# This type lets an overload match only arrays whose shape the type checker does not
# know. An unknown shape matches anything, but no known shape matches a tuple of
# NoReturn.
UnknownShape: TypeAlias = np.ndarray[tuple[NoReturn, NoReturn, NoReturn], Any]


class SparseInput(Protocol):
    """Matches SciPy's sparse matrices and arrays.

    We use a protocol because, without scipy-stubs, a type checker treats SciPy's own
    classes as Any. An overload that named them would then match every input.
    """

    def tocsr(self) -> Any: ...

    def count_nonzero(self) -> Any: ...


# Result is an estimator's output type, which depends on dense_output. It is Any unless
# the type checker has seen the call to the constructor.
if TYPE_CHECKING:
    from typing import Generic as Generic

    from typing_extensions import TypeVar

    Result = TypeVar("Result", default=Any)
else:
    from types import GenericAlias
    from typing import TypeVar

    Result = TypeVar("Result")

    class Generic:
        """A run-time stand-in for ``typing.Generic``.

        If our estimators inherited from ``typing.Generic``, a user's subclass that also
        inherits from it could have no valid method resolution order.
        """

        __class_getitem__ = classmethod(GenericAlias)
