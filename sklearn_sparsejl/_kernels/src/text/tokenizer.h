/* Implements scikit-learn's word, char and char_wb analyzers. Each document is rewritten once as
 * UTF-8, in a layout where every feature, even an n-gram, is a contiguous range of bytes. */
#pragma once
#include "words.h"

/* A callback that receives a document's features, in several calls and in no particular order */
typedef int (*token_sink)(void *context, token_spans tokens);

/* This status means that the document has a character that needs special handling: its glyph lacks
 * SJL_GLYPH_PLAIN. emit_features then rewrites the document with spell_out and tries again, so the
 * status never leaves this file. */
#define NOT_PLAIN (-1)

typedef struct {
    const sjl_analyzer *analyzer;
    stop_set stop_words;
    scratch text, starts, ends, joined, spelled, classes, listed, run_ends, bitmaps;
    bool has_surrogate;
    token_sink sink;
    void *context;
} tokenizer;

static int open_tokenizer(tokenizer *self, const sjl_analyzer *analyzer, token_sink sink,
                          void *context)
{
    *self = (tokenizer){.analyzer = analyzer, .sink = sink, .context = context};
    return open_stop_set(&self->stop_words, analyzer->stop_words);
}

static void close_tokenizer(tokenizer *self)
{
    close_stop_set(&self->stop_words);
    const scratch arrays[] = {self->text,   self->starts,   self->ends,
                              self->joined, self->spelled,  self->classes,
                              self->listed, self->run_ends, self->bitmaps};
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++)
        release(arrays[i].data);
}

/* Passes every sequence of min_n to max_n consecutive words or characters to the sink. */
static int emit_ngrams(tokenizer *self, token_spans units)
{
    int status = SJL_OK;
    for (int n = self->analyzer->min_n; !status && n <= MIN(self->analyzer->max_n, units.n_tokens);
         n++)
        status =
            self->sink(self->context, (token_spans){units.bytes, units.starts, units.ends + n - 1,
                                                    units.n_tokens - n + 1});
    return status;
}

/* The word analyzer */

/* Returns whether the token pattern's matches are simply the maximal runs of token characters. Runs
 * of one character may be left out. */
INLINE bool takes_whole_runs(const sjl_analyzer *rules)
{
    return rules->is_one_class && !rules->starts_at_boundary && !rules->ends_at_boundary &&
           !rules->max_length && rules->min_length <= 2;
}

/* Writes the offsets of the words to self->starts and self->ends. Returns the number of words,
 * or -1 if memory runs out. */
static int64_t find_words(tokenizer *self, const sjl_document *document, uint8_t *text,
                          int64_t n_bytes)
{
    const sjl_analyzer *rules = self->analyzer;
    const bool whole_runs = takes_whole_runs(rules);
    const size_t list_bytes = ((whole_runs ? n_bytes / 2 : n_bytes) + 2) * sizeof(uint32_t);
    uint32_t *starts = make_room(&self->starts, list_bytes, 0),
             *ends = make_room(&self->ends, list_bytes, 0);
    if (!starts || !ends)
        return -1;
    memset(text + n_bytes, SJL_SEPARATOR, 128);
    if (whole_runs) {
        const int64_t n_runs = find_runs(text, n_bytes, rules->min_length == 1, starts, ends);
        const bool exact = document->ascii || rules->min_length == 1;
        return exact ? n_runs : drop_single_characters(text, starts, ends, n_runs);
    }

    uint8_t *classes = make_room(&self->classes, n_bytes + 2, 0);
    uint32_t *listed = make_room(&self->listed, list_bytes, 0);
    if (!listed || !classes++)
        return -1;
    const bool needs_classes =
        !rules->is_one_class || rules->starts_at_boundary || rules->ends_at_boundary;
    if (needs_classes && document->ascii)
        write_ascii(classes, rules, document, true);
    else if (needs_classes)
        FOR_WIDTH(document->width, write_glyphs, classes, rules->alphabet->glyphs, *document, true);
    classes[-1] = 0;
    memset(classes + n_bytes, 0, 64);
    if (rules->is_one_class) {
        uint32_t *run_ends = make_room(&self->run_ends, list_bytes, 0);
        if (!run_ends)
            return -1;
        const token_spans runs = {
            text, listed, run_ends,
            find_runs(text, n_bytes, rules->min_length == 1, listed, run_ends)};
        return document->ascii ? match_runs(rules, runs, classes, starts, ends, true)
                               : match_runs(rules, runs, classes, starts, ends, false);
    }

    const int64_t bitmap_words = n_bytes / 64 + 2;
    uint64_t *bitmaps = make_room(&self->bitmaps, 2 * bitmap_words * sizeof *bitmaps, 0);
    if (!bitmaps)
        return -1;
    const openings found = {listed, bitmaps, bitmaps + bitmap_words};
    return match_pattern(rules, text, n_bytes, classes, found, starts, ends, document->ascii);
}

