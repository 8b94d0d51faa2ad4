"""Hands documents to the tokeniser, and hashes them."""

from cpython.bytearray cimport PyByteArray_AS_STRING
from cpython.unicode cimport PyUnicode_DATA, PyUnicode_GET_LENGTH, PyUnicode_KIND
from libc.stdint cimport int64_t

from . cimport _c
from .alphabet cimport Alphabet
from .buffer cimport CsrBuffer
from .dispatch cimport as_hashing, check_status, kernels_for
from .strings cimport Strings

from .._errors import UnreadableError


cdef extern from "Python.h":
    bint PyUnicode_IS_ASCII(object)


cdef enum:
    # When a batch's size is measured, each document counts as this many extra
    # characters. Otherwise a batch of empty documents would never be full.
    OVERHEAD = 64

DOCUMENT_OVERHEAD = OVERHEAD

cdef dict ANALYZERS = {
    "word": _c.SJL_WORD, "char": _c.SJL_CHAR, "char_wb": _c.SJL_CHAR_WB
}


def take_documents(documents, read, bint reads_text, int64_t first, int64_t batch_size):
    """Take a batch of documents from an iterator.

    A document that is not a str is replaced by ``read(document, position)``. If
    `reads_text` is true, str documents are replaced too. Return the batch, and a flag
    that is true if no document was replaced.
    """
    cdef list batch = []
    cdef int64_t size = 0
    cdef bint all_text = not reads_text
    for document in documents:
        if reads_text or type(document) is not str:
            document, all_text = read(document, first + len(batch)), False
        batch.append(document)
        size += OVERHEAD
        if isinstance(document, (str, bytes, list, tuple)):
            size += len(document)
        if size >= batch_size:
            break
    return batch, all_text


cdef class Documents:
    """A batch of documents, together with the rules for tokenising them.

    `texts` is a Strings object of valid UTF-8, or a list of str. The kernels read the
    texts without copying them. So a list must not be the user's own list, which another
    thread could change.
    """

    def __cinit__(self, analyzer, texts, int64_t first_sample):
        cdef Alphabet alphabet = analyzer.alphabet()
        cdef Strings stop_words = analyzer.stop_words
        pattern = analyzer.pattern
        self.rules = _c.sjl_analyzer(
            kind=ANALYZERS[analyzer.kind],
            min_n=analyzer.min_n,
            max_n=analyzer.max_n,
            alphabet=&alphabet.rules,
            min_length=pattern.min_length,
            max_length=pattern.max_length,
            starts_at_boundary=pattern.starts_at_boundary,
            ends_at_boundary=pattern.ends_at_boundary,
            is_one_class=pattern.is_one_class,
            has_marks=bool(pattern.marks),
            allow_surrogates=analyzer.allow_surrogates,
            stop_words=stop_words.view,
        )
        self.n_documents, self.first_sample = len(texts), first_sample
        cdef bytearray storage = bytearray(self.n_documents * sizeof(_c.sjl_document))
        cdef _c.sjl_document *views = <_c.sjl_document *>PyByteArray_AS_STRING(storage)
        self.views, self.kept_alive = views, (storage, texts, alphabet, stop_words)

        cdef _c.sjl_strings strings
        cdef int64_t i
        if isinstance(texts, Strings):
            strings = (<Strings>texts).view
            for i in range(self.n_documents):
                views[i].characters = strings.bytes + strings.offsets[i]
                views[i].length = strings.offsets[i + 1] - strings.offsets[i]
                views[i].width = _c.SJL_UTF8
            return
        for i, text in enumerate(<list?>texts):
            if not isinstance(text, str):
                raise UnreadableError(
                    f"Document {first_sample + i} is {text!r:.80}, of type "
                    f"{type(text).__name__}, where text belongs. Pass str or bytes, "
                    "or set input='filename' for paths and input='file' for open files."
                )
            views[i] = _c.sjl_document(
                characters=PyUnicode_DATA(text),
                length=PyUnicode_GET_LENGTH(text),
                width=PyUnicode_KIND(text),
                ascii=PyUnicode_IS_ASCII(text),
            )

    cdef int check(self, int status, int64_t n_done) except -1:
        """Raise if a kernel failed. It finished n_done documents before it stopped."""
        if status & _c.SJL_SURROGATE:
            raise ValueError(
                f"Document {self.first_sample + n_done} has a lone surrogate, which "
                "UTF-8 cannot encode. Repair it with text.encode('utf-8', 'replace')."
            )
        if status & _c.SJL_TOO_LONG:
            raise ValueError(
                f"Document {self.first_sample + n_done} is over 2 GB long. Split it "
                "into parts."
            )
        return check_status(status)


def hash_documents(hashing, Documents documents not None, CsrBuffer out not None):
    """Append a row to out for each document."""
    cdef _c.sjl_hashing how = as_hashing(hashing)
    cdef int64_t first_row = out.rows.n_rows
    cdef int status
    with nogil:
        status = kernels_for(out.rows.item_size).hash_documents(
            &how, &documents.rules, documents.views, documents.n_documents, &out.rows
        )
    documents.check(status, out.rows.n_rows - first_row)
