"""Takes the snapshots by which _memo.py compares arguments, on every call."""

import numpy as np

# This bounds the memory of a snapshot, and allows for very wide tables.
MAX_ITEMS = 2**17

# Two equal values of one of these types cannot be told apart, and never change.
cdef frozenset SCALARS = frozenset(
    [bytes, type, np.bool_, np.int32, np.int64]
    + [type(np.dtype(code)) for code in "?bBhHiIlLqQfd"]
)
cdef frozenset CONTAINERS = frozenset([tuple, list, dict, set, frozenset])


def snapshot(value):
    """Return a flat tuple of a value's parts and their types.

    Return None if the value could change, or behave differently, with equal parts.
    """
    cdef list parts = []
    return tuple(parts) if add_parts(parts, value, 8) else None


cdef bint add_parts(list parts, value, int depth) except -1:
    kind = type(value)
    if kind is str or kind is int or value is None:  # only these go without their type
        parts.append(value)
        return True
    parts.append(kind)
    if kind is bool or kind in SCALARS:
        parts.append(value)
    elif kind is float:
        # hex is slow, but 0.0 equals -0.0, and NaN does not equal itself.
        parts.append(value if value and value == value else value.hex())
    elif depth and kind in CONTAINERS:
        if len(parts) + len(value) > MAX_ITEMS:
            return False
        parts.append(len(value))
        for item in (*value, *value.values()) if kind is dict else value:
            if not add_parts(parts, item, depth - 1):
                return False
    else:
        return False
    return True
