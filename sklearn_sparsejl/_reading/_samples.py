"""Finds the samples in what a hasher is given, and reads them in bounded batches."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import chain, filterfalse, islice
from typing import Any

import numpy as np

from .._errors import UnreadableError
from .._kernels.features import PackedFeatures
from .._kernels.strings import pack_strings
from .._kernels.tables import Cells
from .._operator import FeatureHashing, TableRows
from ._columns import ArrayColumn, Column
from ._containers import (
    UNNAMED_INDEX,
    Table,
    is_polars,
    is_sliceable,
    recognise,
    short_frame_rows,
    split_rows,
    stand_in_for,
    without_row_numbers,
)
from ._labels import (
    BINARY,
    LIST,
    NUMBER,
    TEXT,
    TIME_KINDS,
    CellError,
    is_collection_type,
)
from ._missing import is_missing
from ._plans import ColumnPlan, RecordPlan, Schema
from ._records import RecordReader
from ._rows import cursor_names, fitted_names, is_cursor, own_layout, read_cursor

FEATURES_PER_BATCH = 1 << 18
# A batch has at least this many rows, because each read from a column has a fixed cost.
MIN_BATCH_ROWS = 512


def learn_schema(
    X: Any, input_type: str, reader: RecordReader
) -> tuple[Schema | None, bool]:
    """Return the schema of X, and whether X is a 2D array of tokens.

    The schema is None unless X is a table, or a cursor, which has only names to learn.
    """
    if input_type == "dict" and is_cursor(X):
        # A row factory may rename the columns, so its rows are checked as they come.
        if (names := cursor_names(X)) and not getattr(X, "row_factory", None):
            reader.plan.check_columns(names)
        return Schema(names, [], [], {}) if names else None, False
    try:
        table = recognise(stand_in_for(X))
    except TypeError:  # X is a lazy table, and transform will raise the error
        return None, False
    if table is None and input_type == "dict":
        table = _structured_table(X)
    if not isinstance(table, Table):
        return None, input_type == "string" and _is_token_array(X)
    table = without_row_numbers(table)
    if _holds_samples(table, input_type):
        return None, False
    names = [str(name) for name in table.names]
    reader.plan.check_columns(names)
    kinds: dict[str, set[str]] = {}
    for name, column in zip(names, table.schema, strict=True):
        found = column.kinds(slice(0, len(column)))
        kinds[name] = kinds.get(name, set()) | found  # pandas lets columns share a name
        if column.holds_objects:
            reader.record_kinds(reader.plan.column(name), found)
    labels = [
        name for name in names if kinds[name] and not kinds[name] & {NUMBER, LIST}
    ]
    values = [name for name in names if kinds[name] == {NUMBER}]
    changeable_kinds = {
        name: sorted(found)
        for name, found in kinds.items()
        if found & {*TIME_KINDS, LIST, BINARY} and NUMBER not in found
    }
    return Schema(names, labels, values, changeable_kinds), False


def read_samples(
    X: Any,
    input_type: str,
    reader: RecordReader,
    hashing: FeatureHashing,
    as_tokens: bool,
) -> Iterator[PackedFeatures | TableRows]:
    """Return the samples of X in batches, as packed features or as rows of a table.

    If `as_tokens` is true, each row of a table is read as a list of tokens, and the
    column names are ignored.
    """
    plan, found = reader.plan, None
    if type(X) is not list:
        if not as_tokens and (rows := short_frame_rows(X)):
            names = map(str, X.columns if is_polars(X) else X.columns.tolist())
            reader.row_names = [
                None if UNNAMED_INDEX.fullmatch(x) else x for x in names
            ]
            return hashing.pack(rows, "dict", reader=reader)
        if input_type == "dict" and is_cursor(X):
            reader.row_names, X = read_cursor(X)
            reader.has_columns = True
        found = _as_table_or_column(X, input_type, plan)
    elif len(plan.names) == 1 and input_type != "pair" and _are_table_rows(X, 1):
        # Like an array of one column, rows of one cell may hold whole samples.
        column = _array_table(np.fromiter((x for [x] in X), object)[:, None], ())
        found = column if _holds_samples(column, input_type) else None
    if found is None:
        samples = X
    elif isinstance(found, Column):
        samples = _column_samples(found, input_type, X)
    elif not _starts_with_fitted_column(found, plan) and _holds_samples(
        found, input_type
    ):
        samples = chain.from_iterable(
            _column_samples(column, input_type) for _, [column] in found.parts
        )
    elif as_tokens:
        samples = chain.from_iterable(zip(*c, strict=True) for _, c in found.parts)
    else:
        return _table_batches(found, reader, hashing)
    if plan.schema and input_type != "dict":
        # The hasher was fitted on a table, and tables ignore `input_type`. The rows of
        # that table should ignore it too, whether they come as dicts or as lists.
        samples, head = _peek(samples)
        may_be_rows, width = input_type == "string" and found is None, len(plan.names)
        if _are_dicts(head) or (may_be_rows and _are_table_rows(X, width)):
            input_type = "dict"
        elif may_be_rows and type(X) is not list and _are_table_rows(head, width):
            reader.warnings[None] = (
                "X looks like rows of the fitted table. But with input_type='string' "
                "only a list is read as rows, so their cells are hashed without their "
                "columns. Set input_type='dict'."
            )
    elif as_tokens and input_type == "string":
        samples, head = _peek(samples)
        if _are_dicts(head):
            reader.warnings[None] = (
                "X holds dicts, but the hasher was fitted on an array of tokens, so "
                "their keys are hashed and their values are not. Pass lists of their "
                "values, or fit on a table with column names."
            )
    if input_type == "string" and plan.has_options:
        raise ValueError(
            "categorical and interactions name columns, but with input_type='string' X "
            "holds lists of tokens, which have no column names. Pass a table, or dicts "
            "with input_type='dict'."
        )
    return hashing.pack(samples, input_type, reader=reader)


def _peek(X: Iterable[Any]) -> tuple[Iterable[Any], list[Any]]:
    """Return an iterable of all the samples, and a list of the first one, if any."""
    samples = iter(X)
    head = list(islice(samples, 1))
    return chain(head, samples), head


def _are_dicts(samples: list[Any]) -> bool:
    return any(isinstance(sample, Mapping) for sample in samples)


def _is_token_array(X: Any) -> bool:
    if _is_2d_array(X):
        return not _holds_samples(_array_table(X, ()), "string")
    return _are_table_rows(X)


def _are_table_rows(rows: Any, width: int | None = None) -> bool:
    """Whether `rows` is a list of lists that look like the rows of a table.

    They must be equally long, and have the length `width` if that is given. The first
    must not hold ready-made tokens, such as "column=label".
    """
    if not (isinstance(rows, list) and rows and isinstance(rows[0], (list, tuple))):
        return False
    width = len(rows[0]) if width is None else width
    is_even = all(isinstance(row, (list, tuple)) and len(row) == width for row in rows)
    return is_even and not all(isinstance(x, str) and "=" in x for x in rows[0])


def _starts_with_fitted_column(table: Table, plan: RecordPlan) -> bool:
    """Whether `fit` saw two or more columns, including this table's first column."""
    return len(plan.names) > 1 and any(str(x) in plan.fitted for x in table.names[:1])


