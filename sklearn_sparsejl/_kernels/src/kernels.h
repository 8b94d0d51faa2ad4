/* The interface of the C kernels. They know nothing of Python and share no state,
 * so any number of threads may call them. docs/hash_format.md specifies the results.
 */
#ifndef SJL_KERNELS_H
#define SJL_KERNELS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* Kernels return a union of these. After any but SJL_NOT_FINITE the output is void. */
enum {
    SJL_OK = 0,
    SJL_NOT_FINITE = 1,
    SJL_NO_MEMORY = 2,
    SJL_BAD_INDEX = 4,
    SJL_SURROGATE = 8,
    SJL_TOO_LONG = 16,
    SJL_TOO_MANY = 32,    /* terms in a table, or crosses in a row */
    SJL_CALLER_FAILED = 64, /* one of its callbacks did */
    SJL_REPEATED = 128,     /* a term, in a list of distinct ones */
};

enum { SJL_BLOCK, SJL_UNIFORM, SJL_INDEPENDENT };
enum { SJL_SIGN_PER_ENTRY, SJL_SIGN_PER_COLUMN, SJL_SIGN_POSITIVE };
enum { SJL_WORD, SJL_CHAR, SJL_CHAR_WB };
enum { SJL_NO_NORM, SJL_L1, SJL_L2 };

/* Byte buffers given to a kernel have this much readable room after their end. */
#define SJL_PADDING 128
/* Tokens are addressed by signed 32-bit offsets. */
#define SJL_MAX_TEXT_BYTES (INT32_MAX - 4 * SJL_PADDING)
#define SJL_MAX_CROSSES (1 << 20)

/* For buffers that both have padding. A fixed size needs no branch to mispredict. */
static inline void sjl_copy_padded(uint8_t *out, const uint8_t *source, size_t n_bytes)
{
    if (__builtin_expect(n_bytes > 32, 0))
        memcpy(out, source, n_bytes);
    else
        memcpy(out, source, 32);
}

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

enum { SJL_FLOAT16, SJL_FLOAT32, SJL_FLOAT64, SJL_INT8, SJL_UINT8, SJL_INT16, SJL_UINT16, SJL_INT32, SJL_INT64 };

/* Strides count elements, and may be negative. The kernels that load tiles read the last two
 * fields, and need one stride to be 1; other kernels take contiguous rows of their type. */
