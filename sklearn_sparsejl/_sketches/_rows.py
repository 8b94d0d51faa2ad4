"""Subspace embeddings, which compress the rows of a tall matrix."""

import warnings
from typing import TYPE_CHECKING, Any, TypedDict, overload

from scipy.sparse import csr_matrix

from .._estimators._persistence import resolve_seed
from .._operator import Operator
from .._operator_parameters import make_operator
from .._output import as_output
from .._parameters import check_integer, check_n_jobs
from .._reading import check_matrix_or_vector, run_on
from .._types import (
    ArrayOrSparse,
    Construction,
    DenseInput,
    FloatArray,
    Seed,
    SparseInput,
)

if TYPE_CHECKING:
    from typing_extensions import Unpack

MAX_FIRST_ROW = 2**63 - 1


class SketchOptions(TypedDict, total=False):
    """The keywords of `sketch_rows`, which its overloads share."""

    s: int
    construction: Construction
    n_jobs: int | None
    random_state: Seed
    first_row: int


@overload
def sketch_rows(
    A: DenseInput, n_components: int, **options: "Unpack[SketchOptions]"
) -> FloatArray: ...
@overload
def sketch_rows(
    A: SparseInput, n_components: int, **options: "Unpack[SketchOptions]"
) -> csr_matrix: ...
@overload
def sketch_rows(
    A: Any, n_components: int, **options: "Unpack[SketchOptions]"
) -> Any: ...
def sketch_rows(
    A: Any,
    n_components: int,
    *,
    s: int = 1,
    construction: Construction = "block",
    n_jobs: int | None = None,
    random_state: Seed = None,
    first_row: int = 0,
) -> Any:
    """Compress the rows of A: compute ``S @ A`` for a sparse JL matrix S.

    S is an oblivious subspace embedding: with enough rows, it keeps the length of
    ``A @ x`` for all x at once, so least squares can be solved on the sketch.

    Parameters
    ----------
    A : {array-like, sparse matrix} of shape (n_rows, n_columns) or (n_rows,)
        A tall matrix, or a vector such as a right-hand side.
    n_components : int
        Rows of the sketch. Four to twenty times `n_columns` is usual.
    s : int, default=1
        Rows of the sketch that each row of A is added to. Use 8 if a few rows of A may
        carry whole directions: at 1, two such rows can collide and lose one.
    construction : {"block", "uniform", "independent"}, default="block"
        As for :class:`SparseJLProjection`.
    n_jobs : int or None, default=None
        Workers, which share out the columns of a dense A. The result does not depend
        on it.
    random_state : int, RandomState, Generator or None, default=None
        **A and its right-hand side b need the same integer here.** With None or a
        generator, each call draws another S, and the sketches do not belong together.
        S is the `components_` of a :class:`SparseJLProjection` with that seed.
    first_row : int, default=0
        Where A starts, if it is one batch of the rows of a taller matrix. The sketches
        of all batches then add up to the sketch of that matrix. Without it, row i of
        every batch would share one column of S, and the sum would be wrong.

    Returns
    -------
    sketch : {ndarray, sparse matrix} of shape (n_components, n_columns)
        CSR for a sparse A, and a vector for a vector. float32 stays float32.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_sparsejl import sketch_rows
    >>> A = np.random.default_rng(0).normal(size=(10_000, 2))
    >>> b = A @ [3.0, -1.0]
    >>> SA, Sb = (sketch_rows(M, 50, s=8, random_state=0) for M in (A, b))
    >>> np.linalg.lstsq(SA, Sb, rcond=None)[0].round(6)
    array([ 3., -1.])

    Sketches of batches add up:

    >>> parts = [
    ...     sketch_rows(A[i : i + 2500], 50, s=8, random_state=0, first_row=i)
    ...     for i in range(0, 10_000, 2500)
    ... ]
    >>> np.allclose(sum(parts), SA)
    True
    """
    check_n_jobs(n_jobs)
    first_row = check_integer(first_row, "first_row", 0, MAX_FIRST_ROW)
    if first_row and random_state is None:
        warnings.warn(
            f"first_row={first_row} is for sketches that add up, but with "
            "random_state=None each call draws another matrix. Pass the same integer "
            "as random_state for every batch.",
            stacklevel=2,
        )
    operator = make_operator(n_components, s, resolve_seed(random_state), construction)
    return sketch_block(operator, A, first_row, n_jobs)


def sketch_block(
    operator: Operator, A: object, first_row: int, n_jobs: int | None
) -> ArrayOrSparse:
    """Sketch A as the block of a taller matrix that starts at row `first_row`."""
    matrix, is_vector = check_matrix_or_vector(A, "A")
    sketch = run_on(operator.sketch, matrix, "A", first_key=first_row, n_jobs=n_jobs)
    return sketch[:, 0] if is_vector else as_output(sketch)
