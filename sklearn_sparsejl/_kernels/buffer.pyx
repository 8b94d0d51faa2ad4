"""Sparse output that kernels append to, and that becomes NumPy arrays uncopied."""

from cpython.buffer cimport PyBuffer_FillInfo
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.stdlib cimport free

import time

import numpy as np

from . cimport _c
from .dispatch cimport check_status


cdef extern from "shared/csr_buffer.h" nogil:
    int sjl_buffer_reserve(_c.sjl_csr_buffer *, int64_t, int64_t)
    void sjl_buffer_place(
        const _c.sjl_csr_buffer *, int64_t, int64_t, const _c.sjl_csr_buffer *
    )
    int64_t sjl_read(const int64_t *)
    void sjl_buffer_touch(const _c.sjl_csr_buffer *, int64_t, int64_t)
    void sjl_buffer_trim(_c.sjl_csr_buffer *)
    void sjl_buffer_free(_c.sjl_csr_buffer *)


# Growing remaps memory and stalls every thread, so a second piece reserves this many.
cdef int64_t ROOM_FOR_PIECES = 1 << 24
# Pages touched past the last row are wasted, so there are few beside the result.
cdef int64_t MAX_VALUES_AHEAD = 1 << 22
cdef int64_t TOUCHED_VALUES = 1 << 18

cdef object INT32 = np.dtype(np.int32), INT64 = np.dtype(np.int64)
cdef object frombuffer = np.frombuffer


cdef class _Allocation:
    """Owns a block from malloc, for as long as an array views it."""

    cdef void *start
    cdef Py_ssize_t n_bytes

    def __getbuffer__(self, Py_buffer *view, int flags):
        PyBuffer_FillInfo(view, self, self.start, self.n_bytes, False, flags)

    def __dealloc__(self):
        free(self.start)


cdef object take_array(void **start, int64_t length, object dtype):
    cdef _Allocation block = _Allocation()
    block.start, start[0] = start[0], NULL
    block.n_bytes = length * dtype.itemsize
    return frombuffer(block, dtype)


cdef class CsrBuffer:
    """The rows of a float32, float64 or int64 CSR matrix, for one thread at a time."""

    def __cinit__(self, dtype, bint has_values=True):
        self.dtype = np.dtype(dtype)
        self.rows.item_size = self.dtype.itemsize * has_values

    def __dealloc__(self):
        sjl_buffer_free(&self.rows)

    def reserve(self, int64_t n_rows, int64_t n_values):
        """Try to make room, and say if there is. Unused pages cost no memory."""
        return not sjl_buffer_reserve(&self.rows, n_rows, n_values)

    def expect(self, int64_t n_rows):
        """Try to make room for n_rows in all, as long as those so far."""
        cdef int64_t n_more = n_rows - self.rows.n_rows
        cdef double per_row = self.rows.nnz / <double>max(self.rows.n_rows, 1)
        if n_more > 0 and per_row * n_more < 2.0**40:
            self.reserve(n_more, <int64_t>(1.15 * per_row * n_more))

    def touch_page(self, int64_t n_rows, double lead):
        """Fault in a page that some of n_rows will fill, and say if there was one.

        It stays within `lead`, from 0 to 1, of the most that may be touched ahead.
        Other threads may add rows meanwhile, if that does not make the buffer grow.
        """
        cdef int64_t nnz = sjl_read(&self.rows.nnz)
        cdef int64_t n_done = sjl_read(&self.rows.n_rows)
        cdef double total = self.rows.capacity
        if n_done:
            total = min(total, nnz / <double>n_done * n_rows)
        cdef int64_t first = max(self.n_touched, nnz + 2 * TOUCHED_VALUES)
        cdef int64_t end = first + TOUCHED_VALUES
        if end > min(total, nnz + lead * min(total / 4, MAX_VALUES_AHEAD)):
            return False
        self.n_touched = end
        with nogil:
            sjl_buffer_touch(&self.rows, first, end)
        return True

    def absorb(self, CsrBuffer other not None, end_turn=None):
        """Move the rows of another buffer, of the same dtype, to the end of this.

        Once this has called end_turn(), another thread may absorb the next rows.
        """
        cdef int64_t first_row = self.rows.n_rows, start = self.rows.nnz
        cdef int64_t n_rows = other.rows.n_rows, nnz = other.rows.nnz
        if (
            first_row + n_rows >= self.rows.row_capacity
            or start + nnz >= self.rows.capacity
        ):
            while self.n_copying:
                time.sleep(1e-4)
            if start and start + nnz >= self.rows.capacity:
                self.reserve(0, ROOM_FOR_PIECES)
            check_status(sjl_buffer_reserve(&self.rows, n_rows, nnz))
        self.rows.n_rows += n_rows
        self.rows.nnz += nnz
        self.n_copying += 1
        try:
            if end_turn is not None:
                end_turn()
            with nogil:
                sjl_buffer_place(&self.rows, first_row, start, &other.rows)
        finally:
            self.n_copying -= 1
        other.rows.n_rows = other.rows.nnz = 0

    def __reduce__(self):
        """Pickling moves the rows: that is how another process returns them."""
        return CsrBuffer, (self.dtype,), self.release()

    def __setstate__(self, arrays):
        cdef const uint8_t[::1] data = arrays[0].view("u1")
        cdef const int32_t[::1] indices = arrays[1]
        cdef const int64_t[::1] indptr = arrays[2]
        cdef _c.sjl_csr_buffer rows
        rows.n_rows, rows.nnz = indptr.shape[0] - 1, indices.shape[0]
        rows.indptr, rows.indices = <int64_t *>&indptr[0], <int32_t *>&indices[0]
        rows.data = <void *>&data[0]
        check_status(sjl_buffer_reserve(&self.rows, rows.n_rows, rows.nnz))
        sjl_buffer_place(&self.rows, 0, 0, &rows)
        self.rows.n_rows, self.rows.nnz = rows.n_rows, rows.nnz

    def release(self):
        """Return (data, indices, indptr), and become empty."""
        check_status(sjl_buffer_reserve(&self.rows, 0, 0))
        sjl_buffer_trim(&self.rows)
        cdef int64_t nnz = self.rows.nnz, n_rows = self.rows.n_rows
        self.rows.nnz = self.rows.capacity = self.n_touched = 0
        self.rows.n_rows = self.rows.row_capacity = 0
        return (
            take_array(&self.rows.data, nnz * bool(self.rows.item_size), self.dtype),
            take_array(<void **>&self.rows.indices, nnz, INT32),
            take_array(<void **>&self.rows.indptr, n_rows + 1, INT64),
        )
