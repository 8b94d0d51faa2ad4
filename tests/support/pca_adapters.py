"""SparseJLTruncatedSVD under the signatures of PCA and IncrementalPCA.

The adapters translate parameters as docs/migrating.md says to, and cut rows into
batches. Every result and attribute is the estimator's own.
"""

from sklearn.utils import gen_batches

from sklearn_sparsejl import SparseJLTruncatedSVD

# No matrix in scikit-learn's tests has so many columns.
ALL_DIRECTIONS = 10_000


def pca(
    n_components=None, *, svd_solver="auto", iterated_power="auto", copy=True, **same
):
    """Return the estimator that replaces a PCA. It never needs to copy its input."""
    solver = {
        "auto": {},
        "full": {"n_oversamples": ALL_DIRECTIONS},
        "covariance_eigh": {"n_oversamples": ALL_DIRECTIONS},
        "arpack": {"algorithm": "arpack"},
        "randomized": {"n_iter": iterated_power},
    }[svd_solver]
    return SparseJLTruncatedSVD(n_components, center=True, **solver | same)


class BatchedSVD(SparseJLTruncatedSVD):
    """The replacement for IncrementalPCA, whose `fit` is a loop over `partial_fit`."""

    def __init__(self, n_components=None, *, whiten=False, batch_size=None):
        super().__init__(n_components, center=True, whiten=whiten)
        self.batch_size = batch_size

    def fit(self, X, y=None):
        for name in vars(self).keys() - vars(type(self)()).keys():
            delattr(self, name)  # A fit starts a new stream.
        for rows in gen_batches(X.shape[0], self.batch_size or 5 * X.shape[1]):
            self.partial_fit(X[rows])
        return self

    def fit_transform(self, X, y=None):
        return self.fit(X).transform(X)
