from ._c cimport sjl_features


cdef sjl_features as_features(packed) except *
