/* Finds the words of a document: the matches of the token pattern. */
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

/* Writes one byte to `text` for each character of an ASCII document.
 *
 * If `classes` is false, that byte is the character, lowercased if the rules say so. A character
 * that cannot be in a token becomes SJL_SEPARATOR.
 *
 * If `classes` is true, the byte is a bit mask of the character's classes. For a token pattern with
 * only one class, just the SJL_WORDLIKE bit is computed, because no other bit is read. */
INLINE void write_ascii(uint8_t *restrict text, const sjl_analyzer *rules,
                        const sjl_document *document, bool classes)
{
    const sjl_alphabet *alphabet = rules->alphabet;
    const uint8_t *characters = document->characters, case_bit = alphabet->lowercase << 5;
    const int64_t length = document->length;
    for (int64_t i = 0; i < length; i += VECTOR_BYTES) {
        u8v bytes = i + VECTOR_BYTES <= length
                        ? AT(u8v, characters + i)
                        : load_first_bytes(characters + i, (int)(length - i));
        bytes |= (u8v)((u8v)(bytes - 'A') < 26) & case_bit;
        u8v written = {0};
        if (!classes)
            written = bytes | ~in_ascii_set(bytes, &alphabet->in_tokens);
        UNROLL for (int c = 0; classes && c < SJL_N_CLASSES; c++)
            if (c == SJL_WORDLIKE || !rules->is_one_class)
                written |= in_ascii_set(bytes, alphabet->classes + c) & (uint8_t)(1 << c);
        AT(u8v, text + i) = written;
    }
}

/* Like write_ascii, but for any document, so a character may take up to four bytes of UTF-8. If
 * `classes` is true, each of those bytes gets the character's class mask.
 *
 * Returns the number of bytes written, or -1 if spell_out must rewrite the document first. */
