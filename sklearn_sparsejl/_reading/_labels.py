"""Turns one cell of a table or a dict into a number, or into text labels.

docs/hash_format.md specifies the text of the labels.
"""

import math
import re
from collections.abc import Mapping
from datetime import date, datetime, time, timedelta, timezone, tzinfo
from decimal import Decimal
from enum import Enum
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ._missing import is_missing

EPOCH = datetime(1970, 1, 1)
ATTOSECONDS = {
    unit: 1000**power
    for power, unit in enumerate(["as", "fs", "ps", "ns", "us", "ms", "s"])
}
ATTOSECONDS |= {"m": 60 * 10**18, "h": 3600 * 10**18, "D": 86_400 * 10**18}
ATTOSECONDS["W"] = 7 * ATTOSECONDS["D"]
# The calendar repeats every 400 years. So a time outside the range of Python's datetime
# can be shifted into that range by whole cycles, and keep its month, day and hour.
CYCLE = 146_097 * 86_400 * 10**9
FIRST_MOMENT, LAST_MOMENT = -4 * CYCLE, 19 * CYCLE  # the years 370 and 9570
BYTES = (bytes, bytearray, memoryview)
ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")
NUMBERS = (float, int, np.bool_, Decimal, Real)


# The kinds of cell. These strings appear in warnings, and fitted hashers store them.
NUMBER, TEXT, CATEGORY, LIST, BINARY = "numbers", "text", "categories", "lists", "bytes"
DATE, TIME_OF_DAY, DURATION = "dates", "times of day", "durations"
TIMESTAMP, ZONED_TIMESTAMP = "timestamps", "timestamps with a time zone"
TIME_KINDS = frozenset({DATE, TIME_OF_DAY, DURATION, TIMESTAMP, ZONED_TIMESTAMP})


class Role(NamedTuple):
    """Says how the hasher reads the cells of one column."""

    #: Whether a number is a feature's value. If not, 7 becomes the label "column=7".
    takes_numbers: bool = True
    #: Whether the hasher's `categorical` parameter includes the column
    is_categorical: bool = False
    #: Whether a string enum is labelled by its value, such as "red". If not, it is
    #: labelled by str(), such as "Color.RED".
    enums_as_text: bool = False


AS_LABEL = Role(takes_numbers=False)
Reading = float | list[str]  # a cell's value, or its labels


class CellError(ValueError, TypeError):
    """A cell that cannot be hashed."""

    row: int | None = None  # the cell's position within its batch, if known

    def at(self, name: object, position: int) -> "CellError":
        """Return a copy of the error that names the feature and the sample."""
        return CellError(f"Feature {name!r:.80} of sample {position} {self}")


def is_number_type(cls: type) -> bool:
    """Whether a type is numeric. timedelta64 is not, although it is a NumPy integer."""
    return issubclass(cls, NUMBERS) and not issubclass(cls, np.timedelta64)


def is_collection_type(cls: type) -> bool:
    """Whether a type is a collection of items. Strings, bytes and enums are not."""
    return hasattr(cls, "__iter__") and not issubclass(cls, (str, *BYTES, Enum))


def kind_of(cell: Any) -> str:
    """Return the kind, such as NUMBER or TEXT, of a cell that is not missing."""
    if isinstance(cell, np.ndarray) and not cell.ndim:
        cell = cell[()]
    if is_number_type(type(cell)):
        return NUMBER
    if isinstance(cell, (datetime, np.datetime64)):
        return TIMESTAMP if getattr(cell, "tzinfo", None) is None else ZONED_TIMESTAMP
    for types, kind in [
        (date, DATE),
        (time, TIME_OF_DAY),
        ((timedelta, np.timedelta64), DURATION),
        (BYTES, BINARY),
    ]:
        if isinstance(cell, types):  # type: ignore[arg-type]
            return kind
    return LIST if is_collection_type(type(cell)) else TEXT


def read_cell(cell: Any, role: Role) -> Reading:
    """Return a cell's numeric value, or its labels. A missing cell has no labels.

    This is the rule for every cell. The kernels' `read_plain`, and the columns of one
    type, are shortcuts that must agree with it.
    """
    if isinstance(cell, np.ndarray) and not cell.ndim:
        cell = cell[()]
    if is_missing(cell):
        return []
    if is_collection_type(type(cell)):
        return _item_labels(cell, role)
    if role.takes_numbers and is_number_type(type(cell)):
        try:
            return float(cell)
        except OverflowError:
            return math.inf
    return [label_of(cell, role)]


