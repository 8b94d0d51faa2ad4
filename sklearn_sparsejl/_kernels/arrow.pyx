"""Views Arrow arrays in NumPy, through the Arrow C data interface, without pyarrow."""

cimport cython
from cpython.buffer cimport PyBuffer_FillInfo
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t
from libc.string cimport memcpy, memset

from collections import namedtuple

import numpy as np

from . cimport _c
from .strings cimport Strings, new_strings


# The three structures of Arrow's C data interface and C stream interface
cdef struct ArrowSchema:
    const char *format
    const char *name
    const char *metadata
    int64_t flags, n_children
    ArrowSchema **children
    ArrowSchema *dictionary
    void (*release)(ArrowSchema *) noexcept nogil
    void *private_data

cdef struct ArrowArray:
    int64_t length, null_count, offset, n_buffers, n_children
    const void **buffers
    ArrowArray **children
    ArrowArray *dictionary
    void (*release)(ArrowArray *) noexcept nogil
    void *private_data

cdef struct ArrowArrayStream:
    int (*get_schema)(ArrowArrayStream *, ArrowSchema *) noexcept nogil
    int (*get_next)(ArrowArrayStream *, ArrowArray *) noexcept nogil
    const char *(*get_last_error)(ArrowArrayStream *) noexcept nogil
    void (*release)(ArrowArrayStream *) noexcept nogil
    void *private_data


ArrowType = namedtuple(
    "ArrowType",
    ["format", "name", "extension", "children", "dictionary"],
    module=__name__,
)

BAD_OFFSETS = "its offsets decrease, or point outside its text"
NO_BUFFER = "it lacks a buffer that its type requires"


def corrupt(problem):
    """Return a ValueError that says how an array violates the Arrow format."""
    return ValueError(
        f"An Arrow array is corrupt: {problem}. Build it again from its values; "
        "pyarrow's validate(full=True) finds such faults."
    )


cdef str extension_name(const char *metadata):
    """Return the name of the extension type in a schema's metadata, or "" if none.

    The metadata starts with the number of key-value pairs. Each key and each value is
    then stored as its length followed by its bytes.
    """
    cdef int32_t n_pairs = 0, length
    if metadata != NULL:
        memcpy(&n_pairs, metadata, 4)
        metadata += 4
    items = []
    for _ in range(2 * n_pairs):
        memcpy(&length, metadata, 4)
        items.append(metadata[4:4 + length])
        metadata += 4 + length
    pairs = dict(zip(items[::2], items[1::2]))
    return pairs.get(b"ARROW:extension:name", b"").decode("utf-8", "replace")


cdef object read_type(const ArrowSchema *schema):
    return ArrowType(
        schema.format.decode("utf-8", "replace"),
        schema.name.decode("utf-8", "replace") if schema.name != NULL else "",
        extension_name(schema.metadata),
        [read_type(schema.children[i]) for i in range(schema.n_children)],
        read_type(schema.dictionary) if schema.dictionary != NULL else None,
    )


@cython.final
cdef class _Owner:
    """Owns an Arrow array, and releases it when the last view of it is gone."""

    cdef ArrowArray array

    def __dealloc__(self):
        if self.array.release != NULL:
            self.array.release(&self.array)


@cython.final
cdef class _Buffer:
    cdef _Owner owner
    cdef const void *start
    cdef Py_ssize_t n_bytes

    def __getbuffer__(self, Py_buffer *view, int flags):
        PyBuffer_FillInfo(view, self, <void *>self.start, self.n_bytes, True, flags)


@cython.final
cdef class ArrowData:
    """An Arrow array, or a child of a nested one, with access to its buffers."""

    cdef _Owner owner
    cdef const ArrowArray *array
    cdef readonly int64_t length, offset, n_buffers
    cdef readonly bint may_have_nulls

    def child(self, int64_t i):
        if not 0 <= i < self.array.n_children:
            raise corrupt("it lacks a child that its type requires")
        return view_array(self.owner, self.array.children[i])

    def dictionary(self):
        return view_array(self.owner, self.array.dictionary)

    def buffer(self, int64_t i, dtype, int64_t n_items):
        """Return a view of the first n_items of buffer i.

        Arrow does not store a buffer's length, so n_items cannot be checked against it.
        """
        if not n_items:
            return np.empty(0, dtype)
        if n_items < 0 or not 0 <= i < self.n_buffers or self.array.buffers[i] == NULL:
            raise corrupt(NO_BUFFER)
        cdef _Buffer view = _Buffer()
        view.owner, view.start = self.owner, self.array.buffers[i]
        view.n_bytes = n_items * np.dtype(dtype).itemsize
        return np.frombuffer(view, dtype)


