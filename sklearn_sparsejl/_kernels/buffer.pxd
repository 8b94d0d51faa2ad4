from libc.stdint cimport int64_t

from ._c cimport sjl_csr_buffer


cdef class CsrBuffer:
    cdef sjl_csr_buffer rows
    # The numbers of rows and values that `prepend` can still add at the front
    cdef int64_t gap_rows, gap_values
    cdef readonly object dtype
