/* Computes scikit-learn's hash (MurmurHash3) of each label in a row and of every pair of labels,
 * with one row in each vector lane. A label is a feature such as "town=Oslo". The name "a&b" of
 * a pair is never written out: the hash state after "a&" is computed once, and is then continued
 * with each "b". */
#pragma once
#include "crosses.h"
#include "token_hash.h"

/* These bound the buffers, and are not tuned. Other rows go the general way of crosses.h. */
#define MAX_LABELS 64
#define MAX_LABEL_WORDS 32
/* A label must be at least three bytes shorter than its buffer. MurmurHash reads 4-byte blocks, so
 * in the name "a&b", up to three leftover bytes of "a&" are put in front of the label "b". */
#define MAX_LABEL_BYTES (4 * MAX_LABEL_WORDS - 3)

/* MurmurHash's state after reading the first part of a name. `hash` covers the whole 4-byte blocks
 * so far, `rest` holds the leftover bytes, and `length` counts all the bytes. */
typedef struct {
    u32v hash, rest, length;
} name_start;

typedef struct {
    uint32_t starts[MAX_LABELS][LANES], ends[MAX_LABELS][LANES];
    /* before[0] is the initial hash state. before[j + 1] is the state after label j and "&". */
    name_start before[MAX_LABELS + 1];
    int n_labels[LANES], most_labels;
    /* The hashed entries, ordered by their last label: a, then b and a&b, then c, a&c and b&c, and
     * so on. So a row with n labels uses just the first n * (n + 1) / 2 entries. */
    uint32_t entries[MAX_LABELS * (MAX_LABELS + 1) / 2][LANES];
    crosser lister;
} label_lanes;

/* Records where the labels of n_rows rows are. Returns false if the rows do not suit this fast
 * path. Each row must have few and short labels, at most one from each column, and only from
 * columns that take part in crosses. */
static bool find_labels(label_lanes *self, const sjl_features *features, const int32_t *ranks,
                        int64_t first_row, int n_rows)
{
    self->most_labels = 0;
    for (int lane = 0; lane < n_rows; lane++) {
        const int64_t row = first_row + lane,
                      n_labels = features->indptr[row + 1] - features->indptr[row];
        const cross_member *members =
            n_labels > MAX_LABELS ? NULL : list_members(&self->lister, features, ranks, row);
        if (!members || self->lister.n_members != n_labels)
            return false;
        for (; self->most_labels < n_labels; self->most_labels++)
            AT(u32v, self->starts[self->most_labels]) = AT(u32v, self->ends[self->most_labels]) =
                (u32v){0};
        for (int i = 0; i < n_labels; i++) {
            if (members[i].length > MAX_LABEL_BYTES ||
                (i && members[i].rank == members[i - 1].rank))
                return false;
            self->starts[i][lane] = (uint32_t)(members[i].name - features->names.bytes);
            self->ends[i][lane] = self->starts[i][lane] + members[i].length;
        }
        self->n_labels[lane] = (int)n_labels;
    }
    return true;
}

/* Reads one label in each lane as 32-bit words, padded with at least three zero bytes. Returns
 * the number of words. */
INLINE int read_label_words(const uint8_t *bytes, u32v next, u32v ends, u32v *words)
{
    for (int n_words = 0;; n_words += 4) {
        u32v blocks[4];
        gather_blocks(bytes, next, blocks);
        UNROLL for (int k = 0; k < 4; k++) {
            const u32v n_bytes = minimum(ends - next, broadcast(4));
            words[n_words + k] = first_bytes(blocks[k], n_bytes);
            if (!nonzero_32(n_bytes >> 1))
                return n_words + k + 1;
            next += n_bytes;
        }
    }
}

INLINE name_start add_ampersand(const u32v *words, int n_words, u32v length)
{
    name_start start = {.length = length + 1};
    const u32v ampersand = broadcast('&') << 8 * (length & 3);
    for (int w = 0; w < n_words; w++) {
        const u32v block = words[w] | (ampersand & (u32v)(length >> 2 == broadcast(w)));
        const u32v whole = (u32v)((i32v)(w - (start.length >> 2)) >> 31);
        start.hash = murmur_step(start.hash, block & whole, whole);
        start.rest |= block & ~whole;
    }
    return start;
}

INLINE u32v finish_name(const name_start *start, const u32v *words, int n_words, u32v length)
{
    const u32v n_carried = start->length & 3, shift = 8 * n_carried,
               n_whole = (n_carried + length) >> 2;
    u32v hash = start->hash, carried = start->rest;
    for (int w = 0; w < n_words; w++) {
        hash = murmur_step(hash, carried | words[w] << shift, (u32v)((i32v)(w - n_whole) >> 31));
        carried = words[w] >> 1 >> (31 - shift);
    }
    return murmur_finish(hash, start->length + length);
}

static void hash_label_lanes(label_lanes *self, const sjl_operator *op, const uint8_t *bytes)
{
    const murmur_columns columns = murmur_columns_of(op);
    uint32_t (*entries)[LANES] = self->entries;
    self->before[0] = (name_start){0};
    for (int j = 0; j < self->most_labels; j++) {
        const u32v starts = AT(u32v, self->starts[j]), ends = AT(u32v, self->ends[j]);
        _Alignas(CACHE_LINE) u32v words[MAX_LABEL_WORDS];
        const int n_words = read_label_words(bytes, starts, ends, words);
        for (int i = 0; i <= j; i++)
            AT(u32v, entries++) =
                murmur_entry(columns, finish_name(self->before + i, words, n_words, ends - starts));
        self->before[j + 1] = add_ampersand(words, n_words, ends - starts);
    }
}
