"""An Arrow stream is opened once, and a fit does not use it up in silence."""

import numpy as np
import pyarrow as pa
import pytest
from matrices import assert_identical
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from sklearn_sparsejl import (
    SparseJLCountVectorizer,
    SparseJLHasher,
    SparseJLProjection,
    SparseJLTfidfVectorizer,
    SparseJLVectorizer,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

RECORDS = pa.table({"city": ["Oslo", "Lima"], "rooms": [3, 4]})
TEXTS = RECORDS.select(["city"])


class Counted:
    """A stream with nothing but the protocol."""

    def __init__(self, table):
        self.table, self.n_opened = table, 0

    def __arrow_c_stream__(self, requested_schema=None):
        self.n_opened += 1
        return self.table.__arrow_c_stream__()


class Described(Counted):
    schema = RECORDS.schema


@pytest.mark.parametrize(
    ("estimator", "table"),
    [
        (SparseJLHasher(64), RECORDS),
        (SparseJLVectorizer(), TEXTS),
        (SparseJLCountVectorizer(), TEXTS),
        (SparseJLTfidfVectorizer(), TEXTS),
        (SparseJLProjection(1, random_state=0), RECORDS.select(["rooms"])),
    ],
)
def test_a_pipeline_opens_a_stream_once(estimator, table):
    stream, model = (
        Counted(table),
        make_pipeline(clone(estimator), LogisticRegression()),
    )
    model.fit(stream, [0, 1])
    assert stream.n_opened == 1
    assert_identical(model[0].transform(table), clone(estimator).fit_transform(table))


def test_fit_learns_the_columns_of_a_query_and_leaves_its_rows():
    duckdb = pytest.importorskip("duckdb")
    expected = SparseJLHasher().transform(RECORDS)
    for run in (SparseJLHasher.fit_transform, lambda h, X: h.fit(X).transform(X)):
        hasher, connection = SparseJLHasher(), duckdb.connect()
        assert_identical(
            run(hasher, connection.from_arrow(RECORDS.to_reader())), expected
        )
        assert hasher.label_columns_ == ["city"]


def test_fit_opens_a_stream_only_if_it_must_and_then_says_so():
    stream = Described(RECORDS)
    assert SparseJLHasher().fit(stream).label_columns_ == ["city"]
    assert stream.n_opened == 0
    with pytest.warns(UserWarning, match="uses it up.*call fit_transform"):
        assert SparseJLHasher().fit(Counted(RECORDS)).label_columns_ == ["city"]


def test_one_worker_hashes_each_batch_of_a_stream_before_it_reads_the_next():
    values = np.zeros(100)

    def refilled():
        for number in (1, 2, 3):
            values[:] = number
            yield pa.record_batch({"x": values})

    schema = pa.schema({"x": pa.float64()})
    stream = pa.RecordBatchReader.from_batches(schema, refilled())
    assert abs(SparseJLHasher().transform(stream)).data[::100].tolist() == [1, 2, 3]
