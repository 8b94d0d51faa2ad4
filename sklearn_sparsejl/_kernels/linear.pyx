"""Products of a hashed matrix with numeric arrays.

Those that return a bool say whether all that they wrote is finite. Rows of dense
input must be contiguous, and sparse input must have a sound indptr.
"""

from cython cimport floating
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t

from . cimport _c
from .buffer cimport CsrBuffer
from .dispatch cimport active, as_operator, is_finite, kernels_for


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
    return _c.sjl_dense(X.shape[0], X.shape[1], row_stride, &X[0, 0])


def list_columns(
    operator,
    const uint64_t[::1] keys,  # IN
    uint32_t[:, ::1] entries,  # OUT, (len(keys), s)
):
    """Write the row of every entry of the keys' columns, its sign in the top bit."""
    cdef _c.sjl_operator op = as_operator(operator)
    cdef int status
    with nogil:
        status = active().list_columns(&op, &keys[0], keys.shape[0], &entries[0, 0])
    is_finite(status)


def project_csr_to_dense(
    operator,
    CsrRows X not None,  # IN
    uint64_t first_key,
    floating[:, ::1] out,  # OUT
):
    """out = X @ A.T"""
    cdef _c.sjl_operator op = as_operator(operator)
    cdef int status
    with nogil:
        status = kernels_for(sizeof(floating)).project_csr_to_dense(
            &op, &X.rows, first_key, &out[0, 0]
        )
    return is_finite(status)


def project_csr_to_csr(
    operator,
    CsrRows X not None,  # IN
    uint64_t first_key,
    CsrBuffer out not None,  # IN/OUT
):
    """Append X @ A.T to out."""
    cdef _c.sjl_operator op = as_operator(operator)
    cdef int status
    with nogil:
        status = kernels_for(out.rows.item_size).project_csr_to_csr(
            &op, &X.rows, first_key, &out.rows
        )
    return is_finite(status)


def transpose_csr(
    CsrRows X not None,  # IN, with indices in range and fewer than 2**31 rows
    floating[::1] data,  # OUT
    int32_t[::1] indices,  # OUT
    int64_t[::1] indptr,  # IN/OUT: zeros, with one to spare
):
    """Write the CSR arrays of X.T."""
    cdef int status
    with nogil:
        status = kernels_for(sizeof(floating)).transpose_csr(
            &X.rows, &indptr[0], &indices[0], &data[0]
        )
    is_finite(status)


def project_dense(
    operator,
    const floating[:, :] X,  # IN
    uint64_t first_key,
    floating[:, ::1] out,  # OUT
):
    """out = X @ A.T"""
    cdef _c.sjl_operator op = as_operator(operator)
    cdef _c.sjl_dense rows = as_dense(X)
    cdef int status
    with nogil:
        status = kernels_for(sizeof(floating)).project_dense(
            &op, &rows, first_key, &out[0, 0]
        )
    return is_finite(status)


def add_rows(
    operator,
    const floating[:, :] X,  # IN
    const uint64_t[::1] keys,  # IN; None counts up from first_key
    uint64_t first_key,
    floating[:, ::1] out,  # IN/OUT
):
    """out += A[:, keys] @ X"""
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
    is_finite(status)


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
    return is_finite(status)


def sample_hadamard(
    uint32_t size,
    const uint8_t[::1] sign_bits,  # IN
    const uint32_t[::1] samples,  # IN
    const floating[:, :] X,  # IN
    floating[:, ::1] out,  # OUT
):
    """out = ((X * signs) @ H)[:, samples] / sqrt(len(samples))"""
    cdef _c.sjl_hadamard plan = _c.sjl_hadamard(
        size, samples.shape[0], &samples[0], &sign_bits[0]
    )
    cdef _c.sjl_dense rows = as_dense(X)
    cdef int status
    with nogil:
        status = kernels_for(sizeof(floating)).sample_hadamard(&plan, &rows, &out[0, 0])
    return is_finite(status)


PADDING = _c.SJL_PADDING
