from libc.stdint cimport int64_t

from ._c cimport sjl_csr_buffer


cdef class CsrBuffer:
    cdef sjl_csr_buffer rows
    # How many rows and values at the front are still free for `prepend`
    cdef int64_t gap_rows, gap_values
    cdef readonly object dtype
