/* Sorts the entries of one output row. Rows are usually short, so we use a sorting network, which
 * never branches on the data. With wide vectors, that is faster than a comparison sort or a radix
 * sort. */
#pragma once
#include "scratch.h"

/* The network's work for each key grows with the square of log(n), so long rows take a radix sort.
 * See "sorting network" in benchmarks/crossings.py. */
#define MAX_NETWORK_KEYS (LANES >= 8 ? 1024 * LANES : 128)
/* Keys of 64 bits have no network. Insertion is quadratic, but has no tables to clear as a radix
 * sort has. See "insertion sort" in the same script. */
#define MAX_INSERTION_KEYS 48

/* One step of a sorting network. Lane i is paired with lane i XOR `partner`, and each pair is put
 * in order. The larger key goes to the lane whose index has `upper_bit` set. */
INLINE u32v exchange_lanes(u32v keys, uint32_t partner, uint32_t upper_bit)
{
    u32v others = shuffle(keys, keys, LANE_INDEX ^ partner);
    u32v pick = LANE_INDEX + (LANE_INDEX & upper_bit) * (LANES / upper_bit);
    return shuffle(minimum(keys, others), maximum(keys, others), pick);
}

/* Sorts each run of 2 * distance lanes. Each run must already be bitonic: it rises and then falls,
 * or is a cyclic shift of such a run. */
INLINE u32v finish_lanes(u32v keys, uint32_t distance)
{
    UNROLL for (uint32_t step = LANES / 2; step; step /= 2)
        if (step <= distance)
            keys = exchange_lanes(keys, step, step);
    return keys;
}

INLINE u32v sort_lanes(u32v keys)
{
    UNROLL for (uint32_t half = 1; half < LANES; half *= 2)
        keys = finish_lanes(exchange_lanes(keys, 2 * half - 1, half), half / 2);
    return keys;
}

INLINE void exchange_vectors(u32v *low, u32v *high, bool mirrored)
{
    u32v other = mirrored ? shuffle(*high, *high, LANES - 1 - LANE_INDEX) : *high;
    *high = maximum(*low, other);
    *low = minimum(*low, other);
}

/* The number of vectors that are sorted together in registers */
#define GROUP 4

INLINE void finish_group(u32v *group, int distance)
{
    UNROLL for (int step = GROUP / 2; step; step /= 2) UNROLL
        for (int i = 0; i < GROUP; i++)
            if (step <= distance && !(i & step))
                exchange_vectors(group + i, group + i + step, false);
    UNROLL for (int i = 0; i < GROUP; i++)
        group[i] = finish_lanes(group[i], LANES / 2);
}

INLINE void sort_group(u32v *group)
{
    UNROLL for (int i = 0; i < GROUP; i++)
        group[i] = sort_lanes(group[i]);
    UNROLL for (int half = 1; half < GROUP; half *= 2) {
        UNROLL for (int i = 0; i < GROUP; i++)
            if (!(i & half))
                exchange_vectors(group + i, group + (i ^ (2 * half - 1)), true);
        finish_group(group, half / 2);
    }
}

INLINE void update_groups(u32v *vectors, int64_t n_vectors, bool is_unsorted)
{
    for (int64_t start = 0; start < n_vectors; start += GROUP) {
        u32v group[GROUP];
        UNROLL for (int i = 0; i < GROUP; i++)
            group[i] = vectors[start + i];
        if (is_unsorted)
            sort_group(group);
        else
            finish_group(group, GROUP / 2);
        UNROLL for (int i = 0; i < GROUP; i++)
            vectors[start + i] = group[i];
    }
}

/* Sorts the keys with a bitonic network, in the variant where every comparison puts the smaller key
 * first. In that variant the length need not be a power of two. We pad the keys with UINT32_MAX
 * only to fill whole vectors. Any further padding would never move, so we skip its comparisons.
 *
 * This overwrites the spare bytes after the end of `keys`. */
