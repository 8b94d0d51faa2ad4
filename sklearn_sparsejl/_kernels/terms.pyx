"""Assigns a number to each term, and counts, sorts and weighs terms without the GIL."""

cimport cython
from cpython.buffer cimport PyBUF_SIMPLE, PyBuffer_Release, PyObject_GetBuffer
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t
from libc.stdlib cimport free, realloc
from libc.string cimport memset

import os

import numpy as np

from . cimport _c
from .buffer cimport CsrBuffer
from .dispatch cimport active, as_norm, check_status, kernels_for
from .features cimport as_features
from .strings cimport Strings, copy_padded, decode_strings, new_strings, prefetch
from .text cimport Documents


cdef object FLOAT64 = np.dtype(np.float64)


cdef extern from "text/term_lists.h" nogil:
    ctypedef struct sjl_tally:
        int64_t occurrences
        uint32_t documents, last_document

    void sjl_tally_terms(
        const int64_t *, int64_t, const int32_t *, uint32_t, sjl_tally *
    )
    int64_t sjl_place_terms(
        const _c.sjl_strings *, const _c.sjl_strings *, int32_t *, int32_t *
    )
    bint sjl_is_sorted(const _c.sjl_strings *)
    void ask_for_huge_pages(void *, size_t)


MAX_TERMS = 2**28
# When the vocabulary is given in advance, its hash table gets room for up to this many
# extra terms, to reduce collisions. A table that is filled from text needs no extra
# room. Its common terms tend to be inserted first, so they are found in few probes.
cdef int64_t MAX_SPARE_TERMS = 2**19
SALT = np.frombuffer(os.urandom(16), np.uint64).tolist()


cdef object too_many_terms():
    return ValueError(
        f"The vocabulary is past its limit: {MAX_TERMS:,} distinct terms, and 2 GB of "
        "text, counted before pruning. Narrow ngram_range, pass a vocabulary, or use "
        "SparseJLVectorizer, which keeps no terms."
    )


@cython.final
cdef class TermTable:
    """A hash table from terms to their numbers.

    If terms are given, a term's number is its position among them. The table then never
    changes, so threads may share it. Otherwise the table numbers each new term that it
    sees, and only one thread at a time may use it.

    `number` lists the terms of a sample in any order, unless `keeps_order` is set.
    """

    cdef _c.sjl_term_table table
    cdef Strings given

    def __cinit__(self, Strings given=None, bint keeps_order=False):
        cdef int status
        self.table.salt[0], self.table.salt[1] = SALT
        self.table.max_terms, self.table.keeps_order = MAX_TERMS, keeps_order
        self.given = given
        if given is None:
            return
        if len(given) > MAX_TERMS:
            raise too_many_terms()
        self.table.terms = given.view
        cdef int64_t n_spare = min(len(given), MAX_SPARE_TERMS)
        with nogil:
            status = active().index_terms(&self.table, n_spare)
        if status & _c.SJL_REPEATED:
            raise ValueError("a term occurs twice in the vocabulary")
        check_status(status)

    def __dealloc__(self):
        free(self.table.slots)
        if self.table.text_capacity:
            free(<void *>self.table.terms.bytes)
            free(<void *>self.table.terms.offsets)

    def __len__(self):
        return self.table.terms.n_strings

    def number(self, samples):
        """Look up the terms of Documents or PackedFeatures; return (indptr, numbers).

        Sample i has the term numbers ``numbers[indptr[i]:indptr[i + 1]]``.
        """
        _, numbers, indptr = self.look_up(samples).release()
        return indptr, numbers

    def weigh(self, samples, weighting, columns, CsrBuffer out not None):
        """Do what `number` and then `weigh_terms` do, without making arrays between."""
        cdef CsrBuffer found = self.look_up(samples)
        cdef _c.sjl_csr terms = _c.sjl_csr(
            found.rows.n_rows, 0, found.rows.indptr, found.rows.indices, False, NULL
        )
        return weigh_rows(weighting, self.table.terms.n_strings, terms, columns, out)

    cdef CsrBuffer look_up(self, samples):
        cdef CsrBuffer out = CsrBuffer(FLOAT64, False)
        cdef _c.sjl_features features
        cdef Documents documents
        cdef bint grow = self.given is None
        cdef int status
        if isinstance(samples, Documents):
            documents = samples
            with nogil:
                status = active().number_documents(
                    &self.table,
                    grow,
                    &documents.rules,
                    documents.views,
                    documents.n_documents,
                    &out.rows,
                )
            documents.check(status, out.rows.n_rows)
        else:
            features = as_features(samples)
            with nogil:
                status = active().number_features(
                    &self.table, grow, &features, &out.rows
                )
            check_status(status)
        if status & _c.SJL_TOO_MANY:
            raise too_many_terms()
        return out

    def list_from(self, int64_t first):
        """Return the terms from number `first` on, as str. They must all be text."""
        return decode_strings(self.table.terms, first)

    def sort(self):
        """Return the terms sorted by their bytes, and their numbers in that order."""
        cdef const _c.sjl_strings *unsorted = &self.table.terms
        cdef int status
        if self.given is not None:
            raise ValueError("Cannot sort a table of given terms, as it may be shared.")
        # Free the hash table's slots, to leave more memory for sorting. If `number` is
        # called later, it rebuilds them.
        free(self.table.slots)
        self.table.slots, self.table.slot_bits = NULL, 0
        order = np.empty(unsorted.n_strings, np.int32)
        cdef int32_t[::1] numbers = order
        cdef Strings terms = new_strings(
            unsorted.n_strings,
            unsorted.offsets[unsorted.n_strings] if unsorted.n_strings else 0
        )
        with nogil:
            status = active().sort_terms(
                unsorted,
                &numbers[0],
                <uint32_t *>terms.view.offsets,
                <uint8_t *>terms.view.bytes,
            )
        check_status(status)
        return terms, order


