"""Dense algebra on tall matrices: orthonormal bases and singular vectors.

A Gram matrix is the quick way to each, but it squares the condition number. So each
function notices when that would cost too many digits, and then takes a safer way.
"""

from contextlib import suppress

import numpy as np
from scipy import linalg

from .._operator import FLOAT64, inner_products, parallel_matmul


def is_steep(values: np.ndarray, max_loss: float = 1e3) -> bool:
    """Whether squaring singular values would cost the last one that much precision."""
    return not values[-1] * max_loss**0.5 > values[0]


def inverse_root(gram: np.ndarray, dtype: np.dtype) -> tuple[np.ndarray | None, float]:
    """Return an upper triangular T with ``T.T @ gram @ T = I``, and the precision lost.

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

    In a loop that used both, the idle threads of each copy would slow the other down.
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
    by_qr: bool = False,
) -> np.ndarray:
    """Return orthonormal columns, of which the first j span the first j of `tall`.

    This is Cholesky QR, done twice if need be, or else Householder's QR.
    """
    for _ in range(0 if by_qr else 2):
        gram = inner_products(tall, tall, n_threads) if gram is None else gram
        root, loss = inverse_root(gram, tall.dtype)
        if root is None:
            break
        tall, gram = parallel_matmul(tall, root, n_threads), None
        if loss < (10 if tall.dtype == FLOAT64 else 100):
            return tall
    return np.ascontiguousarray(linalg.qr(tall, mode="economic", check_finite=False)[0])


def gram_svd(
    gram: np.ndarray, k: int, dtype: np.dtype = FLOAT64
) -> tuple[np.ndarray, np.ndarray]:
    """From ``X.T @ X``, return the k largest singular values of X and their vectors.

    They need be no more precise than `dtype`. Asking for less, or for only a few, saves
    time only on a large matrix.
    """
    size = len(gram)
    if size < 256 or (dtype == FLOAT64 and size < 4 * k):
        squares, vectors = np.linalg.eigh(gram)
        dtype = FLOAT64
    else:
        few = {"subset_by_index": (size - k, size - 1)}
        options = few if size >= 4 * k else {"driver": "evd"}
        squares, vectors = linalg.eigh(gram.astype(dtype), **options)
    values = np.sqrt(np.maximum(squares[::-1][:k], 0), dtype=FLOAT64)
    if not is_steep(values, 1e6 if dtype == FLOAT64 else 300):
        return values, np.ascontiguousarray(vectors[:, ::-1][:, :k], FLOAT64)
    if dtype != FLOAT64:
        return gram_svd(gram, k)
    # The cause may be one large column. Factorising at equal lengths keeps the others.
    lengths = np.sqrt(np.maximum(np.diag(gram), 0))
    scales = np.where(lengths > 0, lengths, 1)
    squares, vectors = np.linalg.eigh(gram / scales / scales[:, None])
    squares[squares < 4 * np.finfo(float).eps * squares[-1]] = 0
    vectors, values, _ = np.linalg.svd(lengths[:, None] * vectors * np.sqrt(squares))
    return values[:k], np.ascontiguousarray(vectors[:, :k])


def tall_svd(
    tall: np.ndarray, k: int, n_threads: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return up to k leading singular values, and their left and right vectors."""
    gram = inner_products(tall, tall, n_threads)
    values, right = gram_svd(gram, min(k, *tall.shape))
    if not is_steep(values):
        return values, parallel_matmul(tall, right / values, n_threads), right
    basis = orthonormalise(tall, n_threads, gram)
    small = inner_products(basis, tall, n_threads)
    left, values, right = np.linalg.svd(small, full_matrices=False)
    return values[:k], parallel_matmul(basis, left[:, :k], n_threads), right[:k].T
