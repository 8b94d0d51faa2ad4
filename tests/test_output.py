"""If SciPy or scikit-learn changes, _output.py loses only its shortcuts."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

from sklearn_sparsejl import SparseJLHasher, _output

CSR = sparse.csr_matrix


def hashed(n_rows):
    rows = [[f"a{i}", "b"] for i in range(n_rows)]
    return SparseJLHasher(32, input_type="string").transform(rows)


class RefusesCopies(CSR):
    def __init__(self, arrays, *arguments, **keywords):
        if sparse.issparse(arrays):
            raise TypeError("Use tocsr.")
        super().__init__(arrays, *arguments, **keywords)


class HasReadOnlyArrays(CSR):
    def __setattr__(self, name, value):
        if name == "indptr" and not np.array_equal(value, vars(self).get(name, value)):
            raise AttributeError("indptr is read-only.")
        super().__setattr__(name, value)


@pytest.mark.parametrize("n_rows", [1, 64, 65])
@pytest.mark.parametrize("changed", [RefusesCopies, HasReadOnlyArrays])
def test_a_stricter_scipy_gives_the_same_matrix(monkeypatch, changed, n_rows):
    expected = hashed(n_rows).toarray()
    monkeypatch.setattr(sparse, "csr_matrix", changed)
    result = hashed(n_rows)
    assert type(result) is changed
    assert_array_equal(result.toarray(), expected)


def test_small_results_share_no_arrays():
    first, expected = hashed(1), hashed(1).toarray()
    first.data[:], first.indptr[:] = 0, 0
    first.resize(3, 5)
    assert_array_equal(hashed(1).toarray(), expected)


def displayed_names(monkeypatch, name, ignores_errors):
    """The names that a stand-in for scikit-learn's display gets from a wide hasher."""

    def display(estimator):
        try:
            return estimator.get_feature_names_out()
        except ValueError:
            if ignores_errors:
                return []
            raise

    display.__code__ = display.__code__.replace(co_name=name)
    monkeypatch.setattr(_output, "estimator_html_repr", display)
    return display(SparseJLHasher(10_000).fit([{"a": 1}]))


@pytest.mark.parametrize(
    ("name", "ignores_errors", "n_names"),
    [
        ("estimator_html_repr", True, 0),
        ("estimator_html_repr", False, 10_000),
        ("renamed", True, 10_000),
    ],
)
def test_a_changed_display_gets_its_names(monkeypatch, name, ignores_errors, n_names):
    assert len(displayed_names(monkeypatch, name, ignores_errors)) == n_names
