"""The fast JL matrix: random signs, a Hadamard transform, then a sample."""

from functools import partial
from typing import NamedTuple

import numpy as np

from .._kernels import linear
from .._row_chunks import ALONE, find_workers, split_evenly
from ._dense_products import PARALLEL_WORK
from ._matrices import (
    Csc,
    Csr,
    Matrix,
    NotFiniteError,
    RowBlocks,
    as_kernel_ready,
    is_kernel_ready,
    real_dtype,
    rows_per_copy,
)
from ._sparse_jl import FORMAT_VERSION, Operator
from ._stacking import stack_blocks, stack_dense

# Every random choice is a column of a sparse JL matrix. Signs take the keys from 0,
# and these keep the other choices apart from them.
SAMPLE_KEY = 1 << 63
FIRST_MIXING_KEY = 1 << 62

CHUNK_WORK = 1 << 26


class HadamardOperator(NamedTuple):
    """A matrix A of shape (n_components, n_features)."""

    n_components: int
    n_features: int
    seed: int
    n_intermediate: int | None = None
    format_version: int = FORMAT_VERSION

    @property
    def size(self) -> int:
        """The width once padded to a power of two."""
        return 1 << (self.n_features - 1).bit_length()

    def negative(self, start: int, stop: int) -> np.ndarray:
        """Which of these features change sign."""
        return Operator(1, 1, self.seed).entries(np.arange(start, stop))[1][:, 0]

    def samples(self) -> np.ndarray:
        """The outputs of the transform that are kept. None repeats until all have."""
        n_rounds, n_drawn = divmod(self.n_intermediate or self.n_components, self.size)
        rounds = np.arange(n_rounds * self.size) % self.size
        if not n_drawn:
            return rounds.astype(np.uint32)
        sampler = Operator(self.size, n_drawn, self.seed, "uniform")
        drawn, _ = sampler.entries(np.array([SAMPLE_KEY], dtype=np.uint64))
        return np.concatenate([rounds, np.sort(drawn[0])]).astype(np.uint32)

    def mix(self, sampled: np.ndarray) -> np.ndarray:
        """Apply the dense sign matrix that follows `n_intermediate` samples."""
        mixer = Operator(self.n_components, self.n_components, self.seed)
        return mixer.apply(
            sampled, first_key=FIRST_MIXING_KEY, check_finite=False, n_jobs=1
        )

    def columns(self, start: int, stop: int, dtype: np.dtype) -> np.ndarray:
        """``A[:, start:stop].T``"""
        samples = self.samples()
        block = np.empty((stop - start, self.n_components), dtype)
        for rows in split_evenly(stop - start, rows_per_copy(len(samples))):
            first, last = start + rows.start, start + rows.stop
            parity = np.arange(first, last, dtype=np.uint32)[:, None] & samples
            for shift in (16, 8, 4, 2, 1):
                parity ^= parity >> shift
            negative = (parity & 1).astype(bool) ^ self.negative(first, last)[:, None]
            sampled = np.where(negative, -1.0, 1.0) / np.sqrt(len(samples))
            block[rows] = self.mix(sampled) if self.n_intermediate else sampled
        return block

    def apply(
        self,
        X: Matrix | Csc,
        *,
        dtype: np.dtype | None = None,
        check_finite: bool = True,
        n_jobs: int | None = None,
    ) -> np.ndarray:
        """``X @ A.T``, always dense. Sparse indices must be in range."""
        dtype = real_dtype(X.dtype) if dtype is None else dtype
        if isinstance(X, RowBlocks):
            apply = partial(
                self.apply, dtype=dtype, check_finite=check_finite, n_jobs=1
            )
            return stack_blocks(apply, X, self.n_components, dtype, n_jobs)
        if isinstance(X, Csc):
            X = Csr.of_csc(X.matrix, dtype)
        n_rows, n_mixed = X.shape[0], self.n_intermediate or 0
        work_per_row = 8 * self.size + self.n_components * (n_mixed + 8)
        parallel = n_rows * work_per_row > PARALLEL_WORK
        workers = find_workers(n_jobs) if parallel else ALONE
        step = min(CHUNK_WORK // work_per_row, rows_per_copy(n_mixed + 1))
        if workers.n_jobs > 1:
            step = min(step, n_rows // (4 * workers.n_jobs))
        if isinstance(X, Csr) or not (X.dtype == dtype and is_kernel_ready(X)):
            step = min(step, rows_per_copy(self.n_features))

        sign_bits = np.zeros(self.size // 8 + linear.PADDING, dtype=np.uint8)
        for part in split_evenly(self.n_features, 1 << 18):
            bits = np.packbits(self.negative(part.start, part.stop), bitorder="little")
            sign_bits[part.start // 8 :][: len(bits)] = bits
        out = np.empty((n_rows, self.n_components), dtype)
        fill = partial(_fill, self, sign_bits, self.samples())
        finite = stack_dense(fill, X, split_evenly(n_rows, max(step, 1)), out, workers)
        if check_finite and not finite:
            raise NotFiniteError
        return out


def _fill(
    operator: HadamardOperator,
    sign_bits: np.ndarray,
    samples: np.ndarray,
    X: np.ndarray | Csr,
    out: np.ndarray,
) -> bool:
    if isinstance(X, Csr):
        X = X.as_type(out.dtype).to_scipy().toarray()
    rows = as_kernel_ready(X, out.dtype)
    if not operator.n_intermediate:
        return linear.sample_hadamard(operator.size, sign_bits, samples, rows, out)
    sampled = np.empty((len(out), len(samples)), out.dtype)
    linear.sample_hadamard(operator.size, sign_bits, samples, rows, sampled)
    out[...] = operator.mix(sampled)
    return bool(np.isfinite(out).all())
