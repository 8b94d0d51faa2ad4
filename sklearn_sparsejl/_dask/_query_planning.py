"""Converts between Dask's classic arrays and those of ``array.query-planning``.

With that setting, `dask.array.Array` is another class, which has no `to_delayed` and no
constructor that takes a graph. So our graphs are always built on classic arrays, which
are converted here through Dask's protocol for collections:
https://docs.dask.org/en/stable/custom-collections.html
"""

from typing import Any

import dask.array as da
import numpy as np
from dask.array.core import Array as ClassicArray
from dask.array.utils import meta_from_array
from dask.core import flatten

IS_ON = da.Array is not ClassicArray
REMEDY = (
    "Switch that setting off before dask.array is first imported, for example with "
    "DASK_ARRAY__QUERY_PLANNING=False in the environment."
)


def as_classic(collection: Any) -> Any:
    """Convert an array of query planning to a classic one. Leave anything else."""
    if not IS_ON or not isinstance(collection, da.Array):
        return collection
    _refuse_prototype()
    array: Any = collection
    array = array.optimize()
    graph, meta = dict(array.__dask_graph__()), meta_from_array(array)
    return ClassicArray(graph, array.name, array.chunks, meta=meta)


def as_configured(array: ClassicArray) -> da.Array:
    """Convert a classic array to the class that the user's other arrays have."""
    if not IS_ON:
        return array
    _refuse_prototype()
    if np.isnan(array.size):
        raise ValueError(
            "The result would have an unknown number of rows, as it has for any bag or "
            "frame, and Dask cannot compute such an array while array.query-planning "
            f"is on. {REMEDY}"
        )
    # Make any array with the same chunks, and rebuild it on our graph.
    template = da.empty(array.numblocks, chunks=1).map_blocks(
        np.asarray, name=array.name, chunks=array.chunks, meta=meta_from_array(array)
    )
    keys = (flatten(x.__dask_keys__()) for x in (template, array))
    rebuild, arguments = template.__dask_postpersist__()
    return rebuild(
        {**array.__dask_graph__(), **dict(zip(*keys, strict=True))}, *arguments
    )


def _refuse_prototype() -> None:
    """Refuse the early form of query planning, as in Dask's releases of 2024."""
    if not all(hasattr(da.Array, x) for x in ("chunks", "optimize", "map_blocks")):
        raise ValueError(
            "This call does not work with array.query-planning in this release of "
            f"Dask. {REMEDY}"
        )
