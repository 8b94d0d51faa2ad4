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
    SJL_TOO_MANY = 32,      /* too many terms in a table, or interaction features in a row */
    SJL_CALLER_FAILED = 64, /* a callback from the caller failed */
    SJL_REPEATED = 128,     /* a term occurs twice in a list that must be distinct */
};

enum { SJL_BLOCK, SJL_UNIFORM, SJL_INDEPENDENT };
enum { SJL_SIGN_PER_ENTRY, SJL_SIGN_PER_COLUMN, SJL_SIGN_POSITIVE };
enum { SJL_WORD, SJL_CHAR, SJL_CHAR_WB };
enum { SJL_NO_NORM, SJL_L1, SJL_L2 };

/* Byte buffers given to a kernel have this much readable room after their end. */
#define SJL_PADDING 128
/* The limit on a text's size. It keeps every byte offset, padding included, within an int32. */
#define SJL_MAX_TEXT_BYTES (INT32_MAX - 4 * SJL_PADDING)
#define SJL_MAX_CROSSES (1 << 20)

/* Copies n_bytes between two buffers that both have SJL_PADDING spare bytes. Any copy of up to 32
 * bytes moves exactly 32, which avoids hard-to-predict branches on the length. */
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

enum {
    SJL_FLOAT16,
    SJL_FLOAT32,
    SJL_FLOAT64,
    SJL_INT8,
    SJL_UINT8,
    SJL_INT16,
    SJL_UINT16,
    SJL_INT32,
    SJL_INT64
};

/* A dense matrix. Strides count elements, and may be negative.
 *
 * project_dense and the two rotate_rows kernels accept input of any `type`, with contiguous rows or
 * contiguous columns. Unless its comment says otherwise, every other kernel needs contiguous rows
 * of its own floating type, and ignores `column_stride` and `type`. */
typedef struct {
    int64_t n_rows, n_columns, row_stride;
    const void *data;
    int64_t column_stride;
    int type;
} sjl_dense;

/* A canonical CSR matrix that grows as kernels append rows to it: see csr_buffer.h. */
typedef struct {
    size_t item_size;
    /* If this is set, each row stores all its values, and there are no indices. Only the two
     * hashing kernels can append such rows. */
    bool is_dense;
    int64_t n_rows, row_capacity;
    int64_t nnz, capacity;
    int64_t *indptr;
    int32_t *indices;
    void *data;
} sjl_csr_buffer;

/* The settings for hashing a sample's string features into an output row */
typedef struct {
    sjl_operator op;
    bool murmur;   /* hash as scikit-learn does, instead of with `op` */
    bool distinct; /* a repeated feature counts once */
    bool saturate; /* every stored value becomes 1 */
    /* The caller may set this only if the features have no values. */
    int norm;
} sjl_hashing;

/* A list of strings. String i is bytes[offsets[i]:offsets[i + 1]]. Both arrays have SJL_PADDING
 * readable bytes after their end. */
typedef struct {
    int64_t n_strings;
    const uint32_t *offsets;
    const uint8_t *bytes;
} sjl_strings;

/* A batch of samples. Row r consists of the features from indptr[r] to indptr[r + 1] - 1, and each
 * feature has a name and a value. */
typedef struct {
    int64_t n_rows;
    const int64_t *indptr;
    sjl_strings names;
    const int32_t *name_of;   /* each feature's index in `names`; NULL if feature i has name i */
    const double *values;     /* NULL when all are 1 */
    const int32_t *column_of; /* the input column of each name; used for interaction features */
} sjl_features;

/* Says which interaction features, called crosses, to make. Each input column that takes part is
 * identified by a number, its rank.
 *
 * If `starts` is NULL, every pair of those columns is crossed, with the lower rank first. Otherwise
 * n_tuples tuples of columns are crossed, and the ranks of the columns in tuple t are
 * members[starts[t]:starts[t + 1]]. */
