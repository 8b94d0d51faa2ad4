/* A hash table from terms to their numbers, with linear probing.
 *
 * A slot holds a key (see term_keys.h) and a number, and a free slot is all zeros. So finding a
 * short term costs one cache miss. A long term costs two, because its text must be read as well.
 * Tokens are looked up in batches, so that their cache misses overlap. */
#pragma once
#include "../shared/csr_buffer.h"
#include "term_keys.h"
#include "tokenizer.h"

#define MIN_SLOT_BITS 8

/* Searches from slot `place` on, and returns the slot with the wanted key. If there is none, it
 * returns the first free slot. If `wanted` is a long term, its key holds an offset in place of the
 * text, and that offset points into `bytes`. */
INLINE sjl_term_slot *find_term(const sjl_term_table *table, sjl_term_slot wanted, uint32_t place,
                                const uint8_t *bytes)
{
    for (const uint32_t *key = wanted.key;; place++) {
        sjl_term_slot *slot = table->slots + (place & ((1u << table->slot_bits) - 1));
        if (!slot->key[2])
            return slot;
        if ((slot->key[0] ^ key[0]) | (slot->key[2] ^ key[2]))
            continue;
        if (key[2] & LONG_TERM ? is_same_long_term(table->terms.bytes + slot->key[1],
                                                   bytes + key[1], key[2] ^ LONG_TERM)
                               : slot->key[1] == key[1])
            return slot;
    }
}

/* If slot `place` holds a long term, this prefetches the term's text. Otherwise it prefetches
 * offset 0, which is harmless and avoids a branch. */
INLINE void prefetch_long_term(const sjl_term_table *table, uint32_t place)
{
    const uint32_t *key = table->slots[place].key;
    const uintptr_t text = (uintptr_t)table->terms.bytes + (key[1] & -(key[2] >> 31));
    __builtin_prefetch((const void *)text);
    __builtin_prefetch((const void *)(text + 15));
}

/* Sizes the table so that at most five eighths of its slots are in use. */
INLINE int slot_bits_for(int64_t n_terms)
{
    return MAX(bit_length(n_terms * 8 / 5), MIN_SLOT_BITS);
}

/* Rebuilds the table's slots, with room for n_more further terms. Terms are inserted in the
 * order of their numbers. So the earliest terms, which tend to be the commonest, need the fewest
 * probes. */
static int index_terms(sjl_term_table *table, int64_t n_more)
{
    const sjl_strings terms = table->terms;
    const int bits = slot_bits_for(terms.n_strings + n_more);
    free(table->slots);
    table->slots = allocate_for_random_access(sizeof *table->slots << bits);
    table->slot_bits = table->slots ? bits : 0;
    if (!table->slots)
        return SJL_NO_MEMORY;
    memset(table->slots, 0, sizeof *table->slots << bits);
    for (int64_t first = 0; first < terms.n_strings; first += TERMS_PER_BATCH) {
        term_keys keys;
        make_keys(table, string_spans(&terms, first, MIN(TERMS_PER_BATCH, terms.n_strings - first)),
                  &keys);
        for (int64_t i = 0; i < keys.n_keys; i++) {
            sjl_term_slot added = key_at(&keys, i),
                          *slot = find_term(table, added, keys.places[i], terms.bytes);
            if (slot->key[2])
                return SJL_REPEATED;
            added.number = (int32_t)(first + i);
            *slot = added;
        }
    }
    return SJL_OK;
}

/* Grows an array with realloc, if needed, to hold n_bytes and the padding. `capacity` is in
 * bytes, and includes the padding. Returns false if memory runs out. */
static bool make_term_room(void *array_address, size_t *capacity, size_t n_bytes)
{
    if (n_bytes + SJL_PADDING <= *capacity)
        return true;
    if (!resize(array_address, 2 * (n_bytes + SJL_PADDING)))
        return false;
    *capacity = 2 * (n_bytes + SJL_PADDING);
    return true;
}