typedef struct {
    int64_t n_rows, n_columns, row_stride;
    const void *data;
    int64_t column_stride;
    int type;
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

/* String i is bytes[offsets[i]:offsets[i + 1]]. Both arrays are padded. */
typedef struct {
    int64_t n_strings;
    const uint32_t *offsets;
    const uint8_t *bytes;
} sjl_strings;

/* A row is a range of features, each with a name and a value. */
typedef struct {
    int64_t n_rows;
    const int64_t *indptr;
    sjl_strings names;
    const int32_t *name_of;   /* per feature; NULL when feature i has name i */
    const double *values;     /* NULL when all are 1 */
    const int32_t *column_of; /* per name: the column it came from, for crosses */
} sjl_features;

/* Which columns to cross: those of each tuple, members[starts[t]:starts[t + 1]]; or with
 * no starts every two, the lower rank first. Tuples name columns by their ranks. */
typedef struct {
    const int32_t *ranks; /* per column; -1 for one that is never crossed */
    int32_t n_tuples;
    const int32_t *starts, *members;
} sjl_crosses;

/* A glyph is what a code point becomes: its UTF-8 bytes in the low half, then flags, and
 * their number on top. Where a word analyzer's tokens may not have it, it becomes a
 * byte that UTF-8 never uses. A glyph of 0 has not been learned yet. */
#define SJL_SEPARATOR 0xFF
#define SJL_GLYPH_LENGTH_SHIFT 56
#define SJL_GLYPH_PLAIN (1ULL << 32)
#define SJL_GLYPH_SPACE (1ULL << 33)
#define SJL_GLYPH_SURROGATE (1ULL << 35)
/* Not plain: the low half is where a list of glyphs, ended by 0, starts in `lists`. */
#define SJL_GLYPH_LISTED (1ULL << 36)
/* Capital sigma, whose second list is for the end of a word, and what decides that */
#define SJL_GLYPH_SIGMA (1ULL << 37)
#define SJL_GLYPH_CASED (1ULL << 38)
#define SJL_GLYPH_CASE_IGNORABLE (1ULL << 39)
/* From this bit on, a glyph has one for each class of the token pattern that it is in. */
#define SJL_GLYPH_CLASS_SHIFT 40

/* Characters that may start a word, that may go on with one, that are a token by
 * themselves, and that \b takes for part of a word */
enum { SJL_FIRST, SJL_REST, SJL_MARK, SJL_WORDLIKE, SJL_N_CLASSES };

/* A set of ASCII characters, as ranges */
typedef struct {
    int n_ranges;
    uint8_t first[64], size[64];
} sjl_ascii_set;

/* The caller's rules for single characters: case, accents, and what tokens are made of. */
typedef struct {
    bool lowercase;
    sjl_ascii_set in_tokens, classes[SJL_N_CLASSES];
    const uint64_t *glyphs; /* one for every code point */
    const uint64_t *lists;
    int (*learn)(void *owner, uint32_t code_point); /* fills its glyph in, and returns 0 */
    void *owner;
} sjl_alphabet;

enum { SJL_UTF8 = 0 };

typedef struct {
    const void *characters;
    int64_t length; /* in bytes for UTF-8, which must be valid */
    int width;      /* bytes per character: 1, 2 or 4; or SJL_UTF8 */
    bool ascii;     /* if known */
} sjl_document;

typedef struct {
    int kind;
    int min_n, max_n;
    const sjl_alphabet *alphabet;
    /* A token is a greedy match of (\b)?[first][rest]*(\b)? within these lengths, or else a mark. */
    uint32_t min_length, max_length; /* 0 for no limit */
    bool starts_at_boundary, ends_at_boundary;
    bool is_one_class; /* first and rest are the same, and there are no marks */
    bool has_marks;
    bool allow_surrogates;
    sjl_strings stop_words;
} sjl_analyzer;

typedef struct {
    uint32_t key[3];
    int32_t number;
} sjl_term_slot;

/* Gives each term its position in `terms`: see term_table.h. It starts as zeros and a secret
 * salt. Its owner frees the slots, and the arrays of the terms if the table grew them. */
typedef struct {
    uint64_t salt[2];
    int64_t max_terms;
    sjl_strings terms;
    size_t offsets_capacity, text_capacity; /* in bytes */
    int slot_bits;
    sjl_term_slot *slots;
} sjl_term_table;

/* From the counts of a document's terms to their weights */
typedef struct {
    uint32_t n_terms;
    bool binary, sublinear;
    const void *idf; /* NULL for none */
    size_t idf_item_size;
    int norm;
    bool as_integers; /* the double kernel stores its values as int64 */
} sjl_weighting;

/* Receives rows of features, which last until it returns. It returns a status, or -1. */
typedef int (*sjl_feature_sink)(void *context, const sjl_features *);

/* Random signs, a Hadamard transform of `size` points, and a sample of its outputs. */
typedef struct {
    uint32_t size, n_samples;
    const uint32_t *samples;
    const uint8_t *sign_bits; /* a bit per point, then SJL_PADDING bytes */
} sjl_hadamard;

/* Coordinates in the tables below are multiplied by this, so that the processor's addressing
 * can scale them to the bytes of a vector without a separate shift. */
#define SJL_MEMBER_UNIT 8

/* A rotation of `width` coordinates, as groups that are mixed one after another. Each group
 * has group_size members, and as many weights of the kernel's type. The first n_sign_groups
 * have weights of one size, and the others have the cosines and sines of angles. */
typedef struct {
    int64_t width, n_groups, n_sign_groups;
    int group_size;
    const uint32_t *members;
    const void *weights;
} sjl_rotation;

/* An orthogonal projection. Unless `buckets` is NULL, the segments of a row are rotated first,
 * and column j is then added to the coordinate buckets[j], whose top bit is a sign. Output i
 * is scales[i] times the coordinate kept[i] of rotation i / stack.width. The tables of
 * those rotations follow each other in `stack`. Unless its width is 0, `tail` mixes some of
 * the coordinates once more before they are kept. */
typedef struct {
    int64_t n_features;
    sjl_rotation segment, last_segment, stack, tail;
    const uint32_t *buckets, *kept;
    const void *scales;
} sjl_orthogonal;

/* Kernels for one floating type. Column j of the input has the key first_key + j.
 * Dense outputs without strides are C-contiguous. */
typedef struct {
    /* out = X @ A.T. `listed` is NULL, or from list_narrow_columns for X's keys. */
    int (*project_csr_to_dense)(const sjl_operator *, const sjl_csr *X, uint64_t first_key,
                                const uint16_t *listed, void *out);
    int (*project_csr_to_csr)(const sjl_operator *, const sjl_csr *X, uint64_t first_key,
                              const uint16_t *listed, sjl_csr_buffer *out);
    /* The same for the CSR arrays of X.T: see project_csc.h */
    int (*project_csc)(const sjl_operator *, const sjl_csr *, uint64_t first_key, sjl_csr_buffer *out);
    int (*project_dense)(const sjl_operator *, const sjl_dense *X, uint64_t first_key,
                         const sjl_dense *out);
    /* The CSR arrays of X.T: see transpose_csr.h */
    int (*transpose_csr)(const sjl_csr *X, int64_t *indptr, int32_t *indices, void *data);
    /* out = X @ dense, for int32 indices and contiguous rows. For `paired`, which needs
     * float and at least 16 words in a row, see multiply_csr.h. */
    int (*multiply_csr)(const sjl_csr *X, const sjl_dense *dense, const sjl_dense *out, bool paired);
    /* out += A[:, keys] @ rows; NULL keys count up from first_key */
    int (*add_rows)(const sjl_operator *, const sjl_dense *rows, const uint64_t *keys,
                    uint64_t first_key, void *out);
    /* out = weights @ rows, for trusted weights and long dense rows */
    int (*gather_rows)(const sjl_csr *weights, const sjl_dense *rows, const sjl_dense *out);
    /* out = weights @ rows, for trusted weights and fewer than 2^31 columns */
    int (*combine_rows)(const sjl_csr *weights, const sjl_csr *rows,
                        sjl_csr_buffer *out);
    /* Adds the column sums of X - X[0], and of its squares. One stride of X must be 1. */
    void (*sum_columns)(const sjl_dense *X, double *sums, double *squares);
    int (*sample_hadamard)(const sjl_hadamard *, const sjl_dense *X, void *out);
    /* out = X @ A.T, and out = Y @ A. X and Y are as for project_dense; `out` has contiguous rows. */
    int (*rotate_rows)(const sjl_orthogonal *A, const sjl_dense *X, const sjl_dense *out);
    int (*rotate_rows_back)(const sjl_orthogonal *A, const sjl_dense *Y, const sjl_dense *out);
    /* These stop at the first row that fails: the last in `out` if it is not finite, and
     * otherwise the first without a row there. The crosses may be NULL. */
    int (*hash_features)(const sjl_hashing *, const sjl_features *, const sjl_crosses *,
                         sjl_csr_buffer *out);
    int (*hash_documents)(const sjl_hashing *, const sjl_analyzer *,
                          const sjl_document *, int64_t n_documents,
                          sjl_csr_buffer *out);
    /* The indices of `terms` are term numbers, with repeats. `columns`, unless NULL,
     * gives each number its column, or -1 to drop it. */
    int (*weigh_terms)(const sjl_weighting *, const sjl_csr *terms, const int32_t *columns,
                       sjl_csr_buffer *out);
} sjl_real_kernels;

/* Every kernel, compiled for one instruction set. All paths give the same bits. */
typedef struct {
    const char *name;
    /* entries[i * s + t] = entry t of column keys[i]: its row, with the sign on top */
    int (*list_columns)(const sjl_operator *, const uint64_t *keys, int64_t n_keys,
                        uint32_t *entries);
    /* The same in 16 bits, the sign below the row, for at most 2^15 rows */
    int (*list_narrow_columns)(const sjl_operator *, uint64_t first_key, int64_t n_keys,
                               uint16_t *listed);
    /* The 64-bit key of every string */
    void (*string_keys)(uint64_t seed, const sjl_strings *, uint64_t *keys);
    /* The crosses of each row, as rows of features, a few rows at a time */
    int (*cross_features)(const sjl_features *, const sjl_crosses *, sjl_feature_sink, void *context);
    /* These append a row of term numbers, in no order and with no values, for each sample.
     * With `grow` they add new terms to the table; without, they skip them, and threads
     * may share it. */
    int (*number_features)(sjl_term_table *, bool grow, const sjl_features *, sjl_csr_buffer *out);
    int (*number_documents)(sjl_term_table *, bool grow, const sjl_analyzer *, const sjl_document *,
                            int64_t n_documents, sjl_csr_buffer *out);
    /* Readies a table for look-ups of its terms, and for adding n_more. */
    int (*index_terms)(sjl_term_table *, int64_t n_more);
    /* The positions of distinct terms in the order of their bytes, and the terms in that
     * order, as padded arrays like theirs */
    int (*sort_terms)(const sjl_strings *, int32_t *order, uint32_t *offsets, uint8_t *bytes);
    const sjl_real_kernels *float32, *float64;
} sjl_path;

/* The index-th path that this CPU can run, slowest first; NULL past the last. */
const sjl_path *sjl_supported_path(int index);

#endif
