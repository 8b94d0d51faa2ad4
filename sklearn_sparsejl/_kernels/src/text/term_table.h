/* A hash table from terms to their numbers.
 *
 * A slot holds 32 bits of a term's hash above the position of its record, and 0 if it is
 * free. A record is a word of length and number, then the term's bytes, padded with zeros
 * to whole words. So a look-up waits for memory twice, and both waits are overlapped
 * across a batch of tokens. The hash is salted; nothing but speed depends on it. */
#pragma once
#include "../shared/csr_buffer.h"
#include "tokenizer.h"

#define TERMS_PER_BATCH 256
#define MIN_SLOT_BITS 8
#define RECENT_BITS 14
#define TOKENS_BEFORE_RECENT 8192

/* The first 16 bytes of a term, which are all that most have */
typedef struct {
    uint64_t words[2], second_mask;
    uint32_t length, hash;
} term_head;

INLINE uint64_t read_word(const uint8_t *bytes)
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

INLINE term_head read_head(const uint64_t *salt, const uint8_t *term, uint32_t length)
{
    static const uint8_t ones[32] = {255, 255, 255, 255, 255, 255, 255, 255, 255, 255, 255, 255, 255, 255, 255, 255};
    const uint8_t *mask = ones + 16 - MIN(length, 16);
    term_head head = {{read_word(term) & read_word(mask), read_word(term + 8) & read_word(mask + 8)},
                      read_word(mask + 8), length};
    uint64_t hash = folded_product(head.words[0] ^ salt[0], head.words[1] ^ salt[1]);
    for (uint32_t done = 16; UNLIKELY(done < length); done += 16) {
        const uint8_t *rest = term + MIN(done, length - 16);
        hash = folded_product(read_word(rest) ^ salt[0], read_word(rest + 8) ^ hash ^ salt[1]);
    }
    head.hash = (uint32_t)((hash + length) * GAMMA >> 32);
    return head;
}

INLINE bool is_record_of(const uint64_t *record, const term_head *head, const uint8_t *term)
{
    if (((uint32_t)record[0] ^ head->length) | (record[1] ^ head->words[0]) | ((record[2] & head->second_mask) ^ head->words[1]))
        return false;
    return !UNLIKELY(head->length > 16) || !memcmp(record + 3, term + 16, head->length - 16);
}

/* The first slot from `place` on that is free or has this hash */
INLINE uint64_t probe(const uint64_t *slots, uint64_t mask, uint64_t place, uint32_t hash)
{
    while (slots[place] >> 32 != hash && slots[place])
        place = (place + 1) & mask;
    return place;
}

INLINE size_t record_words(uint32_t length) { return 1 + MAX((length + 7) / 8, 1); }

/* Keeps the slots at most five eighths full once n_more terms have been added. */
static int make_slots(sjl_term_table *table, int64_t n_more)
{
    const int bits = MAX(bit_length((table->n_terms + n_more) * 8 / 5), MIN_SLOT_BITS);
    if (bits <= table->slot_bits)
        return SJL_OK;
    const uint64_t mask = (1ULL << bits) - 1, n_old = table->slots ? 1ULL << table->slot_bits : 0;
    uint64_t *slots = allocate_for_random_access(sizeof *slots << bits);
    if (!slots)
        return SJL_NO_MEMORY;
    memset(slots, 0, sizeof *slots << bits);
    for (uint64_t i = 0; i < n_old; i++) {
        uint64_t place = table->slots[i] >> (64 - bits);
        while (table->slots[i] && slots[place])
            place = (place + 1) & mask;
        slots[place] |= table->slots[i];
    }
    free(table->slots);
    table->slots = slots, table->slot_bits = bits;
    return SJL_OK;
}

/* Records start at word 1, so that no slot in use is 0. */
static int make_records(sjl_term_table *table, size_t n_more)
{
    const size_t n_words = MAX(table->n_words, 1) + n_more + 4;
    if (n_words <= table->capacity)
        return SJL_OK;
    uint64_t *records = allocate_for_random_access(4 * n_words * sizeof *records);
    if (!records)
        return SJL_NO_MEMORY;
    if (table->n_words)
        memcpy(records, table->records, table->n_words * sizeof *records);
    free(table->records);
    table->records = records, table->capacity = 4 * n_words;
    if (!table->n_words)
        table->n_words = 1;
    return SJL_OK;
}