INLINE int add_term(sjl_term_table *table, sjl_term_slot *slot, sjl_term_slot added,
                    const uint8_t *bytes)
{
    sjl_strings *terms = &table->terms;
    const bool is_long = added.key[2] & LONG_TERM;
    const size_t length = is_long ? added.key[2] ^ LONG_TERM : (added.key[2] >> 24) - 1;
    const size_t start = terms->n_strings ? terms->offsets[terms->n_strings] : 0;
    if (terms->n_strings >= table->max_terms || start + length > SJL_MAX_TEXT_BYTES)
        return SJL_TOO_MANY;
    if (!make_term_room(&terms->bytes, &table->text_capacity, start + length) ||
        !make_term_room(&terms->offsets, &table->offsets_capacity,
                        (terms->n_strings + 2) * sizeof *terms->offsets))
        return SJL_NO_MEMORY;
    uint8_t *text = (uint8_t *)terms->bytes + start;
    uint32_t *offsets = (uint32_t *)terms->offsets + terms->n_strings;
    if (is_long) {
        sjl_copy_padded(text, bytes + added.key[1], length);
        added.key[1] = (uint32_t)start;
    } else {
        UNROLL for (int k = 0; k < 3; k++)
            memcpy(text + 4 * k, added.key + k, 4);
    }
    offsets[0] = (uint32_t)start, offsets[1] = (uint32_t)(start + length);
    added.number = (int32_t)terms->n_strings++;
    *slot = added;
    return SJL_OK;
}

typedef struct {
    sjl_term_table *table;
    bool grow;
    sjl_csr_buffer *out;
} numbering;

/* Looks at one slot of the table for each key, a vector of keys at a time. The numbers of the terms
 * that are found go to job->out. Afterwards `keys` holds only the unresolved keys: those that must
 * try the next slot, and those whose terms may have to be added to the table. */
static void probe_once(const numbering *job, term_keys *restrict keys, const uint8_t *bytes)
{
    const sjl_term_table *table = job->table;
    const uint32_t mask = (1u << table->slot_bits) - 1, kept_if_free = -(uint32_t)job->grow;
    int32_t *numbers = job->out->indices + job->out->nnz;
    term_keys likely; /* long terms whose hash and length match those in their slot */
    int64_t n_left = 0, n_likely = 0;
    AT(u32v, keys->places + keys->n_keys) = (u32v){0};
    for (int64_t i = 0, n_keys = keys->n_keys; i < n_keys; i += LANES) {
        u32v slots[4], words[3], places = AT(u32v, keys->places + i);
        gather_listed_blocks((const uint8_t *)table->slots, keys->places + i, sizeof *table->slots,
                             slots);
        UNROLL for (int k = 0; k < 3; k++)
            words[k] = AT(u32v, keys->words[k] + i);
        const uint32_t present = (1u << MIN(n_keys - i, LANES)) - 1,
                       is_long = nonzero_32(words[2] & LONG_TERM);
        const uint32_t alike = present & ~nonzero_32((slots[0] ^ words[0]) | (slots[2] ^ words[2]));
        const uint32_t found = alike & ~is_long & ~nonzero_32(slots[1] ^ words[1]);
        compress_32(numbers, slots[3], found);
        numbers += __builtin_popcount(found);
        n_likely = append_keys(&likely, n_likely, words, places, alike & is_long);
        const uint32_t left =
            present & ~found & ~(alike & is_long) & (nonzero_32(slots[2]) | kept_if_free);
        n_left = append_keys(keys, n_left, words, (places + minimum(slots[2], broadcast(1))) & mask,
                             left);
    }
    for (int64_t i = 0; i < n_likely; i++)
        prefetch_long_term(table, likely.places[i]);
    for (int64_t i = 0; i < n_likely; i++) {
        const sjl_term_slot *slot = table->slots + likely.places[i];
        if (is_same_long_term(table->terms.bytes + slot->key[1], bytes + likely.words[1][i],
                              slot->key[2] ^ LONG_TERM)) {
            *numbers++ = slot->number;
            continue;
        }
        UNROLL for (int k = 0; k < 3; k++)
            keys->words[k][n_left] = likely.words[k][i];
        keys->places[n_left++] = (likely.places[i] + 1) & mask;
    }
    job->out->nnz = numbers - job->out->indices;
    keys->n_keys = n_left;
}

