"""Copies samples of string features into flat arrays, and hashes those.

Copying needs the GIL and hashing does not, so they are separate steps.
"""

cimport cython
from cpython.bytearray cimport PyByteArray_AS_STRING, PyByteArray_Resize
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_GET_SIZE
from cpython.dict cimport PyDict_Next
from cpython.float cimport PyFloat_AS_DOUBLE
from cpython.long cimport PyLong_AsDouble, PyLong_AsLongLongAndOverflow
from cpython.object cimport PyObject
from cpython.sequence cimport PySequence_Fast_GET_SIZE, PySequence_Fast_ITEMS
from cpython.unicode cimport PyUnicode_DATA, PyUnicode_GET_LENGTH
from libc.math cimport INFINITY, isfinite
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy

from collections import Counter, defaultdict, namedtuple

from . cimport _c
from .buffer cimport CsrBuffer
from .dispatch cimport active, as_hashing, is_finite, kernels_for


cdef extern from "Python.h":
    """
    /* Copies 1 to 16 bytes of a compact string, and writes 16, without the branches on
     * length that memcpy would mispredict. The excess it reads is the object's header.
     */
    static inline void copy_short_string(char *out, const char *text, Py_ssize_t length)
    {
        unsigned __int128 bytes;
        memcpy(&bytes, text + length - 16, 16);
        bytes >>= 8 * (16 - length);
        memcpy(out, &bytes, 16);
    }
    """
    void copy_short_string(char *, const void *, Py_ssize_t)
    bint PyUnicode_IS_COMPACT_ASCII(object)
    void __builtin_prefetch(const void *)


# Bytes of int64, uint32, UTF-8 and float64 arrays, as sjl_features describes them
PackedFeatures = namedtuple(
    "PackedFeatures",
    ["first_sample", "indptr", "offsets", "names", "values"],
    module=__name__,
)

cdef enum:
    ITEMS_AHEAD = 128
    NAMES_AHEAD = 16


cdef inline void prefetch_string(PyObject *string) noexcept:
    """Names lie scattered over the heap, and waiting for each is the main cost."""
    __builtin_prefetch(string)
    __builtin_prefetch(<char *>string + 56)


cdef inline double int_as_double(value) except? -1:
    cdef int overflow
    cdef long long number = PyLong_AsLongLongAndOverflow(value, &overflow)
    return huge_int_as_double(value) if overflow else number


cdef double huge_int_as_double(value) except? -1:
    return PyLong_AsDouble(value) if value.bit_length() < 1024 else INFINITY


@cython.final
cdef class _Bytes:
    """A bytearray to append to."""

    cdef bytearray array
    cdef char *start
    cdef Py_ssize_t size, capacity

    def __cinit__(self, Py_ssize_t n_bytes):
        self.array = bytearray()
        self.grow(n_bytes)

    cdef int grow(self, Py_ssize_t n_bytes) except -1:
        PyByteArray_Resize(self.array, 2 * self.size + n_bytes + 4 * _c.SJL_PADDING)
        self.start = PyByteArray_AS_STRING(self.array)
        self.capacity = len(self.array) - _c.SJL_PADDING
        return 0

    cdef inline int append(self, const void *source, Py_ssize_t n_bytes) except -1:
        if self.size + n_bytes >= self.capacity:
            self.grow(n_bytes)
        memcpy(self.start + self.size, source, n_bytes)
        self.size += n_bytes
        return 0

    cdef bytearray finish(self, bint padded):
        cdef uint8_t[_c.SJL_PADDING] zeros
        for i in range(_c.SJL_PADDING):
            zeros[i] = 0
        if padded:
            self.append(zeros, _c.SJL_PADDING)
        PyByteArray_Resize(self.array, self.size)
        return self.array


