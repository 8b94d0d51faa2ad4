"""Text for the examples: SciPy's docstrings, 20 Newsgroups, a folder or a table."""

import argparse
import io
import os
import re
import sys
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy
from scipy import sparse
from sklearn.datasets import fetch_20newsgroups
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.model_selection import train_test_split

from .columns import likely_names, read_columns
from .decoding import CorpusError, check_encoding, normalize, read_text
from .docstrings import WORD, labelled_docstrings
from .json_lines import is_json_lines, parse_json_lines
from .table import find_table

# Three for the folds of a cross-validation, once a quarter is held out
MIN_CLASS_SIZE = 5
# Hidden by Windows and macOS, though they do not start with a dot
SYSTEM_NAMES = ("desktop.ini", "thumbs.db", "__macosx")
OTHER_FORMATS = re.compile(r"\.(xlsx?|ods|parquet|json|zip|gz|bz2|xz)", re.IGNORECASE)
SUBJECT = re.compile(r"^Subject:(?:[ \t]*re:)*(.*)", re.IGNORECASE | re.MULTILINE)
NO_NEWS = "20 Newsgroups is not cached (--full downloads it): using SYNTHETIC text."
DATA_ADVICE = (
    "--data takes 'scipy', '20newsgroups', a folder with one subfolder per class, or a "
    "CSV, TSV or JSON Lines file."
)
FOLDER_ADVICE = (
    "A folder must hold one subfolder of text files per class: add files, or remove "
    "subfolders that have too few."
)
TABLE_ADVICE = (
    "Add rows, correct or remove those with a rare label, or choose other columns with "
    "--text-column and --label-column."
)


class Corpus(NamedTuple):
    """Distinct documents, their labels, and what the user should know about them."""

    name: str
    documents: list[str]
    labels: np.ndarray
    notes: list[str]

    def split(self, seed: int = 0) -> list:
        """Hold out a quarter: return train and test documents, then their labels."""
        return train_test_split(
            self.documents, self.labels, stratify=self.labels, random_state=seed
        )


def add_corpus_options(parser: argparse.ArgumentParser) -> None:
    """Add ``--data`` and the options on reading it, for `corpus_from_options`."""
    parser.add_argument(
        "--data",
        default="scipy",
        help="'scipy' (its docstrings; the default), '20newsgroups' (downloaded once), "
        "a folder of text files with one subfolder per class, or a CSV, TSV or JSON "
        "Lines (.jsonl, .ndjson) file with one row per document",
    )
    parser.add_argument(
        "--encoding",
        help="of files that are not UTF-8 and have no byte-order mark, such as cp1252",
    )
    for noun in ("text", "label"):
        parser.add_argument(
            f"--{noun}-column",
            metavar="COLUMN",
            help=f"the name, or number from 1, of the file's column or JSON key of "
            f"{noun}s; guessed if only one fits",
        )


def corpus_from_options(options: argparse.Namespace) -> Corpus:
    """Load and describe the corpus that was asked for, or exit with the reason."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # The user's names and words get printed, in scripts the terminal may lack.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        corpus = _load(options)
    except CorpusError as error:
        sys.exit(f"error: {error}")
    n_documents, n_classes = len(corpus.documents), len(set(corpus.labels))
    print(f"{corpus.name}: {n_documents:,} documents in {n_classes} classes")
    for note in corpus.notes:
        print(f"  {note}")
    return corpus


def _load(options: argparse.Namespace) -> Corpus:
    named = {"scipy": load_scipy_docstrings, "20newsgroups": load_20newsgroups}
    data, path = options.data, os.path.expanduser(options.data)
    columns = [vars(options).get(key) for key in ("text_column", "label_column")]
    if data not in named and not os.path.isdir(path):
        if os.path.exists(path):
            return load_table(path, options.encoding, *columns)
        raise CorpusError(f"{data!r} is not a folder or a file. {DATA_ADVICE}")
    if columns != [None, None]:
        raise CorpusError(
            "--text-column and --label-column are for a CSV or TSV file or JSON Lines, "
            f"which {data!r} is not. Leave them out, or pass such a file as --data."
        )
    return named[data]() if data in named else load_folder(data, options.encoding)


def load_scipy_docstrings() -> Corpus:
    """The docstrings of the installed SciPy, labelled by subpackage."""
    labelled = list(labelled_docstrings())
    note = "Subpackage names, code examples and repeated paragraphs are cut out."
    return _make_corpus(f"SciPy {scipy.__version__} docstrings", labelled, [note])


def load_20newsgroups() -> Corpus:
    """The training split of 20 Newsgroups, without headers, signatures and quotes."""
    try:
        news = fetch_20newsgroups(remove=("headers", "footers", "quotes"))
    except OSError as error:
        raise CorpusError(
            f"20 Newsgroups is not cached and could not be downloaded ({error}). Set "
            "SCIKIT_LEARN_DATA to a folder that holds it, or leave out --data."
        ) from None
    labels = [news.target_names[target] for target in news.target]
    labelled = list(zip(news.data, labels, strict=True))
    return _make_corpus("20 Newsgroups", labelled, ["Collected by Ken Lang."])


def news_is_cached() -> bool:
    """Whether 20 Newsgroups can be read without a download."""
    try:
        fetch_20newsgroups(download_if_missing=False)
    except OSError:
        return False
    return True


def load_folder(folder: str | Path, encoding: str | None = None) -> Corpus:
    """Every visible file below each subfolder, labelled with that subfolder's name."""
    check_encoding(encoding)
    root = Path(folder).expanduser()
    labelled = []
    readings: Counter[str] = Counter()
    try:
        if not str(folder) or not root.is_dir():
            raise CorpusError(f"{str(folder)!r} is not a folder. {DATA_ADVICE}")
        entries = _visible_entries(root)
        classes = [entry for entry in entries if entry.is_dir()]
        for subfolder in classes:
            for path in _visible_files(subfolder):
                text, reading = read_text(path, encoding)
                labelled.append((normalize(text), subfolder.name))
                readings[reading] += 1
    except OSError as error:
        raise CorpusError(
            f"cannot read {error.filename}: {error.strerror}. Make it readable, or "
            "move it out of the folder."
        ) from None
    notes = [f"Files read as {reading}: {n:,}." for reading, n in readings.items()]
    if n_loose := len(entries) - len(classes):
        notes.append(f"Files left out for being in no subfolder: {n_loose:,}.")
    return _make_corpus(str(root), labelled, notes, {path.name: "" for path in classes})


