/* Merges the repeats among a document's token keys, so that a word is hashed into the matrix and
 * sorted once, with its count as its weight. Counts add up exactly in any order, so a repeat that
 * is missed costs only time. That allows a table with no probing, which is never cleared. */
#pragma once
#include "../shared/scratch.h"

/* Keys are merged this many at a time, which covers nearly all of 20 Newsgroups' documents whole.
 */
#define MAX_MERGED_KEYS 8192
#define REPEAT_TABLE_BITS 16

typedef struct {
    uint64_t keys[MAX_MERGED_KEYS + LANES];
    uint32_t counts[MAX_MERGED_KEYS + LANES];
    uint16_t positions[1 << REPEAT_TABLE_BITS], counted_at[MAX_MERGED_KEYS];
    int64_t n_keys;
} repeat_counter;

/* Moves the distinct keys to the front, and fills in their counts. Returns their number, and leaves
 * the counter ready for new keys. */
static int64_t merge_repeats(repeat_counter *self)
{
    const int64_t n_keys = self->n_keys;
    /* With 16 places or more for each key, few keys share a place. Keys are hashes already. */
    const uint64_t mask = (1 << MIN(bit_length(n_keys) + 4, REPEAT_TABLE_BITS)) - 1;
    uint64_t *restrict keys = self->keys;
    uint32_t *restrict counts = self->counts;
    memset(counts, 0, ROUND_UP(n_keys, LANES) * sizeof *counts);
    _Pragma("GCC unroll 4") for (int64_t i = 0; i < n_keys; i++)
        self->positions[keys[i] & mask] = (uint16_t)i;
    /* Finding where each key is counted has a loop of its own, as the counting would stall it. */
    _Pragma("GCC unroll 4") for (int64_t i = 0; i < n_keys; i++) {
        const int64_t last = self->positions[keys[i] & mask];
        self->counted_at[i] = (uint16_t)(i + (last - i) * (keys[last] == keys[i]));
    }
    _Pragma("GCC unroll 4") for (int64_t i = 0; i < n_keys; i++)
        counts[self->counted_at[i]]++;
    int64_t n_distinct = 0;
    for (int64_t i = 0; i < n_keys; i += LANES) {
        const u32v count = AT(u32v, counts + i), low = AT(u32v, keys + i),
                   high = AT(u32v, keys + i + WIDE_LANES);
        const uint32_t kept = nonzero_32(count), kept_low = kept & ((1u << WIDE_LANES) - 1);
        compress_32(counts + n_distinct, count, kept);
        compress_64(keys + n_distinct, low, kept_low);
        compress_64(keys + n_distinct + __builtin_popcount(kept_low), high, kept >> WIDE_LANES);
        n_distinct += __builtin_popcount(kept);
    }
    self->n_keys = 0;
    return n_distinct;
}
