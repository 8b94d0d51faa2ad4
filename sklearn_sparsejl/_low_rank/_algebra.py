"""Dense algebra on tall matrices: orthonormal bases and singular vectors.

A Gram matrix gives both quickly, but it squares the condition number. Each function
falls back on a more stable method when the squaring would cost too many digits.
"""

from contextlib import suppress

import numpy as np
from scipy import linalg

from .._operator import FLOAT64, inner_products, parallel_matmul


def is_steep(values: np.ndarray, max_loss: float = 1e3) -> bool:
    """Whether the squared ratio of the first value to the last reaches `max_loss`."""
    return not values[-1] * max_loss**0.5 > values[0]


def inverse_root(gram: np.ndarray, dtype: np.dtype) -> tuple[np.ndarray | None, float]:
    """Return an upper triangular T with ``T.T @ gram @ T = I``, and the precision lost.

    T is None if `gram`, computed in `dtype`, is too ill-conditioned. The loss is
    measured with columns scaled to unit norm, as unequal norms cost no precision.
    """
    norms = np.sqrt(np.maximum(np.diag(gram), 0))
    if norms.min() > np.finfo(dtype).tiny ** 0.4:
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            lower = np.linalg.cholesky((gram / norms / norms[:, None]).T)
            inverse = _invert_upper(lower.T)
            loss = float(np.square(inverse).sum(axis=0).max())
            if loss * np.finfo(dtype).eps < 1e-3:
                return inverse / norms[:, None], loss
    return None, np.inf


def _invert_upper(triangle: np.ndarray) -> np.ndarray:
    """Invert an upper triangular matrix by blocks, as NumPy has no routine for it.

    SciPy's routine uses a second copy of BLAS, whose idle threads slow NumPy's down.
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
    """Return an orthonormal basis whose first j columns span the first j of `tall`.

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

    The result needs only the precision of `dtype`. Using float32, or computing only k
    eigenvectors, saves time only on a large matrix.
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
    # One large column may hide the small singular values, so give each column norm 1.
    norms = np.sqrt(np.maximum(np.diag(gram), 0))
    scales = np.where(norms > 0, norms, 1)
    squares, vectors = np.linalg.eigh(gram / scales / scales[:, None])
    squares[squares < 4 * np.finfo(float).eps * squares[-1]] = 0
    vectors, values, _ = np.linalg.svd(norms[:, None] * vectors * np.sqrt(squares))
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
