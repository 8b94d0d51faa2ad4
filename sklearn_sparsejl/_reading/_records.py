"""How the columns of a table, and the keys of a dict, are to be read."""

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
    """What a hasher remembers of a table."""

    names: list[str]
    labels: list[str]
    values: list[str]
    #: The kinds of cell in columns of times, lists or bytes, which CSV and JSON turn
    #: into something else. None in pickles of version 1.0, where an enum is its name.
    kinds: dict[str, list[str]] | None = None


class RecordReader:
    """Gives each column its role, and warns once of each that is doubtful.

    `categorical` is names, or True for all.
    """

    def __init__(
        self,
        schema: Schema | None = None,
        categorical: Collection[str] | bool | None = None,
        interactions: Interactions = None,
    ) -> None:
        self.schema = schema
        self.has_options = categorical is not None or interactions is not None
        #: Whether dicts are rows of a table, which may have missing cells
        self.has_columns = self.has_options or schema is not None
        self._categorical, self._interactions = categorical, interactions
        self._seen: dict[Any, set[str]] = {}
        self._warned: set[Any] = set()

    def role(self, name: Any) -> Role:
        """How to read the cells of a column."""
        named = self._categorical or ()
        is_named = named is True or name in named
        takes_numbers = not is_named and name not in self._fitted_labels
        enums_as_text = bool(self.schema and self.schema.kinds is not None)
        return Role(takes_numbers, is_named, enums_as_text)

    @cached_property
    def _fitted_labels(self) -> set[str]:
        return set(self.schema.labels if self.schema else ())

    @cached_property
    def _fitted_text(self) -> set[str]:
        if self.schema is None or self.schema.kinds is None:
            return set()
        return self._fitted_labels - self.schema.kinds.keys()

    @cached_property
    def _fitted_kinds(self) -> dict[str, list[str]]:
        if self.schema is None:
            return {}
        values = (name for name in self.schema.values if self.role(name).takes_numbers)
        return {name: [NUMBER] for name in values} | (self.schema.kinds or {})

    def label_columns(self) -> list[str]:
        """The columns of the schema whose numbers are labels."""
        names = self.schema.names if self.schema else []
        return [name for name in names if not self.role(name).takes_numbers]

    def check_columns(self, names: Iterable[str]) -> None:
        """Refuse parameters that name a column of neither this table nor the fitted."""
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

    def doubt(self, name: Any, kinds: set[str]) -> str | None:
        """Why cells of these kinds may not give the features that the user means."""
        if name in self._warned:
            return None
        if fitted := self._fitted_kinds.get(name):
            if not (new := " and ".join(sorted(kinds.difference(fitted)))):
                return None
            if fitted == [NUMBER]:
                return (
                    f"Column {name!r} held numbers at fit, but now has {new}, which "
                    "are other features. Convert it to numbers or, if its numbers are "
                    f"labels, fit again with categorical=[{name!r}]."
                )
            return (
                f"Column {name!r} held {' and '.join(fitted)} at fit, but now has "
                f"{new}, which may be other features. Convert it back, as after JSON "
                "or CSV, or keep it as text everywhere."
            )
        if (times := kinds & TIME_KINDS) and name in self._fitted_text:
            return (
                f"Column {name!r} held text at fit, but now has {min(times)}, which "
                "may be spelled differently. Have the reader keep the column as text."
            )
        kinds = kinds.union(self._seen.get(name, ()))
        if NUMBER in kinds and len(kinds) > 1 and self.role(name).takes_numbers:
            return (
                f"Column {name!r} mixes {' and '.join(sorted(kinds))}, so its numbers "
                f"are taken for quantities. If they are codes, pass categorical="
                f"[{name!r}]; if not, convert the whole column to numbers."
            )
        return None

    def notice(self, name: Any, kinds: set[str]) -> None:
        """Note that a column has cells of these kinds, and warn if that is doubtful."""
        self._seen.setdefault(name, set()).update(kinds)
        if doubt := self.doubt(name, kinds):
            self._warned.add(name)
            warnings.warn(doubt, stacklevel=2)

    def describe(self, key: Any, value: Any) -> tuple[Any, bool, bool]:
        """A key's column; and whether its numbers, and its text, can skip `read`.

        `value` is the key's first in a batch of dicts.
        """
        name: Any = key if isinstance(key, bytes) else str(key)
        role = self.role(name)
        if role.enums_as_text and isinstance(key, Enum) and isinstance(key, str):
            if not (self.schema and name in self.schema.names):
                name = str.__str__(key)
            role = self.role(name)
        if fitted := self._fitted_kinds.get(name):
            return name, fitted == [NUMBER], False
        if not role.takes_numbers:
            return name, False, True
        self.notice(name, set() if is_missing(value) else {kind_of(value)})
        return name, NUMBER in self._seen[name], TEXT in self._seen[name]

    def read(self, name: Any, value: Any, position: int) -> float | list[str]:
        """Read a value of a dict or pair that is no plain number or string."""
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
            self.notice(name, {kind_of(value)})
        return read


def _converts_to_float(value: Any, cls: type) -> bool:
    """Whether a value is a number only by its ``__float__``, as a tensor may be."""
    if not hasattr(cls, "__float__") or is_number_type(cls) or is_missing(value):
        return False
    if hasattr(value, "dtype") and getattr(value.dtype, "kind", "f") not in "biuf":
        return False
    return not is_collection_type(cls) or getattr(value, "ndim", None) == 0