cdef ArrowData view_array(_Owner owner, const ArrowArray *array):
    if array == NULL or array.length < 0 or array.offset < 0:
        raise corrupt("a part of it is absent, or has a negative size")
    cdef ArrowData data = ArrowData.__new__(ArrowData)
    data.owner, data.array = owner, array
    data.length, data.offset = array.length, array.offset
    data.n_buffers = array.n_buffers
    data.may_have_nulls = (
        array.null_count != 0 and array.n_buffers > 0 and array.buffers[0] != NULL
    )
    return data


@cython.final
cdef class _Stream:
    cdef object capsule
    cdef ArrowArrayStream *stream

    cdef int check(self, int status) except -1:
        if not status:
            return 0
        cdef const char *reason = self.stream.get_last_error(self.stream)
        said = reason.decode("utf-8", "replace") if reason != NULL else status
        raise OSError(f"The source of an Arrow stream failed: {said}")

    def __iter__(self):
        return self

    def __next__(self):
        cdef _Owner owner = _Owner()
        cdef int status
        with nogil:
            status = self.stream.get_next(self.stream, &owner.array)
        self.check(status)
        if owner.array.release == NULL:
            raise StopIteration
        return view_array(owner, &owner.array)


def read_arrow(source):
    """Return the type of an Arrow array or stream, and an iterator over its chunks.

    If `source` is only a schema, the iterator is empty.
    """
    cdef ArrowSchema schema
    cdef ArrowSchema *given
    cdef ArrowArray *array
    cdef _Stream chunks = _Stream()
    cdef _Owner owner = _Owner()
    if hasattr(source, "__arrow_c_stream__"):
        chunks.capsule = source.__arrow_c_stream__()
        chunks.stream = <ArrowArrayStream *>PyCapsule_GetPointer(
            chunks.capsule, "arrow_array_stream"
        )
        if chunks.stream.release == NULL:
            raise ValueError("This Arrow stream has been consumed. Open it again.")
        chunks.check(chunks.stream.get_schema(chunks.stream, &schema))
        try:
            return read_type(&schema), chunks
        finally:
            schema.release(&schema)
    if not hasattr(source, "__arrow_c_array__"):
        capsule = source.__arrow_c_schema__()
        given = <ArrowSchema *>PyCapsule_GetPointer(capsule, "arrow_schema")
        if given.release == NULL:
            raise ValueError("This Arrow schema has been consumed. Export it again.")
        return read_type(given), iter(())
    capsules = source.__arrow_c_array__()
    given = <ArrowSchema *>PyCapsule_GetPointer(capsules[0], "arrow_schema")
    array = <ArrowArray *>PyCapsule_GetPointer(capsules[1], "arrow_array")
    if given.release == NULL or array.release == NULL:
        raise ValueError("This Arrow array has been consumed. Export it again.")
    owner.array, array.release = array[0], NULL
    return read_type(given), iter([view_array(owner, &owner.array)])


def copy_strings(
    const int64_t[:] starts, const int64_t[:] ends, const uint8_t[::1] text
):
    """Copy text[starts[i]:ends[i]] for each i."""
    cdef int64_t i, length, n_bytes = 0, n_strings = starts.shape[0]
    cdef int64_t size = text.shape[0]
    cdef bint is_valid = True
    with nogil:
        for i in range(n_strings):
            is_valid &= (0 <= starts[i]) & (starts[i] <= ends[i]) & (ends[i] <= size)
            n_bytes += ends[i] - starts[i]
    if not is_valid:
        raise corrupt(BAD_OFFSETS)
    cdef Strings strings = new_strings(n_strings, n_bytes)
    cdef uint32_t *offsets = <uint32_t *>strings.view.offsets
    cdef uint8_t *out = <uint8_t *>strings.view.bytes
    with nogil:
        for i in range(n_strings):
            length = ends[i] - starts[i]
            if length:
                memcpy(out + offsets[i], &text[starts[i]], length)
            offsets[i + 1] = offsets[i] + length
    return strings