static int add_term(sjl_term_table *table, uint64_t place, const term_head *head, const uint8_t *term)
{
    if (table->n_terms >= table->max_terms || table->n_bytes + head->length > SJL_MAX_TEXT_BYTES)
        return SJL_TOO_MANY;
    const size_t n_words = record_words(head->length);
    if (make_records(table, n_words))
        return SJL_NO_MEMORY;
    uint64_t *record = table->records + table->n_words;
    record[0] = (uint64_t)table->n_terms++ << 32 | head->length;
    record[1] = head->words[0], record[2] = head->words[1];
    if (head->length > 16) {
        record[n_words - 1] = 0;
        memcpy(record + 1, term, head->length);
    }
    table->slots[place] = (uint64_t)head->hash << 32 | table->n_words;
    table->n_words += n_words, table->n_bytes += head->length;
    return SJL_OK;
}

/* Most tokens are a few short terms. A table of those last seen fits in a cache. */
typedef struct {
    uint64_t key;
    int32_t number;
} recent_term;

/* Up to seven bytes, below their number plus 1; for longer terms, a key never stored */
INLINE uint64_t recent_key(uint64_t first_word, uint32_t length)
{
    const uint64_t n_used = MIN(length, 7);
    return (first_word & ((1ULL << 8 * n_used) - 1)) | (uint64_t)(MIN(length, 8) + 1) << 56;
}

INLINE uint32_t recent_place(uint64_t key) { return (uint32_t)(key * GAMMA >> (64 - RECENT_BITS)); }

typedef struct {
    sjl_term_table *table;
    bool grow;
    sjl_csr_buffer *out;
    recent_term *recent; /* NULL until the job proves long */
    int64_t n_tokens;
} numbering;

static int number_batch(const numbering *job, token_spans tokens)
{
    sjl_term_table *table = job->table;
    if (job->grow && make_slots(table, tokens.n_tokens))
        return SJL_NO_MEMORY;
    const uint64_t *slots = table->slots, salt[2] = {table->salt[0], table->salt[1]};
    const uint64_t mask = (1ULL << table->slot_bits) - 1;
    const int shift = 32 - table->slot_bits;
    term_head heads[TERMS_PER_BATCH];
    uint32_t places[TERMS_PER_BATCH];
    for (int64_t i = 0; i < tokens.n_tokens; i++) {
        heads[i] = read_head(salt, tokens.bytes + tokens.starts[i], tokens.ends[i] - tokens.starts[i]);
        __builtin_prefetch(slots + (heads[i].hash >> shift));
    }
    for (int64_t i = 0; i < tokens.n_tokens; i++) {
        places[i] = (uint32_t)probe(slots, mask, heads[i].hash >> shift, heads[i].hash);
        __builtin_prefetch(table->records + (uint32_t)slots[places[i]]);
        __builtin_prefetch(table->records + (uint32_t)slots[places[i]] + 2);
    }
    recent_term *recent = job->recent;
    int32_t *numbers = job->out->indices + job->out->nnz;
    for (int64_t i = 0; i < tokens.n_tokens; i++) {
        const uint8_t *term = tokens.bytes + tokens.starts[i];
        uint64_t place = places[i];
        while (slots[place] && UNLIKELY(!is_record_of(table->records + (uint32_t)slots[place], heads + i, term)))
            place = probe(slots, mask, (place + 1) & mask, heads[i].hash);
        if (!slots[place]) {
            if (!job->grow)
                continue;
            const int status = add_term(table, place, heads + i, term);
            if (status)
                return status;
        }
        const int32_t number = *numbers++ = (int32_t)(table->records[(uint32_t)slots[place]] >> 32);
        if (recent) {
            /* A long term clears entry 0, which spares a branch. */
            const uint64_t key = recent_key(heads[i].words[0], heads[i].length) & -(uint64_t)(heads[i].length < 8);
            recent[recent_place(key)] = (recent_term){key, number};
        }
    }
    job->out->nnz = numbers - job->out->indices;
    return SJL_OK;
}