INLINE int64_t write_glyphs(uint8_t *restrict text, const uint64_t *glyphs, sjl_document document,
                            bool classes, int width)
{
    int64_t n_bytes = 0;
    uint64_t common = SJL_GLYPH_PLAIN;
    _Pragma("GCC unroll 4") for (int64_t i = 0; i < document.length;) {
        uint64_t glyph = next_glyph(glyphs, document.characters, width, &i);
        common &= glyph;
        if (classes)
            glyph = glyph >> 32 << 32 | (uint8_t)(glyph >> SJL_GLYPH_CLASS_SHIFT) * 0x01010101u;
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

/* Lists the runs of bytes between separators, and returns their number. Runs of one byte are
 * left out unless `singles` is set. */
static int64_t find_runs(const uint8_t *text, int64_t n_bytes, bool singles, uint32_t *starts,
                         uint32_t *ends)
{
    uint32_t *const first_start = starts;
    const uint64_t any = -(uint64_t)singles;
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

/* Drops the words that consist of one multi-byte character. Returns the number of words kept. */
static int64_t drop_single_characters(const uint8_t *text, uint32_t *starts, uint32_t *ends,
                                      int64_t n_words)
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

/* Returns the byte offset that is n characters after `position`. If fewer than n characters
 * remain before `end`, the result is greater than `end`. */
INLINE int64_t skip_characters(const uint8_t *text, int64_t position, int64_t end, int64_t n,
                               bool ascii)
{
    if (ascii)
        return position + n;
    uint64_t head;
    memcpy(&head, text + MIN(position, end), sizeof head);
    const uint64_t continuing =
        head & ~(head << 1) & 0x8080808080808080; /* UTF-8 continuation bytes */
    if (n < 8 && !(continuing << 8 * (7 - n)))
        return position + n;
    for (; n && position < end; n--)
        position +=
            1 + (text[position] >= 0xC0) + (text[position] >= 0xE0) + (text[position] >= 0xF0);
    return position + n;
}

/* Returns a bit for each of 64 bytes, which is set if that byte is in the given class. */
INLINE uint64_t class_bits(const uint8_t *classes, int class)
{
    uint64_t bits = 0;
    UNROLL for (int i = 0; i < 64; i += VECTOR_BYTES)
        bits |= token_bytes((u8v)((AT(u8v, classes + i) & (uint8_t)(1 << class)) == 0)) << i;
    return bits;
}

/* Returns the position of the first set bit at or after `position`. Such a bit must exist. */
INLINE int64_t next_bit(const uint64_t *bitmap, int64_t position)
{
    for (;; position += 56) {
        uint64_t bits;
        memcpy(&bits, (const uint8_t *)bitmap + (position >> 3), sizeof bits);
        if (__builtin_expect((bits >>= position & 7) != 0, 1))
            return position + __builtin_ctzll(bits);
    }
}

/* Returns the last offset from `low` to `high` at which a word may end. If at_boundary is set, a
 * word may end only at a \b boundary. If there is no such offset, the result is below `low`. */
INLINE int64_t last_end(const uint8_t *classes, bool at_boundary, int64_t low, int64_t high)
{
    while (at_boundary && high >= low && !((classes[high - 1] ^ classes[high]) >> SJL_WORDLIKE))
        high--;
    return high;
}

/* Finds the words for a token pattern that has one character class. `runs` lists the runs of
 * characters of that class, and every word lies within one run. Like Python's re, this takes the
 * leftmost match and makes it as long as possible. `classes` is read only to test for \b. Returns
 * the number of words. */
INLINE int64_t match_runs(const sjl_analyzer *analyzer, token_spans runs, const uint8_t *classes,
                          uint32_t *restrict starts, uint32_t *restrict ends, bool ascii)
{
    const sjl_analyzer rules = *analyzer;
    int64_t n_words = 0;
    for (int64_t r = 0; r < runs.n_tokens; r++)
        for (int64_t start = runs.starts[r], limit = runs.ends[r]; start < limit;) {
            if (rules.starts_at_boundary &&
                !((classes[start - 1] ^ classes[start]) >> SJL_WORDLIKE)) {
                start++;
                continue;
            }
            const int64_t shortest =
                skip_characters(runs.bytes, start, limit, rules.min_length, ascii);
            int64_t longest = limit;
            if (rules.max_length && start + rules.max_length < limit)
                longest =
                    MIN(limit, skip_characters(runs.bytes, start, limit, rules.max_length, ascii));
            const int64_t end = last_end(classes, rules.ends_at_boundary, shortest, longest);
            starts[n_words] = (uint32_t)start, ends[n_words] = (uint32_t)end;
            n_words += end >= shortest;
            if (longest == limit && (end == limit || end < shortest))
                break;
            start = end >= shortest ? end : skip_characters(runs.bytes, start, limit, 1, ascii);
        }
    return n_words;
}

/* Where tokens may start in a document, and where words must stop.
 *
 * Most starts are listed in advance, so that the CPU can work on several tokens at once. If each
 * start were searched for from the end of the previous token, the CPU would have to finish that
 * token first. */
typedef struct {
    /* The offsets of the likely starts: every one-character token (SJL_MARK), and the first byte of
     * every run of characters that can start a word */
    uint32_t *listed;
    uint64_t *unlisted; /* a bitmap of the possible word starts that are not in `listed` */
    uint64_t *stops;    /* a bitmap of the bytes that cannot continue a word */
} openings;

static int64_t find_openings(const sjl_analyzer *rules, int64_t n_bytes, const uint8_t *classes,
                             openings found)
{
    uint32_t *listed = found.listed;
    uint64_t wordlike_before = 0, first_before = 0;
    for (int64_t i = 0; i <= n_bytes; i += 64) {
        const uint64_t wordlike =
            rules->starts_at_boundary ? class_bits(classes + i, SJL_WORDLIKE) : 0;
        const uint64_t rest = class_bits(classes + i, SJL_REST),
                       marks = class_bits(classes + i, SJL_MARK);
        uint64_t first = class_bits(classes + i, SJL_FIRST);
        if (rules->starts_at_boundary)
            first &= wordlike ^ (wordlike << 1 | wordlike_before);
        const uint64_t chosen = (first & ~(first << 1 | first_before)) | marks;
        listed = list_bits(listed, chosen, (uint32_t)i);
        found.unlisted[i / 64] = first & ~chosen;
        found.stops[i / 64] = ~rest;
        wordlike_before = wordlike >> 63, first_before = first >> 63;
    }
    found.stops[n_bytes / 64 + 1] = UINT64_MAX;
    return listed - found.listed;
}

/* Like match_runs, for a token pattern with several character classes. Returns the number of
 * tokens. */
INLINE int64_t match_tokens(const sjl_analyzer *analyzer, const uint8_t *text, int64_t n_bytes,
                            const uint8_t *classes, openings found, uint32_t *restrict starts,
                            uint32_t *restrict ends, bool ascii, bool has_marks)
{
    const sjl_analyzer rules = *analyzer;
    const int64_t n_listed = find_openings(analyzer, n_bytes, classes, found);
    /* run_end is where the current run of word characters ends, and word_end is the last offset
     * in that run at which a word may end. Both are computed once per run and reused for every
     * start in the run, which keeps the time linear. */
    int64_t n_tokens = 0, position = 0, run_end = 0, word_end = 0;
    for (int64_t i = 0; i < n_listed; i++)
        for (int64_t start = found.listed[i]; start >= position; start = position) {
            const int64_t second = skip_characters(text, start, n_bytes, 1, ascii);
            if (second > run_end) {
                run_end = next_bit(found.stops, second);
                word_end = last_end(classes, rules.ends_at_boundary, second, run_end);
            }
            const int64_t shortest =
                skip_characters(text, second, run_end, rules.min_length - 1, ascii);
            int64_t end = word_end;
            if (rules.max_length && start + rules.max_length < word_end) {
                const int64_t longest = skip_characters(text, shortest, run_end,
                                                        rules.max_length - rules.min_length, ascii);
                end = last_end(classes, rules.ends_at_boundary, shortest, MIN(longest, word_end));
            }
            starts[n_tokens] = (uint32_t)start;
            /* Here a token may be a word or a one-character mark. We choose between them with bit
             * masks, because a branch would often be mispredicted. */
            if (has_marks) {
                const int here = classes[start],
                          is_boundary = (here ^ classes[start - 1]) >> SJL_WORDLIKE;
                const int is_word = here >> SJL_FIRST & (is_boundary | !rules.starts_at_boundary) &
                                    (end >= shortest);
                position = second + ((end - second) & -(int64_t)is_word);
                ends[n_tokens] = (uint32_t)position;
                n_tokens += is_word | (here >> SJL_MARK & 1);
            } else if (end >= shortest)
                ends[n_tokens++] = (uint32_t)(position = end);
            else
                position = word_end < shortest ? run_end : second;
            if (!(found.unlisted[position >> 6] >> (position & 63) & 1))
                break;
        }
    return n_tokens;
}

/* Calls match_tokens with `ascii` and `has_marks` as constants, so that the compiler makes a
 * version for each combination. */
static __attribute__((noinline)) int64_t match_pattern(const sjl_analyzer *rules,
                                                       const uint8_t *text, int64_t n_bytes,
                                                       const uint8_t *classes, openings found,
                                                       uint32_t *starts, uint32_t *ends, bool ascii)
{
#define MATCH(ascii, has_marks) \
    match_tokens(rules, text, n_bytes, classes, found, starts, ends, ascii, has_marks)
    if (rules->has_marks)
        return ascii ? MATCH(true, true) : MATCH(false, true);
    return ascii ? MATCH(true, false) : MATCH(false, false);
#undef MATCH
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

/* Copies the words to `joined`, with one space between them, and updates `starts` and `ends` to
 * refer to the copy. */
static void join_words(uint8_t *joined, const uint8_t *text, uint32_t *starts, uint32_t *ends,
                       int64_t n_words)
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
