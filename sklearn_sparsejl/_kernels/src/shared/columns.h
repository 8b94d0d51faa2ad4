/* Computes columns of the projection matrix from 64-bit keys. A key is the number of an input
 * column, or the hash of a token. This file alone defines the constructions (block, uniform and
 * independent). It implements format version 1 of docs/hash_format.md, so its results may never
 * change. */
#pragma once
#include "scratch.h"

/* An entry describes one nonzero of the matrix. Its low 31 bits are the row, and its top bit is set
 * if the nonzero is negative. */
#define NEGATIVE 0x80000000u
#define ROW_MASK 0x7FFFFFFFu

#define GAMMA 0x9E3779B97F4A7C15ULL
#define MERSENNE ((1ULL << 61) - 1)
#define MAX_INDEPENDENCE 64
/* If the matrix has at most this many rows, each entry is drawn from 32 random bits. With more
 * rows, 32 bits would make some rows measurably likelier than others, so 64 bits are used. */
#define MAX_32_BIT_ROWS (1u << 24)

enum { SUBKEY_MASK = 1, SUBKEY_STREAM, SUBKEY_TOKEN, SUBKEY_POLYNOMIAL };

/* The finaliser of SplitMix64, for a word or a vector of words */
#define DEFINE_MIX(name, type) \
    INLINE type name(type z) \
    { \
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9ULL; \
        z = (z ^ z >> 27) * 0x94D049BB133111EBULL; \
        return z ^ z >> 31; \
    }
DEFINE_MIX(mix, uint64_t)
#if VECTOR_BYTES > 16
DEFINE_MIX(mix_lanes, u64v)
#else
/* Instruction sets with 128-bit vectors cannot multiply 64-bit lanes. */
INLINE u64v mix_lanes(u64v z) { return (u64v){mix(z[0]), mix(z[1])}; }
#endif

static uint64_t subkey(uint64_t seed, int purpose)
{
    return mix(mix(seed + GAMMA) + purpose * GAMMA);
}

/* Holds the columns of up to `capacity` keys. A column has s entries, whose positions 0 to s - 1
 * are called slots. The entry in slot t of key i is entries[t * stride + i]. */
typedef struct {
    sjl_operator op;
    uint64_t key_salt, stream;
    uint32_t block_size;
    int64_t capacity, stride;
    uint64_t *keys; /* filled by the caller, and overwritten by draw_columns */
    uint32_t *entries;
    uint32_t *taken; /* the hash set that separate_rows_by_set uses */
    int taken_bits;
} column_batch;

/* A batch of this many entries fits in the L1 cache. */
#define BATCH_ENTRIES 2048
#define BATCH_KEYS 256

static void close_batch(column_batch *batch)
{
    release(batch->keys);
    release(batch->entries);
    release(batch->taken);
}

static int open_batch(column_batch *batch, const sjl_operator *op, int64_t max_keys,
                      int64_t max_entries)
{
    int64_t capacity = ROUND_UP(MAX(MIN(max_keys, max_entries / op->s), 1), LANES);
    *batch = (column_batch){
        .op = *op,
        .key_salt = subkey(op->seed, SUBKEY_MASK),
        .stream = subkey(op->seed, SUBKEY_STREAM),
        .block_size = op->n_components / op->s,
        .capacity = capacity,
        /* `stride` is an odd number of vectors. With a power of two, all the slots of a key would
         * fall in the same cache set and evict each other. */
        .stride = capacity | LANES,
        .taken_bits = bit_length(op->s) + 1,
    };
    batch->keys = allocate(capacity * sizeof(uint64_t));
    batch->entries = allocate(batch->stride * op->s * sizeof(uint32_t));
    batch->taken = allocate(sizeof(uint32_t) << batch->taken_bits);
    return batch->keys && batch->entries && batch->taken ? SJL_OK : SJL_NO_MEMORY;
}

typedef struct {
    uint32_t first, size;
} row_range;

/* Returns the range of rows from which a column's entry number `slot` is drawn. */
static inline row_range slot_range(const column_batch *batch, uint32_t slot)
{
    const sjl_operator *op = &batch->op;
    const uint32_t m = op->n_components, size = batch->block_size, n_larger = m - size * op->s;
    switch (op->construction) {
    case SJL_BLOCK:
        return (row_range){slot * size + MIN(slot, n_larger), size + (slot < n_larger)};
    case SJL_UNIFORM: /* Floyd's sampling algorithm; see separate_rows_by_pairs */
        return (row_range){0, m - op->s + slot + 1};
    default:
        return (row_range){0, m};
    }
}

