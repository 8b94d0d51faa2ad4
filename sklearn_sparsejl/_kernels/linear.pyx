"""Multiplies numeric arrays by a projection matrix A, or by each other.

A function that takes an `operator` does not store A. It computes each column by hashing
a 64-bit key, and input column j has the key ``first_key + j``. An array is called
aligned if NumPy's `flags.aligned` is true.

A function that returns a bool returns whether every value that it wrote is finite.
Unless a function says otherwise, the rows of dense input must be contiguous, and the
indptr of sparse input must already have been validated.
"""

from cpython.buffer cimport PyBUF_STRIDES, PyBuffer_Release, PyObject_GetBuffer
from cython cimport floating
from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t

import numpy as np

from . cimport _c
from .buffer cimport CsrBuffer
from .dispatch cimport active, as_operator, check_status, kernels_for

# The input types that project_dense accepts, and converts while it loads them
TILE_TYPES = {
    np.dtype(np.float16): _c.SJL_FLOAT16,
    np.dtype(np.float32): _c.SJL_FLOAT32,
    np.dtype(np.float64): _c.SJL_FLOAT64,
    np.dtype(np.int8): _c.SJL_INT8,
    np.dtype(np.uint8): _c.SJL_UINT8,
    np.dtype(np.int16): _c.SJL_INT16,
    np.dtype(np.uint16): _c.SJL_UINT16,
    np.dtype(np.int32): _c.SJL_INT32,
    np.dtype(np.int64): _c.SJL_INT64,
}


cdef class CsrRows:
    """Holds the arrays of a CSR matrix while kernels read them."""

    cdef _c.sjl_csr rows
    cdef object arrays

    def __cinit__(self, data, indices, const int64_t[::1] indptr, uint64_t n_columns):
        cdef const uint8_t[::1] data_bytes = data.view("u1")
        cdef const uint8_t[::1] index_bytes = indices.view("u1")
        self.arrays = data, indices, indptr
        self.rows = _c.sjl_csr(
            n_rows=indptr.shape[0] - 1,
            last_column=n_columns - 1,
            indptr=&indptr[0],
            indices=&index_bytes[0],
            wide_indices=indices.itemsize != sizeof(int32_t),
            data=&data_bytes[0],
        )


cdef inline _c.sjl_dense as_dense(const floating[:, :] X) noexcept nogil:
    cdef int64_t row_stride = X.strides[0] // <Py_ssize_t>sizeof(floating)
    return _c.sjl_dense(X.shape[0], X.shape[1], row_stride, &X[0, 0], 1, 0)


cdef _c.sjl_dense as_strided(X) except *:
    """Return a C view of the array X, which is valid only while X is alive."""
    cdef Py_buffer view
    PyObject_GetBuffer(X, &view, PyBUF_STRIDES)
    cdef _c.sjl_dense dense = _c.sjl_dense(
        n_rows=view.shape[0],
        n_columns=view.shape[1],
        row_stride=view.strides[0] // view.itemsize,
        data=view.buf,
        column_stride=view.strides[1] // view.itemsize if view.shape[1] > 1 else 1,
        type=0,
    )
    PyBuffer_Release(&view)
    dense.type = TILE_TYPES[X.dtype]
    return dense


def list_columns(
    operator,
    const uint64_t[::1] keys,  # IN
    uint32_t[:, ::1] entries,  # OUT, (len(keys), s)
):
    """Write the nonzeros of the column of A for each key.

    Each entry holds a nonzero's row number, with the top bit set if it is negative.
    """
    cdef _c.sjl_operator op = as_operator(operator)
    cdef int status
    with nogil:
        status = active().list_columns(&op, &keys[0], keys.shape[0], &entries[0, 0])
    check_status(status)


def list_narrow_columns(
    operator,
    uint64_t first_key,
    uint16_t[:, ::1] listed,  # OUT, (n_keys, s)
):
    """Write the nonzeros of consecutive columns of A, in 16 bits each.

    Each entry is twice the row number, plus 1 if the nonzero is negative. A must have
    at most 2**15 rows.
    """
    cdef _c.sjl_operator op = as_operator(operator)
    cdef int status
    with nogil:
        status = active().list_narrow_columns(
            &op, first_key, listed.shape[0], &listed[0, 0]
        )
    check_status(status)


cdef const uint16_t *first_of(const uint16_t[:, ::1] listed) noexcept:
    if listed is None:
        return NULL
    return &listed[0, 0]


def project_listed_row(
    operator,
    const floating[::1] row,  # IN
    const uint16_t[:, ::1] listed not None,  # IN: a column for each value of the row
    floating[::1] out,  # OUT
):
    """Compute out = A @ row"""
    cdef _c.sjl_operator op = as_operator(operator)
    cdef int status
    with nogil:
        status = kernels_for(sizeof(floating)).project_listed_row(
            &op, &row[0], row.shape[0], &listed[0, 0], &out[0]
        )
    return check_status(status)


