"""Makes the examples importable, and builds a small corpus on disk."""

import importlib
from pathlib import Path

import numpy as np
import pytest

TOPICS = {"birds": "owl wren kite swift héron", "cakes": "scone tart éclair bun flan"}


@pytest.fixture
def examples(monkeypatch):
    path = Path(__file__).parents[2] / "examples"
    monkeypatch.syspath_prepend(path)
    return path


@pytest.fixture
def corpora(examples):
    return importlib.import_module("helpers.corpora")


@pytest.fixture
def folder(tmp_path):
    """Two classes of five documents, which is the least that the examples take."""
    rng = np.random.default_rng(0)
    for label, words in TOPICS.items():
        (tmp_path / "corpus" / label).mkdir(parents=True)
        for i in range(5):
            text = " ".join(rng.choice(words.split(), 20)) + f"\nnote{i}\n"
            (tmp_path / "corpus" / label / f"{i}.txt").write_bytes(text.encode())
    return tmp_path / "corpus"
