"""Damaged Arrow buffers are refused before a kernel reads them."""

from datetime import date

import numpy as np
import pytest
from containers import DOCUMENT_READERS, KEY_READERS

pa = pytest.importorskip("pyarrow")
pytestmark = pytest.mark.filterwarnings("ignore:X has feature names")


def raw_strings(kind, offsets, text):
    """An array that is valid when pyarrow checks it, and is changed afterwards."""
    stored = np.zeros(len(offsets), np.int32 if kind == pa.string() else np.int64)
    buffers = [None, pa.py_buffer(stored), pa.py_buffer(text)]
    array = pa.Array.from_buffers(kind, len(offsets) - 1, buffers)
    stored[:] = offsets
    return array


def raw_view(length, buffer, offset):
    view = np.array([length, 0, buffer, offset], np.int32)
    buffers = [None, pa.py_buffer(view), pa.py_buffer(b"a" * 20)]
    return pa.Array.from_buffers(pa.string_view(), 1, buffers)


CORRUPT = {
    "decreasing": lambda: raw_strings(pa.string(), [0, 3, 1, 4], b"abcd"),
    "negative": lambda: raw_strings(pa.string(), [-9, 2, 4], b"abcd"),
    "past_the_end": lambda: raw_strings(pa.large_string(), [0, 2**40, 4], b"abcd"),
    "not_utf8": lambda: raw_strings(pa.string(), [0, 2, 4], b"ab\xff\xfe"),
    "split_character": lambda: raw_strings(pa.string(), [0, 2, 4], "aéb".encode()),
    "surrogate": lambda: raw_strings(pa.string(), [0, 3], b"\xed\xa0\x80"),
    "view_length": lambda: raw_view(-1, 0, 0),
    "view_buffer": lambda: raw_view(15, 1, 0),
    "view_offset": lambda: raw_view(15, 0, 10),
    "code": lambda: pa.DictionaryArray.from_arrays([0, 2], ["a", "b"], safe=False),
    "date_code": lambda: pa.DictionaryArray.from_arrays([-1], [date.min], safe=False),
}


@pytest.mark.parametrize("damage", CORRUPT)
@pytest.mark.parametrize("entry", [*DOCUMENT_READERS, "update"])
def test_corrupt_arrow_buffers_are_refused(damage, entry):
    with pytest.raises(ValueError, match="corrupt"):
        (DOCUMENT_READERS | KEY_READERS)[entry](CORRUPT[damage]())
