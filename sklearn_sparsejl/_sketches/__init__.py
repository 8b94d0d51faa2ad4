"""Sketches that combine rows: of a matrix at hand, or of a stream of updates."""

from ._rows import sketch_rows
from ._stream import StreamSketch

__all__ = ["StreamSketch", "sketch_rows"]
