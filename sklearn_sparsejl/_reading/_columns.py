"""Columns that are read a range of rows at a time. See _arrow.py for Arrow columns."""

from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np

from .._kernels.strings import Strings, format_integers, pack_strings
from .._kernels.tables import MISSING, Cells, first_of_each_type, pack_ascii, pack_cells
from .._row_chunks import split_evenly
from ._labels import (
    BINARY,
    CATEGORY,
    DURATION,
    NUMBER,
    TEXT,
    TIME_KINDS,
    TIMESTAMP,
    ZONED_TIMESTAMP,
    CellError,
    Role,
    kind_of,
    label_of,
    read_cell,
)
from ._missing import is_missing

REAL_KINDS = "biuf"
OBJECTS_PER_BATCH = 1 << 12
KINDS_OF_DTYPES = {"M": TIMESTAMP, "m": DURATION, "S": BINARY}


class Column(ABC):
    """One interface to a column of NumPy, pandas, polars or Arrow."""

    #: The dtype of a numeric column, and None for any other column
    number_type: np.dtype | None = None
    #: For an Arrow column, the part of its format string before the colon
    layout: str = ""
    #: For an Arrow column of lists of numbers, the dtype of those numbers
    item_type: np.dtype | None = None
    #: Whether this is a dictionary-encoded Arrow column
    has_dictionary = False
    #: Whether the cells are Python objects, which may differ in type
    holds_objects = False

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def to_list(self, rows: slice) -> list[Any]:
        """Return the cells in `rows` as Python objects."""

    def kinds(self, rows: slice) -> set[str]:
        """Return the kinds of cell in `rows`, such as NUMBER or TEXT.

        The column's type decides the kind, unless the cells are Python objects. Those
        are judged by one cell of each Python type.
        """
        if self.number_type is not None:
            return {NUMBER}
        kinds: set[str] = set()
        for start in range(rows.start, rows.stop, 1 << 16):
            cells = self.to_list(slice(start, min(start + (1 << 16), rows.stop)))
            kinds |= {kind_of(cells[i]) for i in first_of_each_type(cells, is_missing)}
        return kinds

    def numbers(self, rows: slice) -> np.ndarray:
        """Return the cells of a numeric column as an array of its `number_type`.

        If any cell is missing, the array has floats, with NaN for the missing cells.
        """
        raise NotImplementedError

    def view(self) -> np.ndarray | None:
        """Return the whole column as a NumPy view, or None if that needs a copy."""
        return None

    def cells(self, rows: slice, role: Role) -> Cells:
        """Return the values and labels in `rows`, packed for the hashing kernels."""
        return object_cells(self.to_list(rows), role)

    def parts(self) -> Sequence["Column"]:
        """Return the column's chunks. A slice of rows must lie within one chunk."""
        return [self]

    def __iter__(self) -> Iterator[Any]:
        for part in self.parts():
            for rows in split_evenly(len(part), OBJECTS_PER_BATCH):
                yield from part.to_list(rows)


def object_cells(objects: list[Any], role: Role) -> Cells:
    """Pack Python objects as `Cells`. A CellError gets the bad cell's row number."""

    def read(cell: Any, row: int) -> float | list[str]:
        try:
            return read_cell(cell, role)
        except CellError as error:
            error.row = row
            raise

    return pack_cells(objects, read, role.takes_numbers)


def coded_cells(labels: Strings, codes: np.ndarray) -> Cells:
    """Pack category codes and their labels as `Cells`. The code -1 means missing.

    The kernel hashes every label that it is given. So if there are more labels than
    cells, we pass only the label of each cell.
    """
    codes = np.ascontiguousarray(codes, np.int32)
    if len(codes) and not MISSING <= codes.min() <= codes.max() < len(labels):
        raise CellError(
            "has a category code that is out of range. Build the column again."
        )
    if len(labels) <= len(codes):
        return Cells(labels, codes)
    return text_cells(labels.take(np.maximum(codes, 0)), codes >= 0)


