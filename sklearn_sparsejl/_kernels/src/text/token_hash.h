/* Hashes byte strings, a vector of tokens at a time. A scalar loop would mispredict a branch on
 * the length of nearly every token. Token i is bytes[starts[i]:ends[i]]. */
#pragma once
#include "../shared/columns.h"

typedef struct {
    const uint8_t *bytes;
    const uint32_t *starts, *ends; /* one more vector must be readable after the last token */
    int64_t n_tokens;
} token_spans;

/* Loads a vector of start or end offsets, from position `first` on. Lanes past the last token
 * get 0, so that they describe empty tokens. */
INLINE u32v load_offsets(const uint32_t *offsets, int64_t first, int64_t n_tokens)
{
    uint32_t n_left = (uint32_t)MIN(n_tokens - first, LANES);
    return AT(u32v, offsets + first) & (u32v)((i32v)(LANE_INDEX - n_left) >> 31);
}

INLINE u32v rotate_left(u32v v, int bits) { return v << bits | v >> (32 - bits); }

/* Keeps the first n_bytes bytes of each 32-bit word, at most four, and clears the others. */
INLINE u32v first_bytes(u32v words, u32v n_bytes)
{
    return words & ~(broadcast(UINT32_MAX) << 4 * n_bytes << 4 * n_bytes);
}

/* Mixes one 4-byte block into a MurmurHash3_x86_32 hash, in each lane. MurmurHash treats a token's
 * last, partial block differently, so the mask `whole` marks the lanes whose block is complete. If
 * a lane's token has already ended, pass a block of zeros, which leaves the hash unchanged. */
INLINE u32v murmur_step(u32v hash, u32v block, u32v whole)
{
    hash ^= rotate_left(block * 0xCC9E2D51, 15) * 0x1B873593;
    const u32v rotated = rotate_left(hash, 13);
    return (((rotated << 2) + rotated + 0xE6546B64) & whole) | (hash & ~whole);
}

INLINE u32v murmur_finish(u32v hash, u32v length)
{
    hash ^= length;
    hash = (hash ^ hash >> 16) * 0x85EBCA6B;
    hash = (hash ^ hash >> 13) * 0xC2B2AE35;
    return hash ^ hash >> 16;
}

INLINE u32v murmur_lanes(const uint8_t *bytes, u32v starts, u32v ends)
{
    u32v hash = {0}, next = starts;
    do {
        u32v blocks[4];
        gather_blocks(bytes, next, blocks);
        UNROLL for (int k = 0; k < 4; k++) {
            const u32v n_bytes = minimum(ends - next, broadcast(4));
            hash = murmur_step(hash, first_bytes(blocks[k], n_bytes), -(n_bytes >> 2));
            next += n_bytes;
            if (k == 1 &&
                !nonzero_32(ends - next)) /* short tokens, such as character n-grams, end here */
                break;
        }
    } while (nonzero_32(ends - next));
    return murmur_finish(hash, ends - starts);
}

typedef struct {
    uint32_t width, reciprocal, kept_sign;
} murmur_columns;

INLINE murmur_columns murmur_columns_of(const sjl_operator *op)
{
    const uint32_t width = op->n_components;
    return (murmur_columns){width, (uint32_t)((1ULL << 32) / MAX(width, 2)),
                            op->signs == SJL_SIGN_POSITIVE ? 0 : NEGATIVE};
}

/* Turns a hash into an entry as scikit-learn does: the column is |hash| modulo the width, and
 * the sign is the sign of the hash. */
INLINE u32v murmur_entry(murmur_columns columns, u32v hash)
{
    const uint32_t width = columns.width;
    u32v column = minimum(hash, -hash);
    if (!(width & (width - 1))) {
        column &= width - 1;
    } else { /* Barrett reduction: the estimated quotient is exact, or too small by one. */
        u64v even = multiply_low_32((u64v)column, (u64v)broadcast(columns.reciprocal));
        u64v odd = multiply_low_32((u64v)column >> 32, (u64v)broadcast(columns.reciprocal));
        column -= (u32v)(even >> 32 | odd >> 32 << 32) * width;
        column = minimum(column, column - width);
    }
    return column | (hash & columns.kept_sign);
}

static void murmur_entries(const sjl_operator *op, token_spans tokens, uint32_t *entries)
{
    const murmur_columns columns = murmur_columns_of(op);
    for (int64_t i = 0; i < tokens.n_tokens; i += LANES)
        AT(u32v, entries + i) = murmur_entry(
            columns, murmur_lanes(tokens.bytes, load_offsets(tokens.starts, i, tokens.n_tokens),
                                  load_offsets(tokens.ends, i, tokens.n_tokens)));
}

/* Makes 64-bit words from the first or second half of the lanes of `low` and `high`. */
INLINE u64v widen_lanes(u32v low, u32v high, int half)
{
    return (u64v)shuffle(low, high, LANE_INDEX / 2 + half * WIDE_LANES + LANE_INDEX % 2 * LANES);
}

/* Computes the 64-bit key of each token. `salt` is subkey(seed, SUBKEY_TOKEN). */
static void token_keys(uint64_t salt, token_spans tokens, uint64_t *keys)
{
    for (int64_t i = 0; i < tokens.n_tokens; i += LANES) {
        const u32v starts = load_offsets(tokens.starts, i, tokens.n_tokens);
        const u32v ends = load_offsets(tokens.ends, i, tokens.n_tokens);
        u32v next = starts;
        u64v hashes[2];
        UNROLL for (int half = 0; half < 2; half++)
            hashes[half] = salt + widen_lanes(ends - starts, (u32v){0}, half) * GAMMA;
        do {
            u32v blocks[4];
            gather_blocks(tokens.bytes, next, blocks);
            UNROLL for (int k = 0; k < 4; k += 2) {
                const u32v n_bytes = minimum(ends - next, broadcast(8)),
                           n_low = minimum(n_bytes, broadcast(4)), active = -((n_low + 3) >> 2);
                const u32v low = first_bytes(blocks[k], n_low),
                           high = first_bytes(blocks[k + 1], n_bytes - n_low);
                UNROLL for (int half = 0; half < 2; half++) {
                    const u64v mixed = mix_lanes(hashes[half] ^ widen_lanes(low, high, half));
                    hashes[half] ^= (mixed ^ hashes[half]) & widen_lanes(active, active, half);
                }
                next += n_bytes;
                if (!k && !nonzero_32(ends - next)) /* as character n-grams do */
                    break;
            }
        } while (nonzero_32(ends - next));
        AT(u64v, keys + i) = hashes[0];
        AT(u64v, keys + i + WIDE_LANES) = hashes[1];
    }
}

INLINE token_spans string_spans(const sjl_strings *strings, int64_t first, int64_t n_tokens)
{
    const uint32_t *offsets = strings->offsets + first;
    return (token_spans){strings->bytes, offsets, offsets + 1, n_tokens};
}

static void string_keys(uint64_t seed, const sjl_strings *strings, uint64_t *keys)
{
    for (int64_t start = 0; start < strings->n_strings; start += BATCH_KEYS) {
        uint64_t batch[BATCH_KEYS];
        int64_t n_keys = MIN(BATCH_KEYS, strings->n_strings - start);
        token_keys(subkey(seed, SUBKEY_TOKEN), string_spans(strings, start, n_keys), batch);
        memcpy(keys + start, batch, n_keys * sizeof *keys);
    }
}