/* Turns two vectors of random 64-bit words into one vector of entries. Each entry uses 32 bits of
 * its word: the low ones if `half` is 0, and the high ones if it is 1. The top one of those bits
 * gives the sign. The other 31 are read as a fraction in [0, 1), which picks a row of `range`. */
INLINE u32v entries_from_32_bits(const u64v *words, int half, row_range range)
{
    u32v products[2];
    UNROLL for (int i = 0; i < 2; i++)
        products[i] = (u32v)multiply_low_32((u64v)((u32v)words[i] << 1) >> 32 * half,
                                            (u64v)broadcast(range.size));
    u32v rows = shuffle(products[0], products[1], 2 * LANE_INDEX + 1) + range.first;
    return rows | (shuffle((u32v)words[0], (u32v)words[1], 2 * LANE_INDEX + half) & NEGATIVE);
}

INLINE uint32_t wide_entry(uint64_t draw, row_range range)
{
    uint32_t row = (uint32_t)((unsigned __int128)(draw << 1) * range.size >> 64);
    return (row + range.first) | (uint32_t)(draw >> 32 & NEGATIVE);
}

static void draw_splitmix(column_batch *batch, int64_t n_keys)
{
    const sjl_operator op = batch->op;
    const uint64_t key_salt = batch->key_salt;
    const int64_t stride = batch->stride;
    uint64_t *states = batch->keys;
    for (int64_t i = 0; i < n_keys; i += WIDE_LANES)
        AT(u64v, states + i) = mix_lanes(AT(u64v, states + i) ^ key_salt);

    uint64_t counter = batch->stream;
    for (uint32_t slot = 0; slot < op.s; slot++, counter += GAMMA) {
        uint32_t *entries = batch->entries + slot * stride;
        row_range range = slot_range(batch, slot);
        if (op.n_components > MAX_32_BIT_ROWS) {
            for (int64_t i = 0; i < n_keys; i++)
                entries[i] = wide_entry(mix(states[i] + counter), range);
            continue;
        }
        const bool has_next = ++slot < op.s;
        const row_range next_range = slot_range(batch, slot);
        for (int64_t i = 0; i < n_keys; i += LANES) {
            const u64v words[2] = {mix_lanes(AT(u64v, states + i) + counter),
                                   mix_lanes(AT(u64v, states + i + WIDE_LANES) + counter)};
            AT(u32v, entries + i) = entries_from_32_bits(words, 0, range);
            if (has_next)
                AT(u32v, entries + stride + i) = entries_from_32_bits(words, 1, next_range);
        }
    }
}

INLINE uint64_t modulo_mersenne(unsigned __int128 value)
{
    uint64_t folded = (uint64_t)(value & MERSENNE) + (uint64_t)(value >> 61);
    return folded >= MERSENNE ? folded - MERSENNE : folded;
}

static void draw_polynomial(column_batch *batch, int64_t n_keys)
{
    const sjl_operator op = batch->op;
    const uint64_t stream = subkey(op.seed, SUBKEY_POLYNOMIAL);
    for (uint32_t slot = 0; slot < op.s; slot++) {
        uint64_t coefficients[MAX_INDEPENDENCE];
        for (int power = 0; power < op.independence; power++) {
            uint64_t word = mix(stream + (slot * MAX_INDEPENDENCE + power) * GAMMA);
            coefficients[power] = modulo_mersenne(word >> 3);
        }
        row_range range = slot_range(batch, slot);
        for (int64_t i = 0; i < n_keys; i++) {
            unsigned __int128 key = batch->keys[i];
            uint64_t value = coefficients[op.independence - 1];
            for (int power = op.independence - 2; power >= 0; power--)
                value = modulo_mersenne(key * value + coefficients[power]);
            batch->entries[slot * batch->stride + i] = wide_entry(value << 3, range);
        }
    }
}

/* Completes Floyd's algorithm for sampling without replacement: if an entry repeats a row that
 * its column already has, it takes the last row of its slot's range instead. This version is for
 * small s. It compares all pairs of entries, for a vector of keys at once. */
