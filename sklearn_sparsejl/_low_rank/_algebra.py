"""Dense algebra on tall matrices: products, orthonormal bases and singular vectors.

A Gram matrix is the quick way to each, but it squares the condition number. So each
function notices when that would cost too many digits, and then takes a safer way.
"""

from contextlib import suppress

import numpy as np
from scipy import linalg

from .._operator import FLOAT64
from .._row_chunks import map_in_process, split_evenly

CHUNK_MULTIPLICATIONS = 1 << 27
# A Gram matrix loses about this factor of the working precision, at most.
MAX_GRAM_LOSS = 1e3


def _chunks(tall: np.ndarray, n_threads: int) -> list[slice]:
    n_rows, width = tall.shape
    step = max(4 * width, CHUNK_MULTIPLICATIONS // max(width, 1) ** 2)
    n_chunks = -(-n_rows // step)
    if n_rows * width**2 > CHUNK_MULTIPLICATIONS // 16:  # as many for every thread
        n_chunks += -n_chunks % n_threads
    return split_evenly(n_rows, -(-n_rows // n_chunks))


def inner_products(left: np.ndarray, right: np.ndarray, n_threads: int) -> np.ndarray:
    """``left.T @ right``, as float64."""
    total = np.zeros((left.shape[1], right.shape[1]))
    chunks = _chunks(left, n_threads)
    for part in map_in_process(lambda r: left[r].T @ right[r], chunks, n_threads):
        total += part
    return total


def parallel_matmul(
    tall: np.ndarray, weights: np.ndarray, n_threads: int
) -> np.ndarray:
    """``tall @ weights``, in the type of `tall`."""
    weights = weights.astype(tall.dtype)
    out = np.empty((len(tall), weights.shape[1]), tall.dtype)

    def fill(rows: slice) -> None:
        np.matmul(tall[rows], weights, out=out[rows])

    list(map_in_process(fill, _chunks(tall, n_threads), n_threads))
    return out


def inverse_root(gram: np.ndarray, dtype: np.dtype) -> tuple[np.ndarray | None, float]:
    """An upper triangular T with ``T.T @ gram @ T = I``, and the precision lost.

    T is None if a Gram matrix computed in `dtype` has too few digits for it. Columns of
    very different lengths lose nothing, so the loss is judged at equal lengths.
    """
    lengths = np.sqrt(np.maximum(np.diag(gram), 0))
    if lengths.min() > np.finfo(dtype).tiny ** 0.4:
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            lower = np.linalg.cholesky((gram / lengths / lengths[:, None]).T)
            inverse = _invert_upper(lower.T)
            loss = float(np.square(inverse).sum(axis=0).max())
            if loss * np.finfo(dtype).eps < 1e-3:
                return inverse / lengths[:, None], loss
    return None, np.inf


def _invert_upper(triangle: np.ndarray) -> np.ndarray:
    """NumPy has no triangular inverse, and SciPy's runs on a second copy of BLAS.

    The idle threads of each copy spin, and make the other one many times slower.
    """
    half = len(triangle) // 2
    if half < 16:
        return np.linalg.inv(triangle)
    inverse = np.zeros_like(triangle)
    inverse[:half, :half] = first = _invert_upper(triangle[:half, :half])
    inverse[half:, half:] = second = _invert_upper(triangle[half:, half:])
    inverse[:half, half:] = -first @ triangle[:half, half:] @ second
    return inverse


def orthonormalise(
    tall: np.ndarray,
    n_threads: int,
    gram: np.ndarray | None = None,
    safely: bool = False,
) -> np.ndarray:
    """A basis with as many columns, whose first j span at least the first j given."""
    for _ in range(0 if safely else 2):
        gram = inner_products(tall, tall, n_threads) if gram is None else gram
        root, loss = inverse_root(gram, tall.dtype)
        if root is None:
            break
        tall, gram = parallel_matmul(tall, root, n_threads), None
        if loss < (10 if tall.dtype == FLOAT64 else 100):
            return tall
    return np.ascontiguousarray(linalg.qr(tall, mode="economic", check_finite=False)[0])


def leading_eigenvectors(
    gram: np.ndarray, k: int
) -> tuple[np.ndarray, np.ndarray] | None:
    """The roots of the k largest eigenvalues, and their vectors, if accurate."""
    values, vectors = np.linalg.eigh(gram, "U")
    values, vectors = values[::-1][:k], vectors[:, ::-1][:, :k]
    if len(values) < k or not values[-1] * MAX_GRAM_LOSS > values[0]:
        return None
    return np.sqrt(values), vectors


def leading_singular_vectors(
    tall: np.ndarray, k: int, n_threads: int
) -> tuple[np.ndarray, np.ndarray]:
    """The k largest singular values and their left vectors, even past the rank."""
    gram = inner_products(tall, tall, n_threads)
    if found := leading_eigenvectors(gram, k):
        values, vectors = found
        return values, parallel_matmul(tall, vectors / values, n_threads)
    if tall.shape[1] < k:
        tall = np.pad(tall, [(0, 0), (0, k - tall.shape[1])])
    basis = orthonormalise(tall, n_threads)
    vectors, values, _ = linalg.svd(
        inner_products(basis, tall, n_threads), lapack_driver="gesvd"
    )
    return values[:k], parallel_matmul(basis, vectors[:, :k], n_threads)