def project_csr_to_dense(
    operator,
    CsrRows X not None,  # IN
    uint64_t first_key,
    floating[:, ::1] out,  # OUT
    const uint16_t[:, ::1] listed=None,  # IN: from list_narrow_columns
):
    """Compute out = X @ A.T"""
    cdef _c.sjl_operator op = as_operator(operator)
    cdef const uint16_t *entries = first_of(listed)
    cdef int status
    with nogil:
        status = kernels_for(sizeof(floating)).project_csr_to_dense(
            &op, &X.rows, first_key, entries, &out[0, 0]
        )
    return check_status(status)


def project_csr_to_csr(
    operator,
    CsrRows X not None,  # IN
    uint64_t first_key,
    CsrBuffer out not None,  # IN/OUT
    const uint16_t[:, ::1] listed=None,  # IN: from list_narrow_columns
):
    """Append X @ A.T to out."""
    cdef _c.sjl_operator op = as_operator(operator)
    cdef const uint16_t *entries = first_of(listed)
    cdef int status
    with nogil:
        status = kernels_for(out.rows.item_size).project_csr_to_csr(
            &op, &X.rows, first_key, entries, &out.rows
        )
    return check_status(status)


def project_csc(
    operator,
    CsrRows columns not None,  # IN: X.T
    uint64_t first_key,
    CsrBuffer out not None,  # IN/OUT
):
    """Append X @ A.T to `out`.

    A must have at most 2**16 rows, and either s = 1 or the block construction.
    """
    cdef _c.sjl_operator op = as_operator(operator)
    cdef int status
    with nogil:
        status = kernels_for(out.rows.item_size).project_csc(
            &op, &columns.rows, first_key, &out.rows
        )
    return check_status(status)


def transpose_csr(
    CsrRows X not None,  # IN, with fewer than 2**31 rows
    floating[::1] data,  # OUT
    int32_t[::1] indices,  # OUT
    int64_t[::1] indptr,  # IN/OUT: zeros, one longer than the result's indptr
):
    """Write the CSR arrays of X.T."""
    cdef int status
    with nogil:
        status = kernels_for(sizeof(floating)).transpose_csr(
            &X.rows, &indptr[0], &indices[0], &data[0]
        )
    check_status(status)


def multiply_csr(
    CsrRows X not None,  # IN, of the type of out
    dense,  # IN: aligned, of the type of out
    out,  # OUT: float32 or float64
    bint paired=False,
):
    """Compute out = X @ dense.

    If `paired` is true, `dense` and `out` hold 16-bit floats (bfloat16), packed two to
    each float32 element. That is faster, and less precise.
    """
    cdef _c.sjl_dense right = as_strided(dense), product = as_strided(out)
    cdef size_t item_size = out.itemsize
    cdef int status
    if X.rows.wide_indices:
        raise ValueError("The indices must be int32.")
    if <uint64_t>right.n_rows != X.rows.last_column + 1 or right.type != product.type:
        raise ValueError("`dense` needs a row for each column of X, and out's dtype.")
    with nogil:
        status = kernels_for(item_size).multiply_csr(&X.rows, &right, &product, paired)
    return check_status(status)


def project_dense(
    operator,
    X,  # IN: aligned, of a type in TILE_TYPES, with contiguous rows or columns
    uint64_t first_key,
    out,  # OUT: float32 or float64, aligned, with contiguous rows or columns
):
    """Compute out = X @ A.T"""
    cdef _c.sjl_operator op = as_operator(operator)
    cdef _c.sjl_dense rows = as_strided(X), sums = as_strided(out)
    cdef size_t item_size = out.itemsize
    cdef int status
    with nogil:
        status = kernels_for(item_size).project_dense(&op, &rows, first_key, &sums)
    return check_status(status)


def add_rows(
    operator,
    const floating[:, :] X,  # IN
    const uint64_t[::1] keys,  # IN; None means first_key, first_key + 1, ...
    uint64_t first_key,
    floating[:, ::1] out,  # IN/OUT
):
    """Compute out += A[:, keys] @ X"""
    cdef _c.sjl_operator op = as_operator(operator)
    cdef _c.sjl_dense rows = as_dense(X)
    cdef const uint64_t *given_keys = NULL
    cdef int status
    if keys is not None:
        given_keys = &keys[0]
    with nogil:
        status = kernels_for(sizeof(floating)).add_rows(
            &op, &rows, given_keys, first_key, &out[0, 0]
        )
    check_status(status)


def gather_rows(
    CsrRows weights not None,  # IN: of the type of out; indices are not checked
    const floating[:, :] X,  # IN
    floating[:, :] out,  # OUT, with contiguous rows
):
    """Compute out = weights @ X"""
    cdef _c.sjl_dense rows = as_dense(X), sums = as_dense[floating](out)
    cdef int status
    with nogil:
        status = kernels_for(sizeof(floating)).gather_rows(&weights.rows, &rows, &sums)
    return check_status(status)


