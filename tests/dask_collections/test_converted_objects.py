"""Objects that Dask turns into text are reported, and real text is not."""

import inspect
import warnings
from datetime import date

import dask
import dask.dataframe as dd
import pandas as pd
import pytest
from lazy_collections import OBJECTS, assert_matches, object_frame

from sklearn_sparsejl import SparseJLHasher, SparseJLProjection, SparseJLTfidfVectorizer
from sklearn_sparsejl._dask import _conversions
from sklearn_sparsejl.dask import fit, transform

SOURCES = {
    "pandas": lambda frame: dd.from_pandas(frame, npartitions=2),
    "delayed": lambda frame: dd.from_delayed(
        [dask.delayed(frame[:2]), dask.delayed(frame[2:])]
    ),
    "map": lambda frame: dd.from_map(lambda i: frame[i : i + 2], [0, 2]),
}
for_each_source = pytest.mark.parametrize("source", SOURCES.values(), ids=SOURCES)


def skip_if_objects_are_kept(source):
    if isinstance(source(object_frame(OBJECTS["lists"])).compute().iloc[0, 0], list):
        pytest.skip("This release of Dask does not convert such a source.")


@for_each_source
@pytest.mark.parametrize("kind", OBJECTS)
def test_objects_that_become_text_are_reported_and_the_remedy_works(kind, source):
    frame, hasher = object_frame(OBJECTS[kind]), SparseJLHasher(64)
    with dask.config.set({"dataframe.convert-string": False}):
        collection = source(frame)
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        warnings.filterwarnings("ignore", "Column 'cell' mixes")
        assert_matches(transform(hasher, collection), hasher.transform(frame))
    skip_if_objects_are_kept(source)
    with pytest.warns(UserWarning, match=r"'cell'.*dataframe\.convert-string"):
        transform(hasher, source(frame)).compute()


@for_each_source
@pytest.mark.parametrize(
    "derive",
    [
        lambda x: x["cell"],
        lambda x: x.rename(columns={"cell": "new"}),
        lambda x: x.persist(),
    ],
    ids=["series", "renamed", "persisted"],
)
def test_lists_are_reported_after_further_steps(source, derive):
    skip_if_objects_are_kept(source)
    with pytest.warns(UserWarning, match=r"dataframe\.convert-string"):
        fit(SparseJLTfidfVectorizer(), derive(source(object_frame([["aa", "bb"]] * 4))))


def test_a_series_of_lists_is_reported_at_the_call():
    series = dd.from_pandas(pd.Series(OBJECTS["lists"]), npartitions=2)
    with pytest.warns(UserWarning, match=r"type list.*dataframe\.convert-string"):
        transform(SparseJLHasher(input_type="string"), series)


@pytest.mark.filterwarnings("error::UserWarning")
@for_each_source
def test_real_text_and_unused_objects_raise_no_alarm(source):
    texts = {
        "printed": ["['a']", "[]", "{'a': 1}", "(1, 2)"],
        "flags": ["True", "False", None, "True"],
        "codes": ["1.5", "007", "b'a'", "4"],
        "days": [date(2020, 1, 1)] * 4,
    }
    frame, hasher = pd.DataFrame(texts, dtype=object), SparseJLHasher(64)
    collection = source(frame.assign(unused=OBJECTS["lists"]))[list(texts)]
    assert_matches(transform(hasher, collection), hasher.transform(frame))
    frame = frame.assign(printed=["[sic]", "[1] note", "(a)", "{b}"])
    assert_matches(transform(hasher, source(frame).persist()), hasher.transform(frame))


def test_a_projection_names_the_setting_that_made_text_of_its_numbers():
    frame = object_frame(OBJECTS["decimals"])
    projection = SparseJLProjection(1).fit(frame.astype(float))
    with pytest.raises(ValueError, match=r"\['cell'\].*dataframe\.convert-string"):
        transform(projection, dd.from_pandas(frame, npartitions=2))


class ChangedGraphError(Exception):
    pass


@for_each_source
@pytest.mark.parametrize("method", ["walk", "operand", "substitute"])
@pytest.mark.parametrize("error", [AttributeError, ImportError, ChangedGraphError])
def test_a_change_in_dasks_graph_costs_no_result(monkeypatch, source, method, error):
    frame = pd.DataFrame({"cell": ["red", "fox", "grey", "owl"]}, dtype=object)
    collection, hasher = source(frame), SparseJLHasher(64)
    [owner, *_] = (cls for cls in type(collection.expr).mro() if method in vars(cls))
    original = getattr(owner, method)

    def works_only_for_dask(*arguments, **keywords):
        if inspect.currentframe().f_back.f_code.co_filename == _conversions.__file__:
            raise error
        return original(*arguments, **keywords)

    monkeypatch.setattr(owner, method, works_only_for_dask)
    assert_matches(transform(hasher, collection), hasher.transform(frame))


def test_lists_are_still_reported_if_the_graph_cannot_be_read(monkeypatch):
    monkeypatch.setattr(_conversions, "_check_before_conversions", None)
    collection = dd.from_pandas(object_frame([["aa", "bb"]] * 4), npartitions=2)
    with pytest.warns(UserWarning, match="seems to have made from lists"):
        transform(SparseJLHasher(64), collection).compute()
