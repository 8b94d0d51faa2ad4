from libc.stdint cimport uint32_t, uint64_t

from ._c cimport sjl_alphabet


cdef class Alphabet:
    cdef sjl_alphabet rules
    cdef uint64_t *glyphs
    cdef uint64_t *lists
    cdef uint32_t n_listed
    cdef object strip, tests

    cdef int classes_of(self, str character) except -1
    cdef uint64_t plain_glyph(self, str character) except 0
    cdef int learn(self, uint32_t code_point) except -1
    cdef int store(
        self, uint32_t code_point, uint64_t flags, list listed, int n_forms
    ) except -1
