"""Turns columns of cells into rows of features."""

from cpython.buffer cimport (
    PyBUF_FORMAT,
    PyBUF_STRIDES,
    PyBuffer_Release,
    PyObject_GetBuffer,
)
from cpython.object cimport PyObject
from libc.math cimport isinf
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t
from libc.stdlib cimport calloc, free
from libc.string cimport memset

from collections import namedtuple

import numpy as np

from . cimport _c
from .samples cimport ABSENT, CODE, TEXT, UNUSUAL, VALUE, append_code, read_plain
from .strings cimport (
    Bytes,
    PyUnicode_IS_COMPACT_ASCII,
    StringBuilder,
    Strings,
    copy_padded,
    new_strings,
    prefetch,
)

from .features import PackedFeatures, not_finite
from .strings import pack_strings

# The cells of one column, for a range of rows. A cell holds any number of items, and an
# item is a label (a string), a number, or missing.
#
# - `labels` has the column's strings. It is None if every item is a number.
# - `codes` has each item's index in `labels`, or else MISSING or NUMBER. It is None if
#   every item is a number, or if item i is simply label i.
# - `values[i]` is the value of item i if that is a number, and NaN means a missing
#   number. `values` may be None if no item is a number.
# - `indptr` says that row r has the items from indptr[r] to indptr[r + 1]. It is None
#   if every row has exactly one item.
Cells = namedtuple(
    "Cells",
    ["labels", "codes", "values", "indptr"],
    defaults=[None] * 3,
    module=__name__,
)

cdef enum:
    NUMBER = -2
    AHEAD = 16

MISSING = -1

cdef Strings NO_LABELS = pack_strings([])

cdef struct Column:
    _c.sjl_strings labels
    const int32_t *codes
    const double *values
    const int64_t *indptr
    bint numbers_only
    # The position of this column's title in the list of feature names. The column's
    # "title=label" names follow the title in that list.
    int32_t first_name


def pack_ascii(cells):
    """Pack a 1-D object array of ASCII strings; return None for any other array.

    Converting the array to a list first would visit each string several times, and most
    visits miss the cache. This visits each string once. As in NumPy's own functions, no
    other thread may assign to the array meanwhile, because object arrays have no lock.
    """
    cdef Py_buffer view
    cdef StringBuilder labels = StringBuilder()
    cdef const char *start
    cdef PyObject *cell
    cdef int64_t i
    PyObject_GetBuffer(cells, &view, PyBUF_STRIDES | PyBUF_FORMAT)
    try:
        if view.ndim != 1 or view.format[0] != ord("O"):
            return None
        start = <const char *>view.buf
        for i in range(view.shape[0]):
            if i + AHEAD < view.shape[0]:
                cell = (<PyObject **>(start + (i + AHEAD) * view.strides[0]))[0]
                prefetch(cell)
                prefetch(<char *>cell + 56)
            cell = (<PyObject **>(start + i * view.strides[0]))[0]
            if cell == NULL:
                return None
            text = <object>cell
            if type(text) is not str or not PyUnicode_IS_COMPACT_ASCII(text):
                return None
            labels.text.append_ascii(text)
            labels.end_string()
    finally:
        PyBuffer_Release(&view)
    return labels.finish()