@cython.final
cdef class _Packer:
    cdef _Bytes indptr, offsets, names, values
    cdef int64_t position, n_features
    cdef bint weighted

    def __cinit__(self, int64_t position, bint weighted, Py_ssize_t n_bytes):
        self.indptr, self.offsets = _Bytes(0), _Bytes(n_bytes // 2)
        self.names, self.values = _Bytes(n_bytes), _Bytes(n_bytes * weighted)
        self.position, self.weighted = position, weighted
        self.indptr.append(&self.n_features, sizeof(int64_t))
        self.offsets.append(&self.n_features, sizeof(uint32_t))

    cdef inline int append_name(self, name) except -1:
        if not (isinstance(name, str) and PyUnicode_IS_COMPACT_ASCII(name)):
            return self.append_encoded(name)
        cdef Py_ssize_t length = PyUnicode_GET_LENGTH(name), size = self.names.size
        if not 0 < length <= 16 or size >= self.names.capacity:
            return self.names.append(PyUnicode_DATA(name), length)
        copy_short_string(self.names.start + size, PyUnicode_DATA(name), length)
        self.names.size += length
        return 0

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
        return self.names.append(PyBytes_AS_STRING(name), PyBytes_GET_SIZE(name))

    cdef inline int end_feature(self) except -1:
        if self.names.size > _c.SJL_MAX_TEXT_BYTES:
            raise self.too_long()
        cdef uint32_t end = self.names.size
        self.n_features += 1
        return self.offsets.append(&end, sizeof(end))

    cdef too_long(self):
        return ValueError(
            f"Sample {self.position} has over 2 GB of feature names. Split it into "
            "several samples and add their rows."
        )

    cdef inline int add_number(self, name, double number) except -1:
        if number == 0:
            return 0
        if not isfinite(number):
            raise self.not_finite(name, number)
        self.append_name(name)
        self.values.append(&number, sizeof(number))
        return self.end_feature()

    cdef not_finite(self, name, double number):
        return ValueError(
            f"Feature {name!r:.80} of sample {self.position} is {number}: NaN and "
            "infinity cannot be hashed. Leave it out, or impute a value."
        )

    cdef int add_pair(self, name, value) except -1:
        cdef double number
        if isinstance(value, str):
            self.append_name(name if type(name) is str else str(name))
            self.names.append(b"=", 1)
            return self.add_number(value if type(value) is str else str(value), 1)
        try:
            number = int_as_double(value) if type(value) is int else value
        except (TypeError, ValueError):
            raise TypeError(
                f"Feature {name!r:.80} of sample {self.position} has the value "
                f"{value!r:.80}, which is neither a number nor a string. Convert it, "
                "or leave the feature out if it is missing."
            ) from None
        return self.add_number(name, number)

    cdef int add_names(self, sample) except -1:
        cdef Py_ssize_t i = 0
        cdef bint is_list = type(sample) is list or type(sample) is tuple
        for name in sample:
            if is_list and i + NAMES_AHEAD < PySequence_Fast_GET_SIZE(sample):
                prefetch_string(PySequence_Fast_ITEMS(sample)[i + NAMES_AHEAD])
            i += 1
            self.append_name(name)
            self.end_feature()
        return 0

    cdef int add_dict(self, sample) except -1:
        """Fetch a few items ahead, for as long as no Python code can change them."""
        cdef PyObject *names[ITEMS_AHEAD]
        cdef PyObject *values[ITEMS_AHEAD]
        cdef Py_ssize_t[ITEMS_AHEAD] cursors
        cdef Py_ssize_t cursor = 0, n_wanted = ITEMS_AHEAD, n_items = 1, i
        while n_items:
            n_items = 0
            while n_items < n_wanted and PyDict_Next(
                sample, &cursor, names + n_items, values + n_items
            ):
                prefetch_string(names[n_items])
                __builtin_prefetch(values[n_items])
                cursors[n_items] = cursor
                n_items += 1
            for i in range(n_items):
                name, value = <object>names[i], <object>values[i]
                if type(name) is str and type(value) is float:
                    self.add_number(name, PyFloat_AS_DOUBLE(value))
                elif type(name) is str and type(value) is int:
                    self.add_number(name, int_as_double(value))
                else:
                    self.add_pair(name, value)
                    if type(name) is not str or type(value) is not str:
                        cursor, n_wanted = cursors[i], 1
                        break
        return 0

    cdef int add_pairs(self, sample) except -1:
        for pair in sample:
            try:
                name, value = None if isinstance(pair, (str, bytes)) else pair
            except (TypeError, ValueError):
                raise ValueError(
                    f"Sample {self.position} has {pair!r:.80} where a (feature, value) "
                    "pair belongs. For lists of strings, set input_type='string'."
                ) from None
            self.add_pair(name, value)
        return 0

    cdef int add_sample(self, sample, str input_type) except -1:
        if isinstance(sample, (str, bytes)):
            raise ValueError(
                f"Samples can not be a single string, but sample {self.position} is "
                f"{sample!r:.80}. Pass a list of its tokens with input_type='string', "
                "or use SparseJLVectorizer for raw text."
            )
        if not hasattr(sample, "items" if input_type == "dict" else "__iter__"):
            raise TypeError(
                f"Sample {self.position} is {sample!r:.80}, which input_type="
                f"{input_type!r} cannot read. Set input_type to 'dict' for mappings, "
                "'pair' for lists of (feature, value) or 'string' for lists of strings,"
                " and make a missing sample an empty one."
            )
        if input_type == "string":
            self.add_names(sample)
        elif input_type == "pair":
            self.add_pairs(sample)
        elif type(sample) in (dict, Counter, defaultdict):
            self.add_dict(sample)
        else:
            self.add_pairs(sample.items())
        self.position += 1
        return self.indptr.append(&self.n_features, sizeof(int64_t))


def pack_features(samples, str input_type, int64_t first_sample, Py_ssize_t max_bytes):
    """Take samples from an iterator until about max_bytes are packed or it ends."""
    cdef _Packer packer = _Packer(
        first_sample, input_type != "string", min(max_bytes, 1 << 17)
    )
    for sample in samples:
        packer.add_sample(sample, input_type)
        if packer.names.size + packer.offsets.size + packer.indptr.size >= max_bytes:
            break
    return PackedFeatures(
        first_sample,
        packer.indptr.finish(False),
        packer.offsets.finish(True),
        packer.names.finish(True),
        packer.values.finish(False) if packer.weighted else None,
    )


cdef _c.sjl_features as_features(packed) except *:
    cdef bytearray indptr = packed.indptr, offsets = packed.offsets
    cdef bytearray names = packed.names, values = packed.values
    cdef double *numbers = NULL
    if values:
        numbers = <double *>PyByteArray_AS_STRING(values)
    return _c.sjl_features(
        n_rows=len(indptr) // sizeof(int64_t) - 1,
        indptr=<int64_t *>PyByteArray_AS_STRING(indptr),
        offsets=<uint32_t *>PyByteArray_AS_STRING(offsets),
        bytes=<uint8_t *>PyByteArray_AS_STRING(names),
        values=numbers,
    )


def hash_features(hashing, packed, CsrBuffer out not None):
    """Append a row to out for each packed sample."""
    cdef _c.sjl_hashing how = as_hashing(hashing)
    cdef _c.sjl_features features = as_features(packed)
    cdef int64_t first_row = out.rows.n_rows
    cdef int status
    with nogil:
        status = kernels_for(out.rows.item_size).hash_features(
            &how, &features, &out.rows
        )
    if not is_finite(status):
        raise ValueError(
            f"The values of sample "
            f"{packed.first_sample + out.rows.n_rows - first_row - 1} are too large "
            f"for {out.dtype}: they add up to infinity. Scale them down."
        )


def feature_keys(uint64_t seed, packed, uint64_t[::1] keys):
    """Write the key of each packed feature."""
    cdef _c.sjl_features features = as_features(packed)
    with nogil:
        active().feature_keys(seed, &features, &keys[0])