@cython.final
cdef class Tally:
    """Counts terms by their numbers, for one thread at a time."""

    cdef sjl_tally *tallies
    cdef int64_t n_terms, capacity
    cdef readonly int64_t n_documents

    def __dealloc__(self):
        free(self.tallies)

    def add(
        self, const int64_t[::1] indptr, const int32_t[::1] numbers, int64_t n_terms
    ):
        """Count the terms in the output of `TermTable.number`.

        `n_terms` is the number of terms that the table now has.
        """
        cdef int64_t n_rows = indptr.shape[0] - 1
        cdef void *larger
        if self.n_documents + n_rows >= 1LL << 32:
            raise ValueError(
                "One call cannot count 2**32 or more documents. Pass them to "
                "partial_fit in several parts."
            )
        if n_terms > self.capacity:
            larger = realloc(self.tallies, 2 * n_terms * sizeof(sjl_tally))
            if larger == NULL:
                raise MemoryError("Unable to allocate memory to count the terms.")
            self.tallies, self.capacity = <sjl_tally *>larger, 2 * n_terms
            ask_for_huge_pages(larger, self.capacity * sizeof(sjl_tally))
        with nogil:
            if n_terms > self.n_terms:
                memset(
                    self.tallies + self.n_terms,
                    0,
                    (n_terms - self.n_terms) * sizeof(sjl_tally),
                )
                self.n_terms = n_terms
            sjl_tally_terms(
                &indptr[0], n_rows, &numbers[0], self.n_documents, self.tallies
            )
        self.n_documents += n_rows

    def finish(self, int32_t[::1] order):  # IN/OUT
        """Return the document count and the total count of each term in `order`.

        `order` is a permutation of the term numbers. This method overwrites it with the
        inverse permutation, and spoils the tally, which cannot be used afterwards.
        """
        documents, occurrences = (np.empty(len(order), np.int64) for _ in range(2))
        cdef int64_t[::1] first = documents, second = occurrences
        cdef int64_t i, n_terms = order.shape[0]
        cdef sjl_tally *tally
        with nogil:
            for i in range(n_terms):
                prefetch(self.tallies + order[min(i + 32, n_terms - 1)])
                tally = self.tallies + order[i]
                first[i], second[i] = tally.documents, tally.occurrences
                # Build the inverse of `order` in `last_document`. That field is no
                # longer needed, and is already in the CPU cache.
                tally.last_document = i
            for i in range(n_terms):
                order[i] = self.tallies[i].last_document
        return documents, occurrences


