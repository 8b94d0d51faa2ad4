/* A hash set of the token keys seen so far in a document. Keys are hashes already, so their low
 * bits serve directly as positions. */
#pragma once
#include "../shared/scratch.h"

typedef struct {
    scratch slots, spare; /* 0 marks a free slot */
    uint64_t n_slots, n_keys;
    bool has_zero;
} key_set;

static void close_set(key_set *set)
{
    release(set->slots.data);
    release(set->spare.data);
}

static void clear_set(key_set *set) { set->n_slots = set->n_keys = set->has_zero = 0; }

INLINE uint64_t *find_slot(uint64_t *slots, uint64_t n_slots, uint64_t key)
{
    uint64_t place = key & (n_slots - 1);
    while (UNLIKELY(MIN(slots[place], slots[place] ^ key)))
        place = (place + 1) & (n_slots - 1);
    return slots + place;
}

static bool grow_set(key_set *set, uint64_t n_keys)
{
    const uint64_t n_slots = 4ULL << bit_length(n_keys), *old = set->slots.data;
    uint64_t *slots = make_room(&set->spare, n_slots * sizeof *slots, 0);
    if (!slots)
        return false;
    memset(slots, 0, n_slots * sizeof *slots);
    for (uint64_t i = 0; i < set->n_slots; i++)
        if (old[i])
            *find_slot(slots, n_slots, old[i]) = old[i];
    scratch filled = set->spare;
    set->spare = set->slots;
    set->slots = filled;
    set->n_slots = n_slots;
    return true;
}

/* Adds the keys to the set, and moves those that were new to the front of `keys`. Returns the
 * number of new keys, or -1 if memory runs out. */
static int64_t keep_new_keys(key_set *set, uint64_t *keys, int64_t n_keys)
{
    if (2 * (set->n_keys + n_keys) >= set->n_slots && !grow_set(set, set->n_keys + n_keys))
        return -1;
    int64_t n_new = 0;
    for (int64_t i = 0; i < n_keys; i++) {
        uint64_t key = keys[n_new] = keys[i];
        if (UNLIKELY(!key)) {
            n_new += !set->has_zero;
            set->has_zero = true;
            continue;
        }
        uint64_t *slot = find_slot(set->slots.data, set->n_slots, key);
        n_new += !*slot;
        *slot = key;
    }
    set->n_keys += n_new;
    return n_new;
}
