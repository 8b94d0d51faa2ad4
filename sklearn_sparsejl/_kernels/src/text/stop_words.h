/* A hash set of stop words. A word's key is its first eight bytes with their bits inverted, padded
 * with zeros if the word is shorter.
 *
 * UTF-8 never has the byte 0xFF, so an inverted byte is never zero and cannot be mistaken for
 * padding. The key of a word with fewer than eight bytes therefore identifies the word, and most
 * lookups compare no strings. */
#pragma once
#include "../shared/columns.h"

typedef struct {
    uint64_t *prefixes; /* 0 marks a free slot */
    uint32_t *words;    /* for each slot, the position of its word in `list` */
    int bits;
    sjl_strings list;
} stop_set;

INLINE uint64_t word_prefix(const uint8_t *word, uint32_t length)
{
    uint64_t prefix;
    memcpy(&prefix, word, sizeof prefix);
    /* Shift twice, because one shift by 64 bits, for an empty word, is undefined. */
    const uint32_t half = 32 - 4 * MIN(length, 8);
    return ~prefix & UINT64_MAX >> half >> half;
}

static void close_stop_set(stop_set *set)
{
    free(set->prefixes);
    free(set->words);
}

static int open_stop_set(stop_set *set, sjl_strings list)
{
    const int64_t n_words = list.n_strings;
    *set = (stop_set){.bits = bit_length(n_words) + (n_words < 4096 ? 4 : 2), .list = list};
    if (!n_words)
        return SJL_OK;
    const uint64_t n_slots = 1ULL << set->bits;
    set->prefixes = calloc(n_slots, sizeof *set->prefixes);
    set->words = calloc(n_slots, sizeof *set->words);
    if (!set->prefixes || !set->words)
        return SJL_NO_MEMORY;
    for (int64_t i = 0; i < n_words; i++) {
        const uint8_t *word = list.bytes + list.offsets[i];
        uint32_t length = list.offsets[i + 1] - list.offsets[i];
        if (!length)
            continue; /* its key would mark a free slot, so the caller drops empty tokens itself */
        uint64_t prefix = word_prefix(word, length), place = prefix * GAMMA >> (64 - set->bits);
        while (set->prefixes[place])
            place = (place + 1) & (n_slots - 1);
        set->prefixes[place] = prefix;
        set->words[place] = (uint32_t)i;
    }
    return SJL_OK;
}

static bool search_stop_set(const stop_set *set, uint64_t place, const uint8_t *word,
                            uint32_t length)
{
    for (; set->prefixes[place]; place = (place + 1) & ((1ULL << set->bits) - 1)) {
        const uint32_t *offset = set->list.offsets + set->words[place];
        if (offset[1] - offset[0] == length && !memcmp(set->list.bytes + *offset, word, length))
            return true;
    }
    return false;
}

INLINE bool is_stop_word(const stop_set *set, const uint8_t *word, uint32_t length)
{
    uint64_t prefix = word_prefix(word, length), place = prefix * GAMMA >> (64 - set->bits);
    uint64_t found = set->prefixes[place];
    /* A full search is needed if the slot holds a different prefix, or if the word has eight or
     * more bytes, so that its prefix does not identify it. */
    if (UNLIKELY(MIN(found, (found ^ prefix) | prefix >> 56)))
        return search_stop_set(set, place, word, length);
    return found != 0;
}
