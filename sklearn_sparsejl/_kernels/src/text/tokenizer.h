/* scikit-learn's word, char and char_wb analyzers. A document is rewritten once as
 * UTF-8, laid out so that every feature, n-grams included, is a span of it. */
#pragma once
#include "stop_words.h"
#include "token_hash.h"

/* Receives the features of a document in pieces, in no particular order. */
typedef int (*token_sink)(void *context, token_spans tokens);

typedef struct {
    const sjl_analyzer *analyzer;
    stop_set stop_words;
    scratch text, starts, ends, joined;
    token_sink sink;
    void *context;
} tokenizer;

static int open_tokenizer(tokenizer *self, const sjl_analyzer *analyzer, token_sink sink, void *context)
{
    *self = (tokenizer){.analyzer = analyzer, .sink = sink, .context = context};
    return open_stop_set(&self->stop_words, analyzer);
}

static void close_tokenizer(tokenizer *self)
{
    close_stop_set(&self->stop_words);
    release(self->text.data);
    release(self->starts.data);
    release(self->ends.data);
    release(self->joined.data);
}

INLINE uint64_t glyph_at(const sjl_document *document, int width, int64_t i)
{
    const sjl_alphabet *alphabet = document->alphabet;
    uint32_t code_point = width == 1   ? ((const uint8_t *)document->characters)[i]
                          : width == 2 ? ((const uint16_t *)document->characters)[i]
                                       : ((const uint32_t *)document->characters)[i];
    if (UNLIKELY(code_point >= SJL_TABULATED_GLYPHS))
        return alphabet->glyph(code_point, alphabet->lowercase, alphabet->words_only);
    return alphabet->table[code_point];
}

INLINE int64_t put_glyph(uint8_t *text, int64_t n_bytes, uint64_t glyph)
{
    memcpy(text + n_bytes, &(uint32_t){(uint32_t)glyph}, 4);
    return n_bytes + (glyph >> SJL_GLYPH_LENGTH_SHIFT);
}

/* Words */

INLINE u8v blank_ascii_vector(u8v bytes, uint8_t case_bit)
{
    u8v letter = (u8v)((u8v)((bytes | 0x20) - 'a') < 26);
    u8v word = letter | (u8v)((u8v)(bytes - '0') < 10) | (u8v)(bytes == '_');
    return ((bytes | (letter & case_bit)) & word) | (' ' & ~word);
}

INLINE int64_t blank_glyphs(uint8_t *restrict text, const sjl_document *document, int width)
{
    const sjl_alphabet alphabet = *document->alphabet;
    const sjl_document local = {document->characters, .alphabet = &alphabet};
    const int64_t length = document->length;
    int64_t n_bytes = 0;
    _Pragma("GCC unroll 4") for (int64_t i = 0; i < length; i++)
        n_bytes = put_glyph(text, n_bytes, glyph_at(&local, width, i));
    return n_bytes;
}

/* Writes the document with a space for each character that is not part of a word. */
static int64_t blank_nonwords(uint8_t *text, const sjl_document *document)
{
    if (!document->ascii)
        return document->width == 1   ? blank_glyphs(text, document, 1)
               : document->width == 2 ? blank_glyphs(text, document, 2)
                                      : blank_glyphs(text, document, 4);
    const uint8_t *characters = document->characters, case_bit = document->alphabet->lowercase << 5;
    const int64_t length = document->length;
    int64_t i = 0;
    for (; i + VECTOR_BYTES <= length; i += VECTOR_BYTES)
        AT(u8v, text + i) = blank_ascii_vector(AT(u8v, characters + i), case_bit);
    u8v tail = {0};
    memcpy(&tail, characters + i, length - i);
    AT(u8v, text + i) = blank_ascii_vector(tail, case_bit);
    return length;
}

INLINE uint32_t *list_bits(uint32_t *positions, uint64_t bits, uint32_t first)
{
#if VECTOR_BYTES > 16
    UNROLL for (int shift = 0; shift < 64; shift += LANES) {
        uint32_t part = bits >> shift & ((1u << LANES) - 1);
        compress_32(positions, LANE_INDEX + shift + first, part);
        positions += __builtin_popcount(part);
    }
#else
    for (; bits; bits &= bits - 1)
        *positions++ = first + __builtin_ctzll(bits);
#endif
    return positions;
}

INLINE uint64_t nonspace_bits(const uint8_t *text)
{
    uint64_t bits = 0;
    UNROLL for (int i = 0; i < 64; i += VECTOR_BYTES)
        bits |= nonspace_bytes(AT(u8v, text + i)) << i;
    return bits;
}

