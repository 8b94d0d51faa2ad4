"""Decides how a hasher reads each column of a table, or each key of a dict."""

import warnings
from collections.abc import Collection, Iterable
from enum import Enum
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

from .._operator import Interactions
from ._labels import (
    NUMBER,
    TEXT,
    TIME_KINDS,
    CellError,
    Role,
    is_collection_type,
    is_number_type,
    kind_of,
    read_cell,
)
from ._missing import is_missing


class Schema(NamedTuple):
    """The column names of a fitted table, and which columns hold labels or values."""

    names: list[str]
    labels: list[str]
    values: list[str]
    #: For each column that held times, lists or bytes, the kinds of cell that it had. A
    #: round trip through CSV or JSON changes those types, so the hasher warns if they
    #: differ later.
    #:
    #: This field is None in a pickle from release 1.0. In that case we label a string
    #: enum by str(), as that release did.
    kinds: dict[str, list[str]] | None = None


class RecordReader:
    """Chooses the `Role` of each column, and warns once if a column may be misread.

    `categorical` is a collection of column names, or True for all columns.
    """

    def __init__(
        self,
        schema: Schema | None = None,
        categorical: Collection[str] | bool | None = None,
        interactions: Interactions = None,
    ) -> None:
        self.schema = schema
        self.has_options = categorical is not None or interactions is not None
        #: Whether each dict is a row of a table. Only then may its values be missing.
        self.has_columns = self.has_options or schema is not None
        self._categorical, self._interactions = categorical, interactions
        self._seen: dict[str | bytes, set[str]] = {}
        self._warned: set[str | bytes] = set()

    def role(self, name: str | bytes) -> Role:
        """Return the settings for reading the column `name`."""
        named = self._categorical or ()
        is_categorical = named is True or name in named
        takes_numbers = not is_categorical and name not in self._fitted_labels
        enums_as_text = bool(self.schema and self.schema.kinds is not None)
        return Role(takes_numbers, is_categorical, enums_as_text)

    @cached_property
    def _fitted_labels(self) -> set[str]:
        return set(self.schema.labels if self.schema else ())

    @cached_property
    def _fitted_text(self) -> set[str]:
        if self.schema is None or self.schema.kinds is None:
            return set()
        return self._fitted_labels - self.schema.kinds.keys()

    @cached_property
    def _fitted_kinds(self) -> dict[str | bytes, list[str]]:
        if self.schema is None:
            return {}
        values = (name for name in self.schema.values if self.role(name).takes_numbers)
        numeric = ((name, [NUMBER]) for name in values)
        return dict(chain(numeric, (self.schema.kinds or {}).items()))

    def label_columns(self) -> list[str]:
        """Return the fitted columns in which a number is read as a label."""
        names = self.schema.names if self.schema else []
        return [name for name in names if not self.role(name).takes_numbers]

    def check_columns(self, names: Iterable[str]) -> None:
        """Raise an error if `categorical` or `interactions` names an unknown column.

        A column is known if it is in `names` or in the fitted table.
        """
        names = list(names)
        known = {*names, *(self.schema.names if self.schema else ())}
        named, crossed = self._categorical or (), self._interactions or ()
        for parameter, listed in (
            ("categorical", () if named is True else named),
            ("interactions", () if isinstance(crossed, str) else chain(*crossed)),
        ):
            if unknown := [name for name in listed if name not in known]:
                raise ValueError(
                    f"{parameter} names {unknown!r:.200}, but the columns of X are "
                    f"{names!r:.1000}. Correct the name, or leave it out."
                )

    def warning_for(self, name: str | bytes, kinds: set[str]) -> str | None:
        """Return a warning if cells of these kinds may give unintended features.

        Return None if there is no such risk, or if the column has had its warning.
        """
        if name in self._warned:
            return None
        if fitted := self._fitted_kinds.get(name):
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
        if (times := kinds & TIME_KINDS) and name in self._fitted_text:
            return (
                f"Column {name!r} held text at fit, but now has {min(times)}, which "
                "may be formatted differently. Load the column as text."
            )
        kinds = kinds.union(self._seen.get(name, ()))
        if NUMBER in kinds and len(kinds) > 1 and self.role(name).takes_numbers:
            return (
                f"Column {name!r} mixes {' and '.join(sorted(kinds))}, so its numbers "
                f"are taken for quantities. If they are codes, pass categorical="
                f"[{name!r}]; if not, convert the whole column to numbers."
            )
        return None

    def record_kinds(self, name: str | bytes, kinds: set[str]) -> None:
        """Record the kinds of cell in a column, and warn if they may be misread."""
        self._seen.setdefault(name, set()).update(kinds)
        if message := self.warning_for(name, kinds):
            self._warned.add(name)
            warnings.warn(message, stacklevel=2)

    def describe(self, key: object, value: object) -> tuple[str | bytes, bool, bool]:
        """Tell the kernel how to read the values under one key of the dicts.

        `value` is the key's first value in this batch. Return the column's name,
        whether the kernel may hash numbers in that column directly, and whether it may
        hash strings directly. For all other values, the kernel calls `read`.
        """
        name = key if isinstance(key, bytes) else str(key)
        role = self.role(name)
        if role.enums_as_text and isinstance(key, Enum) and isinstance(key, str):
            if not (self.schema and name in self.schema.names):
                name = str.__str__(key)
            role = self.role(name)
        if fitted := self._fitted_kinds.get(name):
            return name, fitted == [NUMBER], False
        if not role.takes_numbers:
            return name, False, True
        self.record_kinds(name, set() if is_missing(value) else {kind_of(value)})
        return name, NUMBER in self._seen[name], TEXT in self._seen[name]

    def read(self, name: str | bytes, value: Any, position: int) -> float | list[str]:
        """Read a value of a dict or pair that the kernel cannot hash directly."""
        role, cls = self.role(name), type(value)
        try:
            if not self.has_columns and is_missing(value):
                raise CellError(
                    f"has the value {value!r}, which is missing. Leave the feature "
                    "out. Only the columns of a fitted table may have missing cells."
                )
            if role.takes_numbers and _converts_to_float(value, cls):
                return float(value)
            read = read_cell(value, role)
        except CellError as error:
            raise error.at(name, position) from None
        if self.has_columns and read != []:
            self.record_kinds(name, {kind_of(value)})
        return read


def _converts_to_float(value: Any, cls: type) -> bool:
    """Whether a value has no numeric type but converts to float, like a 0D tensor."""
    if not hasattr(cls, "__float__") or is_number_type(cls) or is_missing(value):
        return False
    if hasattr(value, "dtype") and getattr(value.dtype, "kind", "f") not in "biuf":
        return False
    return not is_collection_type(cls) or getattr(value, "ndim", None) == 0
