"""Converters for skl2onnx. Each builds our own output, or refuses."""

from ._registry import register_converters

__all__ = ["register_converters"]
