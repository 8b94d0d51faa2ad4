"""Finds where a Dask frame turns objects into text, and has those cells checked.

Dask's expressions are no stable interface, so they are recognised by name, and a graph
that cannot be read is treated as one that hides its source.
"""

import sys
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

from ._converted_text import describe_objects, describe_printed_objects, text_columns

# Partitions that were computed earlier, as by persist, or by a graph of another kind
HIDDEN_SOURCES = ("FromGraph",)


def watch_conversions(collection: Any) -> Any:
    """The same collection, which warns if its text was once something else.

    The warning comes at once if the objects are in memory, or else on ``compute``.
    """
    if not hasattr(collection, "dtypes") and not hasattr(collection, "to_frame"):
        return collection  # a bag or an array
    if not (names := text_columns(collection._meta)):
        return collection
    try:
        collection, problem, is_hidden = _follow_graph(collection, names)
    except (AttributeError, LookupError, NotImplementedError, TypeError, ValueError):
        problem, is_hidden = None, True
    if problem:
        warnings.warn(problem, stacklevel=4)
    elif is_hidden:
        return _checked(collection, describe_printed_objects, names)
    return collection


def _follow_graph(collection: Any, names: list[Any]) -> tuple[Any, str | None, bool]:
    """Add checks before conversions. Also say what is wrong, and if any is hidden."""
    import dask.dataframe as dd

    # Simplified first, as columns that are not used cannot be dropped past a check.
    root, is_hidden = collection.expr.simplify(), False
    conversions = []
    for node in root.walk():
        kind = type(node).__name__
        is_hidden |= kind in HIDDEN_SOURCES
        if kind == "ArrowStringConversion":
            conversions.append(node)
        elif kind.startswith("FromPandas") and node.pyarrow_strings_enabled:
            frame = node.operand("frame")._data
            if problem := describe_objects(frame, _suspects(node, names)):
                return collection, problem, False
    for node in conversions:
        source = (dd.DataFrame if node.frame.ndim == 2 else dd.Series)(node.frame)
        checked = _checked(source, describe_objects, _suspects(node, names))
        root = root.substitute(node, type(node)(checked.expr))
    return type(collection)(root) if conversions else collection, None, is_hidden


def _suspects(source: Any, names: list[Any]) -> list[Any]:
    """The columns of a source that the text columns `names` may have come from."""
    meta = source._meta
    columns = list(meta.columns) if meta.ndim == 2 else [meta.name]
    return names if set(names) <= set(columns) else columns


def _checked(frame: Any, describe: Callable[..., str | None], names: list[Any]) -> Any:
    check = partial(_check_partition, describe, names)
    return frame.map_partitions(check, meta=frame._meta, enforce_metadata=False)


def _check_partition(
    describe: Callable[..., str | None], names: list[Any], partition: Any
) -> Any:
    if problem := describe(partition, names):
        # On a cluster, only distributed's own function reaches the client.
        getattr(sys.modules.get("distributed"), "warn", warnings.warn)(problem)
    return partition
