"""A CSR matrix that kernels append rows to. It becomes NumPy arrays without a copy."""

from cpython.buffer cimport PyBuffer_FillInfo
from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint8_t
from libc.stdlib cimport free, malloc

import numpy as np

from . cimport _c
from .dispatch cimport check_status


cdef extern from "shared/csr_buffer.h" nogil:
    int sjl_buffer_reserve(_c.sjl_csr_buffer *, int64_t, int64_t)
    void sjl_buffer_place(
        const _c.sjl_csr_buffer *, int64_t, int64_t, const _c.sjl_csr_buffer *
    )
    void sjl_buffer_trim(_c.sjl_csr_buffer *)
    void sjl_buffer_free(_c.sjl_csr_buffer *)


# Growing a buffer remaps its memory, which stalls every thread. So when `extend` finds
# a buffer full, it reserves room for at least this many more values.
cdef int64_t ROOM_FOR_PIECES = 1 << 24

cdef object INT32 = np.dtype(np.int32), INT64 = np.dtype(np.int64)
cdef object as_dtype = np.dtype, frombuffer = np.frombuffer


cdef class _Allocation:
    """Owns a block from malloc, for as long as an array views it."""

    cdef void *start
    cdef Py_ssize_t n_bytes

    def __getbuffer__(self, Py_buffer *view, int flags):
        PyBuffer_FillInfo(view, self, self.start, self.n_bytes, False, flags)

    def __dealloc__(self):
        free(self.start)


cdef object take_array(void **start, int64_t first, int64_t end, object dtype):
    """Return items first:end of a block from malloc, as an array that will free it."""
    cdef _Allocation block = _Allocation()
    cdef int64_t item_size = dtype.itemsize
    block.start, start[0] = start[0], NULL
    block.n_bytes = end * item_size
    if first:
        return frombuffer(block, dtype, end - first, first * item_size)
    return frombuffer(block, dtype)


cdef class CsrBuffer:
    """The rows of a float32, float64 or int64 CSR matrix.

    With `is_dense`, each row holds all its values, and there are no indices.

    Only one thread at a time may use a buffer, except as `prepend` describes.
    """

    def __cinit__(self, dtype, bint has_values=True, bint is_dense=False):
        self.dtype = as_dtype(dtype)
        self.rows.item_size = self.dtype.itemsize * has_values
        self.rows.is_dense = is_dense

    def __dealloc__(self):
        sjl_buffer_free(&self.rows)

    @property
    def is_dense(self):
        return bool(self.rows.is_dense)

    def reserve(self, int64_t n_rows, int64_t n_values):
        """Try to make room for more rows and values, and return whether that worked.

        Room that is never written costs address space, but no memory.
        """
        return not sjl_buffer_reserve(&self.rows, n_rows, n_values)

    def expect(self, int64_t n_rows):
        """Try to make room for n_rows in total, at the mean length of the rows so far.

        The room includes a margin of 15%, in case later rows are longer.
        """
        cdef int64_t n_more = n_rows - self.rows.n_rows
        cdef double per_row = self.rows.nnz / <double>max(self.rows.n_rows, 1)
        if n_more > 0 and per_row * n_more < 2.0**40:
            self.reserve(n_more, <int64_t>(1.15 * per_row * n_more))

    def leave_gap(self, int64_t n_rows, int64_t n_values):
        """Keep the front of an empty buffer free for `prepend`.

        Exactly n_rows rows must be prepended later, with at most n_values values.
        """
        check_status(sjl_buffer_reserve(&self.rows, n_rows, n_values))
        self.rows.n_rows = self.gap_rows = n_rows
        self.rows.nnz = self.gap_values = n_values

    def extend(self, CsrBuffer piece not None):
        """Move all rows of `piece` to the end of this buffer. The dtypes must match."""
        cdef int64_t first_row = self.rows.n_rows, start = self.rows.nnz
        if start and start + piece.rows.nnz >= self.rows.capacity:
            self.reserve(0, ROOM_FOR_PIECES)
        check_status(sjl_buffer_reserve(&self.rows, piece.rows.n_rows, piece.rows.nnz))
        with nogil:
            sjl_buffer_place(&self.rows, first_row, start, &piece.rows)
        self.rows.n_rows += piece.rows.n_rows
        self.rows.nnz += piece.rows.nnz
        piece.rows.n_rows = piece.rows.nnz = 0

    def prepend(self, CsrBuffer piece not None):
        """Move all rows of `piece` to just before this buffer's rows.

        The dtypes must match. The rows go into the room that `leave_gap` kept free.

        One other thread may append rows meanwhile, provided that room for those rows
        was reserved beforehand. The two threads then write to different memory.
        """
        if piece.rows.n_rows > self.gap_rows or piece.rows.nnz > self.gap_values:
            raise RuntimeError("The rows to prepend do not fit in the buffer's gap.")
        self.gap_rows -= piece.rows.n_rows
        self.gap_values -= piece.rows.nnz
        with nogil:
            sjl_buffer_place(&self.rows, self.gap_rows, self.gap_values, &piece.rows)
        piece.rows.n_rows = piece.rows.nnz = 0

    def __reduce__(self):
        """Pickle the rows, so that a worker process can return them.

        The buffer is left empty.
        """
        return CsrBuffer, (self.dtype, True, self.rows.is_dense), self.release()

    def __setstate__(self, arrays):
        cdef const uint8_t[::1] data = arrays[0].view("u1")
        cdef const int32_t[::1] indices = arrays[1]
        cdef const int64_t[::1] indptr = arrays[2]
        cdef _c.sjl_csr_buffer rows
        rows.n_rows, rows.nnz = indptr.shape[0] - 1, len(arrays[0])
        rows.indptr, rows.indices = <int64_t *>&indptr[0], <int32_t *>&indices[0]
        rows.data = <void *>&data[0]
        check_status(sjl_buffer_reserve(&self.rows, rows.n_rows, rows.nnz))
        sjl_buffer_place(&self.rows, 0, 0, &rows)
        self.rows.n_rows, self.rows.nnz = rows.n_rows, rows.nnz

    def release(self, bint narrows=False):
        """Return (data, indices, indptr), and leave the buffer empty.

        With `narrows`, indptr is int32 if it fits. For one row, NumPy's cast is slow.
        """
        if self.gap_rows:
            raise RuntimeError("Some rows of the buffer's gap were never prepended.")
        check_status(sjl_buffer_reserve(&self.rows, 0, 0))
        sjl_buffer_trim(&self.rows)
        cdef int64_t first = self.gap_values, end = self.rows.nnz
        cdef int64_t row, n_rows = self.rows.n_rows
        cdef bint has_values = self.rows.item_size != 0
        cdef bint has_indices = not self.rows.is_dense
        if first:  # the arrays start after the unused part of the gap
            for row in range(1, n_rows + 1):
                self.rows.indptr[row] -= first
        cdef void *narrow = NULL
        if narrows and end <= INT32_MAX and (narrow := malloc(4 * n_rows + 4)):
            for row in range(n_rows + 1):
                (<int32_t *>narrow)[row] = <int32_t>self.rows.indptr[row]
        self.rows.nnz = self.rows.capacity = self.gap_values = 0
        self.rows.n_rows = self.rows.row_capacity = 0
        return (
            take_array(
                &self.rows.data, first * has_values, end * has_values, self.dtype
            ),
            take_array(
                <void **>&self.rows.indices, first, end * has_indices, INT32
            ),
            take_array(&narrow, 0, n_rows + 1, INT32) if narrow else
            take_array(<void **>&self.rows.indptr, 0, n_rows + 1, INT64),
        )
