"""Print Markdown tables: our time, each peer's, the ratios and the floor."""

import argparse
import platform
import warnings
from importlib.metadata import version

import dense_workloads as dense
import projection_workloads as projections
import svd_workloads as svd
import table_workloads as tables
import text_workloads as text
from sklearn.exceptions import DataDimensionalityWarning
from threadpoolctl import threadpool_limits
from timing import Contest, floor_task, median_times, show_ratio, show_seconds

from sklearn_sparsejl._kernels.dispatch import active_path

GROUPS = {
    group.__name__: group
    for group in (
        text.whole_job,
        text.counts,
        text.tfidf,
        text.settings,
        text.hashing,
        text.spreading,
        text.stems,
        text.token_lists,
        text.features,
        text.serving,
        tables.tables,
        tables.records,
        projections.sparse_input,
        projections.dense_input,
        projections.wide_model,
        projections.one_row,
        projections.sparse_variants,
        projections.dense_variants,
        projections.dense_shapes,
        projections.fast_jl,
        dense.wide_fast_jl,
        dense.orthogonal,
        svd.svd,
        svd.pca,
        svd.svd_tables,
        svd.svd_transform,
        svd.svd_streams,
        projections.sketches,
        projections.calibration,
    )
}


def measure(contest: Contest, n_threads: int | None) -> dict[str, str]:
    tasks = {"ours": contest.ours, **contest.peers}
    if contest.inputs:
        tasks["floor"] = floor_task(contest.inputs, contest.ours())
    with threadpool_limits(n_threads):
        times = median_times(tasks, contest.seconds)
    ours = times["ours"]
    baseline, *others = contest.peers
    return {
        "Work": contest.name,
        "Ours": show_seconds(ours),
        "Baseline": f"{baseline} {show_seconds(times[baseline])}",
        "Speed-up": show_ratio(times[baseline] / ours),
        "Floor": show_seconds(times["floor"]) if contest.inputs else "",
        "Speed-up over others": "; ".join(
            f"{name} {show_ratio(times[name] / ours)}" for name in others
        ),
    }


def print_table(rows: list[dict[str, str]]) -> None:
    columns = [name for name in rows[0] if any(row[name] for row in rows)]
    lines = [columns, ["---"] * len(columns)]
    for cells in lines + [[row[name] for name in columns] for row in rows]:
        print(f"| {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "groups", nargs="*", help=f"default: all of {', '.join(GROUPS)}"
    )
    parser.add_argument(
        "--default-threads", action="store_true", help="do not hold BLAS to one thread"
    )
    options = parser.parse_args()
    groups, n_threads = (
        options.groups or list(GROUPS),
        None if options.default_threads else 1,
    )
    if unknown := set(groups) - set(GROUPS):
        parser.error(f"no group is called {unknown.pop()}; choose from {list(GROUPS)}")
    warnings.simplefilter("ignore", DataDimensionalityWarning)

    libraries = (
        f"{name} {version(name)}" for name in ("scikit-learn", "scipy", "numpy")
    )
    print(f"Python {platform.python_version()}", *libraries, active_path(), sep=", ")
    for group in groups:
        print(f"\n## {group}\n")
        rows, notes = [], []
        for contest in GROUPS[group]():
            rows.append(measure(contest, n_threads))
            if contest.note:
                notes.append(contest.note() if callable(contest.note) else contest.note)
        print_table(rows)
        for note in notes:
            print(f"\n{note}", flush=True)


if __name__ == "__main__":
    main()
