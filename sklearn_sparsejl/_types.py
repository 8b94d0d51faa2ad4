"""The types of public parameters and results."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal, NoReturn, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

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

FloatArray: TypeAlias = NDArray[np.floating[Any]]
Names: TypeAlias = NDArray[Any]
# A custom analyzer may give features that are not strings.
Ranking: TypeAlias = list[tuple[str | Any, float]]

DenseInput: TypeAlias = NDArray[Any] | Sequence[Any]
Vector: TypeAlias = np.ndarray[tuple[int], Any] | Sequence[float]
Rows: TypeAlias = np.ndarray[tuple[int, int], Any] | Sequence[Sequence[float]]
# No real shape fits, so this takes the arrays whose shape a checker does not know.
UnknownShape: TypeAlias = np.ndarray[tuple[NoReturn, NoReturn, NoReturn], Any]


class SparseInput(Protocol):
    """SciPy's sparse classes, which without scipy-stubs would match anything."""

    def tocsr(self) -> Any: ...

    def count_nonzero(self) -> Any: ...


# What an estimator gives where dense_output decides. Any, unless a checker saw it made.
if TYPE_CHECKING:
    from typing import Generic as Generic

    from typing_extensions import TypeVar

    Result = TypeVar("Result", default=Any)
else:
    from types import GenericAlias
    from typing import TypeVar

    Result = TypeVar("Result")

    class Generic:
        """typing's own, among our bases, would clash with it in a user's subclass."""

        __class_getitem__ = classmethod(GenericAlias)
