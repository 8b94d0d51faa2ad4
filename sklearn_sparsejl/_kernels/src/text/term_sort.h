/* Sorts distinct terms by their bytes, with a most-significant-digit radix sort. Within each range
 * of terms, it skips the leading bits that they all share. The time is linear in the number of
 * bytes needed to tell the terms apart.
 *
 * The records that are sorted hold up to 11 bytes of each term. So sorting short terms needs no
 * random reads of their text. */
#pragma once
#include "../shared/sort.h"
#include "term_keys.h"
#include "term_lists.h"

/* Insertion has no cost to start, the network has no branches, and a radix pass is linear. So each
 * takes over from the last as a range of terms grows. Every range size occurs in one sort, so time
 * a change by "distinct terms" in benchmarks/scaling.py. */
#define MAX_INSERTED_TERMS 8
#define MAX_NETWORK_TERMS MIN(2048, MAX_NETWORK_KEYS)
#define MAX_DIGIT_BITS 16

typedef struct {
    /* The 11 bytes of the term that start at its range's `depth`, padded with zeros. The earlier
     * bytes have already been compared. The twelfth byte is the term's length minus `depth`, capped
     * at 12. */
    uint8_t key[MAX_SHORT_TERM + 1];
    uint32_t number; /* has the LONG_TERM bit if the whole term does not fit in `key` */
} sorted_term;

typedef struct {
    uint32_t start, size, depth;
} unsorted_range;

typedef struct {
    const sjl_strings *terms;
    sorted_term *all;
    scratch spare, digits, pending;
    size_t n_pending;
} term_sorter;

INLINE sorted_term read_term(const sjl_strings *terms, uint32_t number, uint32_t depth)
{
    static const uint8_t ones[2 * MAX_SHORT_TERM + 8] = {255, 255, 255, 255, 255, 255,
                                                         255, 255, 255, 255, 255};
    const uint32_t start = terms->offsets[number], length = terms->offsets[number + 1] - start;
    const uint8_t *text = terms->bytes + start + depth,
                  *mask = ones + MAX_SHORT_TERM - MIN(length - depth, MAX_SHORT_TERM);
    const uint64_t marked = number | (length > MAX_SHORT_TERM ? LONG_TERM : 0);
    const uint64_t words[2] = {read_u64(text) & read_u64(mask),
                               (read_u64(text + 8) & read_u64(mask + 8)) |
                                   MIN(length - depth, MAX_SHORT_TERM + 1) << 24 | marked << 32};
    sorted_term term;
    memcpy(&term, words, sizeof term);
    return term;
}

/* Returns the key as a number. These numbers sort in the same order as the terms. */
INLINE unsigned __int128 key_value(const sorted_term *term)
{
    return (unsigned __int128)__builtin_bswap64(read_u64(term->key)) << 32 |
           __builtin_bswap32((uint32_t)(read_u64(term->key + 4) >> 32));
}

/* Skips the first n_skipped bits of the key, and returns the next n_bits bits. n_bits must be at
 * most 24. */
INLINE uint32_t digit_of(const sorted_term *term, int n_skipped, int n_bits)
{
    const int byte = MIN(n_skipped / 8, 4);
    return (uint32_t)(__builtin_bswap64(read_u64(term->key + byte)) << (n_skipped - 8 * byte) >>
                      (64 - n_bits));
}

static void insertion_sort(const term_sorter *self, sorted_term *terms, uint32_t size,
                           uint32_t depth)
{
    for (uint32_t i = 1, place; i < size; i++) {
        const sorted_term term = terms[i];
        for (place = i; place && key_value(terms + place - 1) >= key_value(&term); place--) {
            if (key_value(terms + place - 1) == key_value(&term) &&
                compare_terms(self->terms, terms[place - 1].number & ~LONG_TERM, self->terms,
                              term.number & ~LONG_TERM, depth) < 0)
                break;
            terms[place] = terms[place - 1];
        }
        terms[place] = term;
    }
}

/* Sorts a range of terms immediately if it is short. A long range is added to self->pending, to be
 * sorted later. Returns false if memory runs out. */
INLINE bool sort_or_defer(term_sorter *self, unsorted_range range)
{
    if (range.size <= MAX_INSERTED_TERMS) {
        insertion_sort(self, self->all + range.start, range.size, range.depth);
        return true;
    }
    const size_t n_bytes = self->n_pending * sizeof range;
    unsorted_range *pending = make_room(&self->pending, n_bytes + sizeof range, n_bytes);
    if (pending)
        pending[self->n_pending++] = range;
    return pending;
}

/* Does one pass of the radix sort. It copies the terms from `source` into `range`, ordered by one
 * digit: the bits of the key that follow the first n_skipped bits. Each group of terms with the
 * same digit then goes to sort_or_defer. If `source` is NULL, the pass reads all of self->terms. */
INLINE bool counting_sort_by_digit(term_sorter *self, unsorted_range range,
                                   const sorted_term *source, int n_skipped)
{
    const int n_bits = MIN(bit_length(range.size), MAX_DIGIT_BITS);
    uint32_t *ends = make_room(&self->digits, sizeof *ends << n_bits, 0);
    if (!ends)
        return false;
    memset(ends, 0, sizeof *ends << n_bits);
    for (uint32_t i = 0; i < range.size; i++) {
        const sorted_term term = source ? source[i] : read_term(self->terms, i, 0);
        ends[digit_of(source ? source + i : &term, n_skipped, n_bits)]++;
    }
    for (uint32_t digit = 0, end = range.start; digit < 1u << n_bits; digit++) {
        end += ends[digit];
        ends[digit] = end - ends[digit];
    }
    for (uint32_t i = 0; i < range.size; i++) {
        const sorted_term term = source ? source[i] : read_term(self->terms, i, 0);
        sorted_term *target =
            self->all + ends[digit_of(source ? source + i : &term, n_skipped, n_bits)]++;
        __builtin_prefetch(target + 4);
        *target = term;
    }
    for (uint32_t start = range.start, end; start < range.start + range.size; start = end) {
        end = ends[digit_of(self->all + start, n_skipped, n_bits)];
        if (!sort_or_defer(self, (unsorted_range){start, end - start, range.depth}))
            return false;
    }
    return true;
}

