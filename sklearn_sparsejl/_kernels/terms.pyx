"""Numbers, counts, sorts and weighs terms, all without the GIL."""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t
from libc.stdlib cimport free, realloc
from libc.string cimport memset

import os

import numpy as np

from . cimport _c
from .buffer cimport CsrBuffer
from .dispatch cimport active, as_norm, is_finite, kernels_for
from .features cimport as_features
from .strings cimport Strings, copy_padded, new_strings, prefetch
from .text cimport Documents


cdef extern from "text/term_lists.h" nogil:
    ctypedef struct sjl_tally:
        int64_t occurrences
        uint32_t documents

    void sjl_tally_terms(
        const int64_t *, int64_t, const int32_t *, uint32_t, sjl_tally *
    )
    int sjl_sort_terms(const _c.sjl_strings *, int32_t *)
    int64_t sjl_place_terms(
        const _c.sjl_strings *, const _c.sjl_strings *, int32_t *, int32_t *
    )
    bint sjl_is_sorted(const _c.sjl_strings *)
    void ask_for_huge_pages(void *, size_t)


MAX_TERMS = 2**28
SALT = np.frombuffer(os.urandom(16), np.uint64).tolist()


cdef object too_many_terms():
    return ValueError(
        f"The vocabulary is past its limit: {MAX_TERMS:,} distinct terms, and 2 GB of "
        "their text, before any is pruned. Narrow ngram_range, pass a vocabulary, or "
        "use SparseJLVectorizer, which keeps no terms."
    )


@cython.final
cdef class TermTable:
    """Numbers terms from 0. Threads may share one only while none of them grows it."""

    cdef _c.sjl_term_table table

    def __cinit__(self):
        self.table.salt[0], self.table.salt[1] = SALT
        self.table.max_terms = MAX_TERMS

    def __dealloc__(self):
        free(self.table.slots)
        free(self.table.records)

    def __len__(self):
        return self.table.n_terms

    def number(self, samples, bint grow):
        """The terms of Documents or PackedFeatures, as (indptr, numbers)."""
        cdef CsrBuffer out = CsrBuffer(np.float64, has_values=False)
        cdef _c.sjl_features features
        cdef Documents documents
        cdef int status
        if not grow and self.table.slots == NULL:
            raise ValueError("The table has no terms to look up.")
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
            is_finite(status)
        if status & _c.SJL_TOO_MANY:
            raise too_many_terms()
        _, numbers, indptr = out.release()
        return indptr, numbers

    def terms(self):
        """The terms, by their numbers."""
        cdef Strings terms = new_strings(self.table.n_terms, self.table.n_bytes)
        cdef uint8_t *text = <uint8_t *>terms.view.bytes
        with nogil:
            active().list_terms(&self.table, <uint32_t *>terms.view.offsets, text)
            memset(text + self.table.n_bytes, 0, _c.SJL_PADDING)
        return terms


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
        """Count the rows that a table of n_terms numbered."""
        cdef int64_t n_rows = indptr.shape[0] - 1
        cdef void *larger
        if self.n_documents + n_rows >= 1LL << 32:
            raise ValueError(
                "One call counts fewer than 2**32 documents. Pass them to partial_fit "
                "in several parts."
            )
        if n_terms > self.capacity:
            larger = realloc(self.tallies, 2 * n_terms * sizeof(sjl_tally))
            is_finite(_c.SJL_NO_MEMORY if larger == NULL else 0)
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

    def totals(self, const int32_t[::1] order):
        """For each term in `order`: the documents that have it, and its total."""
        documents, occurrences = (np.empty(len(order), np.int64) for _ in range(2))
        cdef int64_t[::1] first = documents, second = occurrences
        cdef int64_t i
        with nogil:
            for i in range(order.shape[0]):
                prefetch(self.tallies + order[min(i + 32, order.shape[0] - 1)])
                first[i] = self.tallies[order[i]].documents
                second[i] = self.tallies[order[i]].occurrences
        return documents, occurrences


def sort_terms(Strings terms not None):
    """The terms' numbers in the order of their bytes, and the place of each in it."""
    order, places = np.empty(len(terms), np.int32), np.empty(len(terms), np.int32)
    cdef int32_t[::1] number_at = order, place_of = places
    cdef int64_t i, n_terms = len(terms)
    cdef int status
    with nogil:
        status = sjl_sort_terms(&terms.view, &number_at[0])
        for i in range(0 if status else n_terms):
            prefetch(&place_of[number_at[min(i + 32, n_terms - 1)]])
            place_of[number_at[i]] = i
    is_finite(status)
    return order, places


def is_sorted(Strings terms not None):
    """Whether each term comes after the one before."""
    return sjl_is_sorted(&terms.view)


def unite_terms(Strings left not None, Strings right not None):
    """The union of two sorted lists, and where the terms of each stand in it."""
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
    const int32_t[::1] columns,  # IN: of each number, or -1; None if they are the same
    CsrBuffer out not None,  # IN/OUT
):
    """Append a row of weights for each row of term numbers; say if all are finite."""
    cdef const uint8_t[::1] idf_bytes
    idf = weighting.idf
    cdef _c.sjl_weighting how = _c.sjl_weighting(
        n_terms, weighting.binary, weighting.sublinear, NULL, 0, as_norm(weighting.norm)
    )
    cdef _c.sjl_csr terms = _c.sjl_csr(
        indptr.shape[0] - 1, n_terms - 1, &indptr[0], &numbers[0], False, NULL
    )
    cdef const int32_t *renumbering = NULL
    cdef int status
    if columns is not None:
        renumbering = &columns[0]
    if idf is not None:
        if idf.shape[0] != n_terms:
            raise ValueError(
                f"idf length = {idf.shape[0]} must be equal to vocabulary size = "
                f"{n_terms}. Set idf_ to one weight for each term."
            )
        idf_bytes = idf.view("u1")
        how.idf, how.idf_item_size = &idf_bytes[0], idf.itemsize
    with nogil:
        status = kernels_for(out.rows.item_size).weigh_terms(
            &how, &terms, renumbering, &out.rows
        )
    return is_finite(status)
