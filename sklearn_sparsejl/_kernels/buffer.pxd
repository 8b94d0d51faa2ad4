from ._c cimport sjl_csr_buffer


cdef class CsrBuffer:
    cdef sjl_csr_buffer rows
    cdef int n_copying
    cdef readonly object dtype
