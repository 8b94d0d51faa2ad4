"""Tells in constant time whether a dict may have been edited.

A subclass of dict could record its own edits. But skops, YAML and other libraries
accept only a plain dict, and users may assign a plain dict of their own and edit it.
"""

cimport cython
from libc.stdint cimport uint64_t


cdef extern from *:
    """
    #if PY_VERSION_HEX < 0x030C0000
    static uint64_t dict_version(PyObject *dict)
    {
        return ((PyDictObject *)dict)->ma_version_tag;
    }
    #else
    /* A dict's address picks its counter of edits. Two dicts may share a counter, and
     * then an edit of one is also reported for the other, which only costs time. */
    static uint64_t edits[1021];
    #define EDITS_OF(dict) (edits + (uintptr_t)(dict) % 1021)

    static int count_edit(PyDict_WatchEvent e, PyObject *dict, PyObject *k, PyObject *v)
    {
        __atomic_fetch_add(EDITS_OF(dict), 1, __ATOMIC_RELAXED);
        return 0;
    }

    static uint64_t dict_version(PyObject *dict)
    {
        static int watcher = -1;
        if (watcher < 0)
            watcher = PyDict_AddWatcher(count_edit);
        if (watcher < 0 || PyDict_Watch(watcher, dict) < 0) {
            PyErr_Clear(); /* no dict watcher is free, so assume an edit */
            __atomic_fetch_add(EDITS_OF(dict), 1, __ATOMIC_RELAXED);
        }
        return __atomic_load_n(EDITS_OF(dict), __ATOMIC_RELAXED);
    }
    #endif
    """
    uint64_t dict_version(object)


# `version_of` locks this object, so that only one thread registers the dict watcher.
cdef object WATCHER_LOCK = object()


def version_of(mapping):
    """Return a number that changes whenever the dict is edited."""
    if not isinstance(mapping, dict):
        raise TypeError(f"vocabulary_ must be a dict; got {type(mapping).__name__}.")
    # Python changes a dict's version just before it edits the dict. Locking the dict
    # waits for any edit in progress. Without the lock, the caller could get the new
    # version and then read the old contents.
    with cython.critical_section(mapping, WATCHER_LOCK):
        return dict_version(mapping)