static int number_batch(const numbering *job, token_spans tokens)
{
    sjl_term_table *table = job->table;
    if (job->grow && slot_bits_for(table->terms.n_strings + tokens.n_tokens) > table->slot_bits &&
        index_terms(table, tokens.n_tokens))
        return SJL_NO_MEMORY;
    term_keys keys;
    make_keys(table, tokens, &keys);
    /* Probe with vectors while that is quicker than the scalar loop below. It stops being quicker
     * when fewer than half a vector of keys remain, or when a call of probe_once resolves less than
     * a quarter of the keys. It finds the terms out of order. */
    for (int64_t n_before = INT32_MAX; LANES >= 8 && !table->keeps_order &&
                                       keys.n_keys >= LANES / 2 &&
                                       keys.n_keys <= n_before * 3 / 4;) {
        n_before = keys.n_keys;
        probe_once(job, &keys, tokens.bytes);
    }
    for (int64_t i = 0; LANES < 8 && i < keys.n_keys; i++)
        prefetch_long_term(table, keys.places[i]);
    for (int64_t i = 0; i < keys.n_keys; i++) {
        const sjl_term_slot key = key_at(&keys, i);
        sjl_term_slot *slot = find_term(table, key, keys.places[i], tokens.bytes);
        if (!slot->key[2]) {
            if (!job->grow)
                continue;
            const int status = add_term(table, slot, key, tokens.bytes);
            if (status)
                return status;
        }
        job->out->indices[job->out->nnz++] = slot->number;
    }
    return SJL_OK;
}

static int number_tokens(void *context, token_spans tokens)
{
    const numbering *job = context;
    int status = sjl_buffer_reserve(job->out, 1, tokens.n_tokens + LANES);
    for (int64_t start = 0; !status && start < tokens.n_tokens; start += TERMS_PER_BATCH)
        status = number_batch(job, (token_spans){tokens.bytes, tokens.starts + start,
                                                 tokens.ends + start,
                                                 MIN(TERMS_PER_BATCH, tokens.n_tokens - start)});
    return status;
}

static int end_numbered_row(sjl_csr_buffer *out)
{
    if (sjl_buffer_reserve(out, 1, 0))
        return SJL_NO_MEMORY;
    out->indptr[++out->n_rows] = out->nnz;
    return SJL_OK;
}

static int number_features(sjl_term_table *table, bool grow, const sjl_features *features,
                           sjl_csr_buffer *out)
{
    numbering job = {table, grow, out};
    int status = SJL_OK;
    for (const int64_t *row = features->indptr;
         !status && row < features->indptr + features->n_rows; row++)
        if (!(status =
                  number_tokens(&job, string_spans(&features->names, row[0], row[1] - row[0]))))
            status = end_numbered_row(out);
    return status;
}

static int number_documents(sjl_term_table *table, bool grow, const sjl_analyzer *analyzer,
                            const sjl_document *documents, int64_t n_documents, sjl_csr_buffer *out)
{
    numbering job = {table, grow, out};
    tokenizer tokens;
    int status = open_tokenizer(&tokens, analyzer, number_tokens, &job);
    int64_t n_characters = 0;
    for (int64_t i = 0; i < n_documents; i++)
        n_characters += MIN(documents[i].length, 1 << 20);
    const int64_t n_lengths = MIN(analyzer->max_n - analyzer->min_n + 1, 8);
    sjl_buffer_reserve(
        out, n_documents,
        n_characters * n_lengths /
            (analyzer->kind == SJL_WORD ? 4 : 1)); /* an estimate; the buffer grows if needed */
    for (int64_t i = 0; !status && i < n_documents; i++)
        if (!(status = emit_features(&tokens, documents + i, n_documents - i)))
            status = end_numbered_row(out);
    close_tokenizer(&tokens);
    return status;
}
