/* Counts terms, compares them, and merges sorted lists of them. Terms are ordered by their
 * bytes, which for UTF-8 is how Python orders str. This file uses no vector instructions, so it
 * is compiled only once, as part of terms.pyx. */
#pragma once
#include <stdlib.h>
#include <string.h>

#include "../kernels.h"
#include "../shared/pages.h"

typedef struct {
    int64_t occurrences;
    uint32_t documents, last_document;
} sjl_tally;

/* Adds the terms of n_rows documents to `tallies`, which must have an element for every term
 * number. n_before is the number of documents that were counted earlier. */
static inline void sjl_tally_terms(const int64_t *indptr, int64_t n_rows, const int32_t *terms,
                                   uint32_t n_before, sjl_tally *tallies)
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

/* Returns a number for comparing terms from byte `depth` on. The number's top seven bytes are the
 * term's next seven bytes. Its lowest byte is the count of the term's remaining bytes, capped at 8.
 * If two terms get the same number and that count is below 8, the terms are equal. If the count is
 * 8, their later bytes must be compared. */
static inline uint64_t sort_key(const sjl_strings *terms, int64_t term, uint32_t depth)
{
    const uint32_t start = terms->offsets[term] + depth, n_left = terms->offsets[term + 1] - start;
    uint64_t word;
    memcpy(&word, terms->bytes + start, sizeof word);
    const uint32_t n_used = n_left < 7 ? n_left : 7;
    return __builtin_bswap64(word & ((1ULL << 8 * n_used) - 1)) | (n_left < 8 ? n_left : 8);
}

static inline int compare_terms(const sjl_strings *left, int64_t i, const sjl_strings *right,
                                int64_t j, uint32_t depth)
{
    for (;; depth += 7) {
        const uint64_t a = sort_key(left, i, depth), b = sort_key(right, j, depth);
        if (a != b || (uint8_t)a < 8)
            return (a > b) - (a < b);
    }
}

/* Works out where each term of two sorted lists would go if the lists were merged without repeats.
 * Returns the length of the merged list. */
static inline int64_t sjl_place_terms(const sjl_strings *left, const sjl_strings *right,
                                      int32_t *left_places, int32_t *right_places)
{
    int64_t n_terms = 0;
    for (int64_t i = 0, j = 0; i < left->n_strings || j < right->n_strings; n_terms++) {
        const int order = i == left->n_strings    ? 1
                          : j == right->n_strings ? -1
                                                  : compare_terms(left, i, right, j, 0);
        if (order <= 0)
            left_places[i++] = (int32_t)n_terms;
        if (order >= 0)
            right_places[j++] = (int32_t)n_terms;
    }
    return n_terms;
}

static inline bool sjl_is_sorted(const sjl_strings *terms)
{
    for (int64_t i = 1; i < terms->n_strings; i++)
        if (compare_terms(terms, i - 1, terms, i, 0) >= 0)
            return false;
    return true;
}
