"""Makes the examples importable, builds a small corpus on disk, and loads files."""

import argparse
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


@pytest.fixture
def run(corpora):
    def run(*arguments):
        parser = argparse.ArgumentParser()
        corpora.add_corpus_options(parser)
        return corpora.corpus_from_options(parser.parse_args(arguments))

    return run


@pytest.fixture
def load(run, tmp_path):
    def load(content, *arguments, name="data.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return run("--data", str(path), *arguments)

    return load


@pytest.fixture
def refusal(load):
    def refusal(*arguments, **options):
        with pytest.raises(SystemExit) as caught:
            load(*arguments, **options)
        assert "\n" not in caught.value.code
        return caught.value.code

    return refusal