/* Numbers the tokens that are recent terms, and lists the others. */
static token_spans number_recent(const numbering *job, token_spans tokens, uint32_t *restrict starts, uint32_t *restrict ends)
{
    const recent_term *recent = job->recent;
    int32_t *restrict numbers = job->out->indices + job->out->nnz;
    /* Two loops, or each load would wait to learn where the stores before it went. */
    int32_t found[TERMS_PER_BATCH];
    for (int64_t i = 0; i < tokens.n_tokens; i++) {
        const uint64_t key = recent_key(read_word(tokens.bytes + tokens.starts[i]), tokens.ends[i] - tokens.starts[i]);
        const recent_term term = recent[recent_place(key)];
        found[i] = term.number | -(term.key != key);
    }
    int64_t n_left = 0;
    for (int64_t i = 0; i < tokens.n_tokens; i += LANES) {
        const uint32_t present = (1u << MIN(tokens.n_tokens - i, LANES)) - 1;
        const uint32_t left = nonzero_32(AT(u32v, found + i) & NEGATIVE) & present;
        compress_32(numbers + i - n_left, AT(u32v, found + i), present & ~left);
        compress_32(starts + n_left, AT(u32v, tokens.starts + i), left);
        compress_32(ends + n_left, AT(u32v, tokens.ends + i), left);
        n_left += __builtin_popcount(left);
    }
    job->out->nnz += tokens.n_tokens - n_left;
    return (token_spans){tokens.bytes, starts, ends, n_left};
}

static int number_tokens(void *context, token_spans tokens)
{
    numbering *job = context;
    if (!job->recent && (job->n_tokens += tokens.n_tokens) > TOKENS_BEFORE_RECENT)
        job->recent = calloc(1 << RECENT_BITS, sizeof *job->recent);
    int status = sjl_buffer_reserve(job->out, 1, tokens.n_tokens + LANES);
    for (int64_t start = 0; !status && start < tokens.n_tokens; start += TERMS_PER_BATCH) {
        uint32_t starts[TERMS_PER_BATCH], ends[TERMS_PER_BATCH];
        const token_spans batch = {tokens.bytes, tokens.starts + start, tokens.ends + start,
                                   MIN(TERMS_PER_BATCH, tokens.n_tokens - start)};
        status = number_batch(job, job->recent ? number_recent(job, batch, starts, ends) : batch);
    }
    return status;
}

static int end_numbered_row(sjl_csr_buffer *out)
{
    if (sjl_buffer_reserve(out, 1, 0))
        return SJL_NO_MEMORY;
    out->indptr[++out->n_rows] = out->nnz;
    return SJL_OK;
}

/* A table that is only read has been grown before, so it has its arrays. */
static int open_table(sjl_term_table *table, bool grow)
{
    return grow ? make_slots(table, 0) | make_records(table, 0) : SJL_OK;
}

static int number_features(sjl_term_table *table, bool grow, const sjl_features *features, sjl_csr_buffer *out)
{
    numbering job = {table, grow, out};
    int status = open_table(table, grow);
    for (const int64_t *row = features->indptr; !status && row < features->indptr + features->n_rows; row++)
        if (!(status = number_tokens(&job, string_spans(&features->names, row[0], row[1] - row[0]))))
            status = end_numbered_row(out);
    free(job.recent);
    return status;
}

static int number_documents(sjl_term_table *table, bool grow, const sjl_analyzer *analyzer,
                            const sjl_document *documents, int64_t n_documents, sjl_csr_buffer *out)
{
    numbering job = {table, grow, out};
    tokenizer tokens;
    int status = open_tokenizer(&tokens, analyzer, number_tokens, &job) | open_table(table, grow);
    int64_t n_characters = 0;
    for (int64_t i = 0; i < n_documents; i++)
        n_characters += MIN(documents[i].length, 1 << 20);
    const int64_t n_lengths = MIN(analyzer->max_n - analyzer->min_n + 1, 8);
    sjl_buffer_reserve(out, n_documents, n_characters * n_lengths / (analyzer->kind == SJL_WORD ? 4 : 1)); /* a guess */
    for (int64_t i = 0; !status && i < n_documents; i++)
        if (!(status = emit_features(&tokens, documents[i])))
            status = end_numbered_row(out);
    close_tokenizer(&tokens);
    free(job.recent);
    return status;
}

static void list_terms(const sjl_term_table *table, uint32_t *offsets, uint8_t *bytes)
{
    offsets[0] = 0;
    for (size_t word = 1; word < table->n_words; offsets++) {
        const uint32_t length = (uint32_t)table->records[word];
        if (length > 16)
            memcpy(bytes + *offsets, table->records + word + 1, length);
        else
            memcpy(bytes + *offsets, table->records + word + 1, 16);
        offsets[1] = offsets[0] + length;
        word += record_words(length);
    }
}
