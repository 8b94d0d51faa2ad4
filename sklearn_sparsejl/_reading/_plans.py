"""Decides, once, how a hasher reads each column of a table or each key of a dict."""

from array import array
from collections.abc import Sequence
from copy import deepcopy
from enum import Enum
from functools import cached_property
from itertools import accumulate, chain
from typing import TYPE_CHECKING, Any, NamedTuple

from .._kernels.samples import PackedColumn
from ._labels import CATEGORY, NUMBER, TEXT, Role

if TYPE_CHECKING:
    from .._kernels.features import Crosses

# Dicts may have endless keys, so only so many plans are kept for unknown names.
MAX_NEW_COLUMNS = 1024

Categorical = tuple[str, ...] | bool | None  # column names, or True for all columns
Interactions = tuple[tuple[str, ...], ...] | str | None  # tuples of names, or "pairs"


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


class ColumnPlan(NamedTuple):
    """How to read one column, whether it comes in a table, in dicts or in rows."""

    name: str | bytes
    prefix: str  # what comes before a label, in the name of its feature
    role: Role
    fitted_kinds: list[str]  # if there are any, a cell of another kind gets a warning
    held_text: bool  # whether it had labels at fit, but no times, lists or bytes
    expected: frozenset[str]  # the kinds of cell that can never cause a warning
    rank: int  # its number in the listed interactions, or -1 if it is in none
    resembles: list[str]  # for a new name, the fitted ones that it nearly matches


class RecordPlan:
    """The plans of all columns, for one set of parameters and one fitted schema.

    Calls and threads share a plan. It changes only by remembering the columns that it
    has planned, and two threads that plan the same column get equal results.
    """

    def __init__(
        self,
        schema: dict[str, Any] | None,
        categorical: Categorical,
        interactions: Interactions,
    ) -> None:
        self.schema = None if schema is None else Schema(**deepcopy(schema))
        self.categorical, self.interactions = categorical, interactions
        self.has_options = categorical is not None or interactions is not None
        self._columns: dict[str | bytes, ColumnPlan] = {}

        self.names, labels, values, self._kinds = self.schema or Schema([], [], [])
        self.fitted = set(self.names)
        self._labels, self._values = set(labels), set(values)
        self._listed = categorical if isinstance(categorical, tuple) else ()
        self._categorical = set(self._listed)
        tuples = interactions if isinstance(interactions, tuple) else ()
        self._ranks = {name: i for i, name in enumerate(chain(*tuples))}
        self._starts = array("i", accumulate(map(len, tuples), initial=0))
        self._members = array("i", map(self._ranks.__getitem__, chain(*tuples)))
        #: The names that were fitted, or that a parameter lists
        self.known = {*self.names, *self._listed, *self._ranks}

    def __reduce__(self) -> tuple[type["RecordPlan"], tuple[Any, ...]]:
        schema = self.schema._asdict() if self.schema else None
        return RecordPlan, (schema, self.categorical, self.interactions)

    def column(self, key: object) -> ColumnPlan:
        """Return the plan for the name of a column, or for any key of a dict."""
        name = key if type(key) is str else self._name_of(key)
        if (plan := self._columns.get(name)) is None:
            plan = self._plan(name)
            if len(self._columns) < len(self.known) + MAX_NEW_COLUMNS:
                self._columns[name] = plan
        return plan

    def _name_of(self, key: object) -> str | bytes:
        if isinstance(key, bytes):
            # A table's column with a name of bytes is fitted under its str().
            spellings = key.decode("utf-8", "surrogateescape"), str(key)
            return next((name for name in spellings if name in self.known), key)
        is_text_enum = isinstance(key, Enum) and isinstance(key, str)
        if is_text_enum and self._kinds is not None and str(key) not in self.fitted:
            return str.__str__(key)
        return str(key)

    def _plan(self, name: Any) -> ColumnPlan:
        is_categorical = self.categorical is True or name in self._categorical
        takes_numbers = not is_categorical and name not in self._labels
        has_kinds = self._kinds is not None
        kinds = (self._kinds or {}).get(name, [])
        if not kinds and takes_numbers and name in self._values:
            kinds = [NUMBER]
        return ColumnPlan(
            name,
            str(name) + "=",
            Role(takes_numbers, is_categorical, enums_as_text=has_kinds),
            kinds,
            has_kinds and name in self._labels and not kinds,
            frozenset(kinds if kinds or takes_numbers else [NUMBER, TEXT, CATEGORY]),
            self._ranks.get(name, -1),
            [] if name in self.fitted else self._by_spelling.get(_folded(name), []),
        )

    @cached_property
    def packed(self) -> tuple[dict[str, PackedColumn], "Crosses | None"]:
        """The known columns and their interactions, as the kernels take them."""
        plans = list(map(self.column, self.known))
        columns = {x: PackedColumn(plans[i], i) for i, x in enumerate(self.known)}
        return columns, self.crosses(plans)

    @cached_property
    def _by_spelling(self) -> dict[str, list[str]]:
        groups: dict[str, list[str]] = {}
        for name in self.names:
            groups.setdefault(_folded(name), []).append(name)
        return groups

    def label_columns(self) -> list[str]:
        """Return the fitted columns in which a number is read as a label."""
        return [name for name in self.names if not self.column(name).role.takes_numbers]

    def check_columns(self, names: Sequence[str]) -> None:
        """Raise an error if `categorical` or `interactions` names an unknown column.

        A column is known if it is in `names` or in the fitted table.
        """
        if unknown := (self.known - self.fitted).difference(names):
            is_label = not unknown.isdisjoint(self._listed)
            listed = self._listed if is_label else self._ranks
            raise ValueError(
                f"{'categorical' if is_label else 'interactions'} names "
                f"{[x for x in listed if x in unknown]!r:.200}, but the columns of X "
                f"are {list(names)!r:.1000}. Correct the name, or leave it out."
            )

    def count_crosses(self, n_columns: int) -> int:
        """Return the number of interactions in a row with one feature per column."""
        if self.interactions == "pairs":
            return n_columns * (n_columns - 1) // 2
        return len(self.interactions or ())

    def crosses(self, columns: Sequence[ColumnPlan]) -> "Crosses | None":
        """Describe the interactions of these columns for the kernels, if there are any.

        The result is the arrays (ranks, starts, members) of sjl_crosses in kernels.h.
        """
        if not self.interactions:
            return None
        if self.interactions != "pairs":
            ranks = array("i", [column.rank for column in columns])
            return ranks, self._starts, self._members
        names = sorted({column.name for column in columns}, key=_as_bytes)
        order = {name: i for i, name in enumerate(names)}
        return array("i", [order[column.name] for column in columns]), None, None


def _folded(name: str | bytes) -> str:
    """Return a name without its case, surrounding space and byte-order mark."""
    text = name if isinstance(name, str) else name.decode("utf-8", "replace")
    # The second is the same mark, in a file that was decoded as Latin-1.
    bare = text.removeprefix("\ufeff").removeprefix("ï»¿")
    # After a mark, the csv module does not see the quotes around the first name.
    return (bare if bare == text else bare.strip('"')).strip().casefold()


def _as_bytes(name: str | bytes) -> bytes:
    return name.encode("utf-8", "surrogatepass") if isinstance(name, str) else name
