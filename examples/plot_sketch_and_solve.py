"""
Least squares on a sketch
=========================

``sketch_rows`` shrinks a tall problem ``A @ x = b`` to m rows, and ``lstsq`` solves the
small one. The answer is approximate: with d columns, its residual exceeds the least
possible by a share of about ``d / (2 * m)``.

``s=1`` is enough when all rows matter about equally. When a few rows carry whole
directions (a *coherent* matrix), two of them can land on one row of the sketch, and a
direction is lost. ``s=8`` spreads each over eight.
"""

# %%
import time

import matplotlib.pyplot as plt
import numpy as np
from threadpoolctl import threadpool_limits

from sklearn_sparsejl import sketch_rows

N_ROWS, N_COLUMNS = 50_000, 50
SIZES = [200, 400, 800, 1600, 3200]
N_SEEDS = 7

rng = np.random.default_rng(0)
even = rng.normal(size=(N_ROWS, N_COLUMNS))
coherent = 1e-3 * even
coherent[:N_COLUMNS] += 100 * np.eye(N_COLUMNS)
x_true, noise = rng.normal(size=N_COLUMNS), rng.normal(size=N_ROWS)


def sketch_and_solve(
    A: np.ndarray, b: np.ndarray, m: int, s: int, seed: int
) -> np.ndarray:
    """Solve on m rows. One seed gives both sides the same sketching matrix."""
    SA, Sb = (sketch_rows(M, m, s=s, random_state=seed) for M in (A, b))
    return np.linalg.lstsq(SA, Sb, rcond=None)[0]


# %%
# Beside ``lstsq``
# ----------------

# sketch_rows runs on one thread, so its rivals are timed on one too.
one_thread = threadpool_limits(1)

figure, axes = plt.subplots(1, 2, figsize=(9, 4), sharey=True, layout="constrained")
problems = {"Rows of equal weight": even, "Coherent rows": coherent}
for ax, (title, A) in zip(axes, problems.items(), strict=True):
    b = A @ x_true + noise
    start = time.perf_counter()
    x_best = np.linalg.lstsq(A, b, rcond=None)[0]
    seconds = time.perf_counter() - start
    least = np.linalg.norm(A @ x_best - b)
    print(f"\n{title}: lstsq takes {1e3 * seconds:.0f} ms, with residual {least:.1f}")
    print(f"{'s':>3}{'m':>6}{'time':>11}   excess residual: median, worst of {N_SEEDS}")

    for s in (1, 8):
        excess = np.empty((len(SIZES), N_SEEDS))
        for row, m in zip(excess, SIZES, strict=True):
            start = time.perf_counter()
            solutions = [sketch_and_solve(A, b, m, s, seed) for seed in range(N_SEEDS)]
            seconds = (time.perf_counter() - start) / N_SEEDS
            row[:] = [np.linalg.norm(A @ x - b) / least - 1 for x in solutions]
            print(
                f"{s:3}{m:6}{1e3 * seconds:8.1f} ms"
                f"{np.median(row):26.4f}{row.max():12.4f}"
            )
        ax.loglog(SIZES, np.median(excess, axis=1), "o-", label=f"s={s}: median, range")
        ax.fill_between(SIZES, excess.min(axis=1), excess.max(axis=1), alpha=0.2)
    ax.loglog(SIZES, N_COLUMNS / (2 * np.array(SIZES)), "k:", label="d / 2m")
    ax.set(title=title, xlabel="rows of the sketch, m")
    ax.set_xticks(SIZES, [str(m) for m in SIZES])
    ax.set_xticks([], minor=True)
one_thread.restore_original_limits()

axes[0].set(ylabel="residual / that of lstsq - 1")
axes[0].legend()
plt.show()
