"""Reads the unusual cells of one call to a hasher, and warns of likely mistakes."""

import warnings
from collections.abc import Sequence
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
from ._rows import RowLayout, layout_of


class RecordReader:
    """Follows a plan for one call, and collects a warning for each doubtful column.

    Cells may be read on workers, far from the caller's line. So the warnings are only
    given when the call ends, by `warn`.
    """

    def __init__(self, plan: RecordPlan) -> None:
        self.plan = plan
        #: Whether each dict is a row of a table. Only then may its values be missing.
        self.has_columns = plan.has_options or plan.schema is not None
        self.row_names: Sequence[str | None] = ()  # given by a cursor or a frame
        self.warnings: dict[object, str] = {}  # by the column that each is about
        self._seen: dict[str | bytes, set[str]] = {}
        self.needs_fitted = bool(plan.names)  # true until a fitted column is met
        self._new_columns: Sequence[ColumnPlan] = ()

    def warn(self, stacklevel: int) -> None:
        """Give the warnings. `stacklevel` counts from the caller of this method."""
        if self.needs_fitted and self._new_columns:
            self.warnings[None] = (
                f"X has the columns {[c.name for c in self._new_columns]!r:.200}, and "
                f"none of the fitted ones, {self.plan.names!r:.200}. If it was read "
                "from a file, the file may have no header, or another separator."
            )
        for message in self.warnings.values():
            warnings.warn(message, stacklevel=stacklevel + 1)

    def plan_table(self, names: Sequence[str]) -> list[ColumnPlan]:
        """Check the names of a table's or a row's columns, and return their plans."""
        self.plan.check_columns(names)
        columns = list(map(self.plan.column, names))
        self.check_spelling(columns)
        return columns

    def layout_of(self, row: Any) -> RowLayout | None:
        """Return the layout of a sample that is a row, or None if it is not one."""
        if (layout := layout_of(row, self.plan, self.row_names)) is None:
            return None
        self.plan_table([name for name in layout.names if name is not None])
        has_index = isinstance(layout.fields, tuple) and layout.fields[:1] == ("Index",)
        if has_index and type(row[0]) is int and layout.names[0] not in (None, "Index"):
            self.warnings["Index", "position"] = (
                f"The field Index is read as the column {layout.names[0]!r}. Call "
                "itertuples(index=False), after reset_index() if it is that column."
            )
        return layout

    def check_spelling(self, columns: Sequence[ColumnPlan]) -> None:
        """Warn if a table or a record has a fitted column only in another spelling."""
        if not (suspects := [column for column in columns if column.resembles]):
            return
        present = {column.name for column in columns}
        for column in suspects:
            if absent := [name for name in column.resembles if name not in present]:
                self.warnings[absent[0], "spelling"] = (
                    f"X has a new column {column.name!r}, and lacks the fitted column "
                    f"{absent[0]!r}. They hash to different features. If they are the "
                    "same column, rename it."
                )

    def meet(self, columns: Sequence[ColumnPlan]) -> None:
        """Note columns of the input, for the warning that none of them was fitted."""
        self._new_columns = self._new_columns or columns
        if any(x.name in self.plan.fitted or x.resembles for x in columns):
            self.needs_fitted = False

    def warning_for(self, column: ColumnPlan, kinds: set[str]) -> str | None:
        """Return a warning if cells of these kinds may give unintended features.

        Return None if there is no such risk, or if the column has had its warning.
        """
        name = column.name
        if kinds <= column.expected or name in self.warnings:
            return None
        if fitted := column.fitted_kinds:
            new = " and ".join(sorted(kinds.difference(fitted)))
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
            self.warnings[column.name] = message

    def read_cell(
        self, column: ColumnPlan, cell: Any, position: int, in_row: bool
    ) -> Reading:
        """Read a cell that is unusual, or of a kind that its plan does not expect.

        As in ``FeatureHasher``, a value of a dict is a number if it converts to one. A
        cell of a row, like one of a table, must have a numeric type.
        """
        name, role = column.name, column.role
        if not in_row and role.takes_numbers and _converts_to_float(cell):
            return float(cell)
        try:
            read = read_cell(cell, role)
        except CellError as error:
            raise error.at(name, position) from None
        is_present = not is_missing(cell) if in_row else read != []
        if is_present and (kind := kind_of(cell)) not in self._seen.get(name, ()):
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
            if _converts_to_float(value):
                return float(value)
            return read_cell(value, Role())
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