typedef struct {
    const int32_t *ranks; /* the rank of each column, or -1 if it is never crossed */
    int32_t n_tuples;
    const int32_t *starts, *members;
} sjl_crosses;

/* A glyph is a 64-bit value that describes what a character becomes after lowercasing and accent
 * stripping. A value of 0 means that the glyph has not been computed yet.
 *
 * - The low 32 bits hold the UTF-8 bytes of the result. When text is split into words, a character
 *   that cannot be in a word becomes SJL_SEPARATOR, a byte that UTF-8 never uses.
 * - Bits 32 to 55 hold the flags below. SJL_GLYPH_PLAIN marks the usual case, in which the result
 *   is exactly one character.
 * - The top byte holds the number of UTF-8 bytes. */
#define SJL_SEPARATOR 0xFF
#define SJL_GLYPH_LENGTH_SHIFT 56
#define SJL_GLYPH_PLAIN (1ULL << 32)
#define SJL_GLYPH_SPACE (1ULL << 33)
#define SJL_GLYPH_SURROGATE (1ULL << 35)
/* This flag marks a character that becomes a list of glyphs. The low 32 bits then say where that
 * list starts in the alphabet's `lists`. A 0 ends the list. */
#define SJL_GLYPH_LISTED (1ULL << 36)
/* Capital sigma lowercases differently at the end of a word. The glyphs for that case form a second
 * list, which follows the 0 that ends the first. Unicode's "cased" and "case-ignorable" properties
 * of its neighbours decide whether it ends a word. */
#define SJL_GLYPH_SIGMA (1ULL << 37)
#define SJL_GLYPH_CASED (1ULL << 38)
#define SJL_GLYPH_CASE_IGNORABLE (1ULL << 39)
/* Starting at this bit, a glyph has one flag for each character class listed below. */
#define SJL_GLYPH_CLASS_SHIFT 40

/* The character classes of a token pattern. SJL_FIRST can start a word, and SJL_REST can continue
 * one. SJL_MARK is a token by itself, such as a punctuation mark. SJL_WORDLIKE is what the regular
 * expression \b counts as a word character. */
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

/* A document is text, or else strings that the caller has made of it. SJL_TOKENS are words, from
 * which stop words are still to be dropped and n-grams made. SJL_TERMS are used as they are. For
 * both, `length` counts the strings, and `characters` points to their length + 1 offsets into the
 * analyzer's `token_bytes`, as in sjl_strings. */
enum { SJL_UTF8 = 0, SJL_TOKENS = -1, SJL_TERMS = -2 };

typedef struct {
    const void *characters;
    int64_t length; /* in bytes for UTF-8, which must be valid */
    int width;      /* bytes per character: 1, 2 or 4; or one of the constants above */
    bool ascii;     /* true if the text is known to be ASCII */
} sjl_document;

typedef struct {
    int kind;
    int min_n, max_n;
    const sjl_alphabet *alphabet;
    /* A token is either a word or a single character of the class SJL_MARK. A word is one SJL_FIRST
     * character followed by as many SJL_REST characters as possible. The fields below limit a
     * word's length, and say whether it must start or end at a \b boundary. */
    uint32_t min_length, max_length; /* a max_length of 0 means no limit */
    bool starts_at_boundary, ends_at_boundary;
    bool is_one_class; /* SJL_FIRST equals SJL_REST, and SJL_MARK is empty */
    bool has_marks;
    bool allow_surrogates;
    sjl_strings stop_words;
    const uint8_t *token_bytes; /* for documents that are SJL_TOKENS or SJL_TERMS */
} sjl_analyzer;

typedef struct {
    uint32_t key[3];
    int32_t number;
} sjl_term_slot;

/* A hash table from each term to its position in `terms`: see term_table.h. A new table is all
 * zeros, except for `max_terms`, `keeps_order` and a secret `salt`. The table's owner must free
 * `slots`, and also the arrays of `terms` if the table allocated them. */
