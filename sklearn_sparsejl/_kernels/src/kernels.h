/* The interface of the C kernels. They know nothing of Python and share no state,
 * so any number of threads may call them. docs/hash_format.md specifies the results.
 */
#ifndef SJL_KERNELS_H
#define SJL_KERNELS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Kernels return a union of these. After any but SJL_NOT_FINITE the output is void. */
enum {
    SJL_OK = 0,
    SJL_NOT_FINITE = 1,
    SJL_NO_MEMORY = 2,
    SJL_BAD_INDEX = 4,
    SJL_SURROGATE = 8,
    SJL_TOO_LONG = 16,
};

enum { SJL_BLOCK, SJL_UNIFORM, SJL_INDEPENDENT };
enum { SJL_SIGN_PER_ENTRY, SJL_SIGN_PER_COLUMN, SJL_SIGN_POSITIVE };
enum { SJL_WORD, SJL_CHAR, SJL_CHAR_WB };
enum { SJL_NO_NORM, SJL_L1, SJL_L2 };

/* Byte buffers given to a kernel have this much readable room after their end. */
#define SJL_PADDING 128
/* Tokens are addressed by signed 32-bit offsets. */
#define SJL_MAX_TEXT_BYTES (INT32_MAX - 4 * SJL_PADDING)

typedef struct {
    uint64_t seed;
    uint32_t n_components; /* below 2^31 */
    uint32_t s;
    int construction;
    int signs;
    int independence; /* 0 for the fast mixer */
} sjl_operator;

/* Rows of a CSR matrix. indptr is trusted; indices are checked as they are read. */
typedef struct {
    int64_t n_rows;
    uint64_t last_column;
    const int64_t *indptr;
    const void *indices;
    bool wide_indices; /* int64 rather than int32 */
    const void *data;
} sjl_csr;

/* Rows that are each contiguous. The stride counts elements and may be negative. */
typedef struct {
    int64_t n_rows, n_columns, row_stride;
    const void *data;
} sjl_dense;

/* A canonical CSR matrix that grows as kernels append rows to it: see csr_buffer.h. */
typedef struct {
    size_t item_size;
    int64_t n_rows, row_capacity;
    int64_t nnz, capacity;
    int64_t *indptr;
    int32_t *indices;
    void *data;
} sjl_csr_buffer;

/* How string features become a row. */
typedef struct {
    sjl_operator op;
    bool murmur;     /* scikit-learn's hash in place of the operator's columns */
    bool distinct;   /* a repeated feature counts once */
    bool saturate;   /* every stored value becomes 1 */
    int norm;        /* only for features without values */
} sjl_hashing;

/* Feature i is bytes[offsets[i]:offsets[i + 1]]; a row is a range of features. */
typedef struct {
    int64_t n_rows;
    const int64_t *indptr;
    const uint32_t *offsets;
    const uint8_t *bytes;
    const double *values; /* NULL when all are 1 */
} sjl_features;

/* A glyph is what a code point becomes: its UTF-8 bytes in the low half, then these. */
#define SJL_GLYPH_LENGTH_SHIFT 56
#define SJL_GLYPH_SPACE (1ULL << 32)
#define SJL_GLYPH_SURROGATE (1ULL << 33)
#define SJL_TABULATED_GLYPHS 0x10000

/* The caller's Unicode tables. For the word analyzer, all but word characters
 * become a space. */
typedef struct {
    bool lowercase, words_only;
    const uint64_t *table;
    uint64_t (*glyph)(uint32_t code_point, int lowercase, int words_only);
} sjl_alphabet;

typedef struct {
    const void *characters;
    int64_t length;
    int width; /* bytes per character: 1, 2 or 4 */
    bool ascii;
    const sjl_alphabet *alphabet;
} sjl_document;

typedef struct {
    int kind;
    int min_n, max_n;
    int64_t n_stop_words;
    const uint32_t *stop_offsets;
    const uint8_t *stop_bytes;
} sjl_analyzer;

/* Random signs, a Hadamard transform of `size` points, and a sample of its outputs. */
typedef struct {
    uint32_t size, n_samples;
    const uint32_t *samples;
    const uint8_t *sign_bits; /* a bit per point, then SJL_PADDING bytes */
} sjl_hadamard;

/* Kernels for one floating type. Column j of the input has the key first_key + j.
 * Dense outputs are C-contiguous. */
typedef struct {
    /* out = X @ A.T */
    int (*project_csr_to_dense)(const sjl_operator *, const sjl_csr *X,
                                uint64_t first_key, void *out);
    int (*project_csr_to_csr)(const sjl_operator *, const sjl_csr *X,
                              uint64_t first_key, sjl_csr_buffer *out);
    int (*project_dense)(const sjl_operator *, const sjl_dense *X, uint64_t first_key,
                         void *out);
    /* The CSR arrays of X.T: see transpose_csr.h */
    int (*transpose_csr)(const sjl_csr *X, int64_t *indptr, int32_t *indices, void *data);
    /* out += A[:, keys] @ rows; NULL keys count up from first_key */
    int (*add_rows)(const sjl_operator *, const sjl_dense *rows, const uint64_t *keys,
                    uint64_t first_key, void *out);
    /* out = weights @ rows, for trusted weights and fewer than 2^31 columns */
    int (*combine_rows)(const sjl_csr *weights, const sjl_csr *rows,
                        sjl_csr_buffer *out);
    int (*sample_hadamard)(const sjl_hadamard *, const sjl_dense *X, void *out);
    /* Stops after the first row that is not finite. */
    int (*hash_features)(const sjl_hashing *, const sjl_features *,
                         sjl_csr_buffer *out);
    /* On failure, the document at fault is the first without a row in `out`. */
    int (*hash_documents)(const sjl_hashing *, const sjl_analyzer *,
                          const sjl_document *, int64_t n_documents,
                          sjl_csr_buffer *out);
} sjl_real_kernels;

/* Every kernel, compiled for one instruction set. All paths give the same bits. */
typedef struct {
    const char *name;
    /* entries[i * s + t] = entry t of column keys[i]: its row, with the sign on top */
    int (*list_columns)(const sjl_operator *, const uint64_t *keys, int64_t n_keys,
                        uint32_t *entries);
    /* The 64-bit key of every feature */
    void (*feature_keys)(uint64_t seed, const sjl_features *, uint64_t *keys);
    const sjl_real_kernels *float32, *float64;
} sjl_path;

/* The index-th path that this CPU can run, slowest first; NULL past the last. */
const sjl_path *sjl_supported_path(int index);

#endif
