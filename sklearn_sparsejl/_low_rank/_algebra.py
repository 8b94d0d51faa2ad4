"""Orthonormal bases and singular vectors of tall dense matrices.

The quick way to compute either is from the Gram matrix ``X.T @ X``, but that squares
the condition number. If too many digits would be lost, a slower, stable method is used.
"""

from contextlib import suppress

import numpy as np
from scipy import linalg

from .._operator import FLOAT64, inner_products, parallel_matmul

# A smaller eigenproblem takes so little time that float32 would save nothing.
MIN_FLOAT32_SIZE = 256
# Beside a column this much larger than the median one, an SVD keeps seven digits.
MAX_COLUMN_RATIO = 1e9


def is_steep(values: np.ndarray, max_loss: float = 1e3) -> bool:
    """Whether singular values span too wide a range to be found from a Gram matrix.

    That method amplifies rounding errors by ``(values[0] / values[-1]) ** 2``, and
    `max_loss` is the limit on this factor.
    """
    return not values[-1] * max_loss**0.5 > values[0]


def inverse_root(gram: np.ndarray, dtype: np.dtype) -> tuple[np.ndarray | None, float]:
    """Return an upper triangular T with ``T.T @ gram @ T = I``, and its error factor.

    The error factor estimates how much T amplifies rounding errors. T is None if that
    leaves too few correct digits in `dtype`, the type in which `gram` was computed.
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
    """Invert an upper triangular matrix, by splitting it into blocks.

    NumPy has no routine for this. SciPy has one, but calling it starts the threads of
    SciPy's own copy of BLAS, which then compete with NumPy's.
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
    """Return the Q of a QR factorisation of `tall`.

    This tries Cholesky QR, repeated once if need be. If that is not accurate enough, or
    `by_qr` is set, it uses Householder QR. Pass ``gram = tall.T @ tall`` if it is
    known.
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
    gram: np.ndarray, k: int, dtype: np.dtype = FLOAT64, row: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Given ``X.T @ X``, return X's k largest singular values and right vectors.

    `dtype` is the precision that the result needs. If X has one more `row` than `gram`
    counts, which may be far larger than the others, pass it separately.

    All the eigenvectors are computed. LAPACK's routine for a few of them returns too
    few if the eigenvalues are tied (SciPy's issue 13913).
    """
    whole = gram if row is None else gram + np.outer(row, row)
    if dtype == FLOAT64 or len(gram) < MIN_FLOAT32_SIZE:
        (squares, vectors), dtype = np.linalg.eigh(whole), FLOAT64
    else:  # NumPy would compute in float64
        squares, vectors = linalg.eigh(whole.astype(dtype), driver="evd")
    values = np.sqrt(np.maximum(squares[::-1][:k], 0), dtype=FLOAT64)
    if not is_steep(values, 1e6 if dtype == FLOAT64 else 300):
        return values, np.ascontiguousarray(vectors[:, ::-1][:, :k], FLOAT64)
    if dtype != FLOAT64:
        return gram_svd(gram, k, row=row)
    # Rounding errors from one large column of X can swamp the small singular values. So
    # decompose the Gram matrix with the columns scaled to norm 1, then undo the
    # scaling.
    norms = np.sqrt(np.maximum(np.diag(gram), 0))
    scales = np.where(norms > 0, norms, 1)
    squares, vectors = np.linalg.eigh(gram / scales / scales[:, None])
    squares[squares < 4 * np.finfo(float).eps * squares[-1]] = 0
    root = (norms[:, None] * vectors * np.sqrt(squares)).T
    values, vectors = _graded_svd(root if row is None else np.vstack([row, root]))
    return values[:k], np.ascontiguousarray(vectors[:, :k])


def _graded_svd(tall: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the singular values and right vectors, even if some columns are huge.

    LAPACK's usual routine keeps the digits of the small columns best if the large ones
    come first. Beside a timestamp in microseconds it still loses them, and only the
    slower Jacobi routine does not.
    """
    sizes = abs(tall).max(axis=0)
    order = np.argsort(-sizes, kind="stable")
    if sizes.max() > MAX_COLUMN_RATIO * sizes[order[np.count_nonzero(sizes) // 2]]:
        # The options ask for accuracy under any scaling of the columns, and for V only.
        values, _, right, work, _, info = linalg.lapack.dgejsv(tall, joba=0, jobu=3)
        if not info:
            return values * (work[0] / work[1]), right
    _, values, right = np.linalg.svd(tall[:, order], full_matrices=False)
    return values, right.T[np.argsort(order)]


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