typedef struct {
    uint64_t salt[2];
    int64_t max_terms;
    bool keeps_order; /* list term numbers in the order of the tokens, which is slower */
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
    bool as_integers; /* write int64 values; only the float64 kernel supports this */
} sjl_weighting;

/* A callback that receives rows of features, which are valid only during the call. It returns a
 * status, or -1 if it failed. */
typedef int (*sjl_feature_sink)(void *context, const sjl_features *);

/* The tables of a subsampled Hadamard transform. It flips the signs of `size` inputs at random,
 * applies the Hadamard transform, and keeps the outputs that `samples` lists. */
typedef struct {
    uint32_t size, n_samples;
    const uint32_t *samples;
    const uint8_t *sign_bits; /* one bit for each input, followed by SJL_PADDING bytes */
} sjl_hadamard;

/* In `members` and `kept` below, each coordinate's index is stored multiplied by 8. In a tile,
 * neighbouring coordinates are up to 64 bytes apart, but an x86 address can multiply an index by at
 * most 8. So storing the other factor in the table saves a shift. */
#define SJL_MEMBER_UNIT 8

/* A rotation of `width` coordinates. It is a sequence of n_groups small rotations, each of which
 * mixes one group of coordinates. For each group, `members` lists its group_size coordinates, and
 * `weights` holds group_size numbers of the kernel's floating type.
 *
 * In the first n_sign_groups groups, all weights have the same absolute value, and random signs. In
 * the other groups, they are the cosines and sines of random angles. */
typedef struct {
    int64_t width, n_groups, n_sign_groups;
    int group_size;
    const uint32_t *members;
    const void *weights;
} sjl_rotation;

/* The tables of an orthogonal projection. A row goes through these steps:
 *
 * 1. If `buckets` is not NULL, the row is folded to a smaller width. It is cut into segments, which
 *    are rotated by `segment` or `last_segment`. Then column j is added to coordinate buckets[j],
 *    or subtracted from it if the top bit of buckets[j] is set.
 * 2. The row is rotated by `stack`. If there are more outputs than coordinates, `stack` holds
 *    several rotations, and each of them gives the next stack.width outputs.
 * 3. If tail.width is not 0, some of the rotated coordinates are rotated again, by `tail`.
 * 4. Output i is coordinate kept[i], multiplied by scales[i]. */
typedef struct {
    int64_t n_features;
    sjl_rotation segment, last_segment, stack, tail;
    const uint32_t *buckets, *kept;
    const void *scales;
} sjl_orthogonal;

/* The kernels for one floating type. A is the projection matrix, whose columns are computed from
 * 64-bit keys. Input column j is multiplied by the column of A with the key first_key + j. An
 * output that is passed as a bare pointer is a C-contiguous array. */
