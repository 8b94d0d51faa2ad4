"""The planner's answers, its search and its errors."""

import dataclasses

import numpy as np
import pytest
from sklearn.random_projection import johnson_lindenstrauss_min_dim

from sklearn_sparsejl import plan_projection
from sklearn_sparsejl._planning._failure import flat_failure, k_hot_failure
from sklearn_sparsejl._planning._laws import Shape


# An "auto" estimator's matrix depends on these, so changing one breaks old seeds.
@pytest.mark.parametrize(
    ("eps", "n_samples", "construction", "sign_consistent", "expected"),
    [
        (0.1, 11314, "block", False, (8000, 61)),
        (0.1, 11314, "uniform", False, (8000, 61)),
        (0.1, 11314, "independent", False, (8000, 401)),
        (0.1, 11314, "block", True, (17670, 51)),
        (0.1, 11314, "uniform", True, (18204, 51)),
        (0.01, 10**9, "block", False, (1668987, 1801)),
        (0.1, 2, "block", False, (594, 1)),
        (0.5, 500, "block", False, (298, 7)),
        (0.5, 500, "uniform", False, (298, 8)),
        (0.5, 500, "block", True, (378, 7)),
        (0.9, 10**6, "block", False, (341, 8)),
    ],
)
def test_plans_are_frozen(eps, n_samples, construction, sign_consistent, expected):
    plan = plan_projection(
        eps,
        n_samples=n_samples,
        construction=construction,
        sign_consistent=sign_consistent,
    )
    assert (plan.n_components, plan.s) == expected


def keeps_promise(shape, eps, delta):
    """Check a plain list of k and the limit, with none of the search's shortcuts."""
    return flat_failure(shape, eps, delta) <= delta and all(
        k_hot_failure(shape, k, eps, delta) <= delta
        for k in [*range(1, 41), 64, 128, 256]
    )


@pytest.mark.parametrize(
    ("construction", "sign_consistent"),
    [("block", False), ("uniform", False), ("independent", False), ("block", True)],
)
def test_search_agrees_with_trying_every_s(construction, sign_consistent):
    eps, delta = 0.4, 1e-6 if sign_consistent else 1e-3
    plan = plan_projection(
        eps, delta=delta, construction=construction, sign_consistent=sign_consistent
    )

    def passing(m, most_s):
        shapes = [
            Shape(construction, sign_consistent, m, s) for s in range(1, most_s + 1)
        ]
        return [shape.s for shape in shapes if keeps_promise(shape, eps, delta)]

    assert passing(plan.n_components, plan.s) == [plan.s]
    if sign_consistent:
        assert plan.n_components > plan_projection(eps, delta=delta, s=1).n_components
        assert passing(int(0.99 * plan.n_components), 3 * plan.s) == []


def test_explicit_s_leaves_the_dimension_alone():
    expected = johnson_lindenstrauss_min_dim(100, eps=0.5)
    for s in [1, np.int64(7), expected]:
        plan = plan_projection(0.5, n_samples=100, s=s)
        assert (plan.n_components, plan.s) == (expected, s)
        assert type(plan.n_components) is type(plan.s) is int


def test_one_nonzero_needs_the_birthday_bound():
    # Up to 2 / eps = 8 entries fail by a single collision, which 28 pairs can make.
    plan = plan_projection(0.25, delta=1e-7, s=1, sign_consistent=True)
    assert 0.9999 <= plan.n_components / (28 / 1e-7) <= 1.01


def test_sign_consistency_grows_the_dimension_past_a_large_s():
    plan = plan_projection(0.9, delta=0.5, s=20, sign_consistent=True)
    assert plan.n_components >= plan.s > johnson_lindenstrauss_min_dim(2, eps=0.9)


def test_loosest_promise_needs_one_nonzero():
    plan = plan_projection(1 - 1e-9, delta=1 - 1e-9)
    assert (plan.n_components, plan.s) == (int(12 * np.log(2)), 1)


def test_plans_are_cached_and_immutable():
    plan = plan_projection(0.1, n_samples=11314)
    assert plan_projection(np.float64(0.1), n_samples=11314.0) is plan
    with pytest.raises(dataclasses.FrozenInstanceError):
        plan.s = 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"delta": None}, "neither delta nor n_samples"),
        ({"delta": None, "n_samples": 1}, "at least 2 samples; got n_samples=1"),
        ({"n_samples": 0}, "got n_samples=0"),
        ({"n_samples": 2.5}, "got n_samples=2.5"),
        ({"delta": 1}, "got delta=1"),
        ({"delta": 1e-200}, "computed down to 1e-100"),
        ({"eps": float("nan")}, "got eps=nan"),
        ({"eps": 1e-6}, "most allowed is 2147483647"),
        ({"s": 0}, "got s=0"),
        ({"s": 65537}, "from 1 to 65536"),
        ({"s": 5000}, "s=5000 exceeds n_components=2270"),
        ({"construction": "dense"}, "got construction='dense'"),
        ({"sign_consistent": "yes"}, "True or False"),
        ({"sign_consistent": True, "construction": "independent"}, "cannot be sign-"),
        ({"sign_consistent": True, "s": 1, "delta": 1e-9}, "No n_components .* s=1"),
        (
            {"eps": 3e-4, "delta": 1e-6, "construction": "independent"},
            "No s up to 65536 .* use construction='block'",
        ),
    ],
)
def test_errors_say_what_is_wrong(arguments, message):
    with pytest.raises(ValueError, match=message):
        plan_projection(**{"eps": 0.1, "delta": 0.01, **arguments})