def _visible_entries(folder: Path) -> list[Path]:
    return [
        path
        for path in sorted(folder.iterdir())
        if not path.name.startswith(".") and path.name.lower() not in SYSTEM_NAMES
    ]


def _visible_files(folder: Path) -> Iterator[Path]:
    for path in _visible_entries(folder):
        if not path.is_dir():
            yield path
        elif not path.is_symlink():  # a link may lead back up the tree
            yield from _visible_files(path)


def load_table(
    file: str | Path,
    encoding: str | None = None,
    text_column: str | None = None,
    label_column: str | None = None,
) -> Corpus:
    """The rows of a CSV, TSV or JSON Lines file. Columns go by name or number."""
    check_encoding(encoding)
    path = Path(file).expanduser()
    if OTHER_FORMATS.fullmatch(path.suffix):
        raise CorpusError(
            f"{path} is a {path.suffix} file. Unpack or export it as CSV, TSV or JSON "
            "Lines. If it has one JSON object per line already, end its name in .jsonl."
        )
    try:
        content, reading = read_text(path, encoding)
    except OSError as error:
        raise CorpusError(
            f"cannot read {path}: {error.strerror}. Make it readable, and close any "
            "program that locks it."
        ) from None
    if is_json_lines(path, content):
        table = parse_json_lines(content, str(path))
    else:
        expected = likely_names(text_column, label_column)
        table = find_table(normalize(content), expected, str(path))
    records, notes = read_columns(table, str(path), text_column, label_column)
    places: dict[str, str] = {}
    for _, label, line in records:
        places.setdefault(label, f" (first on line {line})")
    labelled = [(text, label) for text, label, _ in records]
    notes = [f"Read as {reading}.", *notes]
    return _make_corpus(str(path), labelled, notes, places, TABLE_ADVICE)


def _make_corpus(
    name: str,
    labelled: list[tuple[str, str]],
    notes: list[str],
    places: Mapping[str, str] | None = None,
    advice: str = FOLDER_ADVICE,
) -> Corpus:
    """Drop wordless and repeated documents, and check that enough are left.

    `places` has the classes to expect, each with where an error should say it is.
    """
    places = places or {}
    distinct: dict[str, tuple[str, str]] = {}
    for text, label in labelled:
        if words := " ".join(WORD.findall(text.lower())):
            distinct.setdefault(words, (text, label))
    if n_dropped := len(labelled) - len(distinct):
        notes = [*notes, f"Documents left out as empty or repeated: {n_dropped:,}."]

    sizes = Counter(dict.fromkeys(places, 0))
    sizes.update(label for _, label in distinct.values())
    if len(sizes) < 2:
        raise CorpusError(
            f"{name} needs at least 2 classes, but has {len(sizes)}. {advice}"
        )
    if tiny := [
        f"{label[:40]!r} has {n}{places.get(label, '')}"
        for label, n in sizes.items()
        if n < MIN_CLASS_SIZE
    ]:
        raise CorpusError(
            f"every class of {name} needs at least {MIN_CLASS_SIZE} distinct, "
            f"non-empty documents, but {', '.join(tiny[:5])}. {advice}"
        )
    documents, labels = zip(*distinct.values(), strict=True)
    return Corpus(name, list(documents), np.array(labels), notes)


def news_tfidf(
    n_documents: int | None, download: bool
) -> tuple[sparse.csr_matrix, str]:
    """Return tf-idf rows and their name; synthetic ones if the corpus is absent."""
    try:
        news = fetch_20newsgroups(
            remove=("headers", "footers", "quotes"), download_if_missing=download
        )
        documents, name = news.data[:n_documents], "20 Newsgroups"
    except OSError:
        print(NO_NEWS)
        rng = np.random.default_rng(0)
        lengths = rng.geometric(0.01, n_documents or 5000)
        documents = [" ".join(f"w{k}" for k in rng.zipf(1.2, n)) for n in lengths]
        name = "synthetic Zipf corpus"
    return TfidfVectorizer().fit_transform(documents).sorted_indices(), name


def news_subjects(download: bool) -> tuple[list[str], str]:
    """Return subject lines and their name; synthetic ones if the corpus is absent.

    "Re:" is cut off, and lines with the same words count once.
    """
    try:
        posts = fetch_20newsgroups(download_if_missing=download).data
        lines = [SUBJECT.findall(post)[0].strip() for post in posts]
        name = "Subject lines of 20 Newsgroups"
    except OSError:
        print(NO_NEWS)
        rng = np.random.default_rng(0)
        lengths = rng.integers(2, 9, 4000)
        lines = [" ".join(f"w{k}" for k in rng.zipf(1.2, n)) for n in lengths]
        name = "Synthetic Zipf lines"
    distinct = {tuple(sorted(WORD.findall(line.lower()))): line for line in lines}
    return [line for words, line in distinct.items() if words], name
