"""
A sketch as a preconditioner for LSQR
=====================================

Solving on a sketch is approximate. Preconditioning with it is not. If
``S @ A = Q @ R``, then ``A @ inv(R)`` is well conditioned for any A of full rank, and
LSQR converges in a few dozen iterations. A larger sketch needs fewer.

A is sparse here, and stays so; only ``lstsq``, the reference, needs a dense copy.
"""

# %%
import time
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from scipy import sparse
from scipy.linalg import solve_triangular
from scipy.sparse.linalg import LinearOperator, lsqr
from threadpoolctl import threadpool_limits

from sklearn_sparsejl import sketch_rows

N_ROWS, N_COLUMNS = 20_000, 200
ITERATIONS = [1, 5, 10, 20, 30, 40, 60]

rng = np.random.default_rng(0)
base = sparse.random(
    N_ROWS, N_COLUMNS, 0.02, "csr", random_state=rng, data_rvs=rng.standard_normal
)
# Columns come in nearly equal pairs, which rescaling them would not cure.
gaps = np.logspace(0, -5, N_COLUMNS // 2)
pairs = [sparse.csr_array([[1, 1], [0, gap]]) for gap in gaps]
A = (base @ sparse.block_diag(pairs)).tocsr()
b = A @ rng.normal(size=N_COLUMNS) + 1e-3 * rng.normal(size=N_ROWS)


def solve(A: Any, b: np.ndarray, m: int | None, n_iterations: int) -> np.ndarray:
    """Run LSQR, preconditioned by a sketch of m rows unless m is None."""
    limits = {"atol": 0, "btol": 0, "conlim": 0, "iter_lim": n_iterations}
    if m is None:
        return lsqr(A, b, **limits)[0]
    R = np.linalg.qr(sketch_rows(A, m, s=8, random_state=0).toarray(), mode="r")
    preconditioned = LinearOperator(
        A.shape,
        matvec=lambda y: A @ solve_triangular(R, y),
        rmatvec=lambda r: solve_triangular(R, A.T @ r, trans="T"),
        dtype=A.dtype,
    )
    return solve_triangular(R, lsqr(preconditioned, b, **limits)[0])


# %%
# Beside ``lstsq``
# ----------------

# sketch_rows runs on one thread, so its rivals are timed on one too.
one_thread = threadpool_limits(1)

start = time.perf_counter()
x_best, _, _, singular_values = np.linalg.lstsq(A.toarray(), b, rcond=None)
seconds = time.perf_counter() - start
print(f"Condition number of A: {singular_values[0] / singular_values[-1]:.1e}")
print(f"{f'After {ITERATIONS[-1]} iterations':28}{'time':>9}   relative error of x")
print(f"{'lstsq':28}{1e3 * seconds:6.0f} ms   (the reference)")

figure, ax = plt.subplots(layout="constrained")
for m in (None, 2 * N_COLUMNS, 4 * N_COLUMNS, 10 * N_COLUMNS):
    errors = []
    for n_iterations in ITERATIONS:
        start = time.perf_counter()
        x = solve(A, b, m, n_iterations)
        seconds = time.perf_counter() - start
        errors.append(np.linalg.norm(x - x_best) / np.linalg.norm(x_best))
    name = f"LSQR, sketch of {m} rows" if m else "LSQR alone"
    print(f"{name:28}{1e3 * seconds:6.0f} ms   {errors[-1]:.1e}")
    ax.semilogy(ITERATIONS, errors, "o-", label=name)
one_thread.restore_original_limits()

ax.set(
    xlabel="iterations",
    ylabel="relative distance from the solution of lstsq",
    title=f"A sparse {N_ROWS:,} x {N_COLUMNS} least-squares problem",
)
ax.legend()
plt.show()
