"""Every kind of matrix, at every size that matters, through every route of the SVD.

This runs a seeded sample of the combinations, and ``--exhaustive`` runs them all.
"""

import copy
import itertools
import random
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from matrices import OnDisk
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.base import clone
from spectra import assert_orthonormal, with_spectrum

from sklearn_sparsejl import SparseJLTruncatedSVD
from sklearn_sparsejl._low_rank import _fitting, _sparse_gram, _stream
from sklearn_sparsejl._reading import _row_blocks


def one_hot(labels, width):
    return np.eye(width)[labels % width]


def two_factors(n, d, _):
    months = min(12, d // 2)
    row = np.arange(n)
    return np.hstack([one_hot(row // months, d - months), one_hot(row, months)])


def repeated(n, d, rng):
    core = rng.integers(-5, 6, (1 + n // 3, 1 + d // 3))
    return core[np.ix_(np.arange(n) % len(core), np.arange(d) % core.shape[1])]


def constant_columns(n, d, rng):
    X = rng.poisson(0.3, (n, d))
    X[:, ::3], X[:, 1::7] = 2026, 0
    return X


# Each takes the shape and a generator. Integer input is rounded from 1,000 times these.
KINDS = {
    "tied": lambda n, d, _: with_spectrum(n, d, 3 - np.arange(min(n, d)) // 100 % 3),
    "one-hot": lambda n, d, _: one_hot(np.arange(n), d),
    "two factors": two_factors,
    "repeated": repeated,
    "constant columns": constant_columns,
    "graded": lambda n, d, _: with_spectrum(n, d, np.logspace(0, -14, min(n, d))),
    "random": lambda n, d, rng: rng.normal(size=(n, d)) * (rng.random((n, d)) < 0.05),
}

SMALL_PARTS = (
    (_fitting, "MAX_COPIED_ENTRIES", 0),
    (_fitting, "MAX_LOADED_ENTRIES", 0),
    (_row_blocks, "BLOCK_BYTES", 1 << 16),
    (_row_blocks, "MIN_COLUMN_ROWS", 20),
    (_sparse_gram, "CHUNK_ROWS", 150),
    (_stream, "BUFFER_BYTES", 0),
    (_stream, "EXACT_BUFFER_BYTES", 0),
)


class Size(NamedTuple):
    n: int
    d: int
    k: int  # where n_components is a count
    # Limits of many megabytes are crossed by lowering them, not with a large matrix.
    has_small_parts: bool = False
    # Slow sizes take one in so many routes, in turn, even in the exhaustive run.
    stride: int = 1
    # The limit that this size is at matters only to a centred fit of a count.
    is_for_pca: bool = False


SIZES = [
    # next to no rows, and more components than rows
    Size(1, 9, 4),
    Size(2, 90, 2),
    Size(12, 70, 70),
    Size(9, 2, 1),
    # tall, square and wide
    Size(61, 60, 5),
    Size(60, 60, 60, has_small_parts=True),
    Size(59, 60, 5),
    Size(600, 40, 20, has_small_parts=True),
    # a basis as wide as the rank, and the most features of an exact stream
    Size(32, 1025, 5),
    Size(33, 1025, 22, has_small_parts=True),
    Size(33, 1024, 5, stride=31),
    # 80% of the components
    Size(200, 1100, 159, has_small_parts=True, stride=11),
    Size(200, 1100, 160, has_small_parts=True, stride=11),
    # where the exact solver stops being the cheaper
    Size(150, 1500, 2, stride=11),
    Size(400, 1500, 2, has_small_parts=True, stride=11),
    Size(3000, 150, 2, stride=11),
    # eigenvectors in float32
    Size(765, 255, 20, stride=11),
    Size(768, 256, 20, stride=11),
    # the sizes at which default PCA is exact
    Size(500, 500, 2, stride=2, is_for_pca=True),
    Size(501, 500, 2, stride=2, is_for_pca=True),
    Size(5999, 600, 2, stride=9, is_for_pca=True),
    Size(6000, 600, 2, stride=9, is_for_pca=True),
    Size(10_000, 1000, 2, stride=18, is_for_pca=True),
    Size(10_010, 1001, 2, stride=18, is_for_pca=True),
]


class Route(NamedTuple):
    method: str
    dtype: str
    container: str
    center: bool
    k: str


ROUTES = [
    route
    for route in itertools.starmap(
        Route,
        itertools.product(
            ["fit", "stream", "merge"],
            ["float32", "float64", "int64"],
            ["dense", "sparse", "frame", "disk", "sparse disk", "dask"],
            [False, True],
            ["count", "share", "all"],
        ),
    )
    if route.method == "fit" or route.container != "dask"
]
SHARE = 0.7071  # no sum of tied variances comes within rounding of this
SAMPLED_ONE_IN = 60


def pytest_generate_tests(metafunc):
    sampling = 1 if metafunc.config.getoption("exhaustive", False) else SAMPLED_ONE_IN
    rng, cases = random.Random(0), []
    for size, kind in itertools.product(SIZES, KINDS):
        routes = rng.sample(ROUTES, len(ROUTES))
        if size.is_for_pca:
            routes = [x for x in routes if (x.method, *x[3:]) == ("fit", True, "count")]
        chosen = routes[rng.randrange(size.stride * sampling) :: size.stride * sampling]
        for route in sorted(chosen, key=lambda route: (route.dtype, route.center)):
            # The manual says that a stream this wide needs a count.
            if route.method == "fit" or size.d <= 1024 or route.k == "count":
                name = "-".join(map(str, [kind, *size[:3], *route]))
                cases.append(
                    pytest.param(kind, size, route, rng.randrange(999), id=name)
                )
    metafunc.parametrize(("kind", "size", "route", "seed"), cases)


@lru_cache(1)
def matrix_and_values(kind, n, d, dtype, center):
    X = KINDS[kind](n, d, np.random.default_rng(0))
    if dtype == "int64" and np.any(X % 1):
        X = np.round(1000 * X)
    X = X.astype(dtype)
    X.flags.writeable = False
    decomposed = X.astype(float) - center * X.mean(axis=0, dtype=float)
    return X, decomposed, np.linalg.svd(decomposed, compute_uv=False)


def contained(X, container):
    if container == "dask":
        return pytest.importorskip("dask.array").from_array(X, (1 + len(X) // 3, -1))
    if container == "frame":
        frame = pd.DataFrame(X)
        return frame.astype({0: float}) if X.dtype.kind == "i" else frame
    rows = sparse.csr_array(X) if "sparse" in container else X
    return OnDisk(rows) if "disk" in container else rows


def fitted_and_outputs(svd, X, route):
    """Fit by the route, and return the outputs that the same route gives."""
    if route.container == "dask":
        on_dask = pytest.importorskip("sklearn_sparsejl.dask")
        with pytest.importorskip("dask").config.set(scheduler="sync"):
            on_dask.fit(svd, contained(X, "dask"))
            return on_dask.transform(svd, contained(X, "dask")).compute()
    if route.method == "fit":
        # Without outputs to return, a fit takes another way. So each takes its turn.
        if svd.random_state % 3 == 0:
            return svd.fit(contained(X, route.container)).transform(X)
        return svd.fit_transform(contained(X, route.container))
    pieces = [x for x in np.split(X, [1, len(X) // 2 + 1]) if len(x)]
    batches = [contained(piece, route.container) for piece in pieces]
    if route.method == "stream":
        reduce(SparseJLTruncatedSVD.partial_fit, batches, svd)
    else:
        shards = [clone(svd).partial_fit(batch) for batch in reversed(batches)]
        reduce(SparseJLTruncatedSVD.merge, shards, svd)
    return svd.transform(contained(X, route.container))


def manual_says_exact(size, route):
    (n, d, k), rank = size[:3], min(size[:2])
    if route.method != "fit":
        return d <= 1024 or n <= 32
    if route.k == "all" or rank <= 100:
        return True
    is_small = (d <= 1000 and n >= 10 * d) or max(n, d) <= 500
    is_pca = is_small or route.k == "share" or k >= 0.8 * rank
    return route.center and "sparse" not in route.container and is_pca


def test_the_svd_is_lapacks(kind, size, route, seed, monkeypatch):
    for module, name, value in SMALL_PARTS if size.has_small_parts else ():
        monkeypatch.setattr(module, name, value)
    X, decomposed, values = matrix_and_values(
        kind, *size[:2], route.dtype, route.center
    )
    n_components = {"count": size.k, "share": SHARE, "all": None}[route.k]
    svd = SparseJLTruncatedSVD(
        n_components, center=route.center, whiten=seed % 2 == 1, random_state=seed
    )
    outputs, k = fitted_and_outputs(svd, X, route), svd.n_components_

    # The errors that the manual allows: so many digits of each value, or of the largest
    is_single, is_stream = route.dtype == "float32", route.method != "fit"
    relative = 3e-4 if is_single else 1e-9
    floor = values[0] * (1e-6 if is_single else 1e-7 if is_stream else 1e-12)
    floor += 1e-14 * np.linalg.norm(X.astype(float))  # the rounding of a large mean
    expected = np.pad(values, (0, k))[:k]
    true_outputs = decomposed @ svd.components_.T.astype(float)
    assert svd.components_.dtype == outputs.dtype == ("f4" if is_single else "f8")
    assert_orthonormal(svd, relative)
    if manual_says_exact(size, route):
        assert_allclose(svd.singular_values_, expected, rtol=relative, atol=floor)
        lengths = np.linalg.norm(true_outputs, axis=0)
        assert_allclose(lengths, expected, rtol=relative, atol=floor)
    else:
        assert np.all(svd.singular_values_ <= expected * (1 + relative) + floor)
        assert np.all(svd.singular_values_ >= 0.85 * expected - floor)

    unit = max(size.n - route.center, 1) ** 0.5
    deviations = true_outputs.std(axis=0) * size.n**0.5 / unit
    reported = np.sqrt(svd.explained_variance_)
    is_bound = is_stream and not manual_says_exact(size, route)
    tolerance = 0.2 if is_bound else relative
    assert_allclose(reported, deviations, rtol=tolerance, atol=floor / unit)

    spread = X.var(axis=0, dtype=float).sum() * size.n / unit**2
    if route.k == "share" and spread:
        explained = np.cumsum(np.append(0, deviations**2)) / spread
        assert explained[-2] <= SHARE + relative
        assert explained[-1] > SHARE - relative
    elif route.k != "share":
        assert k == (n_components or min(X.shape))

    # The route's outputs are those of `transform`, with and without whitening.
    plain, whitened = (
        copy.copy(svd).set_params(whiten=whiten).transform(X)
        for whiten in (False, True)
    )
    noise = (3e-6 if is_single else 1e-12) * np.linalg.norm(
        X.astype(float), axis=1
    ).max()
    # Each of the d additions of a product may round in the same direction.
    assert_allclose(plain, true_outputs, rtol=0, atol=noise * (1 + size.d / 50))
    is_kept = whitened.any(axis=0)
    assert_allclose(whitened * reported, plain * is_kept, rtol=1e-6, atol=0)
    if svd.whiten:
        assert not outputs[:, ~is_kept].any()
        outputs, plain = outputs * reported, plain * is_kept
    assert_allclose(outputs, plain, rtol=0, atol=10 * noise)

    # Rounding whitens to zero, and what is clearly more than rounding does not.
    if kind != "graded":
        assert not is_kept[expected <= 1e-13 * values[0]].any()
        assert not is_kept[deviations * unit <= 1e-13 * values[0]].any()
    assert is_kept[deviations * unit > 100 * floor + 10 * noise * unit].all()