/* Lists the runs of two or more bytes between spaces. */
static int64_t find_words(uint8_t *text, int64_t n_bytes, uint32_t *starts, uint32_t *ends)
{
    uint32_t *const first_start = starts;
    memset(text + n_bytes, ' ', 128);
    uint64_t before = 0, here = nonspace_bits(text);
    for (int64_t i = 0; i <= n_bytes; i += 64) {
        uint64_t after = nonspace_bits(text + i + 64);
        uint64_t one_back = here << 1 | before >> 63, two_back = here << 2 | before >> 62;
        starts = list_bits(starts, here & ~one_back & (here >> 1 | after << 63), (uint32_t)i);
        ends = list_bits(ends, ~here & one_back & two_back, (uint32_t)i);
        before = here, here = after;
    }
    return starts - first_start;
}

/* Drops the words that are one character of several bytes. */
static int64_t drop_single_characters(const uint8_t *text, uint32_t *starts, uint32_t *ends, int64_t n_words)
{
    int64_t n_kept = 0;
    for (int64_t i = 0; i < n_words; i += LANES) {
        u32v start = load_offsets(starts, i, n_words), end = load_offsets(ends, i, n_words);
        u32v lead = gather_32(text, start) & 0xFF;
        u32v lead_length = 1 - (u32v)(lead >= 0xC0) - (u32v)(lead >= 0xE0) - (u32v)(lead >= 0xF0);
        uint32_t kept = nonzero_32(maximum(end - start, lead_length) - lead_length);
        compress_32(starts + n_kept, start, kept);
        compress_32(ends + n_kept, end, kept);
        n_kept += __builtin_popcount(kept);
    }
    return n_kept;
}

static int64_t drop_stop_words(const stop_set *stop_words, const uint8_t *text, uint32_t *starts,
                               uint32_t *ends, int64_t n_words)
{
    const stop_set set = *stop_words;
    int64_t n_kept = 0;
    for (int64_t i = 0; i < n_words; i++) {
        uint32_t start = starts[n_kept] = starts[i], end = ends[n_kept] = ends[i];
        n_kept += !is_stop_word(&set, text + start, end - start);
    }
    return n_kept;
}

/* Copies the words with one space between them, and moves their spans along. */
static void join_words(uint8_t *joined, const uint8_t *text, uint32_t *starts, uint32_t *ends, int64_t n_words)
{
    uint32_t n_bytes = 0;
    for (int64_t i = 0; i < n_words; i++) {
        uint32_t start = starts[i], length = ends[i] - start;
        if (UNLIKELY(length >= 32))
            memcpy(joined + n_bytes, text + start, length + 1);
        else
            memcpy(joined + n_bytes, text + start, 32);
        starts[i] = n_bytes;
        ends[i] = n_bytes + length;
        n_bytes += length + 1;
    }
}

/* Every run of min_n to max_n of the given words or characters */
static int emit_ngrams(tokenizer *self, token_spans units)
{
    int status = SJL_OK;
    for (int n = self->analyzer->min_n; !status && n <= MIN(self->analyzer->max_n, units.n_tokens); n++)
        status = self->sink(self->context, (token_spans){units.bytes, units.starts, units.ends + n - 1,
                                                         units.n_tokens - n + 1});
    return status;
}

static int emit_words(tokenizer *self, const sjl_document *document, uint8_t *text)
{
    const int64_t n_bytes = blank_nonwords(text, document);
    if (n_bytes > SJL_MAX_TEXT_BYTES)
        return SJL_TOO_LONG;
    uint32_t *starts = make_room(&self->starts, (n_bytes / 3 + 1) * sizeof *starts, 0);
    uint32_t *ends = make_room(&self->ends, (n_bytes / 3 + 1) * sizeof *ends, 0);
    if (!starts || !ends)
        return SJL_NO_MEMORY;
    int64_t n_words = find_words(text, n_bytes, starts, ends);
    if (!document->ascii)
        n_words = drop_single_characters(text, starts, ends, n_words);
    if (self->analyzer->n_stop_words)
        n_words = drop_stop_words(&self->stop_words, text, starts, ends, n_words);
    if (self->analyzer->max_n > 1) {
        if (!make_room(&self->joined, n_bytes, 0))
            return SJL_NO_MEMORY;
        join_words(self->joined.data, text, starts, ends, n_words);
        text = self->joined.data;
    }
    return emit_ngrams(self, (token_spans){text, starts, ends, n_words});
}

