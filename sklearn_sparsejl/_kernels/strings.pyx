"""Packs many strings into one buffer, the form in which kernels read strings."""

cimport cython
from cpython.bytearray cimport PyByteArray_AS_STRING, PyByteArray_Resize
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_GET_SIZE
from cpython.unicode cimport PyUnicode_DecodeUTF8
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

import numpy as np

from . cimport _c


cdef extern from "shared/pages.h":
    void ask_for_huge_pages(void *, size_t)


cdef int refuse_length() except -1:
    raise ValueError(
        "One sample, or one list of terms, has over 2 GB of text. Split it into parts."
    )


@cython.final
cdef class Bytes:
    """A growing bytearray that keeps SJL_PADDING spare bytes. It is not thread-safe."""

    def __cinit__(self):
        self.array = bytearray()

    cdef int grow(self, Py_ssize_t n_bytes) except -1:
        PyByteArray_Resize(self.array, 3 * self.size + n_bytes + 3 * _c.SJL_PADDING)
        self.start = PyByteArray_AS_STRING(self.array)
        self.capacity = len(self.array) - _c.SJL_PADDING
        return 0

    cdef bytearray finish(self, bint padded):
        cdef Py_ssize_t padding = padded * _c.SJL_PADDING
        PyByteArray_Resize(self.array, self.size + padding)
        memset(PyByteArray_AS_STRING(self.array) + self.size, 0, padding)
        return self.array


@cython.final
cdef class StringBuilder:
    """Builds Strings. For each string, append to `text` and then call `end_string`."""

    def __cinit__(self):
        cdef uint32_t zero = 0
        self.offsets, self.text = Bytes(), Bytes()
        self.offsets.append(&zero, sizeof(zero))

    cdef Strings finish(self):
        return wrap(self.n_strings, self.offsets.finish(True), self.text.finish(True))


cdef Strings wrap(int64_t n_strings, bytearray offsets, bytearray text):
    cdef Strings strings = Strings.__new__(Strings)
    strings.offsets, strings.text = offsets, text
    strings.view = _c.sjl_strings(
        n_strings,
        <uint32_t *>PyByteArray_AS_STRING(offsets),
        <uint8_t *>PyByteArray_AS_STRING(text),
    )
    return strings


cdef bytearray new_padded(int64_t n_bytes):
    cdef Bytes array = Bytes()
    array.size = n_bytes
    array.finish(True)
    ask_for_huge_pages(PyByteArray_AS_STRING(array.array), n_bytes)
    return array.array


cdef Strings new_strings(int64_t n_strings, int64_t n_bytes):
    """Allocate Strings. The caller must fill in the bytes and the end offsets."""
    if n_bytes > _c.SJL_MAX_TEXT_BYTES:
        refuse_length()
    cdef bytearray offsets = new_padded((n_strings + 1) * sizeof(uint32_t))
    memset(PyByteArray_AS_STRING(offsets), 0, sizeof(uint32_t))
    return wrap(n_strings, offsets, new_padded(n_bytes))


cdef list decode_strings(_c.sjl_strings strings, int64_t first):
    cdef const char *text = <const char *>strings.bytes
    cdef const uint32_t *at = strings.offsets
    cdef int64_t i
    return [
        PyUnicode_DecodeUTF8(text + at[i], at[i + 1] - at[i], "surrogatepass")
        for i in range(first, strings.n_strings)
    ]


