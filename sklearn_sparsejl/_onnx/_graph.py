"""Adds ONNX nodes to a model, and describes an estimator's input tensors."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from onnx import TensorProto, helper, numpy_helper
from sklearn.base import BaseEstimator

from .._maps import FeatureMap
from ._skl2onnx import Container, Scope, Variable

MIN_OPSET = 13
OPSETS = {
    "ScatterElements": 16,
    "RegexFullMatch": 20,
    "StringConcat": 20,
    "StringSplit": 20,
}
DOMAINS = {
    "LabelEncoder": ("ai.onnx.ml", 2),
    "MurmurHash3": ("com.microsoft", 1),
    "Tokenizer": ("com.microsoft", 1),
}
END = np.iinfo(np.int64).max


def refusal(estimator: BaseEstimator, reason: str) -> ValueError:
    """Return the error for a failed export. `reason` should also say what to change."""
    return ValueError(
        f"This {type(estimator).__name__} cannot be exported to ONNX: {reason}"
    )


class Input(NamedTuple):
    """A tensor that an estimator reads. Strings have the dtype object."""

    name: str
    declared_name: str
    dtype: np.dtype
    shape: tuple[int | None, ...]

    @classmethod
    def of(cls, variable: Variable, estimator: BaseEstimator) -> "Input":
        """Build an `Input` from the skl2onnx variable that stands for the tensor."""
        onnx_type = variable.type.to_onnx_type()
        if not onnx_type.HasField("tensor_type"):
            raise refusal(
                estimator,
                f"its input {variable.raw_name!r} is a {type(variable.type).__name__}. "
                "Declare it as a tensor.",
            )
        dtype = helper.tensor_dtype_to_np_dtype(onnx_type.tensor_type.elem_type)
        sizes = variable.type.shape or ()
        shape = tuple(
            int(n) if isinstance(n, int | np.integer) else None for n in sizes
        )
        return cls(variable.full_name, variable.raw_name, np.dtype(dtype), shape)

    @property
    def is_text(self) -> bool:
        """Whether the tensor holds strings."""
        return self.dtype.kind == "O"

    @property
    def width(self) -> int | None:
        """The tensor's number of columns, or None if the model does not declare it."""
        if len(self.shape) == 1:
            return 1
        return self.shape[1] if len(self.shape) == 2 else None


def number_type(inputs: list[Input]) -> np.dtype:
    """Return the common dtype of the numeric inputs, or float64 if there are none."""
    dtypes = [tensor.dtype for tensor in inputs if not tensor.is_text]
    return np.result_type(*dtypes) if dtypes else np.dtype(float)


def sample_output(feature_map: FeatureMap, inputs: list[Input]) -> tuple[np.dtype, int]:
    """Return the dtype and width of the output of a hasher or a vectorizer."""
    width, dtype, _ = feature_map.output_for(None, is_sparse=False)
    return dtype if dtype.char in "fd" else np.dtype(np.int64), width


def in_fitted_order(estimator: BaseEstimator, inputs: list[Input]) -> list[Input]:
    """Sort the inputs into the order of the fitted columns, if their names match."""
    names = list(getattr(estimator, "feature_names_in_", ()))
    by_name = {tensor.declared_name: tensor for tensor in inputs}
    if len(inputs) == len(names) and by_name.keys() == set(names):
        return [by_name[name] for name in names]
    return inputs


