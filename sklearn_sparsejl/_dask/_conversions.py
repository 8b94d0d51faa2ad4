"""Warns if a Dask frame turns Python objects, such as lists, into strings.

Dask does that by default, and has no public way to tell which strings were objects. So
this module reads Dask's private expression graph, and checks the cells before they are
converted. If the graph cannot be read, the module looks instead for strings that
resemble printed lists or dicts. So a change in Dask's internals may lose the warning,
but cannot affect the result.
"""

import sys
import warnings
from collections.abc import Callable, Hashable
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

from ._converted_text import (
    Frame,
    describe_objects,
    describe_printed_objects,
    text_columns,
)

if TYPE_CHECKING:
    import dask.dataframe as dd

DaskFrame: TypeAlias = "dd.DataFrame | dd.Series"
Describe: TypeAlias = Callable[[Frame, list[Hashable]], str | None]

# These kinds of graph node hide how their partitions were made. persist() creates one.
HIDDEN_SOURCES = ("FromGraph",)


def watch_conversions(collection: Any) -> Any:
    """Return the collection with a check that warns if Dask turns objects into text.

    The warning comes at once if the objects are in memory, or else on ``compute``.
    """
    if not hasattr(collection, "dtypes") and not hasattr(collection, "to_frame"):
        return collection  # a bag or an array
    if not (names := text_columns(_without_rows(collection))):
        return collection
    try:
        collection, problem, is_hidden = _check_before_conversions(collection, names)
    except Exception:  # Dask's private graph has changed, so any error is possible.
        problem, is_hidden = None, True
    if problem:
        warnings.warn(problem, stacklevel=4)
    elif is_hidden:
        return _with_check(collection, describe_printed_objects, names)
    return collection


def _without_rows(frame: DaskFrame) -> Frame:
    """Return an empty pandas object with the columns and dtypes of a Dask frame."""
    from dask.dataframe.utils import make_meta

    return make_meta(frame)


def _check_before_conversions(
    collection: DaskFrame, names: list[Hashable]
) -> tuple[DaskFrame, str | None, bool]:
    """Insert a check before each node of the graph that converts objects to strings.

    Return three values:

    - the collection, with the checks inserted;
    - a warning message if objects were already found in an in-memory frame, or None;
    - whether part of the graph is hidden, so that some conversions may be unchecked.
    """
    import dask.dataframe as dd

    # Simplify first, because Dask cannot drop unused columns once a check reads them.
    root, is_hidden = collection.expr.simplify(), False
    conversions = []
    for node in root.walk():
        kind = type(node).__name__
        is_hidden |= kind in HIDDEN_SOURCES
        if kind == "ArrowStringConversion":
            conversions.append(node)
        elif kind.startswith("FromPandas") and node.pyarrow_strings_enabled:
            frame = node.operand("frame")._data
            if problem := describe_objects(frame, _columns_to_check(node._meta, names)):
                return collection, problem, False
    if not conversions:
        return collection, None, is_hidden
    for node in conversions:
        source = (dd.DataFrame if node.frame.ndim == 2 else dd.Series)(node.frame)
        columns = _columns_to_check(node._meta, names)
        checked = _with_check(source, describe_objects, columns)
        root = root.substitute(node, type(node)(checked.expr, *node.operands[1:]))
    rebuilt = type(collection)(root)
    # Dask builds graphs lazily. If this one is broken, fail now and not on compute.
    _without_rows(rebuilt)
    return rebuilt, None, is_hidden


def _columns_to_check(source: Frame, names: list[Hashable]) -> list[Hashable]:
    """Return which columns of the source may become the final columns `names`.

    If the source has all of `names`, only those need checking. Otherwise a later step
    created or renamed a column, which may come from any column of the source.
    """
    columns = list(source.columns) if source.ndim == 2 else [source.name]
    return names if set(names) <= set(columns) else columns


def _with_check(
    frame: DaskFrame, describe: Describe, names: list[Hashable]
) -> DaskFrame:
    check = partial(_check_partition, describe, names)
    return frame.map_partitions(
        check, meta=_without_rows(frame), enforce_metadata=False
    )


def _check_partition(
    describe: Describe, names: list[Hashable], partition: Frame
) -> Frame:
    if problem := describe(partition, names):
        # On a cluster, a warning reaches the client only through distributed.warn.
        getattr(sys.modules.get("distributed"), "warn", warnings.warn)(problem)
    return partition
