from cpython.unicode cimport PyUnicode_DATA, PyUnicode_GET_LENGTH
from libc.stdint cimport int64_t, uint8_t, uint32_t
from libc.string cimport memcpy

cimport cython

from ._c cimport SJL_MAX_TEXT_BYTES, sjl_strings


cdef extern from "Python.h":
    """
    /* Copies the 1 to 16 bytes of a compact str, and always writes 16 bytes. That
     * avoids memcpy's branches on the length, which are often mispredicted. The extra
     * bytes that it reads lie before the text, in the header of the str object.
     */
    static inline void copy_short_string(char *out, const char *text, Py_ssize_t length)
    {
        unsigned __int128 bytes;
        memcpy(&bytes, text + length - 16, 16);
        bytes >>= 8 * (16 - length);
        memcpy(out, &bytes, 16);
    }
    """
    void copy_short_string(char *, const void *, Py_ssize_t)
    bint PyUnicode_IS_COMPACT_ASCII(object)
    void prefetch "__builtin_prefetch"(const void *) nogil


@cython.final
cdef class Bytes:
    cdef bytearray array
    cdef char *start
    cdef Py_ssize_t size, capacity

    cdef int grow(self, Py_ssize_t n_bytes) except -1
    cdef bytearray finish(self, bint padded)

    cdef inline int append(self, const void *source, Py_ssize_t n_bytes) except -1:
        if self.size + n_bytes >= self.capacity:
            self.grow(n_bytes)
        memcpy(self.start + self.size, source, n_bytes)
        self.size += n_bytes
        return 0

    cdef inline int append_ascii(self, text) except -1:
        """Append a str for which PyUnicode_IS_COMPACT_ASCII holds."""
        cdef Py_ssize_t length = PyUnicode_GET_LENGTH(text)
        if not 0 < length <= 16 or self.size >= self.capacity:
            return self.append(PyUnicode_DATA(text), length)
        copy_short_string(self.start + self.size, PyUnicode_DATA(text), length)
        self.size += length
        return 0


@cython.final
cdef class Strings:
    cdef sjl_strings view
    cdef bytearray offsets, text

    cdef object item(self, int64_t i)


@cython.final
cdef class StringBuilder:
    cdef Bytes offsets, text
    cdef int64_t n_strings

    cdef Strings finish(self)

    cdef inline int end_string(self) except -1:
        cdef uint32_t end = self.text.size
        if self.text.size > SJL_MAX_TEXT_BYTES:
            refuse_length()
        self.n_strings += 1
        return self.offsets.append(&end, sizeof(end))


cdef int refuse_length() except -1
cdef Strings new_strings(int64_t n_strings, int64_t n_bytes)
cdef list decode_strings(sjl_strings strings, int64_t first)


cdef extern from "kernels.h" nogil:
    void copy_padded "sjl_copy_padded"(uint8_t *, const uint8_t *, size_t)
