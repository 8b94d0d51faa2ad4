"""Stored tf-idf vectorizers open whole, and damaged ones are refused."""

import json
import pickle

import joblib
import numpy as np
import pytest
from frozen import FORMAT_1
from tfidf import TEXTS, build_stored_vectorizers, load_with, stored_outputs

from sklearn_sparsejl import SparseJLTfidfVectorizer

FOLDER = FORMAT_1 / "tfidf"
OUTPUTS = json.loads((FOLDER / "outputs.json").read_text(encoding="utf-8"))
for_each_name = pytest.mark.parametrize("name", OUTPUTS)


def load_stored(name):
    return pickle.loads((FOLDER / f"{name}.pickle").read_bytes())


def assert_frozen_outputs(vectorizer, name):
    for found, expected in zip(stored_outputs(vectorizer), OUTPUTS[name], strict=True):
        assert (found and found[0]) == (expected and expected[0])
        if expected:
            rounding = 8 * np.finfo(vectorizer.dtype).eps
            np.testing.assert_allclose(found[1], expected[1], rtol=0, atol=rounding)


@for_each_name
def test_files_and_their_parameters_give_the_frozen_outputs(name):
    assert_frozen_outputs(load_stored(name), name)
    assert_frozen_outputs(build_stored_vectorizers()[name], name)


@for_each_name
def test_a_memory_map_keeps_everything(name, tmp_path):
    joblib.dump(load_stored(name), tmp_path / "model")
    assert_frozen_outputs(joblib.load(tmp_path / "model", mmap_mode="r"), name)


@for_each_name
def test_skops_keeps_everything(name):
    skops_io = pytest.importorskip("skops.io")
    trusted = [f"{SparseJLTfidfVectorizer.__module__}.SparseJLTfidfVectorizer"]
    saved = skops_io.dumps(load_stored(name))
    assert_frozen_outputs(skops_io.loads(saved, trusted=trusted), name)


def test_a_newer_format_is_refused_before_its_terms_are_read():
    state = {"_format_version": 2, "_terms": "another layout"}
    with pytest.raises(ValueError, match=r"has format version 2.*Upgrade"):
        SparseJLTfidfVectorizer().__setstate__(state)


def test_any_changed_entry_fails_the_checksum():
    vectorizer = load_stored("streamed")
    for name, value in vectorizer.__getstate__()["_terms"].items():
        if isinstance(value, np.ndarray):
            changed = value.copy()
            changed.view("u1")[-1] ^= 1
        else:
            changed = value + type(value)(1)
        for replacement in (changed, ...):
            with pytest.raises(ValueError, match=r"are damaged: .*checksum"):
                load_with(vectorizer, {name: replacement}, new_checksum=False)


def octets(*values):
    return np.array(values, np.uint8)


def as_text(content):
    return np.frombuffer(content, np.uint8)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"lengths": octets(2, 3)}, "lengths"),
        ({"lengths": np.array([5, -1])}, "lengths"),
        ({"lengths": np.array([2**64 - 1, 5], np.uint64)}, "lengths"),
        ({"lengths": [2, 2]}, "lengths"),
        ({"lengths": ...}, "'lengths' is missing"),
        ({"text": as_text(b"aab")}, "lengths"),
        ({"text": as_text(b"aaaa")}, "occurs twice"),
        ({"text": as_text(b"a\xc3\xa9b")}, "decode"),
        ({"text": as_text(b"aa\xf9b")}, "a term has an invalid encoding"),
        ({"text": octets(), "lengths": octets()}, "there are none"),
        ({"all_text": as_text(b"bbaacc")}, "out of order"),
        ({"all_text": as_text(b"aabb\xff\xff")}, "decode"),
        ({"idf": np.ones(1)}, "idf length"),
        ({"idf": np.ones((2, 1))}, "vector of numbers"),
        ({"documents": octets(1, 1)}, "differ in number"),
        ({"documents": np.array([2, 2, -1])}, "impossible"),
        ({"documents": np.full(3, np.nan)}, "cast"),
        ({"occurrences": octets(0, 0, 0)}, "impossible"),
        ({"n_documents": 1}, "impossible"),
        ({"n_documents": 10**400}, "impossible"),
        ({"n_documents": np.inf}, "n_documents is inf"),
        ({"norm": np.array(None)}, "norm is array"),
        ({"norm": "max"}, "norm is 'max'"),
        ({"sublinear_tf": "yes"}, "sublinear_tf is 'yes'"),
        ({"analysis": None}, "analysis is None"),
    ],
)
def test_damage_under_a_good_checksum_is_refused(changes, reason):
    vectorizer = SparseJLTfidfVectorizer(min_df=2).partial_fit(["aa bb", "aa bb cc"])
    assert load_with(vectorizer, {}, new_checksum=True).transform(["aa"]).nnz == 1
    with pytest.raises(ValueError, match=f"are damaged: .*{reason}"):
        load_with(vectorizer, changes, new_checksum=True)


@pytest.mark.parametrize("stored", [None, 3, "text", {}, {1: 2, "checksum": 0}])
def test_terms_of_another_type_are_refused(stored):
    state = SparseJLTfidfVectorizer().fit(TEXTS).__getstate__()
    with pytest.raises(ValueError, match="are damaged"):
        SparseJLTfidfVectorizer().__setstate__({**state, "_terms": stored})
