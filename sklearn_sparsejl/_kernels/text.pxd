from libc.stdint cimport int64_t

from ._c cimport sjl_analyzer, sjl_document


cdef class Documents:
    cdef sjl_analyzer rules
    cdef const sjl_document *views
    cdef int64_t n_documents
    cdef readonly int64_t first_sample
    cdef object kept_alive

    cdef int check(self, int status, int64_t n_done) except -1
