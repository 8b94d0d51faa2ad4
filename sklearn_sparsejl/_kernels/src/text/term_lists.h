/* Lists of distinct terms: their counts, their order, and the union of two. Terms are
 * ordered by their bytes, which for UTF-8 is how Python orders str. Nothing here has
 * vectors, so terms.pyx includes it directly. */
#pragma once
#include <stdlib.h>
#include <string.h>

#include "../kernels.h"
#include "../shared/pages.h"

typedef struct {
    int64_t occurrences;
    uint32_t documents, last_document;
} sjl_tally;

/* Documents are numbered from n_before + 1, and every term has a tally. */
static void sjl_tally_terms(const int64_t *indptr, int64_t n_rows, const int32_t *terms, uint32_t n_before,
                            sjl_tally *tallies)
{
    const int64_t n_terms = indptr[n_rows];
    for (int64_t row = 0; row < n_rows; row++) {
        const uint32_t document = n_before + 1 + (uint32_t)row;
        for (int64_t i = indptr[row], end = indptr[row + 1]; i < end; i++) {
            if (i + 32 < n_terms)
                __builtin_prefetch(tallies + terms[i + 32]);
            sjl_tally *tally = tallies + terms[i];
            tally->occurrences++;
            tally->documents += tally->last_document != document;
            tally->last_document = document;
        }
    }
}

/* Seven bytes from `depth` on, most significant first, above how many are left, up to 8.
 * Keys order as their terms do, and tie only if both go on. */
static inline uint64_t sort_key(const sjl_strings *terms, int64_t term, uint32_t depth)
{
    const uint32_t start = terms->offsets[term] + depth, n_left = terms->offsets[term + 1] - start;
    uint64_t word;
    memcpy(&word, terms->bytes + start, sizeof word);
    const uint32_t n_used = n_left < 7 ? n_left : 7;
    return __builtin_bswap64(word & ((1ULL << 8 * n_used) - 1)) | (n_left < 8 ? n_left : 8);
}

static inline int compare_terms(const sjl_strings *left, int64_t i, const sjl_strings *right, int64_t j, uint32_t depth)
{
    for (;; depth += 7) {
        const uint64_t a = sort_key(left, i, depth), b = sort_key(right, j, depth);
        if (a != b || (uint8_t)a < 8)
            return (a > b) - (a < b);
    }
}

typedef struct {
    uint32_t start, size, depth;
} unsorted_range;

#define MAX_INSERTED_TERMS 32

static inline void insert_terms(const sjl_strings *terms, uint64_t *keys, int32_t *order, uint32_t size, uint32_t depth)
{
    for (uint32_t i = 1, place; i < size; i++) {
        const uint64_t key = keys[i];
        const int32_t term = order[i];
        for (place = i; place && keys[place - 1] >= key; place--) {
            if (keys[place - 1] == key && compare_terms(terms, order[place - 1], terms, term, depth) <= 0)
                break;
            keys[place] = keys[place - 1], order[place] = order[place - 1];
        }
        keys[place] = key, order[place] = term;
    }
}

/* Lists the terms' numbers in order, by a radix sort from the first byte that differs.
 * Its time is linear in the bytes that it takes to tell the terms apart. */
static int sjl_sort_terms(const sjl_strings *terms, int32_t *order)
{
    const size_t n_terms = terms->n_strings;
    uint64_t *all_keys = allocate_for_random_access((n_terms + 1) * sizeof *all_keys);
    uint64_t *spare_keys = allocate_for_random_access((n_terms + 1) * sizeof *spare_keys);
    int32_t *spare_order = allocate_for_random_access((n_terms + 1) * sizeof *spare_order);
    unsorted_range *pending = malloc((n_terms / MAX_INSERTED_TERMS + 1) * sizeof *pending);
    const bool has_memory = all_keys && spare_keys && spare_order && pending;
    size_t n_pending = 0;
    if (has_memory && n_terms) {
        for (size_t i = 0; i < n_terms; i++)
            all_keys[i] = sort_key(terms, order[i] = (int32_t)i, 0);
        pending[n_pending++] = (unsorted_range){0, (uint32_t)n_terms, 0};
    }
    while (n_pending) {
        unsorted_range range = pending[--n_pending];
        uint64_t *keys = all_keys + range.start, differing = 0;
        int32_t *numbers = order + range.start;
        for (uint32_t i = 0; i < range.size; i++)
            differing |= keys[i] ^ keys[0];
        if (!differing) {
            if ((uint8_t)keys[0] == 8) {
                range.depth += 7;
                for (uint32_t i = 0; i < range.size; i++)
                    keys[i] = sort_key(terms, numbers[i], range.depth);
                pending[n_pending++] = range;
            }
            continue;
        }
        const int shift = (63 - __builtin_clzll(differing)) & ~7;
        uint32_t ends[257] = {0};
        for (uint32_t i = 0; i < range.size; i++)
            ends[(uint8_t)(keys[i] >> shift) + 1]++;
        for (int digit = 1; digit < 256; digit++)
            ends[digit] += ends[digit - 1];
        for (uint32_t i = 0; i < range.size; i++) {
            const uint32_t place = ends[(uint8_t)(keys[i] >> shift)]++;
            spare_keys[place] = keys[i], spare_order[place] = numbers[i];
        }
        memcpy(keys, spare_keys, range.size * sizeof *keys);
        memcpy(numbers, spare_order, range.size * sizeof *numbers);
        for (uint32_t start = 0, size; start < range.size; start += size) {
            size = ends[(uint8_t)(keys[start] >> shift)] - start;
            if (size > MAX_INSERTED_TERMS)
                pending[n_pending++] = (unsorted_range){range.start + start, size, range.depth};
            else
                insert_terms(terms, keys + start, numbers + start, size, range.depth);
        }
    }
    free(all_keys);
    free(spare_keys);
    free(spare_order);
    free(pending);
    return has_memory ? SJL_OK : SJL_NO_MEMORY;
}

/* Finds where the terms of two sorted lists stand in their union, and returns its length. */
static int64_t sjl_place_terms(const sjl_strings *left, const sjl_strings *right, int32_t *left_places, int32_t *right_places)
{
    int64_t n_terms = 0;
    for (int64_t i = 0, j = 0; i < left->n_strings || j < right->n_strings; n_terms++) {
        const int order = i == left->n_strings ? 1 : j == right->n_strings ? -1 : compare_terms(left, i, right, j, 0);
        if (order <= 0)
            left_places[i++] = (int32_t)n_terms;
        if (order >= 0)
            right_places[j++] = (int32_t)n_terms;
    }
    return n_terms;
}

static bool sjl_is_sorted(const sjl_strings *terms)
{
    for (int64_t i = 1; i < terms->n_strings; i++)
        if (compare_terms(terms, i - 1, terms, i, 0) >= 0)
            return false;
    return true;
}
