"""The command line of the examples that read a corpus and save a plot."""

import argparse
import sys
from pathlib import Path

from matplotlib.backend_bases import FigureCanvasBase

from .corpora import Corpus, add_corpus_options, corpus_from_options


def corpus_and_output(description: str, default_output: str) -> tuple[Corpus, Path]:
    """Return the corpus that ``--data`` names, and the path that ``--output`` does."""
    parser = argparse.ArgumentParser(description=description)
    add_corpus_options(parser)
    parser.add_argument(
        "--output", type=Path, default=default_output, help="default: %(default)s"
    )
    options, unknown = parser.parse_known_args()
    if unknown:
        print(f"Ignoring unknown arguments: {' '.join(unknown)}", file=sys.stderr)
    is_image = options.output.suffix[1:].lower() in FigureCanvasBase.filetypes
    if not (is_image and options.output.parent.is_dir()):
        sys.exit(
            f"error: cannot save a plot as {options.output}. --output takes a file "
            "name, such as plot.png or plot.pdf, in a folder that exists."
        )
    return corpus_from_options(options), options.output
