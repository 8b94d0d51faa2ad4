"""Packs the tokens that Python made, or the stems of words, for the kernels."""

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_GET_SIZE
from cpython.iterator cimport PyIter_Check
from cpython.long cimport PyLong_AsLongLongAndOverflow
from cpython.object cimport PyObject
from cpython.sequence cimport PySequence_Fast_GET_SIZE, PySequence_Fast_ITEMS
from cpython.unicode cimport PyUnicode_AsUTF8String, PyUnicode_GET_LENGTH
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from numbers import Integral

import numpy as np

from . cimport _c
from .strings cimport (
    Bytes,
    PyUnicode_IS_COMPACT_ASCII,
    StringBuilder,
    Strings,
    copy_padded,
    new_strings,
    prefetch,
)


cdef extern from *:
    """
    #ifdef Py_GIL_DISABLED
    #define FREE_THREADED 1
    #else
    #define FREE_THREADED 0
    #endif
    """
    const bint FREE_THREADED
    uint64_t swap_bytes "__builtin_bswap64"(uint64_t)


cdef enum:
    TOKENS_AHEAD = 16  # how far ahead a list is prefetched, as in features.pyx

# A vocabulary may have terms that are not str. Such a term is encoded as one of these
# marker bytes, which UTF-8 never uses, followed by its value. Values are encoded so
# that sorting the bytes gives the same order as sorting the terms in Python.
cdef bytes BYTES = b"\xf8", INTEGER = b"\xf9", TUPLE = b"\xfa"
cdef object INTEGER_BYTES = 9
cdef object INTEGER_BIAS = 1 << 8 * INTEGER_BYTES - 1
cdef frozenset NUMPY_INTEGERS = frozenset(np.dtype(code).type for code in "bhilqBHILQ")


cdef bytes encode_term(term):
    if isinstance(term, str):
        return str.encode(term, "utf-8", "surrogatepass")
    if isinstance(term, bytes):
        return BYTES + term
    if isinstance(term, tuple):
        items = [encode_term(item).replace(b"\0", b"\0\1") + b"\0\0" for item in term]
        return TUPLE + b"".join(items)
    if isinstance(term, Integral) and abs(int(term)) < INTEGER_BIAS:
        return INTEGER + (int(term) + INTEGER_BIAS).to_bytes(INTEGER_BYTES, "big")
    raise TypeError(
        "A term must be a str, bytes, an integer or a tuple of those; got "
        f"{term!r:.80}, of type {type(term).__name__}. Convert it with str()."
    )


cdef inline int append_integer(Bytes text, number) except -1:
    """Append what `encode_term` gives for an int, without making an object."""
    cdef int overflow
    cdef long long small = PyLong_AsLongLongAndOverflow(number, &overflow)
    if overflow:
        return append_bytes(text, encode_term(number))
    cdef uint64_t big_endian = swap_bytes(small)
    cdef uint8_t[10] encoded
    encoded[0], encoded[1] = 0xF9, 0x80 - (small < 0)
    memcpy(encoded + 2, &big_endian, 8)
    return text.append(encoded, 10)


def decode_term(bytes encoded):
    """Return the str, bytes, integer or tuple that a vocabulary stores as `encoded`."""
    kind, rest = encoded[:1], encoded[1:]
    if kind == BYTES:
        return rest
    if kind == INTEGER:
        return int.from_bytes(rest, "big") - INTEGER_BIAS
    if kind == TUPLE:
        items = rest.split(b"\0\0")
        items.pop()
        return tuple([decode_term(item.replace(b"\0\1", b"\0")) for item in items])
    return encoded.decode("utf-8", "surrogatepass")


cdef inline int append_bytes(Bytes text, encoded) except -1:
    return text.append(PyBytes_AS_STRING(encoded), PyBytes_GET_SIZE(encoded))


cdef inline bint append_text(Bytes text, string) except -1:
    """Append a str as UTF-8, and return whether it has a lone surrogate."""
    if PyUnicode_IS_COMPACT_ASCII(string):
        return text.append_ascii(string)
    return append_non_ascii(text, string)


