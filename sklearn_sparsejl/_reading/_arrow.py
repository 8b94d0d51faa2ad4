"""Reads Arrow columns directly from their buffers.

Offsets and indices are checked, because the library that wrote them may have a bug.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import timedelta, timezone, tzinfo
from decimal import Decimal
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Any
from uuid import UUID
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
from numpy.typing import DTypeLike

from .._kernels.arrow import (
    ArrowData,
    ArrowType,
    copy_run,
    copy_strings,
    copy_views,
    corrupt,
)
from .._kernels.strings import Strings
from .._kernels.tables import MISSING, Cells
from . import _labels
from ._columns import (
    Column,
    coded_cells,
    distinct_cells,
    number_cells,
    object_cells,
    text_cells,
)
from ._labels import CellError, Role, duration_text, moment_text

# The short strings below are the format strings of Arrow's C data interface.
NUMBERS = {
    code: np.dtype(name)
    for code, name in zip(
        "bcCsSiIlLefg",
        ["?", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f2", "f4", "f8"],
        strict=True,
    )
}
TEXT = ("u", "U", "vu")
BINARY = ("z", "Z", "vz")
VECTORS = ("+l", "+L", "+w")
LISTS = (*VECTORS, "+m")
WIDE_OFFSETS = ("U", "Z", "+L")
NANOSECONDS = {"D": 86_400 * 10**9, "s": 10**9, "m": 10**6, "u": 10**3, "n": 1}
TIMES = re.compile("t[dtsD][Dsmun]")
OTHER_TIMES = {
    "td": _labels.DATE,
    "tt": _labels.TIME_OF_DAY,
    "tD": _labels.DURATION,
    "ti": _labels.DURATION,
}
READABLE = {*NUMBERS, *TEXT, *BINARY, *LISTS, "+s", "n", "d", "w", "tin"}
READABLE_EXTENSIONS = ("", "arrow.uuid", "arrow.json")


def uneven_vectors() -> ValueError:
    """Return the error for a column of lists that do not form a matrix."""
    return ValueError(
        "A column holds lists of numbers, but they differ in length or some are "
        "missing. Give every row a list of the same length."
    )


def is_readable(kind: ArrowType) -> bool:
    """Whether ArrowColumn can read this Arrow type, and all the types nested in it."""
    layout = kind.format.partition(":")[0]
    return (
        (layout in READABLE or bool(TIMES.fullmatch(layout)))
        and kind.extension in READABLE_EXTENSIONS
        and all(map(is_readable, kind.children))
        and (kind.dictionary is None or is_readable(kind.dictionary))
    )


class ArrowColumn(Column):
    """One chunk of an Arrow column.

    Without `data`, the column is empty and only describes a type. If the column is a
    field of a struct, `parent` is the struct's column.
    """

    def __init__(
        self,
        kind: ArrowType,
        data: ArrowData | None = None,
        parent: "ArrowColumn | None" = None,
    ) -> None:
        self.kind, self.parent = kind, parent
        self.layout, _, self.options = kind.format.partition(":")
        self.data: Any = data
        self.offset, self.length = (data.offset, data.length) if data else (0, 0)
        if parent is not None and data:
            if parent.offset + parent.length > self.length:
                raise corrupt("a field is shorter than its struct")
            self.offset, self.length = self.offset + parent.offset, parent.length
        self.has_dictionary = kind.dictionary is not None
        if not kind.dictionary and not kind.extension:
            self.number_type = NUMBERS.get(self.layout)
        if self.layout in VECTORS:
            self.item_type = ArrowColumn(kind.children[0]).number_type

    def __len__(self) -> int:
        return self.length

    def fields(self) -> list["ArrowColumn"]:
        """Return the fields of a struct column, each as a column."""
        return [
            ArrowColumn(kind, self.data and self.data.child(i), self)
            for i, kind in enumerate(self.kind.children)
        ]

    @cached_property
    def items(self) -> "ArrowColumn":
        """The child column, which holds the lists' items or the dictionary's values."""
        if self.kind.dictionary:
            return ArrowColumn(
                self.kind.dictionary, self.data and self.data.dictionary()
            )
        return ArrowColumn(self.kind.children[0], self.data and self.data.child(0))

    @property
    def is_text(self) -> bool:
        """Whether the column has one of Arrow's string types."""
        return self.layout in TEXT

    def kinds(self, rows: slice) -> set[str]:
        if (layout := self.layout) in TEXT:
            return {_labels.TEXT}
        if self.kind.dictionary:
            kinds = ArrowColumn(self.kind.dictionary).kinds(rows)
            return kinds & _labels.TIME_KINDS or {_labels.CATEGORY}
        if layout == "n":
            return set()
        if layout == "d" or self.number_type is not None:
            return {_labels.NUMBER}
        if layout.startswith("ts"):
            return {_labels.ZONED_TIMESTAMP if self.options else _labels.TIMESTAMP}
        if layout in (*BINARY, "w") and not self.kind.extension:
            return {_labels.BINARY}
        if layout[0] == "+":
            return {_labels.LIST}
        return {OTHER_TIMES.get(layout[:2], _labels.TEXT)}

    def _buffer(
        self, number: int, dtype: DTypeLike, rows: slice, width: int = 1
    ) -> np.ndarray:
        start, stop = self.offset + rows.start, self.offset + rows.stop
        array = self.data.buffer(number, dtype, stop * width)[start * width :]
        return array if array.flags.aligned else array.copy()

    def _bits(self, number: int, rows: slice) -> np.ndarray:
        start, stop = self.offset + rows.start, self.offset + rows.stop
        packed = self.data.buffer(number, np.uint8, (stop + 7) // 8)[start // 8 :]
        bits = np.unpackbits(packed, bitorder="little").view(bool)
        return bits[start % 8 :][: stop - start]

    def valid(self, rows: slice) -> np.ndarray | None:
        """Return a mask of the cells that are not null, or None if no cell is null."""
        if self.layout == "n":
            return np.zeros(rows.stop - rows.start, bool)
        valid = self.parent.valid(rows) if self.parent is not None else None
        if self.data.may_have_nulls:
            valid = (
                self._bits(0, rows) if valid is None else valid & self._bits(0, rows)
            )
        return None if valid is None or valid.all() else valid

    def _values(self, rows: slice) -> np.ndarray:
        """Return the stored numbers, codes or times. A null cell may have any value."""
        if self.layout == "b":
            return self._bits(1, rows)
        is_narrow = self.layout in ("tdD", "tts", "ttm")
        return self._buffer(
            1, NUMBERS.get(self.layout, "i4" if is_narrow else "i8"), rows
        )

    def numbers(self, rows: slice) -> np.ndarray:
        """Return the numbers. A column of equally long lists gives a 2D array."""
        if self.item_type is not None:
            bounds = self._bounds(rows)
            if np.ptp(np.diff(bounds)):
                raise uneven_vectors()
            values = self.items.numbers(slice(int(bounds[0]), int(bounds[-1])))
            values = values.reshape(len(bounds) - 1, bounds[1] - bounds[0]).T
        else:
            values = self._values(rows)
        valid = self.valid(rows)
        return (values if valid is None else np.where(valid, values, np.nan)).T

    def view(self) -> np.ndarray | None:
        everything = slice(0, self.length)
        is_stored = self.number_type is not None and self.layout != "b"
        return (
            self._values(everything)
            if is_stored and self.valid(everything) is None
            else None
        )

    def times(self, rows: slice) -> np.ndarray:
        """Return the cells as datetime64 or timedelta64, with NaT for a null."""
        unit = self.layout[2] + "s" * (self.layout[2] in "mun")
        kind = "m" if self.layout[1] == "D" else "M"
        times = self._values(rows).astype(np.int64).view(f"{kind}8[{unit}]")
        if (valid := self.valid(rows)) is not None:
            times[~valid] = "NaT"
        return times

    def _offsets(self, rows: slice) -> np.ndarray:
        dtype = np.int64 if self.layout in WIDE_OFFSETS else np.int32
        return self._buffer(1, dtype, slice(rows.start, rows.stop + 1)).astype(
            np.int64, copy=False
        )

    def _bounds(self, rows: slice) -> np.ndarray:
        """Return where each list starts in `items`, and where the last list ends."""
        if self.layout == "+w":
            bounds = (np.arange(rows.start, rows.stop + 1) + self.offset) * int(
                self.options
            )
        else:
            bounds = self._offsets(rows)
        if bounds[0] < 0 or bounds[-1] > len(self.items) or (np.diff(bounds) < 0).any():
            raise corrupt("its offsets decrease, or point outside its items")
        return bounds

    def sizes(self, rows: slice) -> np.ndarray:
        """Return the approximate number of bytes in each string."""
        if self.layout[0] == "v":
            return np.maximum(self._buffer(1, np.int32, rows, 4)[::4], 0)
        return np.maximum(np.diff(self._offsets(rows)), 0)

    @cached_property
    def _string_buffer(self) -> np.ndarray:
        """The bytes of all the strings, for a layout that stores offsets."""
        end = self._offsets(slice(self.length, self.length))[0]
        return self.data.buffer(2, np.uint8, max(end, 0))

    def strings(self, rows: slice, valid: np.ndarray | None) -> Strings:
        """Copy text or binary cells. A null becomes empty, whatever bytes it has."""
        if self.layout[0] == "v":
            words = self._buffer(1, np.int32, rows, 4)
            words = words if valid is None else words * valid.repeat(4)
            strings = copy_views(self.data, words)
        elif valid is None:
            strings = copy_run(
                self.data,
                self.layout in WIDE_OFFSETS,
                self.offset + rows.start,
                self.offset + rows.stop,
            )
        else:
            offsets = self._offsets(rows)
            starts, ends = offsets[:-1], np.where(valid, offsets[1:], offsets[:-1])
            strings = copy_strings(starts, ends, self._string_buffer)
        if self.is_text and not strings.is_text():
            raise corrupt("its text is not valid UTF-8")
        return strings

    def codes(self, rows: slice) -> np.ndarray:
        """Return each cell's index in the dictionary, or MISSING for a null."""
        codes, valid = self._values(rows), self.valid(rows)
        used = codes if valid is None else codes[valid]
        if len(used) and not 0 <= used.min() <= used.max() < len(self.items):
            raise corrupt("an index is outside its dictionary")
        codes = codes.astype(np.int32, copy=False)
        return codes if valid is None else np.where(valid, codes, np.int32(MISSING))

    def _time_formatter(self) -> Callable[[Any], str]:
        unit, zone = NANOSECONDS[self.layout[2]], _time_zone(self.options)
        to_text: Callable[[int], str] = {
            "s": lambda count: moment_text(count, zone),
            "D": duration_text,
            "d": lambda count: moment_text(count).partition(" ")[0],
            "t": lambda count: moment_text(count - count % 1000).partition(" ")[2],
        }[self.layout[1]]
        return lambda count: to_text(int(count) * unit)

    def _format_intervals(self, rows: slice, valid: np.ndarray | None) -> list[str]:
        """Format month-day-nanosecond intervals, which DuckDB uses for durations."""
        words = self._buffer(1, np.int64, rows, 2).reshape(-1, 2)
        words = words if valid is None else words * valid[:, None]
        months, days = words.view(np.int32).T[:2]
        if months.any():
            raise CellError(
                "has months, which have no fixed length. Convert them to days."
            )
        return [
            duration_text(n_days * NANOSECONDS["D"] + rest)
            for n_days, rest in zip(days.tolist(), words[:, 1].tolist(), strict=True)
        ]

    def to_list(self, rows: slice) -> list[Any]:
        """Return the cells as Python objects. Dates, times and durations are text."""
        if not is_readable(self.kind):
            raise TypeError(
                f"The Arrow column {self.kind.name!r} is of the type "
                f"{self.kind.extension or self.kind.format!r}, which cannot be read. "
                "Cast it to text, numbers, dates or lists of those, or drop it."
            )
        if rows.start == rows.stop:
            return []
        valid = self.valid(rows)
        objects = self._objects(rows, valid)
        for row in () if valid is None else np.flatnonzero(~valid):
            objects[row] = None
        return objects

    def _objects(self, rows: slice, valid: np.ndarray | None) -> list[Any]:
        layout, n_rows = self.layout, rows.stop - rows.start
        if self.kind.dictionary:
            return list(map(self._categories.__getitem__, self.codes(rows).tolist()))
        if layout in NUMBERS:
            return self._values(rows).tolist()
        if layout in TEXT + BINARY:
            strings = self.strings(rows, valid)
            return strings.to_list() if self.is_text else strings.to_bytes()
        if layout in LISTS:
            bounds = self._bounds(rows).tolist()
            items = self.items.to_list(slice(bounds[0], bounds[-1]))
            lists = [items[a - bounds[0] : b - bounds[0]] for a, b in pairwise(bounds)]
            if layout == "+m":
                return [
                    _as_mapping([(*pair.values(),) for pair in pairs])
                    for pairs in lists
                ]
            return lists
        if layout == "+s":
            fields = {field.kind.name: field.to_list(rows) for field in self.fields()}
            return [
                {name: cells[i] for name, cells in fields.items()}
                for i in range(n_rows)
            ]
        if layout == "n":
            return [None] * n_rows
        if layout == "tin":
            return self._format_intervals(rows, valid)
        if layout[0] == "t":
            counts = self._values(rows)
            return list(
                map(self._time_formatter(), counts if valid is None else counts * valid)
            )
        first, scale, bits, *_ = *map(int, self.options.split(",")), 128, 128
        width = first if layout == "w" else bits // 8
        cells = [
            bytes(x) for x in self._buffer(1, "u1", rows, width).reshape(n_rows, -1)
        ]
        if layout == "w":
            return [UUID(bytes=x) for x in cells] if self.kind.extension else cells
        return [
            Decimal(f"{int.from_bytes(x, 'little', signed=True)}e{-scale}")
            for x in cells
        ]

    @cached_property
    def _categories(self) -> list[Any]:
        """The dictionary's values, with None appended.

        A null has the code -1, so indexing this list by its code gives None.
        """
        return [*self.items.to_list(slice(0, len(self.items))), None]

    @cached_property
    def _dictionaries(self) -> dict[Role, Cells]:
        return {}

    def _dictionary_cells(self, rows: slice, role: Role) -> Cells:
        codes, items = self.codes(rows), self.items
        role = role._replace(takes_numbers=False)
        # This chunk may have been cut from a longer Arrow array, and then still has
        # that array's whole dictionary. If the dictionary is much longer than the
        # chunk, look up each cell instead of converting the whole dictionary.
        if not len(items) or len(items) > 64 * len(self):
            used = [
                slice(code, code + 1) if code >= 0 else None for code in codes.tolist()
            ]
            return object_cells([at and items.to_list(at)[0] for at in used], role)
        if role not in self._dictionaries:
            self._dictionaries[role] = items.cells(slice(0, len(items)), role)
        labels, renumbering, _, indptr = self._dictionaries[role]
        # The fast path below needs each dictionary value to be a single label.
        if labels is None or indptr is not None:
            return super().cells(rows, role)
        if renumbering is not None:
            codes = np.append(renumbering, np.int32(MISSING))[codes]
        return coded_cells(labels, codes)

    def cells(self, rows: slice, role: Role) -> Cells:
        if self.is_text:
            valid = self.valid(rows)
            return text_cells(self.strings(rows, valid), valid)
        if self.number_type is not None:
            return number_cells(self._values(rows), self.valid(rows), role)
        if self.kind.dictionary:
            return self._dictionary_cells(rows, role)
        if TIMES.fullmatch(self.layout) and not self.kind.extension:
            return distinct_cells(
                self._values(rows), self.valid(rows), self._time_formatter()
            )
        if self.layout in LISTS and self.items.is_text:
            bounds, valid = self._bounds(rows), self.valid(rows)
            if bounds[0] < bounds[-1] and (
                valid is None or not np.diff(bounds)[~valid].any()
            ):
                items = self.items.cells(slice(int(bounds[0]), int(bounds[-1])), role)
                return items._replace(indptr=bounds - bounds[0])
        return super().cells(rows, role)


class _RepeatedKeys(dict[Any, Any]):
    """A dict for an Arrow map that repeats a key. Its `items` keeps the repeats."""

    pairs: list[Any]

    def items(self) -> Any:
        return self.pairs


def _as_mapping(pairs: list[Any]) -> dict[Any, Any]:
    if len(mapping := dict(pairs)) < len(pairs):
        mapping = _RepeatedKeys(mapping)
        mapping.pairs = pairs
    return mapping


@lru_cache(maxsize=64)
def _time_zone(name: str) -> tzinfo | None:
    """Parse a UTC offset or the name of a time zone. Return None for an empty name.

    The case of a name is ignored, as pyarrow ignores it when pytz is installed.
    """
    if offset := re.fullmatch(r"([+-])([01]\d|2[0-3])(?::?(\d\d))?", name):
        sign, hours, minutes = offset.groups("0")
        return timezone(timedelta(hours=int(sign + hours), minutes=int(sign + minutes)))
    if name.upper() in ("", "UTC", "Z"):
        return timezone.utc if name else None
    with suppress(LookupError, OSError, ValueError):
        return ZoneInfo(name)
    for known in available_timezones():
        if known.lower() == name.lower():
            return ZoneInfo(known)
    raise CellError(
        f"is in the unknown time zone {name!r}. Install tzdata, or convert it to UTC."
    )
