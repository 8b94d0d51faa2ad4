"""Sketches of the rows of a matrix, and sketches of a stream of updates."""

from ._rows import sketch_rows
from ._stream import StreamSketch

__all__ = ["StreamSketch", "sketch_rows"]
