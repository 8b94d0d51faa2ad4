"""Hands documents to the tokeniser, and hashes them."""

from cpython.bytearray cimport PyByteArray_AS_STRING
from cpython.unicode cimport PyUnicode_DATA, PyUnicode_GET_LENGTH, PyUnicode_KIND
from libc.stdint cimport int64_t

import os

import numpy as np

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
    `reads_text` is true, str documents are replaced too, and if `read` is None, none
    are. Return the batch, whether no document was replaced, and whether it is full.
    """
    cdef list batch = []
    cdef int64_t size = 0
    cdef bint all_text = not reads_text
    for document in documents:
        if (reads_text or type(document) is not str) and read is not None:
            document, all_text = read(document, first + len(batch)), False
        batch.append(document)
        size += OVERHEAD
        if isinstance(document, (str, bytes, list, tuple)):
            size += len(document)
        if size >= batch_size:
            break
    return batch, all_text, size >= batch_size


def not_text(document, int64_t position):
    """Return the error for a document that is not text, but has to be."""
    if isinstance(document, (list, tuple, set, frozenset, np.ndarray)):
        fix = (
            "If it is a list of tokens, pass tokenizer=list, lowercase=False, "
            "token_pattern=None, and no strip_accents."
        )
    elif isinstance(document, os.PathLike) or hasattr(document, "read"):
        fix = "Set input='filename' for paths, and input='file' for open files."
    else:
        fix = "Pass str or bytes: convert a column with .astype(str), or use str()."
    return UnreadableError(
        f"Document {position} is {document!r:.80}, of type {type(document).__name__}, "
        f"where text belongs. {fix}"
    )


cdef class Documents:
    """A batch of documents, together with the rules for making terms of them.

    Texts go with a `Tokenizer`. They are a Strings object of valid UTF-8, or a list of
    str. The kernels read the texts without copying them. So a list must not be the
    user's own list, which another thread could change.

    Documents that are split already are `TokenLists`, and go with `Ngrams`.
    """

    def __cinit__(self, analyzer, documents, int64_t first_sample):
        cdef Strings stop_words = analyzer.stop_words
        self.rules.min_n, self.rules.max_n = analyzer.min_n, analyzer.max_n
        self.rules.allow_surrogates = analyzer.allow_surrogates
        self.rules.stop_words = stop_words.view
        self.n_documents, self.first_sample = len(documents), first_sample
        cdef bytearray storage = bytearray(self.n_documents * sizeof(_c.sjl_document))
        self.views = <_c.sjl_document *>PyByteArray_AS_STRING(storage)
        self.kept_alive = [storage, documents, stop_words]
        if isinstance(documents, (list, Strings)):
            self.follow_pattern(analyzer)
            self.view_texts(documents)
        else:
            self.view_tokens(documents)

    cdef int follow_pattern(self, analyzer) except -1:
        cdef Alphabet alphabet = analyzer.alphabet()
        pattern = analyzer.pattern
        self.kept_alive.append(alphabet)
        self.rules.kind = ANALYZERS[analyzer.kind]
        self.rules.alphabet = &alphabet.rules
        self.rules.min_length = pattern.min_length
        self.rules.max_length = pattern.max_length
        self.rules.starts_at_boundary = pattern.starts_at_boundary
        self.rules.ends_at_boundary = pattern.ends_at_boundary
        self.rules.has_marks = bool(pattern.marks)
        self.rules.is_one_class = pattern.first == pattern.rest and not pattern.marks
        return 0

    cdef int view_texts(self, texts) except -1:
        cdef _c.sjl_document *views = self.views
        cdef _c.sjl_strings strings
        cdef int64_t i
        if isinstance(texts, Strings):
            strings = (<Strings>texts).view
            for i in range(self.n_documents):
                views[i].characters = strings.bytes + strings.offsets[i]
                views[i].length = strings.offsets[i + 1] - strings.offsets[i]
                views[i].width = _c.SJL_UTF8
            return 0
        for i, text in enumerate(<list?>texts):
            if not isinstance(text, str):
                raise not_text(text, self.first_sample + i)
            views[i] = _c.sjl_document(
                characters=PyUnicode_DATA(text),
                length=PyUnicode_GET_LENGTH(text),
                width=PyUnicode_KIND(text),
                ascii=PyUnicode_IS_ASCII(text),
            )
        return 0

    cdef int view_tokens(self, lists) except -1:
        cdef _c.sjl_strings strings = (<Strings?>lists.strings).view
        cdef const int64_t[::1] indptr = lists.indptr
        cdef bytes are_terms = lists.are_terms
        cdef int64_t i
        self.rules.kind, self.rules.token_bytes = _c.SJL_WORD, strings.bytes
        if not lists.has_surrogates:  # spare the kernels the search for one
            self.rules.allow_surrogates = True
        for i in range(self.n_documents):
            self.views[i].characters = strings.offsets + indptr[i]
            self.views[i].length = indptr[i + 1] - indptr[i]
            self.views[i].width = _c.SJL_TERMS if are_terms[i] else _c.SJL_TOKENS
        return 0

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
