/* The interface of the C kernels. They know nothing of Python and share no state,
 * so any number of threads may call them. docs/hash_format.md specifies the results.
 */
#ifndef SJL_KERNELS_H
#define SJL_KERNELS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* A kernel returns the bitwise OR of these flags. If any flag other than SJL_NOT_FINITE is set,
 * the output must not be used. */
enum {
    SJL_OK = 0,
    SJL_NOT_FINITE = 1,
    SJL_NO_MEMORY = 2,
    SJL_BAD_INDEX = 4,
    SJL_SURROGATE = 8,
    SJL_TOO_LONG = 16,
    SJL_TOO_MANY = 32,    /* too many terms in a table, or crosses in a row */
    SJL_CALLER_FAILED = 64, /* a callback from the caller failed */
    SJL_REPEATED = 128,     /* a term occurs twice in a list that must be distinct */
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

/* Copies between two padded buffers. A short copy always moves 32 bytes, which avoids
 * hard-to-predict branches on its length. */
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
    int independence; /* k for k-wise independent hashing, or 0 for the default fast hash */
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

/* A dense matrix. Strides count elements, and may be negative. Kernels that load tiles use
 * column_stride and type, and need one of the two strides to be 1. All other kernels ignore
 * those two fields, and need contiguous rows of the kernel's floating type. */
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
    bool murmur;     /* hash as scikit-learn does, instead of with `op` */
    bool distinct;   /* a repeated feature counts once */
    bool saturate;   /* every stored value becomes 1 */
    int norm;        /* applied only if the features have no values */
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
    const int32_t *name_of;   /* each feature's index in `names`; NULL if feature i has name i */
    const double *values;     /* NULL when all are 1 */
    const int32_t *column_of; /* the input column of each name, used for crosses */
} sjl_features;

/* The input columns whose features are crossed. Tuple t consists of the columns whose ranks are
 * members[starts[t]:starts[t + 1]]. If `starts` is NULL, every pair of columns is crossed, with
 * the column of lower rank first. */
typedef struct {
    const int32_t *ranks; /* the rank of each column, or -1 if it is never crossed */
    int32_t n_tuples;
    const int32_t *starts, *members;
} sjl_crosses;

/* A glyph is a 64-bit value that describes a code point after lowercasing and accent stripping.
 * Its low 32 bits hold the resulting UTF-8 bytes, the bits above hold flags, and the top byte
 * holds the number of UTF-8 bytes. For a word analyzer, a character that cannot be part of a
 * token becomes SJL_SEPARATOR, a byte that UTF-8 never uses. A glyph of 0 has not been computed
 * yet. */
#define SJL_SEPARATOR 0xFF
#define SJL_GLYPH_LENGTH_SHIFT 56
#define SJL_GLYPH_PLAIN (1ULL << 32)
#define SJL_GLYPH_SPACE (1ULL << 33)
#define SJL_GLYPH_SURROGATE (1ULL << 35)
/* The code point becomes a list of glyphs. The low 32 bits give the start of that list in the
 * alphabet's `lists`, and a 0 ends the list. */
#define SJL_GLYPH_LISTED (1ULL << 36)
/* Capital sigma has a second list of glyphs, used at the end of a word. Unicode's "cased" and
 * "case-ignorable" properties of its neighbours decide whether it ends a word. */
#define SJL_GLYPH_SIGMA (1ULL << 37)
#define SJL_GLYPH_CASED (1ULL << 38)
#define SJL_GLYPH_CASE_IGNORABLE (1ULL << 39)
/* Starting at this bit, a glyph has one flag for each character class listed below. */
#define SJL_GLYPH_CLASS_SHIFT 40

/* The character classes of a token pattern, in order: can start a word, can continue a word, is
 * a token by itself, and counts as a word character for \b. */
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
    /* computes a missing glyph, and returns 0 on success */
    int (*learn)(void *owner, uint32_t code_point);
    void *owner;
} sjl_alphabet;