def combine_rows(
    CsrRows weights not None,  # IN
    CsrRows X not None,  # IN
    CsrBuffer out not None,  # IN/OUT
):
    """Append weights @ X to out."""
    cdef int status
    with nogil:
        status = kernels_for(out.rows.item_size).combine_rows(
            &weights.rows, &X.rows, &out.rows
        )
    return check_status(status)


def sum_columns(X):
    """Return the column sums of ``X - X[0]`` and of its squares, as two float64 rows.

    X is float32 or float64, and aligned, with contiguous rows or columns.
    """
    result = np.zeros((2, X.shape[1]))
    cdef double[:, ::1] sums = result
    cdef _c.sjl_dense rows = as_strided(X)
    cdef size_t item_size = X.itemsize
    with nogil:
        kernels_for(item_size).sum_columns(&rows, &sums[0, 0], &sums[1, 0])
    return result


def sample_hadamard(
    uint32_t size,
    const uint8_t[::1] sign_bits,  # IN
    const uint32_t[::1] samples,  # IN
    const floating[:, :] X,  # IN
    floating[:, ::1] out,  # OUT
):
    """Compute out = ((X * signs) @ H)[:, samples] / sqrt(len(samples))"""
    cdef _c.sjl_hadamard tables = _c.sjl_hadamard(
        size, samples.shape[0], &samples[0], &sign_bits[0]
    )
    cdef _c.sjl_dense rows = as_dense(X)
    cdef int status
    with nogil:
        status = kernels_for(sizeof(floating)).sample_hadamard(
            &tables, &rows, &out[0, 0]
        )
    return check_status(status)


cdef class RotationTables:
    """Holds an orthogonal projection's tables, in the form that its kernels read."""

    cdef _c.sjl_orthogonal tables
    cdef list arrays
    cdef object dtype

    def __cinit__(self, factors, dtype):
        self.arrays, self.dtype = [], dtype
        self.tables.n_features = factors.stack.width
        self.tables.stack = self.hold_rotation(factors.stack)
        order = factors.stack.last_order.ravel()
        if (tail := factors.tail) is not None:
            # `tail` is an extra rotation of some of the outputs of `stack`. Output i of
            # `stack` is stored at coordinate order[i]. `tail.members` holds output
            # numbers, so convert them to coordinates for the kernel.
            self.tables.tail = self.hold_rotation(
                tail._replace(members=order[tail.members])
            )
        self.tables.kept = self.hold_coordinates(order[factors.kept])
        self.tables.scales = self.hold(factors.scales, dtype)
        if (fold := factors.fold) is not None:
            self.tables.n_features = len(fold.buckets)
            self.tables.segment = self.hold_rotation(fold.segment)
            self.tables.last_segment = self.hold_rotation(fold.last_segment)
            signed = fold.buckets | fold.negative.astype(np.uint32) << 31
            self.tables.buckets = <const uint32_t *>self.hold(signed, np.uint32)

    cdef const void *hold(self, values, dtype) except? NULL:
        """Convert an array, keep it alive, and return its address."""
        array = np.ascontiguousarray(values, dtype)
        self.arrays.append(array)
        cdef const uint8_t[::1] data = array.ravel().view("u1")
        return &data[0]

    cdef const uint32_t *hold_coordinates(self, coordinates) except? NULL:
        return <const uint32_t *>self.hold(coordinates * _c.SJL_MEMBER_UNIT, np.uint32)

    cdef _c.sjl_rotation hold_rotation(self, rotation) except *:
        _, n_rounds, n_groups, group_size = rotation.members.shape
        return _c.sjl_rotation(
            width=rotation.width,
            n_groups=n_rounds * n_groups,
            n_sign_groups=rotation.n_sign_rounds * n_groups,
            group_size=group_size,
            members=self.hold_coordinates(rotation.members),
            weights=self.hold(rotation.weights, self.dtype),
        )


def rotate_rows(
    RotationTables A not None,  # IN, of the type of out
    X,  # IN: as for project_dense
    out,  # OUT, with contiguous rows
    bint backwards=False,
):
    """Compute out = X @ A.T or, with `backwards`, out = X @ A.

    The backward product is not checked for NaN or infinity.
    """
    cdef _c.sjl_dense rows = as_strided(X), product = as_strided(out)
    cdef const _c.sjl_real_kernels *kernels = kernels_for(out.itemsize)
    cdef int status
    with nogil:
        if backwards:
            status = kernels.rotate_rows_back(&A.tables, &rows, &product)
        else:
            status = kernels.rotate_rows(&A.tables, &rows, &product)
    return check_status(status)


PADDING = _c.SJL_PADDING