def _item_labels(cell: Any, role: Role) -> list[str]:
    if isinstance(cell, Mapping):
        raise CellError(
            f"is the mapping {cell!r:.80}. Give each of its keys a column of its own."
        )
    labels = []
    for item in cell:
        if is_missing(item):
            continue
        if is_collection_type(type(item)):
            raise CellError(
                f"has the nested list {item!r:.80}. Flatten it or, for a lone column "
                "of (feature, value) pairs, set input_type='pair'."
            )
        if not role.is_categorical and _is_fraction(item):
            raise CellError(
                f"is a list with the number {item}, but the items of a list are "
                "labels. Give each value a column of its own, or name this column in "
                "categorical."
            )
        labels.append(label_of(item, role))
    return labels


def _is_fraction(item: Any) -> bool:
    if isinstance(item, (str, int)) or not is_number_type(type(item)):
        return False
    return not float(item).is_integer()


def label_of(cell: Any, role: Role = AS_LABEL) -> str:
    """Return the text under which a cell is hashed.

    The text does not depend on which library stores the cell, or on the other cells.
    """
    if role.enums_as_text and isinstance(cell, Enum) and isinstance(cell, str):
        return str.__str__(cell)
    if isinstance(cell, (str, int)):
        return str(cell)
    if isinstance(cell, (float, np.floating)):
        # Write 3.0 as "3". One missing cell turns a whole column of integers into
        # floats, and that must not change the labels of the other cells.
        number = float(cell)
        return str(int(number) if number.is_integer() else number)
    if isinstance(cell, Decimal) and role.is_categorical:
        digits = f"{cell:f}" if cell else "0"
        return digits.rstrip("0").rstrip(".") if "." in digits else digits
    if isinstance(cell, BYTES):
        return bytes(cell).decode("utf-8", "backslashreplace")
    if isinstance(cell, np.datetime64):
        return moment_text(count_nanoseconds(cell))
    if isinstance(cell, np.timedelta64):
        return duration_text(count_nanoseconds(cell))
    if isinstance(cell, timedelta):
        # pandas' Timedelta is a subclass of timedelta. In pandas 2, it may leave
        # timedelta's own fields at zero, so convert it through NumPy.
        if hasattr(cell, "to_timedelta64"):
            return label_of(cell.to_timedelta64())
        return timedelta.__str__(cell)
    if _has_unstable_text(cell):
        return moment_text(count_nanoseconds(cell.to_datetime64()), cell.tzinfo)
    text = str(cell)
    if ADDRESS.search(text) or (isinstance(cell, frozenset) and len(cell) > 1):
        raise CellError(
            f"is {text:.80}, an object with no stable text: it would hash differently "
            "in every process. Convert it to a string, or drop the column."
        )
    return text


def _has_unstable_text(cell: Any) -> bool:
    """Whether a cell is a pandas Timestamp whose str() may differ between releases."""
    return (
        isinstance(cell, datetime)
        and hasattr(cell, "nanosecond")
        and bool(cell.nanosecond or not 1000 <= cell.year <= 9999)
    )


def count_nanoseconds(moment: np.datetime64 | np.timedelta64) -> int:
    """Convert a NumPy date or duration to whole nanoseconds, as an int of any size."""
    unit, step = np.datetime_data(moment.dtype)
    if unit not in ATTOSECONDS:
        if moment.dtype.kind == "m":
            raise CellError(
                f"is {moment!r}, which has no fixed length. Convert it to days."
            )
        return count_nanoseconds(moment.astype("M8[D]"))
    return int(moment.astype(np.int64)) * step * ATTOSECONDS[unit] // 10**9


def moment_text(nanoseconds: int, zone: tzinfo | None = None) -> str:
    """Format nanoseconds since 1970 as ``str`` formats a datetime.

    Three more decimals are added if the time is not a whole number of microseconds.
    """
    n_cycles = (nanoseconds - min(max(nanoseconds, FIRST_MOMENT), LAST_MOMENT)) // CYCLE
    microseconds, rest = divmod(nanoseconds - n_cycles * CYCLE, 1000)
    moment = EPOCH + timedelta(microseconds=microseconds)
    if zone:
        moment = moment.replace(tzinfo=timezone.utc).astimezone(zone)
    text = moment.isoformat(" ", "microseconds" if rest else "auto")
    if rest:
        text = f"{text[:26]}{rest:03}{text[26:]}"
    return f"{moment.year + 400 * n_cycles:04}{text[4:]}" if n_cycles else text


def duration_text(nanoseconds: int) -> str:
    """Format a number of nanoseconds as ``str`` formats a timedelta."""
    try:
        return str(timedelta(microseconds=nanoseconds // 1000))
    except OverflowError:
        raise CellError(
            "is a duration of a billion days or more. Check its unit, or convert the "
            "column to text."
        ) from None