def pack_cells(list cells, read, bint takes_numbers):
    """Convert a list of Python objects to Cells.

    ``read(cell, i)`` converts an unusual object to a float or a list of labels.
    """
    cdef StringBuilder labels = StringBuilder()
    cdef Bytes codes = Bytes(), values = Bytes(), indptr = Bytes()
    cdef int64_t i, n_items = 0
    cdef int32_t code
    cdef double number = 0
    cdef int found, all_found = TEXT
    indptr.append(&n_items, sizeof(n_items))
    for i, cell in enumerate(cells):
        found = read_plain(cell, takes_numbers, &number)
        all_found &= found
        items = read(cell, i) if found == UNUSUAL else () if found == ABSENT else None
        if type(items) is float:
            found, number, items = VALUE, items, None
        for item in (cell,) if items is None else items:
            code = NUMBER if found == VALUE else labels.n_strings
            codes.append(&code, sizeof(code))
            values.append(&number, sizeof(number))
            n_items += 1
            if found == VALUE:
                continue
            if found == CODE:
                append_code(labels.text, item, number)
            elif PyUnicode_IS_COMPACT_ASCII(item):
                labels.text.append_ascii(item)
            else:
                encoded = (<str?>item).encode("utf-8")
                labels.text.append(<char *>encoded, len(encoded))
            labels.end_string()
        indptr.append(&n_items, sizeof(n_items))
    if all_found == TEXT:
        return Cells(labels.finish())
    return Cells(
        labels.finish(),
        np.frombuffer(codes.finish(False), np.int32),
        np.frombuffer(values.finish(False)),
        np.frombuffer(indptr.finish(False), np.int64),
    )


def first_of_each_type(list cells, is_missing):
    """Return the position of the first non-missing cell of each Python type."""
    cdef dict found = {}
    cdef object last = None
    for i, cell in enumerate(cells):
        if cell is None or type(cell) is last:
            continue
        if type(cell) in found or not is_missing(cell):
            last = type(cell)
            found.setdefault(last, i)
    return list(found.values())


cdef int64_t view_column(Column *column, cells, int64_t n_rows) except -1:
    """Point `column` at the arrays of `cells`, and return the number of items."""
    cdef const int32_t[::1] codes = cells.codes
    cdef const double[::1] values = cells.values
    cdef const int64_t[::1] indptr = cells.indptr
    cdef Strings labels = NO_LABELS if cells.labels is None else cells.labels
    column.labels = labels.view
    column.numbers_only = cells.labels is None
    if codes is not None:
        column.codes = &codes[0]
    if values is not None:
        column.values = &values[0]
    if indptr is None:
        return n_rows
    column.indptr = &indptr[0]
    return indptr[n_rows] - indptr[0]


cdef void write_feature_names(
    const Column *columns,
    _c.sjl_strings titles,
    _c.sjl_strings names,
    int32_t *column_of,
) noexcept nogil:
    """Write each column's title, and "title=label" for each of its labels."""
    cdef uint32_t *ends = <uint32_t *>names.offsets + 1
    cdef uint8_t *out = <uint8_t *>names.bytes
    cdef const uint8_t *title
    cdef _c.sjl_strings labels
    cdef uint32_t title_length, length
    cdef int64_t c, i
    for c in range(titles.n_strings):
        title, labels = titles.bytes + titles.offsets[c], columns[c].labels
        title_length = titles.offsets[c + 1] - titles.offsets[c]
        copy_padded(out, title, title_length)
        out += title_length
        ends[0] = out - names.bytes
        for i in range(labels.n_strings):
            copy_padded(out, title, title_length)
            out[title_length] = ord("=")
            out += title_length + 1
            length = labels.offsets[i + 1] - labels.offsets[i]
            copy_padded(out, labels.bytes + labels.offsets[i], length)
            out += length
            ends[i + 1] = out - names.bytes
        if column_of != NULL:
            for i in range(labels.n_strings + 1):
                column_of[columns[c].first_name + i] = c
        ends += labels.n_strings + 1
    memset(out, 0, _c.SJL_PADDING)


cdef bint list_labels(
    const Column *columns, int64_t n_columns, int64_t n_rows, int32_t *name_of
) noexcept nogil:
    """Fill `name_of` quickly, in the common case that every cell is exactly one label.

    Return False if some cell is not. The caller must then use `list_features`.
    """
    cdef int64_t block, c, row
    cdef int32_t first, lowest = 0
    cdef const int32_t *codes
    for c in range(n_columns):
        if columns[c].indptr != NULL or columns[c].numbers_only:
            return False
    for block in range(0, n_rows, 256):
        for c in range(n_columns):
            first, codes = columns[c].first_name + 1, columns[c].codes
            if codes == NULL:
                for row in range(block, min(block + 256, n_rows)):
                    name_of[row * n_columns + c] = first + row
            else:
                for row in range(block, min(block + 256, n_rows)):
                    name_of[row * n_columns + c] = first + codes[row]
                    lowest |= codes[row]
        if lowest < 0:
            return False
    return True