static void separate_rows_by_pairs(column_batch *batch, int64_t n_keys)
{
    const int64_t stride = batch->stride;
    const uint32_t s = batch->op.s, first_spare = batch->op.n_components - s;
    for (int64_t i = 0; i < n_keys; i += LANES) {
        uint32_t *column = batch->entries + i;
        for (uint32_t slot = 1; slot < s; slot++) {
            u32v entry = AT(u32v, column + slot * stride), gap = broadcast(1);
            for (uint32_t earlier = 0; earlier < slot; earlier++)
                gap = minimum(gap, (entry ^ AT(u32v, column + earlier * stride)) & ROW_MASK);
            u32v replaced = (gap - 1) & ROW_MASK;
            AT(u32v, column + slot * stride) =
                (entry & ~replaced) | (replaced & (first_spare + slot));
        }
    }
}

/* Adds a row to the hash set `taken`. Returns false if the row was already in it. */
INLINE bool take_row(uint32_t *taken, int bits, uint32_t row)
{
    uint32_t place = row * (uint32_t)(GAMMA >> 32) >> (32 - bits);
    for (; taken[place]; place = (place + 1) & ((1u << bits) - 1))
        if (taken[place] == row + 1)
            return false;
    taken[place] = row + 1;
    return true;
}

/* Like separate_rows_by_pairs, but for large s. It finds repeated rows with a hash set. */
static void separate_rows_by_set(column_batch *batch, int64_t n_keys)
{
    const uint32_t s = batch->op.s, first_spare = batch->op.n_components - s;
    for (int64_t i = 0; i < n_keys; i++) {
        memset(batch->taken, 0, sizeof(uint32_t) << batch->taken_bits);
        for (uint32_t slot = 0; slot < s; slot++) {
            uint32_t *entry = batch->entries + slot * batch->stride + i;
            if (!take_row(batch->taken, batch->taken_bits, *entry & ROW_MASK)) {
                take_row(batch->taken, batch->taken_bits, first_spare + slot);
                *entry = (*entry & NEGATIVE) | (first_spare + slot);
            }
        }
    }
}

static void share_signs(column_batch *batch, int64_t n_keys)
{
    const uint32_t kept = batch->op.signs == SJL_SIGN_PER_COLUMN ? NEGATIVE : 0;
    for (int64_t i = 0; i < n_keys; i += LANES) {
        u32v sign = AT(u32v, batch->entries + i) & kept;
        for (uint32_t slot = 0; slot < batch->op.s; slot++) {
            uint32_t *entries = batch->entries + slot * batch->stride + i;
            AT(u32v, entries) = (AT(u32v, entries) & ROW_MASK) | sign;
        }
    }
}

static void draw_columns(column_batch *batch, int64_t n_keys)
{
    if (batch->op.independence)
        draw_polynomial(batch, n_keys);
    else
        draw_splitmix(batch, n_keys);
    if (batch->op.construction == SJL_UNIFORM) {
        /* Pairs take s steps for each entry, but a vector of columns at a time. See "uniform rows"
         * in benchmarks/crossings.py. */
        if (batch->op.s <= 16 * LANES)
            separate_rows_by_pairs(batch, n_keys);
        else
            separate_rows_by_set(batch, n_keys);
    }
    if (batch->op.signs != SJL_SIGN_PER_ENTRY)
        share_signs(batch, n_keys);
}

/* Computes the columns for n_keys keys, starting with keys[start]. If `keys` is NULL, the keys are
 * the consecutive numbers from first_key + start on. */
static void draw_run(column_batch *batch, const uint64_t *keys, uint64_t first_key, int64_t start,
                     int64_t n_keys)
{
    uint64_t *run = batch->keys;
    if (keys)
        memcpy(run, keys + start, n_keys * sizeof(uint64_t));
    else
        for (int64_t i = 0; i < n_keys; i++)
            run[i] = first_key + start + i;
    draw_columns(batch, n_keys);
}

static int list_columns(const sjl_operator *op, const uint64_t *keys, int64_t n_keys,
                        uint32_t *entries)
{
    column_batch batch;
    int status = open_batch(&batch, op, n_keys, BATCH_ENTRIES);
    for (int64_t start = 0; !status && start < n_keys; start += batch.capacity) {
        int64_t n = MIN(batch.capacity, n_keys - start);
        draw_run(&batch, keys, 0, start, n);
        for (int64_t i = 0; i < n; i++)
            for (uint32_t slot = 0; slot < op->s; slot++)
                *entries++ = batch.entries[slot * batch.stride + i];
    }
    close_batch(&batch);
    return status;
}
