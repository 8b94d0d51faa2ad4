"""Chooses n_components and s from eps and delta, without looking at any data."""

from ._dimensions import chebyshev_dimension, jl_dimension, resolve_delta
from ._plan import ProjectionPlan, plan_projection

__all__ = [
    "ProjectionPlan",
    "chebyshev_dimension",
    "jl_dimension",
    "plan_projection",
    "resolve_delta",
]
