/* Finds the words of a document: the matches of one character class, repeated. */
#pragma once
#include "glyphs.h"
#include "stop_words.h"
#include "token_hash.h"

INLINE u8v in_ascii_set(u8v bytes, const sjl_ascii_set *set)
{
    u8v found = {0};
    for (int i = 0; i < set->n_ranges; i++)
        found |= (u8v)((u8v)(bytes - set->first[i]) < set->size[i]);
    return found;
}

/* Both of these write the text, with a separator for each character that no token has.
 * With `marks` they write instead, for each of its bytes, whether \b takes it for a word's. */
INLINE void write_ascii(uint8_t *restrict text, const sjl_alphabet *alphabet, const sjl_document *document, bool marks)
{
    const uint8_t *characters = document->characters, case_bit = alphabet->lowercase << 5;
    const int64_t length = document->length;
    for (int64_t i = 0; i < length; i += VECTOR_BYTES) {
        u8v bytes = i + VECTOR_BYTES <= length ? AT(u8v, characters + i)
                                               : load_first_bytes(characters + i, (int)(length - i));
        bytes |= (u8v)((u8v)(bytes - 'A') < 26) & case_bit;
        if (marks)
            AT(u8v, text + i) = in_ascii_set(bytes, &alphabet->in_words);
        else
            AT(u8v, text + i) = bytes | ~in_ascii_set(bytes, &alphabet->in_tokens);
    }
}

/* Returns the number of bytes, or -1 if the document must be spelled out first. */
INLINE int64_t write_glyphs(uint8_t *restrict text, const uint64_t *glyphs, sjl_document document, bool marks, int width)
{
    int64_t n_bytes = 0;
    uint64_t common = SJL_GLYPH_PLAIN;
    _Pragma("GCC unroll 4") for (int64_t i = 0; i < document.length;) {
        uint64_t glyph = next_glyph(glyphs, document.characters, width, &i);
        common &= glyph;
        if (marks)
            glyph = glyph >> 32 << 32 | (glyph & SJL_GLYPH_WORD ? UINT32_MAX : 0);
        n_bytes = put_glyph(text, n_bytes, glyph);
    }
    return common ? n_bytes : -1;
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

INLINE uint64_t token_bits(const uint8_t *text)
{
    uint64_t bits = 0;
    UNROLL for (int i = 0; i < 64; i += VECTOR_BYTES)
        bits |= token_bytes(AT(u8v, text + i)) << i;
    return bits;
}

/* Lists the runs between separators: all of them, or those of two or more bytes. */
static int64_t find_runs(uint8_t *text, int64_t n_bytes, bool singles, uint32_t *starts, uint32_t *ends)
{
    uint32_t *const first_start = starts;
    const uint64_t any = -(uint64_t)singles;
    memset(text + n_bytes, SJL_SEPARATOR, 128);
    uint64_t before = 0, here = token_bits(text);
    for (int64_t i = 0; i <= n_bytes; i += 64) {
        uint64_t after = token_bits(text + i + 64);
        uint64_t one_back = here << 1 | before >> 63, two_back = here << 2 | before >> 62;
        starts = list_bits(starts, here & ~one_back & (here >> 1 | after << 63 | any), (uint32_t)i);
        ends = list_bits(ends, ~here & one_back & (two_back | any), (uint32_t)i);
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

/* Where n characters from `position` end, or past `end` if the run has fewer */
INLINE int64_t skip_characters(const uint8_t *text, int64_t position, int64_t end, int64_t n, bool ascii)
{
    if (ascii)
        return position + n;
    for (; n && position < end; n--)
        position += 1 + (text[position] >= 0xC0) + (text[position] >= 0xE0) + (text[position] >= 0xF0);
    return position + n;
}

/* Matches the pattern within each run as Python's re would: leftmost, then longest.
 * marks[-1] and the mark after the text are 0. Returns the number of words. */
static int64_t match_runs(const sjl_analyzer *analyzer, token_spans runs, const uint8_t *marks, bool ascii,
                          uint32_t *restrict starts, uint32_t *restrict ends)
{
    const sjl_analyzer rules = *analyzer;
    int64_t n_words = 0;
    for (int64_t r = 0; r < runs.n_tokens; r++)
        for (int64_t start = runs.starts[r], limit = runs.ends[r]; start < limit;) {
            if (rules.starts_at_boundary && marks[start - 1] == marks[start]) {
                start++;
                continue;
            }
            const int64_t shortest = skip_characters(runs.bytes, start, limit, rules.min_length, ascii);
            int64_t longest = limit;
            if (rules.max_length && start + rules.max_length < limit)
                longest = MIN(limit, skip_characters(runs.bytes, start, limit, rules.max_length, ascii));
            int64_t end = longest;
            while (rules.ends_at_boundary && marks[end - 1] == marks[end] && end >= shortest)
                end--;
            starts[n_words] = (uint32_t)start, ends[n_words] = (uint32_t)end;
            n_words += end >= shortest;
            if (longest == limit && (end == limit || end < shortest))
                break;
            start = end >= shortest ? end : skip_characters(runs.bytes, start, limit, 1, ascii);
        }
    return n_words;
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
        sjl_copy_padded(joined + n_bytes, text + start, length);
        joined[n_bytes + length] = ' ';
        starts[i] = n_bytes;
        ends[i] = n_bytes + length;
        n_bytes += length + 1;
    }
}

static bool has_surrogate(token_spans words)
{
    for (int64_t i = 0; i < words.n_tokens; i++)
        for (uint32_t j = words.starts[i]; j < words.ends[i]; j++)
            if (words.bytes[j] == 0xED && words.bytes[j + 1] >= 0xA0)
                return true;
    return false;
}