def is_sorted(Strings terms not None):
    """Return whether the terms are in strictly increasing order of their bytes."""
    return sjl_is_sorted(&terms.view)


def unite_terms(Strings left not None, Strings right not None):
    """Merge two sorted lists of terms, without repeats.

    Return three values: the merged list, the position of each left term in that list,
    and the position of each right term.
    """
    places = np.empty(len(left), np.int32), np.empty(len(right), np.int32)
    cdef int32_t[::1] of_left = places[0], of_right = places[1]
    cdef int64_t n_terms
    with nogil:
        n_terms = sjl_place_terms(&left.view, &right.view, &of_left[0], &of_right[0])
    lengths = np.empty(n_terms, np.uint32)
    lengths[places[0]], lengths[places[1]] = left.lengths(), right.lengths()
    cdef int64_t n_bytes = lengths.sum(dtype=np.int64)
    if n_terms > MAX_TERMS or n_bytes > _c.SJL_MAX_TEXT_BYTES:
        raise too_many_terms()

    cdef Strings union = new_strings(n_terms, n_bytes)
    cdef uint32_t *offsets = <uint32_t *>union.view.offsets
    cdef uint8_t *text = <uint8_t *>union.view.bytes
    cdef const uint32_t[::1] length = lengths
    cdef const uint8_t *source = NULL
    cdef int64_t place, i = 0, j = 0
    with nogil:
        for place in range(n_terms):
            if i < of_left.shape[0] and of_left[i] == place:
                source = left.view.bytes + left.view.offsets[i]
                i += 1
            if j < of_right.shape[0] and of_right[j] == place:
                source = right.view.bytes + right.view.offsets[j]
                j += 1
            copy_padded(text + offsets[place], source, length[place])
            offsets[place + 1] = offsets[place] + length[place]
        memset(text + n_bytes, 0, _c.SJL_PADDING)
    return union, *places


def weigh_terms(
    weighting,
    uint32_t n_terms,
    const int64_t[::1] indptr,  # IN
    const int32_t[::1] numbers,  # IN
    const int32_t[::1] columns,  # IN
    CsrBuffer out not None,  # IN/OUT
):
    """Append a row of weights for each row of term numbers.

    `columns` gives the output column of each term number, or -1 to drop the term. If it
    is None, a term's number is its column. Return whether all weights are finite.
    """
    cdef _c.sjl_csr terms = _c.sjl_csr(
        indptr.shape[0] - 1, 0, &indptr[0], &numbers[0], False, NULL
    )
    return weigh_rows(weighting, n_terms, terms, columns, out)


cdef bint weigh_rows(
    weighting,
    uint32_t n_terms,
    _c.sjl_csr terms,
    const int32_t[::1] columns,
    CsrBuffer out,
) except -1:
    cdef Py_buffer weights  # a memoryview would take longer than one short document
    idf = weighting.idf
    cdef _c.sjl_weighting how = _c.sjl_weighting(
        n_terms=n_terms,
        binary=weighting.binary,
        sublinear=weighting.sublinear,
        idf=NULL,
        idf_item_size=0,
        norm=as_norm(weighting.norm),
        as_integers=out.dtype.kind == "i",
    )
    cdef const int32_t *renumbering = NULL
    cdef int status
    if columns is not None:
        renumbering = &columns[0]
    if idf is not None:
        if idf.shape[0] != n_terms:
            raise ValueError("There must be one weight for each term.")
        PyObject_GetBuffer(idf, &weights, PyBUF_SIMPLE)
        how.idf, how.idf_item_size = weights.buf, idf.itemsize
    with nogil:
        status = kernels_for(out.rows.item_size).weigh_terms(
            &how, &terms, renumbering, &out.rows
        )
    if idf is not None:
        PyBuffer_Release(&weights)
    return check_status(status)
