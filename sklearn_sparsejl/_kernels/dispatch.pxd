from ._c cimport sjl_hashing, sjl_operator, sjl_path, sjl_real_kernels


cdef const sjl_path *active() noexcept nogil
cdef const sjl_real_kernels *kernels_for(size_t item_size) noexcept nogil
cdef sjl_operator as_operator(object operator) except *
cdef sjl_hashing as_hashing(object hashing) except *
cdef int as_norm(object norm) except -1
cdef bint check_status(int status) except -1
