"""Tells in constant time whether a dict may have been edited.

A subclass of dict could note its own edits, but skops, YAML and others take only a real
dict, and a user may edit one that they assigned.
"""

from libc.stdint cimport uint64_t


cdef extern from *:
    """
    #if PY_VERSION_HEX < 0x030C0000
    static uint64_t dict_version(PyObject *dict)
    {
        return ((PyDictObject *)dict)->ma_version_tag;
    }
    #else
    /* Dicts share counters by their addresses, which at worst reports a false edit. */
    static uint64_t edits[1021];
    #define EDITS_OF(dict) edits[(uintptr_t)(dict) % 1021]

    static int count_edit(PyDict_WatchEvent e, PyObject *dict, PyObject *k, PyObject *v)
    {
        EDITS_OF(dict)++;
        return 0;
    }

    static uint64_t dict_version(PyObject *dict)
    {
        static int watcher = -1;
        if (watcher < 0)
            watcher = PyDict_AddWatcher(count_edit);
        if (watcher < 0 || PyDict_Watch(watcher, dict) < 0) {
            PyErr_Clear(); /* other libraries hold every watcher: assume an edit */
            EDITS_OF(dict)++;
        }
        return EDITS_OF(dict);
    }
    #endif
    """
    uint64_t dict_version(object)


def version_of(mapping):
    """A number that differs from the last one for this dict if it has changed since."""
    if not isinstance(mapping, dict):
        raise TypeError(f"vocabulary_ must be a dict; got {type(mapping).__name__}.")
    return dict_version(mapping)
