"""
Count a stream in fixed memory
==============================

Four sites each see part of a stream of events, whose keys follow Zipf's law. Each keeps
a ``StreamSketch``, and the four are merged. The result estimates F2, the sum of the
squared counts, and the count of any key. Every estimate has about the same absolute
error, so heavy keys come out well and rare ones drown.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np

from sklearn_sparsejl import StreamSketch

N_SITES, N_BATCHES, BATCH_SIZE = 4, 5, 100_000
N_COUNTERS, S, N_HEAVY = 5 * 1024, 5, 10

rng = np.random.default_rng(0)
events = rng.zipf(1.2, size=(N_SITES, N_BATCHES, BATCH_SIZE))

# %%
# Sketch, then merge
# ------------------
# A sketch cannot list its keys, so each site also keeps a short list of those that
# look heaviest so far.

merged = StreamSketch(N_COUNTERS, s=S)
candidates = np.empty(0, events.dtype)
for site in events:
    sketch, shortlist = StreamSketch(N_COUNTERS, s=S), np.empty(0, events.dtype)
    for batch in site:
        sketch.update(batch)
        shortlist = np.union1d(shortlist, batch)
        shortlist = shortlist[np.argsort(-sketch.estimate(shortlist))[: 10 * N_HEAVY]]
    merged.merge(sketch)
    candidates = np.union1d(candidates, shortlist)

one_pass = StreamSketch(N_COUNTERS, s=S).update(events.ravel())
difference = np.abs(merged.matrix - one_pass.matrix).max()
print(f"Merged and one-pass counters differ by at most {difference:.1e}.")

# %%
# Against exact counts
# --------------------

keys, counts = np.unique(events, return_counts=True)
order = np.argsort(-counts, kind="stable")
keys, counts = keys[order], counts[order]
print(
    f"{events.size:,} events, {len(keys):,} keys: exact counts take "
    f"{(keys.nbytes + counts.nbytes) / 1e3:,.0f} kB, the sketch "
    f"{merged.matrix.nbytes / 1e3:.0f} kB."
)
f2 = np.sum(counts.astype(float) ** 2)
for method in ("mean", "median"):
    estimate = merged.squared_norm(method)
    print(f"F2 by the {method}: {estimate:.5e}, off by {estimate / f2 - 1:+.4%}")

heavy = candidates[np.argsort(-merged.estimate(candidates))[:N_HEAVY]]
print(f"\nFound {np.isin(heavy, keys[:N_HEAVY]).sum()} of the {N_HEAVY} heaviest keys:")
print(f"{'key':>6}{'estimate':>10}{'count':>10}")
for key, estimate in zip(heavy, merged.estimate(heavy), strict=True):
    print(f"{key:6}{estimate:10,.0f}{counts[keys == key][0]:10,}")

# %%
# The median shrugs off a collision with a heavy key, where the mean does not.

ranks = np.arange(1, 2001)
figure, axes = plt.subplots(1, 2, figsize=(9, 4), sharey=True, layout="constrained")
for ax, method in zip(axes, ("median", "mean"), strict=True):
    estimates = merged.estimate(keys[: len(ranks)], method)
    ax.plot(ranks, estimates, ".", markersize=4, label="estimate")
    ax.plot(ranks, counts[: len(ranks)], "k", linewidth=1, label="exact")
    ax.set(
        xscale="log", xlabel="rank of the key", title=f"The {method} of {S} counters"
    )
    ax.set_yscale("symlog", linthresh=100)
axes[0].set(ylabel="count")
axes[0].legend()
plt.show()
