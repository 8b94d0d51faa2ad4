/* Reads a document as glyphs. A glyph is what a character becomes after lowercasing and accent
 * stripping; kernels.h describes its bits. */
#pragma once
#include "../shared/scratch.h"

/* The `width` of a document that spell_out has rewritten as an array of 8-byte glyphs */
#define SPELLED 8

/* Returns the code point at `position`, and advances `position` past it. */
INLINE uint32_t next_code_point(const void *characters, int width, int64_t *position)
{
    const int64_t i = (*position)++;
    if (width != SJL_UTF8)
        return width == 1   ? ((const uint8_t *)characters)[i]
               : width == 2 ? ((const uint16_t *)characters)[i]
                            : ((const uint32_t *)characters)[i];
    const uint8_t *bytes = (const uint8_t *)characters + i;
    if (bytes[0] < 0x80)
        return bytes[0];
    uint32_t code_point = (bytes[0] & 0x1F) << 6 | (bytes[(*position)++ - i] & 0x3F);
    if (bytes[0] >= 0xE0)
        code_point = code_point << 6 | (bytes[(*position)++ - i] & 0x3F);
    if (bytes[0] >= 0xF0)
        code_point = (code_point & 0x7FFF) << 6 | (bytes[(*position)++ - i] & 0x3F);
    return code_point;
}

/* Returns the glyph of the character at `position`, and advances `position`.
 *
 * Some glyphs need special handling, and lack the flag SJL_GLYPH_PLAIN. Their length is zero, so
 * writing one is harmless. A loop can therefore write every glyph without testing it, and check
 * only at the end that all of them had the flag. */
INLINE uint64_t next_glyph(const uint64_t *glyphs, const void *characters, int width,
                           int64_t *position)
{
    if (width == SPELLED)
        return ((const uint64_t *)characters)[(*position)++];
    /* Another thread may be storing this glyph right now, so we may still read 0. That is harmless:
     * 0 lacks the flag SJL_GLYPH_PLAIN, so the caller takes the slow path through spell_out. */
    return __atomic_load_n(glyphs + next_code_point(characters, width, position), __ATOMIC_RELAXED);
}

INLINE int64_t put_glyph(uint8_t *text, int64_t n_bytes, uint64_t glyph)
{
    memcpy(text + n_bytes, &(uint32_t){(uint32_t)glyph}, 4);
    return n_bytes + (glyph >> SJL_GLYPH_LENGTH_SHIFT);
}

/* Calls `function` with the document's width as an extra last argument. The width is passed as a
 * constant, so that the compiler makes a version of the function for each width. */
#define FOR_WIDTH(width, function, ...) \
    (width == 1          ? function(__VA_ARGS__, 1) \
     : width == 2        ? function(__VA_ARGS__, 2) \
     : width == 4        ? function(__VA_ARGS__, 4) \
     : width == SJL_UTF8 ? function(__VA_ARGS__, SJL_UTF8) \
                         : function(__VA_ARGS__, SPELLED))

/* Like next_glyph, but asks the alphabet to compute a glyph that is not in its table yet.
 * Returns 0 if that fails. */
INLINE uint64_t next_known_glyph(const sjl_alphabet *alphabet, const sjl_document *document,
                                 int64_t *position)
{
    const uint32_t code_point = next_code_point(document->characters, document->width, position);
    const uint64_t glyph = __atomic_load_n(alphabet->glyphs + code_point, __ATOMIC_ACQUIRE);
    if (UNLIKELY(!glyph))
        return alphabet->learn(alphabet->owner, code_point) ? 0 : alphabet->glyphs[code_point];
    return glyph;
}

/* Rewrites a document as an array of plain glyphs in `spelled`, and points `document` at that
 * array. This expands characters that become several glyphs, and chooses between the final and
 * the ordinary lowercase form of each capital sigma. */
static int spell_out(const sjl_alphabet *alphabet, sjl_document *document, scratch *spelled,
                     bool *has_surrogate)
{
    const sjl_document source = *document;
    int64_t n_glyphs = 0;
    uint64_t seen = 0;
    bool after_cased = false;
    for (int64_t i = 0; i < source.length;) {
        const uint64_t glyph = next_known_glyph(alphabet, &source, &i), single[2] = {glyph};
        if (!glyph)
            return SJL_CALLER_FAILED;
        const uint64_t *list =
            glyph & SJL_GLYPH_LISTED ? alphabet->lists + (uint32_t)glyph : single;
        if (UNLIKELY(glyph & SJL_GLYPH_SIGMA) && after_cased) {
            uint64_t following = SJL_GLYPH_CASE_IGNORABLE;
            for (int64_t ahead = i; ahead < source.length && following & SJL_GLYPH_CASE_IGNORABLE;)
                if (!(following = next_known_glyph(alphabet, &source, &ahead)))
                    return SJL_CALLER_FAILED;
            if (!(following & SJL_GLYPH_CASED))
                while (*list++) {
                }
        }
        if (!(glyph & SJL_GLYPH_CASE_IGNORABLE))
            after_cased = glyph & SJL_GLYPH_CASED;
        for (; *list; list++) {
            uint64_t *glyphs =
                make_room(spelled, (n_glyphs + 1) * sizeof *list, n_glyphs * sizeof *list);
            if (!glyphs)
                return SJL_NO_MEMORY;
            seen |= glyphs[n_glyphs++] = *list;
        }
    }
    *document = (sjl_document){spelled->data, n_glyphs, SPELLED, false};
    *has_surrogate = seen & SJL_GLYPH_SURROGATE;
    return SJL_OK;
}

static bool is_ascii(const uint8_t *bytes, int64_t n_bytes)
{
    u8v seen = {0};
    int64_t i = 0;
    for (; i + VECTOR_BYTES <= n_bytes; i += VECTOR_BYTES)
        seen |= AT(u8v, bytes + i);
    seen |= load_first_bytes(bytes + i, (int)(n_bytes - i));
    return !nonzero_32((u32v)seen & 0x80808080);
}
