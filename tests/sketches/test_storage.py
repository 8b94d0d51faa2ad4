"""Sketch files: whole or refused."""

import os

import numpy as np
import pytest
from matrices import assert_identical
from sketch_files import HEADER, encode_sketch

from sklearn_sparsejl import StreamSketch


@pytest.mark.parametrize("values", [None, [1.5, -2], [[1, 2, 3], [4, 5, 6]]])
def test_a_loaded_sketch_goes_on_like_the_original(tmp_path, values):
    sketch = StreamSketch(16, s=3, independence=4, seed=2**64 - 1)
    if values:
        sketch.update([1, 2], values)
    sketch.save(str(tmp_path / "sketch"))
    loaded = StreamSketch.load(tmp_path / "sketch")
    assert repr(loaded) == repr(sketch)
    more = values or [[1], [2]]
    assert_identical(
        loaded.update([2, 3], more).matrix, sketch.update([2, 3], more).matrix
    )
    assert os.listdir(tmp_path) == ["sketch"]


def test_a_file_written_from_the_specification_loads(tmp_path):
    (tmp_path / "sketch").write_bytes(encode_sketch(HEADER, [1, 2, 3, 4]))
    assert StreamSketch.load(tmp_path / "sketch").matrix.tolist() == [1, 2, 3, 4]


def test_every_truncation_and_every_changed_byte_is_refused_by_name(tmp_path):
    path, whole = tmp_path / "broken.sketch", encode_sketch(HEADER, [1, 2, 3, 4])
    flipped = [
        whole[:i] + bytes([whole[i] ^ 1]) + whole[i + 1 :] for i in range(len(whole))
    ]
    for content in [*(whole[:i] for i in range(len(whole))), *flipped, whole + b"\0"]:
        path.write_bytes(content)
        with pytest.raises(ValueError, match=r"broken\.sketch"):
            StreamSketch.load(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (encode_sketch(HEADER, [0] * 4, version=2), "format version 2.*Upgrade"),
        (encode_sketch(HEADER, [0] * 4, version=0), "corrupt"),
        (b"\x80\x04 a pickle", "not a saved StreamSketch"),
        (encode_sketch([], []), "corrupt"),
        (encode_sketch({**HEADER, "s": 5}, [0] * 4), "s=5 exceeds"),
        (encode_sketch({**HEADER, "shape": [4, -1]}, [0] * 4), "corrupt"),
        (encode_sketch({**HEADER, "shape": [4, 2**70]}, [0] * 4), "corrupt"),
        (encode_sketch({**HEADER, "shape": [2, 2]}, [0] * 4), "corrupt"),
        (encode_sketch({**HEADER, "shape": None}, [0] * 4), "corrupt"),
        (encode_sketch(HEADER, [0] * 3), "corrupt"),
        (encode_sketch(HEADER, [np.nan] * 4), "not finite"),
    ],
)
def test_a_sound_checksum_does_not_excuse_the_content(tmp_path, content, message):
    (tmp_path / "sketch").write_bytes(content)
    with pytest.raises(ValueError, match=message):
        StreamSketch.load(tmp_path / "sketch")


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    path = tmp_path / "kept"
    StreamSketch(8).update([1]).save(path)
    before = path.read_bytes()

    def disk_full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(OSError, match=r"No space left.*kept"):
        StreamSketch(8).update([2]).save(path)
    assert path.read_bytes() == before
    assert os.listdir(tmp_path) == ["kept"]


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX permissions and symlinks")
def test_saving_again_keeps_permissions_and_links(tmp_path):
    path, link = tmp_path / "private", tmp_path / "latest"
    path.touch(mode=0o600)
    link.symlink_to(path)
    StreamSketch(8).save(link)
    assert link.is_symlink()
    assert path.stat().st_mode & 0o777 == 0o600
    assert StreamSketch.load(path).n_components == 8