static void network_sort(uint32_t *keys, int64_t n_keys)
{
    u32v *vectors = (u32v *)keys;
    if (n_keys <= 2 * LANES) {
        const u32v past_end = (u32v)((i32v)((uint32_t)n_keys - 1 - LANE_INDEX) >> 31);
        u32v low = sort_lanes(vectors[0] | past_end);
        if (n_keys > LANES) {
            u32v high = sort_lanes(vectors[1] |
                                   (u32v)((i32v)((uint32_t)n_keys - 1 - LANES - LANE_INDEX) >> 31));
            exchange_vectors(&low, &high, true);
            low = finish_lanes(low, LANES / 2);
            vectors[1] = finish_lanes(high, LANES / 2);
        }
        vectors[0] = low;
        return;
    }
    int64_t n_vectors = ROUND_UP(n_keys, GROUP * LANES) / LANES;
    UNROLL for (int i = 0; i < GROUP; i++)
        AT(u32v, keys + n_keys + i * LANES) = broadcast(UINT32_MAX);
    update_groups(vectors, n_vectors, true);
    for (int64_t half = GROUP; half < n_vectors; half *= 2) {
        for (int64_t high = half; high < n_vectors; high = (high + GROUP) | half) UNROLL
            for (int i = 0; i < GROUP; i++)
                exchange_vectors(vectors + (high ^ (2 * half - 1)) - i, vectors + high + i, true);
        for (int64_t step = half / 2; step >= GROUP; step /= 2)
            for (int64_t high = step; high < n_vectors; high = (high + GROUP) | step) UNROLL
                for (int i = 0; i < GROUP; i++)
                    exchange_vectors(vectors + high - step + i, vectors + high + i, false);
        update_groups(vectors, n_vectors, false);
    }
}

/* Defines a stable radix sort on bits [low_bit, high_bit) of the keys. The sort returns `keys`
 * or `spare`, whichever holds the result. */
#define DEFINE_RADIX_SORT(name, type) \
    static type *name(type *keys, type *spare, int64_t n_keys, int low_bit, int high_bit) \
    { \
        int max_digit_bits = n_keys < 2048 ? 8 : 11; \
        int n_passes = (high_bit - low_bit + max_digit_bits - 1) / max_digit_bits; \
        for (int shift = low_bit; n_passes; n_passes--) { \
            int digit_bits = (high_bit - shift) / n_passes; \
            uint32_t starts[1 << 11], mask = (1u << digit_bits) - 1; \
            memset(starts, 0, sizeof(uint32_t) << digit_bits); \
            for (int64_t i = 0; i < n_keys; i++) \
                starts[keys[i] >> shift & mask]++; \
            for (uint32_t digit = 0, total = 0; digit <= mask; digit++) { \
                total += starts[digit]; \
                starts[digit] = total - starts[digit]; \
            } \
            for (int64_t i = 0; i < n_keys; i++) \
                spare[starts[keys[i] >> shift & mask]++] = keys[i]; \
            type *sorted = spare; \
            spare = keys, keys = sorted, shift += digit_bits; \
        } \
        return keys; \
    }
DEFINE_RADIX_SORT(radix_sort_32, uint32_t)
DEFINE_RADIX_SORT(radix_sort_64, uint64_t)

/* sort_32 and sort_64 order keys by bits [low_bit, high_bit). They are stable if the bits below
 * low_bit hold each key's original position. They return the sorted array, or NULL if memory
 * runs out. */
static uint32_t *sort_32(uint32_t *keys, scratch *spare, int64_t n_keys, int low_bit, int high_bit)
{
    if (n_keys <= MAX_NETWORK_KEYS) {
        network_sort(keys, n_keys);
        return keys;
    }
    if (!make_room(spare, n_keys * sizeof *keys, 0))
        return NULL;
    return radix_sort_32(keys, spare->data, n_keys, low_bit, high_bit);
}

static uint64_t *sort_64(uint64_t *keys, scratch *spare, int64_t n_keys, int low_bit, int high_bit)
{
    if (n_keys <= MAX_INSERTION_KEYS) {
        for (int64_t i = 1, place; i < n_keys; i++) {
            uint64_t key = keys[i];
            for (place = i; place && keys[place - 1] > key; place--)
                keys[place] = keys[place - 1];
            keys[place] = key;
        }
        return keys;
    }
    if (!make_room(spare, n_keys * sizeof *keys, 0))
        return NULL;
    return radix_sort_64(keys, spare->data, n_keys, low_bit, high_bit);
}