class Graph:
    """Adds the nodes of one estimator to a model.

    The methods take and return tensors by their names, which are strings.
    """

    def __init__(
        self, scope: Scope, container: Container, estimator: BaseEstimator
    ) -> None:
        self._scope, self._container, self._estimator = scope, container, estimator
        self._needed_opset = MIN_OPSET, "its operators"

    def refusal(self, reason: str) -> ValueError:
        """Return the error that says why this estimator cannot be exported."""
        return refusal(self._estimator, reason)

    def check_opset(self) -> None:
        """Raise an error if the target opset is too low for the nodes that were added.

        Call this after the last node, so that the error names an opset that is high
        enough for all of them.
        """
        opset, (needed, reason) = self._container.target_opset, self._needed_opset
        if opset < needed:
            raise self.refusal(
                f"it needs opset {needed} for {reason}, but target_opset={opset}. "
                "Raise target_opset, or leave it out."
            )

    def unique_name(self, seed: str) -> str:
        """Return a tensor name that is not yet used in the model."""
        return self._scope.get_unique_variable_name(seed)

    def constant(self, values: ArrayLike, dtype: DTypeLike = np.int64) -> str:
        """Store numbers in the model."""
        name = self.unique_name("constant")
        tensor = numpy_helper.from_array(np.asarray(values, dtype))
        self._container.add_initializer(name, tensor.data_type, tensor.dims, tensor)
        return name

    def text(self, value: str) -> str:
        """Store a string in the model, as a tensor of shape (1, 1)."""
        name = self.unique_name("text")
        content = [value.encode()]
        self._container.add_initializer(name, TensorProto.STRING, [1, 1], content)
        return name

    def add(self, op_type: str, *inputs: str, **attributes: object) -> str:
        """Add a node with one output."""
        return self.add_with_outputs(1, op_type, *inputs, **attributes)[0]

    def add_with_outputs(
        self, n_outputs: int, op_type: str, *inputs: str, **attributes: object
    ) -> list[str]:
        """Add a node with several outputs."""
        outputs = [self.unique_name(op_type.lower()) for _ in range(n_outputs)]
        if OPSETS.get(op_type, 0) > self._needed_opset[0]:
            self._needed_opset = OPSETS[op_type], op_type
        if self._needed_opset[0] > self._container.target_opset:
            return outputs  # skip the node, as check_opset will raise an error
        domain, version = DOMAINS.get(op_type, ("", None))
        self._container.add_node(
            op_type,
            list(inputs),
            outputs,
            op_domain=domain,
            op_version=version,
            name=self._scope.get_unique_operator_name(op_type),
            **attributes,
        )
        return outputs

    def cast(self, tensor: str, dtype: DTypeLike) -> str:
        """Add nodes that compute ``tensor.astype(dtype)``."""
        to = helper.np_dtype_to_tensor_dtype(np.dtype(dtype))
        return self.add("Cast", tensor, to=to)

    def reshape(self, tensor: str, *shape: int) -> str:
        """Reshape a tensor. In ONNX, a size of 0 leaves that axis unchanged."""
        return self.add("Reshape", tensor, self.constant(shape))

    def as_matrix(self, tensor: str) -> str:
        """Flatten all axes but the first. Unlike a reshape, this works with no rows."""
        return self.add("Flatten", tensor, axis=1)

    def columns(self, tensor: str, start: int, stop: int = END) -> str:
        """Add nodes that compute ``tensor[:, start:stop]``."""
        bounds = (self.constant([n]) for n in (start, stop, 1))
        return self.add("Slice", tensor, *bounds)

    def hstack(self, tensors: list[str]) -> str:
        """Add nodes that compute ``np.hstack(tensors)``."""
        return tensors[0] if len(tensors) == 1 else self.add("Concat", *tensors, axis=1)

    def join(self, first: str, *others: str) -> str:
        """Concatenate strings cell by cell, with broadcasting."""
        for other in others:
            first = self.add("StringConcat", first, other)
        return first

    def look_up(self, strings: str, numbers: dict[str, int], default: int) -> str:
        """Compute ``numbers.get(string, default)`` for each cell.

        `numbers` must not be empty.
        """
        keys, values = list(numbers), list(numbers.values())
        return self.add(
            "LabelEncoder",
            strings,
            keys_strings=keys,
            values_int64s=values,
            default_int64=default,
        )

    def full(self, shape: str, value: float, dtype: DTypeLike) -> str:
        """Compute ``np.full(shape, value, dtype)``, where `shape` is a tensor."""
        fill = numpy_helper.from_array(np.array([value], dtype))
        return self.add("ConstantOfShape", shape, value=fill)

    def shape_of_rows(self, tensor: str, width: int) -> str:
        """Return a tensor that holds the shape ``(len(tensor), width)``."""
        n_rows = self.add("Gather", self.add("Shape", tensor), self.constant([0]))
        return self.add("Concat", n_rows, self.constant([width]), axis=0)

    def bincount(self, indices: str, weights: str, width: int, dtype: DTypeLike) -> str:
        """Compute ``np.bincount(indices[i], weights[i], width)`` for each row i."""
        zeros = self.full(self.shape_of_rows(indices, width), 0, dtype)
        return self.add(
            "ScatterElements", zeros, indices, weights, axis=1, reduction="add"
        )