def text_cells(labels: Strings, valid: np.ndarray | None) -> Cells:
    """Pack one label per cell as `Cells`. A cell is missing where `valid` is false."""
    if valid is None or valid.all():
        return Cells(labels)
    return Cells(labels, np.where(valid, np.arange(len(labels), dtype="i4"), MISSING))


def distinct_cells(
    array: np.ndarray, valid: np.ndarray | None, to_text: Callable[[Any], str]
) -> Cells:
    """Pack an array as labels. The slow `to_text` is called once per distinct value."""
    present = slice(None) if valid is None else valid
    codes = np.full(len(array), MISSING, np.int32)
    distinct, codes[present] = np.unique(array[present], return_inverse=True)
    return Cells(pack_strings(map(to_text, distinct)), codes)


def number_cells(array: np.ndarray, valid: np.ndarray | None, role: Role) -> Cells:
    """Pack real numbers as `Cells`. `role` says whether they are values or labels."""
    if role.takes_numbers:
        values = np.ascontiguousarray(array, np.float64)
        values = values if values.flags.aligned else values.copy()
        return Cells(
            None, None, values if valid is None else np.where(valid, values, np.nan)
        )
    if array.dtype.kind == "f":
        valid = ~np.isnan(array) if valid is None else valid & ~np.isnan(array)
    if array.dtype.kind != "b":
        with np.errstate(invalid="ignore"):
            integers = array.astype(np.int64)
        # Check that the cast was exact. A float that is too large for int64 becomes the
        # largest or smallest int64, and may then compare equal, so reject values near
        # those limits.
        is_exact = (integers == array) & (np.abs(integers // 2) < 2**61)
        if (is_exact if valid is None else is_exact | ~valid).all():
            return text_cells(format_integers(integers), valid)
    return distinct_cells(array, valid, label_of)


class ArrayColumn(Column):
    """A 1D NumPy array, which may be masked, or an object whose slices are arrays."""

    def __init__(self, array: Any) -> None:
        self.array = array
        if array.dtype.kind in REAL_KINDS:
            self.number_type = array.dtype
        self.holds_objects = array.dtype == object

    def __len__(self) -> int:
        return self.array.shape[0]

    def view(self) -> np.ndarray | None:
        return self.array if type(self.array) is np.ndarray else None

    def _load(self, rows: slice) -> tuple[np.ndarray, np.ndarray | None]:
        if type(self.array) is np.ndarray:
            return self.array[rows], None
        array = np.asanyarray(self.array[rows])
        valid = ~np.ma.getmaskarray(array) if np.ma.is_masked(array) else None
        return np.asarray(array), valid

    def to_list(self, rows: slice) -> list[Any]:
        array, valid = self._load(rows)
        # Depending on its unit, tolist would turn a datetime64 into a plain integer.
        objects = list(array) if array.dtype.kind in "mM" else array.tolist()
        for row in () if valid is None else np.flatnonzero(~valid):
            objects[row] = None
        return objects

    def numbers(self, rows: slice) -> np.ndarray:
        array, valid = self._load(rows)
        return array if valid is None else np.where(valid, array, np.nan)

    def kinds(self, rows: slice) -> set[str]:
        if self.holds_objects or self.number_type is not None:
            return super().kinds(rows)
        return {KINDS_OF_DTYPES.get(self.array.dtype.kind, TEXT)}

    def cells(self, rows: slice, role: Role) -> Cells:
        if self.number_type is not None:
            return number_cells(*self._load(rows), role)
        if self.holds_objects and type(self.array) is np.ndarray:
            labels = pack_ascii(self.array[rows])
            if labels is not None:
                return Cells(labels)
        if self.array.dtype.kind not in "mM":
            return super().cells(rows, role)
        times, valid = self._load(rows)
        valid = ~np.isnat(times) if valid is None else valid & ~np.isnat(times)
        return distinct_cells(times, valid, label_of)


class ExtensionColumn(Column):
    """A pandas extension array that is not read through Arrow."""

    def __init__(self, array: Any) -> None:
        self.array = array
        self.is_coded = hasattr(array, "categories")
        dtype = array.dtype
        if dtype.kind in REAL_KINDS and not self.is_coded:
            self.number_type = getattr(dtype, "numpy_dtype", np.dtype(float))
        self.holds_objects = dtype.kind not in "biufmM" and not (
            self.is_coded
            or dtype.type is str
            or dtype.name.startswith(("period", "interval"))
        )

    def __len__(self) -> int:
        return len(self.array)

    def to_list(self, rows: slice) -> list[Any]:
        return self.array[rows].tolist()

    def numbers(self, rows: slice) -> np.ndarray:
        part = self.array[rows]
        if part.isna().any():
            return part.to_numpy(np.float64, na_value=np.nan)
        return part.to_numpy(self.number_type)

    def kinds(self, rows: slice) -> set[str]:
        if self.holds_objects or self.number_type is not None:
            return super().kinds(rows)
        if self.is_coded:
            return {*map(kind_of, self.array.categories[:1])} & TIME_KINDS or {CATEGORY}
        if getattr(self.array.dtype, "tz", None) is not None:
            return {ZONED_TIMESTAMP}
        return {KINDS_OF_DTYPES.get(self.array.dtype.kind, TEXT)}

    @cached_property
    def _categories(self) -> dict[Role, Strings | None]:
        return {}

    def _category_labels(self, role: Role) -> Strings | None:
        """Return the labels of all categories, or None if any category is invalid.

        An invalid category matters only if a cell uses it, so no error is raised here.
        """
        if role not in self._categories:
            try:
                labels = pack_labels(self.array.categories.tolist(), role)
            except (CellError, UnicodeEncodeError):
                labels = None
            self._categories[role] = labels
        return self._categories[role]

    def cells(self, rows: slice, role: Role) -> Cells:
        # If a cell is missing, `numbers` turns integers into floats, which can lose
        # digits. That is harmless for values, but not for integers that serve as
        # labels. So those skip this branch, and are factorized below.
        is_float = self.array.dtype.kind == "f"
        if self.number_type is not None and (role.takes_numbers or is_float):
            return number_cells(self.numbers(rows), None, role)
        if self.holds_objects:
            return super().cells(rows, role)
        if self.array.dtype.type is str:
            texts = self.array[rows].to_numpy(object, na_value=None)
            return ArrayColumn(texts).cells(slice(None), role)
        has_few_categories = self.is_coded and len(self.array.categories) <= len(self)
        if has_few_categories and (labels := self._category_labels(role)) is not None:
            return coded_cells(labels, self.array.codes[rows])
        codes, distinct = self.array[rows].factorize()
        return coded_cells(pack_labels(distinct.tolist(), role), codes)


def pack_labels(objects: list[Any], role: Role) -> Strings:
    """Return the label of each object, as packed strings."""
    return pack_strings([x if type(x) is str else label_of(x, role) for x in objects])


class ChunkedColumn(Column):
    """A column stored in chunks. `empty` shows the type, and may have no rows."""

    def __init__(self, empty: Column, chunks: Sequence[Column]) -> None:
        self.empty, self.number_type = empty, empty.number_type
        self.layout, self.item_type = empty.layout, empty.item_type
        self.has_dictionary = empty.has_dictionary
        self.chunks = [chunk for chunk in chunks if len(chunk)]
        self.bounds = [0, *accumulate(map(len, self.chunks))]

    def __len__(self) -> int:
        return self.bounds[-1]

    def view(self) -> np.ndarray | None:
        return self.chunks[0].view() if len(self.chunks) == 1 else None

    def _locate(self, rows: slice) -> tuple[Column, slice]:
        number = bisect_right(self.bounds, rows.start) - 1
        first = self.bounds[number]
        return self.chunks[number], slice(rows.start - first, rows.stop - first)

    def parts(self) -> Sequence[Column]:
        return self.chunks

    def kinds(self, rows: slice) -> set[str]:
        return self.empty.kinds(rows)

    def to_list(self, rows: slice) -> list[Any]:
        chunk, within = self._locate(rows)
        return chunk.to_list(within)

    def numbers(self, rows: slice) -> np.ndarray:
        chunk, within = self._locate(rows)
        return chunk.numbers(within)

    def cells(self, rows: slice, role: Role) -> Cells:
        chunk, within = self._locate(rows)
        return chunk.cells(within, role)
