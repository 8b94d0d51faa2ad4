"""The examples' text is what the user saved, with nothing that flatters accuracy."""

import argparse
import codecs
import shutil
import unicodedata

import numpy as np
import pytest
from sklearn.feature_extraction.text import CountVectorizer, TfidfVectorizer

TEXT = "Crème brûlée,\nfor 5 €\n"


def exit_message(corpora, data, encoding=None):
    with pytest.raises(SystemExit) as caught:
        corpora.corpus_from_options(argparse.Namespace(data=data, encoding=encoding))
    assert "\n" not in caught.value.code
    return caught.value.code


def test_docstrings_are_distinct_and_never_name_a_class(corpora):
    corpus = corpora.load_scipy_docstrings()
    classes, sizes = np.unique(corpus.labels, return_counts=True)
    assert len(classes) == 10
    assert sizes.min() >= 15
    words = CountVectorizer(token_pattern="[a-z]+").fit(corpus.documents).vocabulary_
    assert not {"scipy", "csgraph", *classes} & set(words)

    X = TfidfVectorizer().fit_transform(corpus.documents)
    cosines = (X @ X.T).toarray() - np.eye(X.shape[0])
    assert cosines.max() < 1 - 1e-9
    assert np.mean(cosines.max(axis=1) > 0.95) < 0.03


@pytest.mark.parametrize(
    ("content", "encoding", "reading"),
    [
        (TEXT.encode(), None, "utf-8 (assumed)"),
        (TEXT.encode(), "cp1252", "utf-8 (assumed)"),
        (TEXT.replace("\n", "\r\n").encode(), None, "utf-8 (assumed)"),
        (unicodedata.normalize("NFD", TEXT).encode(), None, "utf-8 (assumed)"),
        (TEXT.encode("utf-8-sig"), None, "utf-8 (by byte-order mark)"),
        (TEXT.encode("utf-16"), "cp1252", "utf-16 (by byte-order mark)"),
        (codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"), None, "utf-16 (by byte-"),
        (TEXT.encode("utf-32"), None, "utf-32 (by byte-order mark)"),
        (TEXT.encode("utf-16-le"), "utf-16-le", "utf-16-le (by --encoding)"),
        (TEXT.encode("cp1252"), "cp1252", "cp1252 (by --encoding)"),
    ],
    ids=range(10),
)
def test_a_file_reads_the_same_however_it_was_saved(
    corpora, folder, content, encoding, reading
):
    (folder / "cakes" / "last.txt").write_bytes(content)
    corpus = corpora.load_folder(folder, encoding)
    assert (corpus.documents[-1], corpus.labels[-1]) == (TEXT, "cakes")
    assert any(reading in note for note in corpus.notes)


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        (f"one\n{TEXT}".encode("cp1252"), "line 2, is not valid utf-8"),
        ("plain text".encode("utf-16-le"), "--encoding utf-16-le"),
        (TEXT.encode("utf-16")[:-1], "is not valid utf-16"),
    ],
    ids=["code page", "unmarked", "truncated"],
)
def test_an_unknown_encoding_is_not_guessed(corpora, folder, content, advice):
    (folder / "cakes" / "odd.txt").write_bytes(content)
    message = exit_message(corpora, str(folder))
    assert "odd.txt" in message
    assert advice in message


def test_hidden_loose_empty_and_repeated_files_are_left_out(corpora, folder):
    expected = corpora.load_folder(folder).documents
    hidden = [
        ".git/x",
        "__MACOSX/x",
        "birds/.DS_Store",
        "birds/.old/x",
        "cakes/Thumbs.db",
    ]
    for name in [*hidden, "README"]:
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(b"\xff\x00 not text")
    (folder / "cakes" / "empty.txt").touch()
    (folder / "cakes" / "copy.txt").write_text(expected[0].upper(), "utf-16")
    corpus = corpora.load_folder(folder)
    assert corpus.documents == expected
    assert corpus.notes[-2:] == [
        "Files left out for being in no subfolder: 1.",
        "Documents left out as empty or repeated: 2.",
    ]


def test_nested_files_take_the_label_of_the_top_subfolder(corpora, folder):
    (folder / "birds" / "sea").mkdir()
    (folder / "birds" / "sea" / "gull").write_text("herring gull")
    corpus = corpora.load_folder(folder)
    assert corpus.labels[corpus.documents.index("herring gull")] == "birds"


def test_an_unusable_folder_gets_one_line(corpora, folder):
    assert "is not a folder" in exit_message(corpora, str(folder / "absent"))
    assert "has no row with" in exit_message(corpora, str(folder / "birds" / "0.txt"))
    assert "'klingon' is not a text" in exit_message(corpora, str(folder), "klingon")
    assert "2 classes, but has 0" in exit_message(corpora, str(folder / "birds"))
    (folder / "birds" / "0.txt").unlink()
    (folder / "fish").mkdir()
    assert "'birds' has 4, 'fish' has 0" in exit_message(corpora, str(folder))
    shutil.rmtree(folder / "birds")
    (folder / "fish").rmdir()
    assert "2 classes, but has 1" in exit_message(corpora, str(folder))


def test_a_failed_download_gets_one_line(corpora, monkeypatch):
    def offline(**options):
        raise OSError("no network")

    monkeypatch.setattr(corpora, "fetch_20newsgroups", offline)
    assert "SCIKIT_LEARN_DATA" in exit_message(corpora, "20newsgroups")
