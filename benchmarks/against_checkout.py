"""Time projections here and in another built checkout, and compare their bits."""

import argparse
import sys
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from inputs import dense_rows, news_tfidf
from timing import arrays_of, median_times, show_ratio, show_seconds


def load_projection(checkout: Path) -> Any:
    for name in [name for name in sys.modules if name.startswith("sklearn_sparsejl")]:
        del sys.modules[name]
    sys.path.insert(0, str(checkout))
    package = import_module("sklearn_sparsejl")
    if not Path(package.__file__).is_relative_to(checkout):
        sys.exit(f"{checkout} holds no sklearn_sparsejl. Name the root of a checkout.")
    return package.SparseJLProjection


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=Path, help="after `make build` in it")
    classes = {
        "there": load_projection(parser.parse_args().checkout.resolve()),
        "here": load_projection(Path(__file__).resolve().parents[1]),
    }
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
        tasks = {
            key: partial(cls(m, **options).fit(X).transform, X)
            for key, cls in classes.items()
        }
        for pair in zip(*(arrays_of(task()) for task in tasks.values()), strict=True):
            np.testing.assert_array_equal(*pair)
        there, here = median_times(tasks).values()
        output = "dense" if dense else "sparse"
        cells = [name, m, s, output, show_seconds(here), show_ratio(there / here)]
        print(f"| {' | '.join(map(str, cells))} |", flush=True)


if __name__ == "__main__":
    main()