def _is_2d_array(X: Any) -> bool:
    is_dense = isinstance(X, np.ndarray) or (is_sliceable(X) and not hasattr(X, "nnz"))
    return is_dense and len(X.shape) == 2


def _as_table_or_column(
    X: Any, input_type: str, plan: RecordPlan
) -> Table | Column | None:
    found = recognise(X)
    if found is not None:
        return without_row_numbers(found) if isinstance(found, Table) else found
    is_iterable = np.iterable(X)
    if isinstance(X, (str, bytes, Mapping)) or not is_iterable:
        raise _not_samples(X)
    if input_type == "dict" and (table := _structured_table(X)):
        return table
    if not _is_2d_array(X):
        return None
    if _holds_samples(table := _array_table(X, ()), input_type):
        return table
    return _array_table(X, fitted_names(plan, X.shape[1])) if plan.schema else None


def _not_samples(X: Any) -> UnreadableError:
    cells = X.values() if isinstance(X, Mapping) else ()
    if cells and all(is_collection_type(type(cell)) for cell in cells):
        return UnreadableError(
            f"X looks like a dict of columns, with the keys {list(X)!r:.200}, but it "
            "must be an iterable of samples or a table. Pass pandas.DataFrame(X). Put "
            "a lone sample in a list."
        )
    why = ", and samples can not be a single string" * isinstance(X, (str, bytes))
    return UnreadableError(
        f"X must be an iterable of samples{why}; got {X!r:.80}. Put a lone sample in a "
        "list."
    )


def _array_table(X: Any, names: Sequence[str]) -> Table:
    """Wrap a 2D array as a table with the column names `names`.

    If `names` is empty, an array of one column gives a table of one unnamed column, and
    a wider array gives a table of no columns.
    """
    if not names and X.shape[1] != 1:
        return Table.of([], [], X.shape[0])
    X = np.asarray(X) if type(X) is np.matrix else np.asanyarray(X)
    columns = [ArrayColumn(X[:, j]) for j in range(X.shape[1])]
    return Table.of(names or [""], columns, len(X))