cdef inline int64_t offset_at(const char *offsets, bint wide, int64_t i) noexcept nogil:
    cdef int64_t long_offset
    cdef int32_t short_offset
    if wide:
        memcpy(&long_offset, offsets + 8 * i, 8)
        return long_offset
    memcpy(&short_offset, offsets + 4 * i, 4)
    return short_offset


def copy_run(ArrowData data not None, bint wide, int64_t start, int64_t stop):
    """Copy the strings at positions start:stop of an Arrow string array.

    `start` and `stop` already include ``data.offset``. `wide` says that the array's
    offsets have 64 bits. This runs for every string column of a table, so it reads the
    Arrow buffers directly, without first making NumPy views of them.
    """
    cdef int64_t i, signs = 0, n_strings = stop - start, end = data.offset + data.length
    if not 0 <= start <= stop <= end:
        raise corrupt("a field is shorter than its struct")
    if not n_strings:
        return new_strings(0, 0)
    if data.n_buffers < 3 or data.array.buffers[1] == NULL:
        raise corrupt(NO_BUFFER)
    cdef const char *bounds = <const char *>data.array.buffers[1]
    cdef const char *text = <const char *>data.array.buffers[2]
    cdef int64_t first = offset_at(bounds, wide, start), bound
    cdef int64_t last = offset_at(bounds, wide, stop)
    if not 0 <= first <= last <= offset_at(bounds, wide, end):
        raise corrupt(BAD_OFFSETS)
    if last > first and text == NULL:
        raise corrupt(NO_BUFFER)
    cdef Strings strings = new_strings(n_strings, last - first)
    cdef uint32_t *offsets = <uint32_t *>strings.view.offsets
    with nogil:
        for i in range(start, stop):
            bound = offset_at(bounds, wide, i + 1)
            signs |= bound | <int64_t>(<size_t>bound - offset_at(bounds, wide, i))
            offsets[i + 1 - start] = <size_t>bound - first
        if last > first:
            memcpy(<uint8_t *>strings.view.bytes, text + first, last - first)
    if signs < 0:
        raise corrupt(BAD_OFFSETS)
    return strings


def copy_views(ArrowData data not None, const int32_t[::1] words):
    """Copy the strings of an Arrow string-view array, given four words for each view.

    Each view starts with the string's length. A string of up to 12 bytes follows in the
    view itself. For a longer string, the view ends with a buffer number and an offset.
    Those buffers follow the views in `data`, and its last buffer holds their sizes.
    """
    cdef int64_t i, n_bytes = 0, n_strings = words.shape[0] // 4
    cdef int64_t n_buffers = data.n_buffers - 3
    if n_buffers < 0 or (n_buffers and data.array.buffers[n_buffers + 2] == NULL):
        raise corrupt(NO_BUFFER)
    cdef const char **places = <const char **>data.array.buffers + 2
    cdef const int32_t *view
    cdef bint is_valid = True
    with nogil:
        for i in range(n_strings):
            view = &words[4 * i]
            n_bytes += view[0]
            if <uint32_t>view[0] > 12 and not (
                view[0] > 0
                and 0 <= view[2] < n_buffers
                and places[view[2]] != NULL
                and 0 <= view[3]
                and <int64_t>view[3] + view[0]
                <= offset_at(places[n_buffers], True, view[2])
            ):
                is_valid = False
    if not is_valid:
        raise corrupt("a view points outside its buffers")
    cdef Strings strings = new_strings(n_strings, n_bytes)
    cdef uint32_t *offsets = <uint32_t *>strings.view.offsets
    cdef uint8_t *out = <uint8_t *>strings.view.bytes
    with nogil:
        for i in range(n_strings):
            view = &words[4 * i]
            if view[0] <= 12:
                memcpy(out + offsets[i], view + 1, 12)
            else:
                memcpy(out + offsets[i], places[view[2]] + view[3], view[0])
            offsets[i + 1] = offsets[i] + view[0]
        memset(out + n_bytes, 0, _c.SJL_PADDING)
    return strings