enum { SJL_UTF8 = 0 };

typedef struct {
    const void *characters;
    int64_t length; /* in bytes for UTF-8, which must be valid */
    int width;      /* bytes per character: 1, 2 or 4; or SJL_UTF8 */
    bool ascii;     /* true if the text is known to be ASCII */
} sjl_document;

typedef struct {
    int kind;
    int min_n, max_n;
    const sjl_alphabet *alphabet;
    /* A token is either a greedy match of (\b)?[first][rest]*(\b)? whose length is within these
     * limits, or a single character of the class SJL_MARK. */
    uint32_t min_length, max_length; /* a max_length of 0 means no limit */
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

/* A hash table from each term to its position in `terms`: see term_table.h. A new table is all
 * zeros except for a secret salt. The table's owner must free `slots`, and also the arrays of
 * `terms` if the table allocated them. */
typedef struct {
    uint64_t salt[2];
    int64_t max_terms;
    sjl_strings terms;
    size_t offsets_capacity, text_capacity; /* in bytes */
    int slot_bits;
    sjl_term_slot *slots;
} sjl_term_table;

/* The settings that turn a document's term counts into weights */
typedef struct {
    uint32_t n_terms;
    bool binary, sublinear;
    const void *idf; /* NULL for none */
    size_t idf_item_size;
    int norm;
    bool as_integers; /* the double kernel stores its values as int64 */
} sjl_weighting;

/* A callback that receives rows of features, which are valid only during the call. It returns a
 * status, or -1 if it failed. */
typedef int (*sjl_feature_sink)(void *context, const sjl_features *);

/* Random signs, a Hadamard transform of `size` points, and a sample of its outputs. */
typedef struct {
    uint32_t size, n_samples;
    const uint32_t *samples;
    const uint8_t *sign_bits; /* a bit per point, then SJL_PADDING bytes */
} sjl_hadamard;

/* Coordinates in the tables below are stored multiplied by this unit. An x86 address can scale an
 * index by at most 8, which is then enough to turn a stored coordinate into a vector's byte
 * offset without a separate shift. */
#define SJL_MEMBER_UNIT 8

/* A rotation of `width` coordinates, made of small rotations that are applied in sequence, each
 * to one group of coordinates. A group has group_size members and group_size weights of the
 * kernel's floating type. In the first n_sign_groups groups the weights differ only in sign. In
 * the other groups they are the cosines and sines of angles. */
typedef struct {
    int64_t width, n_groups, n_sign_groups;
    int group_size;
    const uint32_t *members;
    const void *weights;
} sjl_rotation;

/* An orthogonal projection. If `buckets` is not NULL, a row is first folded to a smaller width:
 * each segment of the row is rotated, and column j is then added to coordinate buckets[j], or
 * subtracted if the top bit of buckets[j] is set. `stack` holds the tables of one or more
 * rotations, one after another. Output i is scales[i] times coordinate kept[i] of the result of
 * rotation number i / stack.width. If tail.width is not 0, the rotation `tail` is applied to part
 * of that result before the outputs are read from it. */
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
    /* out = X @ A.T, given the CSR arrays of X.T: see project_csc.h */
    int (*project_csc)(const sjl_operator *, const sjl_csr *, uint64_t first_key, sjl_csr_buffer *out);
    int (*project_dense)(const sjl_operator *, const sjl_dense *X, uint64_t first_key,
                         const sjl_dense *out);
    /* Writes the CSR arrays of X.T: see transpose_csr.h */
    int (*transpose_csr)(const sjl_csr *X, int64_t *indptr, int32_t *indices, void *data);
    /* out = X @ dense, for int32 indices and contiguous rows. multiply_csr.h describes the
     * `paired` mode, which needs float32 and at least 16 words of 32 bits in each dense row. */
    int (*multiply_csr)(const sjl_csr *X, const sjl_dense *dense, const sjl_dense *out, bool paired);
    /* out += A[:, keys] @ rows. If `keys` is NULL, the keys are consecutive from first_key. */
    int (*add_rows)(const sjl_operator *, const sjl_dense *rows, const uint64_t *keys,
                    uint64_t first_key, void *out);
    /* out = weights @ rows, for long dense rows. The indices of `weights` are not checked. */
    int (*gather_rows)(const sjl_csr *weights, const sjl_dense *rows, const sjl_dense *out);
    /* out = weights @ rows, for sparse rows of fewer than 2^31 columns. The indices of `weights`
     * are not checked. */
    int (*combine_rows)(const sjl_csr *weights, const sjl_csr *rows,
                        sjl_csr_buffer *out);
    /* Adds the column sums of X - X[0] to `sums`, and the column sums of its squared elements to
     * `squares`. One stride of X must be 1. */
    void (*sum_columns)(const sjl_dense *X, double *sums, double *squares);
    int (*sample_hadamard)(const sjl_hadamard *, const sjl_dense *X, void *out);
    /* out = X @ A.T, and out = Y @ A. X and Y are as for project_dense; `out` has contiguous rows. */
    int (*rotate_rows)(const sjl_orthogonal *A, const sjl_dense *X, const sjl_dense *out);
    int (*rotate_rows_back)(const sjl_orthogonal *A, const sjl_dense *Y, const sjl_dense *out);
    /* These two kernels stop at the first row that fails. After SJL_NOT_FINITE, that row is the
     * last one in `out`. After any other failure, it is the first one missing from `out`. The
     * crosses may be NULL. */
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

/* A path is the set of all kernels, compiled for one instruction set. All paths give
 * bit-identical results, except for the paired product in multiply_csr.h, which only the
 * SVD's rough rounds use. */
typedef struct {
    const char *name;
    /* Sets entries[i * s + t] to the row of nonzero t in column keys[i], with its sign in the
     * top bit. */
    int (*list_columns)(const sjl_operator *, const uint64_t *keys, int64_t n_keys,
                        uint32_t *entries);
    /* Like list_columns for consecutive keys, but each entry has 16 bits, with the sign in the
     * lowest bit. The matrix must have at most 2^15 rows. */
    int (*list_narrow_columns)(const sjl_operator *, uint64_t first_key, int64_t n_keys,
                               uint16_t *listed);
    /* Writes the 64-bit key of every string. */
    void (*string_keys)(uint64_t seed, const sjl_strings *, uint64_t *keys);
    /* Computes the crossed features of each row, and passes them to the sink a few rows at a
     * time. */
    int (*cross_features)(const sjl_features *, const sjl_crosses *, sjl_feature_sink, void *context);
    /* For each sample, these two kernels append an unsorted row of term numbers, without values.
     * With `grow`, unknown terms are added to the table. Without `grow`, unknown terms are
     * skipped, and threads may share the table. */
    int (*number_features)(sjl_term_table *, bool grow, const sjl_features *, sjl_csr_buffer *out);
    int (*number_documents)(sjl_term_table *, bool grow, const sjl_analyzer *, const sjl_document *,
                            int64_t n_documents, sjl_csr_buffer *out);
    /* Prepares a table for looking up its terms, with room to add n_more terms. */
    int (*index_terms)(sjl_term_table *, int64_t n_more);
    /* Sorts distinct terms by their bytes. Writes their original positions to `order`, and the
     * sorted terms to `offsets` and `bytes`, which must be padded like the input's arrays. */
    int (*sort_terms)(const sjl_strings *, int32_t *order, uint32_t *offsets, uint8_t *bytes);
    const sjl_real_kernels *float32, *float64;
} sjl_path;

/* Returns path number `index` among those that this CPU can run, slowest first, or NULL if there
 * are no more. */
const sjl_path *sjl_supported_path(int index);

#endif
