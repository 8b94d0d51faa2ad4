"""Plans against simulation, at values of delta large enough to count failures."""

import numpy as np
import pytest
from scipy import sparse, stats

from sklearn_sparsejl import (
    SignConsistentProjection,
    SparseJLProjection,
    plan_projection,
)

pytestmark = pytest.mark.newest_only

N_DRAWS = 10_000
SIZES = [*range(1, 11), 14, 21, 40]
# The chance that one honest count lands outside its binomial bound.
FALSE_ALARM = 1e-4


def count_failures(eps, k, m, s, construction, sign_consistent):
    """Count the distorted ones among N_DRAWS independent images of a k-hot vector."""
    # Disjoint groups of columns are independent draws, so one matrix gives them all.
    columns = np.arange(N_DRAWS * k)
    X = sparse.csr_array((np.ones(N_DRAWS * k), columns, k * np.arange(N_DRAWS + 1)))
    estimator = SignConsistentProjection if sign_consistent else SparseJLProjection
    images = estimator(m, s=s, construction=construction, random_state=k).fit_transform(
        X
    )
    squared_norms = images.multiply(images) @ np.ones(m) / k
    return np.count_nonzero(np.abs(squared_norms - 1) >= eps - 1e-9)


def breaks_promise(eps, delta, *matrix):
    limit = stats.binom.isf(FALSE_ALARM, N_DRAWS, delta)
    return any(count_failures(eps, k, *matrix) > limit for k in SIZES)


@pytest.mark.parametrize(
    ("eps", "delta", "construction", "sign_consistent"),
    [
        (0.25, 0.01, "block", False),
        (0.4, 0.01, "uniform", False),
        (0.5, 0.01, "independent", False),
        (0.4, 0.01, "block", True),
        (0.4, 0.01, "uniform", True),
    ],
)
def test_chosen_s_keeps_the_promise_and_no_smaller_s_does(
    eps, delta, construction, sign_consistent
):
    plan = plan_projection(
        eps, delta=delta, construction=construction, sign_consistent=sign_consistent
    )
    kind = construction, sign_consistent
    assert not breaks_promise(eps, delta, plan.n_components, plan.s, *kind)
    for s in range(1, plan.s):
        assert breaks_promise(eps, delta, plan.n_components, s, *kind)


# Collisions of a few entries decide at s = 2, and the shared sign at s = 12.
@pytest.mark.parametrize("s", [2, 12])
@pytest.mark.parametrize("construction", ["block", "uniform"])
def test_grown_dimension_keeps_the_promise_and_a_smaller_one_does_not(construction, s):
    eps, delta = 0.4, 0.02
    plan = plan_projection(
        eps, delta=delta, s=s, construction=construction, sign_consistent=True
    )
    m = plan.n_components
    assert m > plan_projection(eps, delta=delta).n_components
    assert not breaks_promise(eps, delta, m, s, construction, True)
    assert breaks_promise(eps, delta, int(0.7 * m), s, construction, True)
