"""Finds the columns of a pandas frame whose objects Dask turns into strings."""

import ast
import re
from collections.abc import Collection, Hashable, Iterable
from datetime import date, time
from pathlib import PurePath
from typing import TYPE_CHECKING, TypeAlias
from uuid import UUID

from .._reading import is_missing

if TYPE_CHECKING:
    import pandas as pd  # type: ignore[import-untyped, unused-ignore]

Frame: TypeAlias = "pd.DataFrame | pd.Series"

# Cells of these types give the same features after Dask has turned them into text.
AS_GOOD_AS_TEXT = (str, date, time, PurePath, UUID)
SAMPLED_CELLS = 32
MAX_PARSED_LENGTH = 10_000
PRINTED_ARRAY = re.compile(r"\['[^'\\]*'(\s+'[^'\\]*')+\]")
REMEDY = (
    "Build the collection under dask.config.set({'dataframe.convert-string': False})"
)


def text_columns(frame: Frame) -> list[Hashable]:
    """The names of the columns that have one of pandas' string types."""
    return [name for name, column in _columns(frame) if column.dtype.type is str]


def describe_objects(frame: Frame, names: Collection[Hashable]) -> str | None:
    """Return a warning if Dask would change the features of a column in `names`.

    That happens if a cell holds an object, such as a list, whose string form gives
    different features from the object itself. Return None if no cell does.
    """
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
                    "Dask turns into text, so the result may differ from the result "
                    f"without Dask. {REMEDY}, or give the column a type other than "
                    "object."
                )
    return None


def describe_printed_objects(frame: Frame, names: Collection[Hashable]) -> str | None:
    """Return a warning if a column in `names` seems to hold printed lists or dicts.

    Printed numbers and booleans are not reported, because real text often has them too.
    """
    for name, column in _columns(frame):
        # Dask gives the columns that it converts the dtype "string".
        if name in names and column.dtype.name == "string":
            cells = column.dropna().iloc[:SAMPLED_CELLS].tolist()
            cells = [cell for cell in cells if len(cell) <= MAX_PARSED_LENGTH]
            if cells and all(map(_is_printed_container, cells)):
                return (
                    f"Column {name!r} has text such as {cells[0]!r:.80}, which Dask "
                    "seems to have made from lists or dicts. If so, the result differs "
                    f"from the result without Dask. {REMEDY}."
                )
    return None


def refuse_text_columns(frame: Frame) -> None:
    """Refuse text columns, which Dask may have made from object columns of numbers."""
    if names := text_columns(frame):
        raise ValueError(
            f"This estimator takes numbers, but the columns {names!r:.200} hold text. "
            "Dask's dataframe.convert-string turns any column of objects into text. "
            "Convert them to a numeric type before Dask reads them, or drop them."
        )


def _columns(frame: Frame) -> Iterable[tuple[Hashable, "pd.Series"]]:
    return frame.items() if frame.ndim == 2 else [(frame.name, frame)]


def _is_printed_container(text: str) -> bool:
    """Whether text is a printed list, tuple, dict, set or NumPy array of strings."""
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
