"""Copies dicts, rows, pairs and lists of strings into flat arrays, for features.pyx.

Copying reads Python objects, while hashing can release the GIL, so they are two steps.
"""

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_GET_SIZE
from cpython.dict cimport PyDict_Next
from cpython.float cimport PyFloat_AS_DOUBLE
from cpython.long cimport PyLong_AsDouble, PyLong_AsLongLongAndOverflow
from cpython.object cimport Py_EQ, PyObject, PyObject_RichCompareBool
from cpython.sequence cimport PySequence_Fast_GET_SIZE, PySequence_Fast_ITEMS
from libc.math cimport INFINITY, fabs, isfinite
from libc.stdint cimport int32_t, int64_t, uint64_t

from collections import Counter, defaultdict

import numpy as np

from .strings cimport Bytes, PyUnicode_IS_COMPACT_ASCII, StringBuilder, prefetch

from .._errors import UnreadableError
from .features import PackedFeatures, not_finite


cdef extern from *:
    """
    #ifdef Py_GIL_DISABLED
    #define FREE_THREADED 1
    #else
    #define FREE_THREADED 0
    #endif
    """
    const bint FREE_THREADED


cdef frozenset NUMPY_NUMBERS = frozenset(
    np.dtype(code).type for code in "?bhilqBHILQefdg"
)
cdef frozenset PLAIN_DICTS = frozenset([dict, Counter, defaultdict])
cdef object NUMPY_BOOL = np.bool_, frombuffer = np.frombuffer
cdef object INT32 = np.dtype(np.int32), INT64 = np.dtype(np.int64)

cdef enum:
    ITEMS_AHEAD = 128
    NAMES_AHEAD = 16


cdef inline void prefetch_string(PyObject *string) noexcept:
    """Prefetch a str. Cache misses on feature names are the main cost of packing."""
    prefetch(string)
    prefetch(<char *>string + 56)


cdef inline double int_as_double(value) except? -1:
    cdef int overflow
    cdef long long number = PyLong_AsLongLongAndOverflow(value, &overflow)
    return huge_int_as_double(value) if overflow else number


cdef double huge_int_as_double(value) except? -1:
    try:
        return PyLong_AsDouble(value)
    except OverflowError:
        return INFINITY


cdef inline bint is_small_and_whole(double number) noexcept:
    """Whether a float is an integer, and no other integer rounds to it."""
    return fabs(number) < 2.0**53 and number == <int64_t>number


cdef int read_plain(cell, bint takes_numbers, double *number) except -1:
    """Say what a cell is, and store it in `number` if it is a VALUE or a CODE.

    Dicts, rows and columns of objects all read their cells here. It is a shortcut for
    the commonest types: `read_cell` in _reading/_labels.py has the rule, and reads
    every cell that is UNUSUAL.
    """
    cdef bint is_code
    if type(cell) is str:
        return TEXT
    if isinstance(cell, int):
        number[0] = int_as_double(cell)
        is_code = type(cell) is int or type(cell) is bool
    elif isinstance(cell, float) or type(cell) in NUMPY_NUMBERS:
        number[0] = cell
        if number[0] != number[0]:
            return ABSENT
        is_code = is_small_and_whole(number[0]) and type(cell) is not NUMPY_BOOL
    else:
        return ABSENT if cell is None else UNUSUAL
    return VALUE if takes_numbers else CODE if is_code else UNUSUAL


cdef int append_code(Bytes text, cell, double number) except -1:
    """Append the label of a cell that is a CODE."""
    cdef char[24] digits
    cdef int first = sizeof(digits)
    if type(cell) is bool or not 0 <= number < 2.0**53:
        return text.append_ascii(str(cell if isinstance(cell, int) else int(number)))
    cdef uint64_t rest = <int64_t>number
    while rest or first == sizeof(digits):
        first -= 1
        digits[first] = ord("0") + rest % 10
        rest //= 10
    return text.append(digits + first, sizeof(digits) - first)


@cython.final
@cython.no_gc
cdef class PackedColumn:
    """A `ColumnPlan` of _reading/_plans.py, in a form that is quick to read."""

    cdef object plan, name, prefix
    cdef int32_t number
    cdef bint takes_numbers, resembles
    cdef int expected  # the results of `read_plain` that the reader need not hear of

    def __cinit__(self, plan, int32_t number):
        self.plan, self.name, self.prefix = plan, plan.name, plan.prefix
        self.number, self.takes_numbers = number, plan.role.takes_numbers
        self.resembles = bool(plan.resembles)
        self.expected = TEXT if "text" in plan.expected else 0
        self.expected |= VALUE | CODE if "numbers" in plan.expected else 0


