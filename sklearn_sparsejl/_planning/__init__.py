"""From (eps, delta) to (n_components, s). Pure mathematics: no data comes here."""

from ._dimensions import chebyshev_dimension, jl_dimension, resolve_delta
from ._plan import ProjectionPlan, plan_projection

__all__ = [
    "ProjectionPlan",
    "chebyshev_dimension",
    "jl_dimension",
    "plan_projection",
    "resolve_delta",
]
