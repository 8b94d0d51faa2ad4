"""Deals with the arrays of Dask's experimental setting ``array.query-planning``.

With that setting, `dask.array.Array` is another class, which has no `to_delayed` and no
constructor that takes a graph. Our graphs are built on classic arrays. We can read the
other class through Dask's protocol for collections, but we do not return it:
https://docs.dask.org/en/stable/custom-collections.html
"""

from typing import Any

import dask.array as da
from dask.array.core import Array as ClassicArray
from dask.array.utils import meta_from_array


def refuse_query_planning(call: str) -> None:
    """Raise an error that names the setting, if it is on."""
    if da.Array is not ClassicArray:
        raise ValueError(
            f"{call} does not work while Dask's array.query-planning is on. Switch "
            "that setting off before dask.array is first imported, for example with "
            "DASK_ARRAY__QUERY_PLANNING=False in the environment."
        )


def as_classic(collection: Any) -> Any:
    """Convert an array of query planning to a classic one. Leave anything else."""
    if da.Array is ClassicArray or not isinstance(collection, da.Array):
        return collection
    if not (hasattr(da.Array, "chunks") and hasattr(da.Array, "optimize")):
        refuse_query_planning("In this release of Dask, fit")  # an early prototype
    array: Any = collection
    array = array.optimize()
    graph, meta = dict(array.__dask_graph__()), meta_from_array(array)
    return ClassicArray(graph, array.name, array.chunks, meta=meta)
