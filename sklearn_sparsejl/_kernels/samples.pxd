from .strings cimport Bytes


# What `read_plain` finds a cell to be. A CODE is a number that serves as a label.
cdef enum:
    UNUSUAL = 0
    TEXT = 1
    VALUE = 2
    CODE = 4
    ABSENT = 8

cdef int read_plain(cell, bint takes_numbers, double *number) except -1
cdef int append_code(Bytes text, cell, double number) except -1
