"""Chooses the instruction set, and converts between Python values and C ones.

A "path" is the set of all kernels, compiled for one instruction set.
"""

from cpython.exc cimport PyErr_Occurred

import os

from . cimport _c


cdef extern from * nogil:
    """
    #define load_path(address) __atomic_load_n(address, __ATOMIC_RELAXED)
    #define store_path(address, path) __atomic_store_n(address, path, __ATOMIC_RELAXED)
    """
    const sjl_path *load_path(const sjl_path **)
    void store_path(const sjl_path **, const sjl_path *)


# One thread may select a path while others run kernels. That is safe, because all paths
# give the same results, apart from rounding in the 16-bit mode of multiply_csr. See
# sjl_path in kernels.h.
cdef const sjl_path *selected = NULL

cdef dict CONSTRUCTIONS = {
    "block": _c.SJL_BLOCK, "uniform": _c.SJL_UNIFORM, "independent": _c.SJL_INDEPENDENT
}
cdef dict SIGNS = {
    "entry": _c.SJL_SIGN_PER_ENTRY,
    "column": _c.SJL_SIGN_PER_COLUMN,
    "positive": _c.SJL_SIGN_POSITIVE,
}
cdef dict NORMS = {None: _c.SJL_NO_NORM, "l1": _c.SJL_L1, "l2": _c.SJL_L2}


def supported_paths():
    """Names of the compiled paths that this CPU can run, slowest first."""
    names = []
    while _c.sjl_supported_path(len(names)) != NULL:
        names.append(_c.sjl_supported_path(len(names)).name.decode("ascii"))
    return names


def active_path():
    """Return the name of the path in use."""
    return active().name.decode("ascii")


def select_path(name):
    """Run the named path from now on, in every thread."""
    names = supported_paths()
    if name not in names:
        raise ValueError(
            f"This CPU has no SIMD path {name!r}. Set SKLEARN_SPARSEJL_SIMD to one of "
            f"{names}, or unset it to get the fastest."
        )
    store_path(&selected, _c.sjl_supported_path(names.index(name)))


select_path(os.environ.get("SKLEARN_SPARSEJL_SIMD") or supported_paths().pop())


cdef const sjl_path *active() noexcept nogil:
    return load_path(&selected)


cdef const sjl_real_kernels *kernels_for(size_t item_size) noexcept nogil:
    return active().float32 if item_size == 4 else active().float64


cdef sjl_operator as_operator(object operator) except *:
    cdef sjl_operator op = sjl_operator(
        seed=operator.seed,
        n_components=operator.n_components,
        s=operator.s,
        construction=CONSTRUCTIONS[operator.construction],
        signs=SIGNS[operator.signs],
        independence=operator.independence or 0,
    )
    # `fit` checks these values, but a damaged pickle could still hold invalid ones.
    if not (0 < op.s <= op.n_components < 1U << 31 and 0 <= op.independence <= 64):
        raise ValueError(f"Invalid fitted settings: {operator}. Call fit again.")
    return op


cdef sjl_hashing as_hashing(object hashing) except *:
    cdef sjl_operator op = as_operator(hashing.operator)
    cdef bint binary = hashing.binary
    return sjl_hashing(
        op=op,
        murmur=hashing.murmur,
        distinct=binary and op.s > 1,
        saturate=binary and op.s == 1,
        norm=as_norm(hashing.norm),
    )


cdef int as_norm(object norm) except -1:
    return NORMS[norm]


cdef bint check_status(int status) except -1:
    """Raise if a kernel failed. Otherwise return whether its output is finite."""
    if status & _c.SJL_CALLER_FAILED and PyErr_Occurred():
        return -1  # raise the exception of the Python callback that failed
    if status & _c.SJL_NO_MEMORY:
        raise MemoryError(
            "Unable to allocate memory for the result. Pass fewer rows at a time, "
            "or lower s if the estimator has that parameter."
        )
    if status & _c.SJL_BAD_INDEX:
        raise IndexError("A sparse matrix has an index out of range.")
    return not status & _c.SJL_NOT_FINITE
