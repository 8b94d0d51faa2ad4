"""Draw the main speed-ups, from the tables of docs/benchmarks.md or of compare.py."""

import argparse
import re
from pathlib import Path

import matplotlib.pyplot as plt

# For each job, its rows in the tables and their captions
JOBS = {
    "Projections": {
        "News tf-idf to 1024, s=8": "Sparse rows to 1024, s=8",
        "Dense float32 to 512, s=8": "Dense rows to 512, s=8",
        "Orthogonal, 100,000 x 384 to 192": "Orthogonal, 384 columns to 192",
        "Orthogonal, 32,000 x 1536 to 1536": "Orthogonal, 1536 columns to 1536",
    },
    "SVD": {
        "SVD of News, k=100, float64": "SVD of tf-idf, 100 components",
        "PCA of Embeddings, k=32": "PCA of 384 dense columns",
        "PCA of Patches, k=64": "PCA of 3,072 dense columns",
        "Raw text to 100 columns": "Raw text to 100 components",
    },
    "Counts and tf-idf": {
        "Counts fit_transform, words": "Counts of words",
        "Tf-idf fit_transform, words": "Tf-idf of words",
        "Tf-idf fit_transform, word 1-2-grams": "Tf-idf of word 1-2-grams",
        "One text, tf-idf": "Tf-idf of one text",
        "Raw text to predictions": "Raw text to predictions, with LinearSVC",
    },
    "Hashing": {
        "Words": "Hashing words",
        "SparseJLHasher on token lists": "Hashing token lists",
        "SparseJLHasher on dicts": "Hashing dicts",
        "One flight record, fitted": "Hashing one dict",
        "Flights, pandas strings": "A table of strings, over OneHotEncoder",
    },
}
ROW = re.compile(r"^\| (.+?) \|[^|]*\|[^|]*\| ([\d,.]+)x \|", re.MULTILINE)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", type=Path)
    parser.add_argument("--output", type=Path, default="speed_ups.png")
    arguments = parser.parse_args()
    ratios = dict(ROW.findall(arguments.tables.read_text(encoding="utf-8")))

    figure, ax = plt.subplots(figsize=(9, 5.5), layout="constrained")
    for job, captions in JOBS.items():
        found = {text: ratios[row] for row, text in captions.items() if row in ratios}
        lengths = [float(ratio.replace(",", "")) - 1 for ratio in found.values()]
        bars = ax.barh(list(found), lengths, left=1, label=job)
        ax.bar_label(bars, [f"{ratio}x" for ratio in found.values()], padding=3)
    ticks = [1, 2, 5, 10, 20, 50, 100]
    ax.set(xscale="log", xlim=(1, 120), xlabel="Speed-up over scikit-learn, one thread")
    ax.set_xticks(ticks, [f"{tick}x" for tick in ticks])
    ax.invert_yaxis()
    ax.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper right", ncols=len(JOBS), frameon=False)
    figure.savefig(arguments.output, dpi=90)


if __name__ == "__main__":
    main()
