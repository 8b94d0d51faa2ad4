"""The checked parameters of a decomposition, and the sizes that follow from them."""

from typing import NamedTuple

from .._operator import Operator

# The limits on the number of entries in a working array, and in `components_`
MAX_ENTRIES, MAX_COMPONENT_ENTRIES = 2**30, 2**31
# The default basis has at least this many columns. In a narrower sketch, two features
# would too often be hashed in exactly the same way, and could not be told apart.
MIN_WIDTH = 32


class Settings(NamedTuple):
    """The validated parameters of an SVD. Where a user passed "auto", this has None."""

    # A count, a share of the variance, or None to keep all components.
    n_components: int | float | None
    n_oversamples: int | None
    center: bool
    s: int | None = None
    seed: int = 0
    n_iter: int | None = None
    always_qr: bool = False
    n_threads: int = 1

    @property
    def share(self) -> float | None:
        return self.n_components if isinstance(self.n_components, float) else None

    def resolve_k(self, n_rows: int, n_features: int) -> int:
        """Return the number of components. For a variance share, return the maximum."""
        k = self.n_components
        return k if isinstance(k, int) else min(n_rows, n_features)

    def width(self, k: int, in_stream: bool = False) -> int:
        """Return how many directions to work with, in order to find k components."""
        if self.n_oversamples is not None:
            return k + self.n_oversamples
        # A fit adds 10 columns, as in scikit-learn. A stream adds k / 2. On 20
        # Newsgroups, its components then explain 99% as much as those of a fit. The
        # width is then rounded up to a multiple of 16, the number of floats in a cache
        # line.
        width = k + (k // 2 if in_stream else 10)
        return max(width + -width % 16, MIN_WIDTH)

    def sketching_operator(self, width: int) -> Operator:
        """Return the transpose of a sparse JL matrix S that has `width` columns."""
        # When `width` is small, sketching is much of the work, so use fewer nonzeros.
        # The first power iteration recovers the few directions that the sketch misses.
        s = self.s or (8 if width > 64 else 4)
        return Operator(width, min(s, width), self.seed)


def check_components_size(n_features: int, k: int) -> None:
    """Refuse a `components_` that would be too large."""
    check_size(n_features, k, MAX_COMPONENT_ENTRIES)


def check_size(n_features: int, width: int, limit: int = MAX_ENTRIES) -> None:
    """Refuse an array of `width` numbers for each feature, if it is too large."""
    if n_features * width > limit:
        raise ValueError(
            f"The SVD would hold {width:,} numbers for each of {n_features:,} "
            f"features, and the limit is {limit:,} entries. Lower n_components, or "
            "n_oversamples if you set it, or use fewer features."
        )