@cython.final
cdef class Strings:
    """An immutable sequence of byte strings, made by the functions of this module."""

    def __init__(self):
        raise TypeError("Use pack_strings or join_strings.")

    def __len__(self):
        return self.view.n_strings

    def __reduce__(self):
        lengths = self.lengths()
        narrow = np.min_scalar_type(lengths.max(initial=0))
        return join_strings, (lengths.astype(narrow), self.joined())

    def __eq__(self, other):
        return (
            isinstance(other, Strings)
            and np.array_equal(self.lengths(), other.lengths())
            and np.array_equal(self.joined(), other.joined())
        )

    def lengths(self):
        """Return the length of each string, in bytes."""
        return np.diff(np.frombuffer(self.offsets, np.uint32, len(self) + 1))

    def joined(self):
        """Return the bytes of all the strings, as one read-only array."""
        n_bytes = self.view.offsets[self.view.n_strings]
        return np.frombuffer(memoryview(self.text).toreadonly(), np.uint8, n_bytes)

    cdef object item(self, int64_t i):
        cdef const char *text = <const char *>self.view.bytes
        return text[self.view.offsets[i]:self.view.offsets[i + 1]]

    def to_bytes(self):
        """Return the strings as a list of bytes objects."""
        return [self.item(i) for i in range(self.view.n_strings)]

    def to_list(self):
        """Return the strings as a list of str. Lone surrogates are allowed."""
        return decode_strings(self.view, 0)

    def is_text(self, bytes errors=b"strict"):
        """Return whether every string is valid UTF-8."""
        cdef _c.sjl_strings view = self.view
        cdef int64_t i, n_bytes = view.offsets[view.n_strings]
        cdef uint64_t word, seen = 0
        with nogil:
            for i in range(0, n_bytes, 8):  # the last read may include zero padding
                memcpy(&word, view.bytes + i, 8)
                seen |= word
        if not seen & 0x8080808080808080ULL:
            return True
        for i in range(view.n_strings):
            if view.bytes[view.offsets[i]] & 0xC0 == 0x80:
                return False
        try:
            PyUnicode_DecodeUTF8(<const char *>view.bytes, n_bytes, errors)
        except UnicodeDecodeError:
            return False
        return True

    def take(self, const int32_t[::1] positions):
        """Return the strings at these positions, which must be in range."""
        cdef const uint32_t *at = self.view.offsets
        cdef int64_t i, n_bytes = 0, n_taken = positions.shape[0]
        cdef uint32_t start, length
        with nogil:
            for i in range(n_taken):
                prefetch(at + positions[min(i + 32, n_taken - 1)])
                n_bytes += at[positions[i] + 1] - at[positions[i]]
        cdef Strings taken = new_strings(n_taken, n_bytes)
        cdef uint32_t *offsets = <uint32_t *>taken.view.offsets
        cdef uint8_t *text = <uint8_t *>taken.view.bytes
        with nogil:
            for i in range(n_taken):
                if i + 48 < n_taken:
                    prefetch(at + positions[i + 48])
                    start = at[positions[i + 24]]
                    prefetch(self.view.bytes + start)
                    prefetch(self.view.bytes + start + 15)
                start = at[positions[i]]
                length = at[positions[i] + 1] - start
                copy_padded(text + offsets[i], self.view.bytes + start, length)
                offsets[i + 1] = offsets[i] + length
            memset(text + n_bytes, 0, _c.SJL_PADDING)
        return taken


def pack_strings(strings, str errors="strict"):
    """Pack an iterable of str or bytes into Strings. Each str is encoded as UTF-8."""
    cdef StringBuilder builder = StringBuilder()
    for string in strings:
        if isinstance(string, str) and PyUnicode_IS_COMPACT_ASCII(string):
            builder.text.append_ascii(string)
        else:
            if isinstance(string, str):
                string = str.encode(string, "utf-8", errors)
            elif not isinstance(string, bytes):
                raise TypeError(f"Expected a string; got {string!r:.80}.")
            builder.text.append(PyBytes_AS_STRING(string), PyBytes_GET_SIZE(string))
        builder.end_string()
    return builder.finish()


def join_strings(lengths, joined):
    """Rebuild Strings from the arrays that its `lengths` and `joined` methods return.

    The arrays are checked, because they may come from a file.
    """
    if not (
        isinstance(lengths, np.ndarray)
        and isinstance(joined, np.ndarray)
        and lengths.ndim == joined.ndim == 1
        and lengths.dtype.kind == "u"
        and joined.dtype == np.uint8
        and lengths.max(initial=0) <= len(joined) == lengths.sum(dtype=np.uint64)
    ):
        raise ValueError("the lengths of its strings do not match their bytes")
    cdef Strings strings = new_strings(len(lengths), len(joined))
    ends = np.frombuffer(strings.offsets, np.uint32, len(lengths) + 1)[1:]
    np.cumsum(lengths, dtype=np.uint32, out=ends)
    np.frombuffer(strings.text, np.uint8, len(joined))[:] = joined
    return strings


def format_integers(const int64_t[::1] numbers):
    """Return Strings that hold each number in decimal, as str() writes it."""
    cdef int64_t i, n_numbers = numbers.shape[0]
    cdef Strings strings = new_strings(n_numbers, 20 * n_numbers)
    cdef uint32_t *offsets = <uint32_t *>strings.view.offsets
    cdef uint8_t *text = <uint8_t *>strings.view.bytes
    cdef uint8_t[64] digits
    cdef uint64_t rest
    cdef int first
    with nogil:
        memset(digits, 0, sizeof(digits))
        for i in range(n_numbers):
            rest = 0 - <uint64_t>numbers[i] if numbers[i] < 0 else <uint64_t>numbers[i]
            first = 32
            while rest or first == 32:
                first -= 1
                digits[first] = ord("0") + rest % 10
                rest //= 10
            digits[first - 1] = ord("-")
            first -= numbers[i] < 0
            memcpy(text + offsets[i], digits + first, 32)
            offsets[i + 1] = offsets[i] + 32 - first
    return strings
