"""What the tests of counts and tf-idf, and their fuzzer, share."""

import copy
import zlib

import numpy as np
from matrices import assert_identical, on_every_path, stored_rows
from sklearn.feature_extraction.text import CountVectorizer, TfidfVectorizer

from sklearn_sparsejl import SparseJLCountVectorizer, SparseJLTfidfVectorizer

TEXTS = [
    "The quick brown fox, the lazy dog",
    "Größe und ΟΔΟΣ: the quick dog",
    "",
    "A lazy, lazy fox und the owl",
    "the brown owl",
]


def assert_close(found, expected):
    """The same stored positions, and the same values but for rounding."""
    stored_rows(found)
    expected = expected.sorted_indices()
    rounding = 32 * np.finfo(found.dtype).eps
    np.testing.assert_allclose(found.data, expected.data, rtol=rounding)
    expected.data = found.data.astype(expected.dtype)
    assert_identical(found, expected)


def assert_like_tfidf_vectorizer(texts, unseen=(), **options):
    """Fit both classes: they must learn and give the same, or refuse alike."""
    ours, theirs = SparseJLTfidfVectorizer(**options), TfidfVectorizer(**options)
    expected, refusal = outcome(lambda: theirs.fit_transform(texts))
    if refusal:
        assert str(outcome(lambda: ours.fit(texts))[1]).startswith(str(refusal))
        return
    found = on_every_path(lambda: ours.fit_transform(texts))
    assert_close(found, expected)
    assert ours.vocabulary_ == theirs.vocabulary_
    assert ours.fixed_vocabulary_ == theirs.fixed_vocabulary_
    names = sorted(theirs.vocabulary_, key=theirs.vocabulary_.get)
    assert ours.get_feature_names_out().tolist() == names
    assert hasattr(ours, "idf_") == theirs.use_idf
    if theirs.use_idf:
        assert ours.idf_.dtype == theirs.idf_.dtype
        np.testing.assert_allclose(
            ours.idf_, theirs.idf_, 4 * np.finfo(found.dtype).eps
        )

    more = [*texts, *unseen]
    expected, refusal = outcome(lambda: theirs.transform(more))
    if refusal:
        assert "infinity" in str(refusal)
        assert "infinite" in str(outcome(lambda: ours.transform(more))[1])
        return
    again = on_every_path(lambda: ours.fit(texts).transform(more))
    assert_close(again, expected)
    assert_identical(again[: len(texts)], found)


def assert_like_count_vectorizer(texts, unseen=(), **options):
    """The same for counts, which must be equal to the bit."""
    ours, theirs = SparseJLCountVectorizer(**options), CountVectorizer(**options)
    expected, refusal = outcome(lambda: theirs.fit_transform(texts))
    if refusal:
        assert str(outcome(lambda: ours.fit(texts))[1]).startswith(str(refusal))
        return
    found = on_every_path(lambda: ours.fit_transform(texts))
    assert_identical(found, expected.sorted_indices())
    assert ours.vocabulary_ == theirs.vocabulary_
    assert ours.fixed_vocabulary_ == theirs.fixed_vocabulary_
    names = sorted(theirs.vocabulary_, key=theirs.vocabulary_.get)
    assert ours.get_feature_names_out().tolist() == names
    assert_identical(ours.fit(texts).transform(unseen), theirs.transform(unseen))


def outcome(compute):
    """The result and None, or None and the ValueError."""
    try:
        return compute(), None
    except ValueError as error:
        return None, error


def assert_same_fit(found, expected, texts=TEXTS):
    assert found.vocabulary_ == expected.vocabulary_
    if hasattr(expected, "idf_"):
        assert_identical(found.idf_, expected.idf_)
    assert_identical(found.transform(texts), expected.transform(texts))


def checksum_of(terms):
    """CRC-32 of the entries in the order of their names, each after a line of text."""
    checksum = 0
    for name in sorted(terms.keys() - {"checksum"}):
        value, content = terms[name], b""
        if isinstance(value, np.ndarray):
            value, content = value.dtype.str, value.tobytes()
        line = f"{name}={value}\n".encode("utf-8", "surrogatepass")
        checksum = zlib.crc32(line + content, checksum)
    return checksum


def load_with(vectorizer, changes, new_checksum):
    """Unpickle with some stored entries replaced, or left out if they are `...`."""
    state = copy.deepcopy(vectorizer.__getstate__())
    terms = {k: x for k, x in {**state["_terms"], **changes}.items() if x is not ...}
    if new_checksum:
        terms["checksum"] = checksum_of(terms)
    loaded = SparseJLTfidfVectorizer.__new__(SparseJLTfidfVectorizer)
    loaded.__setstate__({**state, "_terms": terms})
    return loaded


def build_stored_vectorizers():
    """One for each shape of pickle under tests/stored/format_1/tfidf."""
    cls = SparseJLTfidfVectorizer
    converted = cls(sublinear_tf=True)
    converted.vocabulary_, converted.idf_ = {"the": 0, "lazy": 1}, [0.5, 3]
    return {
        "plain": cls().fit(TEXTS),
        "pruned": cls(min_df=2, dtype=np.float32, norm="l1").fit(TEXTS),
        "streamed": cls(min_df=2, n_components=9, s=3, seed=4).partial_fit(TEXTS),
        "no_terms_yet": cls(min_df=5, stop_words=["und"]).partial_fit(TEXTS),
        "given": cls(vocabulary=["the", "fox", "emu"], use_idf=False).fit(TEXTS),
        "converted": converted,
    }


def build_stored_counters():
    """One for each shape of pickle under tests/stored/format_1/counts."""
    cls = SparseJLCountVectorizer
    synonyms = cls().fit(TEXTS[:1])
    synonyms.vocabulary_["und"] = synonyms.vocabulary_["the"]
    return {
        "plain": cls().fit(TEXTS),
        "pruned": cls(min_df=2, binary=True, dtype=np.uint8).fit(TEXTS),
        "streamed": cls(min_df=2, ngram_range=(1, 2)).partial_fit(TEXTS),
        "given": cls(vocabulary=["the", "fox", "emu"]).fit(TEXTS),
        "synonyms": synonyms,
    }


def stored_outputs(vectorizer):
    """Its output and its terms, if any, before and after it learns more."""
    outputs = []
    for step in (lambda: vectorizer, lambda: vectorizer.partial_fit(TEXTS[:2])):
        X, error = outcome(lambda step=step: step().transform(TEXTS[:2]))
        outputs.append(
            None if error else [list(vectorizer.vocabulary_), X.toarray().tolist()]
        )
    return outputs
