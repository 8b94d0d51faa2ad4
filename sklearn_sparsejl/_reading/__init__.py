"""Reads a user's container in bounded batches of numbers, documents, cells or keys.

Only this layer checks what type of container the user passed, and handles data that is
missing, masked, lazy or on disk. It recognises containers by their methods and
attributes, so it imports none of their libraries.
"""

from ._containers import count_rows, is_dask, is_stream, opened
from ._documents import (
    Batch,
    DocumentDecodeError,
    as_documents,
    decode_bytes,
    read_batches,
    read_content,
    read_documents,
    read_twice,
)
from ._missing import is_missing
from ._numbers import (
    REAL_KINDS,
    check_entries,
    check_features,
    check_finite,
    check_matrix,
    check_matrix_or_vector,
    check_one_batch,
    frame_dtype,
    join_columns,
    known_shape,
    load_matrix,
    run_on,
)
from ._plans import Categorical, Interactions, RecordPlan
from ._records import RecordReader
from ._samples import learn_schema, read_samples
from ._sparse import check_indices, is_sparse
from ._updates import check_keys, check_values
