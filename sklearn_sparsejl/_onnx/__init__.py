"""Converters for skl2onnx. Each reproduces ``transform``, or raises ValueError."""

from ._registry import register_converters

__all__ = ["register_converters"]
