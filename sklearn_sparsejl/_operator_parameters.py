"""Validates users' parameters and builds an Operator from them."""

from ._operator import Operator
from ._parameters import (
    MAX_COMPONENTS,
    MAX_S,
    ParameterError,
    check_choice,
    check_integer,
)

MAX_SEED = 2**64 - 1
MAX_INDEPENDENCE = 64
MERSENNE_PRIME = 2**61 - 1

CONSTRUCTIONS = ("block", "uniform", "independent")
DISTINCT_ROW_CONSTRUCTIONS = ("block", "uniform")


def make_operator(
    n_components: object,
    s: object,
    seed: object,
    construction: object,
    *,
    signs: str = "entry",
    independence: object = None,
    size_name: str = "n_components",
) -> Operator:
    """Validate the parameters and return the Operator that they describe.

    `size_name` is the caller's name for `n_components`, to be used in error messages.
    """
    n_components = check_integer(n_components, size_name, 1, MAX_COMPONENTS)
    s = check_integer(s, "s", 1, MAX_S)
    if s > n_components:
        raise ParameterError(
            f"s={s} exceeds {size_name}={n_components}: a column cannot hold more "
            f"nonzeros than there are outputs. Lower s or raise {size_name}."
        )
    check_choice(construction, "construction", CONSTRUCTIONS)
    if independence is not None:
        independence = check_integer(
            independence, "independence", 2, MAX_INDEPENDENCE, also="None"
        )
        if construction == "uniform":
            raise ParameterError(
                f"independence={independence} cannot hold with construction='uniform'. "
                "That construction replaces an output that was drawn twice, which "
                "breaks k-wise independence. Use construction='block', or "
                "independence=None."
            )
    seed = check_integer(seed, "seed", 0, MAX_SEED)
    return Operator(n_components, s, seed, str(construction), signs, independence)


def check_key_range(operator: Operator, largest_key: int) -> None:
    """Refuse column numbers (keys) of 2**61 - 1 or more if `independence` is set.

    The polynomial hash works modulo that prime, so such a key would get the same column
    as a smaller key.
    """
    if operator.independence and largest_key >= MERSENNE_PRIME:
        raise ValueError(
            f"independence={operator.independence} holds only for keys and feature "
            "indices from 0 to 2**61 - 2, as the polynomials work modulo 2**61 - 1. "
            "Renumber them, or set independence=None."
        )