typedef struct {
    /* out = X @ A.T. `listed` may hold the columns of A, as list_narrow_columns writes them. If it
     * is NULL, the columns are computed as they are needed. */
    int (*project_csr_to_dense)(const sjl_operator *, const sjl_csr *X, uint64_t first_key,
                                const uint16_t *listed, void *out);
    int (*project_csr_to_csr)(const sjl_operator *, const sjl_csr *X, uint64_t first_key,
                              const uint16_t *listed, sjl_csr_buffer *out);
    /* out = A @ row, for one dense row: see project_listed.h */
    int (*project_listed_row)(const sjl_operator *, const void *row, int64_t n_values,
                              const uint16_t *listed, void *out);
    /* out = X @ A.T, given the CSR arrays of X.T: see project_csc.h */
    int (*project_csc)(const sjl_operator *, const sjl_csr *, uint64_t first_key,
                       sjl_csr_buffer *out);
    int (*project_dense)(const sjl_operator *, const sjl_dense *X, uint64_t first_key,
                         const sjl_dense *out);
    /* Writes the CSR arrays of X.T: see transpose_csr.h */
    int (*transpose_csr)(const sjl_csr *X, int64_t *indptr, int32_t *indices, void *data);
    /* out = X @ dense. X must have int32 indices. If `paired` is true, the product uses 16-bit
     * floats, as multiply_csr.h describes. That mode needs the float32 kernel, and each row of
     * `dense` must take at least 64 bytes. */
    int (*multiply_csr)(const sjl_csr *X, const sjl_dense *dense, const sjl_dense *out,
                        bool paired);
    /* out += A[:, keys] @ rows. If `keys` is NULL, the keys are consecutive from first_key. */
    int (*add_rows)(const sjl_operator *, const sjl_dense *rows, const uint64_t *keys,
                    uint64_t first_key, void *out);
    /* out = weights @ rows, for long dense rows. The indices of `weights` are not checked. */
    int (*gather_rows)(const sjl_csr *weights, const sjl_dense *rows, const sjl_dense *out);
    /* out = weights @ rows, for sparse rows of fewer than 2^31 columns. The indices of `weights`
     * are not checked. */
    int (*combine_rows)(const sjl_csr *weights, const sjl_csr *rows, sjl_csr_buffer *out);
    /* Subtracts the first row of X from every row. Then adds the column sums of those differences
     * to `sums`, and the column sums of their squares to `squares`. X may have contiguous rows or
     * contiguous columns. */
    void (*sum_columns)(const sjl_dense *X, double *sums, double *squares);
    int (*sample_hadamard)(const sjl_hadamard *, const sjl_dense *X, void *out);
    /* rotate_rows computes out = X @ A.T, and rotate_rows_back computes out = Y @ A. `out` must
     * have contiguous rows. */
    int (*rotate_rows)(const sjl_orthogonal *A, const sjl_dense *X, const sjl_dense *out);
    int (*rotate_rows_back)(const sjl_orthogonal *A, const sjl_dense *Y, const sjl_dense *out);
    /* These two kernels append one hashed row for each sample, and stop at the first sample that
     * fails. If the status is SJL_NOT_FINITE, the failed sample's row is the last row of `out`.
     * After any other failure, that row has not been appended. The sjl_crosses may be NULL. */
    int (*hash_features)(const sjl_hashing *, const sjl_features *, const sjl_crosses *,
                         sjl_csr_buffer *out);
    int (*hash_documents)(const sjl_hashing *, const sjl_analyzer *, const sjl_document *,
                          int64_t n_documents, sjl_csr_buffer *out);
    /* Appends a row of counts or tf-idf weights for each row of `terms`. A row of `terms` lists a
     * term's number once for each occurrence of the term. If `columns` is not NULL, term t goes to
     * the output column columns[t], or is dropped if that is -1. */
    int (*weigh_terms)(const sjl_weighting *, const sjl_csr *terms, const int32_t *columns,
                       sjl_csr_buffer *out);
} sjl_real_kernels;

/* A path is the set of all kernels, compiled for one instruction set. All paths give bit-identical
 * results. The one exception is the 16-bit mode of multiply_csr, which only the SVD's early
 * iterations use. */
typedef struct {
    const char *name;
    /* Lists the s nonzeros in the matrix column of each key. entries[i * s + t] describes nonzero t
     * of key i: the low 31 bits are its row, and the top bit is set if it is negative. */
    int (*list_columns)(const sjl_operator *, const uint64_t *keys, int64_t n_keys,
                        uint32_t *entries);
    /* Like list_columns for consecutive keys, but each entry has 16 bits, with the sign in the
     * lowest bit. The matrix must have at most 2^15 rows. */
    int (*list_narrow_columns)(const sjl_operator *, uint64_t first_key, int64_t n_keys,
                               uint16_t *listed);
    /* Writes the 64-bit key of every string. */
    void (*string_keys)(uint64_t seed, const sjl_strings *, uint64_t *keys);
    /* Computes the interaction features of each row, and passes them to the callback a few rows at
     * a time. */
    int (*cross_features)(const sjl_features *, const sjl_crosses *, sjl_feature_sink,
                          void *context);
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