def _structured_table(X: Any) -> Table | None:
    if not isinstance(X, np.ndarray) or not X.dtype.names or X.ndim != 1:
        return None
    return Table.of(X.dtype.names, [ArrayColumn(X[n]) for n in X.dtype.names], len(X))


def _holds_samples(table: Table, input_type: str) -> bool:
    """Whether a table is one column of whole samples, such as dicts or token lists."""
    if len(table.names) != 1:
        return False
    [column] = table.schema
    if column.layout in ("+s", "+m"):
        return True
    if column.layout or column.number_type is not None:
        return column.layout.startswith("+") and input_type != "dict"
    cell = next(filterfalse(is_missing, column), None)
    if input_type == "dict":
        return hasattr(cell, "items")
    return is_collection_type(type(cell))


def _column_samples(column: Column, input_type: str, X: Any = None) -> Iterable[Any]:
    """Yield each cell of a column as a sample. A missing cell is an empty sample.

    `X` is the container of the column, if the column is all that it holds.
    """
    # A row of a table, taken as a Series, has the names of the columns for its index.
    is_row = hasattr(type(X), "iloc") and len(X) and isinstance(X.index[0], str)
    # Only some of a row's cells may be lists, so more than the first must be looked at.
    for cell in islice(filterfalse(is_missing, column), 64 if is_row else 1):
        if hasattr(cell, "items") or is_collection_type(type(cell)) or own_layout(cell):
            continue
        what = "looks like one row of a table, or" if is_row else "is"
        fix = "For one row, pass frame.iloc[[i]] or [row.to_dict()]. " * is_row
        raise UnreadableError(
            f"X {what} a single column, with cells such as {cell!r:.80}. Samples can "
            f"not be a single string or number. {fix}For a column, pass a table of it: "
            'in a ColumnTransformer, write ["column"] where you have "column". For raw '
            "text, use SparseJLVectorizer."
        )
    for cell in column:
        if is_missing(cell):
            yield {}
        elif column.layout == "+s":  # a struct has nulls for fields that a record lacks
            yield {name: value for name, value in cell.items() if value is not None}
        elif column.layout == "+m" and input_type == "pair":
            yield cell.items()
        else:
            yield cell


def _table_batches(
    table: Table, reader: RecordReader, hashing: FeatureHashing
) -> Iterator[TableRows]:
    names = [str(name) for name in table.names]
    titles, width = pack_strings(names), max(len(names), 1)
    per_batch = max(hashing.batch_size(FEATURES_PER_BATCH), MIN_BATCH_ROWS * width)
    step = max(1, per_batch // (width + reader.plan.count_crosses(width)))
    plans = reader.plan_table(names)
    reader.meet(plans)
    first, crosses = 0, reader.plan.crosses(plans)
    for n_rows, columns in table.parts:
        for rows in split_rows(n_rows, columns, step):
            read = partial(_read_rows, plans, columns, rows, reader, first)
            yield TableRows(first, rows.stop - rows.start, titles, read, crosses)
            first += rows.stop - rows.start


def _read_rows(
    plans: list[ColumnPlan],
    columns: Sequence[Column],
    rows: slice,
    reader: RecordReader,
    first: int,
) -> list[Cells]:
    return [
        _pack_column(column, rows, plan, reader, first)
        for plan, column in zip(plans, columns, strict=True)
    ]


def _pack_column(
    column: Column, rows: slice, plan: ColumnPlan, reader: RecordReader, first: int
) -> Cells:
    try:
        cells = column.cells(rows, plan.role)
    except CellError as error:
        if error.row is None:
            raise CellError(f"A cell of column {plan.name!r:.80} {error}") from None
        raise error.at(plan.name, first + error.row) from None
    except UnicodeEncodeError as error:
        raise ValueError(
            f"Column {plan.name!r:.80} has the label {error.object!r:.80}, with a lone "
            "surrogate that UTF-8 cannot encode. Repair it with "
            "text.encode('utf-8', 'replace')."
        ) from None
    # For a column of objects, `codes` is None only if every cell is a string. We then
    # know the kind without scanning the cells again.
    is_plain_text = column.holds_objects and cells.codes is None
    kinds = {TEXT} if is_plain_text else column.kinds(rows)
    # Do not warn about a column's type if all its cells are missing, because the
    # library that loaded the column then had to guess the type.
    if column.holds_objects or (
        reader.warning_for(plan, kinds) and _has_present_cell(cells)
    ):
        reader.record_kinds(plan, kinds)
    return cells


def _has_present_cell(cells: Cells) -> bool:
    if cells.labels is None:
        return cells.values is not None and not np.isnan(cells.values).all()
    return len(cells.labels) > 0 and (cells.codes is None or cells.codes.max() >= 0)
