"""Declarations that let type checkers infer an estimator's output type.

Each constructor has an overload for each value of `dense_output`. The overloads take
their other keywords from the TypedDicts here. tests/test_types.py checks that these
match the constructors' real parameters.
"""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypedDict, overload

from numpy.typing import DTypeLike

from .._types import (
    Accents,
    AnalyzerName,
    Auto,
    Construction,
    DecodeError,
    DistinctRowConstruction,
    InputType,
    Missing,
    Norm,
    Seed,
    TextInput,
)

if TYPE_CHECKING:
    from typing_extensions import Self


class TypedParametersMixin:
    """Adds type annotations to `get_params` and `set_params`. It has no behaviour.

    In a class's bases, put it before scikit-learn's class.
    """

    if TYPE_CHECKING:  # inherited from scikit-learn, which has no types

        def get_params(self, deep: bool = True) -> dict[str, Any]: ...

        # Setting dense_output can change the output type, so that overload returns Any.
        @overload
        def set_params(self, *, dense_output: bool, **params: Any) -> Any: ...
        @overload
        def set_params(self, **params: Any) -> Self: ...
        def set_params(self, **params: Any) -> Any: ...


class ProjectionOptions(TypedDict, total=False):
    eps: float
    delta: float | None
    independence: int | None
    compute_inverse_components: bool
    n_jobs: int | None
    random_state: Seed
    dtype: DTypeLike | None


class SparseJLOptions(ProjectionOptions, total=False):
    s: int | Auto
    density: float | Auto
    construction: Construction


class SignConsistentOptions(ProjectionOptions, total=False):
    s: int | Auto
    density: float | Auto
    construction: DistinctRowConstruction


class NamedColumnsOptions(TypedDict, total=False):
    dtype: DTypeLike | None
    construction: DistinctRowConstruction
    sign_consistent: bool
    seed: int
    n_jobs: int | None


class HasherOptions(NamedColumnsOptions, total=False):
    input_type: InputType
    alternate_sign: bool
    s: int
    categorical: Sequence[str | int] | Literal["all"] | None
    interactions: Sequence[Sequence[str | int]] | Literal["pairs"] | None


class TextOptions(TypedDict, total=False):
    input: TextInput
    encoding: str
    decode_error: DecodeError
    strip_accents: Accents | Callable[[str], str] | None
    lowercase: bool
    preprocessor: Callable[[Any], Any] | None
    tokenizer: Callable[[Any], Any] | None
    analyzer: AnalyzerName | Callable[[Any], Any]
    stop_words: Any
    token_pattern: str | None
    ngram_range: tuple[int, int]
    binary: bool
    dtype: DTypeLike | None


class VectorizerOptions(TextOptions, NamedColumnsOptions, total=False):
    norm: Norm | None
    missing: Missing
    n_features: int
    alternate_sign: bool
    s: int


class CountOptions(TextOptions, total=False):
    max_df: float
    min_df: float
    max_features: int | None
    vocabulary: Any


class TfidfOptions(CountOptions, NamedColumnsOptions, total=False):
    norm: Norm | None
    missing: Missing
    use_idf: bool
    smooth_idf: bool
    sublinear_tf: bool
    score_func: Callable[[Any, Any], Any] | None
    n_components: int | None
    s: int | Auto
