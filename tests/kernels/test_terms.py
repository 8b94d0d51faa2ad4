"""The term table and its sort, beside Python's dict and sorted."""

import random
from itertools import product

import numpy as np
import pytest

from sklearn_sparsejl._kernels import dispatch, terms
from sklearn_sparsejl._kernels.features import PackedFeatures
from sklearn_sparsejl._kernels.strings import pack_strings


@pytest.fixture(autouse=True, params=dispatch.supported_paths())
def _on_each_path(request):
    before = dispatch.active_path()
    dispatch.select_path(request.param)
    yield
    dispatch.select_path(before)


def number(table, tokens):
    """The numbers of the tokens, which come in no order."""
    indptr = np.array([0, len(tokens)], np.int64)
    return table.number(PackedFeatures(0, indptr, pack_strings(tokens)))[1]


def one_byte_changed(length):
    base = b"p" * length
    return [base, *(base[:i] + b"q" + base[i + 1 :] for i in range(length))]


def random_terms(prefix, n_terms, length):
    rng = random.Random(0)
    return list(dict.fromkeys(prefix + rng.randbytes(length) for _ in range(n_terms)))


VOCABULARIES = {
    "one": [b""],
    "zeros": [b"\0" * n for n in range(40)],
    "each a prefix of the next": [b"\xff" * n for n in range(2500)],
    "one byte apart": [term for n in range(50) for term in one_byte_changed(n)],
    "two letters": [bytes(x) for n in range(14) for x in product(b"\0\1", repeat=n)],
    "short": random_terms(b"", 70_000, 3),
    **{f"{n} bytes in common": random_terms(b"p" * n, 3000, 2) for n in (9, 10, 22)},
}


def assert_like_a_dict(vocabulary):
    rng = random.Random(1)
    tokens = vocabulary * 2 + rng.choices(vocabulary, k=500)
    rng.shuffle(tokens)
    table = terms.TermTable()
    numbers = number(table, tokens)
    in_order, order = table.sort()
    assert in_order.to_bytes() == sorted(vocabulary)
    term_of = dict(zip(order.tolist(), in_order.to_bytes(), strict=True))
    assert sorted(term_of[n] for n in numbers.tolist()) == sorted(tokens)

    positions = {term: i for i, term in enumerate(vocabulary[::2])}
    given = terms.TermTable(pack_strings(vocabulary[::2]))
    for part in (tokens, tokens[:1], tokens[:17]):
        expected = sorted(positions[token] for token in part if token in positions)
        assert sorted(number(given, part).tolist()) == expected


@pytest.mark.parametrize("name", VOCABULARIES)
def test_terms_are_numbered_found_and_sorted(name):
    assert_like_a_dict(VOCABULARIES[name])


def test_terms_with_one_hash_are_told_apart(monkeypatch):
    # A word equal to the salt zeroes its product, so most of these share their hash.
    monkeypatch.setattr(terms, "SALT", [int.from_bytes(b"p" * 8, "little"), 0])
    assert_like_a_dict(VOCABULARIES["one byte apart"])


@pytest.mark.parametrize("term", [b"", b"p" * 11, b"p" * 12, b"p" * 99])
def test_a_repeated_term_is_refused(term):
    with pytest.raises(ValueError, match="occurs twice"):
        terms.TermTable(pack_strings([term, b"q", term]))


def test_a_table_that_met_nothing_sorts_nothing():
    in_order, order = terms.TermTable().sort()
    assert in_order.to_bytes() == order.tolist() == []


def test_a_shared_table_keeps_its_slots():
    table = terms.TermTable(pack_strings([b"b", b"a"]))
    with pytest.raises(ValueError, match="given terms"):
        table.sort()
    assert number(table, [b"a"]).tolist() == [1]
