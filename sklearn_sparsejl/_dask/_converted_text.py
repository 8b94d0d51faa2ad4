"""Tells real text from objects that Dask turns into text, in pandas frames."""

import ast
import re
from collections.abc import Collection, Iterable
from datetime import date, time
from pathlib import PurePath
from typing import Any
from uuid import UUID

from .._reading import is_missing

# Cells of these types give the same features after Dask has turned them into text.
AS_GOOD_AS_TEXT = (str, date, time, PurePath, UUID)
SAMPLED_CELLS = 32
MAX_PARSED_LENGTH = 10_000
PRINTED_ARRAY = re.compile(r"\['[^'\\]*'(\s+'[^'\\]*')+\]")
REMEDY = (
    "Build the collection under dask.config.set({'dataframe.convert-string': False})"
)


def text_columns(frame: Any) -> list[Any]:
    """The names of the columns that have one of pandas' string types."""
    return [name for name, column in _columns(frame) if column.dtype.type is str]


def describe_objects(frame: Any, names: Collection[Any]) -> str | None:
    """Say which of these columns has objects that its conversion to text will spoil."""
    for name, column in _columns(frame):
        if name not in names or column.dtype != object:
            continue
        cells = column.to_numpy()
        if all(issubclass(cls, AS_GOOD_AS_TEXT) for cls in set(map(type, cells))):
            continue
        for cell in cells:
            if not (isinstance(cell, AS_GOOD_AS_TEXT) or is_missing(cell)):
                return (
                    f"Column {name!r} has cells of type {type(cell).__name__}, which "
                    f"Dask turns into text, so the result may not be the local one. "
                    f"{REMEDY}, or give the column a type other than object."
                )
    return None


def describe_printed_objects(frame: Any, names: Collection[Any]) -> str | None:
    """Say which of these columns seems to have been converted already.

    Only containers show. The text of a number or a flag is common in real text too.
    """
    for name, column in _columns(frame):
        if name in names and column.dtype.name == "string":  # the type Dask gives
            cells = column.dropna().iloc[:SAMPLED_CELLS].tolist()
            cells = [cell for cell in cells if len(cell) <= MAX_PARSED_LENGTH]
            if cells and all(map(_is_printed_container, cells)):
                return (
                    f"Column {name!r} has text such as {cells[0]!r:.80}, which Dask "
                    f"seems to have made of lists or dicts. If so, the result is not "
                    f"the local one. {REMEDY}."
                )
    return None


def refuse_text_columns(frame: Any) -> None:
    """Refuse to project text, which may have been numbers in a column of objects."""
    if names := text_columns(frame):
        raise ValueError(
            f"This estimator takes numbers, but the columns {names!r:.200} hold text. "
            "Dask's dataframe.convert-string makes text of any column of objects. "
            "Convert them to a numeric type before Dask reads them, or drop them."
        )


def _columns(frame: Any) -> Iterable[tuple[Any, Any]]:
    return frame.items() if frame.ndim == 2 else [(frame.name, frame)]


def _is_printed_container(text: str) -> bool:
    """Whether text is exactly what Python or NumPy prints for a container."""
    if not text.startswith(("[", "(", "{")):
        return False
    if PRINTED_ARRAY.fullmatch(text):
        return True
    try:
        value = ast.literal_eval(text)
    except (MemoryError, RecursionError, SyntaxError, TypeError, ValueError):
        return False
    return isinstance(value, set) or (
        isinstance(value, (list, tuple, dict)) and repr(value) == text
    )