/* Drops the stop words among the words that self->starts and self->ends list, and emits the n-grams
 * of the rest. Joined by spaces, the words must take at most n_joined bytes. */
static int emit_word_ngrams(tokenizer *self, const uint8_t *text, int64_t n_words, int64_t n_joined)
{
    const sjl_analyzer *rules = self->analyzer;
    uint32_t *starts = self->starts.data, *ends = self->ends.data;
    if (rules->stop_words.n_strings)
        n_words = drop_stop_words(&self->stop_words, text, starts, ends, n_words);
    if (self->has_surrogate && n_words >= rules->min_n &&
        has_surrogate((token_spans){text, starts, ends, n_words}))
        return SJL_SURROGATE;
    if (rules->max_n > 1) {
        if (n_joined > SJL_MAX_TEXT_BYTES)
            return SJL_TOO_LONG;
        if (!make_room(&self->joined, n_joined, 0))
            return SJL_NO_MEMORY;
        join_words(self->joined.data, text, starts, ends, n_words);
        text = self->joined.data;
    }
    return emit_ngrams(self, (token_spans){text, starts, ends, n_words});
}

static int emit_words(tokenizer *self, const sjl_document *document, uint8_t *text)
{
    const sjl_analyzer *rules = self->analyzer;
    int64_t n_bytes = document->length;
    if (document->ascii)
        write_ascii(text, rules, document, false);
    else
        n_bytes = FOR_WIDTH(document->width, write_glyphs, text, rules->alphabet->glyphs, *document,
                            false);
    if (n_bytes < 0)
        return NOT_PLAIN;
    if (n_bytes > SJL_MAX_TEXT_BYTES)
        return SJL_TOO_LONG;
    int64_t n_words = find_words(self, document, text, n_bytes);
    if (n_words < 0)
        return SJL_NO_MEMORY;
    /* Joining puts a space between words. That can lengthen the text only if the pattern may match
     * two adjacent words with no separator between them. */
    return emit_word_ngrams(self, text, n_words, n_bytes + (takes_whole_runs(rules) ? 0 : n_words));
}

/* Emits the features of a document that the caller has split into tokens or terms. */
static int emit_tokens(tokenizer *self, const sjl_document *document)
{
    const uint8_t *text = self->analyzer->token_bytes;
    const uint32_t *offsets = document->characters;
    const int64_t n_tokens = document->length;
    if (document->width == SJL_TERMS)
        return self->sink(self->context, (token_spans){text, offsets, offsets + 1, n_tokens});
    const size_t list_bytes = n_tokens * sizeof *offsets;
    if (!make_room(&self->starts, list_bytes, 0) || !make_room(&self->ends, list_bytes, 0))
        return SJL_NO_MEMORY;
    memcpy(self->starts.data, offsets, list_bytes);
    memcpy(self->ends.data, offsets + 1, list_bytes);
    self->has_surrogate = !self->analyzer->allow_surrogates;
    return emit_word_ngrams(self, text, n_tokens, offsets[n_tokens] - offsets[0] + n_tokens);
}

/* The char and char_wb analyzers */

/* Emits the n-grams of the char_wb analyzer. It takes n-grams within each word, after padding the
 * word with a space on each side. `spaces` lists the character positions of the spaces, so that
 * word w lies between spaces[w] and spaces[w + 1]. */
static int emit_word_bounded(tokenizer *self, const uint8_t *text, const uint32_t *offsets,
                             const uint32_t *spaces, int64_t n_words)
{
    uint32_t starts[BATCH_KEYS + 2 * LANES], ends[BATCH_KEYS + 2 * LANES];
    token_spans pending = {text, starts, ends, 0};
    const int64_t min_n = self->analyzer->min_n;
    for (int64_t n = min_n; n <= self->analyzer->max_n; n++)
        for (int64_t w = 0; w < n_words; w++) {
            /* A padded word that is shorter than min_n is emitted once, whole. */
            const uint32_t *word = offsets + spaces[w];
            int64_t length = spaces[w + 1] - spaces[w] + 1, span = MIN(n, length);
            int64_t n_left = length - span + (n <= MAX(length, min_n));
            do {
                AT(u32v, starts + pending.n_tokens) = AT(u32v, word);
                AT(u32v, ends + pending.n_tokens) = AT(u32v, word + span);
                pending.n_tokens += MIN(n_left, LANES);
                if (pending.n_tokens > BATCH_KEYS - LANES) {
                    const int status = self->sink(self->context, pending);
                    if (status)
                        return status;
                    pending.n_tokens = 0;
                }
                word += LANES;
            } while ((n_left -= LANES) > 0);
        }
    return self->sink(self->context, pending);
}

