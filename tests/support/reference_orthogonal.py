"""The section "Orthogonal projection" of docs/hash_format.md, in plain Python.

It imports nothing from the package. Run it to print the frozen vectors.
"""

import json
from math import ceil, isqrt, sqrt

from reference import column


def draw(seed, kind, i):
    """The value and the sign."""
    return column(kind * 2**56 + i, 2**30, 1, seed)[0]


def order(seed, kind, first, n):
    return sorted(range(n), key=lambda j: (draw(seed, kind, first + j)[0], j))


def rounds(n):
    if n < 16:
        return 8
    count = 4
    while 16 ** (count - 1) < n:
        count += 1
    return count


class Rotation:
    def __init__(self, seed, kind, n, n_rounds, number=0, angles=True):
        self.size = g = max(size for size in (1, 2, 4, 8, 16) if size <= n)
        whole, self.groups = n // g, []
        for r in range(n_rounds):
            counter = number * n_rounds + r
            self.last_order = dealt = order(seed, kind, counter * n, n)
            groups = [dealt[-g:]] if n % g else []
            groups += [[dealt[t * whole + k] for t in range(g)] for k in range(whole)]
            for k, members in enumerate(groups):
                first = (counter * len(groups) + k) * g
                draws = [draw(seed, kind + 1, first + t) for t in range(g)]
                self.groups.append(
                    (members, draws, g < 16 or (angles and r == n_rounds - 1))
                )

    def __call__(self, x):
        x, g = list(x), self.size
        for members, draws, has_angles in self.groups if g > 1 else ():
            y = []
            for t in range(0, g, 2):
                a, b = x[members[t]], x[members[t + 1]]
                u = (draws[t][0] + 0.5) / 2**30 if has_angles else 0.5
                c, s = draws[t][1] * sqrt(u), draws[t + 1][1] * sqrt(1 - u)
                y += [c * a + s * b, s * a - c * b if has_angles else c * a - s * b]
            for t, member in enumerate(members):
                terms = (
                    (-1) ** (t // 2 & k // 2).bit_count() * y[k]
                    for k in range(t % 2, g, 2)
                )
                x[member] = sum(terms) * sqrt(2 / g)
        return x

    def in_last_order(self, x):
        rotated = self(x)
        return [rotated[j] for j in self.last_order]


def fold(x, w, seed):
    d, length = len(x), isqrt(64 * w)
    last = length + d % length
    segment = Rotation(seed, 3, length, rounds(length) - 1)
    y = []
    for start in range(0, d - last, length):
        y += segment(x[start : start + length])
    y += Rotation(seed, 5, last, rounds(length) - 1)(x[d - last :])
    dealt = order(seed, 7, 0, d)
    return [
        sum(draw(seed, 7, j)[1] * y[j] for j in dealt[b::w]) / sqrt(len(dealt[b::w]))
        for b in range(w)
    ]


def project(x, m, seed):
    """A @ x"""
    d = len(x)
    k = d // max(2 * m, 1024)
    if d > 4096 and k >= 2:
        x = fold(x, ceil(d / k), seed)
    w, values = len(x), []
    if w >= 64 and m <= 8 * (w // 16):
        n = (4 if m <= 4 * (w // 16) else 8) * (w // 16)
        shorter = Rotation(seed, 1, w, rounds(w) - 1).in_last_order(x)
        values = Rotation(seed, 9, n, 1, angles=False).in_last_order(shorter[:n])
    else:
        for number in range(ceil(m / w)):
            values += Rotation(seed, 1, w, rounds(w), number).in_last_order(x)
    return [draw(seed, 8, i)[1] * sqrt(d / m) * values[i] for i in range(m)]


def probe(d):
    """The row that the frozen vectors project. Its values are exact in float32."""
    return [(j * j + 3 * j) % 17 - 7.5 for j in range(d)]


# (m, d): each size of group, leftovers, stacks, five rounds, and the edges of
# the fold and of the short last round
SHAPES = [
    *[(3, 1), (2, 2), (7, 3), (5, 7), (9, 15), (16, 16), (40, 17), (6, 63), (20, 399)],
    *[(16, 64), (17, 64), (32, 79), (33, 79)],
    *[(4, 4096), (4, 4097), (1024, 4097), (1025, 4097), (3, 20_001), (2100, 8400)],
]
SEEDS = [0, 1, 2**64 - 1]


def compute_vectors():
    """For each shape, up to 24 outputs that are evenly spaced."""
    vectors = []
    for i, (m, d) in enumerate(SHAPES):
        seed, step = SEEDS[i % 3], ceil(m / 24)
        outputs = project(probe(d), m, seed)[::step]
        vectors.append({"m": m, "d": d, "seed": seed, "step": step, "outputs": outputs})
    return vectors


if __name__ == "__main__":
    print("[", ",\n".join(map(json.dumps, compute_vectors())), "]", sep="\n")
