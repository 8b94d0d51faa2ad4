"""A table of each character's lowercased, accent-stripped form and regex classes.

The table is computed with the running Python's `str` and `re`. Lowercasing and accent
stripping act on one character at a time, except for a capital sigma, so they fit in a
table. An entry is called a glyph. The ASCII glyphs are computed at the start. Any other
glyph is computed, with its neighbours, when its character first appears in a document.
src/kernels.h describes the bits of a glyph.

Threads share a table. A glyph is written once, under a lock, and never changes after
that, so the kernels read glyphs without a lock.
"""

cimport cython
from libc.stdint cimport uint32_t, uint64_t
from libc.stdlib cimport calloc, free

from . cimport _c


cdef extern from *:
    """
    #define publish(address, value) __atomic_store_n(address, value, __ATOMIC_RELEASE)
    """
    void publish(uint64_t *, uint64_t)


cdef enum:
    N_CODE_POINTS = 0x110000
    # Some characters become several glyphs, which are stored in a separate array. This
    # is that array's length, which is four times what all of Unicode needs.
    MAX_LISTED = 1 << 18
    LEARNED_AT_ONCE = 32

cdef int IN_TOKENS = 1 << _c.SJL_FIRST | 1 << _c.SJL_REST | 1 << _c.SJL_MARK

SIGMA = "\N{GREEK CAPITAL LETTER SIGMA}"
FINAL_SIGMA = "\N{GREEK SMALL LETTER FINAL SIGMA}"


cdef int learn_around(void *alphabet, uint32_t code_point) except -1 with gil:
    cdef uint32_t neighbour, first = code_point - code_point % LEARNED_AT_ONCE
    for neighbour in range(first, first + LEARNED_AT_ONCE):
        (<Alphabet>alphabet).learn(neighbour)
    return 0


cdef int list_ranges(_c.sjl_ascii_set *ranges, list classes, int wanted) except -1:
    """List the ASCII characters that are in any of the wanted classes."""
    cdef int code
    cdef bint inside = False, was_inside
    for code in range(128):
        was_inside, inside = inside, bool(classes[code] & wanted)
        if inside and not was_inside:
            ranges.first[ranges.n_ranges] = code
            ranges.n_ranges += 1
        if inside:
            ranges.size[ranges.n_ranges - 1] += 1
    return 0


cdef class Alphabet:
    """The glyph of every character, for one choice of preprocessing and token pattern.

    `strip` is a function that strips accents, or None. `tests` has one function for
    each character class of src/kernels.h, which says whether a character is in it.
    """

    def __cinit__(self, bint lowercase, strip, tests):
        # Pages that are never touched cost no memory.
        self.glyphs = <uint64_t *>calloc(N_CODE_POINTS + MAX_LISTED, sizeof(uint64_t))
        if self.glyphs == NULL:
            raise MemoryError("Unable to allocate a table of characters.")
        self.lists = self.glyphs + N_CODE_POINTS
        self.strip, self.tests = strip, tests
        self.rules.lowercase = lowercase
        self.rules.glyphs, self.rules.lists = self.glyphs, self.lists
        self.rules.learn, self.rules.owner = learn_around, <void *>self
        classes = [self.classes_of(chr(code)) for code in range(128)]
        list_ranges(&self.rules.in_tokens, classes, IN_TOKENS)
        for i in range(_c.SJL_N_CLASSES):
            list_ranges(&self.rules.classes[i], classes, 1 << i)
        for code in range(128):
            self.learn(code)

    def __dealloc__(self):
        free(self.glyphs)

    cdef int classes_of(self, str character) except -1:
        cdef int i, classes = 0
        for i in range(_c.SJL_N_CLASSES):
            if self.tests[i](character):
                classes |= 1 << i
        return classes

    cdef uint64_t plain_glyph(self, str character) except 0:
        cdef uint64_t classes = self.classes_of(character)
        cdef uint64_t glyph = _c.SJL_GLYPH_PLAIN | classes << _c.SJL_GLYPH_CLASS_SHIFT
        encoded = bytes([_c.SJL_SEPARATOR])
        if classes & IN_TOKENS:
            encoded = character.encode("utf-8", "surrogatepass")
            if 0xD800 <= ord(character) < 0xE000:
                glyph |= _c.SJL_GLYPH_SURROGATE
        if character.isspace():
            glyph |= _c.SJL_GLYPH_SPACE
        glyph |= <uint64_t>len(encoded) << _c.SJL_GLYPH_LENGTH_SHIFT
        return glyph | <uint64_t>int.from_bytes(encoded, "little")

    cdef int learn(self, uint32_t code_point) except -1:
        character = chr(code_point)
        forms = [character.lower() if self.rules.lowercase else character]
        cdef uint64_t flags = 0
        # Python does not expose Unicode's Cased and Case_Ignorable properties. We infer
        # them by putting a sigma after the character, and seeing whether Python
        # lowercases that sigma to its word-final form.
        if (character + SIGMA).lower().endswith(FINAL_SIGMA):
            flags = _c.SJL_GLYPH_CASED
        elif ("a" + character + SIGMA).lower().endswith(FINAL_SIGMA):
            flags = _c.SJL_GLYPH_CASE_IGNORABLE
        if self.rules.lowercase and character == SIGMA:
            flags |= _c.SJL_GLYPH_SIGMA
            forms.append(FINAL_SIGMA)
        cdef list listed = []
        for form in forms:
            for part in self.strip(form) if self.strip else form:
                listed.append(self.plain_glyph(part))
            listed.append(0)
        with cython.critical_section(self):
            self.store(code_point, flags, listed, len(forms))
        return 0

    cdef int store(
        self, uint32_t code_point, uint64_t flags, list listed, int n_forms
    ) except -1:
        """Write a character's glyph, unless another thread already has.

        `listed` holds the glyphs that the character becomes, followed by a 0. A capital
        sigma has two lowercase forms, so it has two such lists, and n_forms is 2.

        This method must not run Python code, because that could release the GIL or the
        caller's lock.
        """
        cdef uint64_t glyph, first = listed[0]
        cdef bint is_plain = len(listed) == 2 and n_forms == 1
        if self.glyphs[code_point]:
            return 0
        if is_plain and not first & _c.SJL_GLYPH_SURROGATE:
            publish(self.glyphs + code_point, first | flags)
            return 0
        if not first and n_forms == 1:
            # The character is removed by accent stripping, so it becomes an empty list.
            # The last entry of `lists` is always 0, and serves as that list.
            flags |= _c.SJL_GLYPH_LISTED | MAX_LISTED - 1
            publish(self.glyphs + code_point, flags)
            return 0
        if self.n_listed + len(listed) >= MAX_LISTED:
            raise MemoryError("The table of decomposed characters is full.")
        flags |= _c.SJL_GLYPH_LISTED | self.n_listed
        for glyph in listed:
            self.lists[self.n_listed] = glyph
            self.n_listed += 1
        publish(self.glyphs + code_point, flags)
        return 0
