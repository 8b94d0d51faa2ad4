"""Tokenises and hashes documents, by the running Python's own Unicode tables."""

from cpython.bytearray cimport PyByteArray_AS_STRING
from cpython.unicode cimport PyUnicode_DATA, PyUnicode_GET_LENGTH, PyUnicode_KIND
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from . cimport _c
from .buffer cimport CsrBuffer
from .dispatch cimport as_hashing, is_finite, kernels_for


cdef extern from "Python.h" nogil:
    # Look-ups in constant tables, which need no GIL
    bint Py_UNICODE_ISALNUM(uint32_t)
    bint Py_UNICODE_ISSPACE(uint32_t)
    uint32_t Py_UNICODE_TOLOWER(uint32_t)


cdef extern from "Python.h":
    bint PyUnicode_IS_ASCII(object)


cdef dict ANALYZERS = {
    "word": _c.SJL_WORD, "char": _c.SJL_CHAR, "char_wb": _c.SJL_CHAR_WB
}

# Indexed by [lowercase][words_only], and filled when first needed
cdef _c.sjl_alphabet[2][2] alphabets
cdef uint64_t[2][2][_c.SJL_TABULATED_GLYPHS] glyph_tables


cdef uint64_t glyph(uint32_t code, bint lowercase, bint words_only) noexcept nogil:
    cdef uint64_t flags = 0, encoded = 0, n_bytes = 1
    if lowercase:
        code = Py_UNICODE_TOLOWER(code)
    if words_only and not (Py_UNICODE_ISALNUM(code) or code == ord("_")):
        code = ord(" ")
    if Py_UNICODE_ISSPACE(code):
        flags = _c.SJL_GLYPH_SPACE
    elif 0xD800 <= code < 0xE000:
        flags = _c.SJL_GLYPH_SURROGATE
    if code >= 0x80:
        n_bytes = 2 + (code >= 0x800) + (code >= 0x10000)
        for _ in range(n_bytes - 1):
            encoded = (encoded | 0x80 | code & 0x3F) << 8
            code >>= 6
        code |= 0xFF00 >> n_bytes & 0xFF
    return encoded | code | flags | n_bytes << _c.SJL_GLYPH_LENGTH_SHIFT


cdef const _c.sjl_alphabet *get_alphabet(bint lowercase, bint words_only) noexcept:
    cdef _c.sjl_alphabet *alphabet = &alphabets[lowercase][words_only]
    cdef uint64_t *table = glyph_tables[lowercase][words_only]
    cdef int code
    if alphabet.table == NULL:
        for code in range(_c.SJL_TABULATED_GLYPHS):
            table[code] = glyph(code, lowercase, words_only)
        alphabet[0] = _c.sjl_alphabet(lowercase, words_only, table, glyph)
    return alphabet


def hash_documents(
    hashing, analyzer, list documents, int64_t first_sample, CsrBuffer out not None
):
    """Append a row to out for each document, a str."""
    cdef _c.sjl_hashing how = as_hashing(hashing)
    cdef bytearray stop_offsets = analyzer.stop_words.offsets
    cdef bytearray stop_bytes = analyzer.stop_words.names
    cdef _c.sjl_analyzer rules = _c.sjl_analyzer(
        kind=ANALYZERS[analyzer.kind],
        min_n=analyzer.min_n,
        max_n=analyzer.max_n,
        n_stop_words=(len(stop_offsets) - _c.SJL_PADDING) // sizeof(uint32_t) - 1,
        stop_offsets=<uint32_t *>PyByteArray_AS_STRING(stop_offsets),
        stop_bytes=<uint8_t *>PyByteArray_AS_STRING(stop_bytes),
    )
    cdef int64_t n_documents = len(documents), first_row = out.rows.n_rows
    cdef bytearray storage = bytearray(n_documents * sizeof(_c.sjl_document))
    cdef _c.sjl_document *views = <_c.sjl_document *>PyByteArray_AS_STRING(storage)
    cdef list lowered = []  # keeps alive what the views point into
    cdef bint lowercase = analyzer.lowercase, by_table
    cdef int64_t i
    cdef int status

    for i, document in enumerate(documents):
        if not isinstance(document, str):
            raise TypeError(
                f"Document {first_sample + i} is {document!r:.80}, of type "
                f"{type(document).__name__}, where text belongs. Pass str or bytes, "
                "or set input='filename' for paths and input='file' for open files."
            )
        by_table = lowercase
        # No table can lower these two: one depends on its context, one grows.
        if lowercase and PyUnicode_KIND(document) > 1 and (
            "\N{GREEK CAPITAL LETTER SIGMA}" in document
            or "\N{LATIN CAPITAL LETTER I WITH DOT ABOVE}" in document
        ):
            document = str.lower(document)
            lowered.append(document)
            by_table = False
        views[i] = _c.sjl_document(
            characters=PyUnicode_DATA(document),
            length=PyUnicode_GET_LENGTH(document),
            width=PyUnicode_KIND(document),
            ascii=PyUnicode_IS_ASCII(document),
            alphabet=get_alphabet(by_table, rules.kind == _c.SJL_WORD),
        )
    with nogil:
        status = kernels_for(out.rows.item_size).hash_documents(
            &how, &rules, views, n_documents, &out.rows
        )

    position = first_sample + out.rows.n_rows - first_row
    if status & _c.SJL_SURROGATE:
        raise ValueError(
            f"Document {position} has a lone surrogate, which UTF-8 cannot encode. "
            "Repair it with text.encode('utf-8', 'replace')."
        )
    if status & _c.SJL_TOO_LONG:
        raise ValueError(f"Document {position} is over 2 GB long. Split it into parts.")
    is_finite(status)
