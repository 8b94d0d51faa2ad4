"""Reads the unusual cells of one call to a hasher, and warns of likely mistakes."""

import warnings
from typing import Any

from ._labels import (
    NUMBER,
    TIME_KINDS,
    CellError,
    Reading,
    Role,
    is_collection_type,
    is_number_type,
    kind_of,
    read_cell,
)
from ._missing import is_missing
from ._plans import ColumnPlan, RecordPlan


class RecordReader:
    """Follows a plan for one call, and warns once if a column may be misread."""

    def __init__(self, plan: RecordPlan) -> None:
        self.plan = plan
        self._seen: dict[str | bytes, set[str]] = {}
        self._warned: set[str | bytes] = set()

    def warning_for(self, column: ColumnPlan, kinds: set[str]) -> str | None:
        """Return a warning if cells of these kinds may give unintended features.

        Return None if there is no such risk, or if the column has had its warning.
        """
        name = column.name
        if name in self._warned:
            return None
        if fitted := column.fitted_kinds:
            if not (new := " and ".join(sorted(kinds.difference(fitted)))):
                return None
            if fitted == [NUMBER]:
                return (
                    f"Column {name!r} held numbers at fit, but now has {new}, which "
                    "hash to different features. Convert it to numbers or, if its "
                    f"numbers are labels, fit again with categorical=[{name!r}]."
                )
            return (
                f"Column {name!r} held {' and '.join(fitted)} at fit, but now has "
                f"{new}, which may hash to different features. If JSON or CSV changed "
                "its type, convert it back, or keep it as text everywhere."
            )
        if (times := kinds & TIME_KINDS) and column.held_text:
            return (
                f"Column {name!r} held text at fit, but now has {min(times)}, which "
                "may be formatted differently. Load the column as text."
            )
        kinds = kinds.union(self._seen.get(name, ()))
        if NUMBER in kinds and len(kinds) > 1 and column.role.takes_numbers:
            return (
                f"Column {name!r} mixes {' and '.join(sorted(kinds))}, so its numbers "
                f"are taken for quantities. If they are codes, pass categorical="
                f"[{name!r}]; if not, convert the whole column to numbers."
            )
        return None

    def record_kinds(self, column: ColumnPlan, kinds: set[str]) -> None:
        """Record the kinds of cell in a column, and warn if they may be misread."""
        self._seen.setdefault(column.name, set()).update(kinds)
        if message := self.warning_for(column, kinds):
            self._warned.add(column.name)
            warnings.warn(message, stacklevel=2)

    def read_cell(self, column: ColumnPlan, cell: Any, position: int) -> Reading:
        """Read a cell that is unusual, or of a kind that its plan does not expect."""
        if column.role.takes_numbers and _converts_to_float(cell):
            return float(cell)
        try:
            read = read_cell(cell, column.role)
        except CellError as error:
            raise error.at(column.name, position) from None
        if read != [] and (kind := kind_of(cell)) not in self._seen.get(
            column.name, ()
        ):
            self.record_kinds(column, {kind})
        return read

    def read_value(self, name: object, value: Any, position: int) -> Reading:
        """Read an unusual value of a feature that is not a column."""
        try:
            if is_missing(value):
                raise CellError(
                    f"has the value {value!r}, which is missing. Leave the feature "
                    "out. Only the columns of a fitted table may have missing cells."
                )
            return (
                float(value) if _converts_to_float(value) else read_cell(value, Role())
            )
        except CellError as error:
            raise error.at(name, position) from None


def _converts_to_float(value: Any) -> bool:
    """Whether a value has no numeric type but converts to float, like a 0D tensor."""
    cls = type(value)
    if not hasattr(cls, "__float__") or is_number_type(cls) or is_missing(value):
        return False
    if hasattr(value, "dtype") and getattr(value.dtype, "kind", "f") not in "biuf":
        return False
    return not is_collection_type(cls) or getattr(value, "ndim", None) == 0