cdef bint append_non_ascii(Bytes text, string) except -1:
    try:
        return append_bytes(text, PyUnicode_AsUTF8String(string))
    except UnicodeEncodeError:
        append_bytes(text, encode_term(string))
        return True


cdef inline object item_of(items, Py_ssize_t i):
    """Return item i of a list or tuple, and prefetch a later one.

    Cache misses on the tokens are the main cost of packing lists made long ago.
    """
    cdef PyObject **start = PySequence_Fast_ITEMS(items)
    if i + TOKENS_AHEAD < PySequence_Fast_GET_SIZE(items):
        prefetch(start[i + TOKENS_AHEAD])
        prefetch(<char *>start[i + TOKENS_AHEAD] + 56)
    return <object>start[i]


class TokenLists:
    """A batch of documents, of which document d is ``strings[indptr[d]:indptr[d+1]]``.

    If ``are_terms[d]`` is 0, those strings are tokens, from which the kernels drop stop
    words and make n-grams. Otherwise they are the document's terms already.
    `has_surrogates` is false only if no token has a lone surrogate.
    """

    def __init__(self, indptr, strings, are_terms, has_surrogates):
        self.indptr, self.strings = indptr, strings
        self.are_terms, self.has_surrogates = are_terms, has_surrogates

    def __len__(self):
        return len(self.are_terms)


@cython.final
cdef class _Packer:
    cdef StringBuilder strings
    cdef Bytes indptr, are_terms
    cdef bint has_surrogates

    def __cinit__(self):
        self.strings, self.indptr, self.are_terms = StringBuilder(), Bytes(), Bytes()
        self.indptr.append(&self.strings.n_strings, sizeof(int64_t))

    cdef bint add_tokens(self, tokens, bint drops_empty) except -1:
        """Add a document of plain str. If it has anything else, only return False."""
        cdef StringBuilder strings = self.strings
        cdef Bytes text = strings.text
        cdef int64_t n_strings = strings.n_strings
        cdef Py_ssize_t n_bytes = text.size, n_offset_bytes = strings.offsets.size
        cdef Py_ssize_t i = 0
        while i < PySequence_Fast_GET_SIZE(tokens):
            token = item_of(tokens, i)
            i += 1
            if type(token) is not str:
                strings.n_strings = n_strings
                text.size, strings.offsets.size = n_bytes, n_offset_bytes
                return False
            if not drops_empty or PyUnicode_GET_LENGTH(token):
                self.has_surrogates |= append_text(text, token)
                strings.end_string()
        self.end_document(False)
        return True

    cdef int add_terms(self, terms, bint is_hashed, int64_t position) except -1:
        cdef StringBuilder strings = self.strings
        cdef Bytes text = strings.text
        cdef Py_ssize_t i = 0
        while i < PySequence_Fast_GET_SIZE(terms):
            term = item_of(terms, i)
            i += 1
            if isinstance(term, str):
                if append_text(text, term) and is_hashed:
                    raise unhashable(term, position)
            elif is_hashed:
                if not isinstance(term, bytes):
                    raise unhashable(term, position)
                append_bytes(text, term)
            elif type(term) is int:
                append_integer(text, term)
            elif type(term) in NUMPY_INTEGERS:
                append_integer(text, int(term))
            else:
                append_bytes(text, encode_term(term))
            strings.end_string()
        return self.end_document(True)

    cdef int end_document(self, uint8_t are_terms) except -1:
        self.are_terms.append(&are_terms, 1)
        return self.indptr.append(&self.strings.n_strings, sizeof(int64_t))

    cdef Py_ssize_t n_bytes(self) noexcept:
        return self.strings.text.size + self.strings.offsets.size + self.indptr.size

    cdef object finish(self):
        return TokenLists(
            np.frombuffer(self.indptr.finish(False), np.int64),
            self.strings.finish(),
            bytes(self.are_terms.finish(False)),
            self.has_surrogates,
        )