/* Emits the n-grams of the `char` or `char_wb` analyzer. Both replace a run of whitespace by one
 * space. `char` leaves a single whitespace character as it is. `char_wb` replaces that by a
 * space too, and adds a space at each end of the document. */
INLINE int emit_characters(tokenizer *self, sjl_document document, uint8_t *text, int width)
{
    const bool bounded = self->analyzer->kind == SJL_CHAR_WB;
    const uint64_t space = ' ' | SJL_GLYPH_PLAIN | SJL_GLYPH_SPACE | 1ULL << SJL_GLYPH_LENGTH_SHIFT;
    const uint64_t *glyphs = self->analyzer->alphabet->glyphs;
    uint32_t *offsets = make_room(&self->starts, (document.length + 3) * sizeof *offsets, 0);
    uint32_t *spaces = make_room(&self->ends, (document.length / 2 + 3) * sizeof *spaces, 0);
    if (!offsets || !spaces)
        return SJL_NO_MEMORY;

    int64_t n_bytes = bounded, n_characters = bounded, n_spaces = bounded;
    uint64_t common = SJL_GLYPH_PLAIN;
    bool after_space = bounded;
    text[0] = ' ', offsets[0] = spaces[0] = 0;
    for (int64_t i = 0; i < document.length + bounded;) {
        uint64_t glyph =
            i < document.length ? next_glyph(glyphs, document.characters, width, &i) : (i++, space);
        bool is_space = glyph & SJL_GLYPH_SPACE;
        common &= glyph;
        if (UNLIKELY(is_space & after_space)) {
            n_bytes = put_glyph(text, offsets[n_characters - 1], space);
            continue;
        }
        spaces[n_spaces] = (uint32_t)n_characters;
        n_spaces += is_space;
        offsets[n_characters++] = (uint32_t)n_bytes;
        n_bytes =
            put_glyph(text, n_bytes, glyph ^ ((glyph ^ space) & -(uint64_t)(is_space & bounded)));
        after_space = is_space;
        if (UNLIKELY(n_bytes > SJL_MAX_TEXT_BYTES))
            return SJL_TOO_LONG;
    }
    offsets[n_characters] = (uint32_t)n_bytes;
    if (!common)
        return NOT_PLAIN;
    if (self->has_surrogate)
        return SJL_SURROGATE;
    if (bounded)
        return emit_word_bounded(self, text, offsets, spaces, n_spaces - 1);
    return emit_ngrams(self, (token_spans){text, offsets, offsets + 1, n_characters});
}

static int emit_if_plain(tokenizer *self, const sjl_document *document)
{
    if (document->length > SJL_MAX_TEXT_BYTES)
        return SJL_TOO_LONG;
    uint8_t *text = make_room(&self->text, document->length * (document->ascii ? 1 : 4) + 2, 0);
    if (!text)
        return SJL_NO_MEMORY;
    if (self->analyzer->kind == SJL_WORD)
        return emit_words(self, document, text);
    return FOR_WIDTH(document->width, emit_characters, self, *document, text);
}

/* Passes the features of documents[0] to the sink. It also prefetches the start of the next
 * document, if there is one, because documents are scattered in memory. */
static int emit_features(tokenizer *self, const sjl_document *documents, int64_t n_documents)
{
    sjl_document document = documents[0];
    if (document.width == SJL_TOKENS || document.width == SJL_TERMS)
        return emit_tokens(self, &document);
    if (n_documents > 1)
        prefetch(documents[1].characters, MIN(documents[1].length, 1024));
    if (document.width == SJL_UTF8 &&
        (document.ascii || is_ascii(document.characters, document.length)))
        document.width = 1, document.ascii = true;
    self->has_surrogate = false;
    int status = emit_if_plain(self, &document);
    if (status != NOT_PLAIN)
        return status;
    status = spell_out(self->analyzer->alphabet, &document, &self->spelled, &self->has_surrogate);
    self->has_surrogate &= !self->analyzer->allow_surrogates;
    return status ? status : emit_if_plain(self, &document);
}
