"""How the columns of a table, and the keys of a dict, are to be read."""

import warnings
from collections.abc import Collection, Iterable
from itertools import chain
from typing import Any, NamedTuple

from .._operator import Interactions
from ._labels import CellError, Role, is_collection_type, is_number_type, read_cell
from ._missing import is_missing


class Schema(NamedTuple):
    """What a hasher remembers of a table."""

    names: list[str]
    labels: list[str]
    values: list[str]


class RecordReader:
    """The roles of columns, for one call.

    `categorical` is names, or True for all.
    """

    def __init__(
        self,
        schema: Schema | None = None,
        categorical: Collection[str] | bool | None = None,
        interactions: Interactions = None,
    ) -> None:
        self.schema = schema
        self._tuples = () if isinstance(interactions, str) else interactions or ()
        self.has_options = categorical is not None or interactions is not None
        #: Whether dicts are rows of a table, which may have missing cells
        self.has_columns = self.has_options or schema is not None
        self._default = Role.NAMED if categorical is True else Role.UNKNOWN
        self._named = () if isinstance(categorical, bool) else categorical or ()
        self._roles: dict[str, Role] = {}
        if schema and categorical is not True:
            self._roles |= dict.fromkeys(schema.values, Role.VALUE)
            self._roles |= dict.fromkeys(schema.labels, Role.LABEL)
        if self._named:
            self._roles |= dict.fromkeys(self._named, Role.NAMED)

    def role(self, name: Any) -> Role:
        """What is known of a column."""
        return self._roles.get(name, self._default)

    def label_columns(self) -> list[str]:
        """The columns of the schema whose numbers are labels."""
        names = self.schema.names if self.schema else []
        return [name for name in names if not self.role(name).takes_numbers]

    def check_columns(self, names: Iterable[str]) -> None:
        """Refuse parameters that name a column of neither this table nor the fitted."""
        names = list(names)
        known = {*names, *(self.schema.names if self.schema else ())}
        for parameter, listed in (
            ("categorical", self._named),
            ("interactions", chain(*self._tuples)),
        ):
            if unknown := [name for name in listed if name not in known]:
                raise ValueError(
                    f"{parameter} names {unknown!r:.200}, but the columns of X are "
                    f"{names!r:.1000}. Correct the name, or leave it out."
                )

    def warn_of_text(self, name: str) -> None:
        """Warn, once, if a column that held values at fit has labels now."""
        if self.role(name) is Role.VALUE:
            self._roles[name] = Role.UNKNOWN
            warnings.warn(
                f"Column {name!r} held numbers at fit, but now has text or categories, "
                "which are other features. Convert it to numbers or, if its numbers "
                f"are labels, fit again with categorical=[{name!r}].",
                stacklevel=2,
            )

    def describe(self, key: Any) -> tuple[Any, bool, bool]:
        """A key's column; and whether its numbers, and its text, can be taken as is."""
        name = key if isinstance(key, bytes) else str(key)
        role = self.role(name)
        return name, role.takes_numbers, role is not Role.VALUE

    def read(self, name: Any, value: Any, position: int) -> float | list[str]:
        """Read a value of a dict or pair that is no plain number or string."""
        role, cls = self.role(name), type(value)
        try:
            if not self.has_columns and is_missing(value):
                raise CellError(
                    f"has the value {value!r}, which is missing. Leave the feature "
                    "out, or fit the hasher on a table, whose cells may be missing."
                )
            if role.takes_numbers and _converts_to_float(value, cls):
                return float(value)
            read = read_cell(value, role)
        except CellError as error:
            raise error.at(name, position) from None
        if read and isinstance(read, list):
            self.warn_of_text(name)
        return read


def _converts_to_float(value: Any, cls: type) -> bool:
    """Whether a value is a number only by its ``__float__``, as a tensor may be."""
    if not hasattr(cls, "__float__") or is_number_type(cls) or is_missing(value):
        return False
    if hasattr(value, "dtype") and getattr(value.dtype, "kind", "f") not in "biuf":
        return False
    return not is_collection_type(cls) or getattr(value, "ndim", None) == 0
