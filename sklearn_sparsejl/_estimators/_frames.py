"""Implements ``set_output`` for estimators whose output is usually sparse.

Under ``set_output(transform="pandas")``, scikit-learn raises an error if the output is
sparse. Its own hashers escape that error, because it applies only to estimators that
have ``get_feature_names_out``. Our hashers do have that method. So this module replaces
scikit-learn's wrapper with one that leaves sparse output alone, and turns only dense
output into a data frame.
"""

from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np
from sklearn import get_config
from sklearn.base import TransformerMixin

from ._signatures import TypedParametersMixin

if TYPE_CHECKING:
    from typing_extensions import Self


class FramesMixin(TypedParametersMixin):
    """Provides `set_output`. List it before ``TransformerMixin`` in the bases."""

    def __init_subclass__(cls, **options: Any) -> None:
        if not issubclass(cls, TransformerMixin):
            return super().__init_subclass__(**options)
        is_wrapped = options.pop("auto_wrap_output_keys", True) is not None
        super().__init_subclass__(auto_wrap_output_keys=None, **options)  # type: ignore[call-arg]
        for name in ("transform", "fit_transform"):
            if is_wrapped and name in vars(cls):
                setattr(cls, name, _frame_dense_output(getattr(cls, name)))

    @overload
    def set_output(self, *, transform: Literal["default"] | None = None) -> "Self": ...
    @overload
    def set_output(self, *, transform: Literal["pandas", "polars"]) -> Any: ...
    def set_output(self, *, transform: str | None = None) -> Any:
        """Choose the container of dense output. Sparse output stays sparse.

        Parameters
        ----------
        transform : {"default", "pandas", "polars"} or None, default=None
            None leaves the choice as it is.

        Returns
        -------
        self : object
            This estimator.
        """
        if transform is not None:  # sklearn.base.clone copies this attribute
            self._sklearn_output_config = {"transform": transform}
        return self


class _Framer(TransformerMixin):
    """Lets scikit-learn's own ``set_output`` turn an array into a data frame.

    Its `transform` just returns the array. scikit-learn then adds the estimator's
    column names and the index of the input.
    """

    def __init__(self, estimator: TransformerMixin, result: np.ndarray) -> None:
        self.get_feature_names_out = estimator.get_feature_names_out
        self.result = result

    def transform(self, X: Any) -> Any:
        return self.result


def _frame_dense_output(method: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(method)
    def wrapper(self: Any, *args: Any, **kwargs: Any) -> Any:
        # Accept the keyword X, even if the first parameter has another name.
        if not args and "X" in kwargs:
            args = (kwargs.pop("X"),)
        result = method(self, *args, **kwargs)
        if not isinstance(result, np.ndarray):
            return result
        container = getattr(self, "_sklearn_output_config", {}).get("transform")
        container = container or get_config()["transform_output"]
        if container == "default":
            return result
        X: Any = args[0] if args else kwargs.get("raw_documents", kwargs.get("raw_X"))
        if container == "pandas" and hasattr(type(X), "to_frame"):
            X = X.to_frame()  # scikit-learn 1.6 ignores the index of a Series
        return _Framer(self, result).set_output(transform=container).transform(X)

    return wrapper