cdef object unhashable(term, int64_t position):
    if isinstance(term, str):
        return ValueError(
            f"Document {position} has the term {term!r:.80}, with a lone surrogate "
            "that UTF-8 cannot encode. Repair it with text.encode('utf-8', 'replace')."
        )
    return TypeError(
        f"Feature names must be strings, but document {position} has {term!r:.80}, of "
        f"type {type(term).__name__}. Convert it with str(), or use a vectorizer that "
        "keeps a vocabulary."
    )


def pack_tokens(
    documents,
    ngrams,
    make_terms,
    bint is_hashed,
    int64_t position,
    Py_ssize_t max_bytes,
):
    """Pack lists of tokens from an iterator, until they take about max_bytes.

    Each list is copied before the next is read, so a function may reuse its list.

    The kernels can apply `ngrams` only to plain str, in a list, a tuple or an iterator.
    Any other document is left to ``make_terms(tokens, position)``, which must return a
    new list of its terms.
    """
    cdef _Packer packer = _Packer()
    cdef bint are_terms = not ngrams.changes_tokens
    cdef bint drops_empty = "" in ngrams.stop_set  # the kernels' set cannot hold it
    for tokens in documents:
        if PyIter_Check(tokens):
            tokens = tuple(tokens)
        # Without the GIL, another thread could resize a list while we read it.
        elif FREE_THREADED and type(tokens) is list:
            tokens = list(tokens)
        is_plain = type(tokens) is list or type(tokens) is tuple
        if is_plain and are_terms:
            packer.add_terms(tokens, is_hashed, position)
        elif not (is_plain and packer.add_tokens(tokens, drops_empty)):
            packer.add_terms(<list?>make_terms(tokens, position), is_hashed, position)
        position += 1
        if packer.n_bytes() >= max_bytes:
            break
    return packer.finish()


def pack_term_lists(documents):
    """Pack the terms of each document, as a vocabulary encodes them."""
    cdef _Packer packer = _Packer()
    for terms in documents:
        packer.add_terms(tuple(terms), False, 0)
    return packer.finish()


@cython.final
cdef class Stems:
    """The stem of each numbered word, for one thread. An empty stem drops its word."""

    cdef StringBuilder stems
    cdef bint has_surrogates

    def __cinit__(self):
        self.stems = StringBuilder()
        self.stems.text.grow(0)  # so that there is padding to read if all are empty

    def __len__(self):
        return self.stems.n_strings

    def extend(self, list stems not None):
        """Add the stems of the next words. Each is a str or None."""
        for stem in stems:
            if stem is not None:
                if not isinstance(stem, str):
                    raise TypeError(f"Expected a string; got {stem!r:.80}.")
                self.has_surrogates |= append_text(self.stems.text, stem)
            self.stems.end_string()

    def look_up(self, const int64_t[::1] indptr, const int32_t[::1] words):
        """Return TokenLists of the stems of the words that `TermTable.number` listed.

        They are a copy, so other threads may read them while more stems are added.
        """
        cdef const uint32_t *at = <uint32_t *>self.stems.offsets.start
        cdef const uint8_t *source = <uint8_t *>self.stems.text.start
        cdef int64_t i, row, n_rows = indptr.shape[0] - 1, n_bytes = 0, n_kept = 0
        cdef uint32_t start, length, end = 0
        with nogil:
            for i in range(words.shape[0]):
                n_bytes += at[words[i] + 1] - at[words[i]]
        cdef Strings found = new_strings(words.shape[0], n_bytes)
        cdef uint32_t *offsets = <uint32_t *>found.view.offsets
        cdef uint8_t *text = <uint8_t *>found.view.bytes
        kept_indptr = np.zeros(n_rows + 1, np.int64)
        cdef int64_t[::1] row_ends = kept_indptr
        with nogil:
            for row in range(n_rows):
                for i in range(indptr[row], indptr[row + 1]):
                    start = at[words[i]]
                    length = at[words[i] + 1] - start
                    copy_padded(text + end, source + start, length)
                    end += length
                    offsets[n_kept + 1] = end
                    n_kept += length != 0
                row_ends[row + 1] = n_kept
            memset(text + end, 0, _c.SJL_PADDING)
        found.view.n_strings = n_kept
        return TokenLists(kept_indptr, found, bytes(n_rows), self.has_surrogates)
