"""Names the cells of rows: namedtuples, dataclasses, records and rows of databases.

Rows and cursors are known by their protocols, so none of their libraries is imported.
"""

import dataclasses
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, repeat, takewhile
from keyword import iskeyword
from operator import attrgetter, methodcaller
from typing import Any, NamedTuple

import numpy as np

from ._plans import RecordPlan

# Enough to make the cost of a fetch small, and few enough for rows of a megabyte each
ROWS_PER_FETCH = 256
# A namedtuple has a field such as _2 where a name was repeated or not an identifier.
PLACEHOLDER = re.compile(r"_\d+")


class RowLayout(NamedTuple):
    """How to read every row of one type for which ``fields_of(row) == fields``."""

    names: Sequence[str | None]  # the column of each cell, or None to leave it out
    fields: object
    fields_of: Callable[[Any], object]
    cells_of: Callable[[Any], tuple[Any, ...]] = tuple


def is_cursor(X: Any) -> bool:
    """Whether X is a PEP 249 cursor or SQLAlchemy's result, and not an Arrow stream."""
    is_arrow = hasattr(type(X), "__arrow_c_stream__")
    return not is_arrow and callable(getattr(X, "fetchmany", None))


def cursor_names(cursor: Any) -> list[str]:
    """Return the names of a cursor's columns, or no names if it cannot tell them."""
    if description := getattr(cursor, "description", None):
        return [str(column[0]) for column in description]
    return list(map(str, cursor.keys())) if hasattr(cursor, "keys") else []


def read_cursor(cursor: Any) -> tuple[list[str], Iterator[Any]]:
    """Return the names of a cursor's columns, and its rows, which are read lazily."""
    names, first = cursor_names(cursor), cursor.fetchmany(ROWS_PER_FETCH)
    rest = takewhile(len, map(cursor.fetchmany, repeat(ROWS_PER_FETCH)))
    # A cursor on a server may learn its names only with its first rows.
    return names or cursor_names(cursor), chain(first, chain.from_iterable(rest))


def own_layout(row: Any) -> RowLayout | None:
    """Return the layout of a row that knows the names of its fields, or else None."""
    fields_of: Callable[[Any], Any]
    if dataclasses.is_dataclass(type(row)):
        names = [field.name for field in dataclasses.fields(row)]
        return RowLayout(
            names, type(row), type, lambda x: tuple([getattr(x, n) for n in names])
        )
    if isinstance(row, Sequence) and hasattr(row, "_fields"):
        fields_of = attrgetter("_fields")
    elif isinstance(row, (np.void, np.ndarray)) and row.dtype.names and not row.ndim:
        fields_of = attrgetter("dtype.names")
    elif callable(getattr(row, "keys", None)):
        fields_of = methodcaller("keys")
    else:
        return None
    fields = fields_of(row)
    layout = RowLayout(list(map(str, fields)), fields, fields_of)
    if isinstance(row, (Sequence, np.void, np.ndarray)):
        return layout
    # Iterating over such a row might give its keys, and not its cells.
    keys = list(fields)
    return RowLayout(
        layout.names, keys, lambda x: [*x.keys()], lambda x: tuple([x[k] for k in keys])
    )


def layout_of(
    row: Any, plan: RecordPlan, described: Sequence[str | None]
) -> RowLayout | None:
    """Return the layout of a row, or None if nothing names its cells.

    `described` names the columns, if the row came from a cursor or a frame.
    """
    own = None if type(row) in (list, tuple) else own_layout(row)
    if own is None:
        is_row = isinstance(row, Sequence) or getattr(row, "ndim", None) == 1
        if described and (is_row or hasattr(row, "__len__")):
            return RowLayout(described, len(described), len)
        if plan.schema is None or not is_row or _holds_pairs(row, plan):
            return None
        return RowLayout(fitted_names(plan, len(row)), len(row), len)
    if not isinstance(row, tuple):
        if any(hasattr(type(cell), "__mapper__") for cell in own.cells_of(row)):
            raise ValueError(
                f"The row {row!r:.80} holds an object of SQLAlchemy's ORM, whose "
                "fields would not be read. Select columns: select(Model.__table__)."
            )
        return own
    if not described:
        return own._replace(names=_tuple_names(own.names, plan))
    # A cursor has to respell some names to make a namedtuple's fields of them.
    is_respelled = len(row) == len(described) and not {*own.names} <= {*described}
    return own._replace(names=described) if is_respelled else own


def _holds_pairs(row: Any, plan: RecordPlan) -> bool:
    """Whether a sample is pairs of (fitted column, value), and not a row of cells."""
    return len(row) > 0 and all(
        type(cell) is tuple and len(cell) == 2 and str(cell[0]) in plan.fitted
        for cell in row
    )


def fitted_names(plan: RecordPlan, width: int) -> list[str]:
    """Return the names for `width` columns that came without any."""
    if width != len(plan.names):
        raise ValueError(
            f"X has {width} columns and no names, but the hasher was fitted on a table "
            f"of {len(plan.names)} columns. Pass those columns in order, or a table "
            "with names."
        )
    return plan.names


def _tuple_names(fields: Sequence[Any], plan: RecordPlan) -> Sequence[str | None]:
    """Return the column of each field of a namedtuple.

    If it is as wide as the fitted table, and no name says that a field is out of place,
    it is read by position. Its fields may then have other names than the columns.
    """
    if fields == plan.names:
        return fields
    meant = [[x] if x in plan.fitted else plan.column(x).resembles for x in fields]
    if len(fields) == len(plan.names) and all(
        name in names for name, names in zip(plan.names, meant, strict=True) if names
    ):
        return plan.names
    if fields[:1] == ["Index"] and "Index" not in plan.known:  # added by itertuples
        return [None, *_tuple_names(fields[1:], plan)]
    if plan.names and not any(meant):
        return fitted_names(plan, len(fields))
    blanks = [x for x in fields if PLACEHOLDER.fullmatch(x) and x not in plan.known]
    if not blanks:
        return fields
    lost = [
        x for x in plan.names if not x.isidentifier() or iskeyword(x) or x[0] == "_"
    ]
    if len(blanks) == len(lost) == 1:
        return [lost[0] if x in blanks else x for x in fields]
    raise ValueError(
        f"The namedtuples in X have lost the names of the columns {blanks!r:.200}, as "
        "itertuples loses a name with a space. Pass the table itself or dicts, or give "
        "the columns of a fitted table in their fitted order."
    )
