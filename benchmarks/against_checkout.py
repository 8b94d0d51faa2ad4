"""Time projections and tables here and in another built checkout, and compare bits."""

import argparse
import sys
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import polars as pl
from inputs import dense_rows, flights, news_tfidf
from timing import Task, arrays_of, median_times, show_ratio, show_seconds


def load_package(checkout: Path) -> Any:
    for name in [name for name in sys.modules if name.startswith("sklearn_sparsejl")]:
        del sys.modules[name]
    sys.path.insert(0, str(checkout))
    package = import_module("sklearn_sparsejl")
    if not Path(package.__file__).is_relative_to(checkout):
        sys.exit(f"{checkout} holds no sklearn_sparsejl. Name the root of a checkout.")
    return package


def print_row(cells: list[Any], tasks: dict[str, Task]) -> None:
    for pair in zip(*(arrays_of(task()) for task in tasks.values()), strict=True):
        np.testing.assert_array_equal(*pair)
    there, here = median_times(tasks).values()
    cells = [*cells, show_seconds(here), show_ratio(there / here)]
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def tables(packages: dict[str, Any]) -> None:
    frame = flights()[:1000]
    wide = pd.DataFrame(np.random.default_rng(0).normal(size=(100, 10_000)))
    print("| Table | Here | Speed-up |\n" + "| --- " * 3 + "|")
    for name, fitted, X in [
        ("One row of Flights, pandas", frame, frame[:1]),
        ("One row of Flights, polars", frame, pl.from_pandas(frame[:1])),
        ("100 rows of 10,000 numbers, pandas", wide, wide),
    ]:
        tasks: dict[str, Task] = {
            key: partial(package.SparseJLHasher(2**18).fit(fitted).transform, X)
            for key, package in packages.items()
        }
        print_row([name], tasks)


def projections(packages: dict[str, Any]) -> None:
    inputs = {
        "News float32": news_tfidf().astype(np.float32),
        "News float64": news_tfidf(),
        "Dense": dense_rows(),
        "Dense, Fortran order": np.asfortranarray(dense_rows()),
    }
    cases = [
        *[
            ("News float32", 1024, s, dense)
            for s in (8, 4, 1)
            for dense in (False, True)
        ],
        *[("News float64", 1024, 8, dense) for dense in (False, True)],
        ("News float32", 2**14, 8, False),
        ("Dense", 512, 8, True),
        ("Dense, Fortran order", 512, 8, True),
    ]
    print("| Input | m | s | Output | Here | Speed-up |\n" + "| --- " * 6 + "|")
    for name, m, s, dense in cases:
        X, options = inputs[name], {"s": s, "dense_output": dense, "random_state": 0}
        tasks: dict[str, Task] = {
            key: partial(package.SparseJLProjection(m, **options).fit(X).transform, X)
            for key, package in packages.items()
        }
        print_row([name, m, s, "dense" if dense else "sparse"], tasks)


def main() -> None:
    groups = {"projections": projections, "tables": tables}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=Path, help="after `make build` in it")
    parser.add_argument("--only", choices=groups, help="default: both")
    options = parser.parse_args()
    packages = {
        "there": load_package(options.checkout.resolve()),
        "here": load_package(Path(__file__).resolve().parents[1]),
    }
    for name in [options.only] if options.only else groups:
        groups[name](packages)
        print()


if __name__ == "__main__":
    main()
