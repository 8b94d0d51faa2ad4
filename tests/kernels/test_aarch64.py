"""The portable kernels, cross-compiled for aarch64 and run under qemu-user."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import reference
from frozen import frozen_vectors

from sklearn_sparsejl import FastJLProjection, SparseJLVectorizer
from sklearn_sparsejl._operator import Csr, Operator

pytestmark = pytest.mark.newest_only

COMPILER, EMULATOR = "aarch64-linux-gnu-gcc", "qemu-aarch64"
SOURCES = Path(__file__).parents[2] / "sklearn_sparsejl" / "_kernels" / "src"
COLUMNS, FEATURE, DENSE, SPARSE, HADAMARD, DOCUMENT = range(6)


def request(kind, data, more=b"", *, m, s, seed=0, dtype=float, n_rows=1, **options):
    numbers = [kind, np.dtype(dtype).itemsize, m, s, seed]
    numbers.append(
        ["block", "uniform", "independent"].index(options.get("construction", "block"))
    )
    numbers.append(["entry", "column", "positive"].index(options.get("signs", "entry")))
    numbers += [options.get("independence") or 0, n_rows]
    return " ".join(map(str, [*numbers, len(data), *data, len(more), *more]))


def frozen_cases():
    for vector in frozen_vectors("keys"):
        entries = [
            row + (sign < 0) * 2**31
            for column in vector["columns"]
            for row, sign in column
        ]
        keys = np.array(vector["keys"], np.uint64).tobytes()
        yield request(COLUMNS, keys, **vector["matrix"]), [np.uint32(entries)]
    for vector in frozen_vectors("features"):
        for feature, column in zip(vector["keys"], vector["columns"], strict=True):
            rows, signs = np.array(sorted(column)).T
            expected = [rows.astype(np.int32), signs * (1 / np.sqrt(len(rows)))]
            yield request(FEATURE, feature.encode(), **vector["matrix"]), expected


def arithmetic_cases():
    """Each expects the bits that this machine computes."""
    rng = np.random.default_rng(0)
    for dtype in (np.float32, np.float64):
        X = rng.normal(size=(19, 5000)).astype(dtype)
        shape = {"dtype": dtype, "n_rows": len(X)}
        yield (
            request(DENSE, X.tobytes(), m=90, s=7, **shape),
            [Operator(90, 7, 0).apply(X)],
        )

        samples = np.uint32(reference.fast_jl_samples(50, 5000, 0))
        negative = np.less(reference.fast_jl_signs(8192, 0), 0)
        plan = samples.tobytes() + np.packbits(negative, bitorder="little").tobytes()
        expected = FastJLProjection(50, random_state=0).fit_transform(X)
        yield request(HADAMARD, X.tobytes(), plan, m=50, s=8192, **shape), [expected]

        for m, n in [(100, 300), (2**16, 20), (2**16, 300), (2**30, 300)]:
            keys = rng.integers(2**40, size=n)
            row = Operator(m, 4, 0).apply(
                Csr(X[0, :n], keys, np.array([0, n]), (1, 2**40))
            )
            asked = request(
                SPARSE, X[0, :n].tobytes(), keys.tobytes(), m=m, s=4, dtype=dtype
            )
            yield asked, [row.indices, row.data]

    text = "".join(rng.choice(list("abAB_1  .\n"), 2000))
    for kind, analyzer in enumerate(["word", "char", "char_wb"]):
        for m, s in [(1000, 1), (2**20, 3)]:
            options = {"analyzer": analyzer, "ngram_range": (1, 3), "norm": None}
            row = SparseJLVectorizer(n_features=m, s=s, **options).transform([text])
            yield (
                request(DOCUMENT, text.encode(), bytes([kind, 1, 3]), m=m, s=s),
                [row.indices, row.data],
            )


@pytest.mark.skipif(
    not (shutil.which(COMPILER) and shutil.which(EMULATOR)),
    reason=f"needs {COMPILER} and {EMULATOR}",
)
def test_aarch64_gives_the_frozen_vectors_and_this_machines_bits(tmp_path):
    sources = [Path(__file__).with_name("driver.c"), *SOURCES.glob("*.c")]
    flags = ["-O3", "-ffp-contract=off", "-static", f"-I{SOURCES}"]
    subprocess.run(
        [COMPILER, *flags, *sources, "-lm", "-o", tmp_path / "driver"], check=True
    )
    requests, expected = zip(*frozen_cases(), *arithmetic_cases(), strict=True)
    answers = subprocess.check_output(
        [EMULATOR, tmp_path / "driver"], input="\n".join(requests), text=True
    )
    assert answers.split() == [
        "".join(a.tobytes().hex() for a in arrays) for arrays in expected
    ]