/* Characters */

/* The n-grams within each word and the spaces around it. Character spaces[w] is the
 * space before word w, and the last of them follows the last word. */
static int emit_word_bounded(tokenizer *self, const uint8_t *text, const uint32_t *offsets,
                             const uint32_t *spaces, int64_t n_words)
{
    uint32_t starts[BATCH_KEYS + 2 * LANES], ends[BATCH_KEYS + 2 * LANES];
    token_spans pending = {text, starts, ends, 0};
    const int64_t min_n = self->analyzer->min_n;
    for (int64_t n = min_n; n <= self->analyzer->max_n; n++)
        for (int64_t w = 0; w < n_words; w++) {
            /* A word too short for every n is a feature as it stands. */
            const uint32_t *word = offsets + spaces[w];
            int64_t length = spaces[w + 1] - spaces[w] + 1, span = MIN(n, length);
            int64_t n_left = length - span + (n <= MAX(length, min_n));
            do {
                AT(u32v, starts + pending.n_tokens) = AT(u32v, word);
                AT(u32v, ends + pending.n_tokens) = AT(u32v, word + span);
                pending.n_tokens += MIN(n_left, LANES);
                if (pending.n_tokens > BATCH_KEYS - LANES) {
                    if (self->sink(self->context, pending))
                        return SJL_NO_MEMORY;
                    pending.n_tokens = 0;
                }
                word += LANES;
            } while ((n_left -= LANES) > 0);
        }
    return self->sink(self->context, pending);
}

/* A run of white space becomes one space. A lone white character stays as it is for
 * `char`; `char_wb` makes it a space, and adds one at each end. */
static int emit_characters(tokenizer *self, const sjl_document *document, uint8_t *text)
{
    const bool bounded = self->analyzer->kind == SJL_CHAR_WB;
    const uint64_t space = ' ' | SJL_GLYPH_SPACE | 1ULL << SJL_GLYPH_LENGTH_SHIFT;
    const sjl_alphabet alphabet = *document->alphabet;
    const sjl_document local = {document->characters, document->length, document->width, .alphabet = &alphabet};
    uint32_t *offsets = make_room(&self->starts, (local.length + 3) * sizeof *offsets, 0);
    uint32_t *spaces = make_room(&self->ends, (local.length / 2 + 3) * sizeof *spaces, 0);
    if (!offsets || !spaces)
        return SJL_NO_MEMORY;

    int64_t n_bytes = bounded, n_characters = bounded, n_spaces = bounded;
    uint64_t seen = 0;
    bool after_space = bounded;
    text[0] = ' ', offsets[0] = spaces[0] = 0;
    for (int64_t i = 0; i < local.length + bounded; i++) {
        uint64_t glyph = i < local.length ? glyph_at(&local, local.width, i) : space;
        bool is_space = glyph & SJL_GLYPH_SPACE;
        seen |= glyph;
        if (UNLIKELY(is_space & after_space)) {
            n_bytes = put_glyph(text, offsets[n_characters - 1], space);
            continue;
        }
        spaces[n_spaces] = (uint32_t)n_characters;
        n_spaces += is_space;
        offsets[n_characters++] = (uint32_t)n_bytes;
        n_bytes = put_glyph(text, n_bytes, glyph ^ ((glyph ^ space) & -(uint64_t)(is_space & bounded)));
        after_space = is_space;
        if (UNLIKELY(n_bytes > SJL_MAX_TEXT_BYTES))
            return SJL_TOO_LONG;
    }
    offsets[n_characters] = (uint32_t)n_bytes;
    if (seen & SJL_GLYPH_SURROGATE)
        return SJL_SURROGATE;
    if (bounded)
        return emit_word_bounded(self, text, offsets, spaces, n_spaces - 1);
    return emit_ngrams(self, (token_spans){text, offsets, offsets + 1, n_characters});
}

static int emit_features(tokenizer *self, const sjl_document *document)
{
    if (document->length > SJL_MAX_TEXT_BYTES)
        return SJL_TOO_LONG;
    int max_glyph_bytes = document->ascii ? 1 : MIN(document->width + 1, 4);
    uint8_t *text = make_room(&self->text, document->length * max_glyph_bytes + 2, 0);
    if (!text)
        return SJL_NO_MEMORY;
    return self->analyzer->kind == SJL_WORD ? emit_words(self, document, text)
                                            : emit_characters(self, document, text);
}
