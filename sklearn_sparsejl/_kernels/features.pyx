"""Hashes batches of samples whose features have strings for names.

A "cross" is an interaction feature: the features of several columns, joined by "&".
"""

from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t

from collections import namedtuple

import numpy as np

from . cimport _c
from .buffer cimport CsrBuffer
from .dispatch cimport active, as_hashing, check_status, kernels_for
from .strings cimport Strings

# A batch of samples as flat arrays. sjl_features in src/kernels.h describes the arrays.
# `crosses` says which interactions to add. It is None, or the arrays (ranks, starts,
# members) that sjl_crosses there describes.
PackedFeatures = namedtuple(
    "PackedFeatures",
    ["first_sample", "indptr", "names", "name_of", "values", "column_of", "crosses"],
    defaults=[None] * 4,
    module=__name__,
)

MAX_CROSSES = _c.SJL_MAX_CROSSES


def not_finite(name, int64_t position, double number):
    """Return the error for a feature whose value is NaN or infinite."""
    return ValueError(
        f"Feature {name!r:.80} of sample {position} is {number}: NaN and infinity "
        "cannot be hashed. Leave it out, or impute a value."
    )


cdef const int32_t *start_of(const int32_t[::1] array) noexcept:
    if array is None:
        return NULL
    return &array[0]


cdef _c.sjl_features as_features(packed) except *:
    cdef const int64_t[::1] indptr = packed.indptr
    cdef const double[::1] values = packed.values
    cdef const double *first_value = NULL
    if values is not None and values.shape[0]:
        first_value = &values[0]
    return _c.sjl_features(
        n_rows=indptr.shape[0] - 1,
        indptr=&indptr[0],
        names=(<Strings?>packed.names).view,
        name_of=start_of(packed.name_of),
        values=first_value,
        column_of=start_of(packed.column_of),
    )


cdef _c.sjl_crosses as_crosses(crosses) except *:
    ranks, starts, members = crosses
    n_tuples = 0 if starts is None else len(starts) - 1
    return _c.sjl_crosses(
        start_of(ranks), n_tuples, start_of(starts), start_of(members)
    )


cdef bint check_crosses(int status, int64_t position) except -1:
    if status & (_c.SJL_TOO_MANY | _c.SJL_TOO_LONG):
        raise ValueError(
            f"The interactions of sample {position} are past the limit for one row: "
            f"{MAX_CROSSES:,} features, and 2 GB of feature names. List fewer tuples "
            "of columns in interactions, or shorten the lists in that sample's cells."
        )
    return check_status(status)


def hash_features(hashing, packed, CsrBuffer out not None):
    """Append a row to out for each packed sample."""
    cdef _c.sjl_hashing how = as_hashing(hashing)
    cdef _c.sjl_features features = as_features(packed)
    cdef _c.sjl_crosses wanted
    cdef const _c.sjl_crosses *given = NULL
    cdef int64_t position = packed.first_sample - out.rows.n_rows
    cdef int status
    if packed.crosses is not None:
        wanted, given = as_crosses(packed.crosses), &wanted
    with nogil:
        status = kernels_for(out.rows.item_size).hash_features(
            &how, &features, given, &out.rows
        )
    position += out.rows.n_rows
    if not check_crosses(status, position):
        raise ValueError(
            f"The values of sample {position - 1} are too large for {out.dtype}: they "
            "add up to infinity. Scale them down."
        )


cdef int count_block(void *context, const _c.sjl_features *block) except -1 with gil:
    counts, n_rows = <list>context
    cdef const uint32_t *offsets = block.names.offsets
    cdef const char *text = <const char *>block.names.bytes
    cdef int64_t i
    counts.update(
        [text[offsets[i]:offsets[i + 1]] for i in range(block.names.n_strings)]
    )
    (<list>context)[1] = n_rows + block.n_rows
    return 0


def count_crosses(packed, counts):
    """Count the samples' interaction features by name, in the Counter `counts`."""
    cdef _c.sjl_features features = as_features(packed)
    cdef _c.sjl_crosses wanted = as_crosses(packed.crosses)
    cdef list context = [counts, packed.first_sample]
    cdef int status = active().cross_features(
        &features, &wanted, count_block, <void *>context
    )
    if status & _c.SJL_CALLER_FAILED:
        check_status(status)
    check_crosses(status, context[1])


def string_keys(uint64_t seed, Strings strings not None):
    """The 64-bit key of each string."""
    keys = np.empty(strings.view.n_strings, np.uint64)
    cdef uint64_t[::1] out = keys
    with nogil:
        active().string_keys(seed, &strings.view, &out[0])
    return keys
