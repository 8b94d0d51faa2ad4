/* Turns tokens into keys for the table of terms, and hashes those keys, a vector of tokens at a
 * time. A key has 12 bytes, as three 32-bit words.
 *
 * - For a short term, of up to 11 bytes, the key holds the term itself, padded with zeros. The
 *   key's last byte is the term's length plus 1.
 * - For a long term, the three words are a hash of the term, the offset of its text, and its
 *   length. The top bit of the length is set, to mark the term as long.
 *
 * The hashes use a random salt. The salt can affect speed, but never a result. */
#pragma once
#include "token_hash.h"

#define MAX_SHORT_TERM 11
#define LONG_TERM NEGATIVE
#define TERMS_PER_BATCH 256

/* A batch of keys. places[i] is the slot of the table to look at next for key i. */
typedef struct {
    uint32_t words[3][TERMS_PER_BATCH + LANES], places[TERMS_PER_BATCH + LANES];
    int64_t n_keys;
} term_keys;

INLINE uint64_t read_u64(const uint8_t *bytes)
{
    uint64_t word;
    memcpy(&word, bytes, sizeof word);
    return word;
}

INLINE uint64_t folded_product(uint64_t a, uint64_t b)
{
    const unsigned __int128 product = (unsigned __int128)a * b;
    return (uint64_t)product ^ (uint64_t)(product >> 64);
}

/* hash_long_term and is_same_long_term read a term's first 24 bytes and its last 8 without
 * branching on its length. Only a term of over 32 bytes needs more work. */
INLINE uint32_t hash_long_term(const uint64_t *salt, const uint8_t *term, uint32_t length)
{
    const uint32_t last = length - 8;
    uint64_t hash =
        folded_product(read_u64(term) ^ salt[0], read_u64(term + MIN(last, 8)) ^ salt[1]);
    for (uint32_t done = 24; UNLIKELY(done < last); done += 8)
        hash = folded_product(read_u64(term + done) ^ salt[0], hash ^ salt[1]);
    hash = folded_product(read_u64(term + MIN(last, 16)) ^ salt[0],
                          read_u64(term + last) ^ hash ^ salt[1]);
    return (uint32_t)((hash + length) * GAMMA >> 32);
}

INLINE bool is_same_long_term(const uint8_t *a, const uint8_t *b, uint32_t length)
{
    const uint32_t last = length - 8, starts[] = {0, MIN(last, 8), MIN(last, 16), last};
    uint64_t difference = 0;
    UNROLL for (int i = 0; i < 4; i++)
        difference |= read_u64(a + starts[i]) ^ read_u64(b + starts[i]);
    return !difference && (!UNLIKELY(last > 24) || !memcmp(a + 24, b + 24, last - 24));
}

/* Hashes the keys of short terms with NH, the hash in UMAC (Black and others, 1999), and reduces
 * the result to 32 bits. The table picks a slot by the hash's high bits, so a final multiplication
 * makes those depend on all the others. */
INLINE u32v hash_short_terms(const uint64_t *salt, const u32v *words)
{
    const u64v a = (u64v)(words[0] + (uint32_t)salt[0]),
               b = (u64v)(words[1] + (uint32_t)(salt[0] >> 32));
    const u64v c = (u64v)(words[2] + (uint32_t)salt[1]), d = (u64v){0} + (salt[1] >> 32);
    const u32v even = (u32v)(multiply_low_32(a, b) + multiply_low_32(c, d));
    const u32v odd = (u32v)(multiply_low_32(a >> 32, b >> 32) + multiply_low_32(c >> 32, d));
    const u32v low_halves = (LANE_INDEX & ~1u) + (LANE_INDEX & 1) * LANES;
    return (shuffle(even, odd, low_halves) ^ shuffle(even, odd, low_halves + 1)) *
           (uint32_t)(GAMMA >> 32);
}

/* Computes the keys of up to TERMS_PER_BATCH tokens, and prefetches the first slot for each key. */
static void make_keys(const sjl_term_table *table, token_spans tokens, term_keys *restrict keys)
{
    const uint64_t salt[2] = {table->salt[0], table->salt[1]};
    const sjl_term_slot *slots = table->slots;
    const int shift = 32 - table->slot_bits;
    uint32_t long_tokens[TERMS_PER_BATCH + LANES];
    int64_t n_long = 0;
    for (int64_t i = 0; i < tokens.n_tokens; i += LANES) {
        const u32v starts = load_offsets(tokens.starts, i, tokens.n_tokens);
        const u32v lengths = load_offsets(tokens.ends, i, tokens.n_tokens) - starts;
        const u32v is_long = (u32v)((i32v)(MAX_SHORT_TERM - lengths) >> 31);
        u32v words[4], n_kept = lengths & ~is_long;
        n_kept |= n_kept << 8, n_kept |= n_kept << 16; /* repeat the length in all four bytes */
        gather_blocks(tokens.bytes, starts, words);
        UNROLL for (int k = 0; k < 3; k++) {
            words[k] &= (u32v)((u8v)broadcast(0x03020100 + k * 0x04040404) < (u8v)n_kept);
            AT(u32v, keys->words[k] + i) = words[k] |= (lengths + 1) << 24 & -(uint32_t)(k == 2);
        }
        AT(u32v, keys->places + i) = hash_short_terms(salt, words) >> shift & ~is_long;
        compress_32(long_tokens + n_long, LANE_INDEX + (uint32_t)i, nonzero_32(is_long));
        n_long += __builtin_popcount(nonzero_32(is_long));
        /* `volatile` makes the compiler reload each place from memory, which is cheaper than
         * extracting it from the vector register. */
        const volatile uint32_t *places = keys->places + i;
        UNROLL for (int lane = 0; lane < LANES; lane++)
            __builtin_prefetch(slots + places[lane]);
    }
    for (const uint32_t *i = long_tokens; i < long_tokens + n_long; i++) {
        const uint32_t start = tokens.starts[*i], length = tokens.ends[*i] - start;
        const uint32_t hash = hash_long_term(salt, tokens.bytes + start, length);
        __builtin_prefetch(slots + (hash >> shift));
        keys->words[0][*i] = hash, keys->words[1][*i] = start,
        keys->words[2][*i] = LONG_TERM | length;
        keys->places[*i] = hash >> shift;
    }
    keys->n_keys = tokens.n_tokens;
}

/* Appends to the list `keys` those lanes of `words` and `places` that the bit mask `chosen`
 * selects. The list's length is n_keys, and the new length is returned. A caller may filter a list
 * in place this way. */
INLINE int64_t append_keys(term_keys *keys, int64_t n_keys, const u32v *words, u32v places,
                           uint32_t chosen)
{
    UNROLL for (int k = 0; k < 3; k++)
        compress_32(keys->words[k] + n_keys, words[k], chosen);
    compress_32(keys->places + n_keys, places, chosen);
    return n_keys + __builtin_popcount(chosen);
}

INLINE sjl_term_slot key_at(const term_keys *keys, int64_t i)
{
    return (sjl_term_slot){{keys->words[0][i], keys->words[1][i], keys->words[2][i]}};
}