cdef int64_t list_features(
    const Column *columns,
    int64_t n_columns,
    int64_t n_rows,
    int64_t *indptr,
    int32_t *name_of,
    double *values,
) noexcept nogil:
    """Write the features of each row to `indptr`, `name_of` and `values`.

    Return -1 on success. If a cell is infinite, return row * n_columns + column.
    """
    cdef int64_t row, c, item, end, n_features = 0
    cdef const Column *column
    cdef int32_t code
    cdef double value
    for row in range(n_rows):
        indptr[row] = n_features
        for c in range(n_columns):
            column = columns + c
            item, end = row, row + 1
            if column.indptr != NULL:
                item, end = column.indptr[row], column.indptr[row + 1]
            while item < end:
                code = NUMBER if column.numbers_only else item
                if column.codes != NULL:
                    code = column.codes[item]
                if code == NUMBER:
                    value = values[n_features] = column.values[item]
                    name_of[n_features] = column.first_name
                    n_features += (value < 0) | (value > 0)
                    if isinf(value):
                        # The caller reads the infinite value from here, for its error.
                        values[0] = value
                        return row * n_columns + c
                else:
                    name_of[n_features] = column.first_name + 1 + code
                    if values != NULL:
                        values[n_features] = 1
                    n_features += code >= 0
                item += 1
    indptr[n_rows] = n_features
    return -1


def pack_table(
    Strings titles not None, list cells, int64_t first_sample, int64_t n_rows, crosses
):
    """Convert the Cells of all columns to PackedFeatures.

    The codes in the Cells must be valid, as they are not checked here. `titles` holds
    the start of each column's feature names. `crosses` is copied into the result.
    """
    cdef int64_t c, n_columns = len(cells), n_items = 0, n_names = 0, n_bytes = 0, fault
    cdef Column *views = <Column *>calloc(n_columns + 1, sizeof(Column))
    cdef int64_t title_bytes
    cdef _c.sjl_strings labels
    cdef Strings names
    cdef int64_t[::1] row_starts
    cdef int32_t[::1] numbers, owners = None
    cdef double[::1] weights = None
    cdef int32_t *first_owner = NULL
    cdef double *first_weight = NULL
    if views == NULL:
        raise MemoryError
    try:
        values = column_of = None
        for c in range(n_columns):
            n_items += view_column(views + c, cells[c], n_rows)
            labels, views[c].first_name = views[c].labels, n_names
            n_names += labels.n_strings + 1
            title_bytes = titles.view.offsets[c + 1] - titles.view.offsets[c]
            n_bytes += title_bytes + labels.n_strings * (title_bytes + 1)
            n_bytes += labels.offsets[labels.n_strings]
        names = new_strings(n_names, n_bytes)
        row_starts = indptr = np.arange(n_rows + 1, dtype=np.int64) * n_columns
        numbers = name_of = np.empty(n_items + 1, np.int32)
        if any([column.values is not None for column in cells]):
            weights = values = np.empty(n_items + 1)
            first_weight = &weights[0]
        if crosses is not None:
            owners = column_of = np.empty(n_names, np.int32)
            first_owner = &owners[0]
        with nogil:
            write_feature_names(views, titles.view, names.view, first_owner)
            fault = -1
            if first_weight != NULL or not list_labels(
                views, n_columns, n_rows, &numbers[0]
            ):
                fault = list_features(
                    views, n_columns, n_rows, &row_starts[0], &numbers[0], first_weight
                )
    finally:
        free(views)
    if fault >= 0:
        title = titles.item(fault % n_columns).decode()
        raise not_finite(title, first_sample + fault // n_columns, values[0])
    n_features = indptr[n_rows]
    values = None if values is None else values[:n_features]
    return PackedFeatures(
        first_sample, indptr, names, name_of[:n_features], values, column_of, crosses
    )
