"""docs/hash_format.md in plain Python. It imports nothing from the package."""

from collections import defaultdict
from math import sqrt

WORD = 2**64
GAMMA = 0x9E3779B97F4A7C15
PRIME = 2**61 - 1


def mix(z):
    z %= WORD
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9 % WORD
    z = (z ^ (z >> 27)) * 0x94D049BB133111EB % WORD
    return z ^ (z >> 31)


def subkey(seed, i):
    return mix(mix(seed + GAMMA) + i * GAMMA)


def as_bytes(feature):
    return feature.encode() if isinstance(feature, str) else feature


def string_key(feature, seed):
    data = as_bytes(feature)
    key = (subkey(seed, 3) + len(data) * GAMMA) % WORD
    for start in range(0, len(data), 8):
        key = mix(key ^ int.from_bytes(data[start : start + 8], "little"))
    return key


def draw(key, slot, m, seed, independence):
    """The sign bit above a fraction, and the number of bits in the fraction."""
    if independence:
        terms = (
            (mix(subkey(seed, 4) + (64 * slot + i) * GAMMA) >> 3) % PRIME * key**i
            for i in range(independence)
        )
        return sum(terms) % PRIME, 60
    state = mix(key ^ subkey(seed, 1)) + subkey(seed, 2)
    if m > 2**24:
        return mix(state + slot * GAMMA), 63
    high, low = divmod(mix(state + slot // 2 * GAMMA), 2**32)
    return (high if slot % 2 else low), 31


def column(key, m, s, seed, construction="block", signs="entry", independence=None):
    """The (row, sign) of each slot."""
    rows, slot_signs = [], []
    for slot in range(s):
        value, bits = draw(key, slot, m, seed, independence)
        negative, fraction = divmod(value, 2**bits)
        if construction == "block":
            q, r = divmod(m, s)
            row = slot * q + min(slot, r) + (fraction * (q + (slot < r)) >> bits)
        elif construction == "uniform":
            row = fraction * (m - s + slot + 1) >> bits
            row = m - s + slot if row in rows else row
        else:
            row = fraction * m >> bits
        rows.append(row)
        slot_signs.append(-1 if negative else 1)
    shared = {"entry": slot_signs, "column": slot_signs[:1] * s, "positive": [1] * s}
    return list(zip(rows, shared[signs], strict=True))


def project(values_by_key, m, s, seed, **options):
    """A @ x for (key, value) pairs, as {row: sum}."""
    sums = defaultdict(float)
    for key, value in values_by_key:
        for row, sign in column(key, m, s, seed, **options):
            sums[row] += sign * value / sqrt(s)
    return dict(sums)


def murmur3(data):
    def rotate(x, bits):
        x %= 2**32
        return (x << bits | x >> (32 - bits)) % 2**32

    h = 0
    for start in range(0, len(data), 4):
        block = data[start : start + 4]
        k = rotate(int.from_bytes(block, "little") * 0xCC9E2D51, 15)
        h ^= k * 0x1B873593 % 2**32
        if len(block) == 4:
            h = (rotate(h, 13) * 5 + 0xE6546B64) % 2**32
    h ^= len(data)
    h = (h ^ h >> 16) * 0x85EBCA6B % 2**32
    h = (h ^ h >> 13) * 0xC2B2AE35 % 2**32
    h ^= h >> 16
    return h - 2**32 if h >= 2**31 else h


def feature_column(feature, m, s, seed, construction="block", signs="entry"):
    if s == 1 and seed == 0:
        h = murmur3(as_bytes(feature))
        return [(abs(h) % m, -1 if h < 0 and signs != "positive" else 1)]
    return column(string_key(feature, seed), m, s, seed, construction, signs)


def hash_sample(pairs, m, s, seed, binary=False, norm=None, **options):
    """The stored outputs of a sample of (feature, value) pairs, as {row: value}."""
    sums = defaultdict(float)
    for feature, value in dict(pairs).items() if binary and s > 1 else pairs:
        for row, sign in (
            feature_column(feature, m, s, seed, **options) if value else ()
        ):
            sums[row] += sign * value
    sums = {row: 1 if binary and s == 1 else x / sqrt(s) for row, x in sums.items()}
    size = {
        None: 1,
        "l1": sum(map(abs, sums.values())),
        "l2": sqrt(sum(x * x for x in sums.values())),
    }[norm]
    return {row: x / (size or 1) for row, x in sums.items()}


def fast_jl_signs(d, seed):
    return [column(j, 1, 1, seed)[0][1] for j in range(d)]


def fast_jl_samples(n, d, seed):
    size = 1
    while size < d:
        size *= 2
    drawn = column(2**63, size, n % size, seed, "uniform")
    return list(range(size)) * (n // size) + sorted(row for row, _ in drawn)


def fast_jl_matrix(m, d, seed, n_intermediate=None):
    """The m x d matrix, as nested lists."""
    n, signs = n_intermediate or m, fast_jl_signs(d, seed)
    sampled = [
        [(-1) ** (sample & j).bit_count() * signs[j] / sqrt(n) for j in range(d)]
        for sample in fast_jl_samples(n, d, seed)
    ]
    if not n_intermediate:
        return sampled
    mixer = [dict(column(2**62 + i, m, m, seed)) for i in range(n)]
    return [
        [sum(mixer[i][r] * sampled[i][j] for i in range(n)) / sqrt(m) for j in range(d)]
        for r in range(m)
    ]
