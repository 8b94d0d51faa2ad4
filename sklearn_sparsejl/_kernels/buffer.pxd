from libc.stdint cimport int64_t

from ._c cimport sjl_csr_buffer


cdef class CsrBuffer:
    cdef sjl_csr_buffer rows
    cdef int64_t n_touched
    cdef readonly int n_copying
    cdef readonly object dtype