cdef list plans_of(columns):
    return [(<PackedColumn>column).plan for column in columns]


@cython.final
cdef class _Packer:
    cdef StringBuilder names
    cdef Bytes indptr, values, column_of
    cdef int64_t first_sample, position
    cdef bint has_columns, has_crosses
    cdef bint is_weighted  # whether any value is not 1
    cdef object reader, known_crosses
    # The PackedColumn of each key. Calls share `known`, so `columns` starts as that
    # same dict, and is copied before it gets a new key.
    cdef dict known, columns
    cdef bytearray heard  # for each column, the plain kinds that the reader has met
    cdef int32_t column  # the number of the column whose cell is being added
    cdef bint has_known  # whether any cell was in a known column
    # The first `n_met` of these are the keys and columns of the current dict. The rest
    # are from earlier dicts, which most often have the same key objects in that order.
    cdef list keys, met
    cdef Py_ssize_t n_met
    cdef bint has_lookalike  # whether a key of this dict nearly matches a fitted name
    # The last row's type, its RowLayout, and a PackedColumn or None for each cell
    cdef object row_type, fields, fields_of, cells_of
    cdef list row_columns

    def __cinit__(self, reader):
        self.reader = reader
        self.known, self.row_columns = {}, []
        if reader is not None:
            self.known, self.known_crosses = reader.plan.packed
            self.has_columns = reader.has_columns
            self.has_crosses = self.known_crosses is not None

    cdef int start_batch(self) except -1:
        self.names, self.indptr = StringBuilder(), Bytes()
        self.values, self.column_of = Bytes(), Bytes()
        self.first_sample, self.is_weighted = self.position, False
        # Dicts may have endless keys, so new columns are kept only for rows.
        if not self.columns or (
            len(self.columns) > len(self.known) + len(self.row_columns)
        ):
            self.columns, self.row_type = self.known, None
            self.heard, self.keys, self.met = bytearray(len(self.known)), [], []
        return self.indptr.append(&self.names.n_strings, sizeof(int64_t))

    cdef object finish_batch(self):
        crosses = self.known_crosses
        if self.has_known:
            self.reader.needs_fitted = False
        if self.columns is not self.known:
            plans = plans_of(self.columns.values())
            self.reader.meet(plans[len(self.known):])
            crosses = self.reader.plan.crosses(plans)
        values = frombuffer(self.values.finish(False)) if self.is_weighted else None
        column_of = crosses and frombuffer(self.column_of.finish(False), INT32)
        indptr = frombuffer(self.indptr.finish(False), INT64)
        names, self.names = self.names.finish(), None
        return PackedFeatures(
            self.first_sample, indptr, names, None, values, column_of, crosses
        )

    cdef inline int append_name(self, name) except -1:
        if isinstance(name, str) and PyUnicode_IS_COMPACT_ASCII(name):
            return self.names.text.append_ascii(name)
        return self.append_encoded(name)

    cdef int append_encoded(self, name) except -1:
        if isinstance(name, str):
            try:
                name = (<str>name).encode("utf-8")
            except UnicodeEncodeError:
                raise ValueError(
                    f"Sample {self.position} has the feature {name!r:.80}, with a lone "
                    "surrogate that UTF-8 cannot encode. Repair it with "
                    "text.encode('utf-8', 'replace')."
                ) from None
        elif not isinstance(name, bytes):
            raise TypeError(
                f"Feature names must be strings, but sample {self.position} has "
                f"{name!r:.80}, of type {type(name).__name__}. Convert it with str()."
            )
        return self.names.text.append(PyBytes_AS_STRING(name), PyBytes_GET_SIZE(name))

    cdef inline int add_number(self, name, double number) except -1:
        """End a feature whose name ends with `name`, unless its value is 0."""
        if number == 0:
            return 0
        if not isfinite(number):
            raise not_finite(name, self.position, number)
        self.is_weighted |= number != 1
        self.append_name(name)
        self.values.append(&number, sizeof(number))
        if self.has_crosses:
            self.column_of.append(&self.column, sizeof(int32_t))
        return self.names.end_string()

    cdef inline int add_label(self, name, label) except -1:
        self.append_name(name if type(name) is str else str(name))
        self.names.text.append(b"=", 1)
        return self.add_number(label if type(label) is str else str(label), 1)

    cdef int add_unusual(self, name, read) except -1:
        """Add what the reader made of a cell: a number, or a list of labels."""
        if type(read) is float:
            return self.add_number(name, read)
        for label in read:
            self.add_label(name, label)
        return 0

    cdef PackedColumn column_for(self, key):
        # Equal keys of two types, such as an enum and its text, may have two names.
        entry = key if type(key) is str else (type(key), key)
        if (column := self.columns.get(entry)) is None:
            column = PackedColumn(self.reader.plan.column(key), len(self.columns))
            if self.columns is self.known:
                self.columns = self.known.copy()
            self.columns[entry] = column
            self.heard.append(0)
        return <PackedColumn>column

    cdef inline int add_cell(self, PackedColumn column, cell, bint in_row) except -1:
        cdef double number
        cdef int found = read_plain(cell, column.takes_numbers, &number)
        self.column = column.number
        self.has_known |= column.number < len(self.known)
        if found == ABSENT:
            return 0
        if not (found & column.expected or found & <int>self.heard[column.number]):
            self.heard[column.number] |= found  # one such cell is enough for a warning
            read = self.reader.read_cell(column.plan, cell, self.position, in_row)
            return self.add_unusual(column.name, read)
        if found == VALUE:
            return self.add_number(column.name, number)
        self.append_name(column.prefix)
        if found == CODE:
            append_code(self.names.text, cell, number)
        return self.add_number(cell if found == TEXT else "", 1)

    cdef int add_pair(self, name, value) except -1:
        cdef double number
        cdef PackedColumn column
        if self.has_columns:
            if self.n_met == len(self.met):
                self.met.append(self.column_for(name))
                self.keys.append(name)
            elif self.keys[self.n_met] is not name:
                self.met[self.n_met] = self.column_for(name)
                self.keys[self.n_met] = name
            column = <PackedColumn>self.met[self.n_met]
            self.n_met += 1
            self.has_lookalike |= column.resembles
            return self.add_cell(column, value, False)
        if isinstance(value, str):
            return self.add_label(name, value)
        # Without columns nothing may be missing, so NaN goes on to be refused.
        if value is not None and read_plain(value, True, &number) != UNUSUAL:
            return self.add_number(name, number)
        read = self.reader.read_value(name, value, self.position)
        return self.add_unusual(name, read)

    cdef int add_names(self, sample) except -1:
        cdef Py_ssize_t i = 0
        # Without the GIL, another thread could resize a list while we look ahead in it.
        cdef bint looks_ahead = type(sample) is tuple or (
            type(sample) is list and not FREE_THREADED
        )
        for name in sample:
            if looks_ahead and i + NAMES_AHEAD < PySequence_Fast_GET_SIZE(sample):
                prefetch_string(PySequence_Fast_ITEMS(sample)[i + NAMES_AHEAD])
            i += 1
            self.append_name(name)
            self.names.end_string()
        return 0

    cdef int add_dict(self, sample) except -1:
        """Add a dict's items, reading several ahead so that they can be prefetched.

        We hold no references to the items that were read ahead, so they would be freed
        if the dict were edited. Adding an item may run Python code that edits the dict.
        The exception is a plain str key with a plain float, int or str value. After any
        other item, the remaining ones are read one at a time.
        """
        cdef PyObject *names[ITEMS_AHEAD]
        cdef PyObject *values[ITEMS_AHEAD]
        cdef Py_ssize_t[ITEMS_AHEAD] cursors
        cdef Py_ssize_t cursor = 0, n_wanted = ITEMS_AHEAD, n_items = 1, i
        cdef bint is_plain
        while n_items:
            n_items = 0
            while n_items < n_wanted and PyDict_Next(
                sample, &cursor, names + n_items, values + n_items
            ):
                prefetch_string(names[n_items])
                prefetch(values[n_items])
                cursors[n_items] = cursor
                n_items += 1
            for i in range(n_items):
                name, value = <object>names[i], <object>values[i]
                is_plain = type(name) is str
                if is_plain and type(value) is float:
                    self.add_number(name, PyFloat_AS_DOUBLE(value))
                elif is_plain and type(value) is int:
                    self.add_number(name, int_as_double(value))
                else:
                    self.add_pair(name, value)
                    if not is_plain or type(value) is not str:
                        cursor, n_wanted = cursors[i], 1
                        break
        return 0

    cdef int add_dict_under_lock(self, sample) except -1:
        """Add a dict's items one at a time, where `add_dict` is not safe.

        Any cell of a column may run Python code, and without the GIL another thread
        could free an item at any moment. So we take a reference to each item while the
        dict is locked.
        """
        cdef PyObject *borrowed_name
        cdef PyObject *borrowed_value
        cdef Py_ssize_t cursor = 0
        while True:
            # Drop the previous item outside the lock: freeing it may run Python code.
            name = value = None
            with cython.critical_section(sample):
                if not PyDict_Next(sample, &cursor, &borrowed_name, &borrowed_value):
                    return 0
                name, value = <object>borrowed_name, <object>borrowed_value
            self.add_pair(name, value)

    cdef int add_pairs(self, sample) except -1:
        for pair in sample:
            try:
                # An Arrow struct of (feature, value) arrives as a dict of two fields.
                fields = pair.values() if type(pair) is dict else pair
                name, value = None if isinstance(pair, (str, bytes)) else fields
            except (TypeError, ValueError):
                raise ValueError(
                    f"Sample {self.position} has {pair!r:.80} where a (feature, value) "
                    "pair belongs. For lists of strings, set input_type='string'."
                ) from None
            if type(pair) is dict and not isinstance(name, (str, bytes)):
                raise TypeError(
                    f"Sample {self.position} has {pair!r:.80}, but feature names must "
                    "be strings. Put the field with the feature's name first."
                )
            self.add_pair(name, value)
        return 0

    cdef bint has_layout(self, sample) except -1:
        """Whether a sample is a row. If so, `add_row` is made ready for it."""
        if type(sample) is self.row_type:
            if PyObject_RichCompareBool(self.fields_of(sample), self.fields, Py_EQ):
                return True
        if isinstance(sample, (str, bytes)) or callable(getattr(sample, "items", None)):
            return False
        if (layout := self.reader.layout_of(sample)) is None:
            return False
        names, self.fields, self.fields_of, self.cells_of = layout
        self.row_columns = [None if x is None else self.column_for(x) for x in names]
        self.row_type = type(sample)
        return True

    cdef int add_row(self, row) except -1:
        cdef tuple cells = <tuple>row if isinstance(row, tuple) else self.cells_of(row)
        if len(cells) != len(self.row_columns):
            raise ValueError(
                f"Sample {self.position} has {len(cells)} cells, but there are "
                f"{len(self.row_columns)} names for them. Pass dicts instead."
            )
        for i in range(len(cells)):
            prefetch_string(PySequence_Fast_ITEMS(cells)[i])
        for i in range(len(cells)):
            if (column := self.row_columns[i]) is not None:
                self.add_cell(<PackedColumn>column, cells[i], True)
        return 0

    cdef int check_sample(self, sample, str input_type) except -1:
        if isinstance(sample, (str, bytes)):
            raise ValueError(
                f"Samples can not be a single string, but sample {self.position} is "
                f"{sample!r:.80}. Pass a list of its tokens with input_type='string', "
                "or use SparseJLVectorizer for raw text."
            )
        if not hasattr(sample, "items" if input_type == "dict" else "__iter__"):
            raise UnreadableError(
                f"Sample {self.position} is {sample!r:.80}, which input_type="
                f"{input_type!r} cannot read. Set input_type to 'dict' for mappings "
                "and rows with names, 'pair' for lists of (feature, value) or 'string' "
                "for lists of strings, and make a missing sample an empty one. Rows "
                "without names need a hasher that was fitted on their table."
            )
        if type(sample) is not list and hasattr(type(sample), "columns"):
            raise UnreadableError(
                f"Sample {self.position} is a whole table. Transform each table by "
                "itself, and join the results with scipy.sparse.vstack."
            )
        return 0

    cdef int add_sample(self, sample, str input_type) except -1:
        if input_type == "dict" and type(sample) in PLAIN_DICTS:
            if FREE_THREADED or self.has_columns:
                self.add_dict_under_lock(sample)
            else:
                self.add_dict(sample)
        elif input_type == "dict" and self.has_layout(sample):
            self.add_row(sample)
        else:
            self.check_sample(sample, input_type)
            if input_type == "string":
                self.add_names(sample)
            else:
                self.add_pairs(sample if input_type == "pair" else sample.items())
        if self.has_lookalike:
            self.reader.check_spelling(plans_of(self.met[:self.n_met]))
        self.has_lookalike, self.n_met = False, 0
        self.position += 1
        return self.indptr.append(&self.names.n_strings, sizeof(int64_t))


def pack_features(samples, str input_type, Py_ssize_t max_bytes, reader=None):
    """Yield batches of packed samples, which each take about max_bytes.

    Samples that are not lists of strings need a `reader`, which has the plans of the
    columns and reads unusual values.
    """
    cdef _Packer packer = _Packer(reader)
    for sample in samples:
        if packer.names is None:
            packer.start_batch()
        packer.add_sample(sample, input_type)
        if (
            packer.names.text.size + packer.names.offsets.size + packer.indptr.size
            >= max_bytes
        ):
            yield packer.finish_batch()
    if packer.names is not None:
        yield packer.finish_batch()
