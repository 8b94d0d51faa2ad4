"""The fast JL matrix: random signs, a Hadamard transform, then a sample."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._kernels import linear
from .._row_chunks import split_evenly
from ._inverse import least_norm_preimages
from ._matrices import Csr, Loaded, as_kernel_ready, is_kernel_ready, rows_per_copy
from ._sparse_jl import FORMAT_VERSION, Operator
from ._whole_rows import WholeRowOperator

# All randomness here is taken from the columns of sparse JL matrices, and each column
# is chosen by a key. Feature j's sign uses key j. The sampled outputs and the mixing
# matrix use keys that start far away, so that no key is used twice.
SAMPLE_KEY = 1 << 63
FIRST_MIXING_KEY = 1 << 62


@dataclass(frozen=True)
class HadamardOperator(WholeRowOperator):
    """A sample of the rows of a Hadamard matrix whose columns have random signs."""

    n_intermediate: int | None = None
    format_version: int = FORMAT_VERSION

    @property
    def size(self) -> int:
        """The number of features, rounded up to a power of two."""
        return 1 << (self.n_features - 1).bit_length()

    def negative(self, start: int, stop: int) -> np.ndarray:
        """Return a mask of the features from `start` to `stop` that change sign."""
        return Operator(1, 1, self.seed).entries(np.arange(start, stop))[1][:, 0]

    @cached_property
    def sign_bits(self) -> np.ndarray:
        """The signs of all features as one bit each, padded for the kernel."""
        sign_bits = np.zeros(self.size // 8 + linear.PADDING, dtype=np.uint8)
        for part in split_evenly(self.n_features, 1 << 18):
            bits = np.packbits(self.negative(part.start, part.stop), bitorder="little")
            sign_bits[part.start // 8 :][: len(bits)] = bits
        return sign_bits

    @cached_property
    def samples(self) -> np.ndarray:
        """The indices of the kept outputs. No index repeats until all are used."""
        n_rounds, n_drawn = divmod(self.n_intermediate or self.n_components, self.size)
        rounds = np.arange(n_rounds * self.size) % self.size
        if not n_drawn:
            return rounds.astype(np.uint32)
        sampler = Operator(self.size, n_drawn, self.seed, "uniform")
        drawn, _ = sampler.entries(np.array([SAMPLE_KEY], dtype=np.uint64))
        return np.concatenate([rounds, np.sort(drawn[0])]).astype(np.uint32)

    def mix(self, sampled: np.ndarray) -> np.ndarray:
        """Reduce `n_intermediate` values to `n_components`, by a random sign matrix."""
        mixer = Operator(self.n_components, self.n_components, self.seed)
        return mixer.apply(
            sampled, first_key=FIRST_MIXING_KEY, check_finite=False, n_jobs=1
        )

    def columns(self, start: int, stop: int, dtype: np.dtype) -> np.ndarray:
        """Return ``A[:, start:stop].T``."""
        samples = self.samples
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

    def to_matrix(self, n_features: int, dtype: np.dtype) -> np.ndarray:
        """Return A."""
        return self.columns(0, n_features, dtype).T

    def invert(self, Y: Loaded, n_features: int, dtype: np.dtype) -> np.ndarray:
        """Return ``Y @ pinv(A).T``."""
        return least_norm_preimages(self, n_features, Y, dtype)

    @property
    def work_per_row(self) -> int:
        return 8 * self.size + self.n_components * ((self.n_intermediate or 0) + 8)

    def rows_per_chunk(self, X: np.ndarray | Csr, dtype: np.dtype, wanted: int) -> int:
        step = min(wanted, rows_per_copy((self.n_intermediate or 0) + 1))
        if isinstance(X, Csr) or (X.dtype == dtype and is_kernel_ready(X)):
            return step
        return min(step, rows_per_copy(self.n_features))

    def fill(self, X: np.ndarray, out: np.ndarray) -> bool:
        tables = self.size, self.sign_bits, self.samples
        rows = as_kernel_ready(X, out.dtype)
        if not self.n_intermediate:
            return linear.sample_hadamard(*tables, rows, out)
        sampled = np.empty((len(out), self.n_intermediate), out.dtype)
        linear.sample_hadamard(*tables, rows, sampled)
        out[...] = self.mix(sampled)
        return bool(np.isfinite(out).all())