/* Like counting_sort_by_digit, but uses a sorting network, which is faster for a small range. */
static bool network_sort_by_digit(term_sorter *self, unsorted_range range,
                                  const sorted_term *source, int n_skipped)
{
    const int low_bits = MAX(bit_length(range.size), 8);
    uint32_t *digits = make_room(&self->digits, range.size * sizeof *digits, 0);
    if (!digits)
        return false;
    for (uint32_t i = 0; i < range.size; i++)
        digits[i] = digit_of(source + i, n_skipped, 32 - low_bits) << low_bits | i;
    network_sort(digits, range.size);
    for (uint32_t i = 0; i < range.size; i++)
        self->all[range.start + i] = source[digits[i] & ((1u << low_bits) - 1)];
    digits[range.size] = ~digits[range.size - 1];
    for (uint32_t start = 0, end = 1; end <= range.size; end++)
        if ((digits[end] ^ digits[start]) >> low_bits) {
            if (end - start > 1 && !sort_or_defer(self, (unsorted_range){range.start + start,
                                                                         end - start, range.depth}))
                return false;
            start = end;
        }
    return true;
}

static bool split_range(term_sorter *self, unsorted_range range)
{
    sorted_term *terms = self->all + range.start,
                *copy = make_room(&self->spare, range.size * sizeof *copy, 0);
    if (!copy)
        return false;
    const uint64_t first[2] = {read_u64(terms->key), read_u64(terms->key + 4)};
    uint64_t differing[2] = {0};
    for (uint32_t i = 0; i < range.size; i++) {
        differing[0] |= read_u64(terms[i].key) ^ first[0],
            differing[1] |= read_u64(terms[i].key + 4) ^ first[1];
        copy[i] = terms[i];
    }
    if (!(differing[0] | differing[1])) { /* all keys are equal, so compare the terms' next bytes */
        range.depth += MAX_SHORT_TERM;
        for (uint32_t i = 0; i < range.size; i++)
            terms[i] = read_term(self->terms, terms[i].number & ~LONG_TERM, range.depth);
        return sort_or_defer(self, range);
    }
    const int n_alike =
        __builtin_clzll(__builtin_bswap64(differing[!differing[0]])) + 32 * !differing[0];
    return range.size <= MAX_NETWORK_TERMS ? network_sort_by_digit(self, range, copy, n_alike)
                                           : counting_sort_by_digit(self, range, copy, n_alike);
}

static void list_sorted_terms(const sjl_strings *terms, const sorted_term *sorted, int32_t *order,
                              uint32_t *offsets, uint8_t *bytes)
{
    uint32_t end = 0;
    for (int64_t first = 0; first < terms->n_strings; first += 32) {
        /* Only a long term's text must be looked up, because a short term is in its own key. For a
         * short term, this macro gives the number 0, so that the code below can look up every term
         * without a branch. */
#define NUMBER_IF_LONG(i) (sorted[i].number & ~LONG_TERM & -(sorted[i].number >> 31))
        for (int64_t i = first; i < first + 32 && i + 64 < terms->n_strings; i++) {
            __builtin_prefetch(terms->offsets + NUMBER_IF_LONG(i + 64));
            __builtin_prefetch(terms->bytes + terms->offsets[NUMBER_IF_LONG(i + 32)]);
        }
        for (int64_t i = first; i < MIN(first + 32, terms->n_strings); i++) {
            const uint32_t *span = terms->offsets + NUMBER_IF_LONG(i);
            const bool is_long = sorted[i].number & LONG_TERM;
            const uint8_t *text = is_long ? terms->bytes + span[0] : sorted[i].key;
            const uint32_t length = is_long ? span[1] - span[0] : sorted[i].key[MAX_SHORT_TERM];
            sjl_copy_padded(bytes + end, text, length);
            offsets[i + 1] = end += length;
            order[i] = (int32_t)(sorted[i].number & ~LONG_TERM);
        }
#undef NUMBER_IF_LONG
    }
    memset(bytes + end, 0, SJL_PADDING);
}

static int sort_terms(const sjl_strings *terms, int32_t *order, uint32_t *offsets, uint8_t *bytes)
{
    term_sorter self = {terms, allocate(terms->n_strings * sizeof(sorted_term))};
    bool has_memory = self.all;
    if (has_memory && terms->n_strings)
        has_memory = counting_sort_by_digit(
            &self, (unsorted_range){0, (uint32_t)terms->n_strings, 0}, NULL, 0);
    while (has_memory && self.n_pending)
        has_memory = split_range(&self, ((unsorted_range *)self.pending.data)[--self.n_pending]);
    if (has_memory)
        list_sorted_terms(terms, self.all, order, offsets, bytes);
    release(self.all);
    release(self.spare.data);
    release(self.digits.data);
    release(self.pending.data);
    return has_memory ? SJL_OK : SJL_NO_MEMORY;
}
