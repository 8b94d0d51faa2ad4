from libc.stdint cimport int64_t

from ._c cimport sjl_analyzer, sjl_document


cdef class Documents:
    cdef sjl_analyzer rules
    cdef sjl_document *views
    cdef int64_t n_documents
    cdef readonly int64_t first_sample
    cdef list kept_alive

    cdef int follow_pattern(self, analyzer) except -1
    cdef int view_texts(self, texts) except -1
    cdef int view_tokens(self, lists) except -1
    cdef int check(self, int status, int64_t n_done) except -1
