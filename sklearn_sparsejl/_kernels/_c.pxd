# Declarations of src/kernels.h, where each is described.
from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t


cdef extern from "kernels.h" nogil:
    enum:
        SJL_NOT_FINITE, SJL_NO_MEMORY, SJL_BAD_INDEX, SJL_SURROGATE, SJL_TOO_LONG
        SJL_TOO_MANY, SJL_REPEATED
        SJL_CALLER_FAILED
        SJL_BLOCK, SJL_UNIFORM, SJL_INDEPENDENT
        SJL_SIGN_PER_ENTRY, SJL_SIGN_PER_COLUMN, SJL_SIGN_POSITIVE
        SJL_WORD, SJL_CHAR, SJL_CHAR_WB
        SJL_FLOAT16, SJL_FLOAT32, SJL_FLOAT64, SJL_INT8, SJL_UINT8
        SJL_INT16, SJL_UINT16, SJL_INT32, SJL_INT64
        SJL_NO_NORM, SJL_L1, SJL_L2
        SJL_PADDING, SJL_MAX_TEXT_BYTES, SJL_MAX_CROSSES, SJL_MEMBER_UNIT
        SJL_SEPARATOR, SJL_GLYPH_LENGTH_SHIFT, SJL_GLYPH_CLASS_SHIFT
        SJL_UTF8, SJL_TOKENS, SJL_TERMS
        SJL_FIRST, SJL_REST, SJL_MARK, SJL_N_CLASSES

    const uint64_t SJL_GLYPH_PLAIN, SJL_GLYPH_SPACE, SJL_GLYPH_SURROGATE
    const uint64_t SJL_GLYPH_LISTED, SJL_GLYPH_SIGMA
    const uint64_t SJL_GLYPH_CASED, SJL_GLYPH_CASE_IGNORABLE

    ctypedef struct sjl_operator:
        uint64_t seed
        uint32_t n_components, s
        int construction, signs, independence

    ctypedef struct sjl_csr:
        int64_t n_rows
        uint64_t last_column
        const int64_t *indptr
        const void *indices
        bint wide_indices
        const void *data

    ctypedef struct sjl_dense:
        int64_t n_rows, n_columns, row_stride
        const void *data
        int64_t column_stride
        int type

    ctypedef struct sjl_csr_buffer:
        size_t item_size
        bint is_dense
        int64_t n_rows, row_capacity, nnz, capacity
        int64_t *indptr
        int32_t *indices
        void *data

    ctypedef struct sjl_hashing:
        sjl_operator op
        bint murmur, distinct, saturate
        int norm

    ctypedef struct sjl_strings:
        int64_t n_strings
        const uint32_t *offsets
        const uint8_t *bytes

    ctypedef struct sjl_features:
        int64_t n_rows
        const int64_t *indptr
        sjl_strings names
        const int32_t *name_of
        const double *values
        const int32_t *column_of

    ctypedef struct sjl_crosses:
        const int32_t *ranks
        int32_t n_tuples
        const int32_t *starts
        const int32_t *members

    ctypedef struct sjl_ascii_set:
        int n_ranges
        uint8_t[64] first, size

    ctypedef struct sjl_alphabet:
        bint lowercase
        sjl_ascii_set in_tokens
        sjl_ascii_set[4] classes
        const uint64_t *glyphs
        const uint64_t *lists
        int (*learn)(void *, uint32_t) except -1 nogil
        void *owner

    ctypedef struct sjl_document:
        const void *characters
        int64_t length
        int width
        bint ascii

    ctypedef struct sjl_analyzer:
        int kind, min_n, max_n
        const sjl_alphabet *alphabet
        uint32_t min_length, max_length
        bint starts_at_boundary, ends_at_boundary, is_one_class, has_marks
        bint allow_surrogates
        sjl_strings stop_words
        const uint8_t *token_bytes

    ctypedef struct sjl_term_table:
        uint64_t[2] salt
        int64_t max_terms
        bint keeps_order
        sjl_strings terms
        size_t text_capacity
        int slot_bits
        void *slots

    ctypedef struct sjl_weighting:
        uint32_t n_terms
        bint binary, sublinear
        const void *idf
        size_t idf_item_size
        int norm
        bint as_integers

    ctypedef int (*sjl_feature_sink)(void *, const sjl_features *) except -1 nogil

    ctypedef struct sjl_hadamard:
        uint32_t size, n_samples
        const uint32_t *samples
        const uint8_t *sign_bits

    ctypedef struct sjl_rotation:
        int64_t width, n_groups, n_sign_groups
        int group_size
        const uint32_t *members
        const void *weights

    ctypedef struct sjl_orthogonal:
        int64_t n_features
        sjl_rotation segment, last_segment, stack, tail
        const uint32_t *buckets
        const uint32_t *kept
        const void *scales

    ctypedef struct sjl_real_kernels:
        int (*project_csr_to_dense)(
            const sjl_operator *, const sjl_csr *, uint64_t, const uint16_t *, void *
        ) noexcept nogil
        int (*project_csr_to_csr)(
            const sjl_operator *,
            const sjl_csr *,
            uint64_t,
            const uint16_t *,
            sjl_csr_buffer *,
        ) noexcept nogil
        int (*project_listed_row)(
            const sjl_operator *, const void *, int64_t, const uint16_t *, void *
        ) noexcept nogil
        int (*project_csc)(
            const sjl_operator *, const sjl_csr *, uint64_t, sjl_csr_buffer *
        ) noexcept nogil
        int (*project_dense)(
            const sjl_operator *, const sjl_dense *, uint64_t, const sjl_dense *
        ) noexcept nogil
        int (*transpose_csr)(
            const sjl_csr *, int64_t *, int32_t *, void *
        ) noexcept nogil
        int (*multiply_csr)(
            const sjl_csr *, const sjl_dense *, const sjl_dense *, bint
        ) noexcept nogil
        int (*add_rows)(
            const sjl_operator *, const sjl_dense *, const uint64_t *, uint64_t, void *
        ) noexcept nogil
        int (*gather_rows)(
            const sjl_csr *, const sjl_dense *, const sjl_dense *
        ) noexcept nogil
        int (*combine_rows)(
            const sjl_csr *, const sjl_csr *, sjl_csr_buffer *
        ) noexcept nogil
        void (*sum_columns)(const sjl_dense *, double *, double *) noexcept nogil
        int (*sample_hadamard)(
            const sjl_hadamard *, const sjl_dense *, void *
        ) noexcept nogil
        int (*rotate_rows)(
            const sjl_orthogonal *, const sjl_dense *, const sjl_dense *
        ) noexcept nogil
        int (*rotate_rows_back)(
            const sjl_orthogonal *, const sjl_dense *, const sjl_dense *
        ) noexcept nogil
        int (*hash_features)(
            const sjl_hashing *,
            const sjl_features *,
            const sjl_crosses *,
            sjl_csr_buffer *,
        ) noexcept nogil
        int (*hash_documents)(
            const sjl_hashing *,
            const sjl_analyzer *,
            const sjl_document *,
            int64_t,
            sjl_csr_buffer *,
        ) noexcept nogil
        int (*weigh_terms)(
            const sjl_weighting *, const sjl_csr *, const int32_t *, sjl_csr_buffer *
        ) noexcept nogil

    ctypedef struct sjl_path:
        const char *name
        int (*list_narrow_columns)(
            const sjl_operator *, uint64_t, int64_t, uint16_t *
        ) noexcept nogil
        int (*list_columns)(
            const sjl_operator *, const uint64_t *, int64_t, uint32_t *
        ) noexcept nogil
        void (*string_keys)(uint64_t, const sjl_strings *, uint64_t *) noexcept nogil
        int (*cross_features)(
            const sjl_features *, const sjl_crosses *, sjl_feature_sink, void *
        ) noexcept nogil
        int (*number_features)(
            sjl_term_table *, bint, const sjl_features *, sjl_csr_buffer *
        ) noexcept nogil
        int (*number_documents)(
            sjl_term_table *,
            bint,
            const sjl_analyzer *,
            const sjl_document *,
            int64_t,
            sjl_csr_buffer *,
        ) noexcept nogil
        int (*index_terms)(sjl_term_table *, int64_t) noexcept nogil
        int (*sort_terms)(
            const sjl_strings *, int32_t *, uint32_t *, uint8_t *
        ) noexcept nogil
        const sjl_real_kernels *float32
        const sjl_real_kernels *float64

    const sjl_path *sjl_supported_path(int)
